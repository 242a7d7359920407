"""Fits each arm of a junction freely, and judges each arm."""

from dataclasses import replace

import numpy as np

from steerpoint.estimate.likelihood import Fits, angular_scan, maximise
from steerpoint.estimate.model import Geometry, general_model
from steerpoint.estimate.pipeline import Outcome, background_for
from steerpoint.estimate.rigid import strayed
from steerpoint.estimate.rivals import choose, wrap
from steerpoint.estimate.search import Starts, peaks_only, search_for
from steerpoint.estimate.table import Status
from steerpoint.estimate.uncertainty import assess
from steerpoint.estimate.windows import Windows
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.templates import FWHM_PER_SIGMA, ArmsTemplate

ARM_COUNTS = range(2, 7)
LEAST_SNR = 3.5
LEAST_SNR_TO_COUNT = 4.0
LEAST_SHARE = 0.06  # of the brightest arm's amplitude
LEAST_GAP = 1.4  # line widths between two arms at the radius


class ArmsEstimator:
    """A junction as a sum of steerable arms. A `count` of None chooses how many."""

    def __init__(self, geometry: Geometry, count: int | None, noise: Noise | None) -> None:
        arm = ArmsTemplate((0.0,), geometry.sigma * FWHM_PER_SIGMA)
        self.model = general_model(arm, geometry, noise)
        self.search = search_for(arm, geometry)
        self.count, self.noise = count, noise

    def __call__(self, windows: Windows) -> list[Outcome]:
        peaks = peaks_only(self.search.amplitudes(windows))
        window = np.arange(len(peaks))
        if self.count:
            return [self._fit(windows, window, peaks, self.count)]
        return self._fit_best_count(windows, window, peaks)

    def _fit_best_count(self, windows: Windows, window: np.ndarray, peaks: np.ndarray) -> list[Outcome]:
        """The most arms that all stand out. Counting stops after two counts in a row that do not."""
        chosen, outcomes = np.zeros(len(window), int), []
        for count in ARM_COUNTS:
            trying = window[np.maximum(chosen, 2) >= count - 2]
            if len(trying):
                outcomes.append(outcome := self._fit(windows, trying, peaks, count))
                holds = (outcome.status <= Status.ambiguous) & (outcome.errors.snr >= LEAST_SNR_TO_COUNT)
                chosen[trying[holds.all(axis=1)]] = count
        kept = [outcome[chosen[outcome.fits.window] == outcome.status.shape[1]] for outcome in outcomes]
        nothing = outcomes[0][chosen == 0]
        some = (nothing.status != Status.no_pattern).any(axis=1, keepdims=True)
        nothing.status = np.where(some, Status.poor_fit, Status.no_pattern)
        return [*kept, replace(nothing, has_angles=False)]

    def _fit(self, windows: Windows, window: np.ndarray, peaks: np.ndarray, count: int) -> Outcome:
        model = self.model
        background = background_for(model, windows, self.noise)
        starts = self.search.arm_starts(windows, window, peaks[window], count)
        every = maximise(model, windows, starts, background, move=True, start_sigma=self.search.sigma)
        fits, _ = choose(every, 2 * np.pi)
        swaps = self._swaps(fits)
        if len(swaps.window):
            every += maximise(model, windows, swaps, background, move=True, start_sigma=0)
        fits, rivals = choose(_in_order(every), 2 * np.pi)
        errors = assess(model, fits, move=True)

        status = np.where(rivals.near_tie(errors.se), Status.ambiguous, Status.ok)
        status[~fits.settled | strayed(fits, windows, model.geometry)] = Status.poor_fit
        faint = (errors.snr < LEAST_SNR) | (
            fits.amplitudes < LEAST_SHARE * fits.amplitudes.max(axis=1, keepdims=True)
        )
        status[self._crowded(fits, faint)] = Status.poor_fit
        status[faint | (windows.scales[fits.window, None] == 0)] = Status.no_pattern
        return Outcome(fits, errors, status, 360.0)

    def _least_opening(self, fits: Fits) -> np.ndarray:
        geometry = self.model.geometry
        width = geometry.sigma * FWHM_PER_SIGMA * np.exp(fits.log_widening)
        return np.minimum(LEAST_GAP * width / geometry.radius, np.radians(60))

    def _crowded(self, fits: Fits, faint: np.ndarray) -> np.ndarray:
        """Whether each arm shares its membrane with another."""
        apart = np.abs(wrap(fits.angles[:, :, None] - fits.angles[:, None])) + 9 * np.eye(
            fits.angles.shape[1]
        )
        matters = fits.amplitudes[:, None] > 0.15 * fits.amplitudes[:, :, None]
        return ((apart < self._least_opening(fits)[:, None, None]) & matters).any(axis=2)

    def _swaps(self, fits: Fits) -> Starts:
        """New starts in which the weakest arm goes to the highest peak that the fit left unexplained."""
        angles, amplitudes = angular_scan(self.model, fits.residuals, fits.weights)
        apart = np.abs(wrap(angles - fits.angles[..., None])).min(axis=1)
        peaks = peaks_only(amplitudes) * (apart > 0.7 * self._least_opening(fits)[:, None])
        gaps = np.abs(wrap(fits.angles[:, :, None] - fits.angles[:, None])) + 9 * np.eye(fits.angles.shape[1])
        worth = fits.amplitudes * np.minimum(gaps.min(axis=2) / self._least_opening(fits)[:, None], 1)
        rows = np.flatnonzero(peaks.max(axis=1) > 0.4 * worth.min(axis=1))
        swapped = fits[rows]
        weakest = (np.arange(len(rows)), worth[rows].argmin(axis=1))
        swapped.angles[weakest] = angles[peaks[rows].argmax(axis=1)]
        swapped.amplitudes[weakest] = peaks[rows].max(axis=1)
        return Starts(swapped.window, swapped.centres, swapped.angles, swapped.amplitudes)


def _in_order(fits: Fits) -> Fits:
    """The same fits, with arms counter-clockwise from +x."""
    angles = fits.angles % (2 * np.pi)
    order = np.argsort(angles, axis=1)
    return replace(
        fits,
        angles=np.take_along_axis(angles, order, 1),
        amplitudes=np.take_along_axis(fits.amplitudes, order, 1),
    )
