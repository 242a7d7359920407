"""Which crests of a patch are lines. What it takes depends on the noise, and on the kind of network nearby.

Lengths are grid points, and a cost is the length of a wholly absent line that weighs as much. The values
were set together, on simulated sheets, trees and noise, and on traced epithelia, axons and vessels.
"""

from typing import Any, NamedTuple

import numpy as np

from steerpoint.detection.chains import chains_of
from steerpoint.detection.crests import Crests

NOISE_REACH, CROWD_REACH, KIND_REACH = 20, 40, 96  # Gaussian windows: a cell or two, a few, and many
LINE_REACH, BROAD_REACH = 9, 64  # the same for the usual contrast of lines, and for its fallback
LINE_DOUBT = 1.0  # length of clear line a block, at which the nearer window counts for half
FAINTEST = 2e-4  # of the patch's range: less is rounding, or ripple from resampling
CLEAR = 3.7  # contrast over noise, which 1% to 6% of the crests of noise reach
CROWDED = (0.08, 0.22)  # the share of crests that are clear: noise has less, and dense tissue more
NOISE_BAR = (2.4, 1.0)  # contrast over noise that a line needs at those shares
SKEWED = (0.04, 0.12)  # of the fine details: noise has less, and even cells three lines wide have more
SKEW_DOUBT = 0.15  # what the coarse details of noise reach
# Cells like packed domes, as in a cornea, have no such skew. But all their crests are walls, and so:
RAISED = (0.775, 0.805)  # the share of crests that lie above the background; noise has 0.72 to 0.78
DOMED = (0.16, 0.26)  # the share that are clear as well; scattered pits raise the noise between them too
PACKED = (0.33, 0.42)  # a share of clear ones that is enough alone, as the smoothest noise has less
ENOUGH_CRESTS = (150, 400)  # their whole length, about ten cells' worth: in less, those shares are chance
ALL_WALLS_BAR = 0.6  # what a line needs among raised crests that are lines: their beads pass for noise
FAINT_LINES = (0.1, 0.3)  # lines too faint to be clear skew the coarse details by this more than the fine
FAINT_BAR = 2.05  # what a line needs among those
GRAIN_BAR = 12.0  # with no skew, clear crests only show that the noise is smooth, and the bar rises with them
LEAST_NOISE_FACTOR = 0.85  # a lower bar lets the crests of noise join up
ON_TOP = 4.0  # height over the bar: a crest so high is crossing a thick line, which hides its flanks
COST_ON_TOP = 0.3  # a unit of length there, so that a branch reaches the middle of its trunk
SURE = 1.5  # contrast over that bar, from which a crest counts towards the usual contrast
CLOSED = (0.76, 0.86)  # the share of line that has a fork at both ends: trees have less, and sheets more
BAR_FACTORS = {0.0: 1.8, 0.5: 1.0, 1.0: 0.4}  # on the contrast that a line needs, at each sensitivity


class Kind(NamedTuple):
    noise_bar: float  # a factor on NOISE_BAR
    line_bar: float  # the share of the usual contrast that a line needs
    most_evidence: float  # a unit of length, so that one bright dot does not carry a branch
    end_cost: float
    fork_cost: float
    bend_cost: float  # of a right angle
    gap_cost: float  # a unit of length where a line is surely absent
    chance: float  # the mean strength of the crests that noise gets chosen; it never closes into cells


TREE = Kind(
    noise_bar=0.85,
    line_bar=0.18,
    most_evidence=1.0,
    end_cost=4.4,
    fork_cost=0.5,
    bend_cost=2.0,
    gap_cost=12.0,
    chance=1.4,
)
SHEET = Kind(
    noise_bar=0.8,
    line_bar=0.28,
    most_evidence=0.7,
    end_cost=15.0,
    fork_cost=0.0,
    bend_cost=3.6,
    gap_cost=1.0,
    chance=0.8,
)


class Lines(NamedTuple):
    """Unit segments. Each array has one row a segment, and those about nodes have two columns."""

    nodes: np.ndarray
    places: np.ndarray
    outside: np.ndarray  # whether the line passes out of sight at this node
    strength: np.ndarray  # contrast over what a line needs there
    surplus: np.ndarray  # the segment's length, times the share of the bar by which it passes chance
    height: np.ndarray  # the most that the line can stand over its flanks, given the noise
    closed: np.ndarray  # from 0 in a tree to 1 in a sheet

    def only(self, rows: Any) -> "Lines":
        return Lines(*(values[rows] for values in self))


def score_of(strength: np.ndarray) -> np.ndarray:
    """At least 1, since a line that was chosen may be weaker than the bar."""
    return np.hypot(1, np.maximum(strength, 0))


