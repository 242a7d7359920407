"""The places in a plane that hold a template, at any angle."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.spatial import KDTree

from steerpoint.detection.masks import inside_mask, touches
from steerpoint.detection.scores import LEAST_SCORE, highest_of_each
from steerpoint.detection.tiles import SIDE, Tile, Tiling, filter_spectra
from steerpoint.fit.model import Geometry
from steerpoint.fit.search import coarse_model, matched_filters, steering_table
from steerpoint.fit.windows import read_windows
from steerpoint.junctions.rigid import Screener
from steerpoint.steerable.templates import Template

BAND_TIMES_RADIUS = 17  # radians: the search keeps details down to a third of the radius or so
WORTH_FITTING = 2.6  # the response over its local RMS; the faintest matches that pass the fit have as much
SIDE_LOBE = 0.6  # beside a match, parts of the pattern line up with other parts of it, at about half height
SEPARATION = 0.5  # radii: a fit may travel a quarter from each of two peaks
CERTAIN_SNR = 7.0  # noise alone hardly ever gives it, anywhere in an image
CLEAR_SNR, LEAST_SNR = 5.5, 5.0  # enough to vouch for neighbours; and enough among many such
NEIGHBOURHOOD = 5  # radii either side, within which weak and clear matches are counted
DENSE = 0.22  # clear matches a squared radius, where cells are about two radii wide
USUAL_ODDS = 0.3  # weak to clear matches there
SPARSE, NOISY = 10, 400  # this many times fewer, or worse odds, and neighbours are no support
STRAY = 0.1  # added to a count of clear matches, which may be 0


class TemplateFinder:
    """The whitened steerable matched filter over all angles. Each of its peaks is then fitted."""

    def __init__(self, template: Template, geometry: Geometry) -> None:
        self.screener = Screener(template, geometry, None, True)
        model, weights = coarse_model(template, geometry, BAND_TIMES_RADIUS)
        disc = model.bank.disc
        side = len(disc.grid())
        self.window = 2 * round(geometry.radius / disc.spacing) + 1
        self.tiling = Tiling(geometry, disc.spacing, side // 2 + self.window + 2)
        harmonics, combine = matched_filters(model, weights, model.pattern)
        kernels = (model.bank.matrix.view(np.complex64) @ combine).view(np.float32).T
        period = 2 * np.pi / template.symmetry
        angles = np.linspace(0, period, 4 * max(round(harmonics[-1] * period / 8), 2), endpoint=False)
        steering = steering_table(harmonics, angles)
        used = kernels.any(axis=1)
        self.filters = filter_spectra(kernels[used].reshape(-1, side, side))
        self.steering = np.ascontiguousarray(steering[used].T)

    def _peaks(self, tile: Tile) -> np.ndarray:
        amplitudes = self.steering @ tile.filtered(self.filters).reshape(len(self.filters), -1)
        response = amplitudes.max(axis=0).reshape(SIDE, SIDE)
        square = np.einsum("ij,ij->j", amplitudes, amplitudes).reshape(SIDE, SIDE) / len(amplitudes)
        power = ndimage.uniform_filter(square, 2 * self.window - 1)
        (y, x), places = self.tiling.peaks(tile, response, response**2 > WORTH_FITTING**2 * power)
        half = self.window // 2 + 2
        around = sliding_window_view(response, (2 * half + 1,) * 2)[y - half, x - half]
        return places[response[y, x] > SIDE_LOBE * around.max(axis=(1, 2))]

    def matches(self, plane: Any, corner: tuple[int, int], dark: bool, mask: Any) -> np.ndarray:
        """Rows of y, x and snr for one tile."""
        tiling = self.tiling
        places = self._peaks(tile := tiling.read(plane, corner, dark))
        if not len(places):
            return np.empty((0, 3))
        windows = read_windows(tile.pixels, places - tile.origin, tiling.geometry, dark)
        centres, snr, whole = self.screener.screen(windows)
        rows = np.c_[tile.origin + windows.middles + centres / tiling.pitch, snr]
        rows = rows[whole & (snr > LEAST_SCORE * LEAST_SNR)]
        return rows[inside_mask(mask, rows[:, :2])]


_finder = lru_cache(maxsize=2)(TemplateFinder)


def _snr_needed(places: np.ndarray, snr: np.ndarray) -> np.ndarray:
    """A faint match is likelier to be real where clear ones are common and weak ones rare. In radii."""
    weak_nearby, clear_nearby = (
        KDTree(places[kind]).query_ball_point(places, NEIGHBOURHOOD, p=np.inf, return_length=True) - kind
        for kind in (snr < LEAST_SNR, snr > CLEAR_SNR)
    )
    low, high = places.min(axis=0), places.max(axis=0)
    sides = np.minimum(places + NEIGHBOURHOOD, high) - np.maximum(places - NEIGHBOURHOOD, low)
    area = np.maximum(sides, NEIGHBOURHOOD).prod(axis=1)
    sparseness = np.log(DENSE * area / (clear_nearby + STRAY)) / np.log(SPARSE)
    noisiness = np.log((weak_nearby + 1) / (clear_nearby + STRAY) / USUAL_ODDS) / np.log(NOISY)
    return np.interp(np.maximum(sparseness, noisiness), (0, 1), (LEAST_SNR, CERTAIN_SNR))


class TemplateSearch:
    def __init__(self, plane: Any, template: Template, geometry: Geometry, dark: bool) -> None:
        self.plane, self.dark, self.geometry = plane, dark, geometry
        self.finder = _finder(template, geometry)
        self.separation = SEPARATION * geometry.radius

    def jobs(self, mask: Any) -> list[Callable[[], np.ndarray]]:
        tiling = self.finder.tiling
        return [
            partial(self.finder.matches, self.plane, corner, self.dark, mask)
            for corner in tiling.corners(self.plane.shape)
            if touches(mask, tiling.pixels_of(corner))
        ]

    def scored(self, rows: np.ndarray) -> np.ndarray:
        pitch = self.finder.tiling.pitch
        rows = rows[highest_of_each(rows[:, :2] * pitch, rows[:, 2], self.separation)]
        return np.c_[
            rows[:, :2], rows[:, 2] / _snr_needed(rows[:, :2] * pitch / self.geometry.radius, rows[:, 2])
        ]
