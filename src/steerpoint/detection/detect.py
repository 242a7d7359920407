"""Detection: candidates from each tile, then one threshold that can be changed without filtering again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from steerpoint.core.threads import CORES, run_all, single_threaded_blas
from steerpoint.detection.candidates import Finder, JunctionFinder, TemplateFinder
from steerpoint.fit.arguments import (
    PLANE_PREFIX,
    Polarity,
    checked_image,
    checked_number,
    checked_options,
    plane_of,
)
from steerpoint.fit.model import Geometry
from steerpoint.junctions.measurement import template_plan
from steerpoint.steerable.templates import FWHM_PER_SIGMA, Template, TemplateLike
from steerpoint.survey.plane import PlaneSurvey

NEIGHBOURHOOD = 5  # radii either side, within which weak and clear candidates are counted
DENSE = 0.22  # clear candidates a squared radius, where cells are about two radii wide
USUAL_ODDS = 0.3  # weak to clear candidates there
THRESHOLDS = {0.0: 2.5, 0.5: 1.0, 1.0: 0.65}  # the score needed at each sensitivity


@lru_cache(maxsize=2)
def _finder(template: Template | None, geometry: Geometry, dark: bool) -> Finder:
    return JunctionFinder(geometry) if template is None else TemplateFinder(template, geometry, dark)


def _tile_candidates(finder: Finder, plane: Any, corner: tuple[int, int], dark: bool) -> pd.DataFrame:
    geometry = finder.tiling.geometry
    with single_threaded_blas():
        found = finder(finder.tiling.read(plane, corner, dark))
    return pd.DataFrame(
        {
            "y": found.places[:, 0],
            "x": found.places[:, 1],
            "height": found.height,
            "evidence": found.evidence,
            "least_evidence": found.least_evidence,
            "clear": found.clear,
            "aspect": geometry.aspect,
            "radius": geometry.radius,
            "separation": finder.separation,
            "dark": dark,
        }
    )


def candidate_tiles(
    plane: Any,
    template: TemplateLike | None = None,
    *,
    radius: float | None = None,
    line_width: float | None = None,
    pixel_size: tuple[float, float] | None = None,
    polarity: str = "bright",
) -> list[Callable[[], pd.DataFrame]]:
    """One job a tile of this plane. Their tables, joined, are what `select` takes."""
    plane = plane_of(checked_image(plane), ())
    options = checked_options(radius, line_width, pixel_size, polarity)
    with single_threaded_blas():
        if template is None:
            sizes, dark = PlaneSurvey(plane, options).at(None)
            finder = _finder(
                None, Geometry(sizes.radius, sizes.line_width / FWHM_PER_SIGMA, options.aspect), dark
            )
        else:
            plan = template_plan(template, plane.shape, options)
            sizes, dark = PlaneSurvey(plane, plan.options).at(None)
            model = plan.estimator_for(sizes).model
            finder = _finder(model.template, model.geometry, dark)
    return [
        partial(_tile_candidates, finder, plane, corner, dark)
        for corner in finder.tiling.corners(plane.shape)
    ]


def _highest_of_each(places: np.ndarray, height: np.ndarray, separation: float) -> np.ndarray:
    """Marks the candidates that no higher, marked one is near."""
    pairs = KDTree(places).query_pairs(separation, output_type="ndarray")
    pairs = np.where((height[pairs[:, 0]] >= height[pairs[:, 1]])[:, None], pairs, pairs[:, ::-1])
    kept = np.ones(len(places), bool)
    for higher, lower in pairs[np.argsort(-height[pairs[:, 0]], kind="stable")].tolist():
        if kept[higher]:
            kept[lower] = False
    return kept


def _evidence_needed(
    places: np.ndarray, evidence: np.ndarray, least: np.ndarray, clear: np.ndarray
) -> np.ndarray:
    """A faint candidate is likelier to be real where clear ones are common and weak ones rare.

    Places are in radii.
    """
    weak_nearby, clear_nearby = (
        KDTree(places[kind]).query_ball_point(places, NEIGHBOURHOOD, p=np.inf, return_length=True) - kind
        for kind in (evidence < least, clear)
    )
    low, high = places.min(axis=0), places.max(axis=0)
    sides = np.minimum(places + NEIGHBOURHOOD, high) - np.maximum(places - NEIGHBOURHOOD, low)
    area = np.maximum(sides, NEIGHBOURHOOD).prod(axis=1)
    sparseness = np.log(DENSE * area / (clear_nearby + 0.1)) / np.log(10)
    noisiness = np.log((weak_nearby + 1) / (clear_nearby + 0.1) / USUAL_ODDS) / np.log(400)
    return least + (1 - least) * np.clip(np.maximum(sparseness, noisiness), 0, 1)


def select(candidates: pd.DataFrame, sensitivity: float = 0.5) -> pd.DataFrame:
    """The detections among one plane's candidates, from the top. A score of 1 is the default threshold."""
    sensitivity = checked_number("sensitivity", sensitivity, 0, 1)
    if candidates.empty:
        return pd.DataFrame(np.empty((0, 3)), columns=["y", "x", "score"])
    first = candidates.iloc[0]
    places = candidates[["y", "x"]].to_numpy() * (first["aspect"], 1)
    distinct = _highest_of_each(places, candidates["height"].to_numpy(), first["separation"])
    kept = candidates[distinct]
    evidence, least, clear = (kept[name].to_numpy() for name in ("evidence", "least_evidence", "clear"))
    needed = _evidence_needed(places[distinct] / first["radius"], evidence, least, clear.astype(bool))
    table = kept[["y", "x"]].assign(score=kept["evidence"] / needed)
    threshold = np.exp(np.interp(sensitivity, list(THRESHOLDS), np.log(list(THRESHOLDS.values()))))
    return table[table["score"] >= threshold].sort_values(["y", "x"], ignore_index=True)


