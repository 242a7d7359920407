"""Estimates the line width and a good radius from an image's own ridges."""

import itertools
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from steerpoint.core.threads import run_all
from steerpoint.fit.arguments import Options
from steerpoint.fit.windows import fill_missing
from steerpoint.steerable.templates import FWHM_PER_SIGMA

WHOLE_UP_TO = 2560  # longer sides are cut into regions, so that only pixels near a point are read
REGION_SIDE = 1024
SAMPLE_SIDE = 768
SCALES = 2.0 ** np.arange(0, 3.6, 0.5)
RADIUS_IN_WIDTHS = (3.0, 6.0)  # shorter arms have no direction; longer ones curve
RADIUS_IN_CELLS = 0.45  # edges are about 0.6 cells long
CELL_IN_WIDTHS = 4.5  # in smaller cells, lines run together and look wider than they are


class Sizes(NamedTuple):
    """In pixels along x."""

    radius: float
    line_width: float


WITHOUT_LINES = Sizes(12.0, 3.0)


def _region_counts(shape: tuple[int, ...]) -> list[int]:
    return [1 if side <= WHOLE_UP_TO else round(side / REGION_SIDE) for side in shape]


def size_region(shape: tuple[int, ...], place: Any) -> tuple[int, int]:
    """Which region of a plane holds this (y, x). All points of a region share their estimated sizes."""
    y, x = (
        min(max(int(position * count / side), 0), count - 1)
        for position, side, count in zip(place, shape, _region_counts(shape), strict=True)
    )
    return y, x


def _busiest_place(plane: Any) -> tuple[int, int]:
    """Of a few places spread over a large plane, the one with the most contrast."""
    rows, columns = (
        np.linspace(0, side, 2 * min(count, 4) + 1, dtype=int)[1::2].tolist()
        for side, count in zip(plane.shape, _region_counts(plane.shape), strict=True)
    )

    def contrast(place: tuple[int, int]) -> float:
        crop = np.asarray(plane[place[0] : place[0] + 256, place[1] : place[1] + 256], float)
        return float(np.nan_to_num(crop, posinf=0, neginf=0).std())

    return max(itertools.product(rows, columns), key=contrast)


