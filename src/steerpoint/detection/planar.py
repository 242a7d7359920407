"""The pieces and faces of a planar graph. End 2e is the start of edge e, and end 2e + 1 is its stop."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def components(count: int, pairs: np.ndarray) -> np.ndarray:
    """The number of the connected piece that each of `count` things is in."""
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def next_around(ends: np.ndarray, leaving: np.ndarray) -> np.ndarray:
    """For each end, the next one counter-clockwise at its node, given the angles at which they leave."""
    node = ends.ravel()
    degrees, order = np.bincount(node), np.lexsort((leaving.ravel() % (2 * np.pi), node))
    place, stop = np.arange(len(node)) + 1, np.cumsum(degrees)[node[order]]
    following = np.empty_like(order)
    following[order] = order[np.where(place < stop, place, stop - degrees[node[order]])]
    return following


def faces_beside(ends: np.ndarray, leaving: np.ndarray) -> np.ndarray:
    """The face to the left and to the right of each edge. The outside of each piece is a face too."""
    # Who arrives by the next end counter-clockwise and leaves by this one keeps a face to the left.
    return components(ends.size, np.c_[next_around(ends, leaving) ^ 1, np.arange(ends.size)]).reshape(-1, 2)
