"""Band-limited resampling of pixel windows onto a square grid about any centre."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.special import i0

TAPS = 5  # half the kernel's length, in units of the coarser of the two spacings
PHASES = 128  # centres are rounded to this fraction of a pixel
KAISER_BETA = 4.0


def reach(spacing: float, pitch: float) -> float:
    """How far past a grid point the kernel reads."""
    return TAPS * max(spacing, pitch)


def _kernel(distance: np.ndarray) -> np.ndarray:
    """A Kaiser-windowed sinc that sums to 1 along the last axis."""
    near = np.abs(distance) < TAPS
    weights = np.zeros(distance.shape)
    weights[near] = np.sinc(distance[near]) * (
        i0(KAISER_BETA * np.sqrt(1 - (distance[near] / TAPS) ** 2)) - 1
    )
    return weights / weights.sum(axis=-1, keepdims=True)


def interpolation_matrix(targets: np.ndarray, sources: np.ndarray, spacing: float) -> np.ndarray:
    """Weights of shape (*targets.shape, sources) that keep what a grid of this spacing can hold."""
    return _kernel((targets[..., None] - sources) / spacing)


def sparse_matrix(targets: np.ndarray, count: int, spacing: float) -> sparse.csr_array:
    """The same for many targets among pixels 0 to count - 1. Past those, the end pixels repeat."""
    half = int(np.ceil(TAPS * spacing))
    sources = np.floor(targets).astype(int)[:, None] + np.arange(1 - half, half + 1)
    weights = _kernel((targets[:, None] - sources) / spacing).astype(np.float32)
    starts = 2 * half * np.arange(len(targets) + 1)
    return sparse.csr_array(
        (weights.ravel(), np.clip(sources, 0, count - 1).ravel(), starts), (len(targets), count)
    )


class AxisResampler:
    """Interpolation matrices from 2 half + 1 pixels of side `pitch` to `grid`, moved by up to `travel`."""

    def __init__(self, grid: np.ndarray, pitch: float, half: int, travel: float) -> None:
        self.pitch = pitch
        self.slack = int(np.ceil(travel / pitch)) + 1
        sources = pitch * np.arange(-half - self.slack, half + self.slack + 1)
        targets = grid + pitch * np.arange(PHASES if travel else 1)[:, None] / PHASES
        table = interpolation_matrix(targets, sources, max(grid[1] - grid[0], pitch)).astype(np.float32)
        table = np.ascontiguousarray(table.transpose(0, 2, 1))  # so that each matrix is one block of memory
        self.table = sliding_window_view(table, 2 * half + 1, axis=1).transpose(0, 1, 3, 2)

    def matrices(self, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One (pixels, grid) matrix a shift, and the shifts as they were rounded."""
        steps = np.rint(shifts * (PHASES / self.pitch)).astype(np.intp)
        whole, phase = np.divmod(steps, PHASES)
        return self.table[phase, self.slack - whole], steps * (self.pitch / PHASES)


class Resampler:
    """Turns pixel windows of shape 2 half + 1 into flat grids. Lengths are in pixels along x."""

    def __init__(self, grid: np.ndarray, aspect: float, half: tuple[int, int], travel: float) -> None:
        self.columns = AxisResampler(grid, 1.0, half[1], travel)
        self.rows = self.columns if aspect == 1 else AxisResampler(grid, aspect, half[0], travel)

    def __call__(self, windows: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The grids about `centres`, counted from each window's middle, and the centres as rounded.

        A single centre serves for all windows.
        """
        rows, y = self.rows.matrices(centres[:, 0])
        columns, x = self.columns.matrices(centres[:, 1])
        grids = rows.transpose(0, 2, 1) @ (windows @ columns)
        return grids.reshape(len(windows), -1), np.column_stack([y, x])
