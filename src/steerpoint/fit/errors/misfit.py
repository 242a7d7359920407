"""How the pieces of a pattern depart from the fit: in brightness, in direction, and by bending.

A piece is one part of a component, such as an arm of a Y, within one ring. Departures beyond what noise
explains are taken as random effects and carried through the fit, so a true template loses nothing.
"""

import numpy as np

from steerpoint.fit.likelihood import Fits, Linear, dot, energy, gram, real, steer
from steerpoint.fit.model import ZONE_MIDDLES, Model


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
    support[sizes < 0.15 * sizes.max(axis=1, keepdims=True)] = np.nan
    return support, sizes**-0.5 / fits.amplitudes


def _scatter(
    probes: np.ndarray, linear: Linear, noise: np.ndarray, margin: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The probes' variance as random effects, from what passes noise by `margin` standard deviations.

    Also gives their scores, their products once the fit has taken its share, and their pull on the fit.
    """
    real(probes)[...] *= 1 / np.sqrt(dot(real(probes), real(probes)) + 1e-30)[..., None]
    overlap = gram(linear.jacobian, probes)
    left = gram(probes) - overlap.transpose(0, 2, 1) @ linear.inverse @ overlap
    expected, spread = np.einsum("pii->p", left), (left**2).sum(axis=(1, 2))
    scores = dot(real(probes), real(linear.residual)[:, None])
    excess = (scores**2).sum(axis=1) - noise * (expected + margin * np.sqrt(2 * spread))
    return np.maximum(excess, 0) / (spread + 1e-9), scores, left, gram(linear.influence, probes)


def _unbending(turned: np.ndarray, linear: Linear, noise: np.ndarray) -> np.ndarray:
    """The step that makes each angle that of a bent arm's chord, from the centre to the radius."""
    bows = np.einsum("pkzf,z->pkf", turned, (ZONE_MIDDLES - 1).astype(np.float32))
    scatter, scores, left, pull = _scatter(np.ascontiguousarray(bows), linear, noise, margin=2)
    ratio = (scatter / noise)[:, None, None]
    return -(pull @ np.linalg.solve(np.eye(left.shape[1]) + ratio * left, ratio * scores[..., None]))[..., 0]


def misfit(model: Model, fits: Fits, linear: Linear, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What the pieces' scatter in direction adds to the parameters' covariance, and the step for bending."""
    covariance, step = np.zeros(linear.inverse.shape), np.zeros(linear.prior.shape)
    pieces = model.pieces.reshape(-1, len(model.turn)) * model.turn
    scores, sizes = _piece_scores(model, fits, pieces)
    # Most fits pass a test that needs no matrices; the angles and the centre take up some of the scatter.
    free = max(scores[0].size - linear.components - 2, 0)
    if len(rows := np.flatnonzero((scores**2 / sizes).sum(axis=(1, 2)) > noise * (free + np.sqrt(2 * free)))):
        linear = linear[rows]
        turned = steer(model, fits.angles[rows], np.sqrt(fits.weights[rows]))[:, :, None] * pieces
        if linear.components > 1:
            step[rows] = _unbending(turned, linear, noise[rows])
        scatter, _, _, pull = _scatter(turned.reshape(len(rows), -1, len(model.turn)), linear, noise[rows], 1)
        covariance[rows] = scatter[:, None, None] * (pull @ pull.transpose(0, 2, 1))
    return covariance, step
