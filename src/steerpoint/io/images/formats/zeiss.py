"""CZI, through Zeiss's own pylibCZIrw, which also stitches mosaics."""

import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from pylibCZIrw import czi

from steerpoint.io.images.scene import Calibration, Entry, Scene
from steerpoint.io.images.views import Key

_SAMPLE_TYPES = {"Gray8": "u1", "Bgr24": "u1", "Gray16": "u2", "Bgr48": "u2"}  # the others are float
_IMAGE = "Metadata/Information/Image/Dimensions"


def czi_scenes(path: Path) -> list[Entry]:
    """A scene for each that has pixels, also if the metadata does not list it."""
    with czi.open_czi(str(path.absolute())) as file:
        extent, types = file.total_bounding_box_no_pyramid, list(file.pixel_types.values())
        areas = file.scenes_bounding_rectangle_no_pyramid or {None: file.total_bounding_rectangle_no_pyramid}
        about = ElementTree.fromstring(file.raw_metadata or "<ImageDocument/>")
    for axis, (start, stop) in extent.items():
        if axis not in "TCZYX" and stop - start > 1:
            warnings.warn(
                f"Of {path.name}, only the first of {stop - start} along the axis {axis} is read.",
                stacklevel=2,
            )
    colour = types[0].startswith("Bgr")
    dtype = np.result_type(*(_SAMPLE_TYPES.get(name, "f4") for name in types))
    planes = tuple(range(*extent.get(axis, (0, 1))) for axis in "TCZ")
    distances = about.iterfind("Metadata/Scaling/Items/Distance")
    steps = {side.get("Id", ""): float(side.findtext("Value") or 0) * 1e6 for side in distances}
    calibration = Calibration({axis: steps.get(axis, 0) for axis in "ZYX"})
    channels = tuple(
        each.get("Name") or each.get("Id", "") for each in about.iterfind(f"{_IMAGE}/Channels/Channel")
    )
    entries = []
    for number, area in sorted(areas.items(), key=lambda item: item[0] or 0):
        pixels = _Regions(path.absolute(), number, tuple(area), planes, colour, dtype)
        scene = partial(Scene, pixels, "TCZYX" + "S" * colour, calibration, channels)
        entries.append(Entry(_scene_name(about, number, path.stem), scene))
    return entries


def _scene_name(about: ElementTree.Element, number: int | None, stem: str) -> str:
    """As bioio names it, with the well after the position's name."""
    listed = about.find(f"{_IMAGE}/S/Scenes/Scene[@Index='{number}']")
    if listed is None:
        return f"Image:{number or 0}"
    wells = [shape.get("Name") for shape in listed.iterfind("Shape")]
    return "-".join(filter(None, [listed.get("Name", f"{stem}-{number}"), *wells]))


@dataclass(frozen=True)
class _Regions:
    """Each read opens the file for itself, and decodes only the region that is asked for."""

    path: Path
    scene: int | None
    area: tuple[int, ...]  # left, top, width, height
    planes: tuple[range, ...]  # the file's own numbers along T, C and Z
    colour: bool
    dtype: np.dtype

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.planes), self.area[3], self.area[2], *(3,) * self.colour)

    def __getitem__(self, key: Key) -> np.ndarray:
        left, top, width, height = self.area
        along = (*self.planes, range(top, top + height), range(left, left + width))
        *planes, rows, columns = (
            np.atleast_1d(np.asarray(axis)[at]) for axis, at in zip(along, key, strict=False)
        )
        block = np.empty([*map(len, planes), len(rows), len(columns), 3 if self.colour else 1], self.dtype)
        if block.size:
            y, x = rows - rows.min(), columns - columns.min()
            region = tuple(map(int, (columns.min(), rows.min(), x.max() + 1, y.max() + 1)))
            with czi.open_czi(str(self.path)) as file:
                for place in np.ndindex(block.shape[:3]):
                    plane = {
                        axis: int(numbers[n]) for axis, numbers, n in zip("TCZ", planes, place, strict=True)
                    }
                    pixels: Any = file.read(roi=region, plane=plane, scene=self.scene)
                    block[place] = pixels[y][:, x, ::-1]  # colours are stored blue first
        colours = key[-1] if self.colour else 0
        return block[..., colours].reshape(np.broadcast_to(0, self.shape)[key].shape)
