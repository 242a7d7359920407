"""Noise that grows with brightness: how steeply it does, and the fit that allows for it.

Whitened coefficients are taken back to the grid, where a pixel's variance is 1 + slope × brightness.
"""

from dataclasses import dataclass

import numpy as np

from steerpoint.estimate.likelihood import Linear, Rows, dot, gram, real, with_diagonal
from steerpoint.estimate.model import Model

LEAST_VARIANCE = 0.3  # of the mean; a fitted line must not make the darkest pixels noiseless
WEIGHTED_FROM = (2.0, 3.0)  # standard errors of the slope, over which weighting sets in


@dataclass
class PixelNoise(Rows):
    """One row a fit."""

    variance: np.ndarray  # (fit, grid point), over that of even noise
    certainty: np.ndarray  # from 0, where the noise may well be even, to 1
    felt: np.ndarray  # (fit, component): the variance on the pixels that decide each angle, at least 1


def _brightness(model: Model, grids: np.ndarray) -> np.ndarray:
    """The pixels, smoothed over about half a line's width, less their mean within the disc."""
    blur = model.smoothing
    smooth = (blur @ (grids.reshape(-1, len(blur)) @ blur.T).reshape(-1, *blur.shape)).reshape(grids.shape)
    smooth -= (smooth @ model.bank.pixel_shares)[:, None]
    return smooth


def pixel_noise(model: Model, grids: np.ndarray, linear: Linear, slope: np.ndarray | None) -> PixelNoise:
    """With no slope given, the squared whitened residual is regressed on the brightness."""
    count = linear.components
    squares = model.bank.synthesise(
        np.concatenate([linear.residual[:, None], linear.influence[:, :count]], 1)
    )
    squares *= squares
    totals = squares.reshape(-1, squares.shape[2]) @ np.ones(squares.shape[2], np.float32)
    totals = totals.reshape(len(grids), -1) + 1e-30
    brightness = _brightness(model, grids)
    if slope is None:
        square, freedom = brightness * brightness, model.bank.freedom.sum()
        means = dot(squares, brightness[:, None]) / totals
        # The fit has taken its parameters' share of the noise out of the pixels that decide them.
        taken = min(linear.influence.shape[1] / (freedom - linear.influence.shape[1]), 0.4)
        mean = -taken * means[:, 1:].mean(axis=1)
        lost = (dot(squares[:, 1:], square[:, None]) / totals[:, 1:]).mean(axis=1)
        spread = np.maximum((1 + taken) * (square @ model.bank.pixel_shares) - taken * lost - mean**2, 1e-20)
        # A residual below the least noise that is learnt is the resampling's own error.
        heard = np.minimum(2 * totals[:, 0] / (freedom * model.bank.disc.spacing**2), 1)
        slope = heard * (means[:, 0] - mean) / spread
        certainty = np.interp(np.abs(slope) * np.sqrt(spread * freedom / 2), WEIGHTED_FROM, (0, 1))
        level = 1 - slope * mean
    else:
        certainty, level = slope != 0, np.ones(len(slope))
    variance = brightness * slope.astype(np.float32)[:, None]
    variance += level.astype(np.float32)[:, None]
    np.maximum(variance, LEAST_VARIANCE, out=variance)
    felt = np.maximum(dot(squares[:, 1:], variance[:, None]) / totals[:, 1:], 1)
    return PixelNoise(variance, certainty.astype(np.float32), felt.astype(float))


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
