"""Fits each arm of a junction freely, and judges each arm."""

from dataclasses import replace

import numpy as np

from steerpoint.core.angles import Z_95, wrap
from steerpoint.core.table import Status
from steerpoint.fit.likelihood import diagonal
from steerpoint.fit.model import Geometry
from steerpoint.fit.pixel_kinds import CLIPPED, FAULTS, NOTABLE_GAP
from steerpoint.fit.pixels import report as reports
from steerpoint.fit.pixels.batch import Binning, Seeds, fit_pixels
from steerpoint.fit.pixels.picture import picture_of
from steerpoint.fit.pixels.report import Report
from steerpoint.fit.pixels.solving import MOST_ARMS, NEAR_ASKED, roominess
from steerpoint.fit.search import Scan
from steerpoint.fit.sequence import Estimator, Outcome
from steerpoint.fit.windows import Windows, kind_shares, kinds_at, worst_fault
from steerpoint.junctions.arm_errors import Directions, directions
from steerpoint.junctions.crests import crests, skew
from steerpoint.junctions.hints import Hint
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.templates import FWHM_PER_SIGMA, ArmsTemplate

ARM_COUNTS = range(2, MOST_ARMS + 1)
USUAL_COUNT = 3
STARTING_SHARE, STAR_SHARE = 0.3, 0.4  # of the highest peak: lower ones are as often the scan's side lobes

# The snr that an arm needs, by its share of the brightest arm's height. Noise rarely draws a bright one.
SNR_BY_SHARE = ((0.15, 0.3, 0.55), (4.4, 3.5, 2.7))
LEAST_SHARE = 0.06
MORE_TO_COUNT = 0.8  # snr; more than three arms are rare, and give noise more chances
# Strokes can draw any lumpy background. So the snr that all arms need together depends on how much like lines
# the window is: by its skew, and by the scan's peak over its trough. Noise is near 0, and tissue above 1.
JUNCTION_SNR, PEAK_WEIGHT = ((0.35, 0.85, 1.5), (11.5, 5.8, 4.0)), 0.5
CRAMPED_BELOW = 0.7  # roominess: lines then fill half the window, which has no skew, so the image must vouch
LONE_DOT = 6.0  # times its brightest arm: a vertex this bright gives the window its skew, lines or none
SURE_SNR = 7.0  # of each arm, in the blurred search: such a fit did not start from noise
WIDEST_INTERVAL = np.radians(24)  # either side: a fifth of the usual opening
SHORTEST_ARM = 1.2  # line widths: a shorter one is hidden by the blur of its two ends
LEAST_GAP, WIDE_OPENING = 1.5, np.radians(50)  # line widths between two arms' ends, below this opening
MOST_CORNER_SE = np.radians(6)  # the chord to the corner then differs by 12° from that to the radius
# An arm with no crest was often drawn across a fork or a blob. The vaguer it is, the more crest it needs.
SURE_SE, CREST_BY_SE = np.radians(2.5), 0.05 / np.radians(1)
LEAST_SEEN = 0.6  # of an arm's length: with fewer pixels, its chord to the radius is a guess
MOST_CLIPPED = 0.6  # of the disc: the arms have then run together


