"""Whether each fitted arm lies on a membrane of its own."""

import numpy as np

from steerpoint.core.angles import wrap
from steerpoint.fit.likelihood import Fits, angular_scan, energy
from steerpoint.fit.model import Model
from steerpoint.fit.search import peaks_only
from steerpoint.steerable.templates import FWHM_PER_SIGMA

LEAST_SNR = 3.5
LEAST_SHARE = 0.06  # of the brightest arm's amplitude
LEAST_GAP = 1.4  # line widths between two arms at the radius
WIDEST_FORK = np.radians(75)
FORK_SHARE, FORK_SNR = 0.45, 3.0  # a branch that is this bright beside its arm, and this clear, is a fork
FORK_CLUTTER = 30.0  # the most background that is allowed for there, over the white floor


def snr_needed(fits: Fits) -> np.ndarray:
    """A junction's arms are mostly alike, so one that is much fainter than the rest needs more evidence."""
    share = fits.amplitudes / fits.amplitudes.max(axis=1, keepdims=True)
    return np.where(share < LEAST_SHARE, np.inf, LEAST_SNR + np.interp(share, (0.2, 0.4), (1.5, 0)))


def _least_opening(model: Model, fits: Fits) -> np.ndarray:
    width = model.geometry.sigma * FWHM_PER_SIGMA * np.exp(fits.log_widening)
    return np.minimum(LEAST_GAP * width / model.geometry.radius, np.radians(60))[:, None, None]


def gaps(model: Model, fits: Fits) -> np.ndarray:
    """Axes (fit, arm, other arm): the angle between two arms, over the least that two membranes need."""
    apart = np.abs(wrap(fits.angles[:, :, None] - fits.angles[:, None])) / _least_opening(model, fits)
    return np.where(np.eye(fits.angles.shape[1]), np.inf, apart)


def crowded(model: Model, fits: Fits) -> np.ndarray:
    """Whether each arm shares its membrane with another."""
    matters = fits.amplitudes[:, None] > 0.15 * fits.amplitudes[:, :, None]
    return ((gaps(model, fits) < 1) & matters).any(axis=2)


def unexplained_peaks(
    model: Model, fits: Fits, weights: np.ndarray, pattern: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Angles, the residual's peaks there that are off the arms, and each arm's distance from each angle."""
    angles, amplitudes = angular_scan(model, fits.residuals, weights, pattern=pattern)
    apart = np.abs(wrap(angles - fits.angles[..., None]))
    return angles, peaks_only(amplitudes) * (apart > 0.7 * _least_opening(model, fits)).all(axis=1), apart


def forked(model: Model, fits: Fits) -> np.ndarray:
    """Whether a membrane that was not fitted runs beside each arm's outer part.

    The arm then ends at another junction within the radius, and has followed one of its branches.
    """
    outer, weights = model.pieces[0, 1:].sum(axis=0), model.first_weights
    _, peaks, apart = unexplained_peaks(model, fits, weights, outer)
    beside = (apart < WIDEST_FORK) & (apart == apart.min(axis=1, keepdims=True))
    branch = (peaks[:, None] * beside).max(axis=2)
    # In a clean image the branch is itself most of what was learnt as background.
    variances = np.minimum(1 / fits.weights, FORK_CLUTTER / fits.weights.max(axis=1, keepdims=True))
    se = np.sqrt(variances @ (weights**2 * energy(outer))) / (weights @ energy(outer))
    return (branch > FORK_SHARE * fits.amplitudes) & (branch > FORK_SNR * se[:, None])
