"""The junctions of any shape in a plane: the forks of its network of lines."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from steerpoint.detection.assembly import assemble
from steerpoint.detection.crests import Crests
from steerpoint.detection.grid import Core, Grid
from steerpoint.detection.lines import BAR_FACTORS, LineChooser, score_of
from steerpoint.detection.masks import inside_mask
from steerpoint.detection.scores import LEAST_SCORE, highest_of_each

SEPARATION = 1.4  # line widths: forks that are closer look like one, and a fit from either finds the same
SEAM = 0.3  # line widths: two tiles that both claim a fork agree on its place to this


class JunctionSearch:
    """With `faint`, a second choice of lines at a lower bar adds junctions with scores below 1."""

    def __init__(self, grid: Grid, faint: bool) -> None:
        self.grid, self.faint, self.dark = grid, faint, grid.dark
        self.separation = SEPARATION * grid.line_width

    def _tile(self, core: Core, mask: Any) -> np.ndarray:
        patch = self.grid.read(core)
        chooser = LineChooser(Crests(patch))
        found = assemble(chooser.lines())
        places, scores = found.junctions, score_of(found.third_arms())
        if self.faint:
            more = assemble(chooser.lines(BAR_FACTORS[1.0]))
            places = np.r_[places, more.junctions]
            scores = np.r_[scores, 1 - (1 - LEAST_SCORE) * score_of(more.third_arms()) ** -2]
        places = places + patch.origin
        rows = np.c_[self.grid.to_pixels(places), scores][self.grid.in_core(places, core)]
        return rows[inside_mask(mask, rows[:, :2])]

    def jobs(self, mask: Any) -> list[Callable[[], np.ndarray]]:
        return [partial(self._tile, core, mask) for core in self.grid.cores(mask)]

    def scored(self, rows: np.ndarray) -> np.ndarray:
        places, scores = rows[:, :2] * (self.grid.aspect, 1), rows[:, 2]
        kept = highest_of_each(places, scores, SEAM * self.grid.line_width)
        faint = scores < 1
        kept[faint] &= KDTree(places[~faint]).query(places[faint])[0] > self.separation
        return rows[kept]
