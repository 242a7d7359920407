"""Simulated sheets of cells at rest, with every edge's tangents and tension and every cell's pressure known.

The edges are circular arcs with chosen tensions, and the cells resist a change of area. The sheet is brought
to its least energy, so nothing here assumes the equations that the tensions are later inferred from.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.spatial import Delaunay

from steerpoint.simulate.camera import cloudy_haze, expose
from steerpoint.simulate.drawing import arc_sources, draw_spots, to_points

_MARGIN = 2.5  # cells beyond the picture, where the sheet is pinned
_STIFFNESS = 8.0  # pressure, in tensions a cell's width, for a doubling of area
_SLACK_LENGTH = 0.1  # cells; an edge's tension fades towards this length, so that it never vanishes
_WOBBLE_WAVES = np.array([5.0, 7.0, 10.0, 14.0])  # line widths
_POLISHED = 3000  # unknowns; up to here a seed gives the same photons on every machine, at little cost
_TILE = 256  # pixels that are drawn at a time


@dataclass(frozen=True)
class Sheet:
    """An image and its truth, which reaches a little past it. The columns are those of a traced network."""

    image: np.ndarray  # camera counts
    junctions: np.ndarray  # (y, x) rows
    edges: pd.DataFrame  # with `tension`; `left_cell` and `right_cell` keep their numbers through a film
    cells: pd.DataFrame  # with `pressure`, in tensions a pixel

    @property
    def ends(self) -> np.ndarray:
        """Both ends of each edge, as (edges, 2, yx)."""
        return self.junctions[self.edges[["start", "stop"]].to_numpy()]

    def inside(self, margin: float = 0.0) -> np.ndarray:
        """Which edges have both ends at least `margin` pixels from the border."""
        return (np.minimum(self.ends, np.subtract(self.image.shape, 1) - self.ends) >= margin).all(
            axis=(1, 2)
        )

    @property
    def truth(self) -> pd.DataFrame:
        """The edges that lie in the image, with the places of their ends."""
        places = pd.DataFrame(self.ends.reshape(-1, 4), columns=["start_y", "start_x", "stop_y", "stop_x"])
        return places.join(self.edges[["start_deg", "stop_deg", "tension"]])[self.inside()]


class _Foam:
    """The cells around some seeds. Lengths are in cells' widths, and a place is x − jy."""

    def __init__(self, seeds: np.ndarray, free_cells: np.ndarray) -> None:
        mesh = Delaunay(to_points(seeds))
        trios = np.sort(mesh.simplices, axis=1)
        trios = trios[free_cells[trios].any(axis=1)]
        trios = trios[np.lexsort(trios.T)]  # Qhull promises no order
        self.places, self.free = seeds[trios].mean(axis=1), free_cells[trios].all(axis=1)
        pairs = trios[:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 2)
        order = np.lexsort(pairs.T)
        twins = np.flatnonzero((pairs[order[1:]] == pairs[order[:-1]]).all(axis=1))
        self.ends, beside = np.c_[order[twins], order[twins + 1]] // 3, pairs[order[twins]]
        first_is_left = (np.diff(seeds[beside]) / np.diff(self.places[self.ends])).imag < 0
        self.beside, self.free_cells = np.where(first_is_left, beside, beside[:, ::-1]), free_cells
        self.turns = np.zeros(len(beside))  # from the first tangent to the chord

    def measure(self) -> None:
        start, stop = self.places[self.ends].T
        self.chords, turns = stop - start, self.turns
        self.lengths = np.abs(self.chords) / np.sinc(turns / np.pi)
        # The area between arc and chord, over the chord squared. Series keep the digits of a flat arc.
        flat, squares = np.abs(turns) < 0.03, turns**2
        bent = np.where(flat, 1, turns)
        exact = (2 * bent - np.sin(2 * bent)) / 8 / np.sin(bent) ** 2
        self.bulges = np.where(flat, turns * (1 / 6 + squares / 45 + squares**2 / 315), exact)
        self.bulge_slopes = np.where(
            flat, 1 / 6 + squares / 15 + squares**2 / 63, 0.5 - 2 * exact / np.tan(bent)
        )
        self.length_slopes = 2 * np.sin(turns) * np.abs(self.chords) * self.bulge_slopes
        swept = (start.conj() * stop).imag / 2 + self.bulges * np.abs(self.chords) ** 2
        self.areas = np.bincount(self.beside.ravel(), np.outer(swept, (1, -1)).ravel(), len(self.free_cells))

    def relax(self, pulls: np.ndarray, wanted_areas: np.ndarray) -> None:
        """Find the least energy. `tensions` and `pressures` are its slopes by length and by area."""
        count = 2 * self.free.sum()
        units = 1.5 / np.sqrt(np.abs(self.chords))  # of the turns, to make all unknowns about equally stiff

        def energy(values: np.ndarray) -> tuple[float, np.ndarray]:
            self.places[self.free], self.turns = values[:count].view(complex) / 2, values[count:] * units
            self.measure()
            self.pressures = _STIFFNESS * (wanted_areas - self.areas) * self.free_cells
            slack = (_SLACK_LENGTH / self.lengths) ** 2
            self.tensions, push = pulls * (1 - slack), np.diff(self.pressures[self.beside])[:, 0]
            along = self.chords * (
                self.tensions * self.lengths / abs(self.chords) ** 2 + 2 * push * self.bulges
            )
            across = 0.5j * push * self.chords
            slopes = np.zeros(len(self.places), complex)
            np.add.at(slopes, self.ends, np.c_[-along - across, along - across])
            by_turn = self.tensions * self.length_slopes + push * self.bulge_slopes * abs(self.chords) ** 2
            total = np.sum(pulls * self.lengths * (1 + slack)) + np.sum(self.pressures**2) / 2 / _STIFFNESS
            return total, np.r_[slopes[self.free].view(float) / 2, by_turn * units]

        start = np.r_[2 * self.places[self.free].view(float), self.turns]
        options = {"gtol": 2e-4, "ftol": 0, "maxiter": 5000}
        near = optimize.minimize(energy, start, jac=True, method="L-BFGS-B", options=options).x
        if len(near) < _POLISHED:  # the energy's rounding hides the last digits, and the slopes do not
            options = {"fatol": 1e-12 * np.sqrt(len(near)), "ftol": 0, "maxfev": 6000}
            near = optimize.root(lambda values: energy(values)[1], near, method="df-sane", options=options).x
        energy(near)


