"""The equations of a sheet in balance, solved together with the errors of its measured shape.

The tensions at a junction sum to nothing, and the pressures across an edge differ by its tension times its
curvature (Brodland et al. 2014). The errors are in the angles, so the junctions' places and the edges'
curvatures are unknowns too, held by all that the pixels said of them. Tensions enter by their logarithms, and
each equation is divided by the tensions in it, so that nothing is gained by shrinking them.

An edge's block has these rows: its two nodes' moves (0 to 3), their Lagrange multipliers (4 to 7), the
pressures to its left and right (8, 9), and its own change of half turn (10) and log tension (11).
"""

import numpy as np

from steerpoint.tissue.elements import Dissection, Factors
from steerpoint.tissue.fitting import (
    arc_design,
    direction_design,
    node_precision,
    node_unknowns,
    shape_blocks,
)
from steerpoint.tissue.network import Model

SHAPE, PULLS, PRESSURES, TURN, TENSION = np.array([0, 1, 2, 3, 10]), slice(4, 8), slice(8, 10), 10, 11
# Of log tension, before the data: for one edge, and for a gradient across the tissue. Every edge's hold adds
# to that on a gradient, while the angles say no more of it in a large tissue than in a small one.
EDGE_SPREAD, GRADIENT_SPREAD = 4.0, 0.5
WIDEST_SPREAD = 15.0  # past this, rounding spoils the inverse
FURTHEST, FAR_SPREAD = 2.5, 1.5  # past 12 times the median, or a twelfth, an edge is held from running off
WIDEST_TURN = 0.3  # radians; the standard deviation of a half turn that neither pixels nor pressures fix
PRESSURE_SPREAD = 10.0  # tensions an edge's length; far more than any edge could bend under
LONGEST_STEP = 0.7  # in log tension


