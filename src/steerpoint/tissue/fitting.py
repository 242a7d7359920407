"""Fits every edge to the pixels along its whole length, with ends that its neighbours share.

Each step measures where the ridge lies beside every short segment, turns that into each edge's likelihood for
an arc (`bending`), and solves for all the junctions at once.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from steerpoint.steerable.templates import FWHM_PER_SIGMA
from steerpoint.tissue import bending
from steerpoint.tissue.curves import Curves, dot
from steerpoint.tissue.elements import Dissection, Factors
from steerpoint.tissue.graph import Graph
from steerpoint.tissue.light.picture import Picture, Sums

SEGMENT = 0.65  # line widths; the blur leaves nothing finer to see
SEGMENT_COUNTS = np.array([2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 96, 128, 192, 256])
BEADING = 0.35  # how much brightness is expected to vary along an edge, as a share of its mean
WIDTH_SPREAD = 0.25  # likewise for the logarithm of width, between edges
WIDTH_RANGE = (0.4, 3.0)  # of the width at the start
LEAST_SIGMA = 0.5  # pixels; a pixel's own size blurs nearly this much
LONGEST_STEP = 0.6  # line widths; a ridge pulls on a line from little further
NODE_FREEDOM = 1.5  # line widths; the standard deviation of a junction that no pixel holds
CREST_ERROR = 0.45  # line widths from where crests meet to the junction
CREST_TAILS = 4  # degrees of freedom of its Student distribution
ROUGH = 0.01  # wobble, in widths², past which arms that are carried on miss the junction more than crests do
WINDING = 0.005  # the same for bend, in rad² a line width; vessels have 0.02
END_FREEDOM = 0.5  # line widths; the standard deviation of a free end, along its edge
HIDDEN_EDGE = 0.18  # line widths by which an arm may miss a junction of four, which may be two of three
TURN_ROOM = 2.0  # times the usual curvature; a tighter hold would straighten all edges a little
TURN_TAILS = 4  # degrees of freedom of the Student distribution of curvatures
USUAL_CURVATURE = 0.1  # radians a line width, to start from
NO_INFORMATION = 1e-4  # of a segment, a squared line width: its place is known to 100 widths


@dataclass(frozen=True)
class EdgeFits:
    """A row an edge. Its arc's parameters are the shift of each end to the left, and the half turn."""

    directions: np.ndarray  # (edges, 2) of travel, at the start and the stop
    half_turn: np.ndarray
    information: np.ndarray  # (edges, 3, 3) about the arc
    turn_hold: np.ndarray  # the part of that which only says that edges are seldom strongly bent
    gain: np.ndarray  # (edges, 2, 3) how the directions follow the arc
    slack: np.ndarray  # (edges, 2) variance of the directions for a given arc
    strain: np.ndarray  # (edges, 3) the pixels' pull on the arc, which its neighbours resist
    freed: np.ndarray  # it is no arc
    misfit: np.ndarray  # chi-squared of its course, a degree of freedom
    brightness: np.ndarray
    brightness_se: np.ndarray
    seen: np.ndarray  # share of its light that falls on pixels that can be used
    moved: np.ndarray  # in the last step, in line widths

    @classmethod
    def blank(cls, count: int) -> "EdgeFits":
        shapes = {"directions": (2,), "information": (3, 3), "gain": (2, 3), "slack": (2,), "strain": (3,)}
        return cls(*(np.zeros((count, *shapes.get(field.name, ()))) for field in fields(cls)))

    def copy_rows(self, rows: np.ndarray, source: "EdgeFits", source_rows: np.ndarray) -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(source, field.name)[source_rows]

    @property
    def leaving(self) -> np.ndarray:
        """The angles at which the edge leaves its two ends."""
        return self.directions + np.array([0, np.pi])


@dataclass(frozen=True)
class Texture:
    """What the edges of one picture have in common."""

    line_width: float
    sizes: tuple[float, ...] = bending.USUAL_TEXTURE
    curvature: float = USUAL_CURVATURE

    @property
    def roughness(self) -> float:
        """Above 1, the edges wobble or wind too much to tell where they meet."""
        return sum(self.sizes[1:3]) / ROUGH + self.sizes[3] / WINDING


def arc_design(directions: np.ndarray) -> np.ndarray:
    """From the moves of both nodes, (real, imaginary) each, and of the half turn, to the arc's parameters."""
    design = np.zeros((len(directions), 3, 5))
    for end in (0, 1):
        design[:, end, 2 * end], design[:, end, 2 * end + 1] = (
            -np.sin(directions[:, end]),
            np.cos(directions[:, end]),
        )
    design[:, 2, 4] = 1
    return design


