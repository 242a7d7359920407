"""What an Image layer tells of its pixels: their colour, axes and size, and the file that they came from."""

import math
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from steerpoint.io.images import Image, ImageFile, is_image
from steerpoint.io.images.axes import FEW_CHANNELS, axis_letter, guess_axes
from steerpoint.io.settings import Settings
from steerpoint.plugin.layers.coordinates import is_sheared, pixel_sides
from steerpoint.workflow.work.source import Source, sliceable

COLOURS = ("red", "green", "blue")
OPENED = "steerpoint_image"  # in a layer's metadata: the `Image` that it shows, and the axes that were given
_COMPARED_SIDE = 32  # of the patch that tells whether a layer still holds its file's pixels


def opened_as(layer: Any) -> tuple[Image, str | None] | None:
    """What our reader put in this layer. A copy, crop or projection has the metadata, and other pixels."""
    opened = layer.metadata.get(OPENED)
    return opened if opened and finest(layer) is opened[0].data else None


def finest(layer: Any) -> Any:
    return layer.data[0] if layer.multiscale else layer.data  # as an array it is its coarsest level


def source_of(layer: Any, colour: int | str | None = None, others: Iterable[Any] = ()) -> Source:
    """Nothing large is read. `colour` picks one of an RGB layer's; by default, the one with most detail.

    `others` are the viewer's layers, from one of which this may have been made.
    """
    pixels, opened = finest(layer), opened_as(layer)
    if layer.rgb:
        pixels, colour = _one_colour(pixels, colour)
    if pixels.ndim > 2 and pixels.shape[-1] <= FEW_CHANNELS:
        raise ValueError(
            f"{layer.name} has the shape {pixels.shape}, so its last axis looks like channels. "
            "Open it with More > Image file, or move that axis first."
        )
    if is_sheared(layer):
        raise ValueError(
            f"{layer.name} is sheared, so the angles in its pixels are not those on view. "
            "Remove the shear, or resample the image."
        )
    file, file_axes = opened or (_file_behind(layer), None)
    axes, guessed = _axes(layer, pixels.shape[:-2], file)
    if not opened and not guessed and axes != _axes_in_file(file, pixels.shape[:-2]):
        file_axes = f"{axes}YX{'C' * layer.rgb}" if axes and "?" not in axes else None
    sides, calibrated = pixel_sides(layer)
    if (
        not calibrated
        and sides == (1, 1)
        and (in_file := file.pixel_size if file else _size_in_file(layer, others))
    ):
        sides, calibrated = in_file, True
    pixel_size = sides if calibrated or sides[0] != sides[1] else None
    chosen = colour if layer.rgb and isinstance(colour, int) else None
    return Source(layer.name, pixels, axes, guessed, pixel_size, calibrated, chosen, file, file_axes)


def _size_in_file(layer: Any, others: Iterable[Any]) -> tuple[float, float] | None:
    """napari's own reader leaves the pixel size out. A copy or a projection has its parent's pixels."""
    if file := _first_channel(layer):
        return file.pixel_size
    for other in others:  # only its name tells what a projection was made from
        projected = re.fullmatch(rf"{re.escape(other.name)} \w+-proj( \[\d+\])?", layer.name)
        if hasattr(other, "rgb") and (projected or (layer.source.parent and layer.source.parent() is other)):
            return _size_in_file(other, [o for o in others if o is not layer])
    return None


def _one_colour(pixels: Any, wanted: int | str | None) -> tuple[Any, int]:
    pixels = sliceable(pixels)
    if wanted is None:
        *planes, top, left = (size // 2 for size in pixels.shape[:-1])
        middle = pixels[(*planes, slice(max(top - 256, 0), top + 256), slice(max(left - 256, 0), left + 256))]
        steps = np.diff(np.asarray(middle[..., :3], dtype=float), axis=0)
        wanted = int(np.nansum(steps**2, axis=(0, 1)).argmax())
    number = (
        COLOURS.index(wanted.lower()) if isinstance(wanted, str) and wanted.lower() in COLOURS else wanted
    )
    if not isinstance(number, int) or number >= len(COLOURS):
        raise ValueError(
            f"Expected the channel of a colour image to be red, green or blue; received {wanted!r}."
        )
    return pixels[..., number], number


def _first_channel(layer: Any) -> Image | None:
    """Of the file from which a reader made this layer."""
    if not layer.source.path or not is_image(path := Path(layer.source.path)):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # of guessed axes: the layer's are shown in the widget
            return ImageFile(path).read(Settings(scene=0, channel=0))
    except (ValueError, OSError, ImportError):
        return None


def _file_behind(layer: Any) -> Image | None:
    """The file from which another reader made this layer, if the layer still shows the whole of it."""
    if (file := _first_channel(layer)) is None:
        return None
    pixels = sliceable(finest(layer))[..., 0] if layer.rgb else finest(layer)
    planes = math.prod(size for axis, size in file.layout if not (layer.rgb and axis == "C"))
    if file.pixels.shape[-2:] != pixels.shape[-2:] or planes != math.prod(pixels.shape[:-2]):
        return None
    return file if np.allclose(_patch(pixels), _patch(file.data), equal_nan=True) else None


def _patch(pixels: Any) -> np.ndarray:
    window = (slice(size // 2, size // 2 + _COMPARED_SIDE) for size in pixels.shape[-2:])
    return np.asarray(pixels[(*(0,) * (pixels.ndim - 2), *window)], float)


def _axes_in_file(file: Image | None, sizes: tuple[int, ...]) -> str | None:
    if file is not None and tuple(size for _, size in file.layout) == sizes:
        return "".join(axis for axis, _ in file.layout)
    return None


def _axes(layer: Any, sizes: tuple[int, ...], file: Image | None) -> tuple[str, bool]:
    """The letters of the axes before Y and X, from their labels or the file, and whether any is a guess."""
    letters = [axis_letter(label) for label in layer.axis_labels[:-2]]
    letters = [letter if letter in ("T", "Z", "C") else "?" for letter in letters]
    if "?" not in letters:
        return "".join(letters), False
    if in_file := _axes_in_file(file, sizes):
        return in_file, False
    return guess_axes("".join(letters), sizes, colour=layer.rgb), True
