"""First graphs from what the user already has: labels, a mask, or the junctions' places."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.segmentation import expand_labels

from steerpoint.tissue.curves import Curves, dot, to_pixels, to_places, unit
from steerpoint.tissue.graph import Graph

POINT_REACH = 2.0  # line widths by which a click may miss its junction
STRAIGHT_ON = np.radians(30)  # two edges that turn by less at a junction that was not given are one edge
SPECK = 1.5  # line widths; a labelled region narrower than this has no inside to see


def cell_labels(labels: np.ndarray) -> np.ndarray:
    """A number a cell. In a picture of two values, the rarer one is the outlines, unless it is in pieces."""
    low, high = labels.min(), labels.max()
    if low == high or not ((labels == low) | (labels == high)).all():
        return labels
    (dark, dark_count), (bright, bright_count) = (ndimage.label(labels == value) for value in (low, high))
    if bright_count == 1 and dark_count <= 2 and ndimage.binary_erosion(bright, iterations=4).any():
        return labels  # a single cell
    if (labels == high).mean() > 0.5 or ndimage.binary_erosion(bright, iterations=4).sum() > (
        bright > 0
    ).sum() / 5:
        return bright
    return dark


def _touching(labels: np.ndarray, line_width: float) -> np.ndarray:
    """The labels, without specks, and grown over the gaps that segmentations leave on the membranes."""
    values, index, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    labels = np.where(sizes < (SPECK * line_width) ** 2, 0, values)[index].reshape(labels.shape)
    if labels.all():
        return labels
    reach = max(line_width, 2.0)
    pad = int(reach) + 2  # so that a cell which lies near the border does not grow on to it
    grown, inner = expand_labels(np.pad(labels, pad), reach), np.s_[pad:-pad, pad:-pad]
    return np.where(ndimage.distance_transform_edt(grown != 0)[inner] > reach - 0.5, grown[inner], labels)


def graph_of_labels(labels: np.ndarray, aspect: float, line_width: float) -> Graph:
    """The cracks between pixels of different labels, joined into edges."""
    labels = _touching(labels, line_width)
    stride = labels.shape[1] + 1  # corner (row, x) is at the top left of pixel (row, x)
    row, x = np.nonzero(labels[1:] != labels[:-1])
    level = ((row + 1) * stride + x)[:, None] + (0, 1)
    row, x = np.nonzero(labels[:, 1:] != labels[:, :-1])
    corners, ends = np.unique(
        np.r_[level, (row * stride + x + 1)[:, None] + (0, stride)], return_inverse=True
    )
    nodes, ends = to_places(np.transpose(np.divmod(corners, stride)) - 0.5, aspect), ends.reshape(-1, 2)
    curves = Curves(nodes[ends].ravel(), np.ones(len(ends), np.int64))
    return Graph(nodes, ends, curves, np.full(len(ends), line_width), np.full(len(ends), -1)).without_bends()


def smoothed(graph: Graph, line_width: float) -> Graph:
    """Without the staircase of a path that was found pixel by pixel."""
    curves = graph.curves.resampled(np.ceil(graph.curves.lengths / (0.4 * line_width) + 1).astype(np.int64))
    points, inner = curves.points, np.flatnonzero((curves.shares > 0) & (curves.shares < 1))
    for _ in range(3):
        points[inner] = (points[inner - 1] + 2 * points[inner] + points[inner + 1]) / 4
    return replace(graph, curves=Curves(points, curves.counts))


def cut_loose(graph: Graph, kept: np.ndarray) -> Graph:
    """Only the edges at the marked nodes. They end freely at the others."""
    node = graph.ends.ravel().copy()
    loose = np.flatnonzero(~kept[node])
    nodes = np.r_[graph.nodes, graph.nodes[node[loose]]]
    node[loose] = len(graph.nodes) + np.arange(len(loose))
    return replace(graph, nodes=nodes, ends=node.reshape(-1, 2)).only(kept[graph.ends].any(axis=1))


def within(graph: Graph, mask: np.ndarray, aspect: float) -> Graph:
    y, x = np.clip(np.rint(to_pixels(graph.nodes, aspect)).astype(int), 0, np.subtract(mask.shape, 1)).T
    return cut_loose(graph, mask[y, x] & (graph.degrees > 1))


def nearest_points(places: np.ndarray, points: np.ndarray, line_width: float) -> np.ndarray:
    """For each place, the point that is near enough to mean it, or -1."""
    if not len(places) or not len(points):
        return np.full(len(places), -1)
    known = np.flatnonzero(np.isfinite(points))
    tree = KDTree(np.c_[points[known].real, points[known].imag])
    places = np.where(np.isfinite(places), places, -1e9)
    nearest = tree.query(np.c_[places.real, places.imag], distance_upper_bound=POINT_REACH * line_width)[1]
    return np.append(known, -1)[nearest]


def at_points(graph: Graph, points: np.ndarray, line_width: float) -> Graph:
    """The edges at the given junctions. Another junction stays only where three of those edges meet."""
    given = (nearest_points(graph.nodes, points, line_width) >= 0) & (graph.degrees > 2)
    wanted = given[graph.ends].any(axis=1)
    graph = graph.only(wanted)
    given = (nearest_points(graph.nodes, points, line_width) >= 0) & (graph.degrees > 2)
    chords = unit(np.diff(graph.nodes[graph.ends])) * (1, -1)
    pull = np.zeros(len(graph.nodes), complex)
    np.add.at(pull, graph.ends, chords)
    straight = (graph.degrees == 2) & (dot(pull, pull) < (2 * np.sin(STRAIGHT_ON / 2)) ** 2)
    return cut_loose(graph, given | straight | (graph.degrees > 2)).without_bends()
