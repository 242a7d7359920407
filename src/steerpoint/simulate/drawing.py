"""Draw point sources and curved lines through a Gaussian blur.

A position is the complex number x − jy, so that its argument is the angle on screen.
"""

import numpy as np

WIDTH_PER_SIGMA = 2 * np.sqrt(2 * np.log(2))
_SOURCES_A_PASS = 4096


def to_points(positions: np.ndarray) -> np.ndarray:
    """Complex positions as (y, x) pairs."""
    return np.stack([-positions.imag, positions.real], axis=-1)


def draw_spots(
    shape: tuple[int, int], positions: np.ndarray, peaks: np.ndarray | float, width: float
) -> np.ndarray:
    """A Gaussian spot of full width at half maximum `width` at each position."""
    sigma = width / WIDTH_PER_SIGMA
    reach = int(np.ceil(5 * sigma))
    points = to_points(positions.ravel())
    peaks = np.broadcast_to(peaks, positions.shape).ravel()
    image = np.zeros(shape[0] * shape[1])
    for first in range(0, len(points), _SOURCES_A_PASS):
        part = slice(first, first + _SOURCES_A_PASS)
        pixels = np.round(points[part]).astype(int)[..., None] + np.arange(-reach, reach + 1)
        inside = np.clip(pixels, 0, np.array(shape)[:, None] - 1)
        profiles = np.exp(-0.5 * ((pixels - points[part, :, None]) / sigma) ** 2) * (pixels == inside)
        values = peaks[part, None, None] * profiles[:, 0, :, None] * profiles[:, 1, None, :]
        index = inside[:, 0, :, None] * shape[1] + inside[:, 1, None, :]
        image += np.bincount(index.ravel(), values.ravel(), image.size)
    return image.reshape(shape)


def arc_sources(
    starts: np.ndarray, directions: np.ndarray, lengths: np.ndarray, curvatures: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Spots, one row an arc, that `draw_spots` merges into lines of height 1. Returns positions and peaks.

    Each arc leaves its start in its direction (radians) and turns by its curvature (radians a pixel).
    """
    sigma = width / WIDTH_PER_SIGMA
    count = int(np.ceil(2 * lengths.max() / sigma))
    along = lengths[:, None] * (np.arange(count) + 0.5) / count
    half_turn = curvatures[:, None] * along / 2
    chords = along * np.sinc(half_turn / np.pi) * np.exp(1j * (directions[:, None] + half_turn))
    peaks = lengths[:, None] / count / (sigma * np.sqrt(2 * np.pi))
    return starts[:, None] + chords, np.broadcast_to(peaks, along.shape)
