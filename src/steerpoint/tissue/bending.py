"""What the pixels say of each edge's shape, given how much edges wobble and bend in this picture.

An edge is unrolled: its height at a distance along it is the integral of its direction up to there. An arc is
then a parabola, and a step sideways adds to the height, however far the edge winds. The height is the sum of

- an arc, with three parameters: each end's shift, and the half turn, from the chord to the first tangent;
- wobble, a few line widths long, which says nothing of the direction in which the edge pulls;
- bend, a random walk of the direction, which is part of the tangent; and
- the noise of each segment's measured place.

The last three are Gaussian. Their sizes are pooled over the picture by restricted maximum likelihood.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize, special

from steerpoint.tissue.curves import Curves

WOBBLE_LENGTHS = (0.9, 1.75)  # line widths; the blur hides shorter wobble, and longer wobble is a bend
USUAL_TEXTURE = (1.2, 0.003, 0.003, 0.0005)  # noise factor, both wobbles (widths²), bend (rad² a width)
LEAST_NOISE = 1.15  # of what the pixels' scatter implies: edges share the haze and a junction's light
FREER_BENDS = 0.002 * 4.0 ** np.arange(5)  # rad² a line width, tried in turn on an edge that is no arc
NO_ARC_P = 0.001
POOLED_SEGMENTS = 8000  # fix the noise factor to 2%
POOLED_COUNTS = range(5, 65)  # fewer segments leave nothing over from the arc, and more cost too much


@cache
def _unit_shapes(count: int) -> tuple[np.ndarray, ...]:
    """For an edge of length 1, at the segments' middles and then at the points: the shares along it, the
    arc's three shapes, the bend's modes; and those modes' slopes at the two ends."""
    shares = np.r_[(np.arange(count) + 0.5) / count, np.arange(count + 1) / count]
    parabola = shares * (1 - shares) - (np.arange(len(shares)) < count) / (12 * count**2)
    waves = np.pi * np.arange(2, max(count, 8) + 1)
    modes = np.sqrt(2) * np.sin(shares[:, None] * waves) / waves**2
    return shares, np.c_[1 - shares, shares, parabola], modes, np.sqrt(2) * np.cos([0 * waves, waves]) / waves


def _wobble(count: int, lengths: np.ndarray, scale: float) -> np.ndarray:
    """Covariance between all places and the middles. Wobble dies out at the ends, which are the junctions."""
    shares = _unit_shapes(count)[0]
    spans = lengths[:, None] / scale
    envelope = np.sqrt(np.tanh(spans * shares) * np.tanh(spans * (1 - shares)))
    by_gap = np.exp(-0.5 * (spans * np.arange(2 * count) / (2 * count)) ** 2)
    gaps = np.rint(2 * count * np.abs(shares[:, None] - shares[:count])).astype(int)
    return by_gap[:, gaps] * envelope[:, :, None] * envelope[:, None, :count]


@dataclass
class Batch:
    """Edges of one number of segments. Lengths and heights are in line widths."""

    edges: np.ndarray
    points: np.ndarray  # (edges, segments + 1), into the curves' points
    lengths: np.ndarray
    heading: np.ndarray  # the mean direction
    heights: np.ndarray  # of the present path, at its points
    measured: np.ndarray  # of the ridge, at the segments' middles
    variances: np.ndarray

    def __post_init__(self) -> None:
        self.count = self.measured.shape[1]
        scales = np.c_[np.ones((len(self.edges), 2)), self.lengths]
        self.arcs = _unit_shapes(self.count)[1] * scales[:, None]
        self.wobbles = [_wobble(self.count, self.lengths, scale) for scale in WOBBLE_LENGTHS]

    def parts(self, rows: np.ndarray | slice) -> np.ndarray:
        """The measured heights' covariance for a unit of each part of the texture."""
        count, modes = self.count, _unit_shapes(self.count)[2][: self.count]
        noise = self.variances[rows, :, None] * np.eye(count)
        bend = self.lengths[rows, None, None] ** 3 * (modes @ modes.T)
        return np.array([noise, *(wobble[rows, :count] for wobble in self.wobbles), bend])


def batches(curves: Curves, shifts: np.ndarray, variances: np.ndarray, width: float) -> list[Batch]:
    """`shifts` says how far to the left of each segment the ridge lies."""
    found = []
    for count in np.unique(curves.counts):
        edges = np.flatnonzero(curves.counts == count)
        segments = curves.first_segment[edges, None] + np.arange(count)
        directions = np.unwrap(np.angle(curves.steps[segments]))
        heading, lengths = directions.mean(axis=1), np.maximum(curves.lengths[edges] / width, 0.01)
        heights = np.zeros((len(edges), count + 1))
        heights[:, 1:] = np.cumsum(directions - heading[:, None], axis=1) * (lengths / count)[:, None]
        measured = (heights[:, 1:] + heights[:, :-1]) / 2 + shifts[segments] / width
        points = curves.first[edges, None] + np.arange(count + 1)
        found.append(
            Batch(edges, points, lengths, heading, heights, measured, variances[segments] / width**2)
        )
    return found


