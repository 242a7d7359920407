"""A user's mask: nonzero where junctions are wanted. It may be lazy, and is read only in parts."""

from typing import Any

import numpy as np


def checked_mask(mask: Any, shape: tuple[int, ...]) -> Any:
    """The mask, once it is known to have the shape of the image or of one of its planes."""
    if mask is None:
        return None
    mask = np.asarray(mask) if isinstance(mask, list | tuple) else mask
    if not hasattr(mask, "shape") or np.dtype(getattr(mask, "dtype", object)).kind not in "buif":
        raise TypeError(f"mask must be an array that is nonzero where to look, got {mask!r:.80}")
    if tuple(mask.shape) not in (tuple(shape), tuple(shape[-2:])):
        plane = f" or of one plane {tuple(shape[-2:])}" if len(shape) > 2 else ""
        raise ValueError(
            f"mask must have the shape of the image {tuple(shape)}{plane}, got {tuple(mask.shape)}"
        )
    return mask


def _wanted(values: Any) -> np.ndarray:
    return np.nan_to_num(np.asarray(values)) != 0


def touches(mask: Any, region: tuple[slice, slice]) -> bool:
    return mask is None or bool(_wanted(mask[region]).any())


def inside_mask(mask: Any, points: np.ndarray) -> np.ndarray:
    """Of (y, x) rows that lie close together, since the box about them is read."""
    if mask is None or not len(points):
        return np.ones(len(points), bool)
    pixels = np.clip(np.rint(points), 0, np.subtract(mask.shape, 1)).astype(np.intp)
    low, high = pixels.min(axis=0), pixels.max(axis=0) + 1
    return _wanted(np.asarray(mask[low[0] : high[0], low[1] : high[1]])[tuple((pixels - low).T)])
