"""Noise that grows with brightness: how steeply it does, and the fit that allows for it.

Whitened coefficients are taken back to the grid, where a pixel's variance is 1 + slope × brightness.
"""

from dataclasses import dataclass

import numpy as np

from steerpoint.fit.likelihood import Linear, Rows, dot, gram, real, with_diagonal
from steerpoint.fit.model import Model

LEAST_VARIANCE = 0.3  # of the mean; a fitted line must not make the darkest pixels noiseless
COUNTED_FROM = (0.8, 1.2)  # standard errors of the slope, over which it comes to widen the error bar
WEIGHTED_FROM = (2.3, 3.0)  # and over which it comes to weight the pixels
MOST_TAKEN, LEAST_SPREAD_LEFT = 0.4, 0.3  # shares: the allowance for fitted noise must not run away


@dataclass
class PixelNoise(Rows):
    """One row for each fit whose noise may be uneven."""

    fit: np.ndarray
    variance: np.ndarray  # (fit, grid point), over that of even noise
    certainty: np.ndarray  # from 0, where the noise may well be even, to 1
    felt: np.ndarray  # (fit, component): the variance on the pixels that decide each angle, at least 1


def _brightness(model: Model, grids: np.ndarray) -> np.ndarray:
    """The pixels, smoothed over about half a line's width, less their mean within the disc."""
    blur = model.smoothing
    smooth = (blur @ (grids.reshape(-1, len(blur)) @ blur.T).reshape(-1, *blur.shape)).reshape(grids.shape)
    smooth -= (smooth @ model.bank.pixel_shares)[:, None]
    return smooth


def _power(model: Model, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their squares on the grid, and the sums of those."""
    pixels = model.bank.synthesise(coefficients)
    pixels *= pixels
    return pixels, pixels @ np.ones(pixels.shape[-1], np.float32) + 1e-30


def pixel_noise(model: Model, grids: np.ndarray, linear: Linear, slope: np.ndarray | None) -> PixelNoise:
    """With no slope given, the squared whitened residual is regressed on the brightness."""
    brightness, freedom = _brightness(model, grids), model.bank.freedom.sum()
    if slope is None:
        power, total = _power(model, linear.residual)
        # A residual below the least noise that is learnt is the resampling's own error.
        heard = np.minimum(2 * total / (freedom * model.bank.disc.spacing**2), 1)
        tilt = heard * dot(power, brightness) / total
        spread = (brightness * brightness) @ model.bank.pixel_shares + 1e-20
        evidence = np.abs(tilt) * np.sqrt(freedom / (2 * spread))
        fit = np.flatnonzero(evidence > np.where(tilt > 0, COUNTED_FROM[0], WEIGHTED_FROM[0]))
    else:
        fit = np.flatnonzero(slope)
    brightness = brightness[fit]
    deciding, totals = _power(model, linear.influence[fit, : linear.components])
    if slope is None:
        # The fit has taken its parameters' share of the noise out of the pixels that decide them.
        taken = min(linear.influence.shape[1] / (freedom - linear.influence.shape[1]), MOST_TAKEN)
        mean, square = ((dot(deciding, brightness[:, None] ** k) / totals).mean(axis=1) for k in (1, 2))
        mean *= -taken
        spread = np.maximum(
            (1 + taken) * spread[fit] - taken * square - mean**2, LEAST_SPREAD_LEFT * spread[fit]
        )
        slope = (tilt[fit] - mean) / spread * np.interp(evidence[fit], COUNTED_FROM, (0, 1))
        certainty, level = np.interp(evidence[fit], WEIGHTED_FROM, (0, 1)), 1 - slope * mean
    else:
        slope, certainty, level = slope[fit], np.ones(len(fit)), np.ones(len(fit))
    variance = brightness * slope.astype(np.float32)[:, None]
    variance += level.astype(np.float32)[:, None]
    np.maximum(variance, LEAST_VARIANCE, out=variance)
    felt = np.maximum(dot(deciding, variance[:, None]) / totals, 1)
    return PixelNoise(fit, variance, certainty.astype(np.float32), felt)


def weighted_fit(
    model: Model, linear: Linear, noise: PixelNoise
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One step of weighted least squares from the even fit: its influence, its step and its sandwich."""
    bank, cell = model.bank, np.float32(model.bank.disc.spacing**2)
    weights = 1 / (cell * (1 + noise.certainty[:, None] * (noise.variance - 1)))
    weighted = bank.project(bank.synthesise(linear.jacobian) * weights[:, None])
    inverse = np.linalg.inv(with_diagonal(gram(weighted, linear.jacobian), linear.prior))
    influence = (inverse.astype(np.float32) @ real(weighted)).view(np.complex64)
    # At the even fit, the prior's pull just balances the even score.
    step = dot(inverse, dot(real(weighted - linear.jacobian), real(linear.residual)[:, None])[:, None])
    pixels = bank.synthesise(influence)
    sandwich = (pixels * (noise.variance / cell)[:, None]) @ pixels.transpose(0, 2, 1)
    return influence, step, sandwich + (inverse * linear.prior[:, None]) @ inverse