def node_unknowns(graph: Graph) -> np.ndarray:
    return (2 * graph.ends[:, :, None] + np.arange(2)).reshape(-1, 4)


def node_precision(graph: Graph, line_width: float) -> np.ndarray:
    """A weak hold on each node's two coordinates."""
    return np.full(2 * len(graph.nodes), (NODE_FREEDOM * line_width) ** -2)


def shape_blocks(graph: Graph, fits: EdgeFits, line_width: float) -> np.ndarray:
    """Each edge's information about its nodes and its half turn."""
    design = arc_design(fits.directions)
    blocks = design.swapaxes(1, 2) @ fits.information @ design
    along = arc_design(fits.directions - np.pi / 2)[:, :2] * (graph.degrees[graph.ends] < 3)[..., None]
    return blocks + along.swapaxes(1, 2) @ along / (END_FREEDOM * line_width) ** 2


def direction_design(graph: Graph, fits: EdgeFits) -> np.ndarray:
    """From the same five numbers to the directions at both ends. A node that slides along an arc turns it."""
    curvature = -2 * fits.half_turn / np.maximum(graph.curves.lengths, 1e-3)
    sliding = curvature[:, None, None] * arc_design(fits.directions - np.pi / 2)[:, :2]
    return fits.gain @ arc_design(fits.directions) + sliding


def _carried(nodes: np.ndarray, values: np.ndarray, new_nodes: np.ndarray) -> np.ndarray:
    """The value of each new node that lies where an old one did, and NaN for the others."""
    order = np.argsort(nodes)
    same = order[np.minimum(np.searchsorted(nodes[order], new_nodes), len(nodes) - 1)]
    return np.where(nodes[same] == new_nodes, values[same], np.nan)


