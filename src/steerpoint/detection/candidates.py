"""Places in a tile that may hold a junction of any shape, or a template.

A candidate's `evidence` is 1 where noise alone would hardly ever give as much. Among many clear
candidates less is enough, down to its `least_evidence`.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage
from scipy.special import ndtr

from steerpoint.detection.tiles import FAINTEST, SIDE, Tile, Tiling, filter_spectra
from steerpoint.fit.background import Learnt
from steerpoint.fit.errors.misfit import part_support
from steerpoint.fit.likelihood import Linear
from steerpoint.fit.model import Geometry, general_model
from steerpoint.fit.rivals import choose
from steerpoint.fit.scoring import maximise
from steerpoint.fit.search import coarse_model, matched_filters, search_for, steering_table
from steerpoint.fit.windows import read_windows
from steerpoint.junctions.rigid import lopsided, strayed
from steerpoint.steerable.templates import Template


@dataclass
class Candidates:
    places: np.ndarray
    height: np.ndarray  # decides between candidates of one junction
    evidence: np.ndarray
    least_evidence: np.ndarray
    clear: np.ndarray  # whether it counts towards its neighbours' prior odds


class Finder(Protocol):
    tiling: Tiling
    separation: float  # candidates that are closer are one junction

    def __call__(self, tile: Tile) -> Candidates: ...


class JunctionFinder:
    """A junction is where three arms leave one place, so its response is that of the third-best direction.

    An arm must be a ridge both near the centre and far from it, which a bright spot or a passing line is not.
    """

    ZONES = ((0.05, 0.38), (0.38, 0.78))  # near and far, in radii
    SURROUND, SMOOTHING = 1.6, 0.72  # in Gaussian widths of a line
    SEPARATION = 0.33  # in radii
    PAIR_SMOOTHING, PAIR_LEAST = 0.45, 1.3  # a Gaussian width and a contrast, to part a close pair
    DIRECTIONS = 48
    APART = 4  # directions within which only the best counts: 30 degrees
    CERTAIN, CLEAR, LEAST = 2.55, 1.65, 1.03  # the response over the local RMS of one arm's filter
    SKEW = (0.35, 0.6)  # of that filter nearby: noise stays below the first, tissue above the second
    CROWD = (0.12, 0.22)  # the same for the response's fourth-power mean, over that of noise, for tiny cells

    def __init__(self, geometry: Geometry) -> None:
        sigma = max(geometry.sigma, geometry.radius / 9, 0.8 * geometry.aspect)
        spacing = max(sigma / 1.2, min(geometry.aspect, 1))
        self.sigma, self.radius = sigma / spacing, geometry.radius / spacing
        half = int(np.ceil(max(self.radius, 4 * self.sigma) + self.sigma))
        self.tiling = Tiling(geometry, spacing, half + int(2.5 * self.radius) + 3)
        self.crowd_of_noise = 0.22 * (self.radius / self.sigma) ** 0.68  # fitted to simulated noise
        self.separation = self.SEPARATION * geometry.radius
        self.window = ndimage.gaussian_filter1d(np.eye(SIDE, dtype=np.float32), self.radius, 0, truncate=2.5)
        self.zones = [self._steerable(zone, half) for zone in self.ZONES]

    def _steerable(self, zone: tuple[float, float], half: int) -> tuple[np.ndarray, np.ndarray]:
        """The harmonics of a ridge filter over this stretch of an arm, and the table that steers them."""
        angles = np.linspace(0, 2 * np.pi, self.DIRECTIONS, endpoint=False)
        dy, dx = np.mgrid[-half : half + 1, -half : half + 1] / self.sigma
        cosine, sine = np.cos(angles)[:, None, None], np.sin(angles)[:, None, None]
        along, across = dx * cosine - dy * sine, dx * sine + dy * cosine
        start, stop = np.multiply(zone, self.radius / self.sigma)
        stretch = ndtr(1.5 * (along - start)) - ndtr(1.5 * (along - stop))
        line, surround = (stretch * np.exp(-((across / width) ** 2) / 2) for width in (1, self.SURROUND))
        kernels = line - surround * line.sum(axis=(1, 2), keepdims=True) / surround.sum(
            axis=(1, 2), keepdims=True
        )
        harmonics = fft.rfft(kernels / (kernels[0] * line[0]).sum(), axis=0, norm="forward")
        harmonics[1:] *= 2
        energy = np.cumsum((np.abs(harmonics) ** 2).sum(axis=(1, 2)))
        kept = harmonics[: np.searchsorted(energy, 0.995 * energy[-1]) + 1]
        parts = np.stack([kept.real, kept.imag], axis=1).reshape(-1, *dy.shape)
        return filter_spectra(parts), np.ascontiguousarray(steering_table(np.arange(len(kept)), angles).T)

    def _nearby(self, values: np.ndarray) -> np.ndarray:
        """The mean over a Gaussian window of one radius."""
        return self.window @ values @ self.window.T

    def _peaks(self, arms: np.ndarray) -> np.ndarray:
        """The local maximum in each sector of the first axis, which is circular, or 0."""
        highest = np.concatenate([arms[-self.APART :], arms, arms[: self.APART]])
        for step in (1, 2, 4, 1):  # a running maximum over 2 APART + 1 directions
            highest = np.maximum(highest[step:], highest[:-step])
        return (
            (arms * (arms >= highest)).reshape(len(arms) // self.APART, self.APART, arms.shape[1]).max(axis=1)
        )

    def _third_peak(self, arms: np.ndarray) -> np.ndarray:
        first, second, third = np.zeros((3, arms.shape[1]), np.float32)
        for peak in self._peaks(arms):
            third = np.maximum(third, np.minimum(second, peak))
            second = np.maximum(second, np.minimum(first, peak))
            first = np.maximum(first, peak)
        return third

    def __call__(self, tile: Tile) -> Candidates:
        shares = [tile.filtered(filters).reshape(len(filters), -1) for filters, _ in self.zones]
        maps = np.empty((3, SIDE**2), np.float32)
        for start in range(0, SIDE**2, 2048):
            part = slice(start, start + 2048)
            near, far = (
                steering @ share[:, part] for (_, steering), share in zip(self.zones, shares, strict=True)
            )
            whole, both = (near + far) / 2, near * far
            maps[0, part] = np.sqrt(self._third_peak(np.maximum(both, 0) * (whole > 0)))
            maps[1, part], maps[2, part] = (whole * whole).mean(axis=0), (whole * both).mean(axis=0)
        third, square, cube = maps.reshape(3, SIDE, SIDE)
        response = ndimage.gaussian_filter(third, self.SMOOTHING * self.sigma, truncate=3)
        rms = np.sqrt(self._nearby(square)) + FAINTEST
        skew = self._nearby(cube) / rms**3
        crowd = np.sqrt(np.sqrt(self._nearby((response / rms) ** 4)))
        least = np.minimum(
            np.interp(skew, self.SKEW, (self.CERTAIN, self.LEAST)),
            np.interp(crowd - self.crowd_of_noise, self.CROWD, (self.CERTAIN, self.LEAST)),
        )
        # One bright edge should not hide the faint junctions beside it, so spreads are averaged, not squares.
        level = 1.05 * self._nearby(np.sqrt(square)) + FAINTEST
        index, places = self.tiling.peaks(tile, response, response > 0.65 * least * level)
        # Two junctions that are close merge into one peak with four arms. Less smoothing may part them.
        sharp = ndimage.gaussian_filter(third, self.PAIR_SMOOTHING * self.sigma, truncate=3)
        twins, twin_places = self.tiling.peaks(tile, sharp, response > self.PAIR_LEAST * level)
        far_arms = self.zones[1][1] @ shares[1][:, np.ravel_multi_index(twins, sharp.shape)]
        four = np.sort(self._peaks(far_arms), axis=0)[-4] > 0.5 * sharp[twins]
        index = tuple(np.c_[index, np.array(twins)[:, four]])
        places = np.r_[places, twin_places[four]]
        contrast = response[index] / level[index]
        clear = contrast > np.maximum(self.CLEAR, 1.6 * least[index])
        return Candidates(
            places, response[index] * tile.scale, contrast / self.CERTAIN, least[index] / self.CERTAIN, clear
        )


class TemplateFinder:
    """The whitened steerable matched filter over all angles. Each of its peaks is then fitted."""

    BAND_TIMES_RADIUS = 17
    WORTH_FITTING = 2.6  # the response over its local RMS
    STEPS = 3  # of that fit: a match has all but arrived by then
    CERTAIN, CLEAR, LEAST = 7.0, 5.5, 5.0  # the fit's snr

    def __init__(self, template: Template, geometry: Geometry, dark: bool) -> None:
        self.model, self.search, self.dark = (
            general_model(template, geometry, None),
            search_for(template, geometry, True),
            dark,
        )
        model, weights = coarse_model(template, geometry, self.BAND_TIMES_RADIUS)
        disc = model.bank.disc
        side = len(disc.grid())
        self.window = 2 * round(geometry.radius / disc.spacing) + 1
        self.tiling = Tiling(geometry, disc.spacing, side // 2 + self.window + 2)
        self.separation = 0.5 * geometry.radius
        harmonics, combine = matched_filters(model, weights, model.pattern)
        kernels = (model.bank.matrix.view(np.complex64) @ combine).view(np.float32).T
        period = 2 * np.pi / template.symmetry
        angles = np.linspace(0, period, 4 * max(round(harmonics[-1] * period / 8), 2), endpoint=False)
        steering = steering_table(harmonics, angles)
        used = kernels.any(axis=1)
        self.filters = filter_spectra(kernels[used].reshape(-1, side, side))
        self.steering = np.ascontiguousarray(steering[used].T)

    def __call__(self, tile: Tile) -> Candidates:
        amplitudes = self.steering @ tile.filtered(self.filters).reshape(len(self.filters), -1)
        response = amplitudes.max(axis=0).reshape(SIDE, SIDE)
        square = np.einsum("ij,ij->j", amplitudes, amplitudes).reshape(SIDE, SIDE) / len(amplitudes)
        power = ndimage.uniform_filter(square, 2 * self.window - 1)
        (y, x), places = self.tiling.peaks(tile, response, response**2 > self.WORTH_FITTING**2 * power)
        # Beside a match, parts of the pattern line up with other parts of it, at half the height or so.
        half = self.window // 2 + 2
        around = sliding_window_view(response, (2 * half + 1,) * 2)[y - half, x - half]
        places = places[response[y, x] > 0.6 * around.max(axis=(1, 2))]
        if not len(places):
            return Candidates(places, np.empty(0), np.empty(0), np.empty(0), np.empty(0, bool))

        geometry = self.tiling.geometry
        windows = read_windows(tile.pixels, places - tile.origin, geometry, self.dark)
        scan, model = self.search(windows), self.model
        fits = maximise(
            model,
            windows,
            scan.template_starts(),
            Learnt(),
            move=True,
            start_sigma=self.search.sigma,
            most_steps=self.STEPS,
        )
        fits, _ = choose(fits, 2 * np.pi / model.template.symmetry)
        snr, (support, se) = Linear.about(model, fits, move=True).snr(fits)[:, 0], part_support(model, fits)
        # No part may be both faint and in doubt.
        whole = ~((support < 0.5) & (support < 4 * se) | lopsided(support, se)).any(axis=1)
        kept = whole & (snr > 0.65 * self.LEAST) & ~strayed(fits, windows, geometry) & ~scan.looks_inverted()
        places, snr = (tile.origin + windows.middles + fits.centres / self.tiling.pitch)[kept], snr[kept]
        least = np.full(len(snr), self.LEAST / self.CERTAIN)
        return Candidates(places, snr, snr / self.CERTAIN, least, snr > self.CLEAR)
