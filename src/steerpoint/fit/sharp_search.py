"""The search again with every filter, for faint patterns whose long, thin lines the first one blurs away."""

import numpy as np

from steerpoint.fit.likelihood import Fits, angular_scan, energy
from steerpoint.fit.model import Model
from steerpoint.fit.search import Scan, Search, lattice
from steerpoint.fit.windows import Windows

SURE_SNR = 7.0  # of each component, in the part of the spectrum that the first search sees
AT_ONCE = 64  # centres that are projected together


def lost_in_blur(model: Model, search: Search, fits: Fits) -> np.ndarray:
    """The rows of the fits that may have started from noise."""
    if search.sigma < 1.4 * model.geometry.sharpest_sigma:
        return np.empty(0, int)
    signal = fits.weights * energy(model.pattern)
    seen = signal @ (model.bank.mean_frequencies < search.band) / signal.sum(axis=1)
    return np.flatnonzero(fits.explained(fits.weights) * seen < SURE_SNR**2 * fits.angles.shape[1])


def sharp_scan(model: Model, windows: Windows, fits: Fits, period: float, move: bool) -> Scan:
    """The scan of these fits' windows, on the backgrounds that they learnt."""
    pixels, clicks = windows.values[fits.window], windows.clicks[fits.window]
    offsets = lattice(model.geometry, model.geometry.sharpest_sigma) if move else np.zeros((1, 2))
    row, offset = np.indices((len(clicks), len(offsets))).reshape(2, -1)
    scans = []
    for start in range(0, len(row), AT_ONCE):
        rows, moves = row[start : start + AT_ONCE], offsets[offset[start : start + AT_ONCE]]
        coefficients, _ = model.coefficients_of(pixels[rows], clicks[rows] + moves)
        angles, scan = angular_scan(model, coefficients, fits.weights[rows], period)
        scans.append(scan)
    return Scan(
        fits.window, clicks, offsets, angles, np.concatenate(scans).reshape(len(clicks), -1, len(angles))
    )
