"""From the pixel fit's covariance to the directions and errors that are reported."""

from typing import NamedTuple

import numpy as np

from steerpoint.core.angles import Z_95
from steerpoint.fit.likelihood import diagonal, with_diagonal
from steerpoint.fit.pixels import noise as noises
from steerpoint.fit.pixels import report as reports
from steerpoint.fit.pixels.batch import Binning
from steerpoint.fit.pixels.patch import RIM
from steerpoint.fit.pixels.report import CHORDS, SLOPES, Report

# A junction's arms may be straight, gently bent or clearly bent: shares of the fit's own prior, and beliefs.
BEND_SCALES, BEND_BELIEFS = np.array([0.02, 0.4, 0.999]), np.array([0.3, 0.25, 0.45])
FAINT_SNR = 1.8  # the variance of a simulated arm's angle is 1 + (this / snr)² times what the peak's top says
# Noise that lets an arm's end slide by this many Gaussian widths also hides how the junction departs from its
# drawing. On real raw frames, that doubles the variance; and it adds at most this many times.
HIDING_SLIDE, MOST_HIDDEN = 0.52, 1.4
CALM_WOBBLE = 1.6  # noise passes this beside one arm in twenty
DRAWING_ERROR = 0.004  # Gaussian widths by which a drawn ridge may lie beside a sampled one
ARC_SLOPE, CORNER_ERROR = 0.2, 0.4  # what bends more is as often a corner, whose chord is off by this share
ON_FLANKS = 0.55  # of its height: a ridge's mean brightness on the pixels that decide its direction


class Directions(NamedTuple):
    """In radians, on the binned grid. The covariance is that of x, y and the chords."""

    centres: np.ndarray
    chords: np.ndarray
    covariance: np.ndarray
    tangents: np.ndarray
    tangent_se: np.ndarray
    crlb: np.ndarray
    corner_se: np.ndarray  # the part of a chord's error that comes of not knowing where its arm ends


def _over_bends(report: Report) -> tuple[np.ndarray, np.ndarray]:
    """The shift of centre and chords, and their covariance, averaged over how bent the arms may be.

    A tighter prior is one more observation, that each slope is 0, so nothing needs fitting again.
    """
    slopes, spreads = report.arms[:, reports.SLOPE], report.arms[:, reports.SLOPE_SPREAD]
    present = spreads > 0
    own, across = report.covariance[:, SLOPES:, SLOPES:], report.covariance[:, :SLOPES, SLOPES:]
    shifts, covariances, beliefs = [], [], []
    for scale, belief in zip(BEND_SCALES, BEND_BELIEFS, strict=True):
        observed = np.where(present, spreads**2 / (scale**-2 - 1), 1)
        total = with_diagonal(own, observed)
        inverse = np.linalg.inv(total)
        gain, surprise = across @ inverse, (slopes[:, None] @ inverse @ slopes[..., None])[:, 0, 0]
        shifts.append(-(gain @ slopes[..., None])[..., 0])
        covariances.append(report.covariance[:, :SLOPES, :SLOPES] - gain @ across.transpose(0, 2, 1))
        volume = np.linalg.slogdet(total)[1] - np.log(observed).sum(axis=1)
        beliefs.append(np.log(belief) - present.sum(axis=1) * np.log(scale) - (volume + surprise) / 2)
    weights = np.exp(beliefs - np.max(beliefs, axis=0))
    weights /= weights.sum(axis=0)
    shift = np.einsum("sp,spi->pi", weights, shifts)
    apart = shifts - shift
    return shift, np.einsum("sp,spij->pij", weights, covariances + apart[..., None] * apart[..., None, :])


def _bound(report: Report, binning: Binning) -> np.ndarray:
    """The paper's bound for the general detector and a straight arm, where its sum is an integral."""
    height, sigma = report.arms[:, reports.AMPLITUDE], report.arms[:, reports.SIGMA].clip(0.1)
    level, colour, slope = (report.noise[:, [k]] for k in (noises.LEVEL, noises.COLOUR, noises.SLOPE))
    laplacian = 2 - 2 * (1 - 0.5 / sigma**2) * np.exp(-0.25 / sigma**2)  # its mean over a ridge's derivative
    sideways = np.sqrt(np.pi) / (2 * sigma) * (1 - colour + colour * laplacian)
    variance = level * binning.aspect * np.clip(1 + slope * ON_FLANKS * height, *noises.VARIANCE_RANGE)
    return np.sqrt(
        3 * variance / (sideways * (report.arms[:, reports.LENGTH] + RIM) ** 3 * height**2 + 1e-30)
    )


def directions(report: Report, binning: Binning) -> Directions:
    arms, freedom = report.arms, report.noise[:, [noises.FREEDOM]]
    shift, covariance = _over_bends(report)
    unknown_level = np.where(report.noise[:, [noises.IS_GIVEN]] > 0, 1, 1 + 2.5 / freedom)  # Student's t
    factors = (1 + (FAINT_SNR / arms[:, reports.SNR].clip(1)) ** 2) * unknown_level
    slide = np.sqrt(diagonal(covariance)[:, CHORDS:]) * arms[:, reports.LENGTH] / binning.sigma
    factors *= 1 + np.minimum((slide / HIDING_SLIDE) ** 3, MOST_HIDDEN)
    factors *= np.maximum(arms[:, reports.WOBBLE] / CALM_WOBBLE, 1)
    floor = (DRAWING_ERROR * arms[:, reports.SIGMA] / arms[:, reports.LENGTH].clip(0.1)) ** 2
    corners = (CORNER_ERROR * np.maximum(np.abs(arms[:, reports.SLOPE]) - ARC_SLOPE, 0)) ** 2
    corners += (arms[:, reports.KINK] / Z_95) ** 2  # the corner may be a junction, at which the arm ends
    floor += corners
    root = np.sqrt(np.c_[unknown_level, unknown_level, factors])
    covariance *= root[:, :, None] * root[:, None]
    crlb, variances = _bound(report, binning), diagonal(covariance)[:, CHORDS:]
    variances[...] = np.maximum(variances + floor, crlb**2)

    # The tangent rests on the bend itself, so it keeps the wide prior.
    return Directions(
        centres=report.junctions[:, [reports.CENTRE_X, reports.CENTRE_Y]] + shift[:, :CHORDS],
        chords=arms[:, reports.CHORD] + shift[:, CHORDS:],
        covariance=covariance,
        tangents=arms[:, reports.TANGENT],
        tangent_se=np.sqrt(np.maximum(arms[:, reports.TANGENT_SE] ** 2 * factors + 9 * floor, crlb**2)),
        crlb=crlb,
        corner_se=np.sqrt(corners),
    )
