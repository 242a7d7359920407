"""Cross-sections of an image's lines, bright and dark, at every scale: each one's width and straight run.

A place is the complex number y + jx. Each level of a pyramid measures the lines that are 2 to 5 of its
points wide, and lengths are in those points until the end.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from steerpoint.core.sampling import heights_at
from steerpoint.steerable.templates import FWHM_PER_SIGMA
from steerpoint.survey.smoothing import blurred

LEVELS, LEAST_SIDE = 5, 12  # lines up to about 60 pixels wide; a smaller level holds no whole section
SMOOTHING = 1.0  # the Gaussian width of each level
BLUR = FWHM_PER_SIGMA * np.sqrt(SMOOTHING**2 + 1 / 6)  # what it and interpolation add to a width
THINNEST = 1.8  # pixels: thinner lines cannot be told apart
OWN_WIDTHS = (2.3, 4.6)  # an octave; the first level takes all that are thinner too
EVERY_POINT_UP_TO = 200**2  # larger levels are probed at every second row and column
NOISE_BLOCK = 12  # probes along the blocks in which the noise is taken
FAINTEST = 1e-4  # of the image's range: less is rounding
WORTH_CUTTING = 2.0  # curvature across less that along, over the noise: a fifth of noise's crests have it
MOST_SECTIONS = 2000  # of each polarity at the first level, and half as many at each next
ACROSS = np.arange(-7, 8, dtype=np.float32)
ALONG = 2.5  # a section is cut this far either way from its crest, where neither noise nor a dot helps it
CLEAR = 5.0  # contrast over the noise in curvature, which few sections of noise pass
SKEWS = (-0.12, 0.0, 0.12)  # radians: a crest's direction is known only about so well
LONGEST_RUN = 6.0  # widths either way
STILL_ON_LINE = 0.4  # of the contrast
LOPSIDED = 0.5  # of the step between a section's two feet, which is taken off: a field's rim is no line
WIDEST_GAP = 6.0  # widths: cells that are wider do not limit the radius
NEXT_LINE = 0.5  # of the contrast
BANDS = 2 * LEVELS + 1
NOISE_RATIO = 1.3  # noise and grain make as many dark lines as bright ones, to within about this
LEAST_SHARE = 0.05  # of a band's weight, which stays however much of it is noise
CLEAREST = 12.0  # contrast over noise beyond which a line counts no more, so bright debris cannot outvote


class Sections(NamedTuple):
    places: np.ndarray
    widths: np.ndarray  # at half maximum
    runs: np.ndarray  # the length of the straight stretch that each lies on
    gaps: np.ndarray  # to the next line: the harmonic mean of the two sides
    weights: np.ndarray  # the length of line that each stands for, in its own widths, times its clarity

    @property
    def straightness(self) -> np.ndarray:
        """From 0 to about 1. Noise, and the gaps between lines, run for only a few widths."""
        return self.runs / self.widths / (2 * LONGEST_RUN)

    @property
    def bands(self) -> np.ndarray:
        """The half octave that each one's width lies in."""
        return np.clip(2 * np.log2(self.widths / THINNEST), 0, BANDS - 1).astype(np.intp)

    def evidence(self) -> np.ndarray:
        """That there are lines of this polarity, in each band."""
        return np.bincount(self.bands, self.weights * self.straightness**2, BANDS)


NO_SECTIONS = Sections(np.empty(0, complex), *np.empty((4, 0)))


def _pyramid(values: np.ndarray) -> Iterator[np.ndarray]:
    smoothing = SMOOTHING
    for _ in range(LEVELS):
        if min(values.shape) < LEAST_SIDE:
            return
        yield (values := blurred(values, smoothing))
        values, smoothing = values[::2, ::2], SMOOTHING * np.sqrt(3) / 2


def _block_means(values: np.ndarray) -> np.ndarray:
    """The mean of each value's block and the eight around it."""
    starts = [np.arange(0, side, NOISE_BLOCK) for side in values.shape]
    rows, columns = (np.diff(start, append=side) for start, side in zip(starts, values.shape, strict=True))
    sums = np.add.reduceat(np.add.reduceat(values, starts[1], 1), starts[0], 0)
    means = ndimage.uniform_filter(sums, 3) / ndimage.uniform_filter(1.0 * np.outer(rows, columns), 3)
    return np.maximum(means, 0).astype(np.float32).repeat(rows, 0).repeat(columns, 1)


class _Probes:
    """The curvature of one level, on a lattice."""

    def __init__(self, level: np.ndarray) -> None:
        self.stride = 1 if level.size <= EVERY_POINT_UP_TO else 2

        def moved(dy: int, dx: int) -> np.ndarray:
            rows, columns = (
                slice(1 + d, n - 1 + d, self.stride) for d, n in zip((dy, dx), level.shape, strict=True)
            )
            return level[rows, columns]

        up, down, left, right, twice = moved(-1, 0), moved(1, 0), moved(0, -1), moved(0, 1), 2 * moved(0, 0)
        self.slope = down - up, right - left
        yy, xx = up + down - twice, left + right - twice
        self.xy = (moved(1, 1) + moved(-1, -1) - moved(1, -1) - moved(-1, 1)) / 4
        self.mean, self.unlike = (yy + xx) / 2, (yy - xx) / 2
        self.split = np.sqrt(self.xy**2 + self.unlike**2)
        along = np.abs(np.abs(self.mean) - self.split)
        self.noise = _block_means(np.sqrt(along)) ** 2 + FAINTEST
        self.excess = np.abs(self.mean) + self.split - along - WORTH_CUTTING * self.noise

    def crests(self, sign: int, most: int) -> tuple[np.ndarray, ...]:
        """Of a sample of the crests, the clearer the likelier: place, unit step across, noise and length."""
        index = np.flatnonzero((self.excess > 0) & (sign * self.mean < 0))
        xy, unlike, mean, split, dy, dx, noise, excess = (
            values.take(index)
            for values in (self.xy, self.unlike, self.mean, self.split, *self.slope, self.noise, self.excess)
        )
        turn = np.arctan2(-sign * xy, -sign * unlike) / 2
        cosine, sine = np.cos(turn), np.sin(turn)
        shift = sign * (dy * cosine + dx * sine) / (2 * (np.abs(mean) + split))
        near = np.flatnonzero(np.abs(shift) < 1)
        chance = np.minimum(excess / noise, CLEAR)[near].astype(float)
        chance = (
            np.minimum(chance * most / max(chance.sum(), 1e-9), 1) if len(near) > most else chance * 0 + 1
        )
        drawn = np.flatnonzero(np.diff(np.floor(np.cumsum(chance)), prepend=0))
        near = near[drawn]
        row, column = np.divmod(index[near], self.mean.shape[1])
        across = cosine[near] + 1j * sine[near]
        places = (self.stride * (row + 1j * column) + 1 + 1j + shift[near] * across).astype(np.complex64)
        return places, across, noise[near], self.stride**2 / 2 / chance[drawn]


