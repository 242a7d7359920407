"""Moves a rough path onto the ridge beside it, from further away than the fit could pull it."""

import numpy as np
from scipy import ndimage

from steerpoint.tissue.curves import Curves, to_pixels

ALONG, ACROSS = 0.7, 0.25  # line widths between the places that are tried
STEEPEST = 3  # places across for one along, which is 47 degrees
SLOPE_COST = 0.02  # of the ridge's height, for a step of one place across


def _values_at(pixels: np.ndarray, aspect: float, places: np.ndarray) -> np.ndarray:
    points = np.moveaxis(to_pixels(places, aspect), -1, 0)
    return ndimage.map_coordinates(pixels, points, order=1, mode="nearest")


def on_ridge(pixels: np.ndarray, aspect: float, path: np.ndarray, width: float, reach: float) -> np.ndarray:
    """The brightest smooth course with the same ends, within `reach` of the path. Lines are bright."""
    rough = Curves.of([path])
    rough = rough.resampled(np.ceil(rough.lengths / (ALONG * width) + 1).astype(np.int64))
    middle = int(np.ceil(reach / (ACROSS * width)))
    offsets = 1j * ACROSS * width * np.arange(-middle, middle + 1)
    tried = rough.points[:, None] + rough.tangents[:, None] * offsets
    values = _values_at(pixels, aspect, tried)
    known = np.isfinite(values)
    if not known.any():
        return rough.points
    values = ndimage.gaussian_filter1d(np.where(known, values, np.median(values[known])), 0.3 / ACROSS)
    values = (values - np.median(values)) / (np.median(np.ptp(values, axis=1)) or 1.0)
    values = np.minimum(values, 1)  # a bright neighbour is no better than the ridge itself

    steps = np.abs(np.subtract.outer(*[np.arange(len(offsets))] * 2))
    costs = np.where(steps <= STEEPEST, SLOPE_COST * steps**2, np.inf)
    best, came_from = np.where(offsets == 0, 0, -np.inf), []
    for row in values[1:]:
        came_from.append((best - costs).argmax(axis=1))
        best = (best - costs).max(axis=1) + row
    chosen = [middle]
    for earlier in came_from[::-1]:
        chosen.append(earlier[chosen[-1]])
    return tried[np.arange(len(tried)), chosen[::-1]]


def contrast_along(pixels: np.ndarray, aspect: float, path: np.ndarray, width: float) -> np.ndarray:
    """How far the picture at each point of a path exceeds its two flanks, where that is known."""
    if len(path) < 2:
        return np.empty(0)
    places = path[:, None] + Curves.of([path]).tangents[:, None] * 1j * width * np.array([0, -1, 1])
    contrast = _values_at(pixels, aspect, places) @ (1, -0.5, -0.5)
    return contrast[np.isfinite(contrast)]
