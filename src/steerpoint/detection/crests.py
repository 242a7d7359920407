"""The crests of one patch, and how much each stretch of them looks like a line. Lengths are grid points."""

from typing import Any

import numpy as np
from scipy import ndimage

from steerpoint.core.sampling import heights_at
from steerpoint.detection.basins import basins, borders, drained
from steerpoint.detection.chains import chains_of, window_means
from steerpoint.detection.grid import BLOCK, Patch
from steerpoint.detection.pruning import Meetings
from steerpoint.detection.skew import skew_of
from steerpoint.survey.smoothing import blurred

SMOOTHING = 1.4  # of the landscape: about a line's own Gaussian width, which is its matched filter
BACKGROUND = 7.5  # the Gaussian width of the light that is taken off it: 2.5 line widths
SHARP_SMOOTHING = 0.95  # for contrast, which is averaged along the crest instead
FLANK = 2.3  # from a crest to where a line has fallen to a quarter
FAR_FLANK_WEIGHT = 0.9  # of the contrast at twice that distance, which thick lines need
LOPSIDED = 2.5  # contrast is at most this many times that of the weaker side, so a step has none
STEP_WEIGHT = 0.03  # of a step across the crest, which is taken off: sharpening and JPEG ring by as much
BEAD_WEIGHT = 0.2  # of the fall along the crest, which is taken off: a dot falls every way
SLOPE_WEIGHT = 0.8  # a steady fall along it is taken off where it passes the contrast, as on a blob's side
TANGENT_STEPS, AVERAGED_STEPS, HEADING_STEPS = 2, 4, 5  # either side of a step, and from a fork
SURE_HEADING = 3.0  # a shorter crest has no direction to speak of, so its bends count for less
LONGEST_PIECE = 7  # steps: a line can end only where two pieces meet


class Crests:
    """`pieces` are chains of unit steps. `length`, `contrast` and `unevenness` have one value a step."""

    def __init__(self, patch: Patch) -> None:
        self.shape = patch.values.shape
        sharp = blurred(patch.values, SHARP_SMOOTHING)
        smooth = blurred(sharp, np.sqrt(SMOOTHING**2 - SHARP_SMOOTHING**2))
        landscape = smooth - blurred(patch.values, BACKGROUND)
        self.fine_skew, self.coarse_skew = skew_of(sharp - smooth), skew_of(landscape)
        segments, self.places, self.first_twin = borders(drained(basins(landscape), landscape))
        self.outside = self._outside(patch.missing)
        whole = chains_of(segments[~self.outside[segments].all(axis=1)])
        self.pieces = whole.cut(LONGEST_PIECE)
        self.meetings = Meetings(self.pieces.ends)

        tails, heads = self.places[whole.tail], self.places[whole.head]
        middles = (tails + heads) / 2
        first, last = whole.window(TANGENT_STEPS)
        tangents = heads[last] - tails[first]
        tangents /= np.abs(tangents) + np.float32(1e-9)
        self.length = np.abs(((heads - tails) * tangents.conj()).real)
        self.block = self.block_of(middles)

        top, window = heights_at(sharp, middles), whole.window(AVERAGED_STEPS)

        def fall(turn: complex) -> np.ndarray:
            return top - heights_at(sharp, middles + np.complex64(FLANK * turn) * tangents)

        flanks = [fall(turn) for turn in (1j, -1j, 2j, -2j)]
        self.level = heights_at(landscape, middles)
        # Not averaged, so it shows a gap. Where a branch joins a thick line, only the background is lower.
        self.height = np.maximum.reduce([*flanks, self.level])
        left, right, far_left, far_right = (window_means(flank, *window) for flank in flanks)
        weaker = np.minimum(left, right)
        near = np.minimum((left + right) / 2, np.maximum(LOPSIDED * weaker, weaker))
        ahead, behind = fall(1), fall(-1)
        bead = (ahead + behind) / 2
        self.contrast = np.maximum(near, FAR_FLANK_WEIGHT * np.minimum(far_left, far_right))
        self.contrast -= STEP_WEIGHT * np.abs(far_left - far_right)
        self.contrast -= BEAD_WEIGHT * np.maximum(bead, 0)
        slope = np.abs(window_means(ahead - behind, *window)) / 2
        self.contrast -= np.maximum(SLOPE_WEIGHT * slope - np.abs(self.contrast), 0)
        self.unevenness = np.abs(bead)

        first, last = whole.bounds[:-1], whole.bounds[1:] - 1
        headings = np.c_[
            heads[np.minimum(first + HEADING_STEPS, last)] - tails[first],
            tails[np.maximum(last - HEADING_STEPS, first)] - heads[last],
        ][whole.owner[self.pieces.bounds[:-1]]].ravel()[self.meetings.forks]
        headings /= np.maximum(np.abs(headings), SURE_HEADING)
        between = np.roll(headings, -1, axis=0) * np.roll(headings, -2, axis=0).conj()
        self.bends = np.abs(between) + between.real  # 0 for straight on, and 1 for a right angle

    def _outside(self, missing: np.ndarray | None) -> np.ndarray:
        """The nodes on the patch's edge or among missing pixels, where lines pass out of sight."""
        unseen = np.ones(np.add(self.shape, 1), bool)
        unseen[1:-1, 1:-1] = False if missing is None else missing[1:, 1:] | missing[:-1, :-1]
        return unseen[(self.places.real + 0.5).astype(np.intp), (self.places.imag + 0.5).astype(np.intp)]

    @property
    def blocks(self) -> tuple[int, int]:
        return self.shape[0] // BLOCK + 1, self.shape[1] // BLOCK + 1

    def block_of(self, places: np.ndarray) -> np.ndarray:
        row, column = ((along / BLOCK).astype(np.intp) for along in (places.real, places.imag))
        return row * self.blocks[1] + column

    def nearby(self, values: Any, weights: np.ndarray, reach: float, doubt: float = 1e-9) -> np.ndarray:
        """For each block, the steps' mean in a Gaussian window. `doubt` is a weight for the value 0."""
        total, weight = (
            ndimage.gaussian_filter(
                np.bincount(self.block, summed, np.prod(self.blocks)).reshape(self.blocks), reach / BLOCK
            )
            for summed in (values * weights, weights)
        )
        return (total / (weight + doubt)).astype(np.float32).ravel()
