"""Fits each arm of a junction freely, and judges each arm."""

from dataclasses import replace

import numpy as np

from steerpoint.core.table import Status
from steerpoint.fit.background import background_for
from steerpoint.fit.errors.uncertainty import assess
from steerpoint.fit.likelihood import Fits
from steerpoint.fit.model import Geometry
from steerpoint.fit.rivals import choose, too_wide
from steerpoint.fit.scoring import maximise
from steerpoint.fit.search import Scan, Starts
from steerpoint.fit.sequence import Outcome
from steerpoint.fit.windows import Windows
from steerpoint.junctions.arm_checks import LEAST_SNR, crowded, forked, gaps, snr_needed, unexplained_peaks
from steerpoint.junctions.rigid import Judged, Peaks, RigidEstimator, strayed
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.templates import FWHM_PER_SIGMA, ArmsTemplate

ARM_COUNTS = range(2, 7)
MORE_TO_COUNT = 0.5  # snr; more than three arms are rare, and give noise more chances
NEAR_TIE = 6.0  # twice the log-likelihood ratio; a rival that loses by more has odds below 1 in 20
SPLIT_HANDICAP = 20.0  # two arms fit one wide membrane better than one does, so they must win clearly


class ArmsEstimator(RigidEstimator):
    """A junction as a sum of steerable arms. A `count` of None chooses how many."""

    def __init__(self, geometry: Geometry, count: int | None, noise: Noise | None) -> None:
        super().__init__(ArmsTemplate((0.0,), geometry.sigma * FWHM_PER_SIGMA), geometry, noise, True)
        self.count = count

    def starts(self, scan: Scan) -> Starts:
        return scan.arm_starts(self.count or 3)

    def __call__(self, windows: Windows) -> Outcome:
        """The most arms that all stand out. Counting stops after two counts in a row that do not."""
        if self.count:
            return super().__call__(windows)
        total, most = len(windows.values), ARM_COUNTS[-1]
        chosen, tried = np.zeros(total, int), {}
        for count in ARM_COUNTS:
            trying = np.flatnonzero(np.maximum(chosen, 2) >= count - 2)
            if len(trying):
                some = replace(windows, **{k: v[trying] for k, v in vars(windows).items() if np.ndim(v)})
                estimator = ArmsEstimator(self.geometry, count, self.noise)
                judged = estimator.assessed(some, *estimator.best_fits(some))
                tried[count] = trying, judged.outcome()
                clear = judged.errors.snr >= snr_needed(judged.fits) + MORE_TO_COUNT * (count > 3)
                chosen[trying[(clear & (judged.status <= Status.ambiguous)).all(axis=1)]] = count
        # Failing that, three arms of which two can be trusted say more than a blank row.
        chosen[(chosen == 0) & ((tried[3][1].status == Status.ok).sum(axis=1) >= 2)] = 3
        something = (tried[2][1].status != Status.no_pattern).any(axis=1, keepdims=True)
        angles, amplitudes, crlb, snr = np.zeros((4, total, most))
        status = np.where(something, Status.poor_fit, Status.no_pattern).repeat(most, axis=1)
        centres, covariance, quality = (
            windows.clicks.copy(),
            np.zeros((total, most + 2, most + 2)),
            np.zeros(total),
        )
        joined = Outcome(centres, angles, covariance, amplitudes, crlb, snr, quality, status, chosen)
        for count, (trying, outcome) in tried.items():
            kept = chosen[trying] == count
            for name, values in vars(outcome).items():
                if name != "more":
                    getattr(joined, name)[trying[kept], *map(slice, values.shape[1:])] = values[kept]
        return joined

    def assessed(self, windows: Windows, scan: Scan, climbed: Peaks) -> Judged:
        model, every, fits = self.model, climbed.every, climbed.best
        background = background_for(model, windows, self.noise)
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
        return Judged(fits, errors, np.maximum(status, Status.poor_fit * scan.looks_inverted()[:, None]))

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
