"""How the tissue moved between two frames, by cross-correlation in ever smaller windows.

The first window is the whole field, which finds a drift of several cells. Each later one corrects what is
left, which follows shear and flow. Lengths scale with the radius, which is about half a cell's width.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage
from skimage.measure import block_reduce

_RADIUS_BINS = 5.0  # pixels are binned until a radius is about this long: a line is then about one bin wide
_LONGEST_SIDE = 2048  # bins; a larger field is binned further, to bound the memory
_MARGIN_RADII = 12  # read around the points: enough cells to be recognised after a drift of two or three
_LAST_WINDOW_RADII = 5  # the least that holds several junctions, so that a shift shows along both axes
_WINDOW_STEP = 2.5  # each pass's window over the next one's
_SEARCH_SHARE = 0.3  # of a window; past it the two windows share too little
_FAINT_SHARE = 0.3  # of the mean contrast: empty regions are raised no further, so their noise has no say
_BRIGHTEST = 3.0  # local contrasts; a vesicle counts no more than a bright junction
_LEAST_PEAK = 0.1  # a window that correlates less than this gives no shift
LEAST_LIKENESS = 0.4  # clear frames of one tissue correlate at 0.8 once aligned; unrelated ones, below 0.3


@dataclass(frozen=True)
class Field:
    """The part of the frames that is compared, and its binning."""

    corner: np.ndarray  # (y, x) in pixels
    bins: np.ndarray  # pixels a bin, along y and x
    shape: np.ndarray  # in bins
    radius: float  # in bins

    @classmethod
    def around(cls, places: np.ndarray, shape: tuple[int, ...], radius: float, aspect: float) -> "Field":
        reach = radius * np.array([1 / aspect, 1])
        sides = np.array(shape[-2:])
        low = np.clip(places.min(axis=0) - _MARGIN_RADII * reach, 0, sides - 1).astype(int)
        high = np.clip(places.max(axis=0) + _MARGIN_RADII * reach + 1, low + 1, sides).astype(int)
        bins = np.maximum(np.round(reach / _RADIUS_BINS), np.ceil((high - low) / _LONGEST_SIDE))
        bins = np.minimum(bins, high - low).astype(int)
        return cls(low, bins, (high - low) // bins, max(radius / bins[1], _RADIUS_BINS / 2))

    def to_bins(self, places: np.ndarray) -> np.ndarray:
        return (places - self.corner + 0.5) / self.bins - 0.5

    def texture(self, plane: Any) -> np.ndarray:
        """The plane's lines at an even contrast, whatever its haze and bleaching."""
        (top, left), (bottom, right) = self.corner, self.corner + self.shape * self.bins
        strip = self.bins[0] * max(_LONGEST_SIDE // self.bins[0], 1)
        strips = (plane[row : min(row + strip, bottom), left:right] for row in range(top, bottom, strip))
        pixels = np.vstack(
            [block_reduce(np.asarray(s, np.float32), tuple(self.bins), np.mean) for s in strips]
        )
        known = np.isfinite(pixels)
        if not known.any() or not np.ptp(pixels[known]):
            return np.zeros(pixels.shape, np.float32)
        pixels = np.where(known, pixels - np.median(pixels[known]), 0)
        lines = ndimage.gaussian_filter(pixels, 1) - _blurred(pixels, self.radius)
        contrast = np.sqrt(_blurred(lines**2, 2 * self.radius).clip(0) + _FAINT_SHARE**2 * np.mean(lines**2))
        return np.clip(lines / contrast, -_BRIGHTEST, _BRIGHTEST)


@dataclass(frozen=True)
class Motion:
    """Where each place of one frame went in another."""

    field: Field
    shifts: np.ndarray  # (2, Y, X), in bins
    likeness: float  # the correlation of the two frames, once aligned

    @classmethod
    def between(cls, field: Field, before: np.ndarray, after: np.ndarray) -> "Motion":
        """`before` and `after` are textures of the field."""
        grid = np.indices(before.shape, np.float32)
        shifts, aligned = np.zeros_like(grid), after
        for side in _window_sides(max(before.shape), _LAST_WINDOW_RADII * field.radius):
            step = _window_shifts(before, aligned, np.minimum(side, before.shape))
            shifts = step + _sampled(shifts, grid + step)
            aligned = ndimage.map_coordinates(after, grid + shifts, order=1)
        shared = aligned != 0
        norm = np.linalg.norm(before[shared]) * np.linalg.norm(aligned)
        return cls(field, shifts, float(np.vdot(before, aligned) / norm) if norm else 0.0)

    def __call__(self, places: np.ndarray) -> np.ndarray:
        return places + _sampled(self.shifts, self.field.to_bins(places).T).T * self.field.bins


def _blurred(pixels: np.ndarray, reach: float) -> np.ndarray:
    side = 2 * round(reach) + 1
    return ndimage.uniform_filter(ndimage.uniform_filter(pixels, side), side)


def _sampled(maps: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.stack([ndimage.map_coordinates(one, places, order=1, mode="nearest") for one in maps])


def _window_sides(first: float, last: float) -> np.ndarray:
    passes = 1 + max(int(np.ceil(np.log(first / last) / np.log(_WINDOW_STEP))), 0)
    return np.geomspace(first, last, passes).round().astype(int)


def _window_shifts(before: np.ndarray, after: np.ndarray, window: np.ndarray) -> np.ndarray:
    """The shift that best aligns each of some half-overlapping windows, interpolated to every bin."""
    room = before.shape - window
    counts = np.ceil(2 * room / window).astype(int) + 1
    tops, lefts = (np.linspace(0, r, n).round().astype(int) for r, n in zip(room, counts, strict=True))
    first, second = (sliding_window_view(texture, tuple(window)) for texture in (before, after))
    found = np.stack([_best_shifts(first[top, lefts], second[top, lefts]) for top in tops], axis=1)
    # The median drops a window that locked on to the next cell, and keeps a steady gradient.
    found = ndimage.median_filter(found, (1, 3, 3), mode="nearest")
    middles = (np.indices(before.shape).T - (window - 1) / 2) * (counts - 1) / np.maximum(room, 1)
    return _sampled(found, middles.T).astype(np.float32)


def _best_shifts(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(2, windows). The overlap shrinks with the shift, so in a regular lattice the least shift wins."""
    reach = np.ceil(_SEARCH_SHARE * np.array(first.shape[1:])).astype(int)
    padded = [fft.next_fast_len(int(side), real=True) for side in first.shape[1:] + reach]
    products = fft.irfft2(fft.rfft2(first, padded).conj() * fft.rfft2(second, padded), padded)
    products = np.roll(products, reach, axis=(1, 2))[:, : 2 * reach[0] + 1, : 2 * reach[1] + 1]
    each, inner = np.arange(len(first)), products[:, 1:-1, 1:-1]
    y, x = np.add(np.unravel_index(inner.reshape(len(each), -1).argmax(axis=1), inner.shape[1:]), 1)
    peak = products[each, y, x]
    low, high = (np.stack([products[each, y + way, x], products[each, y, x + way]]) for way in (-1, 1))
    bend = 2 * peak - low - high
    within = np.divide(high - low, 2 * bend, out=np.zeros_like(bend), where=bend > 0).clip(-0.5, 0.5)
    clear = peak > _LEAST_PEAK * np.linalg.norm(first, axis=(1, 2)) * np.linalg.norm(second, axis=(1, 2))
    return np.where(clear, np.stack([y, x]) - reach[:, None] + within, 0)