def _noise_factor(crests: Crests, crowd: np.ndarray) -> np.ndarray:
    """The contrast over noise that a line needs. Less is enough where lines are common."""
    fine, coarse = crests.fine_skew, crests.coarse_skew
    skewed = np.interp(np.maximum(fine, coarse - SKEW_DOUBT), SKEWED, (0, 1))
    raised = np.interp(crests.nearby(crests.level > 0, crests.length, BROAD_REACH), RAISED, (0, 1))
    enough = np.interp(crests.length.sum(), ENOUGH_CRESTS, (0, 1))
    all_walls = enough * raised * np.maximum(skewed, np.interp(crowd, DOMED, (0, 1)))
    in_tissue = np.minimum.reduce(
        [
            np.interp(crowd, CROWDED, NOISE_BAR),
            np.interp(coarse - np.maximum(fine, 0), FAINT_LINES, (NOISE_BAR[0], FAINT_BAR)),
            np.interp(all_walls, (0, 1), (NOISE_BAR[0], ALL_WALLS_BAR)),
        ]
    )
    in_grain = NOISE_BAR[0] + GRAIN_BAR * crowd
    tissue = np.maximum.reduce([skewed, all_walls, enough * np.interp(crowd, PACKED, (0, 1))])
    return (in_grain + tissue * (in_tissue - in_grain)).astype(np.float32)


class LineChooser:
    def __init__(self, crests: Crests) -> None:
        self.crests = crests
        block, length = crests.block, crests.length
        # Noise varies as much along a crest as across it, and a line does not. Roots discount beads.
        noise = crests.nearby(np.sqrt(crests.unevenness), length, NOISE_REACH) ** 2 + FAINTEST
        clarity = crests.contrast / noise[block]
        crowd = crests.nearby(np.clip(clarity - CLEAR + 0.5, 0, 1), length, CROWD_REACH)
        self.noise_bar = noise * _noise_factor(crests, crowd)

        sure = length * np.clip(crests.contrast / self.noise_bar[block] - SURE, 0, 1) ** 2
        level = np.log(np.maximum(crests.contrast / FAINTEST, 1))
        broad = crests.nearby(level, sure, BROAD_REACH)
        near = crests.nearby(level - broad[block], sure, LINE_REACH, LINE_DOUBT)
        self.usual = FAINTEST * np.exp(broad + near)
        self.closed = self._closedness(self._choose(np.zeros_like(noise), 1.0)[0])

    def _choose(self, closed: np.ndarray, bar_factor: float) -> tuple[np.ndarray, np.ndarray]:
        """The chosen pieces, and each step's strength."""
        crests, pieces = self.crests, self.crests.pieces
        kind = Kind(*(tree + (sheet - tree) * closed for tree, sheet in zip(TREE, SHEET, strict=True)))
        noise_bar = kind.noise_bar * max(bar_factor, LEAST_NOISE_FACTOR) * self.noise_bar
        bar = np.hypot(noise_bar, kind.line_bar * bar_factor * self.usual)
        strength = crests.contrast / bar[crests.block]
        least = np.where(crests.level > ON_TOP * bar[crests.block], -COST_ON_TOP, -1)
        evidence = np.clip(strength - 1, least, np.take(kind.most_evidence, crests.block))
        # A clear image can show that a line is absent more surely than a faint one.
        block = crests.block
        gap = 1 - (crests.height + self.noise_bar[block]) / bar[block]
        evidence = np.where(
            gap > 0, np.minimum(evidence, -np.take(kind.gap_cost, block) * np.minimum(gap, 1)), evidence
        )
        ends = crests.block_of(crests.places[pieces.ends.ravel()])
        forks = ends[crests.meetings.forks[0]]
        chosen = crests.meetings.chosen(
            pieces.total(evidence * crests.length),
            np.take(kind.end_cost, ends),
            np.take(kind.fork_cost, forks),
            np.take(kind.bend_cost, forks) * crests.bends,
        )
        return chosen, strength

    def _closedness(self, chosen: np.ndarray) -> np.ndarray:
        """For each block, from 0 where lines end freely to 1 where they close into cells."""
        crests, pieces = self.crests, self.crests.pieces
        lines = chains_of(pieces.ends[chosen])
        forked = np.bincount(lines.ends.ravel())[lines.ends] > 1
        held = (forked | crests.outside[lines.ends]).all(axis=1) & forked.any(axis=1)
        in_cell = np.zeros(len(pieces), np.float32)
        in_cell[np.flatnonzero(chosen)[lines.segment]] = held[lines.owner]
        share = crests.nearby(in_cell[pieces.owner], crests.length * chosen[pieces.owner], KIND_REACH)
        return np.interp(share, CLOSED, (0, 1)).astype(np.float32)

    def lines(self, bar_factor: float = 1.0) -> Lines:
        """With a factor below 1, fainter lines are taken too."""
        crests, pieces = self.crests, self.crests.pieces
        chosen, strength = self._choose(self.closed, bar_factor)
        steps = np.flatnonzero(chosen[pieces.owner])
        nodes = np.c_[pieces.tail[steps], pieces.head[steps]]
        closed = self.closed[crests.block[steps]]
        chance = np.interp(closed, (0, 1), (TREE.chance, SHEET.chance))
        return Lines(
            nodes,
            crests.places[nodes],
            crests.outside[nodes],
            strength[steps],
            (strength[steps] - chance) * crests.length[steps],
            crests.height[steps] + self.noise_bar[crests.block[steps]],
            closed,
        )
