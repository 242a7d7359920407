"""Open an image file and pick one channel of one scene."""

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from steerpoint.io.images.axes import UNKNOWN_AXIS, guess_axes
from steerpoint.io.images.pixels import Pixels, reading
from steerpoint.io.images.scene import Scene, Scenes
from steerpoint.io.settings import Settings

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf2", ".tf8", ".lsm", ".stk")
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp")
VENDOR_SUFFIXES = (".czi", ".lif", ".nd2")
ZARR_SUFFIXES = (".zarr", ".zarr.zip", ".ozx")
IMAGE_SUFFIXES = TIFF_SUFFIXES + PICTURE_SUFFIXES + VENDOR_SUFFIXES + ZARR_SUFFIXES

PLANE_COLUMNS = {"T": "frame", "Z": "z"}  # what tables call the axes that pick a plane

_COLOURS = ("red", "green", "blue", "alpha")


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
    """
    return ImageFile(path).read(Settings(scene=scene, channel=channel, z=z, axes=axes))


def is_image(path: Path) -> bool:
    """Whether the name, or for a folder the content, is that of an image."""
    if path.is_dir():
        return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))
    return path.name.lower().endswith(IMAGE_SUFFIXES)


def image_stem(path: Path) -> str:
    """The name without its suffixes: "a" for a.tif, a.ome.tif and a.ome.zarr.zip."""
    name = path.name
    for suffixes in (IMAGE_SUFFIXES, (".ome",)):
        name = next((name[: -len(suffix)] for suffix in suffixes if name.lower().endswith(suffix)), name)
    return name


class ImageFile:
    """An open file, from which any scene and channel can be read."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        if not self.path.exists():
            raise FileNotFoundError(f"There is no image at {self.path}.")
        with reading(self.path.name):
            self._scenes = _scenes(self.path)
            if not self._scenes:
                raise ValueError("it holds no image")
        self._opened: dict[int, Scene] = {}
        self.scene_names = tuple(name for name, _ in self._scenes)

    def channel_names(self, scene: int, axes: str | None = None) -> tuple[str, ...]:
        """A name, perhaps empty, for each channel of a scene."""
        opened = self._open(scene)
        return _channel_names(opened, self._letters(opened, axes))

    def files(self, scene: int) -> tuple[Path, ...]:
        """The files that hold a scene, in order. Each file of a multi-file OME-TIFF offers all the scenes."""
        return self._open(scene).files or (self.path.resolve(),)

    def read(self, settings: Settings) -> Image:
        """The scene, channel and z that `settings` choose."""
        number = _choose("scene", settings.scene, self.scene_names, self.path)
        scene = self._open(number)
        letters, shape = self._letters(scene, settings.axes), scene.source.shape
        names = _channel_names(scene, letters)
        wanted = 0 if settings.channel is None and _is_grey(scene, letters) else settings.channel
        guessed = settings.axes is None and any(a not in "TZCSYX" for a in scene.axes)
        advice = " If the axes are not as guessed, give them, as in --axes TYX." if guessed else ""
        channel = _choose("channel", wanted, names, self.path, advice)

        colour_axes = [n for n, letter in enumerate(letters) if letter in "CS"]
        places = np.unravel_index(channel, [shape[n] for n in colour_axes]) if colour_axes else ()
        fixed = dict(zip(colour_axes, map(int, places), strict=True))
        index = tuple(0 if letter == "1" else fixed.get(n, letter) for n, letter in enumerate(letters))
        depth = shape[letters.index("Z")] if "Z" in letters else 1
        if isinstance(settings.z, int) and settings.z >= depth:
            raise ValueError(f"Expected z from 0 to {depth - 1} for {self.path.name}, got {settings.z}.")
        if isinstance(settings.z, str) and depth == 1 and guessed and "T" in letters:
            raise ValueError(f"{self.path.name} has no z-axis to project.{advice.replace('TYX', 'ZYX')}")
        pixels = Pixels(
            self.path.name,
            scene.source,
            index,
            settings.z if isinstance(settings.z, str) and depth > 1 else None,
        )
        if isinstance(settings.z, int):
            pixels = pixels.at({"Z": settings.z})
        layout = tuple((a, int(size)) for a, size in zip(letters, shape, strict=True) if a in "TZC")
        coarser = tuple(  # a level that is also thinned along z has other planes
            replace(pixels, source=level)
            for level in scene.coarser
            if all(level.shape[n] == shape[n] for n, letter in enumerate(letters) if letter not in "YX")
        )
        described = (scene.pixel_size, self.scene_names, names)
        return Image(self.path, number, channel, settings.z, *described, pixels, layout, coarser)

    def _open(self, number: int) -> Scene:
        if number in self._opened:
            return self._opened[number]
        with reading(self.path.name):
            scene = self._scenes[number][1]()
            if len(scene.source.shape) < 2 or np.dtype(scene.source.dtype).kind not in "buif":
                raise ValueError(f"it holds {scene.source.dtype} of shape {scene.source.shape}")
        return self._opened.setdefault(number, scene)

    def _letters(self, scene: Scene, given: str | None) -> str:
        """Each axis as T, Z, C, S, Y or X, or as "1" if it has one place only."""
        shape = tuple(scene.source.shape)
        letters = [a if size > 1 or a in "YX" else "1" for a, size in zip(scene.axes, shape, strict=True)]
        real = [n for n, letter in enumerate(letters) if letter != "1"]
        described = f"{self.path.name}, of shape {tuple(shape[n] for n in real)}"
        if given is not None:
            spots = range(len(shape)) if len(given) == len(shape) else real
            if not (len(given) == len(set(given)) == len(spots) and set("YX") <= set(given) <= set("TZCYX")):
                raise ValueError(
                    f"Expected one of T, Z, C, Y, X for each axis of {described}; got {given!r}."
                )
            for n, letter in zip(spots, given, strict=True):
                letters[n] = letter if shape[n] > 1 or letter in "YX" else "1"
            return "".join(letters)

        stated = "".join(a if a in "1TZCSYX" else UNKNOWN_AXIS for a in letters)
        guess = guess_axes(stated, shape, colour="S" in stated)
        planes = {new for old, new in zip(stated, guess, strict=True) if old == UNKNOWN_AXIS} - {"C"}
        if planes - {"T"} or guess.count("Y") != 1 or guess.count("X") != 1:
            raise ValueError(f"Cannot tell the axes of {described}. Give them, as in --axes TZYX.")
        if planes:
            warnings.warn(
                f"{self.path.name} does not name its axes, so they are taken as "
                f"{guess.replace('1', '')}. If that is wrong, give them with --axes.",
                stacklevel=2,
            )
        return guess


