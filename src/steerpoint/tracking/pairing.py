"""One-to-one links, each of which may be refused."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

NO_TRACK = -1
MOST_MISSED = 2  # frames running; after more, too much has changed to be sure that it is the same junction


def best_pairs(old: np.ndarray, new: np.ndarray, costs: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` new things, the old one that it continues, or `NO_TRACK`.

    `old` and `new` list the pairs that are possible. The total cost is least, where no link costs 1.
    """
    if not len(old):
        return np.full(count, NO_TRACK)
    names, old = np.unique(old, return_inverse=True)
    alone = np.arange(count)
    weights = 1 + np.r_[costs, np.ones(count)]  # a weight of 0 would be no entry
    graph = sparse.csr_matrix((weights, (np.r_[new, alone], np.r_[old, len(names) + alone])))
    return np.r_[names, np.full(count, NO_TRACK)][min_weight_full_bipartite_matching(graph)[1]]


def with_new_tracks(tracks: np.ndarray, first_free: int) -> np.ndarray:
    """The same tracks, where each `NO_TRACK` starts one."""
    return np.where(tracks == NO_TRACK, first_free + np.cumsum(tracks == NO_TRACK) - 1, tracks)
