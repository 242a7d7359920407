"""Trace many files with one set of settings."""

import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

from steerpoint.io.settings import Settings
from steerpoint.io.text import some_names
from steerpoint.io.tissue import TissuePlane, TissueResults, Traced, load_traced, save_traced
from steerpoint.survey.plane import SurveyWarning
from steerpoint.workflow.batch.finding import StrPath, find_labels, find_mask
from steerpoint.workflow.batch.planning import Plane, RunFiles, plan_file
from steerpoint.workflow.batch.run import FailedFiles, images_to_measure
from steerpoint.workflow.batch.scheduling import run_tasks
from steerpoint.workflow.batch.tasks import file_stamp
from steerpoint.workflow.errors import describe_error
from steerpoint.workflow.tissue.following import tracked
from steerpoint.workflow.tissue.tasks import NetworkTask, Regions

_FINDERS = {"labels": find_labels, "mask": find_mask}
Outcome = Traced | Path | str  # a network, the file that holds it, or the reason why there is none


def trace_files(
    images: StrPath | Iterable[StrPath],
    settings: Settings | None = None,
    *,
    labels: StrPath | None = None,
    mask: StrPath | None = None,
    tensions: bool = False,
    track: bool = False,
    scheduler: str | None = None,
    resume: StrPath | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> TissueResults:
    """Trace every plane of image files and folders of them, as `steerpoint tissue` does.

    A file that cannot be traced does not stop the others: it is warned of, and named in `failures`.

    Parameters
    ----------
    labels, mask
        One file for all images, a folder with one for each, or a pattern such as "{stem}_seg.npy".
    tensions, track
        Whether to infer tensions and pressures, and to follow junctions, edges and cells through each film.
    scheduler, resume, progress
        As for `measure_files`. With `resume` the networks stay in that folder, and not in memory.
    """
    settings = Settings() if settings is None else settings
    if not isinstance(settings, Settings):
        raise TypeError(f"Expected settings to be a Settings, got {type(settings).__name__}.")
    given = {name: value for name, value in {"labels": labels, "mask": mask}.items() if value is not None}
    paths = images_to_measure(images, mask, None)
    in_run = RunFiles(paths.values())
    planned: list[tuple[Plane, NetworkTask]] = []
    failures: dict[str, str] = {}
    for name, path in paths.items():
        try:
            regions = {kind: _regions(_FINDERS[kind](where, path)) for kind, where in given.items()}
            planes = plan_file(name, path, settings, None, in_run)
            if regions and len({plane.source.scene for plane in planes}) > 1:
                raise ValueError(
                    f"{name} has several scenes, and its {min(regions)} fit one. Choose it with --scene."
                )
            planned += [(plane, NetworkTask(plane.task, regions, tensions)) for plane in planes]
        except Exception as error:  # one bad file must not end the run
            failures[name] = describe_error(error)

    tasks = {task.key: task for _, task in planned}
    outcomes, doubts = _run(tasks, scheduler, None if resume is None else Path(resume), progress)
    traced = []
    doubted: dict[str, dict[str, None]] = {}
    for plane, task in planned:
        if isinstance(outcome := outcomes[task.key], str):
            places = {"scene": plane.source.scene, **plane.columns} if plane.source.scene else plane.columns
            where = "".join(f"{name} {place}: " for name, place in places.items() if name != "channel")
            failures.setdefault(plane.source.file, where + outcome)
        else:
            traced.append(TissuePlane(plane.source, outcome, **plane.columns))
        for sentence in doubts.get(task.key, ()):
            doubted.setdefault(sentence, {})[plane.source.file] = None
    for sentence, names in doubted.items():
        warnings.warn(f"{some_names(names)}: {sentence}", SurveyWarning, stacklevel=2)
    if failures:
        warnings.warn(FailedFiles(f"Could not trace {', '.join(failures)}; see `failures`."), stacklevel=2)
    results = TissueResults(tuple(traced), settings, failures)
    return tracked(results) if track else results


def _regions(path: Path) -> Regions:
    return Regions(path.resolve(), file_stamp(path))


def _is_whole(path: Path) -> bool:
    try:
        load_traced(path)
    except (OSError, ValueError):
        return False
    return True


def _run(
    tasks: dict[str, NetworkTask],
    scheduler: str | None,
    folder: Path | None,
    progress: Callable[[int, int], None] | None,
) -> tuple[dict[str, Outcome], dict[str, list[str]]]:
    """By each task's key, its outcome and any doubts about its sizes and polarity."""
    doubts: dict[str, list[str]] = {}
    files = {} if folder is None else {key: folder / f"{key}.npz" for key in tasks}
    outcomes: dict[str, Outcome] = {key: path for key, path in files.items() if _is_whole(path)}
    report = progress or (lambda done, total: None)

    def on_done(key: str, outcome: tuple[list[Traced], list[str]] | str) -> None:
        if isinstance(outcome, str):
            outcomes[key] = outcome
        else:
            traced, doubts[key] = outcome[0].pop(), outcome[1]
            if key in files:
                save_traced(files[key], traced)
            outcomes[key] = files.get(key, traced)
        report(len(outcomes), len(tasks))

    report(len(outcomes), len(tasks))
    run_tasks({key: task for key, task in tasks.items() if key not in outcomes}, scheduler, on_done)
    return outcomes, doubts