def _scenes(path: Path) -> Scenes:
    # The readers are imported here because their libraries are slow to load.
    name = path.name.lower()
    if path.is_dir() or name.endswith((*ZARR_SUFFIXES, ".zip")):
        from steerpoint.io.images.formats.ome_zarr import zarr_scenes

        return zarr_scenes(path)
    if name.endswith(VENDOR_SUFFIXES):
        from steerpoint.io.images.formats.vendor import vendor_scenes

        return vendor_scenes(path)
    from steerpoint.io.images.formats.pictures import picture_scenes
    from steerpoint.io.images.formats.tiff import tiff_scenes

    return picture_scenes(path) if name.endswith(PICTURE_SUFFIXES) else tiff_scenes(path)


def _channel_names(scene: Scene, letters: str) -> tuple[str, ...]:
    sizes = dict(zip(letters, scene.source.shape, strict=True))
    count = sizes.get("C", 1) * sizes.get("S", 1)
    if "C" not in sizes and count in (3, 4):
        return _COLOURS[:count]
    return scene.channel_names if len(scene.channel_names) == count else ("",) * count


def _is_grey(scene: Scene, letters: str) -> bool:
    """Whether this is a grey image that was saved in colour."""
    shape = scene.source.shape
    if "C" in letters or not letters.endswith("S") or shape[-1] not in (3, 4) or math.prod(shape) > 2**28:
        return False
    colours = np.asarray(scene.source[..., :3])
    return bool((colours == colours[..., :1]).all())


def _choose(what: str, wanted: int | str | None, names: Sequence[str], path: Path, advice: str = "") -> int:
    """The number of the scene or channel that `wanted` means."""
    if wanted is None and len(names) == 1:
        return 0
    if isinstance(wanted, int) and wanted < len(names):
        return wanted
    matches = [n for n, name in enumerate(names) if name.casefold() == str(wanted).casefold() and name]
    if isinstance(wanted, str) and len(matches) == 1:
        return matches[0]
    listed = ", ".join(f"{n} ({name})" if name else str(n) for n, name in enumerate(names[:20]))
    offer = (
        f"{path.name} has {len(names)} {what}{'s' * (len(names) > 1)}: {listed}{', ...' * (len(names) > 20)}"
    )
    request = f"Choose one with --{what}" if wanted is None else f"Expected one of these, got {wanted!r}"
    raise ValueError(f"{offer}. {request}.{advice}")
