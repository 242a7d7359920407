"""Parts the branches of a tree that only touch. Such a place closes a loop, and is a neck on it."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from steerpoint.detection.chains import Chains

NECK = 0.4  # of the height on its lower side; at more, beaded fibres and crossing vessels are cut too
NECK_STEPS = 6  # to either side: two line widths
SURE_SHEET = 0.9  # closedness, from which loops are cells


def _weakest_of_loops(ends: np.ndarray, weakness: np.ndarray) -> np.ndarray:
    """Marks the edges that the strongest tree through all the nodes does without."""
    nodes, ends = np.unique(ends, return_inverse=True)
    # Each edge gets a node at its middle, since two may join the same pair.
    middles = len(nodes) + np.arange(len(weakness))
    ranks = 1.0 + np.argsort(np.argsort(weakness, kind="stable"))
    pairs = np.array([middles.repeat(2), ends.ravel()], np.int32)  # older SciPy takes no wider index
    links = sparse.coo_array((ranks.repeat(2), tuple(pairs)), (int(middles[-1]) + 1,) * 2)
    tree = minimum_spanning_tree(links).tocoo()
    return np.bincount(np.r_[tree.row, tree.col])[middles] < 2


def necks(edges: Chains, height: np.ndarray, closed: np.ndarray) -> np.ndarray:
    """Marks the steps to cut. `height` and `closed` have a value for each segment."""
    in_tree = closed[edges.segment] < SURE_SHEET
    if not in_tree.any():
        return in_tree
    height, step = height[edges.segment], np.arange(len(in_tree))
    first, last = edges.window(NECK_STEPS)
    behind, ahead = (
        np.max([height[np.clip(step + way * k, first, last)] for k in range(NECK_STEPS + 1)], axis=0)
        for way in (-1, 1)
    )
    sides = np.minimum(behind, ahead)
    depth = (in_tree & (sides > 0)) * (1 - np.maximum(height, 0) / np.maximum(sides, 1e-9))
    deepest = np.maximum.reduceat(depth, edges.bounds[:-1])
    cut = _weakest_of_loops(edges.ends, deepest) & (deepest > 1 - NECK)
    return cut[edges.owner] & (depth == deepest[edges.owner])
