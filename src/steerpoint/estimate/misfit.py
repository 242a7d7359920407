"""How the pieces of a pattern depart from the fit: in brightness, in direction, and by bending.

A piece is one part of a component, such as an arm of a Y, within one ring. Departures beyond what noise
explains are taken as random effects and carried through the fit, so a true template loses nothing.
"""

from dataclasses import dataclass

import numpy as np

from steerpoint.estimate.likelihood import Fits, Linear, Rows, dot, energy, gram, real, steer
from steerpoint.estimate.model import ZONE_MIDDLES, Model


@dataclass
class Misfit(Rows):
    """One row a fit."""

    support: np.ndarray  # (fit, component, part, zone): amplitude seen in each piece, over the fitted one
    support_se: np.ndarray
    covariance: np.ndarray  # what the pieces' scatter in direction adds to that of the parameters
    step: np.ndarray  # what bending changes in the parameters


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


def misfit(model: Model, fits: Fits, linear: Linear, felt: np.ndarray) -> Misfit:
    (total, count), parameters = fits.angles.shape, linear.inverse.shape[1]
    shape, noise = (total, count, *model.pieces.shape[:2]), felt.mean(axis=1)
    pieces = model.pieces.reshape(-1, len(model.turn))
    both = np.concatenate([pieces, pieces * model.turn])
    steered = steer(model, fits.angles, np.sqrt(fits.weights))
    unturned = real(steered.conj() * linear.residual[:, None]).reshape(total * count, -1)
    bright, turn = np.split((unturned @ real(both).T).reshape(total, count, -1), 2, axis=2)
    sizes, turn_sizes = np.split((fits.weights @ energy(both).T)[:, None] + 1e-30, 2, axis=2)
    found = Misfit(
        support=(1 + bright / (sizes * fits.amplitudes[..., None])).reshape(shape),
        support_se=(np.sqrt(felt[..., None] / sizes) / fits.amplitudes[..., None]).reshape(shape),
        covariance=np.zeros((total, parameters, parameters)),
        step=np.zeros((total, parameters)),
    )
    # Most fits pass a test that needs no matrices; the angles and the centre take up some of the scatter.
    free = max(turn[0].size - count - 2, 0)
    rows = np.flatnonzero((turn**2 / turn_sizes).sum(axis=(1, 2)) > noise * (free + np.sqrt(2 * free)))
    if len(rows):
        linear, turned = linear[rows], steered[rows, :, None] * both[len(pieces) :]
        if count > 1:
            found.step[rows] = _unbending(turned, linear, noise[rows])
        scatter, _, _, pull = _scatter(turned.reshape(len(rows), -1, len(model.turn)), linear, noise[rows], 1)
        found.covariance[rows] = scatter[:, None, None] * (pull @ pull.transpose(0, 2, 1))
    return found