def _region_pixels(plane: Any, near: Any) -> np.ndarray:
    region = size_region(plane.shape, _busiest_place(plane) if near is None else near)
    rows, columns = (
        slice(side * index // count, side * (index + 1) // count)
        for index, side, count in zip(region, plane.shape, _region_counts(plane.shape), strict=True)
    )
    return np.asarray(plane[rows, columns], float)


def _binned(pixels: np.ndarray, factor: int) -> np.ndarray:
    height, width = (side // factor * factor for side in pixels.shape)
    rows = np.add.reduce([pixels[start:height:factor] for start in range(factor)])
    return np.add.reduce([rows[:, start:width:factor] for start in range(factor)]) / factor**2


def _sample(plane: Any, near: Any, options: Options, dark: bool) -> np.ndarray:
    """The busiest part of the region, on square pixels, with lines bright."""
    pixels = _region_pixels(plane, near)
    if not (finite := np.isfinite(pixels)).all():
        pixels = fill_missing(pixels, ~finite)
    if pixels.size > SAMPLE_SIDE**2 and min(pixels.shape) >= 16:
        side = np.minimum(pixels.shape, SAMPLE_SIDE) // 8
        detail = ndimage.uniform_filter(np.abs(ndimage.laplace(_binned(pixels, 8))), side, mode="constant")
        middle = np.unravel_index(detail.argmax(), detail.shape)
        top, left = 8 * np.clip(middle - side // 2, 0, detail.shape - side)
        pixels = pixels[top : top + 8 * side[0], left : left + 8 * side[1]]
    pixels = (pixels - np.median(pixels)) / ((np.ptp(pixels) or 1) * (-1 if dark else 1))
    if options.aspect != 1:
        pixels = ndimage.zoom(pixels, (options.aspect, 1), order=3, mode="nearest", grid_mode=True)
    return pixels.astype(np.float32)


def _ridges(pixels: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Hessian's strength of bright lines and of dark ones, and a vector at twice the angle across."""
    yy, xy, xx = run_all(
        [partial(ndimage.gaussian_filter, pixels, scale, order=order) for order in ((2, 0), (1, 1), (0, 2))]
    )
    mean, across = (yy + xx) / 2, np.stack([-xy, (yy - xx) / 2])
    split = np.sqrt(across[0] ** 2 + across[1] ** 2)
    bright, dark = (np.float32(scale**2) * np.minimum(sign * mean, split) for sign in (-1, 1))
    return bright, dark, across


def _ridge_scale(pixels: np.ndarray) -> float:
    """The scale at which bright lines most outdo dark ones; noise makes as many of each."""

    def excess(scale: float) -> float:
        factor = max(int(scale / 1.4), 1)
        bright, dark = (
            np.maximum(lines, 0) for lines in _ridges(_binned(pixels, factor), scale / factor)[:2]
        )
        return float(np.cbrt(np.mean(bright * bright * bright - dark * dark * dark)) / scale**0.6)

    scales = SCALES[max(min(pixels.shape) / 10, 1) >= SCALES]
    return float(scales[np.argmax(run_all([partial(excess, scale) for scale in scales]))])


def looks_dark(plane: Any, near: Any, options: Options) -> bool:
    """Whether thin dark lines outdo thin bright ones."""
    bright, dark, _ = _ridges(_sample(plane, near, options, False), 1.5)
    return bool(np.quantile(dark, 0.97) > np.quantile(bright, 0.97))


def _crests(pixels: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A mask of the clear lines' crests, some places on them, and unit steps across the lines there."""
    bright, dark, across = _ridges(pixels, scale)
    noise, strongest = np.median(np.abs(dark[::2, ::2])), np.quantile(bright, 0.999)
    # In cells only a few lines wide the dark gaps are the tissue's own, so pixel noise sets the bar.
    white = np.median(np.abs(np.diff(np.diff(pixels, 2, axis=0)[::4], 2, axis=1))) / 4
    clear = min(3 * noise, max(0.3 * strongest, white / scale))
    places = np.argwhere(bright > max(clear, 0.2 * strongest, 1e-6)).T
    direction = np.arctan2(*across[:, places[0], places[1]]) / 2
    steps = np.stack([np.sin(direction), np.cos(direction)])
    before, after = (ndimage.map_coordinates(bright, places + side * steps, order=1) for side in (-1, 1))
    height = bright[tuple(places)]
    top = (height >= before) & (height > after)
    mask = np.zeros(pixels.shape, bool)
    mask[tuple(places[:, top])] = True
    shift = (after - before)[top] / (2 * (2 * height - before - after)[top])
    strong = np.flatnonzero(height[top] >= np.median(height[top])) if top.any() else np.array([], int)
    strong = strong[:: len(strong) // 2000 + 1]
    return mask, (places[:, top] + shift * steps[:, top])[:, strong], steps[:, top][:, strong]


def _across(
    pixels: np.ndarray, places: np.ndarray, steps: np.ndarray, distances: np.ndarray, order: int
) -> np.ndarray:
    """Values with axes (place and side, distance) on lines across the ridges."""
    coordinates = np.tile(places, 2)[..., None] + np.c_[steps, -steps][..., None] * distances
    return ndimage.map_coordinates(pixels, coordinates, order=order, mode="reflect")


def _half_maximum_width(pixels: np.ndarray, places: np.ndarray, steps: np.ndarray, scale: float) -> float:
    """Crests are found where noise happens to help, so the profile is read a little further along."""
    distances = np.linspace(0, 3 * scale + 1, 25)
    along = (1.5 * scale + 1) * np.stack([steps[1], -steps[0]])
    profiles = _across(pixels, np.c_[places + along, places - along], np.tile(steps, 2), distances, 3)
    profile = np.sort(profiles, axis=0)[len(profiles) // 10 : -len(profiles) // 10].mean(axis=0)
    profile = np.minimum.accumulate(profile)
    return 2 * float(np.interp(-(profile[0] + profile[-1]) / 2, -profile, distances))


def _cell_width(
    pixels: np.ndarray, mask: np.ndarray, places: np.ndarray, steps: np.ndarray, distances: np.ndarray
) -> float:
    """The usual distance to the next crest. Noise hides crests, but not the next line in the mean profile."""
    crossed = _across(mask.astype(np.float32), places, steps, distances, 1) > 0.3
    cell = np.median(np.where(crossed.any(axis=1), distances[crossed.argmax(axis=1)], distances[-1]))
    distances = np.arange(0, 1.3 * cell, 0.5)
    profile = _across(pixels, places, steps, distances, 1).mean(axis=0)
    rebound = (profile - np.minimum.accumulate(profile)) / (np.ptp(profile) + 1e-30)
    if rebound.max() < 0.15:
        return float(cell)
    first_top = np.argmax((rebound > 0.8 * rebound.max()) & (np.diff(rebound, append=0) < 0))
    return float(min(distances[first_top], cell))


def _from_ridges(pixels: np.ndarray, line_width: float | None) -> Sizes | None:
    if min(pixels.shape) < 8:
        return None
    scale = line_width / FWHM_PER_SIGMA if line_width else _ridge_scale(pixels)
    for _ in range(1 if line_width else 2):
        mask, places, steps = _crests(pixels, max(1.25 * scale, 1.2))
        if places.shape[1] < 5:
            return None
        width = line_width or float(np.clip(_half_maximum_width(pixels, places, steps, scale), 1.8, 30))
        scale = width / FWHM_PER_SIGMA
    shortest, longest = np.multiply(RADIUS_IN_WIDTHS, width)
    distances = np.arange(1.2 * width, longest / RADIUS_IN_CELLS + 1, 0.5)
    cell = _cell_width(pixels, mask, places, steps, distances)
    radius = np.clip(RADIUS_IN_CELLS * cell, min(shortest, 0.5 * cell), longest)
    return Sizes(float(radius), line_width or float(min(width, max(cell / CELL_IN_WIDTHS, 1.8))))


def complete_sizes(plane: Any, near: Any, options: Options, dark: bool = False) -> Sizes:
    """The given sizes, with those left out estimated."""
    if options.radius and options.line_width:
        return Sizes(options.radius, options.line_width)
    found = _from_ridges(_sample(plane, near, options, dark), options.line_width) or WITHOUT_LINES
    width = options.line_width or round(found.line_width, 1)
    if options.radius:
        return Sizes(options.radius, min(width, options.radius))
    room = 0.35 * min(plane.shape[0] * options.aspect, plane.shape[1])
    return Sizes(float(round(max(min(found.radius, room, 100), 5, 2 * width, 3 * options.aspect))), width)
