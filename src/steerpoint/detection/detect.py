"""Detection: candidates from each tile, then one threshold that can be changed without filtering again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from steerpoint.core.planes import plane_column
from steerpoint.core.threads import CORES, run_all, single_threaded_blas
from steerpoint.detection.grid import grid_for
from steerpoint.detection.junctions import JunctionSearch
from steerpoint.detection.masks import checked_mask
from steerpoint.detection.matches import TemplateSearch
from steerpoint.detection.scores import score_needed
from steerpoint.fit.arguments import Options, Polarity, checked_image, checked_options, plane_of
from steerpoint.junctions.measurement import template_plan
from steerpoint.steerable.templates import TemplateLike
from steerpoint.survey.plane import PlaneSurvey, warn


class Search(Protocol):
    separation: float
    dark: bool

    def jobs(self, mask: Any) -> list[Callable[[], np.ndarray]]:
        """One for each tile that the mask touches. Each gives rows of y, x and a strength."""

    def scored(self, rows: np.ndarray) -> np.ndarray:
        """All tiles' rows, with one for each junction, and a score in place of the strength."""


@dataclass(frozen=True)
class Candidates:
    """All that one plane may hold. The sensitivity picks among them with no more filtering."""

    table: pd.DataFrame  # y, x and score, from the top
    separation: float  # in pixels: points that are closer are one junction
    dark: bool
    warnings: tuple[str, ...] = ()

    def select(self, sensitivity: float = 0.5) -> pd.DataFrame:
        return self.table[self.table["score"] >= score_needed(sensitivity)].reset_index(drop=True)


def _search(
    plane: Any, template: TemplateLike | None, options: Options, faint: bool
) -> tuple[Search, PlaneSurvey]:
    if template is None:
        survey = PlaneSurvey(plane, options)
        return JunctionSearch(grid_for(survey), faint), survey
    plan = template_plan(template, plane.shape, options)
    survey = PlaneSurvey(plane, plan.options)
    sizes, dark = survey.at(None)
    model = plan.estimator_for(sizes).model
    return TemplateSearch(plane, model.template, model.geometry, dark), survey


def _steps(
    plane: Any, template: TemplateLike | None, options: Options, mask: Any, faint: bool, at_once: int | None
) -> Iterator[tuple[float, Candidates | None]]:
    with single_threaded_blas():
        search, survey = _search(plane, template, options, faint)
    jobs, parts = search.jobs(mask), [np.empty((0, 3))]
    at_once = at_once or max(len(jobs), 1)
    for done in range(0, len(jobs), at_once):
        yield done / len(jobs), None
        parts += run_all(jobs[done : done + at_once])
    rows = np.concatenate(parts)
    rows = search.scored(rows) if len(rows) else rows
    table = pd.DataFrame(rows[np.lexsort([rows[:, 1], rows[:, 0]])], columns=["y", "x", "score"])
    yield 1.0, Candidates(table, search.separation, search.dark, tuple(survey.warnings))


def search_steps(
    plane: Any,
    template: TemplateLike | None = None,
    *,
    radius: float | None = None,
    line_width: float | None = None,
    pixel_size: tuple[float, float] | None = None,
    polarity: str = "bright",
    mask: Any = None,
) -> Iterator[tuple[float, Candidates | None]]:
    """Searches one plane a few tiles at a time. Yields the share done, and at the end the candidates too."""
    plane = plane_of(checked_image(plane), ())
    options = checked_options(radius, line_width, pixel_size, polarity)
    return _steps(plane, template, options, checked_mask(mask, plane.shape), True, CORES)


def detect(
    image: Any,
    template: TemplateLike | None = None,
    *,
    radius: float | None = None,
    line_width: float | None = None,
    pixel_size: tuple[float, float] | None = None,
    polarity: Polarity = "bright",
    sensitivity: float = 0.5,
    mask: Any = None,
) -> pd.DataFrame:
    """Find junctions of any shape, or the places that hold a template at any angle.

    `sensitivity` runs from 0 to 1, and a higher one finds more. `mask` is nonzero where to look, and has
    the shape of the image or of one plane. The other arguments are those of `measure`.
    The table has the columns ``y``, ``x`` and ``score``, after ``plane_0``, ... for a stack. It can be
    the points of `measure` and `measure_arms`. Memory is set by the tile, not by the image.
    """
    image = checked_image(image)
    options = checked_options(radius, line_width, pixel_size, polarity)
    mask, faint = checked_mask(mask, image.shape), score_needed(sensitivity) < 1
    tables = []
    doubts: dict[str, None] = {}
    for index in np.ndindex(*image.shape[:-2]):
        own_mask = mask if mask is None or len(mask.shape) == 2 else plane_of(mask, index)
        *_, (_, found) = _steps(plane_of(image, index), template, options, own_mask, faint, None)
        assert found is not None
        doubts |= dict.fromkeys(found.warnings)
        tables.append(table := found.select(sensitivity))
        for axis, position in enumerate(index):
            table.insert(axis, plane_column(axis), position)
    warn(doubts)
    return pd.concat(tables, ignore_index=True)
