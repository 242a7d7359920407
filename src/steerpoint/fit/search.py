"""Where fits start: the likelihood on a grid of centres and angles, at a coarse scale."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from steerpoint.fit.model import Geometry, Model
from steerpoint.fit.windows import Windows
from steerpoint.steerable.bank import Disc, general_bank
from steerpoint.steerable.resample import Resampler
from steerpoint.steerable.templates import Template

COARSE_BAND_TIMES_RADIUS = 22  # about as many harmonics, which tell apart arms that are 20° apart
ANGLE_STEP = np.radians(5)  # three samples in a cycle of the highest of them
RIVAL_SHARE = 0.7  # a peak that is lower than this share of the best cannot tie with it
MOST_STARTS = 6  # as many peaks as a junction may have arms
INVERTED_ABOVE = 1.3  # the deepest trough over the highest peak; about 0.4 for the right polarity
LATTICE_IN_WIDTHS, LATTICE_IN_MISSES = 1.3, 0.7  # the pitch: a line half of it away keeps 90% of its match
LOWEST_FLANK, MOST_RISE = 0.2, 0.2  # of a peak, and as a logarithm: noise must not make a spike
CENTRES_TRIED, CENTRE_SHARE = 4, 0.9  # the best centres for free arms, and how near the best they must come
SAME_ARM = np.radians(28)  # starts whose arms all lie this close climb to one fit
COARSE_SPACING = 0.85  # of Nyquist's, which leaves the resampling room to fade
COARSE_SIGMA = 2.0  # over the band: the thinnest line that it holds whole
LEAST_HARMONIC = 1e-3  # of the energy: fainter harmonics cannot move a peak
FAR_HANDICAP = 0.03  # at the largest miss, so that along a straight line the click decides


@dataclass
class Starts:
    """Starting values, any number to a window. Those of one window are adjacent, the likeliest first."""

    window: np.ndarray
    centres: np.ndarray  # (start, 2)
    angles: np.ndarray  # (start, component), in radians
    amplitudes: np.ndarray  # (start, component)


def steering_table(harmonics: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """The real matrix that takes u_nᴴ C_n⁻¹ q_n, viewed as real, to the likelihood at these angles."""
    turns = np.exp(-1j * np.outer(angles, harmonics)).astype(np.complex64)
    return np.ascontiguousarray(turns.view(np.float32).T)


def peaks_only(values: np.ndarray) -> np.ndarray:
    """Values at their positive local maxima along the last axis, which is circular, and 0 elsewhere."""
    padded = np.concatenate([values[..., -1:], values, values[..., :1]], axis=-1)
    return np.maximum(values, 0) * ((values > padded[..., :-2]) & (values >= padded[..., 2:]))


def likely_peaks(amplitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of the peaks that could be their row's best: at least one a row, the highest first."""
    peaks = peaks_only(amplitudes)
    order = np.argsort(-peaks, axis=1)[:, :MOST_STARTS]
    heights = np.take_along_axis(peaks, order, axis=1)
    row, rank = np.nonzero((heights > RIVAL_SHARE * heights[:, :1]) | (np.arange(order.shape[1]) == 0))
    return row, order[row, rank]


def lattice(geometry: Geometry, sigma: float) -> np.ndarray:
    """Offsets from a click, one of which is near enough to the centre for lines of this Gaussian width."""
    step = min(LATTICE_IN_WIDTHS * sigma, LATTICE_IN_MISSES * geometry.miss)
    half = int(geometry.miss / step + 0.5)
    offsets = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1).T * step
    return offsets[np.hypot(*offsets.T) <= geometry.miss + 0.5 * step]


@lru_cache(maxsize=8)
def _neighbours(lattice_bytes: bytes) -> tuple[float, np.ndarray]:
    """A lattice's pitch, and as (offset, axis, 3) those before, at and after each; itself at the rim."""
    offsets = np.frombuffer(lattice_bytes).reshape(-1, 2)
    pitch = float(np.abs(offsets[offsets != 0]).min()) if len(offsets) > 1 else 1.0
    wanted = offsets[:, None, None] + pitch * np.eye(2)[:, None] * np.arange(-1, 2)[:, None]
    return pitch, KDTree(offsets).query(wanted + 0.01 * (offsets[:, None, None] - wanted))[1]


