"""A honeycomb whose search for crests went wrong at one inner edge."""

import numpy as np
import pytest
from known_sheets import WIDTH, honeycomb, photographed

from steerpoint import trace_network
from steerpoint.tissue import tracing
from steerpoint.tissue.curves import to_places
from steerpoint.tissue.graph import Graph

EDGES = np.round(honeycomb(3, 3, side=24, corner=(45, 45)), 4)
INNER = np.hypot(*(EDGES.mean(axis=1) - np.array([81, 87])).T).argmin()


def with_part(share):
    start, stop = EDGES[INNER]
    return [
        *np.delete(EDGES, INNER, axis=0),
        *[np.array([start, start + share * (stop - start)])] * (share > 0),
    ]


@pytest.mark.parametrize(
    ("drawn", "found", "cells"),
    [(1, 0.6, 9), (0.6, 0.6, 9), (1, 0, 9), (0, 0, 8), (0, 0.25, 8)],
    ids=["found in part", "with a dark gap", "missed", "absent", "false arm"],
)
def test_the_network_mends_the_search(drawn, found, cells, monkeypatch):
    lines = to_places(np.array(with_part(found)), 1)
    nodes, ends = np.unique(lines, return_inverse=True)
    graph = Graph.of(nodes, ends, list(lines), WIDTH).without_bends()
    monkeypatch.setattr(tracing, "_found_graph", lambda *_: (graph, WIDTH, False))
    network = trace_network(photographed(with_part(drawn), (170, 200)))
    assert (len(network.cells), len(network.junctions)) == (cells, 12 + 2 * cells)
