"""Masks in files: where in each image to detect and measure."""

from pathlib import Path
from typing import Any

import numpy as np

from steerpoint.io.images import Image, ImageFile
from steerpoint.io.labels import read_labels
from steerpoint.io.settings import Settings

_OUTLINES = (".roi", ".zip", ".txt", ".npy")  # drawn areas, and the cells of a segmentation


def read_mask(path: Path, image: Image) -> Any:
    """Pixels that are not 0 where to look, with the shape of the image or of one of its planes."""
    name = path.name.lower()
    if name.endswith((".jpg", ".jpeg")):
        raise ValueError(f"{path.name} is a JPEG, which blurs a mask's zeros. Save it as TIFF or PNG.")
    if name.endswith(_OUTLINES) and not name.endswith(".zarr.zip"):
        return read_labels(path, image)
    file = ImageFile(path, indices=True)
    first = file.read(Settings(scene=image.scene if len(file.scene_names) > 1 else 0, channel=0))
    mask: Any = first.pixels
    if first.channel_names[:3] == ("red", "green", "blue"):  # painted in any colour
        mask = np.any([np.asarray(file.read(Settings(channel=n)).pixels) for n in range(3)], axis=0)
    elif len(first.channel_names) > 1:
        raise ValueError(f"Expected a mask with one channel, but {path.name} has {len(first.channel_names)}.")
    shape = image.pixels.shape
    if mask.shape not in (shape, shape[-2:]):
        plane = f" or of one plane, {shape[-2:]}" * (len(shape) > 2)
        raise ValueError(
            f"Expected a mask of the image's shape, {shape}{plane}; {path.name} has {mask.shape}."
        )
    return mask


def mask_plane(mask: Any, places: dict[str, int]) -> Any:
    """The mask of one plane, such as {"T": 3}. It is read only where it is sliced."""
    if len(mask.shape) == 2:
        return mask
    if isinstance(mask, np.ndarray):
        return mask[tuple(places.values())]
    return mask.at(dict(zip(mask.axes, places.values(), strict=False)))
