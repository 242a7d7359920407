"""From an image file and its points to tasks, and from their tables back to tidy rows."""

import itertools
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from steerpoint.io.images import PLANE_COLUMNS, ImageFile
from steerpoint.io.images.choosing import choose
from steerpoint.io.images.image import check_choice
from steerpoint.io.results import Source, tidy_table
from steerpoint.io.settings import Settings
from steerpoint.workflow.batch.finding import PointsOf
from steerpoint.workflow.batch.tasks import PlaneTask, file_stamp
from steerpoint.workflow.building import join_rows

_FAR_OUTSIDE = -1e6


@dataclass(frozen=True)
class Plane:
    """A task, and where its rows belong."""

    task: PlaneTask
    source: Source
    columns: dict[str, int]  # channel, and frame and z where the image has them
    points: pd.DataFrame | None  # y and x, indexed by each point's place in its file


class RunFiles:
    """The images of a run. Each file of a set offers all its scenes, and each scene goes to one of them."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.paths = {path.resolve() for path in paths}
        self.idle: set[Path] = set()  # files of a set that get no scene, and need not be opened

    def scenes_of(self, file: ImageFile) -> set[int]:
        """Those whose first file in the run is this one. One with none goes to the set's first."""
        own = file.path.resolve()
        named = [[path for path in file.files(n) if path in self.paths] for n in range(len(file.scene_names))]
        members = [path for paths in named for path in paths] or [own]
        owners = [(paths or members)[0] for paths in named]
        self.idle |= set(members) - set(owners)
        return {scene for scene, owner in enumerate(owners) if owner == own}


def plan_file(
    name: str, path: Path, settings: Settings, points_of: PointsOf | None, in_run: RunFiles
) -> list[Plane]:
    """The planes to measure, in every scene unless the settings choose one. No pixels are kept."""
    if path.resolve() in in_run.idle:
        return []
    file, planes = ImageFile(path), []
    stamp_of = cache(file_stamp)  # the many scenes of a plate share one folder
    scenes, origin = in_run.scenes_of(file), "detected" if points_of is None else "given"
    if settings.scene is not None:
        scenes &= {choose("scene", settings.scene, file.scene_names, path.name)}
    for scene in sorted(scenes):
        image = file.read(replace(settings, scene=scene))
        check_choice(image, settings)
        files = file.files(scene)
        stamp = stamp_of(*dict.fromkeys([path.resolve(), *files]))
        chosen = replace(settings, scene=image.scene, channel=image.channel)
        source = Source(name, image.scene, path, settings.pixel_size or image.pixel_size, origin=origin)
        sizes = dict(zip(image.axes[:-2], image.pixels.shape, strict=False))
        frames = _frames(settings, sizes.get("T", 1), name)
        fixed = {"channel": image.channel}
        if isinstance(image.z, int) and "Z" in dict(image.layout):
            fixed["z"] = image.z
        for places, points in _by_plane(sizes, None if points_of is None else points_of(image, in_run.paths)):
            if frames is not None and places.get("T", 0) not in frames:
                continue
            yx = None if points is None else points.to_numpy(float)
            task = PlaneTask(path, stamp, chosen, places, yx)
            if yx is not None and not all(0 <= place < sizes[axis] for axis, place in places.items()):
                task = replace(task, places=dict.fromkeys(places, 0), points=np.full_like(yx, _FAR_OUTSIDE))
            planes.append(
                Plane(task, source, fixed | {PLANE_COLUMNS[a]: n for a, n in places.items()}, points)
            )
    return planes


def _frames(settings: Settings, count: int, name: str) -> set[int] | None:
    if settings.frames is None:
        return None
    if settings.frames[0] >= count:
        raise ValueError(f"Expected frames from 0 to {count - 1} for {name}, got {settings.frames[0]}.")
    if settings.frames[-1] >= count:
        warnings.warn(f"{name} ends at frame {count - 1}, before the last one asked for.", stacklevel=2)
    return set(settings.frames)


def _by_plane(
    sizes: dict[str, int], points: pd.DataFrame | None
) -> list[tuple[dict[str, int], pd.DataFrame | None]]:
    if points is None:
        everywhere = itertools.product(*map(range, sizes.values()))
        return [(dict(zip(sizes, places, strict=True)), None) for places in everywhere]
    if not sizes or points.empty:
        return [(dict.fromkeys(sizes, 0), points[["y", "x"]])]
    groups = points.groupby([PLANE_COLUMNS[axis] for axis in sizes])
    return [(dict(zip(sizes, map(int, places), strict=True)), rows[["y", "x"]]) for places, rows in groups]


def assemble(measured: list[tuple[Plane, pd.DataFrame]]) -> list[tuple[Source, pd.DataFrame]]:
    """Each image's tidy rows. Given points keep their file's order; detected ones are numbered through it."""
    images = []
    for source, planes in itertools.groupby(measured, key=lambda pair: pair[0].source):
        tables, detected = [], 0
        for plane, table in planes:
            numbers = table["point"].to_numpy(int)
            if plane.points is None:
                table = table.assign(point=numbers + detected)
                detected += numbers.max(initial=-1) + 1
            else:
                table = _at_given_places(table, plane.points.iloc[numbers], source)
            tables.append(table.assign(**plane.columns))
        rows = join_rows(tables).sort_values("point", kind="stable")
        images.append((source, tidy_table(rows, file=source.file, scene=source.scene)))
    return images


def _at_given_places(table: pd.DataFrame, given: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Number the rows as the file does. A point in a plane that the image lacks gets its position back."""
    table = table.assign(point=given.index.to_numpy())
    moved = (table["y"] == _FAR_OUTSIDE).to_numpy()
    if moved.any():
        table[["y", "x"]] = given.to_numpy()
        if source.pixel_size is not None:
            table[["y_um", "x_um"]] = given.to_numpy() * source.pixel_size
    return table
