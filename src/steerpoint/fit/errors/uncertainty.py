"""From the Fisher matrix to the angle and standard error that are reported.

The bound assumes even noise, a true template and a parabolic peak. Each step below relaxes one assumption,
by an amount measured in the fit's own pixels, and changes nothing when the assumption holds.
"""

from dataclasses import dataclass, replace

import numpy as np

from steerpoint.core.angles import Z_95
from steerpoint.fit.background import Background
from steerpoint.fit.errors.faint import interval_half_width
from steerpoint.fit.errors.misfit import misfit
from steerpoint.fit.errors.photons import pixel_noise, weighted_fit
from steerpoint.fit.likelihood import (
    CENTRE,
    Fits,
    Linear,
    Rows,
    diagonal,
    dot,
    energy,
    real,
    with_diagonal,
)
from steerpoint.fit.model import Model
from steerpoint.fit.windows import Windows

STEERING_ERROR = 0.0025  # how far a drawn line strays in resampling, as a share of its width
FLATTEST = 0.1  # of the curvature that the template predicts, so that a flat peak's error stays finite
FAINT_AT_ONCE = 200  # fits, to bound the memory
FAINT_BELOW = (7.0, 10.0)  # the weakest component's snr, over which the likelihood's real width gives way


@dataclass
class Uncertainty(Rows):
    """One row a fit. Angles are in radians."""

    crlb: np.ndarray  # (fit, component): the bound's square root, with all else known
    covariance: np.ndarray  # (fit, component, component) of the angles
    centre_covariance: np.ndarray  # (fit, 2, 2)
    centre_angle_covariance: np.ndarray  # (fit, 2, component)
    inflation: np.ndarray  # (fit, component): the variance over that of the joint Fisher matrix
    felt_noise: np.ndarray  # (fit, component): the part of that which comes of uneven noise
    snr: np.ndarray  # (fit, component)
    quality: np.ndarray

    @property
    def se(self) -> np.ndarray:
        return np.sqrt(diagonal(self.covariance))

    @property
    def position_se(self) -> np.ndarray:
        (yy, xy), (_, xx) = self.centre_covariance.transpose(1, 2, 0)
        return np.sqrt((yy + xx) / 2 + np.hypot((yy - xx) / 2, xy))


def _widened(covariance: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The same correlations, with each variance times its factor."""
    root = np.sqrt(factors)
    return covariance * root[:, :, None] * root[:, None]


def assess(
    model: Model,
    windows: Windows,
    fits: Fits,
    background: Background,
    *,
    period: float,
    move: bool,
    least_snr: float,
) -> tuple[Fits, Uncertainty]:
    """The fits, corrected for photon noise, and their errors.

    No time is spent on the exact errors of a fit whose components are all below `least_snr`.
    """
    count, linear = fits.angles.shape[1], Linear.about(model, fits, move)
    information, variances = linear.information[:, :count] + 1e-30, diagonal(linear.inverse)
    snr = linear.snr(fits)

    noise = pixel_noise(model, fits.grids, linear, background.photon_slope(fits.window))
    felt = np.ones(fits.angles.shape)
    felt[noise.fit] = noise.felt
    shared = felt.mean(axis=1, keepdims=True)
    joint = _widened(linear.inverse, np.c_[felt, felt, shared, shared, shared])

    # A peak that is flatter than the template predicts leaves the angle freer.
    turned_twice = linear.jacobian[:, :count] * model.turn
    widening = 1 / np.clip(
        1 - dot(real(turned_twice), real(linear.residual)[:, None]) / information, FLATTEST, 1
    )
    faintness = np.interp(snr.min(axis=1), FAINT_BELOW, (1, 0)) * (snr.max(axis=1) >= least_snr)
    faint = np.flatnonzero(faintness)
    for rows in (faint[start : start + FAINT_AT_ONCE] for start in range(0, len(faint), FAINT_AT_ONCE)):
        half_width = interval_half_width(
            model, windows, fits[rows], joint[rows, CENTRE, CENTRE], felt[rows], period
        )
        real_widening = np.maximum((half_width / Z_95) ** 2 / diagonal(joint)[rows, :count], 1)
        widening[rows] += faintness[rows, None] * (real_widening - widening[rows])

    step = np.zeros(variances.shape)
    if len(rows := (noise := noise[noise.certainty > 0]).fit):
        linear.influence[rows], step[rows], joint[rows] = weighted_fit(model, linear[rows], noise)
    scatter = misfit(model, fits, linear, shared[:, 0])

    covariance = _widened(joint[:, :count, :count], widening) + scatter[:, :count, :count]
    floor = (STEERING_ERROR * model.geometry.sigma / model.geometry.radius) ** 2
    floor = floor * variances[:, :count] * information  # it grows as noise does, with what else is fitted
    covariance = with_diagonal(covariance, floor + np.maximum(variances[:, :count] - diagonal(covariance), 0))
    joint += scatter
    power = dot(energy(fits.coefficients), fits.weights) + 1e-30
    errors = Uncertainty(
        crlb=information**-0.5,
        covariance=covariance,
        centre_covariance=joint[:, CENTRE, CENTRE],
        centre_angle_covariance=joint[:, CENTRE, :count],
        inflation=diagonal(covariance) / variances[:, :count],
        felt_noise=felt,
        snr=snr,
        quality=np.clip(1 - dot(real(linear.residual), real(linear.residual)) / power, 0, 1),
    )
    return replace(fits, angles=fits.angles + step[:, :count], centres=fits.centres + step[:, CENTRE]), errors
