"""Chooses among the fits of each window, and measures how close the others came."""

from dataclasses import dataclass

import numpy as np

from steerpoint.core.angles import Z_95, wrap
from steerpoint.fit.likelihood import Fits

NEAR_TIE = 11.0  # twice the log-likelihood ratio; a wrong peak wins by more in under 1 case in 1,000
WIDEST, WIDEST_OF_PERIOD = np.radians(45), 1 / 3  # either side: two thirds of all directions are then inside
APART = 2.5  # standard errors: a nearer rival is the same peak, or within the interval


def too_wide(se: np.ndarray, period: float) -> np.ndarray:
    """Whether an interval takes in so much of the circle that it says little."""
    return Z_95 * se > min(WIDEST, WIDEST_OF_PERIOD * period)


@dataclass
class Rivals:
    """Every fit against the best of its window."""

    best: np.ndarray  # that one's row among the best fits
    deficit: np.ndarray  # twice the log-likelihood by which it lost
    distance: np.ndarray  # (fit, component): from each of the best fit's angles to this fit's nearest

    def near_tie(self, se: np.ndarray, least_lead: np.ndarray) -> np.ndarray:
        """Whether each angle of the best fits has a close rival outside its interval."""
        tied, close = np.zeros(se.shape, bool), self.deficit[:, None] < least_lead[self.best]
        np.logical_or.at(tied, self.best, close & (self.distance > APART * se[self.best]))
        return tied


def choose(fits: Fits, period: float) -> tuple[Fits, Rivals]:
    """The likeliest fit of each window, in window order.

    Fits of one window are compared on one background.
    """
    _, best, group = np.unique(fits.window, return_index=True, return_inverse=True)
    if np.array_equal(best, np.arange(len(group))):
        return fits, Rivals(group, np.zeros(len(best)), np.zeros(fits.angles.shape))
    for _ in range(2):
        explained = fits.explained(fits.weights[best[group]])
        order = np.lexsort((-explained, group))
        best = order[np.unique(group[order], return_index=True)[1]]
    winner = best[group]
    distance = np.abs(wrap(fits.angles[winner][:, :, None] - fits.angles[:, None], period)).min(axis=2)
    return fits[best], Rivals(group, explained[winner] - explained, distance)