def _half_width(side: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Where profiles that start at their crests first fall to `half`."""
    rows, below = np.arange(len(side)), np.maximum((side <= half[:, None]).argmax(axis=1), 1)
    before, after = side[rows, below - 1], side[rows, below]
    return below - np.clip((half - after) / np.maximum(before - after, 1e-9), 0, 1)


def _runs(
    level: np.ndarray, places: np.ndarray, along: np.ndarray, widths: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    distances = np.arange(0.5, LONGEST_RUN + 0.1, 0.5, dtype=np.float32)
    steps = (along * widths)[:, None, None] * np.exp(1j * np.array(SKEWS))[:, None] * [1, -1]
    rays = places[:, None, None, None] + steps.astype(np.complex64)[..., None] * distances
    on_line = np.logical_and.accumulate(heights_at(level, rays) > floor[:, None, None, None], axis=-1)
    return (on_line.sum(axis=(2, 3)).max(axis=1) + 1) * distances[0] * widths


def _gaps(
    level: np.ndarray, places: np.ndarray, across: np.ndarray, widths: np.ndarray, bar: np.ndarray
) -> np.ndarray:
    distances = np.arange(1, WIDEST_GAP + 0.1, 1 / 3, dtype=np.float32)
    steps = ((across * widths)[:, None] * [1, -1]).astype(np.complex64)
    heights = heights_at(level, places[:, None, None] + steps[..., None] * distances)
    tops = (heights[..., 1:-1] > np.maximum(heights[..., :-2], heights[..., 2:])) & (
        heights[..., 1:-1] > bar[:, None, None]
    )
    nearness = (tops.any(axis=-1) / distances[1 + tops.argmax(axis=-1)]).mean(axis=1)
    return widths / np.maximum(nearness, 1e-3)


def _cut(level: np.ndarray, probes: _Probes, sign: int, number: int) -> Sections:
    places, across, noise, lengths = probes.crests(sign, MOST_SECTIONS >> number)
    middles = places + np.complex64(1j * ALONG) * np.stack([across, -across])
    profiles = heights_at(level, middles[..., None] + across[:, None] * ACROSS)
    middle = len(ACROSS) // 2
    feet = np.maximum(profiles[..., :middle].min(axis=-1), profiles[..., middle + 1 :].min(axis=-1))
    contrasts = (profiles[..., middle] - feet).min(axis=0)

    profile = profiles.mean(axis=0)
    sides, top = (profile[:, middle::-1], profile[:, middle:]), profile[:, middle]
    left, right = (side.min(axis=1) for side in sides)
    foot = np.maximum(left, right)
    clarity = np.minimum((contrasts - LOPSIDED * np.abs(left - right)) / noise - CLEAR, CLEAREST)
    seen = sum(_half_width(side, (top + foot) / 2) for side in sides)
    widths = np.sqrt(np.maximum(seen**2 - BLUR**2, THINNEST**2))
    own = (clarity > 0) & (widths < OWN_WIDTHS[1]) & (widths >= OWN_WIDTHS[0] * (number > 0))
    places, across, widths, foot, top = (values[own] for values in (places, across, widths, foot, top))
    runs = _runs(level, places, 1j * across, widths, foot + STILL_ON_LINE * (top - foot))
    gaps = _gaps(level, places, across, widths, foot + NEXT_LINE * (top - foot))
    scale = 2**number
    return Sections(
        scale * places, scale * widths, scale * runs, scale * gaps, (clarity * lengths)[own] / widths
    )


def _beyond_noise(lines: Sections, opposite: Sections) -> Sections:
    """Discounts each band by what the other polarity has there, so that grain does not set the width."""
    share = 1 - NOISE_RATIO * opposite.evidence() / np.maximum(lines.evidence(), 1e-9)
    return lines._replace(weights=lines.weights * np.maximum(share, LEAST_SHARE)[lines.bands])


def sections_of(values: np.ndarray) -> tuple[Sections, Sections]:
    """Those of the bright lines and of the dark ones, in an image with square pixels and a range of 1."""
    bright, dark = [NO_SECTIONS], [NO_SECTIONS]
    for number, level in enumerate(_pyramid(values)):
        probes = _Probes(level)
        bright.append(_cut(level, probes, 1, number))
        dark.append(_cut(-level, probes, -1, number))
    first, second = (Sections(*map(np.concatenate, zip(*parts, strict=True))) for parts in (bright, dark))
    return _beyond_noise(first, second), _beyond_noise(second, first)
