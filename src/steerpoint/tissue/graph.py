"""Nodes joined by paths, and the changes that can be made to them. A node is a junction or a free end."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from steerpoint.detection.planar import components
from steerpoint.tissue.curves import Curves


@dataclass(frozen=True)
class Graph:
    """End 2e of the graph is the start of edge e, and end 2e + 1 is its stop."""

    nodes: np.ndarray  # places
    ends: np.ndarray  # (edges, 2) nodes
    curves: Curves
    widths: np.ndarray  # of each edge, at half its height
    origins: np.ndarray  # the number that each edge had before a change, or -1 if it is new or reshaped

    @classmethod
    def of(cls, nodes: np.ndarray, ends: Any, paths: list[np.ndarray], widths: Any) -> "Graph":
        """An end of -1 becomes a node of its own."""
        ends, curves = np.array(ends, np.int64).reshape(-1, 2), Curves.of(paths)
        free = ends < 0
        ends[free] = len(nodes) + np.arange(free.sum())
        nodes = np.r_[nodes, curves.points[np.c_[curves.first, curves.last][free]]]
        return cls(nodes, ends, curves, np.broadcast_to(widths, len(ends)) * 1.0, np.full(len(ends), -1))

    @cached_property
    def degrees(self) -> np.ndarray:
        return np.bincount(self.ends.ravel(), minlength=len(self.nodes))

    @cached_property
    def middles(self) -> np.ndarray:
        return self.curves.points[self.curves.first + self.curves.counts // 2]

    def only(self, kept: np.ndarray) -> "Graph":
        """The marked edges, and their nodes."""
        used, ends = np.unique(self.ends[kept], return_inverse=True)
        curves = Curves(self.curves.points[kept[self.curves.point_owner]], self.curves.counts[kept])
        return Graph(self.nodes[used], ends.reshape(-1, 2), curves, self.widths[kept], self.origins[kept])

    def plus(self, ends: Any, paths: list[np.ndarray], widths: Any) -> "Graph":
        new = Graph.of(self.nodes, ends, paths, widths)
        curves = Curves(
            np.r_[self.curves.points, new.curves.points], np.r_[self.curves.counts, new.curves.counts]
        )
        widths, origins = np.r_[self.widths, new.widths], np.r_[self.origins, new.origins]
        return Graph(new.nodes, np.r_[self.ends, new.ends], curves, widths, origins)

    def replaced(self, edges: Any, ends: Any, paths: list[np.ndarray], widths: Any) -> "Graph":
        """With new edges, which come last, in place of these."""
        kept = np.ones(len(self.ends) + len(paths), bool)
        kept[np.asarray(edges, int)] = False
        return self.plus(ends, paths, widths).only(kept)

    def moved(self, nodes: np.ndarray, ends: np.ndarray) -> "Graph":
        """With other nodes. Each path is stretched to reach its own."""
        curves = self.curves
        gaps = (nodes[ends] - curves.points[np.c_[curves.first, curves.last]])[curves.point_owner]
        points = curves.points + gaps[:, 0] * (1 - curves.shares) + gaps[:, 1] * curves.shares
        points[curves.first], points[curves.last] = nodes[ends].T
        return replace(self, nodes=nodes, ends=ends, curves=Curves(points, curves.counts))

    def collapsed(self, edges: np.ndarray) -> "Graph":
        """With the marked edges shrunk to nothing."""
        group = components(len(self.nodes), self.ends[edges])
        weights = np.where(self.degrees > 1, 1.0, 1e-9)  # a free end goes to its junction
        x, y = (np.bincount(group, weights * along) for along in (self.nodes.real, self.nodes.imag))
        return self.moved((x + 1j * y) / np.bincount(group, weights), group[self.ends]).only(~edges)

    def without_bends(self) -> "Graph":
        """Wherever only two edges meet, they become one. A ring keeps one node."""
        node = self.ends.ravel()
        paired = np.flatnonzero(self.degrees[node] == 2)
        pairs = paired[np.argsort(node[paired], kind="stable")].reshape(-1, 2)
        pairs = pairs[pairs[:, 0] // 2 != pairs[:, 1] // 2]
        if not len(pairs):
            return self
        onward = dict(np.r_[pairs, pairs[:, ::-1]].tolist())
        old, lengths = self.curves.paths(), self.curves.lengths + 1e-9
        done: set[int] = set()
        ends, paths, widths = [], [], []
        for first in [*(end ^ 1 for end in onward if end ^ 1 not in onward), *onward]:
            chain, end = [], first
            while end is not None and end // 2 not in done:
                done.add(end // 2)
                chain.append(end)
                end = onward.get(end ^ 1)
            if chain:
                pieces = [old[end // 2][:: -1 if end % 2 else 1] for end in chain]
                edges = np.array(chain) // 2
                ends.append((node[first], node[chain[-1] ^ 1]))
                paths.append(np.concatenate([pieces[0][:1], *(piece[1:] for piece in pieces)]))
                widths.append(np.average(self.widths[edges], weights=lengths[edges]))
        return self.replaced(sorted(done), ends, paths, widths)

    def nearest_on_paths(self, place: complex) -> tuple[int, complex]:
        """The segment that passes nearest to a place, and where."""
        starts, steps = self.curves.points[self.curves.behind], self.curves.steps
        feet = starts + steps * np.clip(((place - starts) / np.where(steps == 0, 1, steps)).real, 0, 1)
        segment = int(np.abs(feet - place).argmin())
        return segment, feet[segment]

    def cut(self, segment: int, place: complex) -> "Graph":
        """With a node, which is the last, at a place on this segment."""
        edge, curves = self.curves.owner[segment], self.curves
        before = curves.points[curves.first[edge] : curves.behind[segment] + 1]
        after = curves.points[curves.behind[segment] + 1 : curves.last[edge] + 1]
        (start, stop), new = self.ends[edge], len(self.nodes)
        paths = [np.append(before, place), np.append(place, after)]
        grown = replace(self, nodes=np.append(self.nodes, place))
        return grown.replaced([edge], [(start, new), (new, stop)], paths, self.widths[edge])

    def cut_at(self, points: list[int], line_width: float) -> tuple["Graph", np.ndarray]:
        """With nodes at these points of the paths, and their numbers. A node that is near serves instead."""
        curves, nodes = self.curves, list(self.nodes)
        cuts: dict[int, dict[int, int]] = {}  # for each edge, the node at some of its points
        found = []
        for point in points:
            edge = int(curves.point_owner[point])
            own = cuts.get(edge) or {
                curves.first[edge]: self.ends[edge, 0],
                curves.last[edge]: self.ends[edge, 1],
            }
            nearest = min(own, key=lambda other: abs(other - point))
            if abs(curves.points[nearest] - curves.points[point]) > line_width:
                cuts[edge], nearest = own | {point: len(nodes)}, point
                nodes.append(curves.points[point])
            found.append(cuts.get(edge, own)[nearest])
        spans = [(edge, *pair) for edge, own in cuts.items() for pair in pairwise(sorted(own))]
        ends = [(cuts[edge][first], cuts[edge][last]) for edge, first, last in spans]
        paths = [curves.points[first : last + 1] for _, first, last in spans]
        widths = self.widths[[edge for edge, *_ in spans]]
        # Every node is still in use, so they keep their numbers.
        return replace(self, nodes=np.array(nodes)).replaced(list(cuts), ends, paths, widths), np.array(found)

    def distances(self, places: np.ndarray) -> np.ndarray:
        """From each of a few places to the nearest path."""
        starts, steps = self.curves.points[self.curves.behind], self.curves.steps
        reach = np.abs(starts - places[0])
        near = reach <= reach.min() + 2 * np.abs(places - places[0]).max() + np.abs(steps)
        gaps, steps = places[:, None] - starts[near], steps[near]
        return np.abs(gaps - steps * np.clip((gaps / np.where(steps == 0, 1, steps)).real, 0, 1)).min(axis=1)

    def with_node_near(self, place: complex, reach: float, line_width: float) -> tuple["Graph", complex]:
        """With a node on the path that passes within `reach`, and where that is. One that is there serves."""
        if not len(self.ends):
            return self, place
        segment, foot = self.nearest_on_paths(place)
        if abs(foot - place) > reach:
            return self, place
        ends = self.nodes[self.ends[self.curves.owner[segment]]]
        if np.abs(ends - foot).min() < line_width:
            return self, ends[np.abs(ends - foot).argmin()]
        return self.cut(segment, foot), foot

    def crossings(self, path: np.ndarray) -> np.ndarray:
        """Where a path crosses the edges, as its segment's number plus the share along that, in order."""
        reach = np.abs(path - path[0]).max() + np.abs(self.curves.steps)
        near = np.abs(self.curves.middles - path[0]) <= reach
        gaps = self.curves.points[self.curves.behind[near]] - path[:-1, None]
        theirs, ours = self.curves.steps[near], np.diff(path)[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            on_ours, on_theirs = (
                (gaps.conj() * v).imag / (ours.conj() * theirs).imag for v in (theirs, ours)
            )
        crossed = (on_ours >= 0) & (on_ours < 1) & (on_theirs >= 0) & (on_theirs < 1)
        return np.sort(np.nonzero(crossed)[0] + on_ours[crossed])

    def with_path(self, path: np.ndarray, line_width: float) -> "Graph":
        """With edges along a path, which meet those that it crosses. An end at a node's place joins it."""
        graph, stops, marks = self, [path[0]], [0.0]
        for mark in self.crossings(path):
            place = np.interp(mark, np.arange(len(path)), path)
            if min(abs(place - stops[-1]), abs(place - path[-1])) > 1.5 * line_width:
                graph, place = graph.with_node_near(place, line_width, line_width)
                stops, marks = [*stops, place], [*marks, mark]
        stops, marks = [*stops, path[-1]], [*marks, len(path) - 1.0]
        graph = replace(graph, nodes=np.r_[graph.nodes, np.setdiff1d(stops, graph.nodes)])
        nodes = [np.flatnonzero(graph.nodes == stop)[0] for stop in stops]
        pieces = [
            np.r_[stops[k], path[int(marks[k]) + 1 : int(np.ceil(marks[k + 1]))], stops[k + 1]]
            for k in range(len(stops) - 1)
        ]
        return graph.plus(np.c_[nodes[:-1], nodes[1:]], pieces, line_width)
