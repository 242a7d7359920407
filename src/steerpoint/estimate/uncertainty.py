"""From the Fisher matrix to the standard error that is reported.

The bound assumes even noise and a true template. Each step below relaxes one assumption, by an amount
measured in the fit's own residual, and changes nothing when the assumption holds.
"""

from dataclasses import dataclass

import numpy as np

from steerpoint.estimate.likelihood import (
    Fits,
    Rows,
    derivatives,
    energy,
    gram,
    ladder_step,
    prior_precision,
    real,
    steer,
    with_diagonal,
)
from steerpoint.estimate.model import Model

STEERING_ERROR = 0.003  # how far a drawn line strays in resampling, as a share of its width


@dataclass
class Uncertainty(Rows):
    """One row a fit. Angles are in radians."""

    crlb: np.ndarray  # (fit, component): the bound's square root, with all else known
    covariance: np.ndarray  # (fit, component, component) of the angles
    centre_covariance: np.ndarray  # (fit, 2, 2)
    centre_angle_covariance: np.ndarray  # (fit, 2, component)
    inflation: np.ndarray  # (fit, component): how many times uneven noise and misfit raised the variance
    snr: np.ndarray  # (fit, component)
    quality: np.ndarray
    support: np.ndarray  # (fit, component, part, zone): amplitude seen in each piece, over the fitted one
    support_se: np.ndarray

    @property
    def se(self) -> np.ndarray:
        return np.sqrt(np.einsum("pii->pi", self.covariance))

    @property
    def position_se(self) -> np.ndarray:
        (yy, xy), (_, xx) = self.centre_covariance.transpose(1, 2, 0)
        return np.sqrt((yy + xx) / 2 + np.hypot((yy - xx) / 2, xy))


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", first, second)


def uneven_noise(model: Model, fits: Fits, mean: np.ndarray, influence: np.ndarray) -> np.ndarray:
    """The sandwich: each angle's variance over that of even noise, when noise grows with brightness.

    The squared whitened residual is regressed on the fitted brightness, pixel by pixel. The line is then
    read at the brightness of the pixels that decide the angle, which `influence` gives.
    """
    whitened = fits.residuals * np.sqrt(fits.weights)
    pixels = model.bank.synthesise(np.concatenate([whitened[:, None], mean[:, None], influence], axis=1))
    power, brightness, deciding = pixels[:, 0] ** 2, pixels[:, 1], pixels[:, 2:] ** 2
    share = model.bank.pixel_shares
    spread = dot(brightness, brightness * share) - (brightness @ share) ** 2
    brightness = brightness - (brightness @ share)[:, None]
    slope = dot(power, brightness) / (power.sum(axis=1) * spread + 1e-30)
    felt = dot(deciding, brightness[:, None]) / (deciding.sum(axis=2) + 1e-30)
    return np.maximum(1 + slope[:, None] * felt, 1.0)


def misfit(
    probes: np.ndarray, jacobian: np.ndarray, inverse: np.ndarray, residual: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """Covariance of the parameters that comes of pieces of the pattern being turned differently.

    Each unit probe turns one piece. Their scatter in the residual, beyond what noise explains,
    is taken as a random effect and carried through the fit.
    """
    overlap = gram(jacobian, probes)
    effect = inverse @ overlap
    left = gram(probes) - overlap.transpose(0, 2, 1) @ effect
    expected, spread = np.einsum("pii->p", left), (left**2).sum(axis=(1, 2))
    seen = (dot(real(probes), real(residual)[:, None]) ** 2).sum(axis=1)
    scatter = np.maximum(seen - noise * (expected + np.sqrt(2 * spread)), 0) / (spread + 1e-9)
    return scatter[:, None, None] * (effect @ effect.transpose(0, 2, 1))


def assess(model: Model, fits: Fits, *, move: bool) -> Uncertainty:
    count, total = fits.angles.shape[1], len(fits.angles)
    root_weights = np.sqrt(fits.weights)
    rows = derivatives(model, fits.angles, fits.amplitudes, ladder_step(fits.log_widening), root_weights)
    jacobian, residual = rows[:, :-1], fits.residuals * root_weights
    fisher = gram(jacobian)
    inverse = np.linalg.inv(with_diagonal(fisher, prior_precision(model, fisher, move)))
    information = np.einsum("pii->pi", fisher)[:, :count].astype(float) + 1e-30

    scaled = inverse[:, :count] / np.sqrt(np.einsum("pii->pi", inverse)[:, :count, None])
    influence = (scaled.astype(np.float32) @ real(jacobian)).view(np.complex64)
    noise = uneven_noise(model, fits, rows[:, -1] / root_weights, influence)

    # A peak that is flatter than the template predicts leaves the angle freer.
    curvature = information - dot(real(jacobian[:, :count] * model.turn), real(residual)[:, None])
    flatness = 1 / np.clip(curvature / information, 0.1, 1)

    pieces = steer(model, fits.angles, root_weights)[:, :, None] * model.pieces.reshape(-1, len(model.turn))
    sizes = dot(real(pieces), real(pieces)) + 1e-30
    shape = (total, count, *model.pieces.shape[:2])
    support = 1 + dot(real(pieces), real(residual)[:, None, None]) / (sizes * fits.amplitudes[..., None])
    support_se = np.sqrt(noise[..., None] / sizes) / fits.amplitudes[..., None]
    probes = pieces.reshape(total, -1, len(model.turn))
    probes *= model.turn
    real(probes)[...] *= 1 / np.sqrt(dot(real(probes), real(probes)) + 1e-30)[..., None]
    extra = misfit(probes, jacobian, inverse, residual, noise.mean(axis=1))

    factor = np.sqrt(noise * flatness)
    covariance = inverse[:, :count, :count] * factor[:, :, None] * factor[:, None] + extra[:, :count, :count]
    floor = (STEERING_ERROR * model.geometry.sigma / model.geometry.radius) ** 2
    centre = slice(-3, -1)
    joint = inverse * noise.mean(axis=1)[:, None, None] + extra
    return Uncertainty(
        crlb=information**-0.5,
        covariance=with_diagonal(covariance, np.full(count, floor)),
        centre_covariance=joint[:, centre, centre],
        centre_angle_covariance=joint[:, centre, :count],
        inflation=np.einsum("pii->pi", covariance) / np.einsum("pii->pi", inverse)[:, :count],
        snr=fits.amplitudes / np.sqrt(np.einsum("pii->pi", inverse)[:, count:-3]),
        quality=np.clip(
            fits.explained(fits.weights) / (dot(energy(fits.coefficients), fits.weights) + 1e-30), 0, 1
        ),
        support=support.reshape(shape),
        support_se=support_se.reshape(shape),
    )