class Fitter:
    """Holds the graph as it is fitted. With `held`, those nodes stay and the texture is not learnt again."""

    def __init__(
        self, image: np.ndarray, aspect: float, graph: Graph, texture: Texture, held: np.ndarray | None = None
    ) -> None:
        self.picture = Picture(image, aspect, texture.line_width / FWHM_PER_SIGMA)
        self.texture, self.held = texture, held
        self.graph, self.anchors = graph, graph.nodes
        self.start(graph)

    def start(self, graph: Graph) -> None:
        """Take up a new graph, and find its brightness."""
        self.anchors = _carried(self.graph.nodes, self.anchors, graph.nodes)
        self.graph, self.fits = self._divided(graph), EdgeFits.blank(len(graph.ends))
        self.first_widths = graph.widths
        self.flipped = np.zeros(len(graph.ends), bool)
        self.turn_sizes = np.ones(len(graph.ends))
        self.spotted = np.flatnonzero(graph.degrees > 2)
        self.heights = np.zeros(len(self.graph.curves.owner) + len(self.spotted))
        index = node_unknowns(graph)
        if self.held is not None:
            index[np.repeat(self.held[graph.ends], 2, axis=1)] = -1
        self.order = Dissection(index, 2 * len(graph.nodes), graph.middles)
        self._place()
        for turn in range(2):
            self.picture.shine(self.heights)
            self.picture.fit_haze()
            self._brighten(self._sums(), evenly=turn == 0)
        self.placed = True

    def _divided(self, graph: Graph) -> Graph:
        wanted = graph.curves.lengths / (SEGMENT * np.maximum(self.texture.line_width, graph.widths / 1.5))
        steps = np.sqrt(SEGMENT_COUNTS[1:] * SEGMENT_COUNTS[:-1])
        counts, present = SEGMENT_COUNTS[np.searchsorted(steps, wanted)], graph.curves.counts
        # An edge keeps a division that nearly suits it, or it might swap between two for ever.
        near = np.isin(present, SEGMENT_COUNTS) & (np.abs(wanted / present - 1) < 0.25)
        return replace(graph, curves=graph.curves.resampled(np.where(near, present, counts)))

    def _place(self) -> None:
        graph = self.graph
        sigmas = np.maximum(graph.widths / FWHM_PER_SIGMA, LEAST_SIGMA)
        around = (
            np.bincount(graph.ends.ravel(), np.repeat(sigmas, 2))[self.spotted] / graph.degrees[self.spotted]
        )
        self.picture.place(graph.curves, sigmas, graph.nodes[self.spotted], around)
        self.sigmas = sigmas

    def _sums(self) -> Sums:
        self.picture.fit_noise()
        return self.picture.sums()

    def _brighten(self, sums: Sums, evenly: bool = False) -> None:
        """Step each segment's brightness, drawn towards its edge's, and each spot's."""
        curves, fits, count = self.graph.curves, self.fits, len(self.graph.curves.owner)
        tiny = 1e-9 * sums.stiffness.max() + 1e-300
        wanted = self.heights + sums.pull / (sums.stiffness + tiny)
        weights = sums.information[:count] * (sums.alone[:count] / (sums.seen[:count] + 1e-9)) ** 2 + tiny
        fits.brightness[:] = curves.total(weights * wanted[:count]) / curves.total(weights)
        fits.brightness_se[:] = curves.total(weights) ** -0.5
        whole = np.sqrt(np.pi) * self.sigmas * curves.lengths / self.picture.aspect
        fits.seen[:] = curves.total(sums.seen[:count]) / np.maximum(whole, 1e-9)
        typical = max(np.median(fits.brightness), np.median(fits.brightness_se))
        mean = np.maximum(fits.brightness, 0)[curves.owner]
        centres = np.r_[mean, np.zeros(len(self.spotted))]
        spreads = np.r_[BEADING * np.maximum(mean, typical / 3), np.full(len(self.spotted), typical)]
        trust = 0 if evenly else sums.stiffness * spreads**2
        self.heights = (trust * wanted + centres) / (trust + 1)
        self.heights[:count] = np.maximum(self.heights[:count], 0)

    def _widths(self, sums: Sums, heights: np.ndarray) -> np.ndarray:
        """Step each edge's width, allowing for the change of brightness that goes with it."""
        graph, count = self.graph, len(heights)
        ff, fr, zzff = sums.ff[:count] + 1e-300, sums.fr[:count], sums.zzff[:count]
        pull = graph.curves.total(heights * (sums.zzfr[:count] - zzff / ff * fr))
        stiffness = graph.curves.total(heights**2 * sums.zzzzff[:count])
        excess = np.log(graph.widths / self.first_widths)
        excess -= np.median(excess) if self.held is None else 0
        step = (pull - excess / WIDTH_SPREAD**2) / (stiffness + WIDTH_SPREAD**-2)
        low, high = (share * self.first_widths for share in WIDTH_RANGE)
        return np.clip(
            graph.widths * np.exp(np.clip(step, -0.3, 0.3)),
            np.maximum(low, LEAST_SIGMA * FWHM_PER_SIGMA),
            high + 1,
        )

    def _ridge(self, sums: Sums, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far to the left of each segment the ridge lies, and the variance of that."""
        count, width = len(heights), self.texture.line_width
        sigmas = self.sigmas[self.graph.curves.owner]
        information = (heights / sigmas) ** 2 * sums.zzff[:count] + NO_INFORMATION / width**2
        shifts = heights / sigmas * sums.zfr[:count] / information
        return np.clip(shifts, -2 * sigmas, 2 * sigmas), 1 / information

    def _likelihoods(self, groups: list[bending.Batch]) -> tuple[list[bending.Shapes], np.ndarray]:
        """Fills in each edge's information, in pixels, with what the others suggest for its curvature."""
        fits, width = self.fits, self.texture.line_width
        loose = HIDDEN_EDGE**2 * (self.graph.degrees[self.graph.ends] > 3)
        shapes = [bending.Shapes(batch, np.array(self.texture.sizes), loose[batch.edges]) for batch in groups]
        scale, pull = np.array([1 / width, 1 / width, 1]), np.empty((len(fits.freed), 3))
        for shape in shapes:
            edges = shape.batch.edges
            fits.information[edges], pull[edges] = (
                shape.information * np.outer(scale, scale),
                shape.pull * scale,
            )
            fits.gain[edges], fits.slack[edges] = shape.gain * scale, shape.slack
            fits.freed[edges], fits.misfit[edges] = shape.freed, shape.misfit
        spread = self.texture.curvature * np.maximum(self.graph.curves.lengths / width, 0.5) / 2
        held = fits.information[:, 2, 2] + 1 / (spread**2 * self.turn_sizes)
        squares = ((pull[:, 2] / held) ** 2 + 1 / held) / spread**2
        fits.turn_hold[:] = 1 / ((TURN_ROOM * spread) ** 2 * self.turn_sizes)
        fits.information[:, 2, 2] += fits.turn_hold
        turns = pull[:, 2] / fits.information[:, 2, 2]
        self.turn_sizes = (TURN_TAILS + squares) / (TURN_TAILS + 1)
        if self.held is None:
            longer = self.graph.curves.lengths >= np.median(self.graph.curves.lengths)
            factor = np.sqrt(np.mean((squares / self.turn_sizes)[longer]))
            self.texture = replace(self.texture, curvature=max(self.texture.curvature * factor, 0.003))
        for shape in shapes:
            arcs = np.c_[np.zeros((len(shape.batch.edges), 2)), turns[shape.batch.edges]]
            fits.directions[shape.batch.edges] = shape.directions(arcs)
        return shapes, pull

    def _solve(self, pull: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each node's move, and each edge's arc."""
        graph, fits, width = self.graph, self.fits, self.texture.line_width
        strayed = np.nan_to_num(graph.nodes - self.anchors)
        hold = (CREST_TAILS + 2) / (CREST_TAILS * (CREST_ERROR * width) ** 2 + np.abs(strayed) ** 2)
        hold *= 1 + self.texture.roughness**2
        hold *= np.isfinite(self.anchors) & (graph.degrees > 2)
        precision = node_precision(graph, width) + np.repeat(hold, 2)
        factors = Factors(self.order, shape_blocks(graph, fits, width), precision)
        sides = np.einsum("ei,eij->ej", pull, arc_design(fits.directions))
        moves = factors.solve(sides, (-hold * strayed).view(float))[0].view(complex)
        moves = moves / np.maximum(np.abs(moves) / (LONGEST_STEP * width), 1)
        shifts = dot(moves[graph.ends], 1j * np.exp(1j * fits.directions))
        turns = (pull[:, 2] - np.sum(fits.information[:, 2, :2] * shifts, axis=1)) / fits.information[:, 2, 2]
        arcs = np.c_[shifts, turns]
        fits.half_turn[:], fits.strain[:] = turns, pull - np.einsum("eij,ej->ei", fits.information, arcs)
        return moves, arcs

    def _move(self, shapes: list[bending.Shapes], moves: np.ndarray, arcs: np.ndarray) -> Graph:
        graph, curves, fits, width = self.graph, self.graph.curves, self.fits, self.texture.line_width
        slides = dot(moves[graph.ends], np.exp(1j * fits.directions))
        sideways = np.empty(len(curves.points))
        for shape in shapes:
            edges = shape.batch.edges
            scaled = arcs[edges] / (width, width, 1)
            steps = shape.steps(scaled)
            fits.moved[edges] = np.abs(steps).max(axis=1)
            sideways[shape.batch.points] = width * np.clip(steps, -2 * LONGEST_STEP, 2 * LONGEST_STEP)
            fits.directions[edges] = shape.directions(scaled)
        fits.directions[:] -= (2 * fits.half_turn / np.maximum(curves.lengths, width))[:, None] * slides
        along = np.sum(slides[curves.point_owner] * np.c_[1 - curves.shares, curves.shares], axis=1)
        points = curves.points + curves.tangents * (along + 1j * sideways)

        nodes = graph.nodes + moves
        before, after = (np.diff(places[graph.ends])[:, 0] for places in (graph.nodes, nodes))
        short = (np.abs(before) < 2 * LONGEST_STEP * width) & (curves.lengths < np.pi * width)
        self.flipped ^= short & (dot(before, after) < 0)
        straight = nodes[graph.ends[curves.point_owner, 0]] + curves.shares * after[curves.point_owner]
        points = np.where(short[curves.point_owner], straight, points)
        return replace(graph, curves=Curves(points, curves.counts)).moved(nodes, graph.ends)

    def step(self) -> None:
        old, count = self.graph.curves, len(self.graph.curves.owner)
        if not self.placed:
            self._place()
        self.picture.shine(self.heights)
        self.picture.fit_haze()
        sums, heights = self._sums(), self.heights[:count]
        groups = bending.batches(old, *self._ridge(sums, heights), self.texture.line_width)
        if self.held is None:
            sizes = bending.pooled_texture(groups, np.array(self.texture.sizes), self.fits.freed == 0)
            self.texture = replace(self.texture, sizes=tuple(sizes.tolist()))
        shapes, pull = self._likelihoods(groups)
        graph = self._move(shapes, *self._solve(pull))
        widths = self._widths(sums, heights)
        self._brighten(sums)
        self.graph, self.placed = self._divided(replace(graph, widths=widths)), False
        self.heights = np.r_[old.carried_to(self.graph.curves, self.heights[:count]), self.heights[count:]]
