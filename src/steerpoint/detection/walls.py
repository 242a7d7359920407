"""A second look at a sheet, edge by edge, for chains of grain or of vesicles that cut a cell in two.

A wall pulls its neighbours into a corner at both ends, and is taut. Such a chain is faint, winds, meets walls
that run straight past it, and leaves two small cells. Lengths are grid points. The weights are those of a
logistic regression on simulated and traced sheets.
"""

import numpy as np

from steerpoint.detection.chains import Chains
from steerpoint.detection.planar import faces_beside

HEADING_STEPS = 9  # from a fork: three line widths, over which noise hardly turns a wall
SURE_HEADING = 3.0  # a shorter edge has no direction to speak of, and is taken to make a corner
FULL_CORNER = 1.1  # the length of the sum of two unit headings; 1 where three equal walls meet
FAINTEST, STRAIGHTEST = 0.3, 0.5  # strength, and RMS distance from the chord: less tells no more
CLEAR_SHEET = 3.0  # median strength; in a fainter sheet, faintness is judged against that of the rest
AREA_RANGE = (0.05, 3.0)  # of the cells around; a face beyond it is a speck or a hole
# Log odds that an edge is false: one of the usual strength and length, like its neighbours, between usual
# cells, and with no corner; and then for each unit of what is known of it, mostly as logarithms.
ODDS, USUAL_STRENGTH, USUAL_STEPS = -2.1, 2.0, 15
BY_STRENGTH, BY_LONG_STRENGTH, BY_NEIGHBOURS = -4.1, -1.6, -2.6
BY_CORNER, BY_WINDING, BY_AREA = -2.1, 1.4, -2.0


def _of_others(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each value, the sum of the others in its group."""
    return np.bincount(groups.ravel(), values.ravel())[groups] - values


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


def _relative_areas(edges: Chains, places: np.ndarray, beside: np.ndarray) -> np.ndarray:
    """Of the two faces beside each edge, against their other neighbours. 1 for one that is not closed."""
    swept = edges.total((places[edges.tail].conj() * places[edges.head]).imag / 2)
    areas = np.bincount(beside.ravel(), np.outer(swept, (1, -1)).ravel())[beside]
    closed = areas > 1
    shared = closed[:, ::-1] * np.diff(edges.bounds)[:, None]
    total, length = (_of_others(beside, values).sum(axis=1) for values in (shared * areas[:, ::-1], shared))
    around = np.maximum(total / np.maximum(length, 1), 1)[:, None]
    return np.where(closed & (around > 1), np.clip(areas / around, *AREA_RANGE), 1).mean(axis=1)


def false_walls(edges: Chains, places: np.ndarray, strength: np.ndarray, closed: np.ndarray) -> np.ndarray:
    """Marks the edges that are likelier false than true, and more so than any that they meet.

    `strength` and `closed` have a value for each segment.
    """
    in_sheet = closed[edges.segment[edges.bounds[:-1]]] > 0.5
    if not in_sheet.any():
        return in_sheet
    nodes, ends = np.unique(edges.ends, return_inverse=True)
    ends, steps, headings = ends.reshape(-1, 2), np.diff(edges.bounds), _headings(edges, places)
    own = np.maximum(edges.total(strength[edges.segment]) / steps, FAINTEST)
    own = np.log(own / USUAL_STRENGTH / min(np.median(own[in_sheet]) / CLEAR_SHEET, 1))
    pull = np.hypot(_of_others(ends, headings.real), _of_others(ends, headings.imag))
    corners = np.minimum(pull + _of_others(ends, 1 - np.abs(headings)), FULL_CORNER)
    odds = (
        ODDS
        + own * (BY_STRENGTH + BY_LONG_STRENGTH * np.log(steps / USUAL_STEPS))
        + BY_NEIGHBOURS * _of_others(ends, np.c_[own, own]).mean(axis=1) / 2
        + BY_CORNER * corners.min(axis=1)
        + BY_WINDING * np.log(STRAIGHTEST + _winding(edges, places))
        + BY_AREA * np.log(_relative_areas(edges, places, faces_beside(ends, np.angle(headings))))
    )
    odds *= in_sheet & (np.bincount(ends.ravel())[ends] == 3).all(axis=1)
    worst = np.zeros(len(nodes))
    np.maximum.at(worst, ends, odds[:, None])
    return (odds > 0) & (odds >= worst[ends].max(axis=1))
