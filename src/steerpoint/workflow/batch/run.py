"""Measure many files with one set of settings."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from steerpoint.io.results import Results, tidy_table
from steerpoint.io.settings import Settings
from steerpoint.io.text import some_names
from steerpoint.survey.plane import SurveyWarning
from steerpoint.workflow.apply import apply_settings
from steerpoint.workflow.batch import resume as store
from steerpoint.workflow.batch.finding import StrPath, find_images, find_mask, points_reader
from steerpoint.workflow.batch.planning import Plane, RunFiles, assemble, plan_file
from steerpoint.workflow.batch.scheduling import run_tasks
from steerpoint.workflow.batch.tasks import DOUBTS, file_stamp
from steerpoint.workflow.building import build_results
from steerpoint.workflow.conditions import beside_files, condition_folders, conditions_of
from steerpoint.workflow.errors import describe_error
from steerpoint.workflow.films import with_tracks


def measure_files(
    images: StrPath | Iterable[StrPath],
    settings: Settings | None = None,
    *,
    points: StrPath | None = None,
    points_columns: Sequence[str] | None = None,
    points_unit: str | None = None,
    points_count_from: int | None = None,
    scheduler: str | None = None,
    resume: StrPath | None = None,
    progress: Callable[[int, int], None] | None = None,
    mask: StrPath | None = None,
    conditions: StrPath | None = None,
    track: bool = False,
) -> Results:
    """Measure image files and folders of them, as `steerpoint measure` does.

    A file that cannot be measured does not stop the others: it is warned of, and named in `failures`.

    Parameters
    ----------
    points
        One points file for all images, a folder with one for each, or a pattern such as "{stem}.csv".
        None detects the keypoints.
    points_columns, points_unit, points_count_from
        The `columns`, `unit` and `count_from` of `read_points`.
    scheduler
        The address of a `dask.distributed` scheduler. None uses this machine's cores.
    resume
        A folder in which finished planes are kept. A later run takes from it those whose file, points
        and settings have not changed.
    progress
        Called with (planes done, planes in all), at the start and after each plane.
    mask
        An image that is not 0 where to look, or ImageJ ROIs of areas. It is found as `points` is.
    conditions
        A table with the columns file, condition and perhaps specimen; or "folders", for each image's
        subfolder. The results get those columns.
    track
        Whether to add the columns of `track`.
    """
    settings = Settings() if settings is None else settings
    if not isinstance(settings, Settings):
        raise TypeError(f"Expected settings to be a Settings, got {type(settings).__name__}.")
    empty = _empty_table(settings)
    points_of = None
    if points is not None:
        points_of = points_reader(points, settings, points_columns, points_unit, points_count_from)

    planes: list[Plane] = []
    failures: dict[str, str] = {}
    paths = images_to_measure(images, mask, conditions)
    named = None if conditions is None else conditions_of(paths, os.fspath(conditions))
    in_run = RunFiles(paths.values())
    for name, path in paths.items():
        try:
            planes += _masked(plan_file(name, path, settings, points_of, in_run), mask, path)
        except Exception as error:  # one bad file must not end the run
            failures[name] = describe_error(error)

    outcomes = _run(planes, scheduler, None if resume is None else Path(resume), progress or _no_progress)
    measured = []
    for plane in planes:
        outcome = outcomes[plane.task.key]
        if isinstance(outcome, str):
            places = {"scene": plane.source.scene, **plane.columns} if plane.source.scene else plane.columns
            where = "".join(f"{name} {place}: " for name, place in places.items() if name != "channel")
            failures.setdefault(plane.source.file, where + outcome)
        else:
            measured.append((plane, outcome))
    _warn_of_doubts(measured)
    if failures:
        warnings.warn(FailedFiles(f"Could not measure {', '.join(failures)}; see `failures`."), stacklevel=2)
    results = (
        build_results(assemble(measured), settings, failures)
        if measured
        else Results(empty, settings, (), failures)
    )
    if named is not None:
        results = replace(results, table=beside_files(results.table, named))
    return with_tracks(results) if track else results


def images_to_measure(
    images: StrPath | Iterable[StrPath], mask: StrPath | None, conditions: StrPath | None
) -> dict[str, Path]:
    """As `find_images`, with the subfolders of conditions, and without masks among the images."""
    inputs = [Path(given) for given in ([images] if isinstance(images, str | os.PathLike) else images)]
    paths = find_images(inputs if conditions is None else condition_folders(inputs, os.fspath(conditions)))
    if mask is None:
        return paths
    masks = set()
    for path in paths.values():
        with contextlib.suppress(FileNotFoundError):  # the run reports it
            masks.add(find_mask(mask, path).resolve())
    kept = [path for path in paths.values() if path.resolve() not in masks]
    return find_images(kept) if 0 < len(kept) < len(paths) else paths


def _masked(planes: list[Plane], mask: StrPath | None, image: Path) -> list[Plane]:
    if mask is None:
        return planes
    path = find_mask(mask, image).absolute()
    if not path.exists():
        raise FileNotFoundError(f"There is no mask at {path}.")
    stamp = file_stamp(path)
    return [
        replace(plane, task=replace(plane.task, mask=(path, stamp)), source=replace(plane.source, mask=path))
        for plane in planes
    ]


class FailedFiles(UserWarning):
    """Some files of a run are missing from its table."""


def _warn_of_doubts(measured: list[tuple[Plane, pd.DataFrame]]) -> None:
    """Each sentence once, with the files that it is about."""
    files: dict[str, dict[str, None]] = {}
    for plane, table in measured:
        for sentence in table.attrs.get(DOUBTS, ()):
            files.setdefault(sentence, {})[plane.source.file] = None
    for _, table in measured:
        table.attrs.clear()
    for sentence, names in files.items():
        warnings.warn(f"{some_names(names)}: {sentence}", SurveyWarning, stacklevel=3)


def _no_progress(done: int, total: int) -> None:
    """For a caller that does not follow the run."""


def _empty_table(settings: Settings) -> pd.DataFrame:
    """Measuring no points gives the columns, and refuses bad settings before any file is read."""
    blank = np.broadcast_to(np.float32(0), (4096, 4096))
    return tidy_table(apply_settings(blank, np.empty((0, 2)), settings), file="")


def _run(
    planes: list[Plane], scheduler: str | None, folder: Path | None, progress: Callable[[int, int], None]
) -> dict[str, pd.DataFrame | str]:
    """Each task's table or failure, by its key."""
    tasks = {plane.task.key: plane.task for plane in planes}
    outcomes: dict[str, pd.DataFrame | str] = {}
    if folder is not None:
        outcomes = {key: table for key in tasks if (table := store.recall(folder, key)) is not None}

    def on_done(key: str, outcome: pd.DataFrame | str) -> None:
        if folder is not None and not isinstance(outcome, str):
            store.keep(folder, key, outcome)
        outcomes[key] = outcome
        progress(len(outcomes), len(tasks))

    progress(len(outcomes), len(tasks))
    run_tasks({key: task for key, task in tasks.items() if key not in outcomes}, scheduler, on_done)
    return outcomes
