"""A second look at a sheet, edge by edge, for chains of grain or of vesicles that cut a cell in two.

A wall pulls its neighbours into a corner at both ends, and is taut. Such a chain is faint, winds, and meets
walls that run straight past it. Lengths are grid points. The weights are those of a logistic regression on
simulated and traced sheets.
"""

import numpy as np

from steerpoint.detection.chains import Chains

HEADING_STEPS = 9  # from a fork: three line widths, over which noise hardly turns a wall
SURE_HEADING = 3.0  # a shorter edge has no direction to speak of, and is taken to make a corner
FULL_CORNER = 1.1  # the length of the sum of two unit headings; 1 where three equal walls meet
FAINTEST, STRAIGHTEST = 0.3, 0.5  # strength, and RMS distance from the chord: less tells no more
# Log odds that an edge is false: one that is only twice the bar, like its neighbours, straight, and with
# one corner; and then for each unit of what is known of it.
ODDS, USUAL_STRENGTH = -2.4, 2.0
BY_STRENGTH, BY_NEIGHBOURS, BY_CORNERS, BY_WINDING = -2.5, 0.6, -3.4, 1.2


def _winding(edges: Chains, places: np.ndarray) -> np.ndarray:
    start, stop = places[edges.ends].T
    turn = (stop - start).conj() / (np.abs(stop - start) + 1e-9)
    aside = ((places[edges.head] - start[edges.owner]) * turn[edges.owner]).imag
    return np.sqrt(edges.total(aside**2) / np.diff(edges.bounds))


def _headings(edges: Chains, places: np.ndarray) -> np.ndarray:
    first, last = edges.bounds[:-1], edges.bounds[1:] - 1
    onward = np.c_[
        edges.head[np.minimum(first + HEADING_STEPS, last)],
        edges.tail[np.maximum(last - HEADING_STEPS, first)],
    ]
    steps = places[onward] - places[edges.ends]
    return steps / np.maximum(np.abs(steps), SURE_HEADING)


def false_walls(edges: Chains, places: np.ndarray, strength: np.ndarray, closed: np.ndarray) -> np.ndarray:
    """Marks the edges that are likelier false than true, and more so than any that they meet.

    `strength` and `closed` have a value for each segment.
    """
    nodes, ends = np.unique(edges.ends, return_inverse=True)
    ends = ends.reshape(-1, 2)

    def of_others(values: np.ndarray) -> np.ndarray:
        """For each end, the sum over the other ends at its node."""
        return np.bincount(ends.ravel(), values.ravel())[ends] - values

    own = np.log(
        np.maximum(edges.total(strength[edges.segment]) / np.diff(edges.bounds), FAINTEST) / USUAL_STRENGTH
    )
    headings = _headings(edges, places)
    pull = np.hypot(of_others(headings.real), of_others(headings.imag))
    corners = np.minimum(pull + of_others(1 - np.abs(headings)), FULL_CORNER)
    odds = (
        ODDS
        + BY_STRENGTH * own
        + BY_NEIGHBOURS * (of_others(np.c_[own, own]).mean(axis=1) / 2 - own)
        + BY_CORNERS * (corners.sum(axis=1) - 1)
        + BY_WINDING * np.log(STRAIGHTEST + _winding(edges, places))
    )
    in_sheet = closed[edges.segment[edges.bounds[:-1]]] > 0.5
    odds *= in_sheet & (np.bincount(ends.ravel())[ends] == 3).all(axis=1)
    worst = np.zeros(len(nodes))
    np.maximum.at(worst, ends, odds[:, None])
    return (odds > 0) & (odds >= worst[ends].max(axis=1))
