"""Fits one whole template to each window, and judges the fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from steerpoint.core.table import Status
from steerpoint.fit.background import background_for
from steerpoint.fit.errors.misfit import part_support
from steerpoint.fit.errors.uncertainty import Uncertainty, assess
from steerpoint.fit.gaps import Mended, mend
from steerpoint.fit.likelihood import Fits, Linear
from steerpoint.fit.model import LOG_WIDENINGS, Geometry, Model
from steerpoint.fit.pixel_kinds import NOTABLE_GAP, USABLE
from steerpoint.fit.rivals import NEAR_TIE, Rivals, choose, too_wide
from steerpoint.fit.scoring import MOST_STEPS, maximise
from steerpoint.fit.search import Scan, Starts
from steerpoint.fit.sequence import Estimator, Outcome
from steerpoint.fit.sharp_search import lost_in_blur
from steerpoint.fit.windows import Windows, kind_shares, worst_fault

LEAST_SNR = 4.8  # the best of all centres and angles in pure noise passes this in under 1 patch in 100
LEAST_SUPPORT, MOST_SUPPORT = 0.27, 2.15  # of the fitted amplitude, in every part of the pattern
AT_THE_LIMIT = 0.999  # of the travel: a centre that was stopped there
LEAST_USABLE, MOST_WIDENING = (
    0.5,
    3.0,
)  # of the disc, and of the error: past these, the filling decides the fit
SCREENING_STEPS = 3  # a true match has all but arrived by then
DOUBTFUL_SUPPORT, DOUBTFUL_SNR = 0.5, 4.0  # in screening, no part may be both this faint and this unsure


def strayed(fits: Fits, windows: Windows, geometry: Geometry) -> np.ndarray:
    """Whether a fit has gone as far from its click, or grown as wide, as it may."""
    too_far = np.hypot(*(fits.centres - windows.clicks[fits.window]).T) > AT_THE_LIMIT * geometry.travel
    return too_far | (fits.log_widening > LOG_WIDENINGS[-2])


def lopsided(support: np.ndarray, se: np.ndarray) -> np.ndarray:
    """Whether each part of a template is all but absent, or carries the whole fit."""
    return (support < LEAST_SUPPORT) | (support > np.maximum(MOST_SUPPORT, 1 + 2 * se))


class Peaks(NamedTuple):
    every: Fits
    best: Fits  # one a window
    rivals: Rivals


class Judged(NamedTuple):
    fits: Fits
    errors: Uncertainty
    status: np.ndarray

    def outcome(self) -> Outcome:
        fits, errors = self.fits, self.errors
        covariance = np.block(
            [
                [errors.centre_covariance, errors.centre_angle_covariance],
                [errors.centre_angle_covariance.transpose(0, 2, 1), errors.covariance],
            ]
        )
        return Outcome(
            centres=fits.centres,
            angles=fits.angles,
            covariance=covariance,
            amplitudes=fits.amplitudes,
            crlb=errors.crlb,
            snr=errors.snr,
            quality=errors.quality,
            status=self.status,
            counts=np.full(len(self.status), self.status.shape[1]),
        )


class RigidEstimator(Estimator[Peaks]):
    """The general detector."""

    most_steps = MOST_STEPS

    @property
    def filters(self) -> Model:
        """The template in the filters that give the angle."""
        return self.model

    def starts(self, scan: Scan) -> Starts:
        return scan.template_starts()

    def climb(self, windows: Windows, scan: Scan, earlier: Peaks | None) -> Peaks:
        every = maximise(
            self.model,
            windows,
            self.starts(scan),
            background_for(self.model, windows, self.noise),
            move=self.move,
            start_sigma=0 if earlier else self.search.sigma,
            most_steps=self.most_steps,
        )
        every = earlier.every + every if earlier else every
        return Peaks(every, *choose(every, self.period))

    def faint(self, climbed: Peaks) -> tuple[np.ndarray, np.ndarray]:
        lost = climbed.best[lost_in_blur(self.model, self.search, climbed.best)]
        return lost.window, lost.weights

    def assessed(self, windows: Windows, scan: Scan, climbed: Peaks) -> Judged:
        model, period, fits = self.model, self.period, climbed.best
        unsettled = ~fits.settled | strayed(fits, windows, self.geometry)
        support, se = part_support(model, fits)
        background = background_for(model, windows, self.noise)
        fits, errors = assess(
            model, windows, fits, background, period=period, move=self.move, least_snr=LEAST_SNR
        )

        se = se * np.sqrt(errors.felt_noise)
        tied = climbed.rivals.near_tie(errors.se, NEAR_TIE * errors.felt_noise)
        status = np.where(tied | too_wide(errors.se, period), Status.ambiguous, Status.ok)
        status[lopsided(support, se).any(axis=1) | unsettled | scan.looks_inverted()] = Status.poor_fit
        faint = errors.snr[:, 0] < LEAST_SNR
        status[faint] = Status.no_pattern
        status[faint & (support > LEAST_SNR * se).any(axis=1)] = Status.poor_fit  # one part is clearly there
        status[windows.scales == 0] = Status.no_pattern
        return Judged(fits, errors, status)

    def judge(self, windows: Windows, scan: Scan, climbed: Peaks) -> Outcome:
        return self.assessed(windows, scan, climbed).outcome()

    def mended(self, windows: Windows) -> Mended:
        """The windows with any gaps in their discs filled from a first fit."""
        widening = np.ones((len(windows.values), 3))
        usable = kind_shares(windows, windows.clicks, self.geometry, self.geometry.travel)[:, USABLE]
        rows = np.flatnonzero((usable < 1) & (usable > LEAST_USABLE / 2) & (windows.scales != 0))
        if not len(rows):
            return Mended(windows, widening)
        fits, values = self.best_fits(windows[rows], thorough=False)[1].best, windows.values.copy()
        some = mend(self.template, self.geometry, windows[rows], fits.centres, fits.angles[:, 0], self.move)
        values[rows], widening[rows] = some.windows.values, some.widening
        return Mended(replace(windows, values=values), widening)

    def __call__(self, windows: Windows) -> Outcome:
        if not windows.flawed.any():
            return super().__call__(windows)
        filled, widening = self.mended(windows)
        outcome = super().__call__(filled)
        outcome.covariance = outcome.covariance * widening[:, :, None] * widening[:, None]
        outcome.snr = outcome.snr / widening[:, 2:]
        shares, status = kind_shares(windows, outcome.centres, self.geometry), outcome.status[:, 0]
        doubtful = (outcome.snr < LEAST_SNR) | too_wide(outcome.se, np.radians(self.period_deg))
        lost = (doubtful[:, 0] | (status != Status.ok)) & (shares[:, USABLE] < 1 - NOTABLE_GAP)
        lost |= (shares[:, USABLE] < LEAST_USABLE) | (widening[:, 2] > MOST_WIDENING)
        status[lost] = worst_fault(shares[lost])
        return outcome


class Screener(RigidEstimator):
    """The first steps of the same fit, which are enough to tell a match from a false peak."""

    most_steps = SCREENING_STEPS

    def screen(self, windows: Windows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each window's centre, its snr, and whether the whole pattern is there."""
        scan, (_, fits, _) = self.best_fits(windows, thorough=False)
        snr = Linear.about(self.model, fits, move=True).snr(fits)[:, 0]
        support, se = part_support(self.model, fits)
        lacking = (support < DOUBTFUL_SUPPORT) & (support < DOUBTFUL_SNR * se) | lopsided(support, se)
        whole = ~lacking.any(axis=1) & ~strayed(fits, windows, self.geometry) & ~scan.looks_inverted()
        return fits.centres, snr, whole
