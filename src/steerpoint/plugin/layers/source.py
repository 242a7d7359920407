"""An Image layer as the estimator needs it: one colour, at full resolution, with its axes and pixel size."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from steerpoint.io.images import PLANE_COLUMNS, Image, ImageFile, is_image
from steerpoint.io.images.pixels import Pixels
from steerpoint.io.settings import Settings
from steerpoint.plugin.layers.coordinates import pixel_sides

COLOURS = ("red", "green", "blue")
OPENED = "steerpoint_image"  # in a layer's metadata: the `Image` that it shows, and the axes that were given
POLARITY = "steerpoint_polarity"  # in a sample image's metadata
_FEW_CHANNELS = 4  # an unlabelled axis up to this long is taken for channels, as it is in files
_COLUMNS = PLANE_COLUMNS | {"C": "channel"}
_LABELS = {
    "t": "T",
    "time": "T",
    "frame": "T",
    "z": "Z",
    "c": "C",
    "ch": "C",
    "channel": "C",
    "channels": "C",
}


@dataclass(frozen=True)
class Source:
    """The pixels of a layer, and what is known of them."""

    name: str
    pixels: Any  # (..., Y, X), with the layer's own axes
    axes: str  # T, Z or C for each axis before Y and X; "?" where no letter is left
    axes_guessed: bool
    pixel_size: tuple[float, float] | None
    calibrated: bool  # whether pixel_size is in µm, or gives only the shape of a pixel
    colour: int | None  # of an RGB layer
    file: Image | None
    file_axes: str | None  # the axes that the command must be told for this file

    @property
    def plane_columns(self) -> list[str]:
        """What the axes before Y and X are called in saved results."""
        return [_COLUMNS.get(axis, f"plane_{number}") for number, axis in enumerate(self.axes)]

    def planes(
        self, on_view: tuple[int, ...], every: bool = False, frames: tuple[int, ...] | None = None
    ) -> list[tuple[int, ...]]:
        """The plane on view; or, in the channel on view, every z-plane of these frames or of all."""
        sizes = self.pixels.shape[:-2]
        if not all(0 <= index < size for index, size in zip(on_view, sizes, strict=True)):
            raise ValueError(f"The sliders are outside {self.name}. Move them to one of its planes.")
        along = zip(self.axes, on_view, sizes, strict=True)
        indices: list[Sequence[int]] = [
            range(size) if every and axis != "C" else (at,) for axis, at, size in along
        ]
        if every and frames and "T" in self.axes:
            time = self.axes.index("T")
            if max(frames) >= sizes[time]:
                raise ValueError(f"Expected frames from 0 to {sizes[time] - 1}; received {max(frames)}.")
            indices[time] = frames
        return list(product(*indices))

    def plane(self, index: tuple[int, ...]) -> Any:
        """One plane, still lazy if the image is."""
        return _sliceable(self.pixels)[index]

    def channel(self, on_view: tuple[int, ...]) -> int:
        """The number of the channel that a click would measure."""
        if "C" in self.axes:
            return on_view[self.axes.index("C")]
        return self.colour if self.colour is not None else self.file.channel if self.file else 0

    def choice(self, on_view: tuple[int, ...]) -> dict[str, Any]:
        """The settings that pick these pixels out of the file, or out of others like it."""
        several = (
            "C" in self.axes or self.colour is not None or (self.file and len(self.file.channel_names) > 1)
        )
        return {
            "scene": self.file.scene if self.file and len(self.file.scene_names) > 1 else None,
            "channel": self.channel(on_view) if several else None,
            "z": self.file.z if self.file else None,
            "axes": self.file_axes,
        }

    def as_image(self, on_view: tuple[int, ...]) -> Image:
        """The channel on view, in the form in which points files are matched to an image."""
        index = [axis if axis in "TZ" else at for axis, at in zip(self.axes, on_view, strict=True)]
        pixels = Pixels(self.name, self.pixels, (*index, "Y", "X"))
        pixel_size = self.pixel_size if self.calibrated else None
        if self.file is not None and not self.file_axes:
            return replace(self.file, pixels=pixels, pixel_size=pixel_size)
        layout = tuple(pair for pair in zip(self.axes, self.pixels.shape, strict=False) if pair[0] != "?")
        unnamed = Image(Path(self.name), 0, 0, None, None, ("",), ("",), pixels, layout, ())
        return replace(self.file or unnamed, pixels=pixels, pixel_size=pixel_size, layout=layout)


def source_of(layer: Any, colour: int | str | None = None) -> Source:
    """Nothing large is read. `colour` picks one of an RGB layer's; by default, the one with most detail."""
    pixels = layer.data[0] if layer.multiscale else layer.data  # as an array it is its coarsest level
    if layer.rgb:
        pixels, colour = _one_colour(pixels, colour)
    if pixels.ndim > 2 and pixels.shape[-1] <= _FEW_CHANNELS:
        raise ValueError(
            f"{layer.name} has the shape {pixels.shape}, so its last axis looks like channels. "
            "Open it with More > Image file, or move that axis first."
        )
    file, file_axes = layer.metadata.get(OPENED) or (_file_behind(layer, pixels.shape), None)
    axes, guessed = _axes(layer, pixels.shape[:-2], file)
    if OPENED not in layer.metadata and not guessed and axes != _axes_in_file(file, pixels.shape[:-2]):
        file_axes = f"{axes}YX{'C' * layer.rgb}" if axes and "?" not in axes else None
    sides, calibrated = pixel_sides(layer)
    if file and file.pixel_size and not calibrated and sides == (1, 1):
        sides, calibrated = file.pixel_size, True  # napari's own reader leaves the pixel size out
    pixel_size = sides if calibrated or sides[0] != sides[1] else None
    chosen = colour if layer.rgb and isinstance(colour, int) else None
    return Source(layer.name, pixels, axes, guessed, pixel_size, calibrated, chosen, file, file_axes)


