"""Checks what users pass to the estimators."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from steerpoint.core import limits
from steerpoint.core.planes import plane_column
from steerpoint.steerable.noise import Noise

Polarity = Literal["bright", "dark", "auto"]
POLARITIES = get_args(Polarity)
SQUARE_WITHIN = 1e-4  # pixel sides that differ by less are rounding in the metadata


class Plane:
    """One (Y, X) plane of a lazy stack, which reads nothing until it is sliced."""

    ndim = 2

    def __init__(self, image: Any, index: tuple[int, ...]) -> None:
        self.image, self.index = image, index
        self.shape, self.dtype = tuple(image.shape[-2:]), image.dtype

    def __getitem__(self, region: tuple[slice, slice]) -> np.ndarray:
        return np.asarray(self.image[(*self.index, *region)])


def plane_of(image: Any, index: tuple[int, ...]) -> Any:
    if not isinstance(image, np.ndarray):
        return Plane(image, index)
    return image[index]


def checked_image(image: Any) -> Any:
    """The image, still lazy if it was, once it is known to hold real (..., Y, X) planes."""
    if isinstance(image, np.ma.MaskedArray):
        image = np.ma.filled(image.astype(float), np.nan)
    elif isinstance(image, list | tuple | np.ndarray):
        image = np.asarray(image)
    if not (hasattr(image, "shape") and hasattr(image, "dtype")):
        raise TypeError(f"image must be a NumPy, Dask or Zarr array, got {type(image).__name__}")
    if np.dtype(image.dtype).kind not in "buif":
        raise TypeError(f"image must hold real numbers, got {image.dtype}")
    shape = tuple(image.shape)
    if len(shape) < 2 or 0 in shape:
        raise ValueError(f"image must have the axes (..., Y, X), none of them empty, got shape {shape}")
    if len(shape) > 2 and shape[-1] <= 4:
        raise ValueError(
            f"image must hold one channel, but shape {shape} ends in a colour axis. "
            "Choose a channel, such as image[..., 0]"
        )
    return image


def _table_columns(table: pd.DataFrame, ndim: int) -> np.ndarray:
    names = {str(name).strip().lower(): name for name in table.columns}
    planes = [plane_column(axis) for axis in range(ndim - 2)]
    if not set(planes) <= set(names):
        usual: list[str] = [name for name in ("t", "frame", "c", "channel", "z") if name in names]
        planes = usual if len(usual) == len(planes) else planes
    wanted = [*planes, "y", "x"]
    if not set(wanted) <= set(names):
        raise ValueError(f"points must have the columns {wanted}, got {list(table.columns)}")
    return table[[names[name] for name in wanted]].to_numpy(dtype=float, na_value=np.nan)


def checked_points(points: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Points as a float array with one column an axis of the image."""
    if isinstance(points, dict):
        points = pd.DataFrame(points)
    if isinstance(points, pd.DataFrame):
        return _table_columns(points, len(shape))
    try:
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"points must be rows of numbers or a table, got {points!r:.80}") from None
    if points is not None and not array.size:
        return np.empty((0, len(shape)))
    if array.ndim not in (1, 2) or array.shape[-1] != len(shape):
        remedy = ". Choose one plane or channel, or give each point its plane" if len(shape) > 2 else ""
        raise ValueError(
            f"points must have {len(shape)} coordinates each, ending in (y, x), for an image of shape "
            f"{tuple(shape)}, got an array of shape {array.shape}{remedy}"
        )
    return array.reshape(-1, len(shape))


def inside_image(points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    index = np.rint(points[:, :-2])
    in_plane = (points[:, -2:] >= -0.5) & (points[:, -2:] <= np.subtract(shape[-2:], 0.5))
    return in_plane.all(axis=1) & ((index >= 0) & (index < shape[:-2])).all(axis=1)


def checked_number(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not low <= float(value) <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}, got {value!r}")
    return float(value)


@dataclass(frozen=True)
class Options:
    """The options that every estimator shares, checked."""

    radius: float | None
    line_width: float | None
    pixel_size: tuple[float, float] | None
    polarity: str
    noise: Noise | None = None

    @property
    def aspect(self) -> float:
        """A pixel's height over its width."""
        ratio = self.pixel_size[0] / self.pixel_size[1] if self.pixel_size else 1.0
        return 1.0 if abs(ratio - 1) < SQUARE_WITHIN else ratio


def _checked_pixel_size(pixel_size: Any) -> tuple[float, float]:
    try:
        y, x = (float(side) for side in np.broadcast_to(pixel_size, 2))
    except (TypeError, ValueError):
        raise ValueError(f"pixel_size must be two numbers (y, x), got {pixel_size!r}") from None
    if not (0 < y < math.inf and 0 < x < math.inf):
        raise ValueError(f"pixel_size must be two positive numbers (y, x), got {pixel_size!r}")
    if max(y / x, x / y) > limits.MAX_PIXEL_ASPECT:
        raise ValueError(
            f"pixel sides may differ {limits.MAX_PIXEL_ASPECT} times at most, got {pixel_size!r}"
        )
    return y, x


def checked_options(
    radius: Any, line_width: Any, pixel_size: Any, polarity: Any, noise: Any = None
) -> Options:
    if radius is not None:
        radius = checked_number("radius", radius, limits.MIN_RADIUS, limits.MAX_RADIUS)
    if line_width is not None:
        line_width = checked_number("line_width", line_width, limits.MIN_LINE_WIDTH, limits.MAX_RADIUS / 2)
    if radius and line_width and radius < line_width:
        raise ValueError(
            f"radius must be at least line_width, or the arms cannot be seen; "
            f"got {radius:g} and {line_width:g}"
        )
    if polarity not in POLARITIES:
        raise ValueError(f"polarity must be 'auto', 'bright' or 'dark', got {polarity!r}")
    if noise is not None and not isinstance(noise, Noise):
        raise TypeError(f"noise must be a steerpoint.Noise or None, got {type(noise).__name__}")
    pixel_size = None if pixel_size is None else _checked_pixel_size(pixel_size)
    return Options(radius, line_width, pixel_size, polarity, noise)
