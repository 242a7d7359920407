"""The networks of many planes, with their tables, as a folder that can be opened again."""

import itertools
import os
import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tifffile

from steerpoint.io.documents import read_document
from steerpoint.io.images import Image, ImageFile, image_stem
from steerpoint.io.result_tables import write_table
from steerpoint.io.results import Source
from steerpoint.io.settings import Settings
from steerpoint.io.tissue import tables as tidy
from steerpoint.io.tissue.folder import DESCRIPTION, is_own_name, replacing
from steerpoint.io.tissue.networks import Traced, columns_of, group_of, load_traced, read_arrays, save_traced

_TRACKS = "networks/tracks.npz"


@dataclass(frozen=True, eq=False)
class TissuePlane:
    """One plane's network, and which plane that is. One that is in a file is read when it is asked for."""

    source: Source
    content: Traced | Path
    channel: int = 0
    frame: int = 0
    z: int | None = None

    def load(self) -> Traced:
        return load_traced(self.content) if isinstance(self.content, Path) else self.content

    @property
    def place(self) -> dict[str, Any]:
        """The columns that name this plane in the tables."""
        file, scene = self.source.file, self.source.scene
        return {"file": file, "scene": scene, "channel": self.channel, "frame": self.frame, "z": self.z}


def _table(name: str) -> Any:
    return property(lambda results: results.tables.get(name), doc=f"The {name} of all planes.")


@dataclass(frozen=True, eq=False)
class TissueResults:
    """Traced planes, with the settings that made them, and the reason for each file that failed.

    `junctions`, `edges` and `cells` hold the rows of all planes, and `summary` has one row a plane. With
    `tracks`, which are further columns for those tables, `swaps` lists the swaps of neighbours.
    """

    planes: Sequence[TissuePlane]
    settings: Settings = field(default_factory=Settings)
    failures: Mapping[str, str] = field(default_factory=dict)
    tracks: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    junctions, edges, cells = _table("junctions"), _table("edges"), _table("cells")
    summary, swaps = _table("planes"), _table("swaps")

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        each = [(plane.place, tidy.plane_tables(plane.load())) for plane in self.planes]
        tables = {
            name: tidy.stacked([tidy.placed(own[name], at) for at, own in each]) for name in tidy.TABLES
        }
        for name, columns in self.tracks.items():
            tables[name] = tables[name].join(columns) if name in tables else columns
        return tables

    def read_image(self, plane: TissuePlane) -> Image:
        """The scene and channel that a plane belongs to, with all its frames."""
        if plane.source.path is None:
            raise FileNotFoundError(f"The results do not say where {plane.source.file} is.")
        chosen = replace(self.settings, scene=plane.source.scene, channel=plane.channel)
        return ImageFile(plane.source.path).read(chosen)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        figures: bool = True,
        progress: Callable[[int, int], object] | None = None,
    ) -> None:
        """Write the tables, label images, figures and networks. They replace those of an earlier run."""
        folder, names = Path(folder), file_names(self.planes)
        about = {
            "conventions": tidy.CONVENTIONS,
            "columns": {
                name: tidy.MEANINGS.get(name, "") for table in self.tables.values() for name in table
            },
            "statuses": tidy.STATUSES,
            "settings": self.settings.to_dict(),
            "planes": [_record(plane, folder, names[plane][1]) for plane in self.planes],
            "failures": dict(self.failures),
        }
        with replacing(folder, about) as stage:
            for name, table in self.tables.items():
                write_table(stage / f"{name}.csv", table, about)
            (stage / "networks").mkdir()
            if self.tracks:
                _write_tracks(stage / _TRACKS, self.tracks)
            done = itertools.count(1)
            for stem in dict.fromkeys(stem for stem, _ in names.values()):
                planes = [plane for plane in self.planes if names[plane][0] == stem]
                _write_labels(stage / "labels" / f"{stem}.tif", planes)
                image = self._image_if_there(planes[0]) if figures else None
                for plane in planes:
                    if isinstance(plane.content, Path):
                        shutil.copyfile(plane.content, stage / "networks" / f"{names[plane][1]}.npz")
                    else:
                        save_traced(stage / "networks" / f"{names[plane][1]}.npz", plane.content)
                    if figures:
                        _draw(stage / "figures" / f"{names[plane][1]}.png", plane, image)
                    if progress is not None:
                        progress(next(done), len(self.planes))

    def _image_if_there(self, plane: TissuePlane) -> Image | None:
        try:
            return self.read_image(plane)
        except (OSError, ValueError):  # the networks are worth saving without it
            return None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "TissueResults":
        """Open a folder that `save` or `steerpoint tissue` wrote, given the folder or its tissue.json."""
        folder = Path(path).parent if Path(path).is_file() else Path(path)
        if not (folder / DESCRIPTION).is_file():
            raise FileNotFoundError(f"{folder} has no {DESCRIPTION}, so it holds no saved tissue.")
        about = read_document(folder / DESCRIPTION, "tissue")
        if not about.get("complete"):
            raise ValueError(f"Saving to {folder} was cut short. Save again, or run the same command again.")
        try:
            planes = tuple(_plane(record, folder) for record in about["planes"])
            settings, failures = Settings.from_dict(about["settings"]), dict(about["failures"])
            tracks = _read_tracks(folder / _TRACKS) if _TRACKS in about["files"] else {}
        except (KeyError, TypeError, ValueError) as error:
            cause = f"it lacks {error}." if isinstance(error, KeyError) else error
            raise ValueError(f"{folder / DESCRIPTION} is incomplete or damaged: {cause}") from None
        return cls(planes, settings, failures, tracks)


