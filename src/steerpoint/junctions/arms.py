"""Fits each arm of a junction freely, and judges each arm."""

from dataclasses import replace

import numpy as np

from steerpoint.core.table import Status
from steerpoint.fit.errors.uncertainty import assess
from steerpoint.fit.likelihood import Fits
from steerpoint.fit.model import Geometry, general_model
from steerpoint.fit.rivals import choose, too_wide
from steerpoint.fit.scoring import maximise
from steerpoint.fit.search import Scan, Starts, search_for
from steerpoint.fit.sharp_search import lost_in_blur, sharp_scan
from steerpoint.fit.windows import Windows
from steerpoint.junctions.arm_checks import LEAST_SNR, crowded, forked, gaps, snr_needed, unexplained_peaks
from steerpoint.junctions.pipeline import Outcome, background_for
from steerpoint.junctions.rigid import strayed
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.templates import FWHM_PER_SIGMA, ArmsTemplate

ARM_COUNTS = range(2, 7)
MORE_TO_COUNT = 0.5  # snr; more than three arms are rare, and give noise more chances
NEAR_TIE = 6.0  # twice the log-likelihood ratio; a rival that loses by more has odds below 1 in 20
SPLIT_HANDICAP = 20.0  # two arms fit one wide membrane better than one does, so they must win clearly


class ArmsEstimator:
    """A junction as a sum of steerable arms. A `count` of None chooses how many."""

    def __init__(self, geometry: Geometry, count: int | None, noise: Noise | None) -> None:
        arm = ArmsTemplate((0.0,), geometry.sigma * FWHM_PER_SIGMA)
        self.model = general_model(arm, geometry, noise)
        self.search = search_for(arm, geometry, True)
        self.count, self.noise = count, noise

    def __call__(self, windows: Windows) -> list[Outcome]:
        scan = self.search(windows)
        outcomes = (
            [self._fit(windows, scan, self.count)] if self.count else self._fit_best_count(windows, scan)
        )
        inverted = scan.looks_inverted()
        for outcome in outcomes:
            outcome.status = np.maximum(outcome.status, Status.poor_fit * inverted[outcome.fits.window, None])
        return outcomes

    def _fit_best_count(self, windows: Windows, scan: Scan) -> list[Outcome]:
        """The most arms that all stand out. Counting stops after two counts in a row that do not."""
        chosen, outcomes = np.zeros(len(scan.window), int), []
        for count in ARM_COUNTS:
            trying = np.flatnonzero(np.maximum(chosen, 2) >= count - 2)
            if len(trying):
                outcomes.append(outcome := self._fit(windows, scan[trying], count))
                clear = outcome.errors.snr >= snr_needed(outcome.fits) + MORE_TO_COUNT * (count > 3)
                holds = clear & (outcome.status <= Status.ambiguous)
                chosen[trying[holds.all(axis=1)]] = count
        # Failing that, three arms of which two can be trusted say more than a blank row.
        three = outcomes[ARM_COUNTS.index(3)]
        chosen[(chosen == 0) & ((three.status == Status.ok).sum(axis=1) >= 2)] = 3
        kept = [outcome[chosen[outcome.fits.window] == outcome.status.shape[1]] for outcome in outcomes]
        nothing = outcomes[0][chosen == 0]
        some = (nothing.status != Status.no_pattern).any(axis=1, keepdims=True)
        nothing.status = np.where(some, Status.poor_fit, Status.no_pattern)
        return [*kept, replace(nothing, has_angles=False)]

    def _fit(self, windows: Windows, scan: Scan, count: int) -> Outcome:
        model = self.model
        background = background_for(model, windows, self.noise)
        starts = scan.arm_starts(count)
        every = maximise(model, windows, starts, background, move=True, start_sigma=self.search.sigma)
        fits, _ = choose(every, 2 * np.pi)
        if len(rows := lost_in_blur(model, self.search, fits)):
            starts = sharp_scan(model, windows, fits[rows], 2 * np.pi, move=True).arm_starts(count)
            every += maximise(model, windows, starts, background, move=True, start_sigma=0)
            fits, _ = choose(every, 2 * np.pi)
        swaps = self._swaps(fits)
        if len(swaps.window):
            every += maximise(model, windows, swaps, background, move=True, start_sigma=0)
        fits, rivals = choose(every, 2 * np.pi, SPLIT_HANDICAP * crowded(model, every).any(axis=1))
        unsettled = ~fits.settled | strayed(fits, windows, model.geometry)
        fits, errors = assess(
            model, windows, fits, background, period=2 * np.pi, move=True, least_snr=LEAST_SNR
        )

        tied = rivals.near_tie(errors.se, NEAR_TIE * errors.felt_noise)
        doubtful = tied | too_wide(errors.se, 2 * np.pi) | forked(model, fits)
        status = np.where(doubtful, Status.ambiguous, Status.ok)
        status[unsettled[:, None] | crowded(model, fits)] = Status.poor_fit
        status[(errors.snr < snr_needed(fits)) | (windows.scales[fits.window, None] == 0)] = Status.no_pattern
        return Outcome(fits, errors, status, 360.0)

    def _swaps(self, fits: Fits) -> Starts:
        """New starts in which the weakest arm goes to the highest peak that the fit left unexplained."""
        model = self.model
        angles, peaks, _ = unexplained_peaks(model, fits, fits.weights, model.pattern)
        worth = fits.amplitudes * np.minimum(gaps(model, fits).min(axis=2), 1)
        rows = np.flatnonzero(
            (peaks.max(axis=1) > 0.4 * worth.min(axis=1)) | crowded(model, fits).any(axis=1)
        )
        swapped = fits[rows]
        weakest = (np.arange(len(rows)), worth[rows].argmin(axis=1))
        swapped.angles[weakest] = angles[peaks[rows].argmax(axis=1)]
        swapped.amplitudes[weakest] = peaks[rows].max(axis=1)
        return Starts(swapped.window, swapped.centres, swapped.angles, swapped.amplitudes)
