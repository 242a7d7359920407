"""A traced network: its tables, and the fit behind them."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from steerpoint.tissue.curves import to_pixels
from steerpoint.tissue.elements import Dissection, Factors
from steerpoint.tissue.faces import Faces, find_cells, is_tree, surrounded
from steerpoint.tissue.fitting import (
    EdgeFits,
    Texture,
    direction_design,
    node_precision,
    node_unknowns,
    shape_blocks,
)
from steerpoint.tissue.graph import Graph
from steerpoint.tissue.starts import nearest_points

LEAST_SNR = 4.0  # of an edge's brightness; a free curve finds about 3 in noise alone
LEAST_SEEN = 0.4  # share of an edge that must be on usable pixels
WIDEST_SE = 25.0  # degrees; past this the interval spans a quarter turn, and the fit is not linear
SHORTEST = 1.0  # line widths; a shorter edge lies wholly under its neighbours' light
MOST_MISFIT = 4.0  # chi-squared a degree of freedom, with the freest curve
MOST_STRAIN = 20.0  # chi-squared of an edge against its junctions' places; p is below 0.0001
# An edge that is no arc, among arcs, mostly runs through a junction that was missed or misplaced.
FEW_FREE, ODD_SE = 0.03, 4.0  # the share of such edges; and its error over the usual one
BORDER = 2.0  # line widths from the border, within which a free end is an edge that leaves the picture


@dataclass(frozen=True)
class Frame:
    """The picture that a network was traced in."""

    shape: tuple[int, int]
    aspect: float
    pixel_size: tuple[float, float] | None
    polarity: str
    regions: np.ndarray | None = None  # labels, or what is seen within the mask: 0 where there are no cells
    labelled: bool = False
    points: np.ndarray | None = None  # the user's junctions, as places

    def tips(self, graph: Graph, line_width: float) -> np.ndarray:
        """Marks the free ends that are not where an edge passes out of sight."""
        inside = surrounded(graph.nodes, self.shape, self.aspect, BORDER * line_width, self.regions)
        return inside & (graph.degrees == 1)

    def well_inside(self, places: np.ndarray, line_width: float) -> np.ndarray:
        """Marks the places from which an arm would show, whichever way it left."""
        return surrounded(
            places, self.shape, self.aspect, line_width, None if self.labelled else self.regions
        )

    def holds_tree(self, faces: Faces, line_width: float) -> bool:
        return not self.labelled and is_tree(faces, self.tips(faces.graph, line_width), line_width)


@dataclass(frozen=True)
class Model:
    """All that tensions and edits need. A node that is no junction is a free end, or the seam of a ring."""

    frame: Frame
    graph: Graph
    fits: EdgeFits
    texture: Texture

    @property
    def junction_nodes(self) -> np.ndarray:
        return np.flatnonzero(self.graph.degrees > 2)


@dataclass(frozen=True, eq=False)
class Network:
    """Junctions, the edges that link them and the cells that those enclose, as `trace_network` finds them.

    `junctions`, `edges` and `cells` are tables. `labels` is the image of the cells, and `paths` has each
    edge's course as (y, x) rows from its start to its stop.
    """

    junctions: pd.DataFrame
    edges: pd.DataFrame
    cells: pd.DataFrame
    labels: np.ndarray
    _model: Model = field(repr=False)

    @cached_property
    def paths(self) -> list[np.ndarray]:
        return [to_pixels(path, self._model.frame.aspect) for path in self._model.graph.curves.paths()]

    @property
    def shape(self) -> tuple[int, int]:
        return self._model.frame.shape

    @property
    def line_width(self) -> float:
        return self._model.texture.line_width

    @property
    def pixel_size(self) -> tuple[float, float] | None:
        return self._model.frame.pixel_size

    @property
    def aspect(self) -> float:
        """A pixel's height over its width."""
        return self._model.frame.aspect

    @property
    def polarity(self) -> str:
        return self._model.frame.polarity

    def __repr__(self) -> str:
        junctions, edges, cells = map(len, (self.junctions, self.edges, self.cells))
        return f"<Network of {junctions} junctions, {edges} edges and {cells} cells>"


def without_units(network: Network) -> Network:
    """For a network whose pixel size gave only the pixels' shape."""
    junctions, edges, cells = (
        table.drop(columns=table.filter(regex="_um2?$").columns)
        for table in (network.junctions, network.edges, network.cells)
    )
    model = replace(network._model, frame=replace(network._model.frame, pixel_size=None))
    return Network(junctions, edges, cells, network.labels, model)


def strain_squares(fits: EdgeFits) -> np.ndarray:
    """How much better each edge would fit with ends of its own, as a chi-squared."""
    steps = np.linalg.solve(fits.information + 1e-9 * np.eye(3), fits.strain[..., None])[..., 0]
    return np.sum(steps * fits.strain, axis=1)


