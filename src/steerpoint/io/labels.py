"""Segmentations that other tools saved, as label images."""

import os
import pickle
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from steerpoint.io.images import Image, ImageFile
from steerpoint.io.images.pixels import reading
from steerpoint.io.text import read_text

# What follows the image's stem in the names that Cellpose and others give, best first.
LABEL_ENDINGS = (
    "_seg.npy",
    *(
        f"{tag}{suffix}"
        for tag in ("_cp_masks", "_masks", "_labels", ".labels")
        for suffix in (".tif", ".png")
    ),
    "_rois.zip",
    "_cp_outlines.txt",
)
LABEL_SUFFIXES = (".tif", ".tiff", ".png", ".npy", ".zarr", ".zip", ".txt")

_MOST_CHANGES = 0.5  # of neighbouring pixels differ in cells 2 px wide; in a photograph, nearly all do
_ARRAY_BUILDERS = {"_reconstruct", "_frombuffer", "ndarray", "dtype", "scalar"}


def read_labels(path: str | os.PathLike[str], image: Image | None = None) -> np.ndarray:
    """Read a segmentation as integers (..., Y, X): a number for each cell, and 0 between cells.

    It may be a label image (TIFF, PNG, Zarr or .npy), one with a colour for each cell, a black-and-white
    picture of cells or of their outlines, Cellpose's _seg.npy or _cp_outlines.txt, or a ROI set of areas.

    Parameters
    ----------
    image
        From `read_image`. The labels then have the shape of its `data`. Outlines and ROIs need it.
    """
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(f"There are no labels at {path}.")
    name = path.name.lower()
    if name.endswith((".jpg", ".jpeg")):
        raise ValueError(f"{path.name} is a JPEG, which blurs labels. Save them as TIFF or PNG.")
    if name.endswith((".txt", ".roi", ".zip")) and not name.endswith(".zarr.zip"):
        if image is None:
            raise ValueError(f"{path.name} holds outlines, so its image is needed to draw them.")
        labels = _filled(_outlines(path), image.pixels.shape[-2:])
    else:
        labels = _as_labels(_from_npy(path) if name.endswith(".npy") else _from_picture(path), path.name)
    return labels if image is None else _fitted(labels, image, path.name)


def _from_picture(path: Path) -> np.ndarray:
    file = ImageFile(path, indices=True)
    scene = file.scene(0)
    with reading(path.name):
        values = np.asarray(scene.source[(slice(None),) * len(scene.axes)])
    if scene.axes.endswith("S"):
        values = _numbered_colours(values[..., :3])
    return values.reshape([size for size in values.shape[:-2] if size > 1] + list(values.shape[-2:]))


def _numbered_colours(colours: np.ndarray) -> np.ndarray:
    """A number for each colour, with 0 for black. Grey keeps its value."""
    if (colours == colours[..., :1]).all():
        return colours[..., 0]
    packed = colours.astype(np.int64) @ (2**16) ** np.arange(colours.shape[-1], dtype=np.int64)
    return np.searchsorted(np.union1d(packed, [0]), packed)


class _Skipped:
    """Stands for any object in a pickle that is not an array."""

    def __init__(self, *_: Any, **__: Any) -> None: ...
    def __setstate__(self, state: Any) -> None: ...
    def __setitem__(self, key: Any, value: Any) -> None: ...


class _ArraysOnly(pickle.Unpickler):
    """A pickle can name any function to be run. This one runs only those that rebuild an array."""

    def find_class(self, module: str, name: str) -> Any:
        if re.fullmatch(r"numpy(\._?core\.(multiarray|numeric))?", module) and name in _ARRAY_BUILDERS:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # NumPy 1's names
                return super().find_class(module, name)
        return _Skipped


def _from_npy(path: Path) -> np.ndarray:
    with reading(path.name), path.open("rb") as file:
        npy = np.lib.format
        first_version = npy.read_magic(file) == (1, 0)
        *_, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(file)
        if not dtype.hasobject:
            return np.array(np.load(path, mmap_mode="r"))
        saved = _ArraysOnly(file).load().item()
    if not isinstance(saved, dict) or not isinstance(saved.get("masks"), np.ndarray):
        raise ValueError(f"Expected {path.name} to be an array, or Cellpose's _seg.npy with its 'masks'.")
    masks = saved["masks"]
    return masks[0] if masks.ndim == 3 and len(masks) == 1 else masks


def _as_labels(values: np.ndarray, name: str) -> np.ndarray:
    if values.ndim < 2 or values.dtype.kind not in "buif":
        raise ValueError(f"Expected {name} to be a label image, got {values.dtype} of shape {values.shape}.")
    whole = values.dtype.kind != "f" or (np.isfinite(values).all() and (values == values.round()).all())
    if not whole or np.mean(values[..., 1:] != values[..., :-1]) > _MOST_CHANGES:
        raise ValueError(
            f"Expected {name} to hold a whole number for each cell, but it looks like a photograph."
        )
    low, high = values.min(), values.max()
    if low != high and ((values == low) | (values == high)).all():
        planes = [_cells(plane) for plane in (values == high).reshape(-1, *values.shape[-2:])]
        return np.reshape(planes, values.shape)
    return values.clip(0).astype(np.int32 if high < 2**31 else np.int64)  # some tools mark "no cell" by -1


def _cells(white: np.ndarray) -> np.ndarray:
    """The cells of a black-and-white picture are of the shade that falls into more patches."""
    patches = [ndimage.label(ndimage.binary_erosion(shade))[1] for shade in (white, ~white)]
    return ndimage.label(white if patches[0] >= patches[1] else ~white)[0]


def _outlines(path: Path) -> list[np.ndarray]:
    """The (y, x) of each outline's corners."""
    if path.suffix.lower() != ".txt":
        from steerpoint.io.rois import roi_outlines

        # ImageJ's areas run between pixels. Cellpose's run through the centres of each cell's last pixels.
        return [outline - (0 if path.name.endswith("_rois.zip") else 0.5) for outline in roi_outlines(path)]
    outlines = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        line = line.replace(",", ".") if re.search("[;\t]", line) else line  # then commas are decimal
        try:
            if cells := re.findall(r'[^,;\s"]+', line):
                outlines.append(np.asarray_chkfinite(cells, float).reshape(-1, 2)[:, ::-1])
        except ValueError:
            raise ValueError(f"Line {number} of {path.name}: expected an outline as x,y,x,y,...") from None
    if not outlines:
        raise ValueError(f"{path.name} holds no outlines.")
    return outlines


def _filled(outlines: Iterable[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    from skimage.draw import polygon

    labels = np.zeros(shape, np.int32)
    for number, outline in enumerate(outlines, 1):
        labels[polygon(outline[:, 0], outline[:, 1], shape)] = number
    return labels


def _fitted(labels: np.ndarray, image: Image, name: str) -> np.ndarray:
    shape = image.pixels.shape
    stored = tuple(size for axis, size in image.layout if axis != "C") + shape[-2:]
    if labels.shape == stored != shape and isinstance(image.z, int):
        return labels[..., image.z, :, :]
    if labels.shape == shape[-2:] != shape:
        warnings.warn(
            f"{name} has one plane, which is used for all those of {image.path.name}.", stacklevel=2
        )
        return np.broadcast_to(labels, shape)
    if labels.shape != shape:
        raise ValueError(
            f"Expected {name} to have the shape of {image.path.name}, {shape}; got {labels.shape}."
        )
    return labels
