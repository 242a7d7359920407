"""Tells tissue from grain. Lines make an image's details lopsided, and noise, however smooth, does not."""

import numpy as np
from scipy import ndimage

from steerpoint.detection.grid import BLOCK

SPREAD_REACH, SKEW_REACH = 12, 40  # Gaussian windows in grid points: a cell, and enough for an error of 0.05
MOST_SPREADS = 4.0  # so that one bright dot does not decide
FAINTEST = 1e-5  # of the patch's range: less is rounding


def _block_means(values: np.ndarray, reach: float) -> np.ndarray:
    rows, columns = (side // BLOCK for side in values.shape)
    sums = values.reshape(rows, BLOCK, -1).sum(axis=1).reshape(rows, columns, BLOCK).sum(axis=2)
    return ndimage.gaussian_filter(sums, reach / BLOCK) / BLOCK**2


def skew_of(details: np.ndarray) -> np.ndarray:
    """The third moment of a band-passed patch about each of its blocks, in units of its local spread."""
    details = np.pad(details, [(0, BLOCK - side % BLOCK) for side in details.shape], "reflect")
    spread = np.sqrt(_block_means(details * details, SPREAD_REACH)) + FAINTEST
    details /= spread.repeat(BLOCK, 0).repeat(BLOCK, 1)
    np.clip(details, -MOST_SPREADS, MOST_SPREADS, out=details)
    return _block_means(details * details * details, SKEW_REACH).ravel()
