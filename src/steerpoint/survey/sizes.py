"""The line width and a good radius, from the sections of a region: typical ones, and those of each place."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from steerpoint.fit.arguments import Options
from steerpoint.survey.sections import THINNEST, Sections

RADIUS_IN_RUNS = 0.5  # an arm is then straight, and ends before the next junction
RADIUS_IN_WIDTHS = (3.0, 6.0)  # shorter arms have no direction; longer ones curve
RADIUS_IN_GAPS = 0.42  # in tiny cells a run zigzags over several edges, which are 0.6 gaps long
LEAST_RADIUS, MOST_RADIUS = 5.0, 100.0  # pixels: a smaller disc holds too few, and a larger one is slow
LEAST_WIDTHS, LEAST_ROWS = 1.8, 3.0  # in any radius
ROOM = 0.35  # of the image's shorter side, so that a disc fits in it
# Sizes are rounded to the R20 preferred numbers, 12% apart, so that frames and regions share filters.
WIDTHS = np.outer(
    [1, 10], [1.8, 2, 2.2, 2.5, 2.8, 3.2, 3.6, 4, 4.5, 5, 5.6, 6.3, 7.1, 8, 9, 10, 11, 12.5, 14, 16]
).ravel()
RADII = np.r_[5:14, WIDTHS[WIDTHS >= 14]]
RUNG = 1.5  # between the sizes of one region; the fit itself follows smaller changes
LEEWAY = 1.4  # a place keeps the typical size until its own differs by this factor
MOST_RUNGS = 5  # either way, which spans all that sections measure
NODE_SECTIONS = 3.0  # for each node of the map, on average; a node hears a dozen nodes' sections
NODE_RADII = 1.5  # the least spacing of the nodes, in typical radii
SURE = 1.25  # standard errors by which a place's majority must pass a half


class Sizes(NamedTuple):
    """In pixels along x."""

    radius: float
    line_width: float


WITHOUT_LINES = Sizes(12.0, 3.0)


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    shares = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(shares, shares[-1] / 2)]])


def _nearest(ladder: np.ndarray, value: float) -> float:
    return round(float(ladder[np.abs(np.log(ladder / value)).argmin()]), 1)


def completed(found: Sizes, options: Options, shape: tuple[int, ...]) -> Sizes:
    """The given sizes, with those that are left out taken from `found` and made to suit them."""
    width = options.line_width or _nearest(WIDTHS, max(found.line_width, THINNEST))
    if options.radius:
        return Sizes(options.radius, min(width, options.radius))
    room = ROOM * min(shape[0] * options.aspect, shape[1])
    least = max(LEAST_RADIUS, LEAST_WIDTHS * width, LEAST_ROWS * options.aspect)
    return Sizes(_nearest(RADII, max(min(found.radius, room, MOST_RADIUS), least)), width)


class SizeMap:
    """A size for each node of a lattice, as a whole number of rungs from the typical one."""

    def __init__(self, sections: Sections, extent: np.ndarray, line_width: float | None) -> None:
        weights = sections.weights
        width = _median(sections.widths, weights * sections.straightness)
        # Each length is judged against its own line's width, unless the user has said what that is.
        widths = np.maximum(sections.widths, line_width or 0)
        radii = np.clip(RADIUS_IN_RUNS * sections.runs, *np.multiply.outer(RADIUS_IN_WIDTHS, widths))
        radii = np.minimum(radii, RADIUS_IN_GAPS * sections.gaps)
        radius = _median(radii, weights)
        self.typical = Sizes(radius, width)

        self.spacing = max(NODE_RADII * radius, np.sqrt(NODE_SECTIONS * extent.prod() / len(weights)))
        self._shape = tuple((extent // self.spacing).astype(int) + 1)
        self._nodes = self._nodes_at(np.c_[sections.places.real, sections.places.imag])
        votes = weights * np.sqrt(sections.widths)  # thick lines have fewer sections, each of more length
        self.rungs = np.stack(
            [
                self._rungs(radii / radius, votes),
                self._rungs(sections.widths / width, votes * sections.straightness),
            ],
            axis=-1,
        )

    def _nodes_at(self, places: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(tuple((places // self.spacing).astype(np.intp).T), self._shape, "clip")

    def _nearby(self, values: np.ndarray, reach: float = 1.0) -> np.ndarray:
        """The sum under a Gaussian window of height 1 about each node."""
        sums = np.bincount(self._nodes, values, np.prod(self._shape)).reshape(self._shape)
        return 2 * np.pi * reach**2 * ndimage.gaussian_filter(sums, reach, mode="constant").ravel()

    def _rungs(self, ratios: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Where a sure majority of the sections has left the typical size, the rung nearest their median."""
        total = self._nearby(weights)
        doubt = np.sqrt(self._nearby(weights**2, 0.5**0.5)) + np.median(weights)

        def majority(passed: np.ndarray) -> np.ndarray:
            return 2 * self._nearby(weights * passed) - total

        rungs = np.zeros(len(total), np.intp)
        for sign in (1, -1):
            climbing = majority(ratios**sign > LEEWAY) > SURE * doubt
            for rung in range(1, MOST_RUNGS + 1):
                if not climbing.any():
                    break
                rungs += sign * climbing
                climbing &= majority(ratios**sign > RUNG ** (rung + 0.5)) > 0
        return rungs

    def rungs_at(self, places: np.ndarray) -> np.ndarray:
        """Those of the radius and of the width, for (y, x) rows in square pixels."""
        return self.rungs[self._nodes_at(places)]

    def sizes(self, rungs: np.ndarray) -> Sizes:
        radius, width = np.multiply(self.typical, RUNG**rungs).tolist()
        if rungs.any():  # the two were voted on apart, and must still suit each other
            least, most = RADIUS_IN_WIDTHS
            radius = min(
                max(radius, width * min(least, self.typical.radius / self.typical.line_width)), most * width
            )
        return Sizes(radius, width)
