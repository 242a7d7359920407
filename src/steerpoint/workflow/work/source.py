"""An image as the work needs it: one colour, at full resolution, with its axes and pixel size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from steerpoint.core.planes import plane_column
from steerpoint.fit.arguments import SQUARE_WITHIN
from steerpoint.io.images import PLANE_COLUMNS, Image
from steerpoint.io.images.pixels import Pixels
from steerpoint.io.settings import Settings

Plane = tuple[int, ...]
_COLUMNS = PLANE_COLUMNS | {"C": "channel"}


@dataclass(frozen=True, eq=False)
class Source:
    """The pixels of a layer or a file, and what is known of them."""

    name: str
    pixels: Any  # (..., Y, X)
    axes: str = ""  # T, Z or C for each axis before Y and X; "?" where no letter is left
    axes_guessed: bool = False
    pixel_size: tuple[float, float] | None = None
    calibrated: bool = False  # whether pixel_size is in µm, or gives only the shape of a pixel
    colour: int | None = None  # of an RGB layer
    file: Image | None = None  # only if the pixels are the file's own, with its numbers for the planes
    file_axes: str | None = None  # the axes that the command must be told for this file

    @classmethod
    def of_file(cls, image: Image) -> "Source":
        calibration = image.pixel_size, image.pixel_size is not None
        return cls(image.path.name, image.data, image.axes[:-2], False, *calibration, file=image)

    @property
    def pixel_size_um(self) -> tuple[float, float] | None:
        return self.pixel_size if self.calibrated else None

    @property
    def plane_columns(self) -> list[str]:
        """What the axes before Y and X are called in saved results."""
        return [_COLUMNS.get(axis, plane_column(number)) for number, axis in enumerate(self.axes)]

    @property
    def identity(self) -> tuple[Any, ...] | None:
        """Equal for two sources that give the same results. None unless the pixels come from a file."""
        file = self.file
        described = self.axes, self.colour, self.pixel_size, self.calibrated
        if file is None:
            return None
        return file.path, file.scene, file.channel, file.z, self.file_axes, *described

    def complete(self, settings: Settings) -> Settings:
        """The settings with the shape of a pixel, where only a scale with no unit gives it."""
        if self.calibrated or self.pixel_size is None or settings.pixel_size or settings.pixel_aspect:
            return settings
        return replace(settings, pixel_aspect=self.pixel_size[0] / self.pixel_size[1])

    def for_command(self, settings: Settings, on_view: Plane) -> Settings:
        """The settings with which the command, given only the file, measures as the window does."""
        settings = replace(self.complete(settings), **self.choice(on_view))
        in_file = self.file.pixel_size if self.file else None
        if settings.pixel_size or settings.pixel_aspect or self.pixel_size == in_file:
            return settings
        if self.pixel_size is None:  # the layer's pixels are square, and the file's size was set aside
            return replace(settings, pixel_aspect=1.0)
        if self.file is None and math.isclose(*self.pixel_size, rel_tol=SQUARE_WITHIN):
            return settings  # no angle depends on it, and other images may have sizes of their own
        same = in_file is not None and np.allclose(self.pixel_size, in_file, rtol=1e-9, atol=0)
        return settings if same else replace(settings, pixel_size=self.pixel_size)

    def planes(
        self, on_view: Plane, every: bool = False, frames: tuple[int, ...] | None = None
    ) -> list[Plane]:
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

    def plane(self, index: Plane) -> Any:
        """One plane, still lazy if the image is."""
        return sliceable(self.pixels)[index]

    def channel(self, on_view: Plane) -> int:
        """The number of the channel that a click would measure."""
        if "C" in self.axes:
            return on_view[self.axes.index("C")]
        return self.colour if self.colour is not None else self.file.channel if self.file else 0

    def choice(self, on_view: Plane) -> dict[str, Any]:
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

    def as_image(self, on_view: Plane) -> Image:
        """The channel on view, in the form in which points files are matched to an image."""
        index = [axis if axis in "TZ" else at for axis, at in zip(self.axes, on_view, strict=True)]
        pixels = Pixels(self.name, self.pixels, (*index, "Y", "X"))
        pixel_size = self.pixel_size if self.calibrated else None
        if self.file is not None and not self.file_axes:
            return replace(self.file, pixels=pixels, pixel_size=pixel_size)
        layout = tuple(pair for pair in zip(self.axes, self.pixels.shape, strict=False) if pair[0] != "?")
        unnamed = Image(Path(self.name), 0, 0, None, None, ("",), ("",), pixels, layout, ())
        return replace(self.file or unnamed, pixels=pixels, pixel_size=pixel_size, layout=layout)


def sliceable(pixels: Any) -> Any:
    """The pixels in a form that indexing does not read, as it would a Zarr array."""
    if isinstance(pixels, np.ndarray):
        return pixels
    import dask.array as da

    return pixels if isinstance(pixels, da.Array) else da.from_array(pixels, name=False)