def pooled_texture(groups: list[Batch], texture: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """One step of Fisher scoring. The usual texture is one more observation, for pictures with few edges."""
    usual = np.array(USUAL_TEXTURE)
    information, score = np.diag((0.1 / usual) ** 2), 0.1**2 / usual
    groups = [batch for batch in groups if batch.count in POOLED_COUNTS]
    stride = sum(batch.count * usable[batch.edges].sum() for batch in groups) // POOLED_SEGMENTS + 1
    for batch in groups:
        rows = np.flatnonzero(usable[batch.edges])[::stride]
        parts, arcs = batch.parts(rows), batch.arcs[rows, : batch.count]
        inverse = np.linalg.inv(np.tensordot(texture, parts, 1))
        weighted = inverse @ arcs
        inverse -= weighted @ np.linalg.solve(arcs.swapaxes(1, 2) @ weighted, weighted.swapaxes(1, 2))
        pulls = np.einsum("eij,ej->ei", inverse, batch.measured[rows])
        products = inverse @ parts
        information += products.reshape(4, -1) @ products.swapaxes(2, 3).reshape(4, -1).T
        score += np.einsum("kei,ei->k", (parts @ pulls[..., None])[..., 0], pulls)
    least = np.array([LEAST_NOISE, 0, 0, 0])
    root = np.linalg.cholesky(information * np.outer(usual, usual))
    target = np.linalg.solve(root, usual * (score - information @ least))
    return least + usual * optimize.nnls(root.T, target)[0]


class Shapes:
    """A batch's likelihood for the arcs' parameters, and the curves and tangents that follow from them.

    `loose` has the variance by which each end may pass beside its node.
    """

    def __init__(self, batch: Batch, texture: np.ndarray, loose: np.ndarray) -> None:
        count = batch.count
        self.batch, (_, _, modes, slopes) = batch, _unit_shapes(count)
        self.wobble = texture[1] * batch.wobbles[0] + texture[2] * batch.wobbles[1]
        steady = self.wobble[:, :count] + texture[0] * batch.variances[:, :, None] * np.eye(count)
        self.bends = np.full(len(batch.edges), texture[3])
        columns = np.empty((len(batch.edges), count, 6))  # the arc, the heights, and the bend's two slopes
        columns[..., :3], columns[..., 3] = batch.arcs[:, :count], batch.measured
        columns[..., 4:] = modes[:count] @ slopes.T
        self.solved, products = np.empty_like(columns), np.empty((len(columns), 6, 6))
        self.misfit = np.zeros(len(columns))  # chi-squared a degree of freedom
        freedom, rows = max(count - 3, 1), np.arange(len(columns))
        for step, freer in enumerate((0, *FREER_BENDS)):
            self.bends[rows] = texture[3] + freer
            bend = (self.bends * batch.lengths**3)[rows, None, None] * (modes[:count] @ modes[:count].T)
            self.solved[rows] = np.linalg.solve(steady[rows] + bend, columns[rows])
            products[rows] = found = columns[rows].swapaxes(1, 2) @ self.solved[rows]
            best = np.linalg.solve(found[:, :3, :3] + 1e-6 * np.eye(3), found[:, :3, 3:4])
            self.misfit[rows] = (found[:, 3, 3] - (found[:, 3:4, :3] @ best)[:, 0, 0]) / freedom
            rows = rows[self.misfit[rows] > special.chdtri(freedom, 0.1 if step else NO_ARC_P) / freedom]
            if not len(rows):
                break
        self.freed = self.bends > texture[3]
        self.information, self.pull = products[:, :3, :3], products[:, :3, 3]

        size = (self.bends * batch.lengths**2)[:, None]
        of_arc = np.array([[-1, 1, 0]] * 2) / batch.lengths[:, None, None] + [[0, 0, 1], [0, 0, -1]]
        self.gain = of_arc - size[..., None] * products[:, 4:, :3]  # of each end's direction, by the arc
        self.base = batch.heading[:, None] + size * products[:, 4:, 3]
        unseen = size / batch.lengths[:, None] * np.sum(slopes**2, axis=1)
        self.slack = np.maximum(unseen - size**2 * products[:, [4, 5], [4, 5]], 0)  # variance, given the arc
        self._loosen(np.c_[loose, np.zeros(len(loose))][:, :, None] * np.eye(3))

    def _loosen(self, spread: np.ndarray) -> None:
        """From the edge's own arc to the one between its nodes, which differ by so much covariance."""
        damping = np.linalg.inv(np.eye(3) + self.information @ spread)
        self.information, self.pull = damping @ self.information, np.einsum("eij,ej->ei", damping, self.pull)
        self.own_gain = np.eye(3) - spread @ self.information
        self.own_base = np.einsum("eij,ej->ei", spread, self.pull)
        self.slack += np.sum(self.gain @ self.own_gain @ spread * self.gain, axis=2)
        self.base += np.einsum("eij,ej->ei", self.gain, self.own_base)
        self.gain = self.gain @ self.own_gain

    def directions(self, arcs: np.ndarray) -> np.ndarray:
        """The direction of travel at both ends."""
        return self.base + np.einsum("eij,ej->ei", self.gain, arcs)

    def steps(self, arcs: np.ndarray) -> np.ndarray:
        """How far to the left each point of the path should go."""
        batch, count, modes = self.batch, self.batch.count, _unit_shapes(self.batch.count)[2]
        own = self.own_base + np.einsum("eij,ej->ei", self.own_gain, arcs)
        rest = self.solved[..., 3] - np.einsum("eij,ej->ei", self.solved[..., :3], own)
        bend = (self.bends * batch.lengths**3)[:, None] * (rest @ modes[:count] @ modes[count:].T)
        wobble = np.einsum("eij,ej->ei", self.wobble[:, count:], rest)
        heights = np.einsum("eij,ej->ei", batch.arcs[:, count:], own) + wobble + bend
        heights[:, [0, -1]] = arcs[:, :2]
        return heights - batch.heights