def _statuses(model: Model, errors: np.ndarray) -> np.ndarray:
    fits, lengths = model.fits, model.graph.curves.lengths / model.texture.line_width
    reasons = {
        "missing_pixels": (fits.seen < LEAST_SEEN) & (lengths > SHORTEST),
        "short": lengths < SHORTEST,
        "no_pattern": fits.brightness < LEAST_SNR * fits.brightness_se,
        "poor_fit": (fits.misfit > MOST_MISFIT) & (fits.freed > 0) | (strain_squares(fits) > MOST_STRAIN),
    }
    widest = errors.max(axis=1)
    reasons["ambiguous"] = widest > WIDEST_SE
    if 0 < np.count_nonzero(fits.freed) < FEW_FREE * len(widest):
        reasons["ambiguous"] |= (fits.freed > 0) & (widest > ODD_SE * np.median(widest))
    status = np.select(list(reasons.values()), list(reasons), "ok")
    return np.where(np.isin(status, ("no_pattern", "ambiguous")) & (lengths < 2 * SHORTEST), "short", status)


def _edge_table(model: Model, covariance: np.ndarray, beside: np.ndarray) -> pd.DataFrame:
    graph, fits = model.graph, model.fits
    design = direction_design(graph, fits)
    errors = np.degrees(np.sqrt(np.sum(design @ covariance * design, axis=2) + fits.slack))
    status = _statuses(model, errors)
    unseen = np.where(np.isin(status, ("no_pattern", "missing_pixels")), np.nan, 1.0)
    numbers = np.full(len(graph.nodes), -1)
    numbers[model.junction_nodes] = np.arange(len(model.junction_nodes))
    tangents, lengths = np.degrees(fits.leaving) % 360 % 360, np.maximum(graph.curves.lengths, 1e-9)
    return pd.DataFrame(
        {
            "edge": np.arange(len(lengths)),
            "start": numbers[graph.ends[:, 0]],
            "stop": numbers[graph.ends[:, 1]],
            "start_deg": tangents[:, 0] * unseen,
            "stop_deg": tangents[:, 1] * unseen,
            "start_se_deg": errors[:, 0] * unseen,
            "stop_se_deg": errors[:, 1] * unseen,
            "direction_deg": np.degrees(np.angle(np.diff(graph.nodes[graph.ends])[:, 0])) % 180 % 180,
            "length": lengths,
            "curvature": -2 * fits.half_turn / lengths * unseen,
            "curvature_se": 2 * np.sqrt(covariance[:, 4, 4]) / lengths * unseen,
            "brightness": fits.brightness,
            "width": graph.widths * unseen,
            "shape": pd.array(np.where(fits.freed > 0, "free", "arc"), "str"),
            "left_cell": beside[:, 0],
            "right_cell": beside[:, 1],
            "status": pd.array(status, "str"),
        }
    )


def _junction_table(model: Model, covariance: np.ndarray) -> pd.DataFrame:
    graph, nodes = model.graph, model.junction_nodes
    variances = np.zeros(len(graph.nodes))
    for end in (0, 1):
        block = covariance[:, 2 * end : 2 * end + 2, 2 * end : 2 * end + 2]
        variances[graph.ends[:, end]] = np.linalg.eigvalsh(block)[:, 1]
    y, x = to_pixels(graph.nodes[nodes], model.frame.aspect).T
    columns = {"y": y, "x": x, "arms": graph.degrees[nodes], "position_se": np.sqrt(variances[nodes])}
    table = pd.DataFrame({"junction": np.arange(len(nodes)), **columns})
    if model.frame.points is not None:
        table["point"] = nearest_points(graph.nodes[nodes], model.frame.points, model.texture.line_width)
    return table


def assemble(model: Model) -> Network:
    """The tables of a fitted graph."""
    graph, frame, width = model.graph, model.frame, model.texture.line_width
    order = Dissection(node_unknowns(graph), 2 * len(graph.nodes), graph.middles)
    covariance = Factors(
        order, shape_blocks(graph, model.fits, width), node_precision(graph, width)
    ).inverse_blocks()
    faces = Faces.of(graph, width)
    closed = faces.closed(width) & (not frame.holds_tree(faces, width))
    cells, labels, beside = find_cells(
        faces, closed, frame.shape, frame.aspect, frame.regions, frame.labelled
    )
    junctions, edges = _junction_table(model, covariance), _edge_table(model, covariance, beside)
    if frame.pixel_size is not None:
        tall, wide = frame.pixel_size
        for table in (junctions, cells):
            table["y_um"], table["x_um"] = table["y"] * tall, table["x"] * wide
        edges["length_um"], cells["area_um2"] = edges["length"] * wide, cells["area"] * wide**2
    return Network(junctions, edges, cells, labels, model)
