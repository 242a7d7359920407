"""Edges that the search missed: beyond an arm that leads nowhere, or at a junction that was given."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from steerpoint.tissue.curves import dot, unit
from steerpoint.tissue.graph import Graph
from steerpoint.tissue.ridges import contrast_along, on_ridge
from steerpoint.tissue.starts import POINT_REACH, nearest_points

AHEAD = np.cos(np.radians(35))  # an edge seldom turns further across a gap
FREE_GAP = 2.0  # line widths; a crest fades this far before a bright neighbour
NEIGHBOURS = 6  # of a given junction, which are tried as the far ends of its edges
CLEAR_Z = 3.5  # standard errors of a link's mean contrast; the brightest course through noise has about 2
FAINTEST = 0.25  # of the usual link's contrast, as in the search
ALONG_OTHERS = 0.3  # share of a link that may run along other edges, as it does where they fork
BOW = 0.2  # of a link's length, by which it may stray from the straight line


def _xy(places: np.ndarray) -> np.ndarray:
    return np.c_[places.real, places.imag]


def closed_gaps(graph: Graph, tips: np.ndarray, pixels: np.ndarray, aspect: float, width: float) -> Graph:
    """For a sheet, in which no edge ends freely. An arm that is longer than the gap ahead of it is carried
    across. One that is shorter, and less than half a usual edge, is false."""
    curves = graph.curves
    edges, sides = np.nonzero(tips[graph.ends] & (graph.degrees[graph.ends[:, ::-1]] > 2))
    if not len(edges):
        return graph
    nodes, lengths, usual = graph.ends[edges, sides], curves.lengths[edges], np.median(curves.lengths)
    back = np.minimum(3 * width / lengths, 1)
    headings = unit(graph.nodes[nodes] - curves.at(edges, np.where(sides, 1 - back, back)))
    reaches = np.minimum(lengths, usual) + FREE_GAP * width
    around = KDTree(_xy(curves.points)).query_ball_point(_xy(graph.nodes[nodes]), reaches)
    links: dict[int, int] = {}  # from a tip's node to a point of the paths
    reached = set()
    for edge, node, heading, near in zip(edges, nodes, headings, map(np.array, around), strict=True):
        near = near[curves.point_owner[near] != edge]
        gaps = curves.points[near] - graph.nodes[node]
        cosines = dot(unit(gaps), heading)
        if edge not in reached and (cosines > AHEAD).any():
            links[node] = near[np.where(cosines > AHEAD, np.abs(gaps) * (2 - cosines**4), np.inf).argmin()]
            reached.add(curves.point_owner[links[node]])
    false = edges[~np.isin(nodes, list(links)) & ~np.isin(edges, list(reached)) & (lengths < usual / 2)]
    graph, stops = replace(graph, origins=np.arange(len(graph.ends))).cut_at(list(links.values()), width)
    ends = np.c_[list(links), stops].astype(np.int64)
    paths = [on_ridge(pixels, aspect, line, width, width) for line in graph.nodes[ends]]
    graph = graph.plus(ends, paths, width)
    return graph.only(~np.isin(graph.origins, false)).without_bends()


def linked_points(graph: Graph, points: np.ndarray, pixels: np.ndarray, aspect: float, width: float) -> Graph:
    """With edges along clear ridges from each given junction that the graph lacks to the places around it."""
    points = points[np.isfinite(points)]
    junctions = graph.nodes[graph.degrees > 2]
    missed = points[nearest_points(points, junctions, width) < 0]
    places = np.r_[junctions, missed]
    if not len(missed) or len(places) < 2:
        return graph
    count = min(NEIGHBOURS + 1, len(places))
    neighbours = KDTree(_xy(places)).query(_xy(missed), count)[1][:, 1:]
    pairs = np.c_[np.repeat(len(junctions) + np.arange(len(missed)), count - 1), neighbours.ravel()]
    lines = places[np.unique(np.sort(pairs), axis=0)]
    lengths = np.abs(np.diff(lines))[:, 0]
    links = []
    for line in lines[lengths > POINT_REACH * width][np.argsort(lengths[lengths > POINT_REACH * width])]:
        course = on_ridge(pixels, aspect, line, width, max(BOW * abs(line[1] - line[0]), width))
        middle = course[np.abs(course[:, None] - line).min(axis=1) > width]
        contrast = contrast_along(pixels, aspect, middle, width)
        if len(contrast) > 2 and contrast.mean() > CLEAR_Z * contrast.std(ddof=1) / np.sqrt(len(contrast)):
            links.append((course, middle, np.median(contrast)))
    least = FAINTEST * np.median([contrast for *_, contrast in links] or [0])
    for course, middle, contrast in links:
        if contrast < least or (len(graph.ends) and np.mean(graph.distances(middle) < width) > ALONG_OTHERS):
            continue
        for end in (0, -1):
            graph, course[end] = graph.with_node_near(course[end], POINT_REACH * width, width)
        graph = graph.with_path(course, width)
    return graph.without_bends()
