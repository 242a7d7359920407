"""The network of lines in one plane: its junctions, and the paths of the edges between them."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from steerpoint.core.threads import run_all
from steerpoint.detection.assembly import Assembly, assemble
from steerpoint.detection.chains import window_means
from steerpoint.detection.crests import Crests
from steerpoint.detection.grid import Core, Grid, grid_for
from steerpoint.detection.lines import BAR_FACTORS, LineChooser, Lines
from steerpoint.detection.masks import checked_mask, inside_mask
from steerpoint.fit.arguments import Options, checked_number
from steerpoint.survey.plane import PlaneSurvey
from steerpoint.survey.sizes import Sizes

PATH_STEPS = 2  # a path has a row for every so many steps: the mean of those as near, which has no stairs


@dataclass(frozen=True)
class RidgeGraph:
    """A planar graph, in pixels. Every junction has three or more edge ends."""

    junctions: np.ndarray  # (y, x) rows
    ends: np.ndarray  # (edge, 2): start and stop; -1 for a free end, which is the stop if there is only one
    paths: list[np.ndarray]  # (y, x) rows, from each edge's start to its stop
    sizes: Sizes  # typical of the plane
    dark: bool
    warnings: tuple[str, ...] = ()


def _tile_lines(grid: Grid, core: Core, bar_factor: float, mask: Any) -> Lines:
    """The tile's own segments, with nodes that are numbered alike in all tiles."""
    patch = grid.read(core)
    crests = Crests(patch)
    lines = LineChooser(crests).lines(bar_factor)
    places = lines.places.astype(complex) + patch.origin
    corners = (places.real + 0.5).astype(np.int64) * (grid.shape[1] + 1) + (places.imag + 0.5).astype(int)
    lines = lines._replace(nodes=2 * corners + (lines.nodes >= crests.first_twin), places=places)
    lines = lines.only(grid.in_core(places.mean(axis=1), core))
    hidden = ~inside_mask(mask, grid.to_pixels(lines.places.ravel())).reshape(-1, 2)
    return lines._replace(outside=lines.outside | hidden).only(~hidden.all(axis=1))


def _paths(found: Assembly, grid: Grid) -> list[np.ndarray]:
    first, last = found.spans.T
    rows = np.maximum((last - first) // PATH_STEPS, 1) + 1
    stops = np.cumsum(rows)
    edge = np.repeat(np.arange(len(rows)), rows)
    share = (np.arange(len(edge)) - (stops - rows)[edge]) / (rows - 1)[edge]
    step = first[edge] + np.rint(share * (last - first)[edge]).astype(int)
    reach = np.minimum(np.minimum(step - first[edge], last[edge] - step), PATH_STEPS)
    places = window_means(found.steps, step - reach, step + reach)
    places[np.c_[stops - rows, stops - 1][found.ends >= 0]] = found.junctions[found.ends[found.ends >= 0]]
    return np.split(grid.to_pixels(places), stops)[:-1]


def ridge_graph(plane: Any, options: Options, mask: Any = None, sensitivity: float = 0.5) -> RidgeGraph:
    """The lines of one plane, within the nonzero pixels of `mask`. Lines that leave it end freely."""
    mask = checked_mask(mask, plane.shape)
    sensitivity = checked_number("sensitivity", sensitivity, 0, 1)
    bar_factor = float(np.interp(sensitivity, list(BAR_FACTORS), list(BAR_FACTORS.values())))
    survey = PlaneSurvey(plane, options)
    sizes, dark = survey.at(None)
    grid = grid_for(survey)
    tiles = run_all([partial(_tile_lines, grid, core, bar_factor, mask) for core in grid.cores(mask)])
    if not tiles:
        return RidgeGraph(np.empty((0, 2)), np.empty((0, 2), int), [], sizes, dark)
    lines = Lines(*map(np.concatenate, zip(*tiles, strict=True)))
    found = assemble(lines._replace(nodes=np.unique(lines.nodes, return_inverse=True)[1].reshape(-1, 2)))

    backwards = (found.ends[:, 0] < 0) & (found.ends[:, 1] >= 0)
    paths = [path[::-1] if turn else path for path, turn in zip(_paths(found, grid), backwards, strict=True)]
    return RidgeGraph(
        grid.to_pixels(found.junctions),
        np.where(backwards[:, None], found.ends[:, ::-1], found.ends),
        paths,
        sizes,
        dark,
        tuple(survey.warnings),
    )
