"""From the unit segments of lines to junctions and the edges between them. Lengths are grid points."""

from dataclasses import dataclass

import numpy as np

from steerpoint.detection.chains import Chains, chains_of, window_means
from steerpoint.detection.lines import Lines
from steerpoint.detection.planar import components
from steerpoint.detection.touches import necks
from steerpoint.detection.walls import false_walls

SHORTEST_BRANCH = 6.5  # two line widths: a shorter one is a bump, or a dot beside the line
SHORTEST_LEAVING = 2.5  # the same for a branch that passes out of sight
TWINS_WITHIN = 4.0  # two edges between one pair of forks that are closer are the two sides of one line
SHORTEST_LOOP = 20  # steps: about the way round a hole of two line widths
TIDYING_ROUNDS = 6  # each can bare a new stub
LEAST_SURPLUS = 15.0  # of a network that stands alone: the forks that noise makes have less
CLEAR_SURPLUS = 80.0  # the same for its clear edges alone, which no number of faint ones can undo
ONE_JUNCTION = (4.0, 2.0)  # closer forks are one: in a tree, where lines cross, and in a sheet
# The stretch of an arm that points at its junction, and its weight against the place where the crests meet:
# in a tree, whose branches part at narrow angles and share a crest for a while, and in a sheet.
ARM_FROM, ARM_TO, ARM_WEIGHT = (3, 2), (11, 8), (1.5, 1.0)


@dataclass(frozen=True)
class Assembly:
    junctions: np.ndarray  # complex places
    ends: np.ndarray  # (edge, 2) junction numbers, or -1
    strength: np.ndarray  # each edge's mean
    steps: np.ndarray  # the middles of all steps, as complex places
    spans: np.ndarray  # (edge, 2): its first and last step

    def third_arms(self) -> np.ndarray:
        """The strength of each junction's third-strongest arm."""
        junction, strength = self.ends.ravel(), self.strength.repeat(2)
        order = np.lexsort([-strength, junction])
        return strength[order[np.searchsorted(junction[order], np.arange(len(self.junctions))) + 2]]


def _flaws(edges: Chains, places: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Stubs, tiny loops, and the longer of two twins."""
    ends, steps = np.sort(edges.ends, axis=1), np.diff(edges.bounds)
    free = np.bincount(ends.ravel())[ends] == 1
    shortest = np.where((free & ~outside[ends]).any(axis=1), SHORTEST_BRANCH, SHORTEST_LEAVING)
    flawed = free.any(axis=1) & (np.abs(places[ends[:, 0]] - places[ends[:, 1]]) < shortest)
    flawed |= (ends[:, 0] == ends[:, 1]) & (steps < SHORTEST_LOOP)
    middles = places[edges.head[edges.bounds[:-1] + (steps - 1) // 2]]
    order = np.lexsort([steps, *ends.T])
    shorter, longer = order[:-1], order[1:]
    twins = (ends[shorter] == ends[longer]).all(axis=1)
    flawed[longer[twins & (np.abs(middles[shorter] - middles[longer]) < TWINS_WITHIN)]] = True
    return flawed


def _scraps(edges: Chains, surplus: np.ndarray) -> np.ndarray:
    """The edges of networks too small and faint to be told from noise."""
    nodes, ends = np.unique(edges.ends, return_inverse=True)
    ends = ends.reshape(-1, 2)
    network = components(len(nodes), ends)[ends[:, 0]]
    surplus = edges.total(surplus[edges.segment])
    whole, best = (np.bincount(network, part) for part in (surplus, np.maximum(surplus, 0)))
    return ((whole < LEAST_SURPLUS) & (best < CLEAR_SURPLUS))[network]


def _aimed(
    forks: np.ndarray, ends: np.ndarray, steps: np.ndarray, spans: np.ndarray, closed: np.ndarray
) -> np.ndarray:
    """Each fork, moved towards where its arms' lines cross."""
    first, last = spans.T
    count = last - first + 1
    start, stop, weight = (
        np.where(closed > 0.5, sheet, tree) for tree, sheet in (ARM_FROM, ARM_TO, ARM_WEIGHT)
    )
    near = np.minimum(start, count // 4)
    far = np.minimum(stop, count - 1 - near)
    middle = (near + far) // 2
    inner, outer = (
        np.c_[window_means(steps, first + a, first + b), window_means(steps, last - b, last - a)][ends >= 0]
        for a, b in ((near, middle), (middle, far))
    )
    trust = (weight * np.clip((count - start) / (stop - start), 0, 1))[np.nonzero(ends >= 0)[0]]
    fork, normal = ends[ends >= 0], 1j * (outer - inner) / (np.abs(outer - inner) + 1e-9)
    miss = ((inner - forks[fork]) * normal.conj()).real
    y, x = normal.real, normal.imag
    yy, xx, xy, by, bx = (
        np.bincount(fork, trust * term, len(forks)) for term in (y * y, x * x, x * y, miss * y, miss * x)
    )
    yy, xx = yy + 1, xx + 1
    return forks + ((xx * by - xy * bx) + 1j * (yy * bx - xy * by)) / (xx * yy - xy**2)


def assemble(lines: Lines) -> Assembly:
    count = int(lines.nodes.max(initial=0)) + 1
    places, outside = np.zeros(count, complex), np.zeros(count, bool)
    places[lines.nodes], outside[lines.nodes] = lines.places, lines.outside
    edges = chains_of(lines.nodes)
    for _ in range(TIDYING_ROUNDS):
        flawed = _flaws(edges, places, outside) | _scraps(edges, lines.surplus)
        flawed = (flawed | false_walls(edges, places, lines.strength, lines.closed))[edges.owner]
        if not (flawed := flawed | necks(edges, lines.height, lines.closed)).any():
            break
        edges = edges.only(~flawed)

    is_fork = np.bincount(edges.ends.ravel(), minlength=count) > 2
    ends = np.where(is_fork, np.cumsum(is_fork) - 1, -1)[edges.ends]
    steps = (places[edges.tail] + places[edges.head]) / 2
    spans = np.c_[edges.bounds[:-1], edges.bounds[1:] - 1]
    closed = lines.closed[edges.segment[spans[:, 0]]]
    forks = _aimed(places[is_fork], ends, steps, spans, closed)

    between = np.flatnonzero((ends >= 0).all(axis=1) & (np.diff(edges.bounds) < SHORTEST_LOOP))
    within = np.interp(closed[between], (0, 1), ONE_JUNCTION)
    inner = between[np.abs(forks[ends[between, 0]] - forks[ends[between, 1]]) < within]
    group = components(len(forks), ends[inner])
    junctions = (np.bincount(group, forks.real) + 1j * np.bincount(group, forks.imag)) / np.bincount(group)
    strength = edges.total(lines.strength[edges.segment]) / np.diff(edges.bounds)
    ends, strength, spans = (np.delete(rows, inner, 0) for rows in (np.r_[group, -1][ends], strength, spans))

    # A knot of forks with under three ways out is no junction.
    real = np.bincount(ends[ends >= 0], minlength=len(junctions)) > 2
    ends = np.r_[np.where(real, np.cumsum(real) - 1, -1), -1][ends]
    return Assembly(junctions[real], ends, strength, steps, spans)
