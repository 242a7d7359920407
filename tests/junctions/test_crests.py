"""The model-free check of an arm, on ridges whose contrast is known."""

import numpy as np
import pytest

from steerpoint.fit.model import Geometry
from steerpoint.fit.pixels import report as reports
from steerpoint.fit.pixels.batch import Binning
from steerpoint.junctions.crests import CREST_BLUR, crests

SIGMA = 1.2


def crest_of(picture, angle_deg):
    report = reports.blank_report(1)
    report.noise[:] = 0
    fitted = [reports.CHORD, reports.LENGTH, reports.SIGMA, reports.AMPLITUDE]
    report.arms[0, fitted, 0] = np.radians(angle_deg), 12, SIGMA, 1
    first = np.zeros(1, int)
    return crests(picture[None], report, Binning(Geometry(12, SIGMA, 1.0)), first, first)[0]


def test_a_ridge_has_a_crest_and_a_step_or_a_gap_has_none():
    up = np.arange(18, -19, -1)[:, None] * np.ones(37)
    ridge = np.exp(-(up**2) / (2 * SIGMA**2))
    ridge[0, 0] = 2  # its crest is then not taken for a clipped one
    kept = 1 - np.exp(-(2.355**2) / (2 * (1 + CREST_BLUR**2)))  # of a blurred ridge, one width away
    assert crest_of(ridge, 0) == pytest.approx(kept / np.hypot(1, CREST_BLUR), abs=0.03)
    assert crest_of(ridge, 25) < 0
    assert crest_of(np.maximum(ridge, up > 0), 0) < 0.05
