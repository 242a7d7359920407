"""Finds burnt-in text, whose smoothed edges are as soft as those of an overexposed line.

What gives it away is that several separate shapes reach one level, and stand side by side on one row.
"""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

INK = 0.6  # of the way to the text's own level: the thinnest strokes of small type reach it
FULL_INK = 0.9  # and each letter reaches this
MOST_INK = 0.15  # of the image: more is the specimen, or its background
HEIGHTS = (6, 100)  # pixels: smaller type cannot be read
WIDEST = 2.5  # heights: two or three letters that touch
SHARP = 0.6  # the steepest step from one pixel to the next, in every letter; a line 2 pixels wide has 0.55
PITCH = 2.0  # heights from one letter's middle to the next, across a space
ROW_WITHIN = 1  # pixels: round letters overshoot the row
FEWEST_LETTERS = 3
MARGIN = 0.3  # heights about the text, for dots, tails and soft edges


def _letters(ink: np.ndarray) -> np.ndarray:
    """Rows of top, bottom, left and right."""
    sharp = []  # for each axis, the inkier pixel of each steep step
    for stride in (ink.shape[1], 1):
        steps = ink.ravel()[stride:] - ink.ravel()[:-stride]
        steep = np.flatnonzero(np.abs(steps) > SHARP)
        sharp.append(steep + stride * (steps[steep] > 0))
    if min(map(len, sharp)) < FEWEST_LETTERS:
        return np.empty((0, 4), int)
    labels = ndimage.label(ink > INK, np.ones((3, 3)))[0]
    wanted = np.intersect1d(np.intersect1d(*map(labels.take, sharp)), labels[ink > FULL_INK])
    found, boxes = [], ndimage.find_objects(labels, wanted.max(initial=1))
    for rows, columns in (boxes[number - 1] for number in wanted):
        height, width = rows.stop - rows.start, columns.stop - columns.start
        if HEIGHTS[0] <= height <= HEIGHTS[1] and width <= WIDEST * height:
            found.append((rows.start, rows.stop, columns.start, columns.stop))
    return np.array(found, int).reshape(-1, 4)


def lettering(values: np.ndarray, level: float, background: float) -> np.ndarray | None:
    """A mask of the lines of text that are written at this level."""
    if level == background:
        return None
    ink = (values - background) / (level - background)
    if np.count_nonzero(ink > INK) > MOST_INK * ink.size or len(letters := _letters(ink)) < FEWEST_LETTERS:
        return None
    top, bottom, left, right = letters.T
    heights, middles = bottom - top, (left + right) / 2
    places = np.c_[bottom * PITCH * HEIGHTS[1] / ROW_WITHIN, middles]
    first, second = KDTree(places).query_pairs(PITCH * HEIGHTS[1] + 0.5, np.inf, output_type="ndarray").T
    beside = np.abs(middles[first] - middles[second]) < PITCH * np.minimum(heights[first], heights[second])
    links = sparse.coo_array((np.ones(beside.sum()), (first[beside], second[beside])), (len(letters),) * 2)
    line = connected_components(links, directed=False)[1]
    mask = np.zeros(values.shape, bool)
    for number in np.flatnonzero(np.bincount(line) >= FEWEST_LETTERS):
        own = line == number
        height = heights[own].max()
        margin = int(np.ceil(MARGIN * height))
        # A letter at either end may have been missed.
        rows = slice(max(top[own].min() - margin, 0), bottom[own].max() + margin)
        mask[rows, max(left[own].min() - height, 0) : right[own].max() + height] = True
    return mask if 0 < np.count_nonzero(mask) < 2 * MOST_INK * mask.size else None
