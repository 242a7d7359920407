"""Fits each arm of a junction freely, and judges each arm."""

from dataclasses import replace

import numpy as np

from steerpoint.estimate.likelihood import Fits, angular_scan, energy
from steerpoint.estimate.model import Geometry, general_model
from steerpoint.estimate.pipeline import Outcome, background_for
from steerpoint.estimate.rigid import strayed
from steerpoint.estimate.rivals import choose, too_wide, wrap
from steerpoint.estimate.scoring import maximise
from steerpoint.estimate.search import Scan, Starts, peaks_only, search_for
from steerpoint.estimate.sharp_search import lost_in_blur, sharp_scan
from steerpoint.estimate.table import Status
from steerpoint.estimate.uncertainty import assess
from steerpoint.estimate.windows import Windows
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.templates import FWHM_PER_SIGMA, ArmsTemplate

ARM_COUNTS = range(2, 7)
LEAST_SNR = 3.5
MORE_TO_COUNT = 0.5  # more than three arms are rare, and give noise more chances
NEAR_TIE = 6.0  # twice the log-likelihood ratio; a rival that loses by more has odds below 1 in 20
LEAST_SHARE = 0.06  # of the brightest arm's amplitude
LEAST_GAP = 1.4  # line widths between two arms at the radius
SPLIT_HANDICAP = 20.0  # two arms fit one wide membrane better than one does, so they must win clearly
WIDEST_FORK = np.radians(75)
FORK_CLUTTER = 30.0  # the most background that is allowed for there, over the white floor
FORK_SHARE, FORK_SNR = 0.45, 3.0  # a branch that is this bright beside its arm, and this clear, is a fork


def _snr_needed(fits: Fits) -> np.ndarray:
    """A junction's arms are mostly alike, so one that is much fainter than the rest needs more evidence."""
    share = fits.amplitudes / fits.amplitudes.max(axis=1, keepdims=True)
    return np.where(share < LEAST_SHARE, np.inf, LEAST_SNR + np.interp(share, (0.2, 0.4), (1.5, 0)))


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
                clear = outcome.errors.snr >= _snr_needed(outcome.fits) + MORE_TO_COUNT * (count > 3)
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
        fits, rivals = choose(every, 2 * np.pi, SPLIT_HANDICAP * self._crowded(every).any(axis=1))
        unsettled = ~fits.settled | strayed(fits, windows, model.geometry)
        fits, errors = assess(
            model, windows, fits, background, period=2 * np.pi, move=True, least_snr=LEAST_SNR
        )

        tied = rivals.near_tie(errors.se, NEAR_TIE * errors.felt_noise)
        doubtful = tied | too_wide(errors.se, 2 * np.pi) | self._forked(fits)
        status = np.where(doubtful, Status.ambiguous, Status.ok)
        status[unsettled] = Status.poor_fit
        faint = errors.snr < _snr_needed(fits)
        status[self._crowded(fits)] = Status.poor_fit
        status[faint | (windows.scales[fits.window, None] == 0)] = Status.no_pattern
        return Outcome(fits, errors, status, 360.0)

    def _least_opening(self, fits: Fits) -> np.ndarray:
        geometry = self.model.geometry
        width = geometry.sigma * FWHM_PER_SIGMA * np.exp(fits.log_widening)
        return np.minimum(LEAST_GAP * width / geometry.radius, np.radians(60))

    def _crowded(self, fits: Fits) -> np.ndarray:
        """Whether each arm shares its membrane with another."""
        apart = np.abs(wrap(fits.angles[:, :, None] - fits.angles[:, None])) + 9 * np.eye(
            fits.angles.shape[1]
        )
        matters = fits.amplitudes[:, None] > 0.15 * fits.amplitudes[:, :, None]
        return ((apart < self._least_opening(fits)[:, None, None]) & matters).any(axis=2)

    def _forked(self, fits: Fits) -> np.ndarray:
        """Whether a membrane that was not fitted runs beside each arm's outer part.

        The arm then ends at another junction within the radius, and has followed one of its branches.
        """
        outer, weights = self.model.pieces[0, 1:].sum(axis=0), self.model.first_weights
        angles, amplitudes = angular_scan(self.model, fits.residuals, weights, pattern=outer)
        # In a clean image the branch is itself most of what was learnt as background.
        variances = np.minimum(1 / fits.weights, FORK_CLUTTER / fits.weights.max(axis=1, keepdims=True))
        se = np.sqrt(variances @ (weights**2 * energy(outer))) / (weights @ energy(outer))
        apart = np.abs(wrap(angles - fits.angles[..., None]))
        beside = (apart < WIDEST_FORK) & (apart > 0.7 * self._least_opening(fits)[:, None, None])
        branch = (peaks_only(amplitudes)[:, None] * (beside & (apart == apart.min(axis=1)[:, None]))).max(
            axis=2
        )
        return (branch > FORK_SHARE * fits.amplitudes) & (branch > FORK_SNR * se[:, None])

    def _swaps(self, fits: Fits) -> Starts:
        """New starts in which the weakest arm goes to the highest peak that the fit left unexplained."""
        angles, amplitudes = angular_scan(self.model, fits.residuals, fits.weights)
        apart = np.abs(wrap(angles - fits.angles[..., None])).min(axis=1)
        peaks = peaks_only(amplitudes) * (apart > 0.7 * self._least_opening(fits)[:, None])
        gaps = np.abs(wrap(fits.angles[:, :, None] - fits.angles[:, None])) + 9 * np.eye(fits.angles.shape[1])
        worth = fits.amplitudes * np.minimum(gaps.min(axis=2) / self._least_opening(fits)[:, None], 1)
        rows = np.flatnonzero((peaks.max(axis=1) > 0.4 * worth.min(axis=1)) | self._crowded(fits).any(axis=1))
        swapped = fits[rows]
        weakest = (np.arange(len(rows)), worth[rows].argmin(axis=1))
        swapped.angles[weakest] = angles[peaks[rows].argmax(axis=1)]
        swapped.amplitudes[weakest] = peaks[rows].max(axis=1)
        return Starts(swapped.window, swapped.centres, swapped.angles, swapped.amplitudes)