class ArmsEstimator(Estimator[Report]):
    """Starts from the steerable scan for one arm, and finishes on the pixels. A `count` of None chooses."""

    def __init__(
        self, geometry: Geometry, count: int | None, noise: Noise | None, hint: Hint | None = None
    ) -> None:
        self.hint, self.binning = hint or Hint(), Binning(geometry)
        super().__init__(ArmsTemplate((0.0,), geometry.sigma * FWHM_PER_SIGMA), geometry, noise, True)
        self.count, self.room = count, roominess(geometry.radius, geometry.sigma)
        self.is_cramped = self.room < CRAMPED_BELOW

    def seeds(self, windows: Windows, scan: Scan) -> Seeds:
        """The scan's highest peaks about its best centre, after any directions that the user gave."""
        total, count = len(scan.window), self.count or MOST_ARMS
        starts = scan.arm_starts(count) if self.count else scan.arm_starts(USUAL_COUNT, count - USUAL_COUNT)
        best = np.unique(starts.window, return_index=True)[1]
        found, peaks = starts.angles[best], starts.amplitudes[best]
        given = np.radians(self.hint.start_deg[: self.count or MOST_ARMS])
        useful = peaks > STARTING_SHARE * peaks[:, :1]
        if not self.count:  # a fourth peak is most often a neighbour's branch, but five make a star
            useful[:, USUAL_COUNT:] &= peaks[:, [USUAL_COUNT + 1]] > STAR_SHARE * peaks[:, :1]
        useful &= (np.abs(wrap(found[..., None] - given)) > 2 * NEAR_ASKED).all(axis=2)
        useful &= useful.cumsum(axis=1) <= count - len(given)
        angles, heights, asked = np.full((3, total, 2 * MOST_ARMS), np.nan)
        asked[:, : len(given)] = angles[:, : len(given)] = given
        angles[:, MOST_ARMS:][:, :count] = np.where(useful, found, np.nan)
        heights[:, :MOST_ARMS], heights[:, MOST_ARMS:][:, :count] = peaks[:, :1], peaks
        order = np.argsort(np.isnan(angles), axis=1, kind="stable")[:, :MOST_ARMS]
        angles, heights = (
            np.take_along_axis(each, order, axis=1) for each in (angles, heights.clip(0.01, 1))
        )
        centres = windows.clicks if self.hint.pinned or len(given) else starts.centres[best]
        wanted, pinned = np.full(total, self.count or 0), np.full(total, self.hint.pinned)
        return Seeds(centres, angles, heights, asked[:, :MOST_ARMS], wanted, pinned)

    def climb(self, windows: Windows, scan: Scan, earlier: Report | None) -> Report:
        windows = windows[scan.window] if earlier else windows
        report = fit_pixels(windows, self.seeds(windows, scan), self.binning, self.noise)[0]
        if earlier is None:
            return report
        before, now = ((each.arms[:, reports.SNR] ** 2).sum(axis=1) for each in (earlier, report))
        better = now > before[scan.window]
        for kept, new in zip(earlier[:-1], report[:-1], strict=True):
            kept[scan.window[better]] = new[better]
        return earlier

    def drawn(self, window: Windows) -> tuple[np.ndarray, np.ndarray]:
        """One window's fitted centre, and the picture of all that was fitted there."""
        scan = self.search(window)
        report, fit = fit_pixels(window, self.seeds(window, scan), self.binning, self.noise)
        centre = self.binning.to_pixels(report.junctions[:, [reports.CENTRE_X, reports.CENTRE_Y]])[0]
        away = centre - window.clicks[0]
        away *= self.geometry.travel / max(np.hypot(*away), self.geometry.travel)
        return window.clicks[0] + away, picture_of(fit, self.binning)

    def faint(self, climbed: Report) -> tuple[np.ndarray, np.ndarray]:
        seen = self.geometry.sigma / self.search.sigma  # of the signal's energy, once it is blurred
        energy = (climbed.arms[:, reports.SNR] ** 2).sum(axis=1)
        window = np.flatnonzero(energy * seen < SURE_SNR**2 * (self.count or USUAL_COUNT))
        if not len(window):
            return window, np.empty(0)
        return window, np.tile(self.model.first_weights, (len(window), 1))

    def _stands_out(self, windows: Windows, binned: np.ndarray, scan: Scan, report: Report) -> np.ndarray:
        """A junction's arms are mostly alike, so one that is much fainter needs more evidence."""
        snr, heights = report.arms[:, reports.SNR], report.arms[:, reports.AMPLITUDE]
        share = heights / (heights.max(axis=1, keepdims=True) + 1e-12)
        needed = np.interp(share, *SNR_BY_SHARE)
        needed += MORE_TO_COUNT * (np.arange(MOST_ARMS) >= (self.count or USUAL_COUNT))
        clear = (snr >= needed) & (share >= LEAST_SHARE)
        together = np.sqrt((snr**2 * clear).sum(axis=1))
        unsure = np.flatnonzero((together > 0) & (together < max(JUNCTION_SNR[1])))
        ridged = skew(binned[unsure], self.binning) + PEAK_WEIGHT * (scan[unsure].lopsidedness() - 1)
        ridged[windows.among_lines[unsure]] = max(JUNCTION_SNR[0])
        ridged *= (report.junctions[:, reports.VERTEX_HEIGHT] < LONE_DOT * heights.max(axis=1))[unsure]
        clear[unsure[together[unsure] < np.interp(ridged, *JUNCTION_SNR)]] = False
        return clear

    def _blame_pixels(
        self,
        windows: Windows,
        centres: np.ndarray,
        chords: np.ndarray,
        lengths: np.ndarray,
        status: np.ndarray,
    ) -> None:
        """Names the flawed pixels where they are why an arm is lost, or too little of it is seen."""
        geometry, rows = self.geometry, np.flatnonzero(windows.flawed)
        if not len(rows):
            return
        along = lengths[rows, :, None] * np.linspace(0.05, 0.95, 10)
        down = centres[rows, :1, None] - along * np.sin(chords[rows, :, None])
        right = centres[rows, 1:, None] + along * np.cos(chords[rows, :, None])
        kinds = kinds_at(windows, geometry, rows[:, None, None], down, right)
        on_arm = (kinds[..., None] == np.arange(len(FAULTS))).mean(axis=2)
        unseen = on_arm[..., CLIPPED + 1 :].sum(axis=2) > 1 - LEAST_SEEN
        in_disc = kind_shares(windows, centres, geometry)[rows, None]
        gaps = in_disc[..., CLIPPED + 1 :].sum(axis=2)
        lost = (status[rows] >= Status.poor_fit) & (gaps > NOTABLE_GAP) | (
            in_disc[..., CLIPPED] + gaps > MOST_CLIPPED
        )
        on_arm[..., CLIPPED] = 0
        status[rows] = np.where(
            unseen, worst_fault(on_arm), np.where(lost, worst_fault(in_disc), status[rows])
        )

    def _statuses(
        self, windows: Windows, scan: Scan, report: Report, found: Directions, centres: np.ndarray
    ) -> np.ndarray:
        arms, se = report.arms, np.sqrt(diagonal(found.covariance)[:, reports.CHORDS :])
        hidden = arms[:, reports.LENGTH] < SHORTEST_ARM * FWHM_PER_SIGMA * arms[:, reports.SIGMA]
        doubtful = (Z_95 * se > WIDEST_INTERVAL) | hidden & (arms[:, reports.ENDS] > 0)
        doubtful |= found.corner_se > MOST_CORNER_SE
        binned = self.binning(windows)[0]
        stands_out = self._stands_out(windows, binned, scan, report)
        doubtful |= (_on_one_membrane(report) & stands_out[:, None]).any(axis=2)
        window, arm = np.nonzero(stands_out & ~doubtful & (se > SURE_SE))
        if len(window):
            heights = crests(binned, report, self.binning, window, arm)
            doubtful[window, arm] = heights < CREST_BY_SE * self.room * se[window, arm]
        status = np.where(doubtful, Status.ambiguous, Status.ok)
        strayed = np.hypot(*(centres - windows.clicks).T) > self.geometry.travel
        status[strayed | scan.looks_inverted()] = Status.poor_fit
        status[~stands_out | (windows.scales == 0)[:, None]] = Status.no_pattern
        return status

    def judge(self, windows: Windows, scan: Scan, climbed: Report) -> Outcome:
        binning, arms, found = self.binning, climbed.arms, directions(climbed, self.binning)
        centres, lengths = binning.to_pixels(found.centres), arms[:, reports.LENGTH] * binning.unit
        status = self._statuses(windows, scan, climbed, found, centres)
        present = status != Status.no_pattern
        if self.count:
            counts = np.full(len(status), self.count)
        else:  # one arm is no junction
            counts = present.sum(axis=1) * (present.sum(axis=1) >= ARM_COUNTS[0])
            status[(counts == 0) & present.any(axis=1)] = Status.poor_fit
            present &= counts[:, None] > 0
        self._blame_pixels(windows, centres, found.chords, lengths * present, status)

        sigmas = np.sqrt(np.maximum((arms[:, reports.SIGMA] * binning.unit) ** 2 - binning.blur, 0.01))
        to_pixels = np.diag(np.r_[0, 0, np.ones(MOST_ARMS)])
        to_pixels[0, 1], to_pixels[1, 0] = -binning.unit, binning.unit
        outcome = Outcome(
            centres=centres,
            angles=np.where(present, found.chords, np.nan),
            covariance=to_pixels @ found.covariance @ to_pixels.T,
            amplitudes=arms[:, reports.AMPLITUDE] * arms[:, reports.SIGMA] * binning.unit / sigmas,
            crlb=found.crlb,
            snr=arms[:, reports.SNR],
            quality=climbed.junctions[:, reports.QUALITY],
            status=status,
            counts=counts,
            more={
                "tangent_deg": np.degrees(found.tangents) % 360 % 360,
                "tangent_se_deg": np.degrees(found.tangent_se),
                "curvature": 2 * np.sin(found.chords - found.tangents) / lengths.clip(0.1),
                "length": lengths,
                "width": sigmas * FWHM_PER_SIGMA,
            },
        )
        return outcome if self.count else _in_order(outcome, np.argsort(~present, axis=1, kind="stable"))


def _on_one_membrane(report: Report) -> np.ndarray:
    """Axes (window, arm, other arm): whether two arms are too close to be sure of as two."""
    chords, lengths, sigmas = (report.arms[:, k] for k in (reports.CHORD, reports.LENGTH, reports.SIGMA))
    opening = np.abs(wrap(chords[..., None] - chords[:, None])) + 9 * np.eye(MOST_ARMS)
    gap = opening * np.minimum(lengths[..., None], lengths[:, None])
    return (gap < LEAST_GAP * FWHM_PER_SIGMA * (sigmas[..., None] + sigmas[:, None]) / 2) & (
        opening < WIDE_OPENING
    )


def _in_order(outcome: Outcome, order: np.ndarray) -> Outcome:
    """The outcome with each window's arms rearranged."""
    each, wide = np.arange(len(order))[:, None], np.c_[np.tile([0, 1], (len(order), 1)), order + 2]
    moved = {
        name: getattr(outcome, name)[each, order]
        for name in ("angles", "amplitudes", "crlb", "snr", "status")
    }
    covariance = outcome.covariance[each[..., None], wide[..., None], wide[:, None]]
    more = {name: values[each, order] for name, values in outcome.more.items()}
    return replace(outcome, covariance=covariance, more=more, **moved)
