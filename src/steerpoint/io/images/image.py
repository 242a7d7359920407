"""Open an image file and pick one channel of one scene."""

import math
import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from steerpoint.io.images.axes import file_axes, replaced_side
from steerpoint.io.images.choosing import choose, warn_if_two_meanings
from steerpoint.io.images.kinds import list_scenes
from steerpoint.io.images.palettes import in_colours
from steerpoint.io.images.pixels import Pixels, reading
from steerpoint.io.images.scene import Calibration, Scene, check_size
from steerpoint.io.images.views import stored_chunks
from steerpoint.io.settings import Settings

PLANE_COLUMNS = {"T": "frame", "Z": "z"}  # what tables call the axes that pick a plane

_COLOURS = ("red", "green", "blue", "alpha")
_SEARCHED_FOR_COLOUR = 2**28  # values: a larger image that is read on demand is taken to be in colour
_ROWS_AT_ONCE = 1024


@dataclass(frozen=True)
class Image:
    """One channel of one scene of an image file. No pixels are held; `data` reads them on demand.

    Attributes
    ----------
    data
        A Dask array at full resolution, ready for `measure`, `measure_arms` and `detect`.
    axes
        The axes of `data`: "YX", "TYX", "ZYX" or "TZYX".
    pixel_size
        (y, x) in µm, or None if the file does not say.
    path, scene, channel, z
        Where it came from. The numbers count from 0.
    scene_names, channel_names
        Everything that the file and the scene offer. A name may be empty.
    """

    path: Path
    scene: int
    channel: int
    z: int | str | None
    pixel_size: tuple[float, float] | None
    scene_names: tuple[str, ...]
    channel_names: tuple[str, ...]
    pixels: Pixels = field(repr=False)
    layout: tuple[tuple[str, int], ...] = field(repr=False)  # the file's axes besides Y and X, with sizes
    coarser: tuple[Pixels, ...] = field(repr=False)
    calibration: Calibration = field(default_factory=Calibration, repr=False, compare=False)
    axes_stated: bool = field(default=False, repr=False)  # by the file or the user, and not guessed

    @property
    def axes(self) -> str:
        return self.pixels.axes

    @cached_property
    def data(self) -> Any:
        return self.pixels.to_dask()

    @property
    def levels(self) -> list[Any]:
        """`data`, then the file's coarser copies of it, for display."""
        return [self.data, *(level.to_dask() for level in self.coarser)]


def read_image(
    path: str | os.PathLike[str],
    *,
    scene: int | str | None = None,
    channel: int | str | None = None,
    z: int | str | None = None,
    axes: str | None = None,
) -> Image:
    """Open a TIFF, OME-TIFF, PNG, JPEG, Zarr, CZI, LIF or ND2 file, with its axes and pixel size.

    Parameters
    ----------
    scene, channel
        A name, or a number from 0. Needed only when there are several; the error lists them.
    z
        One z-plane, or the projection "max", "mean" or "min". None keeps the axis.
    axes
        The file's axes, such as "TCYX", when it does not say them or says them wrongly.
        "ZX" is a section through depth.
    """
    settings = Settings(scene=scene, channel=channel, z=z, axes=axes)
    image = ImageFile(path).read(settings)
    check_choice(image, settings)
    return image


def check_choice(image: Image, typed: Settings) -> None:
    """Warn where the user's number for a scene or a channel may have meant another."""
    warn_if_two_meanings("scene", typed.scene, image.scene_names, image.path.name)
    warn_if_two_meanings("channel", typed.channel, image.channel_names, image.path.name)


