"""Filters a plane tile by tile, on a coarse grid that is fixed to the image, so that there are no seams."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft, ndimage, sparse

from steerpoint.fit.model import Geometry
from steerpoint.fit.windows import fill_missing
from steerpoint.steerable import resample

SIDE = 320  # grid points along a tile, with its margins
FAINTEST = 1e-5  # of a tile's range; anything less is rounding


@lru_cache(maxsize=64)  # the tiles of a row or a column share one
def _to_grid(first: float, step: float, pixels: int) -> sparse.csr_array:
    return resample.sparse_matrix(first + step * np.arange(SIDE), pixels, max(step, 1))


@dataclass
class Tile:
    pixels: np.ndarray  # all that its filters and fits read
    origin: np.ndarray  # where those begin in the plane
    corner: tuple[int, int]  # its first own grid point
    spectrum: np.ndarray  # of the grid, with the pattern bright

    def filtered(self, filters: np.ndarray) -> np.ndarray:
        return fft.irfft2(self.spectrum * filters, overwrite_x=True)


@dataclass(frozen=True)
class Tiling:
    """Tiles whose results depend on grid points up to `margin` away."""

    geometry: Geometry
    spacing: float
    margin: int

    @property
    def pitch(self) -> np.ndarray:
        return np.array([self.geometry.aspect, 1.0])

    @property
    def core(self) -> int:
        return SIDE - 2 * self.margin

    def corners(self, shape: tuple[int, ...]) -> list[tuple[int, int]]:
        rows, columns = ((np.subtract(shape, 1) * self.pitch) // self.spacing).astype(int) + 1
        return [(row, column) for row in range(0, rows, self.core) for column in range(0, columns, self.core)]

    def pixels_of(self, corner: tuple[int, int]) -> tuple[slice, slice]:
        """Where a tile's matches may lie, once they are fitted."""
        steps, reach = self.spacing / self.pitch, self.geometry.half
        low, high = np.maximum(corner * steps - reach, 0), np.add(corner, self.core) * steps + reach
        return slice(int(low[0]), int(high[0])), slice(int(low[1]), int(high[1]))

    def read(self, plane: Any, corner: tuple[int, int], dark: bool) -> Tile:
        steps = self.spacing / self.pitch
        targets = np.add.outer(corner, np.arange(SIDE) - self.margin) * steps[:, None]
        spare = np.maximum(resample.TAPS * np.maximum(steps, 1), self.geometry.half) + 1
        low = np.maximum(targets[:, 0] - spare, 0).astype(int)
        high = np.minimum(targets[:, -1] + spare + 1, plane.shape).astype(int)
        pixels = np.asarray(plane[low[0] : high[0], low[1] : high[1]])

        values = pixels.astype(np.result_type(pixels.dtype, np.float32))
        if not np.isfinite([values.min(), values.max()]).all():
            values = fill_missing(values, ~np.isfinite(values))
        values -= values.min()
        scale = float(values.max()) or 1.0
        values /= -scale if dark else scale
        rows, columns = (
            _to_grid(targets[axis, 0] - low[axis], steps[axis], pixels.shape[axis]) for axis in (0, 1)
        )
        grid = (columns @ (rows @ values.astype(np.float32, copy=False)).T).T
        return Tile(pixels, low, corner, fft.rfft2(grid - grid.mean()))

    def peaks(
        self, tile: Tile, response: np.ndarray, wanted: np.ndarray
    ) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """The tile's own local maxima where `wanted`: their index, and their (y, x) in the plane.

        Those within half a radius of the plane's edge, or of a missing pixel, are left out: they may be
        made by the pixels that were filled in.
        """
        own = slice(self.margin, SIDE - self.margin)
        y, x = np.add(np.nonzero(wanted[own, own] & (response[own, own] > FAINTEST)), self.margin)
        around = np.stack([response[y + dy, x + dx] for dy in (-1, 0, 1) for dx in (-1, 0, 1)])
        is_peak = around.argmax(axis=0) == 4
        y, x, around = y[is_peak], x[is_peak], around[:, is_peak]
        before, after = around[[1, 3]], around[[7, 5]]
        shift = (after - before) / (2 * (2 * around[4] - before - after))
        places = (np.c_[y, x] + shift.T - self.margin + tile.corner) * self.spacing / self.pitch

        clearance, local = self.geometry.radius / 2 / self.pitch, places - tile.origin
        kept = ((local >= clearance) & (local <= np.subtract(tile.pixels.shape, 1) - clearance)).all(axis=1)
        if tile.pixels.dtype.kind == "f" and (missing := ~np.isfinite(tile.pixels)).any():
            near_missing = ndimage.maximum_filter(missing, 2 * clearance.astype(int) + 1)
            kept[kept] = ~near_missing[tuple(np.rint(local[kept]).astype(int).T)]
        return (y[kept], x[kept]), places[kept]


def filter_spectra(kernels: np.ndarray) -> np.ndarray:
    """What `Tile.filtered` takes in order to correlate with these square kernels of odd side."""
    side = kernels.shape[-1]
    placed = np.zeros((len(kernels), SIDE, SIDE), np.float32)
    placed[:, :side, :side] = kernels
    return fft.rfft2(np.roll(placed, (-(side // 2),) * 2, axis=(1, 2))).conj()
