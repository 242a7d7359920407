"""Every crest of a landscape, true or not: the borders between its basins, as a planar graph.

A place is the complex number y + jx, in grid points.
"""

import numpy as np

from steerpoint.detection.planar import components

LEVEL = 1e-6  # of the range: where an image is so flat, all is one basin
PUDDLE_DEPTH = 0.7  # of its floor's height: a shallower basin is a dent in the top of a thick line
PUDDLE_ROUNDS = 3


def basins(landscape: np.ndarray) -> np.ndarray:
    """For each point, the flat index of the lowest point that steepest descent leads to."""
    height, width = landscape.shape
    padded = np.pad(landscape, 1, constant_values=np.inf)
    moves = [(dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx]
    # A slope is positive, so its bits sort as it does, and the lowest three can carry the move.
    steepest = np.zeros(landscape.shape, np.int32)
    for number, (dy, dx) in enumerate(moves):
        slope = landscape - padded[1 + dy : 1 + dy + height, 1 + dx : 1 + dx + width]
        if dy and dx:
            slope *= np.float32(0.5**0.5)
        np.maximum(steepest, slope.view(np.int32) & ~7 | number, out=steepest)
    offsets = np.array([dy * width + dx for dy, dx in moves], np.int32)
    below = np.arange(landscape.size, dtype=np.int32) + (offsets[steepest & 7] * (steepest > 7)).ravel()
    while not np.array_equal(further := below.take(below), below):
        below = further
    return below.reshape(landscape.shape)


def drained(labels: np.ndarray, landscape: np.ndarray) -> np.ndarray:
    """Each puddle joins the basin beyond its lowest pass. The landscape is 0 on the background."""
    flat, heights, width = labels.ravel(), landscape.ravel(), labels.shape[1]
    high = landscape > 0
    across = np.flatnonzero(np.pad((labels[:, 1:] != labels[:, :-1]) & high[:, 1:], ((0, 0), (0, 1))))
    down = np.flatnonzero((labels[1:] != labels[:-1]) & high[1:])
    first, second = (
        np.r_[across, down, across + 1, down + width],
        np.r_[across + 1, down + width, across, down],
    )
    passes = np.maximum(heights[first], heights[second])
    own, beyond = flat[first], flat[second]
    target = np.arange(len(flat), dtype=np.int32)
    level = np.abs(heights) < LEVEL
    target[level] = level.argmax()
    for _ in range(PUDDLE_ROUNDS):
        own, beyond = target[own], target[beyond]
        floor = heights[own]
        wanted = np.flatnonzero((passes - floor < PUDDLE_DEPTH * floor) & (own != beyond))
        if not len(wanted):
            break
        wanted = wanted[np.argsort(passes[wanted], kind="stable")]
        wanted = wanted[np.unique(own[wanted], return_index=True)[1]]
        members, pairs = np.unique(np.r_[own[wanted], beyond[wanted]], return_inverse=True)
        group = components(len(members), pairs.reshape(2, -1).T)
        order = np.lexsort([heights[members], group])
        target[members] = members[order[np.unique(group[order], return_index=True)[1]]][group]
    for _ in range(PUDDLE_ROUNDS - 1):
        target = target[target]
    return target[labels]


def borders(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Unit segments between unlike labels, as rows of two nodes; each node's place; and the first twin.

    Where four segments meet a node has a twin in the same place, joined to it by a segment, so that no node
    has more than three. Twins are numbered last.
    """
    height, width = labels.shape
    down, right = np.zeros((2, height + 1, width + 1), bool)  # from each corner between four points
    down[:-1, 1:-1], right[1:-1, :-1] = labels[:, 1:] != labels[:, :-1], labels[1:] != labels[:-1]
    up, left = np.roll(down, 1, 0), np.roll(right, 1, 1)
    corners, fourfold = np.flatnonzero(down | right | up | left), np.flatnonzero(down & right & up & left)
    arriving = np.empty(down.size, np.intp)
    arriving[corners] = np.arange(len(corners))
    leaving = arriving.copy()
    leaving[fourfold] = len(corners) + np.arange(len(fourfold))
    tops, lefts = np.flatnonzero(down), np.flatnonzero(right)
    segments = np.c_[
        np.r_[leaving[tops], leaving[lefts], arriving[fourfold]],
        np.r_[arriving[tops + width + 1], arriving[lefts + 1], leaving[fourfold]],
    ]
    y, x = np.divmod(np.r_[corners, fourfold], width + 1)
    return segments, (y - 0.5 + 1j * (x - 0.5)).astype(np.complex64), len(corners)
