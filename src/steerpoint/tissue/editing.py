"""Corrections to a traced network. Each gives a new network, refitted near the change and nowhere else."""

from dataclasses import replace
from typing import Any

import numpy as np

from steerpoint.core.threads import single_threaded_blas
from steerpoint.tissue import starts
from steerpoint.tissue.curves import Curves, to_pixels, to_places
from steerpoint.tissue.fitting import EdgeFits, Fitter
from steerpoint.tissue.graph import Graph
from steerpoint.tissue.network import Model, Network, assemble
from steerpoint.tissue.pixels import bright_pixels, checked_plane
from steerpoint.tissue.ridges import on_ridge

STEPS = 10  # of the fit, as many as the whole network had
SURROUNDINGS = 8.0  # line widths of picture around the refitted edges, which tell the haze and the noise
BOW = 0.25  # of the distance between two clicks, by which the ridge may stray from the line through them


def _plane_of(network: Network, image: Any) -> Any:
    if not isinstance(network, Network):
        raise TypeError(f"network must be what trace_network returns, got {type(network).__name__}")
    plane = checked_plane(image)
    if tuple(plane.shape) != network.shape:
        raise ValueError(
            f"image must be the plane that was traced, {network.shape}, got {tuple(plane.shape)}"
        )
    return plane


def _crop(plane: Any, model: Model, places: np.ndarray, margin: float) -> tuple[np.ndarray, complex]:
    """The pixels around these places, and the place of their corner."""
    aspect, points = model.frame.aspect, to_pixels(places, model.frame.aspect)
    margins, last = np.array([margin / aspect, margin]), np.subtract(plane.shape, 1)
    low = np.clip(points.min(axis=0) - margins, 0, last).astype(int)
    high = np.clip(points.max(axis=0) + margins, 0, last).astype(int) + 1
    pixels = bright_pixels(plane[low[0] : high[0], low[1] : high[1]], model.frame.polarity)
    return pixels, complex(to_places(low, aspect))


def _shifted(graph: Graph, step: complex) -> Graph:
    return replace(
        graph, nodes=graph.nodes + step, curves=Curves(graph.curves.points + step, graph.curves.counts)
    )


def _refitted(model: Model, plane: Any, graph: Graph, changed: np.ndarray) -> Network:
    """The `changed` nodes and those of new edges move. The edges around them are fitted again."""
    width, old = model.texture.line_width, np.flatnonzero(graph.origins >= 0)
    fits = EdgeFits.blank(len(graph.ends))
    fits.copy_rows(old, model.fits, graph.origins[old])
    moving = np.isin(graph.nodes, changed)
    moving[graph.ends[graph.origins < 0]] = True
    active, curves = moving[graph.ends].any(axis=1), graph.curves
    if not active.any():
        return assemble(replace(model, graph=graph, fits=fits))

    pixels, corner = _crop(plane, model, curves.points[active[curves.point_owner]], SURROUNDINGS * width)
    points = to_pixels(curves.points - corner, model.frame.aspect)
    in_crop = ((points > -width) & (points < np.add(pixels.shape, width))).all(axis=1)
    near = active | (np.bincount(curves.point_owner, in_crop) > 0)  # their light is in the crop too
    used = np.unique(graph.ends[near])
    part = _shifted(graph.only(near), -corner)
    fitter = Fitter(pixels, model.frame.aspect, part, model.texture, held=~moving[used])
    for _ in range(STEPS):
        fitter.step()

    part, nodes, widths, paths = (
        _shifted(fitter.graph, corner),
        graph.nodes.copy(),
        graph.widths.copy(),
        curves.paths(),
    )
    rows, part_rows, part_paths = np.flatnonzero(active), np.flatnonzero(active[near]), part.curves.paths()
    nodes[moving], widths[rows] = part.nodes[moving[used]], part.widths[part_rows]
    for row, part_row in zip(rows, part_rows, strict=True):
        paths[row] = part_paths[part_row]
    fits.copy_rows(rows, fitter.fits, part_rows)
    graph = replace(graph, nodes=nodes, curves=Curves.of(paths), widths=widths)
    return assemble(replace(model, graph=graph, fits=fits))


def _numbered(graph: Graph) -> Graph:
    return replace(graph, origins=np.arange(len(graph.ends)))


def remove_edges(network: Network, image: Any, edges: Any) -> Network:
    """The network without these edges. Where only two edges are left at a junction, they become one.

    `image` is the plane that was traced. Edges, junctions and cells are numbered afresh.
    """
    with single_threaded_blas():
        plane, model, edges = _plane_of(network, image), network._model, np.ravel(edges)
        known = np.isin(edges, network.edges["edge"]) & (edges.dtype.kind != "b")
        if not known.all():
            last = len(network.edges) - 1
            raise ValueError(f"edges must be numbers from 0 to {last}, got {edges[~known].tolist()[0]!r}")
        graph, gone = _numbered(model.graph), np.isin(network.edges["edge"], edges)
        return _refitted(model, plane, graph.only(~gone).without_bends(), graph.nodes[graph.ends[gone]])


def add_edge(network: Network, image: Any, path: Any) -> Network:
    """The network with one more edge, along the ridge near `path`, which is two or more (y, x) points.

    An end joins a junction or an edge that lies within two line widths, and is free otherwise. A junction is
    made wherever the path crosses an edge. Edges, junctions and cells are numbered afresh.
    """
    plane, model, points = _plane_of(network, image), network._model, np.asarray(path, float)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 2 or not np.isfinite(points).all():
        raise ValueError(f"path must be two or more finite (y, x) points, got shape {points.shape}")
    width, aspect = model.texture.line_width, model.frame.aspect
    places = to_places(np.clip(points, 0, np.subtract(plane.shape, 1)), aspect)
    graph, places[0] = _numbered(model.graph).with_node_near(places[0], starts.POINT_REACH * width, width)
    graph, places[-1] = graph.with_node_near(places[-1], starts.POINT_REACH * width, width)
    gaps = np.abs(np.diff(places))
    if gaps.sum() < width or (places[0] == places[-1] and len(places) < 4):
        raise ValueError(
            "the new edge is too short, or lies outside the image: draw it between two places in it"
        )
    reach = max(BOW * gaps.max(), width)
    with single_threaded_blas():
        pixels, corner = _crop(plane, model, places, 2 * reach)
        course = on_ridge(pixels, aspect, places - corner, width, reach) + corner
        course[[0, -1]] = places[[0, -1]]
        course = starts.smoothed(Graph.of(np.empty(0), [-1, -1], [course], width), width).curves.points
        if len(graph.ends) and np.median(graph.distances(course)) < width / 2:
            raise ValueError("there is an edge along this path already")
        return _refitted(model, plane, graph.with_path(course, width).without_bends(), places[[0, -1]])


def nearest_edge(network: Network, point: Any) -> tuple[int, float]:
    """The edge that passes nearest to (y, x), and how far away in pixels along x; -1 if there is none."""
    graph, place = (
        network._model.graph,
        complex(to_places(np.asarray(point, float), network._model.frame.aspect)),
    )
    if not len(graph.ends):
        return -1, np.inf
    segment, foot = graph.nearest_on_paths(place)
    return int(graph.curves.owner[segment]), abs(foot - place)