def is_tissue_results(path: str | os.PathLike[str]) -> bool:
    """Whether this is a folder of saved tissue, or its tissue.json. Quick, and never raises."""
    try:
        with (Path(path) if Path(path).name == DESCRIPTION else Path(path, DESCRIPTION)).open("rb") as file:
            return b"steerpoint-tissue" in file.read(400).replace(b"\0", b"")
    except (OSError, ValueError):
        return False


def file_names(planes: Sequence[TissuePlane]) -> dict[TissuePlane, tuple[str, str]]:
    """For each plane, the stem of its image's files and of its own, with as much as tells them apart."""
    images: dict[tuple[Source, int], list[TissuePlane]] = {}
    for plane in planes:
        images.setdefault((plane.source, plane.channel), []).append(plane)
    scened = {source.file for source, _ in images if source.scene}
    names: dict[TissuePlane, tuple[str, str]] = {}
    taken = {"tracks"}
    for (source, _), own in images.items():
        stem = image_stem(Path(re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", source.file))).lstrip(".") or "image"
        stem += f"-scene{source.scene}" * (source.file in scened)
        tried = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        stem = next(name for name in tried if name.casefold() not in taken)
        varying = [axis for axis in ("frame", "z") if len({plane.place[axis] for plane in own}) > 1]
        names |= {p: (stem, stem + "".join(f"-{axis}{p.place[axis]:04}" for axis in varying)) for p in own}
        taken |= {name.casefold() for plane in own for name in names[plane]}
    return names


def _record(plane: TissuePlane, folder: Path, name: str) -> dict[str, Any]:
    """Paths are kept relative to the folder, so that a project can be moved whole."""
    path, size = plane.source.path and Path(plane.source.path).resolve(), plane.source.pixel_size
    if path is not None and path.drive == folder.resolve().drive:
        path = Path(os.path.relpath(path, folder.resolve()))
    place = {
        key: int(value) if isinstance(value, np.integer) else value for key, value in plane.place.items()
    }
    return place | {
        "path": path and path.as_posix(),
        "pixel_size_um": size and [float(side) for side in size],
        "network": f"networks/{name}.npz",
    }


def _plane(record: dict[str, Any], folder: Path) -> TissuePlane:
    if not is_own_name(record["network"]):
        raise ValueError(f"{record['network']!r} is not in the folder")
    if not (folder / record["network"]).is_file():
        raise FileNotFoundError(f"{folder / record['network']} is missing. It was saved with {DESCRIPTION}.")
    path = None if record["path"] is None else (folder / record["path"]).resolve()
    if path is not None and not path.exists():
        path = next((near for near in (folder / path.name, folder.parent / path.name) if near.exists()), path)
    size = Settings(pixel_size=record["pixel_size_um"]).pixel_size
    source, z = Source(str(record["file"]), int(record["scene"]), path, size), record["z"]
    content = (folder / record["network"]).resolve()
    return TissuePlane(source, content, int(record["channel"]), int(record["frame"]), z and int(z))


def _write_tracks(path: Path, tracks: Mapping[str, pd.DataFrame]) -> None:
    arrays: dict[str, Any] = {}
    for name, table in tracks.items():
        arrays |= columns_of(name, table)
    np.savez_compressed(path, **arrays)


def _read_tracks(path: Path) -> dict[str, pd.DataFrame]:
    arrays = read_arrays(path)
    tracks = {name: pd.DataFrame(group_of(arrays, name)) for name in ("junctions", "edges", "cells", "swaps")}
    return tracks | {"swaps": tracks["swaps"].astype({"z": "Int64"})}


def _write_labels(path: Path, planes: list[TissuePlane]) -> None:
    """One stack in which each plane has its own frame and z. Planes that were not traced are empty."""
    first = planes[0].load().network
    deep = len({plane.z for plane in planes}) > 1
    by_place = {(plane.frame, (plane.z or 0) if deep else 0): plane for plane in planes}
    frames, depth = np.max(list(by_place), axis=0).tolist()
    most = max(len(plane.load().network.cells) for plane in planes)
    dtype = np.uint16 if most < 2**16 else np.float32  # ImageJ has no wider integers

    def pages() -> Iterator[np.ndarray]:
        for place in itertools.product(range(frames + 1), range(depth + 1)):
            found = by_place[place].load().network.labels if place in by_place else np.zeros(first.shape)
            yield found.astype(dtype)

    size = first.pixel_size
    path.parent.mkdir(exist_ok=True)
    tifffile.imwrite(
        path,
        pages(),
        shape=(frames + 1, depth + 1, *first.shape),
        dtype=dtype,
        imagej=True,
        compression="zlib",
        resolution=size and (1 / size[1], 1 / size[0]),
        metadata={"axes": "TZYX"} | ({"unit": "um"} if size else {}),
    )


def _draw(path: Path, plane: TissuePlane, image: Image | None) -> None:
    from steerpoint.figures.tissue import tissue_figure

    network, forces = plane.load()
    places = {"T": plane.frame, "Z": plane.z or 0}
    pixels = image and image.pixels.at({axis: places[axis] for axis in image.axes[:-2]})
    title = plane.source.file + f", frame {plane.frame}" * (image is not None and "T" in image.axes)
    path.parent.mkdir(exist_ok=True)
    tissue_figure(network, forces, pixels, title=title).savefig(path)
