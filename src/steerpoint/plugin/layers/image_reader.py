"""The napari reader of microscope files: a lazy layer for each channel, with its pixel size."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.notifications import show_info

from steerpoint.io.images import Image, ImageFile, image_stem, is_image
from steerpoint.io.images.kinds import ZARR_SUFFIXES
from steerpoint.io.images.scene import Calibration
from steerpoint.io.settings import Settings
from steerpoint.plugin.layers.source import OPENED

LayerData = tuple[Any, dict[str, Any], str]
Reader = Callable[[Any], list[LayerData]]

_CHANNEL_COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue")
_IMAGE_FILE = "Measure orientation > More > Image file"
_LONGEST_SIDE_SHOWN = 8192  # a larger image is shown as a pyramid
_REACH = 1024  # pixels around the middle that set the contrast
_SHOWN_PERCENTILES = (0.1, 99.95)  # past dead and hot pixels, and still above thin bright lines


def image_reader(path: str | list[str]) -> Reader | None:
    if not isinstance(path, str) or not is_image(Path(path)):
        return None
    if Path(path).is_dir():
        from steerpoint.io.images.formats.ome_zarr import is_ome_or_array

        return read_channels if is_ome_or_array(Path(path)) else None
    return read_channels


def read_channels(path: str | Path) -> list[LayerData]:
    """A lazy layer for each channel of the file's own or first scene. Of a spectral scan, only the first."""
    file = ImageFile(path)
    scene = file.own_scene or 0
    only = file.only_colour(scene)
    count = len(file.channel_names(scene)) if only is None else 1
    if count > len(_CHANNEL_COLOURS):
        show_info(f"The first of {count} channels is shown. Choose another in {_IMAGE_FILE}.")
        count = 1
    layers = [
        image_layer(file.read(Settings(scene=scene, channel=only or channel))) for channel in range(count)
    ]
    if count > 1:
        for channel, (_, options, _) in enumerate(layers):
            name = file.channel_names(scene)[channel]
            colour = name if name in _CHANNEL_COLOURS else _CHANNEL_COLOURS[channel]
            options.update(colormap=colour, blending="additive")
    if len(file.scene_names) > 1:
        which = "One" if scene else "The first"
        show_info(f"{which} of {len(file.scene_names)} scenes is shown. Choose another in {_IMAGE_FILE}.")
    return layers


def image_layer(image: Image, axes: str | None = None) -> LayerData:
    """One channel as a layer. `axes` is what the user said the file's axes are."""
    parts = [image_stem(image.path)]
    if len(image.scene_names) > 1:
        scene = image.scene_names[image.scene] or f"scene {image.scene}"
        parts = [scene] if scene.startswith(parts[0]) else [*parts, scene]
    if len(image.channel_names) > 1:
        # First, because narrow lists cut off the end of a name.
        parts.insert(0, image.channel_names[image.channel] or f"channel {image.channel}")
    if image.z is not None:
        parts.append(f"z {image.z}")
    levels = list(image.levels)
    while max(levels[-1].shape[-2:]) > _LONGEST_SIDE_SHOWN:
        levels.append(levels[-1][..., ::2, ::2])
    options = place_of(image.axes[:-2], image.pixel_size, image) | {
        "name": ", ".join(parts),
        "rgb": False,
        "multiscale": len(levels) > 1,
        "contrast_limits": _contrast(levels[-1]),
        "metadata": {OPENED: (image, axes)},
    }
    return levels if len(levels) > 1 else levels[0], options, "image"


def place_of(axes: str, pixel_size: tuple[float, float] | None, image: Image | None = None) -> dict[str, Any]:
    """Where a layer lies, as other readers put it. `axes` are those before Y and X.

    A length is in µm only where the file says so. Frames stay counts, but for OME-Zarr's own scale.
    """
    letters, stated = f"{axes}YX", image.calibration if image else Calibration()
    is_zarr = image is not None and (image.path.is_dir() or image.path.name.lower().endswith(ZARR_SUFFIXES))
    known = {axis: step for axis, step in stated.steps.items() if axis == "Z" or (axis == "T" and is_zarr)}
    known |= dict(zip("YX", pixel_size or (), strict=False))
    steps = {**(stated.bare_steps if is_zarr else {}), **known}
    origin = {} if stated.imagej else stated.origin  # no reader of TIFF heeds ImageJ's
    return {
        "axis_labels": tuple(letters.lower()),
        "scale": tuple(steps.get(axis, 1.0) for axis in letters),
        "translate": tuple(0.0 - origin.get(axis, 0) * steps.get(axis, 1) for axis in letters),
        "units": tuple(("s" if axis == "T" else "um") if axis in known else "pixel" for axis in letters),
    }


def _contrast(pixels: Any) -> tuple[float, float] | None:
    """Limits from the middle of the image: for a lazy one, napari would use the range of its type."""
    *planes, top, left = (size // 2 for size in pixels.shape)
    middle = pixels[
        (*planes, slice(max(top - _REACH, 0), top + _REACH), slice(max(left - _REACH, 0), left + _REACH))
    ]
    values = np.asarray(middle, dtype=np.float32)
    values = values[np.isfinite(values)]
    darkest, brightest = np.percentile(values, _SHOWN_PERCENTILES) if values.size else (0, 0)
    return (float(darkest), float(brightest)) if brightest > darkest else None
