"""From a picture to its network."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from steerpoint.core import limits
from steerpoint.core.threads import single_threaded_blas
from steerpoint.detection.ridge_graph import ridge_graph
from steerpoint.fit.arguments import Options, checked_options, checked_points
from steerpoint.survey.plane import PlaneSurvey, warn
from steerpoint.tissue import starts
from steerpoint.tissue.curves import to_places
from steerpoint.tissue.faces import Faces
from steerpoint.tissue.fitting import EdgeFits, Fitter, Texture
from steerpoint.tissue.graph import Graph
from steerpoint.tissue.linking import closed_gaps, joined_corners, linked_points
from steerpoint.tissue.network import Frame, Model, Network, assemble
from steerpoint.tissue.pixels import bright_pixels, checked_plane
from steerpoint.tissue.repair import repaired, too_short

Progress = Callable[[float], object]

ROUNDS = (3, 3, 4)  # steps of the fit, with a repair between rounds; further steps move no tangent by 0.1 se
FINDING_SHARE = 0.25  # of the time, for the progress that is reported


def _checked_regions(name: str, regions: Any, shape: tuple[int, int]) -> np.ndarray:
    regions = np.asarray(regions)
    if regions.dtype.kind not in "buif":
        raise TypeError(f"{name} must be an array of whole numbers, got {regions.dtype}")
    if regions.shape != shape:
        raise ValueError(f"{name} must have the image's shape {shape}, got {regions.shape}")
    if name == "mask":
        return np.nan_to_num(regions) != 0
    if regions.dtype.kind == "f" and not (np.isfinite(regions) & (regions == np.rint(regions))).all():
        raise ValueError("labels must be whole numbers, one a cell, got fractions or NaN")
    return starts.cell_labels(np.maximum(regions, 0).astype(np.int64))


def _found_graph(
    plane: Any, options: Options, mask: np.ndarray | None, sensitivity: float
) -> tuple[Graph, float, bool]:
    found = ridge_graph(plane, options, mask, sensitivity)
    warn(found.warnings)
    paths = [to_places(path, options.aspect) for path in found.paths]
    graph = Graph.of(to_places(found.junctions, options.aspect), found.ends, paths, found.sizes.line_width)
    return graph, float(found.sizes.line_width), found.dark


def _completed(graph: Graph, pixels: np.ndarray, frame: Frame, line_width: float) -> Graph:
    """With what the network as a whole, and the user's points, say that the search missed."""
    graph = starts.smoothed(graph, line_width)
    if not frame.holds_tree(Faces.of(graph, line_width), line_width):
        graph = closed_gaps(graph, frame.tips(graph, line_width), pixels, frame.aspect, line_width)
        graph = joined_corners(graph, pixels, frame.aspect, line_width)
    if frame.points is None:
        return graph
    graph = linked_points(graph, frame.points, pixels, frame.aspect, line_width)
    return starts.at_points(graph, frame.points, line_width)


def fitted(pixels: np.ndarray, frame: Frame, graph: Graph, line_width: float, progress: Progress) -> Model:
    """Fits a rough graph to the pixels, and mends it on the way."""
    graph = starts.smoothed(graph.collapsed(too_short(graph, line_width)).without_bends(), line_width)
    if len(graph.ends) > limits.MAX_EDGES:
        raise ValueError(
            f"a network may have at most {limits.MAX_EDGES:,} edges, and this has {len(graph.ends):,}. "
            "Trace it in parts, with a mask or a crop"
        )
    fitter, done = None, 0
    for steps in ROUNDS:
        if fitter is not None:
            tips = None if frame.labelled else frame.tips(fitter.graph, line_width)
            graph = repaired(fitter.graph, fitter.fits, fitter.flipped, tips, fitter.texture)
        if not len(graph.ends):
            return Model(frame, graph, EdgeFits.blank(0), Texture(line_width))
        if fitter is None:
            fitter = Fitter(pixels, frame.aspect, graph, Texture(line_width))
        elif not np.array_equal(graph.origins, np.arange(len(fitter.graph.ends))):
            fitter.start(graph)
        for _ in range(steps):
            fitter.step()
            done += 1
            progress(FINDING_SHARE + (1 - FINDING_SHARE) * done / (sum(ROUNDS) + 1))
    assert fitter is not None
    return Model(frame, fitter.graph, fitter.fits, fitter.texture)


def trace_network(
    image: Any,
    *,
    radius: float | None = None,
    line_width: float | None = None,
    pixel_size: tuple[float, float] | None = None,
    polarity: Literal["bright", "dark", "auto"] = "bright",
    mask: Any = None,
    points: Any = None,
    labels: Any = None,
    sensitivity: float = 0.5,
    progress: Progress | None = None,
) -> Network:
    """Find the junctions, edges and cells of one (Y, X) plane, and fit every edge to its pixels.

    It needs nothing but the image. `labels`, such as Cellpose's, say which cells there are, or `points` which
    junctions; the pixels still place them. A `mask` is non-zero where to trace. `progress` is called with the
    share that is done, and may raise to stop the work. The other arguments are those of `detect`.
    """
    plane, options = checked_plane(image), checked_options(radius, line_width, pixel_size, polarity)
    shape, report = (plane.shape[0], plane.shape[1]), progress or (lambda share: None)
    if labels is not None and points is not None:
        raise ValueError("give either points or labels to start from, not both")
    regions = mask = None if mask is None else _checked_regions("mask", mask, shape)
    places = None if points is None else to_places(checked_points(points, shape), options.aspect)
    labels = None if labels is None else _checked_regions("labels", labels, shape)
    report(0.0)
    plane = np.asarray(plane[:, :])
    with single_threaded_blas():
        if labels is None:
            graph, width, dark = _found_graph(plane, options, mask, sensitivity)
        else:
            sizes, dark = PlaneSurvey(plane, options).at(None)
            width, regions = float(sizes.line_width), labels if mask is None else labels * mask
            graph = starts.graph_of_labels(labels, options.aspect, width)
            graph = graph if mask is None else starts.within(graph, mask, options.aspect)
        report(FINDING_SHARE)
        found = "dark" if dark else "bright"
        pixels = bright_pixels(plane, found)
        if labels is None and not (seen := np.isfinite(pixels)).all():
            regions = seen if mask is None else seen & mask
        frame = Frame(shape, options.aspect, options.pixel_size, found, regions, labels is not None, places)
        if labels is None:
            graph = _completed(graph, pixels, frame, width)
        network = assemble(fitted(pixels, frame, graph, width, report))
    if places is not None:
        junctions = network._model.graph.nodes[network._model.junction_nodes]
        if lost := np.count_nonzero(starts.nearest_points(places, junctions, width) < 0):
            warn([f"No junction was found at {lost} of the {len(places)} points given."])
    report(1.0)
    return network