@dataclass(frozen=True)
class Candidates:
    """All that one plane may hold. The sensitivity picks among them with no more filtering."""

    table: pd.DataFrame
    separation: float  # in pixels: points that are closer are one junction
    dark: bool
    warnings: tuple[str, ...] = ()

    def select(self, sensitivity: float = 0.5) -> pd.DataFrame:
        return select(self.table, sensitivity)


def search_steps(
    plane: Any, template: TemplateLike | None = None, *, mask: Any = None, **options: Any
) -> Iterator[tuple[float, Candidates | None]]:
    """Searches one plane a few tiles at a time. Yields the share done, and at the end the candidates too."""
    jobs, tables = candidate_tiles(plane, template, **options), []
    for done in range(0, len(jobs), CORES):
        yield done / len(jobs), None
        tables += run_all(jobs[done : done + CORES])
    table = pd.concat(tables, ignore_index=True)
    if mask is not None:
        table = table[np.asarray(mask)[tuple(np.rint(table[["y", "x"]].to_numpy()).astype(int).T)] != 0]
    yield 1.0, Candidates(table, float(table["separation"].max()), bool(table["dark"].any()))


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

    `sensitivity` runs from 0 to 1, and a higher one finds more. The other arguments are those of `measure`.
    The table has the columns ``y``, ``x`` and ``score``, after ``plane_0``, ... for a stack. It can be
    the points of `measure` and `measure_arms`. Memory is set by the tile, not by the image.
    """
    image = checked_image(image)
    checked_number("sensitivity", sensitivity, 0, 1)
    tables = []
    for index in np.ndindex(*image.shape[:-2]):
        *_, (_, found) = search_steps(
            plane_of(image, index),
            template,
            mask=mask if np.ndim(mask) < 3 else mask[index],
            radius=radius,
            line_width=line_width,
            pixel_size=pixel_size,
            polarity=polarity,
        )
        assert found is not None
        tables.append(table := found.select(sensitivity))
        for axis, position in enumerate(index):
            table.insert(axis, f"{PLANE_PREFIX}{axis}", position)
    return pd.concat(tables, ignore_index=True)
