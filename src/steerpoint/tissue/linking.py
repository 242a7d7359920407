"""Edges that the search missed: beyond an arm that leads nowhere, at a corner, or at a given junction."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial import KDTree

from steerpoint.tissue.curves import dot, unit
from steerpoint.tissue.graph import Graph
from steerpoint.tissue.ridges import contrast_along, on_ridge
from steerpoint.tissue.starts import POINT_REACH, nearest_points

AHEAD = np.cos(np.radians(35))  # an edge seldom turns further across a gap
FREE_GAP = 2.0  # line widths; a crest fades this far before a bright neighbour
CORNER = np.radians(40)  # a turn; two of three equal arms make 60 degrees, less the blur
CORNER_SPAN = 2.0  # line widths to either side, over which it is measured
CORNER_CONTRAST = 0.45  # of the bent edge's own; a chain of vesicles reaches 0.3
LONGEST = 2.0  # usual edges; the width of a cell
NEIGHBOURS = 6  # of a given junction, which are tried as the far ends of its edges
CLEAR_Z = 3.5  # standard errors of a link's mean contrast; the brightest course through noise has about 2
FAINTEST = 0.25  # of the usual link's contrast, as in the search
ALONG_OTHERS = 0.3  # share of a link that may run along other edges, as it does where they fork
BOW = 0.2  # of a link's length, by which it may stray from the straight line


def _xy(places: np.ndarray) -> np.ndarray:
    return np.c_[places.real, places.imag]


def _first_ahead(gaps: np.ndarray, heading: complex) -> int | None:
    """Which of these steps is the shortest, and most nearly straight on."""
    cosines = dot(gaps, np.asarray(heading)) / np.maximum(np.abs(gaps), 1e-9)
    if not (cosines > AHEAD).any():
        return None
    return int(np.where(cosines > AHEAD, np.abs(gaps) * (2 - cosines**4), np.inf).argmin())


def _course(
    pixels: np.ndarray, aspect: float, line: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """The ridge between two places, and the part of it that is clear of the light at its ends."""
    course = on_ridge(pixels, aspect, line, width, max(BOW * abs(line[1] - line[0]), width))
    return course, course[np.abs(course[:, None] - line).min(axis=1) > width]


def _clear_contrast(pixels: np.ndarray, aspect: float, path: np.ndarray, width: float) -> float:
    """The mean contrast along a path, or 0 if noise or one bright spot could have made it."""
    contrast = contrast_along(pixels, aspect, path, width)
    clear = len(contrast) > 2 and contrast.mean() > CLEAR_Z * contrast.std(ddof=1) / np.sqrt(len(contrast))
    return contrast.mean() if clear else 0.0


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
        far = _first_ahead(curves.points[near] - graph.nodes[node], heading)
        if edge not in reached and far is not None:
            links[node] = near[far]
            reached.add(curves.point_owner[links[node]])
    false = edges[~np.isin(nodes, list(links)) & ~np.isin(edges, list(reached)) & (lengths < usual / 2)]
    graph, stops = replace(graph, origins=np.arange(len(graph.ends))).cut_at(list(links.values()), width)
    ends = np.c_[list(links), stops].astype(np.int64)
    paths = [on_ridge(pixels, aspect, line, width, width) for line in graph.nodes[ends]]
    graph = graph.plus(ends, paths, width)
    return graph.only(~np.isin(graph.origins, false)).without_bends()


def _corners(graph: Graph, width: float) -> tuple[np.ndarray, np.ndarray]:
    """The points at which a path turns sharply, and the direction in which a third arm would leave each."""
    curves = graph.curves
    owner, shares = curves.point_owner, curves.shares
    span = CORNER_SPAN * width / np.maximum(curves.lengths[owner], 1e-9)
    inner = (shares > span) & (shares < 1 - span)
    arms = (curves.at(owner, np.clip(shares + way * span, 0, 1)) for way in (-1, 1))
    outwards = inner * sum(unit(curves.points - arm) for arm in arms)
    sharpness = np.abs(outwards)
    found = np.flatnonzero(
        (sharpness > 2 * np.sin(CORNER / 2)) & (sharpness == maximum_filter1d(sharpness, 9))
    )
    return found, unit(outwards[found])


def joined_corners(graph: Graph, pixels: np.ndarray, aspect: float, width: float) -> Graph:
    """For a sheet, whose edges have no corners. A ridge from one across the cell is an edge."""
    curves, (corners, headings) = graph.curves, _corners(graph, width)
    if not len(corners):
        return graph
    reach = LONGEST * np.median(curves.lengths)
    around = KDTree(_xy(curves.points)).query_ball_point(_xy(curves.points[corners]), reach)
    links: list[tuple[int, int, np.ndarray]] = []
    for corner, heading, near in zip(corners, headings, map(np.array, around), strict=True):
        edge, gaps = curves.point_owner[corner], curves.points[near] - curves.points[corner]
        far = _first_ahead(gaps, heading)
        if far is None or curves.point_owner[near[far]] == edge or abs(gaps[far]) < 2 * FREE_GAP * width:
            continue
        course, middle = _course(pixels, aspect, curves.points[[corner, near[far]]], width)
        own = contrast_along(pixels, aspect, curves.points[curves.first[edge] : curves.last[edge]], width)
        if _clear_contrast(pixels, aspect, middle, width) > CORNER_CONTRAST * max(
            own.mean() if len(own) else 0, 0
        ):
            links.append((corner, near[far], course))
    # Both ends of a missed edge are corners, and it is wanted once.
    middles = np.array([course[len(course) // 2] for *_, course in links], complex)
    twins = {second for _, second in KDTree(_xy(middles)).query_pairs(2 * width)} if links else set()
    links = [link for number, link in enumerate(links) if number not in twins]
    if not links:
        return graph
    graph, ends = graph.cut_at([point for link in links for point in link[:2]], width)
    graph = graph.plus(ends, [course for *_, course in links], width)
    return graph.moved(graph.nodes, graph.ends)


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
        course, middle = _course(pixels, aspect, line, width)
        if contrast := _clear_contrast(pixels, aspect, middle, width):
            links.append((course, middle, contrast))
    least = FAINTEST * np.median([contrast for *_, contrast in links] or [0])
    for course, middle, contrast in links:
        if contrast < least or (len(graph.ends) and np.mean(graph.distances(middle) < width) > ALONG_OTHERS):
            continue
        for end in (0, -1):
            graph, course[end] = graph.with_node_near(course[end], POINT_REACH * width, width)
        graph = graph.with_path(course, width)
    return graph.without_bends()