class Equations:
    """`tested` marks the nodes that should balance, and `beside` has each edge's two cells from 0, or -1."""

    def __init__(self, model: Model, tested: np.ndarray, beside: np.ndarray, cells: int) -> None:
        graph, fits, width = model.graph, model.fits, model.texture.line_width
        self.graph, self.fits, self.tested, self.beside = graph, fits, tested, beside
        self.between = (beside >= 0).all(axis=1) & (beside[:, 0] != beside[:, 1])
        self.shape, self.design = shape_blocks(graph, fits, width), direction_design(graph, fits)
        # The edge's fit was drawn towards a straight line. That is taken back, as it would bias the tensions.
        self.freed = np.maximum(fits.turn_hold - WIDEST_TURN**-2, 0)
        self.shape[:, 4, 4] -= self.freed
        # So is the pull towards where the crests meet, which evens out the angles. Rough edges need it.
        self.pulls = np.einsum("ei,eij->ej", fits.strain, arc_design(fits.directions))
        self.pulls /= 1 + model.texture.roughness**2
        self.pulls[:, 4] += self.freed * fits.half_turn
        self.held = node_precision(graph, width)
        self.pressure_precision = (np.median(graph.curves.lengths) / PRESSURE_SPREAD) ** 2
        coordinates, places = len(self.held), node_unknowns(graph)
        self.index = np.c_[
            places,
            np.where(np.repeat(tested[graph.ends], 2, axis=1), coordinates + places, -1),
            np.where(self.between[:, None], 2 * coordinates + beside, -1),
        ]
        self.order = Dissection(self.index, 2 * coordinates + cells, graph.middles)
        self.moves, self.pressures = np.zeros(coordinates), np.zeros(cells)
        self.turns, self.logs = np.zeros((2, len(beside)))

    @property
    def beyond(self) -> np.ndarray:
        """How far each log tension lies outside the range in which the angles alone decide it."""
        centred = self.logs - np.median(self.logs)
        return centred - np.clip(centred, -FURTHEST, FURTHEST)

    def _at_nodes(self, values: np.ndarray) -> np.ndarray:
        totals = np.zeros((len(self.graph.nodes), *values.shape[2:]))
        np.add.at(totals, self.graph.ends, values)
        return totals

    def evaluate(self) -> None:
        """What is left over of each equation, and its slopes."""
        graph, tensions = self.graph, np.exp(self.logs)
        self.changes = np.c_[self.moves[self.index[:, :4]], self.turns]
        angles = self.fits.leaving + np.einsum("eij,ej->ei", self.design, self.changes)
        totals = self._at_nodes(np.c_[tensions, tensions])[graph.ends]
        self.shares = tensions[:, None] / totals * graph.degrees[graph.ends]
        along = self.shares[..., None] * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        self.across = along[..., ::-1] * (-1, 1)
        self.forces = self._at_nodes(along) * self.tested[:, None]  # in mean tensions of that junction
        self.by_tension = along - self.forces[graph.ends] * (tensions[:, None] / totals)[..., None]
        self.give = graph.curves.lengths / tensions / 2 * self.between
        self.bulges = self.give * np.subtract(*np.append(self.pressures, 0)[self.beside.T])
        self.kinks = (self.fits.half_turn + self.turns + self.bulges) * self.between  # in radians

    def step(
        self, force_variances: np.ndarray, kink_variances: np.ndarray, spread: float | None = None
    ) -> np.ndarray:
        """One Gauss-Newton step, with so much imbalance allowed. Returns the changes of log tension."""
        count, coordinates = len(self.logs), len(self.held)
        spread = spread or np.clip(GRADIENT_SPREAD * np.sqrt(count), EDGE_SPREAD, WIDEST_SPREAD)
        self.kink_slopes = np.zeros((count, 12))
        self.kink_slopes[:, 8:] = np.c_[self.give, -self.give, self.between, -self.bulges]
        weighted = self.kink_slopes / kink_variances[:, None]
        blocks, sides = weighted[:, :, None] * self.kink_slopes[:, None], -weighted * self.kinks[:, None]
        blocks[:, SHAPE[:, None], SHAPE] += self.shape
        sides[:, SHAPE] += self.pulls - np.einsum("eij,ej->ei", self.shape, self.changes)
        beyond = self.beyond
        blocks[:, TENSION, TENSION] += spread**-2 + (beyond != 0) * FAR_SPREAD**-2
        sides[:, TENSION] -= (self.logs - self.logs.mean()) * spread**-2 + (
            beyond - beyond.mean()
        ) * FAR_SPREAD**-2

        slopes = np.zeros((count, 4, 12))
        slopes[:, :, SHAPE] = (self.across[..., None] * self.design[:, :, None]).reshape(count, 4, 5)
        slopes[:, :, TENSION] = self.by_tension.reshape(count, 4)
        blocks[:, PULLS] += slopes
        blocks[:, :, PULLS] += slopes.swapaxes(1, 2)
        for end in (0, 1):  # what the arc leaves unknown of a tangent
            rows, across = slice(4 + 2 * end, 6 + 2 * end), self.across[:, end]
            blocks[:, rows, rows] -= (
                self.fits.slack[:, end, None, None] * across[:, :, None] * across[:, None]
            )

        held_pressures = np.full(len(self.pressures), self.pressure_precision)
        diagonal = np.r_[self.held, -np.repeat(force_variances, 2), held_pressures]
        self.factors = Factors(self.order, blocks, diagonal)
        side = -np.r_[self.held * self.moves, self.forces.ravel(), held_pressures * self.pressures]
        shared, own = self.factors.solve(sides, side)
        self.multipliers = shared[coordinates : 2 * coordinates].reshape(-1, 2)
        self.settled_kinks = self.kinks + np.sum(self.kink_slopes * own, axis=1)
        self.moves += shared[:coordinates]
        # No equation fixes the scale of all forces together, so the step leaves that as it is.
        scaling = np.median(own[:, TENSION])
        changes = own[:, TENSION] - scaling
        self.pressures += shared[2 * coordinates :] - scaling * self.pressures
        self.turns += own[:, TURN]
        self.logs += np.clip(changes, -LONGEST_STEP, LONGEST_STEP)
        self.evaluate()
        return changes
