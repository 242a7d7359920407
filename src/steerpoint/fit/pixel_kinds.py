"""Which pixels of a window show the specimen, and which are clipped, padded or burnt in.

No test here knows a camera's range, so none changes with gain or offset.
"""

import numpy as np
from scipy import ndimage

from steerpoint.core.table import Status

# A clipped pixel says that the light was at least so bright. The later kinds say nothing.
USABLE, CLIPPED, BLEMISH, BEYOND, MISSING = range(5)
FAULTS = np.array([Status.ok, Status.saturated, Status.saturated, Status.border, Status.missing_pixels])

NOTABLE_GAP = 0.06  # of a disc: fewer flawed pixels are not why a fit fails
LEAST_PLATEAU = 3  # equal pixels at a window's extreme: fewer happen by chance
PILE_UP = 1.5  # times as many pixels as at the next level, where noise would have fewer
SPIKE = 0.45  # of the range: a blurred line does not fall this far to all of a pixel's neighbours
LEAST_LEVELS = 4  # with fewer, a picture is a drawing or a few photons, and gaps between levels mean nothing
LEAST_SPECIMEN = 0.25  # of a window: what is left beside a scale bar or padding
LONE_SHARE = 0.02  # of a window: the most dead pixels on the background's side
FLANKED = 0.85  # of the other pixels' range: the flanks of a line are the brightest of them
PADDING_GAP = 0.1  # of the specimen's range, between the padding and the nearest level

_AROUND = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])


def suspects(raw: np.ndarray, lowest: np.ndarray, highest: np.ndarray, dark: bool) -> np.ndarray:
    """Whether each window has a plateau or a spike at either extreme, given where those extremes are."""
    flat, each = raw.reshape(len(raw), -1), np.arange(len(raw))
    low, high = flat[each, lowest], flat[each, highest]
    found = np.zeros(len(raw), bool)
    for place, level, is_top in ((lowest, low, dark), (highest, high, not dark)):
        around = flat[each[:, None], (place[:, None] + _AROUND @ (raw.shape[2], 1)) % flat.shape[1]]
        fall = np.abs(around - level[:, None].astype(float)).min(axis=1)
        found |= fall > SPIKE * (high.astype(float) - low)
        if is_top:
            found |= (flat == level[:, None]).view(np.uint8).sum(axis=1, dtype=np.int32) >= LEAST_PLATEAU
        else:  # padding is solid, so its first pixel has a like neighbour
            found |= fall == 0
    return found & (high > low)


def _far_above(levels: np.ndarray, counts: np.ndarray, least_share: float) -> float:
    """The first level that lies further above the rest than they reach, or infinity."""
    detached = np.diff(levels) > levels[:-1] - levels[0]
    detached &= counts.cumsum()[:-1] >= least_share * counts.sum()
    detached[: LEAST_LEVELS - 1] = False
    return levels[detached.argmax() + 1] if detached.any() else np.inf


def _is_padding(plateau: np.ndarray, levels: np.ndarray, counts: np.ndarray) -> bool:
    """Padding has a short, plain outline. The black background of a thresholded tree has a long one."""
    if len(levels) <= LEAST_LEVELS or counts[0] < LEAST_PLATEAU:
        return False
    gap, near = abs(levels[1] - levels[0]), abs(levels[LEAST_LEVELS] - levels[1])
    if gap <= max(PADDING_GAP * abs(levels[-1] - levels[1]), near):
        return False
    outline = (plateau[1:] != plateau[:-1]).sum() + (plateau[:, 1:] != plateau[:, :-1]).sum()
    return bool(outline <= sum(plateau.shape) and 1 - plateau.mean() >= LEAST_SPECIMEN)


def _foreign(values: np.ndarray, far: np.ndarray) -> np.ndarray:
    """Those far pixels that are lone or of one level, and have no flanks. A clean, sharp line is neither."""
    if not far.any():
        return far
    if np.ptp(values[far]) > 0:
        far = far & (ndimage.correlate(far.view(np.uint8), np.ones((3, 3)), mode="constant") < LEAST_PLATEAU)
    rest, beside = values[~far & np.isfinite(values)], values[ndimage.binary_dilation(far) & ~far]
    return far & bool(len(beside) and np.median(beside) < rest.min() + FLANKED * np.ptp(rest))


def classify(window: np.ndarray, kinds: np.ndarray, dark: bool) -> None:
    """Marks the clipped, padded and blemished pixels among those that `kinds` still calls usable."""
    values = window * (-1.0 if dark else 1.0)
    for _ in range(3):  # each find changes the range that the others are judged by
        levels, counts = np.unique(values[kinds == USABLE], return_counts=True)
        if len(levels) < 3:
            return
        lowest, highest = values == levels[0], values == levels[-1]
        kind, marked = BEYOND, lowest & _is_padding(lowest, levels, counts)
        marked |= highest & _is_padding(highest, levels[::-1], counts[::-1])
        if not marked.any():
            above = _far_above(levels, counts, LEAST_SPECIMEN)
            below = -_far_above(-levels[::-1], counts[::-1], 1 - LONE_SHARE)
            kind, marked = BLEMISH, _foreign(values, values >= above) | _foreign(-values, values <= below)
        if not marked.any():
            break
        kinds[marked & (kinds == USABLE)] = kind
    if counts[-1] >= max(LEAST_PLATEAU, PILE_UP * counts[-2]):
        kinds[(values == levels[-1]) & (kinds == USABLE)] = CLIPPED
