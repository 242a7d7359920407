"""A traced plane as lines, wedges and colours, in the (y, x) of its pixels."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from steerpoint.core.angles import Z_95
from steerpoint.figures import tissue as figure
from steerpoint.figures.overlay import DOUBTFUL_COLOUR, OK_COLOUR
from steerpoint.io.tissue import Traced
from steerpoint.workflow.tissue_work.picking import Picked
from steerpoint.workflow.tissue_work.work import has_tensions

UNBALANCED_COLOUR = (0.0, 0.9, 0.7, 1.0)  # in neither colour map
WHITE, BLACK = (1.0, 1.0, 1.0, 1.0), (0.0, 0.0, 0.0, 1.0)
_WEDGE_ON_FORCES, _WEDGE_ON_PIXELS = (1.0, 1.0, 1.0, 0.7), (0.9, 0.1, 0.6, 0.85)

# Shares of the usual edge's length, chosen by eye so that neighbours' marks stay apart.
_WIDTH, _TENSION_WIDTH, _DASH, _BAR, _RING, _CROSS = 0.07, 0.12, 0.4, 0.33, 0.25, 0.15
_DASH_SHARE = 0.65  # of a dashed line; enough to read its colour
_LONGEST_USUAL = 15.0  # line widths; the marks of a tree's long branches are no larger
_THINNING = 3  # of an edge's points, every third is drawn; the course then strays under 0.1 px on an arc
_MAGNIFICATIONS = (1, 2, 5, 10)
_READABLE_DEG = 12.0  # the widest that the usual wedge is made, to either side
_WIDEST_DEG = 60.0  # a wedge any wider would reach the next edge


class Lines(NamedTuple):
    """Separate straight lines: (start, step) pairs of (y, x), and a colour each."""

    vectors: np.ndarray
    colours: np.ndarray


class Shapes(NamedTuple):
    """Paths and polygons, with the edge that each belongs to."""

    vertices: list[np.ndarray]
    kinds: list[str]
    colours: np.ndarray
    edges: np.ndarray


def rgba(colour: Any) -> tuple[float, float, float, float]:
    from matplotlib.colors import to_rgba

    return to_rgba(colour)


def scale_colours(name: str, shares: np.ndarray) -> np.ndarray:
    """RGBA along a colour map, from 0 to 1; grey for NaN."""
    from matplotlib import colormaps

    colours = colormaps[name](np.clip(np.nan_to_num(shares), 0.0, 1.0))
    return np.where(np.isnan(shares)[:, None], rgba(figure.NO_NUMBER), colours)


def lines_along(paths: list[np.ndarray], colours: Any) -> Lines:
    """`colours` has one for all the paths, or one for each."""
    if not paths:
        return Lines(np.empty((0, 2, 2)), np.empty((0, 4)))
    points, counts = np.concatenate(paths), np.array([len(path) for path in paths])
    within = np.ones(len(points) - 1, bool)
    within[np.cumsum(counts)[:-1] - 1] = False
    vectors = np.stack([points[:-1], np.diff(points, axis=0)], axis=1)[within]
    return Lines(vectors, np.repeat(np.broadcast_to(colours, (len(paths), 4)), counts - 1, axis=0))


class Drawing:
    """With `tension` or `pressure`, those give the colours, if the plane has them."""

    def __init__(self, traced: Traced, *, tension: bool = True, pressure: bool = True) -> None:
        self.traced, self.network = traced, traced.network
        forces = traced.forces if has_tensions(traced) else None
        self.tensions = forces.tensions if forces and tension else None
        known = forces and pressure and forces.pressures["pressure"].notna().any()
        self.pressures = forces.pressures if forces and known else None
        lengths, width = self.network.edges["length"], self.network.line_width
        self.usual = float(np.clip(lengths.median() if len(lengths) else 0, width, _LONGEST_USUAL * width))
        self.width = self.usual * (_WIDTH if self.tensions is None else _TENSION_WIDTH)
        self._squeeze = np.array([1 / self.network.aspect, 1])

    @property
    def shows_forces(self) -> bool:
        return self.tensions is not None or self.pressures is not None

    @cached_property
    def edge_colours(self) -> np.ndarray:
        if self.tensions is not None:
            low, high = figure.tension_limits(self.tensions)
            shares = (self.tensions["tension"].to_numpy() - low) / (high - low)
            return scale_colours(figure.TENSION_COLOURS, shares)
        if self.pressures is not None:
            return np.tile(BLACK, (len(self.network.edges), 1))
        return np.where(
            (self.network.edges["status"] == "ok").to_numpy()[:, None], OK_COLOUR, DOUBTFUL_COLOUR
        )

    @cached_property
    def cell_colours(self) -> np.ndarray | None:
        """A row a cell, clear for one with no pressure. None unless they show the pressure."""
        if self.pressures is None:
            return None
        low, high = figure.pressure_limits(self.pressures)
        shares = (self.pressures["pressure"].to_numpy() - low) / (high - low)
        return scale_colours(figure.PRESSURE_COLOURS, shares) * np.isfinite(shares)[:, None]

    @cached_property
    def uncertain_cells(self) -> np.ndarray:
        """Those with no pressure, or with an interval longer than the whole colour bar."""
        if self.pressures is None:
            return np.zeros(len(self.network.cells), bool)
        return ~(Z_95 * self.pressures["pressure_se"] <= figure.pressure_limits(self.pressures)[1]).to_numpy()

    @cached_property
    def magnification(self) -> int:
        """By how much the wedges must be widened to be seen."""
        half = Z_95 * self.network.edges["start_se_deg"].dropna()
        usual = half.median() if len(half) else np.inf
        return max((times for times in _MAGNIFICATIONS if times * usual <= _READABLE_DEG), default=1)

    @cached_property
    def strokes(self) -> list[list[np.ndarray]]:
        """For each edge its course, or the dashes of one whose tension is uncertain."""
        paths = self.network.paths
        dashed = np.zeros(len(paths), bool) if self.tensions is None else figure.uncertain(self.tensions)
        return [
            _dashes(path, _DASH * self.usual) if dash else [np.vstack([path[:-1:_THINNING], path[-1:]])]
            for path, dash in zip(paths, dashed, strict=True)
        ]

    @cached_property
    def _boxes(self) -> np.ndarray:
        """Each edge's least and greatest (y, x)."""
        paths = self.network.paths
        if not paths:
            return np.empty((2, 0, 2))
        points, firsts = np.concatenate(paths), np.cumsum([0, *map(len, paths[:-1])])
        return np.array([np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)])

    def edges_near(self, centre: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """Those that come within `reach` (y, x) of `centre`."""
        low, high = self._boxes
        return np.flatnonzero(((high >= centre - reach) & (low <= centre + reach)).all(axis=1))

    def lines(self) -> Lines:
        """Every edge, in the form that is quickest to draw."""
        colours = np.repeat(self.edge_colours, [len(own) for own in self.strokes], axis=0)
        return lines_along([stroke for own in self.strokes for stroke in own], colours)

    def shapes(self, edges: np.ndarray, magnification: int | None) -> Shapes:
        """These edges, and the 95% interval of the tangent at each end unless `magnification` is None."""
        # Further dashes go last: the number that napari shows for a shape is then mostly its edge's.
        strokes = sorted((rank, edge) for edge in edges for rank in range(len(self.strokes[edge])))
        vertices = [self.strokes[edge][rank] for rank, edge in strokes]
        owners = np.array([edge for _, edge in strokes], int)
        wedges, wedge_owners = self._wedges(edges if magnification else edges[:0], magnification or 1)
        wedge_colour = _WEDGE_ON_PIXELS if self.tensions is None else _WEDGE_ON_FORCES
        return Shapes(
            [*vertices, *wedges],
            ["path"] * len(vertices) + ["polygon"] * len(wedges),
            np.vstack([self.edge_colours[owners], np.tile(wedge_colour, (len(wedges), 1))]),
            np.r_[owners, wedge_owners],
        )

    def _wedges(self, edges: np.ndarray, magnification: int) -> tuple[np.ndarray, np.ndarray]:
        rows = self.network.edges.iloc[edges]
        tips = np.array([self.network.paths[edge][[0, -1]] for edge in edges]).reshape(-1, 1, 2)
        angles = rows[["start_deg", "stop_deg"]].to_numpy(float).ravel()
        halves = Z_95 * magnification * rows[["start_se_deg", "stop_se_deg"]].to_numpy(float).ravel()
        radii = np.minimum(_BAR * self.usual, 0.45 * np.repeat(rows["length"].to_numpy(), 2))
        rim = np.radians(angles[:, None] + np.minimum(halves, _WIDEST_DEG)[:, None] * np.linspace(-1, 1, 5))
        wedges = np.concatenate([tips, tips + radii[:, None, None] * self._steps(rim)], axis=1)
        drawn = np.isfinite(angles) & (halves > 0) & (radii > 0)
        return wedges[drawn], np.repeat(edges, 2)[drawn]

    def _steps(self, angles: np.ndarray) -> np.ndarray:
        """Steps of one pixel's width in these directions of the specimen, as (y, x)."""
        return np.stack([-np.sin(angles), np.cos(angles)], axis=-1) * self._squeeze

    def marks(self, picked: Picked | None, guide: np.ndarray | None, screen_pixel: float) -> Lines:
        """Rings on unbalanced junctions, crosses on uncertain cells, and an outline of what is selected."""
        network, forces, parts = self.network, self.traced.forces, [lines_along([], WHITE)]
        if forces is not None and self.shows_forces:
            failing = network.junctions[(forces.junctions["status"] == "unbalanced").to_numpy()]
            ring = max(_RING * self.usual, 3 * screen_pixel) * self._steps(np.linspace(0, 2 * np.pi, 17))
            parts.append(lines_along(list(failing[["y", "x"]].to_numpy()[:, None] + ring), UNBALANCED_COLOUR))
        centres = network.cells[["y", "x"]].to_numpy(float)[self.uncertain_cells, None, None]
        cross = _CROSS * self.usual * self._steps(np.radians([[45, 225], [135, 315]]))
        if self.cell_colours is not None:
            on_colour = np.repeat(self.cell_colours[self.uncertain_cells, 3:] > 0, 2, axis=0)
            parts.append(
                lines_along(list((centres + cross).reshape(-1, 2, 2)), np.where(on_colour, BLACK, WHITE))
            )
        if picked is not None and picked.kind == "edge":
            gap = max(self.width, 2 * screen_pixel) / 2 + 2.5 * screen_pixel
            parts.append(lines_along([self._outline(network.paths[picked.number], gap)], WHITE))
        elif picked is not None:
            sides = np.flatnonzero((network.edges[["left_cell", "right_cell"]] == picked.number).any(axis=1))
            parts.append(lines_along([network.paths[side] for side in sides], WHITE))
        if guide is not None and len(guide) > 1:
            parts.append(lines_along([guide], WHITE))
        return Lines(*map(np.concatenate, zip(*parts, strict=True)))

    def _outline(self, path: np.ndarray, gap: float) -> np.ndarray:
        """A box around an edge, which leaves its colour to be seen."""
        down, right = (np.gradient(path, axis=0) / self._squeeze).T
        aside = gap * self._steps(np.arctan2(-down, right) + np.pi / 2)
        return np.vstack([path + aside, (path - aside)[::-1], path[:1] + aside[:1]])


def _dashes(path: np.ndarray, period: float) -> list[np.ndarray]:
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))]
    count = max(round(along[-1] / period), 2)
    ends = (np.arange(count)[:, None] + (0, _DASH_SHARE)).ravel() * along[-1] / (count - 1 + _DASH_SHARE)
    return list(np.column_stack([np.interp(ends, along, axis) for axis in path.T]).reshape(-1, 2, 2))