def _draw(shape: tuple[int, int], positions: np.ndarray, peaks: np.ndarray, width: float) -> np.ndarray:
    """`draw_spots`, tile by tile, so that a large sheet costs no more a cell."""
    pad, points = int(3 * width) + 1, to_points(positions)
    near = ((points > -pad) & (points < np.add(shape, pad))).all(axis=1)
    image = np.zeros(np.add(shape, 4 * pad + _TILE))
    corners = pd.DataFrame((points[near] + pad) // _TILE * _TILE, dtype=int)
    positions, peaks, side = positions[near], peaks[near], _TILE + 2 * pad
    for (y, x), rows in corners.groupby([0, 1]).indices.items():
        moved = positions[rows] - (x - 1j * y) + 2 * pad * (1 - 1j)
        image[y : y + side, x : x + side] += draw_spots((side, side), moved, peaks[rows], width)
    return image[2 * pad :, 2 * pad :][: shape[0], : shape[1]]


def _ridges(
    shape: tuple[int, int],
    starts: np.ndarray,
    edges: pd.DataFrame,
    width: float,
    uneven: float,
    wobble: float,
    rng: np.random.Generator,
) -> np.ndarray:
    leaving, lengths, curvatures = np.array(
        [np.radians(edges["start_deg"]), edges["length"], edges["curvature"]]
    )
    positions, peaks = arc_sources(starts, leaving, lengths, curvatures, width)
    shares = (np.arange(positions.shape[1]) + 0.5) / positions.shape[1]
    along = lengths[:, None] * shares

    def ripple() -> np.ndarray:
        phases = rng.uniform(0, 2 * np.pi, (len(_WOBBLE_WAVES), len(lengths), 1))
        waves = np.cos(2 * np.pi * along / (width * _WOBBLE_WAVES[:, None, None]) + phases)
        return waves.sum(axis=0) * np.sqrt(2 / len(_WOBBLE_WAVES))

    peaks = peaks * np.exp(uneven * (rng.normal(size=(len(lengths), 1)) + ripple()))
    sideways = 1j * np.exp(1j * (leaving[:, None] + curvatures[:, None] * along))
    positions = positions + sideways * wobble * ripple() * np.sqrt(4 * shares * (1 - shares))
    return _draw(shape, positions.ravel(), peaks.ravel(), width)


def sheet_film(
    shape: tuple[int, int] = (256, 256),
    *,
    frames: int = 6,
    stretch: float = 0.02,
    drift: tuple[float, float] = (1.0, 2.0),
    seed: int = 0,
    cell_size: float = 40.0,
    line_width: float = 2.8,
    photons: float = 60.0,
    spread: float = 0.15,
    anisotropy: float = 0.15,
    uneven: float = 0.1,
    wobble: float = 0.0,
) -> list[Sheet]:
    """A sheet that lengthens along x by `stretch` a frame, drifts by (y, x) pixels, and swaps neighbours.

    Parameters
    ----------
    cell_size, line_width, photons
        As for `epithelium`.
    spread, anisotropy
        Standard deviation of log tension between edges; and how much is added to it for an edge along y,
        and taken off for one along x.
    uneven, wobble
        Standard deviation of log brightness, between edges and along them; and of the edges' distance from
        their arcs, in pixels.
    """
    cells, light = np.random.default_rng(seed).spawn(2)
    size = np.array(shape) / cell_size
    reach = size / 2 * (1 + stretch) ** (frames - 1) + (frames - 1) * np.abs(drift) / cell_size + _MARGIN
    steps = np.arange(-int(2 * reach.max()) - 6, int(2 * reach.max()) + 7)
    lattice = (steps[:, None] + steps * np.exp(1j * np.pi / 3)).ravel() * np.exp(1j * cells.uniform(0, np.pi))
    lattice = lattice[(np.abs(to_points(lattice)) < reach + 2).all(axis=1)]
    seeds = lattice + 0.2 * (cells.normal(size=(len(lattice), 2)).clip(-2, 2) @ (1, 1j))
    traits, growth = cells.normal(size=(len(seeds), 16)), cells.normal(size=len(seeds)).clip(-2, 2)
    haze, middle = cloudy_haze(shape, 0.3, cell_size, light), (size[1] - 1j * size[0]) / 2

    sheets = []
    for frame in range(frames):
        factor, shift = (1 + stretch) ** frame, frame * (drift[1] - 1j * drift[0]) / cell_size
        centres = middle + shift + seeds.real * factor + 1j * seeds.imag / factor
        foam = _Foam(centres, (np.abs(to_points(lattice)) < reach).all(axis=1))
        foam.measure()
        own = (traits[foam.beside].prod(axis=1).sum(axis=1) / 4).clip(-2, 2)  # the same in every frame
        pulls = np.exp(spread * own - anisotropy * np.cos(2 * np.angle(foam.chords)))
        foam.relax(pulls, foam.areas * np.exp(0.08 * growth))
        heading = np.angle(foam.chords)
        edges = pd.DataFrame(
            {
                "start": foam.ends[:, 0],
                "stop": foam.ends[:, 1],
                "start_deg": np.degrees(heading - foam.turns) % 360,
                "stop_deg": np.degrees(heading + foam.turns + np.pi) % 360,
                "length": foam.lengths * cell_size,
                "curvature": 2 * foam.turns / foam.lengths / cell_size,
                "left_cell": foam.beside[:, 0],
                "right_cell": foam.beside[:, 1],
                "tension": foam.tensions,
            }
        )
        y, x = to_points(centres * cell_size).T
        table = pd.DataFrame(
            {"y": y, "x": x, "area": foam.areas * cell_size**2, "pressure": foam.pressures / cell_size}
        )
        places = foam.places * cell_size
        clean = haze + _ridges(shape, places[foam.ends[:, 0]], edges, line_width, uneven, wobble, light)
        sheets.append(Sheet(expose(clean, photons, light), to_points(places), edges, table[foam.free_cells]))
    return sheets


def balanced_sheet(shape: tuple[int, int] = (384, 384), **options: float) -> Sheet:
    """One sheet at rest. The options are those of `sheet_film`."""
    return sheet_film(shape, frames=1, **options)[0]  # type: ignore[arg-type]