def _top(three: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where a Gaussian through three samples peaks, in steps from the middle, and how many times higher."""
    least = LOWEST_FLANK * np.abs(three[..., 1:2]) + 1e-20
    before, middle, after = np.moveaxis(np.log(np.maximum(three, least)), -1, 0)
    shift = ((after - before) / np.maximum(2 * (2 * middle - before - after), 1e-3)).clip(-0.5, 0.5)
    return shift, np.exp(np.minimum(shift * (after - before) / 4, MOST_RISE))


@dataclass
class Scan:
    """One component's best amplitude at each angle, about places near each click.

    The likelihood grows with its square.
    """

    window: np.ndarray
    clicks: np.ndarray
    offsets: np.ndarray
    angles: np.ndarray
    amplitudes: np.ndarray  # (window, offset, angle)

    def __getitem__(self, rows: np.ndarray) -> "Scan":
        return replace(
            self, window=self.window[rows], clicks=self.clicks[rows], amplitudes=self.amplitudes[rows]
        )

    def lopsidedness(self) -> np.ndarray:
        """Each window's highest peak over its deepest trough: 1 in any noise, and about 2.3 on thin lines."""
        flat = self.amplitudes.reshape(len(self.window), len(self.offsets) * len(self.angles))
        return (flat.max(axis=1) + 1e-12) / (1e-12 - flat.min(axis=1).clip(max=0))

    def looks_inverted(self) -> np.ndarray:
        """Whether each window matches the pattern's negative better. A fit there lies between the lines."""
        return self.lopsidedness() < 1 / INVERTED_ABOVE

    def template_starts(self) -> Starts:
        """Every angular peak that could be the best, each at its own best centre."""
        row, angle = likely_peaks(self.amplitudes.max(axis=1))
        offset = self.amplitudes[row, :, angle].argmax(axis=1)
        return self._between_samples(row, offset, angle[:, None])

    def _between_samples(self, row: np.ndarray, offset: np.ndarray, angle: np.ndarray) -> Starts:
        """Starts at the tops of Gaussians through these samples and their neighbours; `angle` is 2-D."""
        row, offset = row[:, None], offset[:, None]
        pitch, beside = _neighbours(self.offsets.tobytes())
        turned = (angle[..., None] + (-1, 0, 1)) % len(self.angles)
        turn, rise = _top(self.amplitudes[row[..., None], offset[..., None], turned])
        around = self.amplitudes[row[..., None, None], beside[offset], angle[..., None, None]]
        move, climb = _top(around.sum(axis=1))
        move *= (beside[offset[:, 0]] != offset[..., None]).sum(axis=2) == 2
        centres = self.clicks[row[:, 0]] + self.offsets[offset[:, 0]] + pitch * move
        heights = self.amplitudes[row, offset, angle] * rise * climb.prod(axis=1, keepdims=True)
        return Starts(self.window[row[:, 0]], centres, self.angles[angle] + turn * self.angles[1], heights)

    def arm_starts(self, count: int, spare: int = 0) -> Starts:
        """The highest `count` peaks and `spare` more, about the best centres that see different arms."""
        peaks = peaks_only(self.amplitudes)
        merit = np.sqrt(np.sort(peaks, axis=2)[..., -count:]).sum(axis=2)
        offset = np.argsort(-merit, axis=1)[:, :CENTRES_TRIED]
        rows = np.arange(len(peaks))[:, None]
        merit, peaks = merit[rows, offset], peaks[rows, offset]
        order = np.argsort(-peaks, axis=2)[..., : count + spare]
        angles = self.angles[order[..., :count]]
        closeness = np.cos(angles[:, :, None, :, None] - angles[:, None, :, None, :]).max(axis=4).min(axis=3)
        repeated = np.tril(closeness > np.cos(SAME_ARM), -1).any(axis=2)
        row, rank = np.nonzero(~repeated & (merit >= CENTRE_SHARE * merit[:, :1]))
        return self._between_samples(row, offset[row, rank], order[row, rank])


def coarse_model(
    template: Template, geometry: Geometry, band_times_radius: float
) -> tuple[Model, np.ndarray]:
    """The template in a bank of few filters, and weights that fade out at the end of its band."""
    band = min(geometry.band, band_times_radius / geometry.radius)
    bank = general_bank(
        Disc(geometry.radius, max(COARSE_SPACING * np.pi / band, geometry.disc.spacing)), band
    )
    model = Model(template, replace(geometry, sigma=max(geometry.sigma, COARSE_SIGMA / band)), bank)
    extra_blur = model.geometry.sigma**2 - geometry.sigma**2
    return model, model.first_weights * np.exp(-extra_blur * bank.mean_frequencies**2)


def matched_filters(model: Model, weights: np.ndarray, pattern: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The harmonics that matter, and the matrix from coefficients to each one's share of the amplitude."""
    energy = np.bincount(model.bank.harmonics, weights * np.abs(pattern) ** 2)
    harmonics = np.flatnonzero(energy > LEAST_HARMONIC * energy.sum())
    profile = weights * pattern.conj() / energy[harmonics].sum()
    return harmonics, (profile[:, None] * (model.bank.harmonics[:, None] == harmonics)).astype(np.complex64)


class Search:
    """Steerable matched filters about each place that a click may have missed."""

    def __init__(self, template: Template, geometry: Geometry, move: bool) -> None:
        model, weights = coarse_model(template, geometry, COARSE_BAND_TIMES_RADIUS)
        self.sigma, self.band = model.geometry.sigma, COARSE_BAND_TIMES_RADIUS / geometry.radius
        self.offsets = lattice(geometry, self.sigma) if move else np.zeros((1, 2))
        self.nearness = (1 - FAR_HANDICAP * (self.offsets**2).sum(axis=1) / geometry.miss**2).astype(
            np.float32
        )

        harmonics, combine = matched_filters(model, weights, model.pattern)
        disc = model.bank.disc
        grid = disc.grid(margin=np.abs(self.offsets).max())
        dy, dx = np.meshgrid(grid, grid, indexing="ij")
        filters = [model.bank.sample(dy - y, dx - x) @ combine * disc.spacing**2 for y, x in self.offsets]
        self.filters = np.concatenate(filters, axis=1).astype(np.complex64).view(np.float32)
        self.resampler = Resampler(grid, geometry.aspect, geometry.half, travel=0)
        period = 2 * np.pi / template.symmetry
        self.angles = np.linspace(0, period, max(round(period / ANGLE_STEP), 8), endpoint=False)
        self.steering = steering_table(harmonics, self.angles)

    def __call__(self, windows: Windows) -> Scan:
        grids, _ = self.resampler(windows.values, np.zeros((1, 2)))
        shares = (grids @ self.filters).reshape(len(grids), len(self.offsets), -1) * self.nearness[:, None]
        amplitudes = (shares.reshape(-1, len(self.steering)) @ self.steering).reshape(*shares.shape[:2], -1)
        return Scan(
            np.arange(len(grids)), np.zeros_like(windows.clicks), self.offsets, self.angles, amplitudes
        )


@lru_cache(maxsize=6)
def search_for(template: Template, geometry: Geometry, move: bool) -> Search:
    return Search(template, geometry, move)
