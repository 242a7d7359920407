"""Checks a fit against its pixels, with no model: are there lines, and are the arms on them?"""

import numpy as np
from scipy import ndimage

from steerpoint.fit.pixels import noise as noises
from steerpoint.fit.pixels import report as reports
from steerpoint.fit.pixels.batch import Binning
from steerpoint.fit.pixels.report import Report
from steerpoint.steerable.templates import FWHM_PER_SIGMA

DETAIL = (0.8, 2.2)  # Gaussian widths of the two blurs between which a line's own detail lies
CREST_BLUR = 0.6  # Gaussian widths: it calms the noise, and takes a seventh of a line's height
OUTER_HALF = np.linspace(0.55, 1, 5)  # of an arm's length; further in, its flanks are the other arms
NOISE_ALLOWANCE = 1.0  # a pixel's standard deviations: noise may lower a crest by this against its flanks


def _blurred(values: np.ndarray, binning: Binning, width: float) -> np.ndarray:
    across, along = (
        ndimage.gaussian_filter1d(
            np.eye(side, dtype=np.float32), width * binning.sigma / pitch, 0, mode="nearest"
        )
        for side, pitch in zip(values.shape[1:], (binning.aspect, 1), strict=True)
    )
    return across @ values @ along.T


def skew(values: np.ndarray, binning: Binning) -> np.ndarray:
    """Of each binned window's detail as wide as a line. Lumps are as deep as they are high; lines are not."""
    detail = (_blurred(values, binning, DETAIL[0]) - _blurred(values, binning, DETAIL[1]))[:, 2:-2, 2:-2]
    detail = detail - detail.mean(axis=(1, 2), keepdims=True)
    square = detail * detail
    return (square * detail).mean(axis=(1, 2)) / (square.mean(axis=(1, 2)) ** 1.5 + 1e-20)


def crests(
    values: np.ndarray, report: Report, binning: Binning, window: np.ndarray, arm: np.ndarray
) -> np.ndarray:
    """How far these arms stand above their higher flank, over their fitted height. A clear one has 0.8."""
    arms, junctions = report.arms[window, :, arm], report.junctions[window]
    width = FWHM_PER_SIGMA * np.maximum(arms[:, reports.SIGMA], binning.sigma)
    sideways = np.multiply.outer((0, -1, 1), width)
    bowed = OUTER_HALF + 1j * arms[:, [reports.SLOPE]] * OUTER_HALF * (OUTER_HALF - 1)
    offsets = arms[:, [reports.LENGTH]] * bowed + 1j * sideways[..., None]
    places = offsets * np.exp(1j * arms[:, [reports.CHORD]])
    rows = values.shape[1] // 2 - (places.imag + junctions[:, [reports.CENTRE_Y]]) / binning.aspect
    columns = values.shape[2] // 2 + places.real + junctions[:, [reports.CENTRE_X]]
    needed, which = np.unique(window, return_inverse=True)
    stacked = _blurred(values[needed], binning, CREST_BLUR).reshape(-1, values.shape[2])
    rows = rows.clip(0, values.shape[1] - 1) + which[:, None] * values.shape[1]
    crest, left, right = ndimage.map_coordinates(stacked, (rows, columns), order=1, mode="nearest")
    allowance = NOISE_ALLOWANCE * np.sqrt(report.noise[window, noises.FLOOR])
    unclipped = values.max(axis=(1, 2))[window] - np.minimum(left, right).min(axis=1)
    height = np.minimum(arms[:, reports.AMPLITUDE], unclipped + 1e-9)
    return ((crest - np.maximum(left, right)).mean(axis=1) + allowance) / height