def _sliceable(pixels: Any) -> Any:
    """The pixels in a form that indexing does not read, as it would a Zarr array."""
    if isinstance(pixels, np.ndarray):
        return pixels
    import dask.array as da

    return pixels if isinstance(pixels, da.Array) else da.from_array(pixels, name=False)


def _one_colour(pixels: Any, wanted: int | str | None) -> tuple[Any, int]:
    pixels = _sliceable(pixels)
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


def _file_behind(layer: Any, shape: tuple[int, ...]) -> Image | None:
    """The file from which another reader made this layer, if the layer shows the whole of it."""
    if not layer.source.path or not is_image(path := Path(layer.source.path)):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # of guessed axes: the layer's are shown in the widget
            file = ImageFile(path).read(Settings(scene=0, channel=0))
    except (ValueError, OSError, ImportError):
        return None
    whole = layer.rgb or len(file.channel_names) == 1 or "C" in (_axes_in_file(file, shape[:-2]) or "")
    return file if whole and file.pixels.shape[-2:] == shape[-2:] else None


def _axes_in_file(file: Image | None, sizes: tuple[int, ...]) -> str | None:
    if file is not None and tuple(size for _, size in file.layout) == sizes:
        return "".join(axis for axis, _ in file.layout)
    return None


def _axes(layer: Any, sizes: tuple[int, ...], file: Image | None) -> tuple[str, bool]:
    """The letters of the axes before Y and X, from their labels or the file, and whether any is a guess."""
    letters = [_LABELS.get(label.lower(), "?") for label in layer.axis_labels[:-2]]
    if "?" not in letters:
        return "".join(letters), False
    if in_file := _axes_in_file(file, sizes):
        return in_file, False
    short = [n for n, size in enumerate(sizes) if letters[n] == "?" and 1 < size <= _FEW_CHANNELS]
    if short and "C" not in letters and not layer.rgb:
        letters[short[-1]] = "C"
    for letter in "TZ":
        if "?" in letters and letter not in letters:
            letters[letters.index("?")] = letter
    return "".join(letters), True
