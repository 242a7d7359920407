"""Mends the graph where the fit shows it to be wrong."""

from dataclasses import replace

import numpy as np

from steerpoint.detection.planar import next_around
from steerpoint.tissue.curves import dot, unit
from steerpoint.tissue.fitting import NODE_FREEDOM, EdgeFits, Texture
from steerpoint.tissue.graph import Graph

MERGED = 0.35  # line widths; junctions that are nearer cannot be told from one of four arms
PARTED = 0.5  # line widths; a little more, so that a pair is not parted and merged in turn
PARTED_Z = 1.5  # standard errors by which two junctions must lie apart; a true four is the rarer case
FALSE_SNR = 1.5  # an edge below this is not there; real faint edges between cells were lost at 2.5
OWN_PIXELS = 2.0  # line widths; a shorter edge has too little light of its own to be judged by it
SPUR = 1.5  # line widths; a shorter branch is a bead on its parent


def without_false_edges(graph: Graph, fits: EdgeFits, tips: np.ndarray, line_width: float) -> Graph:
    lengths = graph.curves.lengths / line_width
    unlit = (fits.brightness < FALSE_SNR * fits.brightness_se) & (lengths > OWN_PIXELS) & (fits.seen > 0.5)
    return graph.only(~unlit & ~(tips[graph.ends].any(axis=1) & (lengths < SPUR)))


def too_short(graph: Graph, line_width: float) -> np.ndarray:
    """Marks edges between junctions that have met, and loops too small to hold anything."""
    apart = np.abs(np.diff(graph.nodes[graph.ends])[:, 0])
    return (apart < MERGED * line_width) & (graph.curves.lengths < 2 * np.pi * PARTED * line_width)


def parted(graph: Graph, fits: EdgeFits, line_width: float) -> Graph:
    """Makes two junctions of one with four or more arms, where two neighbouring arms meet away from the rest.

    The new edges come last, and the others keep their rows.
    """
    node = graph.ends.ravel()
    crowded = np.flatnonzero(graph.degrees[node] > 3)
    if not len(crowded):
        return graph
    # Each end's own say on its shift, with the far end held and the half turn free.
    information = fits.information[:, :2, :2] - np.einsum(
        "ei,ej,e->eij", fits.information[:, :2, 2], fits.information[:, :2, 2], 1 / fits.information[:, 2, 2]
    )
    normals = (1j * np.exp(1j * fits.directions)).ravel().view(float).reshape(-1, 2)
    blocks = information[:, [0, 1], [0, 1]].reshape(-1, 1, 1) * normals[:, :, None] * normals[:, None]
    pulls = fits.strain[:, :2].reshape(-1, 1) * normals
    arms = np.exp(1j * fits.leaving).ravel()
    partner = next_around(graph.ends, fits.leaving)[crowded]

    def pair_and_rest(values: np.ndarray) -> np.ndarray:
        totals = np.zeros((len(graph.nodes), *values.shape[1:]), values.dtype)
        np.add.at(totals, node[crowded], values[crowded])
        pair = values[crowded] + values[partner]
        return np.array([pair, totals[node[crowded]] - pair])

    covariances = np.linalg.inv(pair_and_rest(blocks) + np.eye(2) / (NODE_FREEDOM * line_width) ** 2)
    moves = np.einsum("spij,spj->spi", covariances, pair_and_rest(pulls)) @ (1, 1j)
    outwards = unit(np.subtract(*pair_and_rest(arms)))
    along = outwards.view(float).reshape(-1, 2)
    gaps = dot(moves[0] - moves[1], outwards)
    scores = gaps / np.sqrt(np.einsum("pi,spij,pj->p", along, covariances, along))
    best = np.flatnonzero((gaps > PARTED * line_width) & (scores > PARTED_Z))
    best = best[np.argsort(-scores[best])]
    best = best[np.unique(node[crowded[best]], return_index=True)[1]]

    old, new = node[crowded[best]], len(graph.nodes) + np.arange(len(best))
    middles = graph.nodes[old] + moves[:, best].mean(axis=0) / 2
    halves = outwards[best] * np.minimum(gaps[best], 2 * line_width) / 2
    nodes, node = np.r_[graph.nodes, middles + halves], node.copy()
    nodes[old] = middles - halves
    node[crowded[best]] = node[partner[best]] = new
    ends = np.c_[old, new]
    return graph.moved(nodes, node.reshape(-1, 2)).plus(ends, list(nodes[ends]), line_width)


def repaired(
    graph: Graph, fits: EdgeFits, flipped: np.ndarray, tips: np.ndarray | None, texture: Texture
) -> Graph:
    """The graph with junctions parted and merged; and, if its free `tips` are given, without false edges."""
    count, line_width = len(graph.ends), texture.line_width
    graph = replace(graph, origins=np.arange(count))
    gone = np.flatnonzero(flipped | too_short(graph, line_width))
    lit = graph.origins if tips is None else without_false_edges(graph, fits, tips, line_width).origins
    graph = parted(graph, fits, line_width) if texture.roughness < 2 else graph
    graph = graph.only(np.isin(graph.origins, np.r_[lit, gone, -1]))
    return graph.collapsed(np.isin(graph.origins, gone)).without_bends()
