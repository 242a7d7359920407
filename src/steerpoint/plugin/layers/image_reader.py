"""The napari reader of microscope files: a lazy layer for each channel, with its pixel size."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.notifications import show_info

from steerpoint.io.images import Image, ImageFile, image_stem, is_image
from steerpoint.io.settings import Settings
from steerpoint.plugin.layers.source import OPENED

LayerData = tuple[Any, dict[str, Any], str]
Reader = Callable[[Any], list[LayerData]]

_CHANNEL_COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue")
_IMAGE_FILE = "Measure orientation > More > Image file"
_LONGEST_SIDE_SHOWN = 8192  # a larger image is shown as a pyramid


def image_reader(path: str | list[str]) -> Reader | None:
    return read_channels if isinstance(path, str) and is_image(Path(path)) else None


def read_channels(path: str | Path) -> list[LayerData]:
    """A lazy layer for each channel of the file's first scene. Of a spectral scan, only the first."""
    file = ImageFile(path)
    count = len(file.channel_names(0))
    if count > len(_CHANNEL_COLOURS):
        show_info(f"The first of {count} channels is shown. Choose another in {_IMAGE_FILE}.")
        count = 1
    layers = [image_layer(file.read(Settings(scene=0, channel=channel))) for channel in range(count)]
    if count > 1:
        for channel, (_, options, _) in enumerate(layers):
            name = file.channel_names(0)[channel]
            colour = name if name in _CHANNEL_COLOURS else _CHANNEL_COLOURS[channel]
            options.update(colormap=colour, blending="additive")
    if len(file.scene_names) > 1:
        show_info(f"The first of {len(file.scene_names)} scenes is shown. Choose another in {_IMAGE_FILE}.")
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
    options = place_of(image.axes[:-2], image.pixel_size) | {
        "name": ", ".join(parts),
        "rgb": False,
        "multiscale": len(levels) > 1,
        "contrast_limits": _contrast(levels[-1]),
        "metadata": {OPENED: (image, axes)},
    }
    return levels if len(levels) > 1 else levels[0], options, "image"


def place_of(axes: str, pixel_size: tuple[float, float] | None) -> dict[str, Any]:
    options: dict[str, Any] = {"axis_labels": tuple(f"{axes}YX".lower())}
    if pixel_size is not None:
        options |= {"scale": (1,) * len(axes) + pixel_size, "units": ("pixel",) * len(axes) + ("um", "um")}
    return options


def _contrast(pixels: Any) -> tuple[float, float] | None:
    """Limits from the middle of the image: for a lazy one, napari would use the range of its type."""
    *planes, top, left = (size // 2 for size in pixels.shape)
    middle = pixels[(*planes, slice(max(top - 1024, 0), top + 1024), slice(max(left - 1024, 0), left + 1024))]
    values = np.asarray(middle, dtype=np.float32)
    values = values[np.isfinite(values)]
    darkest, brightest = np.percentile(values, [0.1, 99.95]) if values.size else (0, 0)
    return (float(darkest), float(brightest)) if brightest > darkest else None
