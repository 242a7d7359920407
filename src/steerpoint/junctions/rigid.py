"""Fits one whole template to each window, and judges the fit."""

import numpy as np

from steerpoint.core.table import Status
from steerpoint.fit.errors.misfit import part_support
from steerpoint.fit.errors.uncertainty import assess
from steerpoint.fit.likelihood import Fits
from steerpoint.fit.model import LOG_WIDENINGS, Geometry, general_model
from steerpoint.fit.rivals import NEAR_TIE, choose, too_wide
from steerpoint.fit.scoring import maximise
from steerpoint.fit.search import search_for
from steerpoint.fit.sharp_search import lost_in_blur, sharp_scan
from steerpoint.fit.windows import Windows
from steerpoint.junctions.pipeline import Outcome, background_for
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.templates import Template

LEAST_SNR = 4.8  # the best of all centres and angles in pure noise passes this in under 1 patch in 100
LEAST_SUPPORT, MOST_SUPPORT = 0.27, 2.15  # of the fitted amplitude, in every part of the pattern


def strayed(fits: Fits, windows: Windows, geometry: Geometry) -> np.ndarray:
    """Whether a fit has gone as far from its click, or grown as wide, as it may."""
    too_far = np.hypot(*(fits.centres - windows.clicks[fits.window]).T) > 0.999 * geometry.travel
    return too_far | (fits.log_widening > LOG_WIDENINGS[-2])


def lopsided(support: np.ndarray, se: np.ndarray) -> np.ndarray:
    """Whether each part of a template is all but absent, or carries the whole fit."""
    return (support < LEAST_SUPPORT) | (support > np.maximum(MOST_SUPPORT, 1 + 2 * se))


class RigidEstimator:
    """The general detector."""

    def __init__(self, template: Template, geometry: Geometry, noise: Noise | None, move: bool) -> None:
        self.model = general_model(template, geometry, noise)
        self.search = search_for(template, geometry, move)
        self.noise, self.move = noise, move
        self.period_deg = 360 / template.symmetry

    def __call__(self, windows: Windows) -> list[Outcome]:
        model = self.model
        background = background_for(model, windows, self.noise)
        scan = self.search(windows)
        starts = scan.template_starts()
        every = maximise(model, windows, starts, background, move=self.move, start_sigma=self.search.sigma)
        period = np.radians(self.period_deg)
        fits, rivals = choose(every, period)
        if len(rows := lost_in_blur(model, self.search, fits)):
            starts = sharp_scan(model, windows, fits[rows], period, self.move).template_starts()
            every += maximise(model, windows, starts, background, move=self.move, start_sigma=0)
            fits, rivals = choose(every, period)
        unsettled = ~fits.settled | strayed(fits, windows, model.geometry)
        support, se = part_support(model, fits)
        fits, errors = assess(
            model, windows, fits, background, period=period, move=self.move, least_snr=LEAST_SNR
        )

        se = se * np.sqrt(errors.felt_noise)
        tied = rivals.near_tie(errors.se, NEAR_TIE * errors.felt_noise)
        status = np.where(tied | too_wide(errors.se, period), Status.ambiguous, Status.ok)
        status[lopsided(support, se).any(axis=1) | unsettled | scan.looks_inverted()] = Status.poor_fit
        faint = errors.snr[:, 0] < LEAST_SNR
        status[faint] = Status.no_pattern
        status[faint & (support > LEAST_SNR * se).any(axis=1)] = Status.poor_fit  # one part is clearly there
        status[windows.scales == 0] = Status.no_pattern
        return [Outcome(fits, errors, status, self.period_deg)]
