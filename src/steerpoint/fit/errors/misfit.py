"""How the pieces of a pattern depart from the fit: in brightness and in direction.

A piece is one part of a component, such as an arm of a Y, within one ring. Departures beyond what noise
explains are taken as random effects and carried through the fit, so a true template loses nothing.
"""

import numpy as np

from steerpoint.fit.likelihood import Fits, Linear, dot, energy, gram, real, steer
from steerpoint.fit.model import Model

EMPTY_PART = 0.15  # of the largest part's energy: too little to say whether it is there


def _piece_scores(model: Model, fits: Fits, pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each steered piece's product with the weighted residual and with itself, as (fit, component, piece)."""
    unturned = steer(model, -fits.angles, fits.weights * fits.residuals)
    scores = real(unturned).reshape(fits.angles.size, -1) @ real(pieces).T
    return scores.reshape(*fits.angles.shape, -1), (fits.weights @ energy(pieces).T)[:, None] + 1e-30


def part_support(model: Model, fits: Fits) -> tuple[np.ndarray, np.ndarray]:
    """The amplitude in each part of a template over the fitted one, and its error; NaN for empty parts."""
    scores, sizes = (
        values.reshape(-1, *model.pieces.shape[:2]).sum(axis=2)
        for values in _piece_scores(model, fits, model.pieces.reshape(-1, len(model.turn)))
    )
    support = 1 + scores / (sizes * fits.amplitudes)
    support[sizes < EMPTY_PART * sizes.max(axis=1, keepdims=True)] = np.nan
    return support, sizes**-0.5 / fits.amplitudes


def _scatter(probes: np.ndarray, linear: Linear, noise: np.ndarray) -> np.ndarray:
    """The probes as random effects: their covariance, from what passes noise by one standard deviation."""
    real(probes)[...] *= 1 / np.sqrt(dot(real(probes), real(probes)) + 1e-30)[..., None]
    overlap = gram(linear.jacobian, probes)
    left = gram(probes) - overlap.transpose(0, 2, 1) @ linear.inverse @ overlap  # once the fit has its share
    expected, spread = np.einsum("pii->p", left), (left**2).sum(axis=(1, 2))
    scores = dot(real(probes), real(linear.residual)[:, None])
    excess = (scores**2).sum(axis=1) - noise * (expected + np.sqrt(2 * spread))
    pull = gram(linear.influence, probes)
    return (np.maximum(excess, 0) / (spread + 1e-9))[:, None, None] * (pull @ pull.transpose(0, 2, 1))


def misfit(model: Model, fits: Fits, linear: Linear, noise: np.ndarray) -> np.ndarray:
    """What the pieces' scatter in direction adds to the parameters' covariance."""
    covariance = np.zeros(linear.inverse.shape)
    pieces = model.pieces.reshape(-1, len(model.turn)) * model.turn
    scores, sizes = _piece_scores(model, fits, pieces)
    # Most fits pass a test that needs no matrices; the angles and the centre take up some of the scatter.
    free = max(scores[0].size - linear.components - 2, 0)
    if len(rows := np.flatnonzero((scores**2 / sizes).sum(axis=(1, 2)) > noise * (free + np.sqrt(2 * free)))):
        turned = steer(model, fits.angles[rows], np.sqrt(fits.weights[rows]))[:, :, None] * pieces
        covariance[rows] = _scatter(turned.reshape(len(rows), -1, len(model.turn)), linear[rows], noise[rows])
    return covariance
