"""A model of the pixels: blurred lines whose brightness varies along them, spots at junctions, and haze."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from steerpoint.core.compiled import compiled
from steerpoint.tissue.curves import Curves
from steerpoint.tissue.light import loops

SPOT_SIGMAS = 1.25  # a junction's spot is a small body under the same blur, so a little wider than a line
DOUBT = 0.35  # share of a neighbour's light that counts as noise; it makes edges independent of each other
OUTLIER = 2.5  # Huber's threshold, in standard deviations
LIT = 0.15  # of a line's height: pixels under less than this tell the haze
HAZE_SIGMAS = 3.0  # the haze is smooth over this many of a line's sigmas
CLIPPED_SHARE = 1e-3  # of the pixels at the very highest or lowest value shows clipping
NOISE_SAMPLE = 40_000  # pixels; their variance is then known to 2% at each of 8 levels


class Sums(NamedTuple):
    """Weighted sums over each source's pixels, of its profile f, the distance z in sigmas, and the misfit r.

    The first two and the last are weighted by the noise alone, and the next seven also doubt the neighbours.
    """

    pull: np.ndarray  # f r
    stiffness: np.ndarray  # f times the profiles of all sources, so that all may step at once
    fr: np.ndarray
    ff: np.ndarray
    zfr: np.ndarray
    zff: np.ndarray
    zzff: np.ndarray
    zzfr: np.ndarray
    zzzzff: np.ndarray
    seen: np.ndarray  # f², unweighted, over the pixels that are not missing
    alone: np.ndarray  # the same, times this source's share of each pixel
    information: np.ndarray  # f²


def clipping_levels(image: np.ndarray) -> tuple[float, float]:
    """The values at or past which a pixel says only "at most" or "at least"."""
    values = image[np.isfinite(image)]
    if not values.size:
        return -np.inf, np.inf
    low, high, many = values.min(), values.max(), max(CLIPPED_SHARE * values.size, 10)
    return (
        float(low) if np.count_nonzero(values == low) > many else -np.inf,
        float(high) if np.count_nonzero(values == high) > many else np.inf,
    )


def _spreading(count: int, side: int) -> sparse.csr_array:
    """Linear interpolation from squares of `side` pixels to `count` pixels."""
    squares = -(-count // side)
    place = np.clip((np.arange(count) + 0.5) / side - 0.5, 0, squares - 1)
    below = place.astype(int)
    columns = np.c_[below, np.minimum(below + 1, squares - 1)].ravel()
    weights = np.c_[1 - (place - below), place - below].ravel().astype(np.float32)
    return sparse.csr_array((weights, columns, 2 * np.arange(count + 1)), shape=(count, squares))


class Picture:
    """`image` has bright lines, and NaN where it cannot be used."""

    def __init__(self, image: np.ndarray, aspect: float, sigma: float) -> None:
        self.image, self.aspect = np.ascontiguousarray(image, np.float32), aspect
        self.levels = clipping_levels(self.image)
        self.light, self.crowd, self.haze = np.zeros((3, *image.shape), np.float32)
        self.side = max(round(HAZE_SIGMAS * sigma), 2)
        self.noise = (1.0, 0.0)  # a pixel's variance without a line's light, and its rise with that light

    def place(self, curves: Curves, sigmas: np.ndarray, spots: np.ndarray, spot_sigmas: np.ndarray) -> None:
        """Find the pixels of every segment, and after them of every spot."""
        behind, count = curves.behind, len(curves.behind)
        lengths = curves.lengths[curves.owner]
        sources = np.empty((count + len(spots), 7), complex)
        sources[:count] = np.transpose(
            [
                *(values[behind + k] for values in (curves.points, curves.tangents) for k in (0, 1)),
                sigmas[curves.owner],
                lengths * curves.shares[behind],
                lengths * (1 - curves.shares[behind + 1]),
            ]
        )
        sources[count:] = 0, 0, 1, 1, 0, -1, -1
        sources[count:, 0], sources[count:, 1], sources[count:, 4] = spots, spots, SPOT_SIGMAS * spot_sigmas
        widths = sources[:, 4].real
        capped = np.count_nonzero(sources[:, 5:].real <= 0, axis=1)
        spans = np.abs(sources[:, 1] - sources[:, 0]) + capped * loops.CAP * widths
        room = int(np.sum((spans + 1) * (2 * loops.REACH * widths + 2)) * max(1 / self.aspect, 1))
        self.runs, self.pixel = np.zeros(len(sources) + 1, np.int64), np.empty(room, np.uint32)
        self.across, self.profile = np.empty((2, room), np.float32)
        rows, columns = self.image.shape
        compiled(loops.cover)(
            sources, rows, columns, float(self.aspect), self.runs, self.pixel, self.across, self.profile
        )
        self._paint(np.ones(len(sources)), self.crowd)

    def _paint(self, heights: np.ndarray, canvas: np.ndarray) -> None:
        canvas.fill(0)
        compiled(loops.paint)(heights, self.runs, self.pixel, self.profile, canvas.ravel())

    def shine(self, heights: np.ndarray) -> None:
        self.heights = heights
        self._paint(heights, self.light)

    def fit_haze(self) -> None:
        rows, columns = (_spreading(count, self.side) for count in self.image.shape)
        sums = np.zeros((2, rows.shape[1], columns.shape[1]), np.float32)
        compiled(loops.pool)(self.image, self.light, self.crowd, self.side, LIT, sums)
        total, weight = ndimage.gaussian_filter(sums, (0, 1 / self.aspect, 1), truncate=3)
        coarse = total / np.maximum(weight, np.finfo(np.float32).tiny)
        self.haze = rows @ np.ascontiguousarray((columns @ coarse.T).T)

    def fit_noise(self) -> None:
        """A straight line through the misfit's variance at each level of light."""
        at = self.pixel[: self.runs[-1] : max(self.runs[-1] // NOISE_SAMPLE, 1)]
        value, light = self.image.ravel()[at], self.light.ravel()[at].astype(float)
        usable = (value > self.levels[0]) & (value < self.levels[1])
        usable = usable if usable.sum() > len(at) / 10 else np.isfinite(value)
        squares, light = (value - light - self.haze.ravel()[at])[usable] ** 2, np.maximum(light[usable], 0)
        if not squares.any():
            return
        floor, gain = squares.mean(), 0.0
        least = 1e-3 * floor
        design = np.c_[np.ones(len(light)), light]
        for _ in range(4):
            variance = floor + gain * light
            ratios = np.minimum(squares / variance, 9)
            floor, gain = np.linalg.lstsq(design / variance[:, None], ratios)[0]
            floor, gain = (max(floor, least), gain) if gain > 0 else (np.mean(ratios * variance), 0.0)
        self.noise = floor, gain

    def sums(self) -> Sums:
        sums = np.empty((len(self.heights), loops.SUMS))
        image, haze, light, crowd = (a.ravel() for a in (self.image, self.haze, self.light, self.crowd))
        constants = np.array([*self.noise, *self.levels, DOUBT, OUTLIER])
        compiled(loops.gather)(
            self.heights,
            self.runs,
            self.pixel,
            self.across,
            self.profile,
            image,
            haze,
            light,
            crowd,
            constants,
            sums,
        )
        return Sums(*sums.T)
