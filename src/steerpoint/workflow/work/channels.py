"""Which channel of an image shows lines best."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

_HALF_SIDE = 192  # of the middle part that is judged: many cells, and quick to filter
_BINNINGS = (1, 2, 4)  # with the scale below, for lines 2 to 16 pixels wide
_SCALE = 1.5


def most_useful_channel(channels: Sequence[Any]) -> int:
    """Of arrays (..., Y, X), the one with the clearest lines, bright or dark, in its middle."""
    return int(np.argmax([_line_score(_middle(channel)) for channel in channels]))


def _middle(pixels: Any) -> np.ndarray:
    *planes, y, x = (size // 2 for size in pixels.shape)
    window = (slice(max(at - _HALF_SIDE, 0), at + _HALF_SIDE) for at in (y, x))
    return np.nan_to_num(np.asarray(pixels[(*planes, *window)], np.float32), posinf=0, neginf=0)


def _line_score(pixels: np.ndarray) -> float:
    """Noise and the edges of nuclei make as many bright ridges as dark ones. Lines make more of one kind."""
    scores = [0.0]
    pixels = pixels - np.median(pixels)
    for binning in _BINNINGS:
        if min(pixels.shape) < 16 * binning:
            break
        binned = ndimage.uniform_filter(pixels, binning)[::binning, ::binning]
        yy, xy, xx = (
            ndimage.gaussian_filter(binned, _SCALE, order=order) for order in ((2, 0), (1, 1), (0, 2))
        )
        mean, split = (yy + xx) / 2, np.hypot(xy, (yy - xx) / 2)
        # A spot curves alike in all directions, and counts as no ridge.
        bright, dark = (np.mean(np.clip(sign * mean, 0, split) ** 2) for sign in (-1, 1))
        scores.append(abs(bright - dark) / (np.mean(mean**2 + split**2) or 1))
    return max(scores)