class ImageFile:
    """An open file, from which any scene and channel can be read.

    With `indices`, an indexed-colour image gives its stored values and not its colours.
    """

    def __init__(self, path: str | os.PathLike[str], *, indices: bool = False) -> None:
        self.path, self._indices = Path(path), indices
        if not self.path.exists():
            raise FileNotFoundError(f"There is no image at {self.path}.")
        with reading(self.path.name):
            self._scenes = list_scenes(self.path)
            if not self._scenes:
                raise ValueError("it holds no image")
        self._opened: dict[int, Scene] = {}
        self.scene_names = tuple(entry.name for entry in self._scenes)

    @cached_property
    def own_scene(self) -> int | None:
        """The one scene with pixels in this very file, if there is just one. A set's files offer them all."""
        path = self.path.resolve()
        held = [n for n, entry in enumerate(self._scenes) if not entry.files or path in entry.files]
        return held[0] if len(held) == 1 else None

    def files(self, scene: int) -> tuple[Path, ...]:
        """The files that hold a scene, in order, and then the one that describes it."""
        entry = self._scenes[scene]
        return (*(entry.files or [self.path.resolve()]), *([entry.master] if entry.master else []))

    def channel_names(self, scene: int, axes: str | None = None) -> tuple[str, ...]:
        """A name, perhaps empty, for each channel of a scene."""
        opened = self.scene(scene)
        return _channel_names(opened, file_axes(opened.axes, opened.source.shape, axes, self.path.name))

    def only_colour(self, scene: int) -> int | None:
        """The channel that says all, if a scene is of one hue and was saved in colour."""
        opened, name = self.scene(scene), self.path.name
        if "S" not in opened.axes:
            return None
        return _only_colour(opened, file_axes(opened.axes, opened.source.shape, None, name), name)

    def read(self, settings: Settings) -> Image:
        """The scene, channel and z that `settings` choose."""
        name = self.path.name
        number = choose(
            "scene", self.own_scene if settings.scene is None else settings.scene, self.scene_names, name
        )
        scene = self.scene(number)
        shape = scene.source.shape
        letters = file_axes(scene.axes, shape, settings.axes, name)
        with reading(name):
            _check_sizes(scene, letters)
        names = _channel_names(scene, letters)
        wanted = _only_colour(scene, letters, name) if settings.channel is None else settings.channel
        guessed = settings.axes is None and any(
            a not in "TZCSYX" and size > 1 for a, size in zip(scene.axes, shape, strict=True)
        )
        advice = " If the axes are not as guessed, give them, as in --axes TYX." if guessed else ""
        channel = choose("channel", wanted, names, name, advice)

        depth = shape[letters.index("Z")] if "Z" in letters else 1
        if isinstance(settings.z, int) and settings.z >= depth:
            raise ValueError(f"Expected z from 0 to {depth - 1} for {name}, got {settings.z}.")
        if isinstance(settings.z, str) and depth == 1 and guessed and "T" in letters:
            raise ValueError(f"{name} has no z-axis to project.{advice.replace('TYX', 'ZYX')}")
        projection = settings.z if isinstance(settings.z, str) and depth > 1 else None
        pixels = Pixels(name, scene.source, _index(letters, shape, channel), projection)
        if isinstance(settings.z, int):
            pixels = pixels.at({"Z": settings.z})
        layout = tuple((a, int(size)) for a, size in zip(letters, shape, strict=True) if a in "TZC")
        coarser = tuple(  # a level that is also thinned along z has other planes
            replace(pixels, source=level)
            for level in scene.coarser
            if all(level.shape[n] == shape[n] for n, letter in enumerate(letters) if letter not in "YX")
        )
        calibration = scene.calibration.relabelled(scene.axes, letters)
        if side := replaced_side(settings.axes or ""):
            calibration = calibration.as_section(side)
        calibration.warn_if_unequal(name)
        chosen = (self.path, number, channel, settings.z, calibration.pixel_size, self.scene_names, names)
        return Image(*chosen, pixels, layout, coarser, calibration, not guessed)

    def scene(self, number: int) -> Scene:
        """A scene as the file stores it, with all its axes."""
        if number in self._opened:
            return self._opened[number]
        with reading(self.path.name):
            scene = self._scenes[number].open()
            if len(scene.source.shape) < 2 or np.dtype(scene.source.dtype).kind not in "buif":
                raise ValueError(f"it holds {scene.source.dtype} of shape {scene.source.shape}")
        if scene.palette is not None and not self._indices:
            scene = in_colours(scene)
        return self._opened.setdefault(number, scene)


def _index(letters: str, shape: tuple[int, ...], channel: int) -> tuple[int | str, ...]:
    """For each axis, the place at which this channel lies, or the letter of an axis that is kept."""
    colour_axes = [n for n, letter in enumerate(letters) if letter in "CS"]
    places = np.unravel_index(channel, [shape[n] for n in colour_axes]) if colour_axes else ()
    fixed = dict(zip(colour_axes, map(int, places), strict=True))
    return tuple(0 if letter == "1" else fixed.get(n, letter) for n, letter in enumerate(letters))


def _check_sizes(scene: Scene, letters: str) -> None:
    shape, stored = scene.source.shape, stored_chunks(scene.source)
    sides = [letters.index(axis) for axis in "YX"]
    planes = math.prod(size for n, size in enumerate(shape) if n not in sides)
    check_size([shape[n] for n in sides], planes, [stored[n] for n in sides] if stored else ())


def _channel_names(scene: Scene, letters: str) -> tuple[str, ...]:
    sizes = dict(zip(letters, scene.source.shape, strict=True))
    channels, samples = sizes.get("C", 1), sizes.get("S", 1)
    if "C" not in sizes and samples in (3, 4):
        return _COLOURS[:samples]
    if len(scene.channel_names) == channels * samples:
        return scene.channel_names
    if samples in (3, 4) and len(scene.channel_names) == channels and letters.index("C") < letters.index("S"):
        return tuple(
            f"{name} {colour}".strip() for name in scene.channel_names for colour in _COLOURS[:samples]
        )
    return ("",) * (channels * samples)


def _only_colour(scene: Scene, letters: str, name: str) -> int | None:
    if scene.main_colour is not None and "C" not in letters:
        return scene.main_colour
    return 0 if _is_grey(scene, letters, name) else None


def _is_grey(scene: Scene, letters: str, name: str) -> bool:
    """Whether this is a grey image that was saved in colour."""
    shape = scene.source.shape
    if "C" in letters or "S" not in letters or shape[letters.index("S")] not in (3, 4):
        return False
    in_memory = isinstance(getattr(scene.source, "source", scene.source), np.ndarray)
    if math.prod(shape) > _SEARCHED_FOR_COLOUR and not in_memory:
        return False
    red, *others = (Pixels(name, scene.source, _index(letters, shape, colour)) for colour in range(3))
    bands = (slice(top, top + _ROWS_AT_ONCE) for top in range(0, red.shape[-2], _ROWS_AT_ONCE))
    return all(np.array_equal(red[..., rows, :], other[..., rows, :]) for rows in bands for other in others)
