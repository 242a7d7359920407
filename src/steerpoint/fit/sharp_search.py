"""The search again with every filter, for faint patterns whose long, thin lines the first one blurs away."""

import numpy as np

from steerpoint.fit.likelihood import Fits, angular_scan, energy
from steerpoint.fit.model import NOTABLE_BLUR, Geometry, Model
from steerpoint.fit.search import Scan, Search, lattice
from steerpoint.fit.windows import Windows

SURE_SNR = 7.0  # of each component, in the part of the spectrum that the first search sees
AT_ONCE = 64  # centres that are projected together


def blurs_lines(search: Search, geometry: Geometry) -> bool:
    return search.sigma >= NOTABLE_BLUR * geometry.sharpest_sigma


def lost_in_blur(model: Model, search: Search, fits: Fits) -> np.ndarray:
    """The rows of the fits that may have started from noise."""
    signal = fits.weights * energy(model.pattern)
    seen = signal @ (model.bank.mean_frequencies < search.band) / signal.sum(axis=1)
    return np.flatnonzero(fits.explained(fits.weights) * seen < SURE_SNR**2 * fits.angles.shape[1])


def sharp_scan(
    model: Model, windows: Windows, window: np.ndarray, weights: np.ndarray, period: float, move: bool
) -> Scan:
    """The scan of these windows, each with its own row of weights."""
    pixels, clicks = windows.values[window], windows.clicks[window]
    offsets = lattice(model.geometry, model.geometry.sharpest_sigma) if move else np.zeros((1, 2))
    row, offset = np.indices((len(clicks), len(offsets))).reshape(2, -1)
    scans = []
    for start in range(0, len(row), AT_ONCE):
        rows, moves = row[start : start + AT_ONCE], offsets[offset[start : start + AT_ONCE]]
        coefficients, _ = model.coefficients_of(pixels[rows], clicks[rows] + moves)
        angles, scan = angular_scan(model, coefficients, weights[rows], period)
        scans.append(scan)
    return Scan(window, clicks, offsets, angles, np.concatenate(scans).reshape(len(clicks), -1, len(angles)))
