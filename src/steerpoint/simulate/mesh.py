"""The outlines of a sheet of uneven cells, as vertices (x − jy) and the edges that join them."""

import numpy as np
from scipy.spatial import Voronoi

_SHORTEST_EDGE = 0.4  # of the cell size


def cell_mesh(
    shape: tuple[int, int], cell_size: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Vertices and edges (pairs of vertex numbers) of cells that reach well past the image on every side."""
    half_span = np.hypot(*shape) / 2 + 3 * cell_size
    middle = (shape[1] - 1j * shape[0]) / 2
    steps = np.arange(-int(1.7 * half_span / cell_size), int(1.7 * half_span / cell_size) + 1)
    lattice = cell_size * (steps[:, None] + steps * np.exp(1j * np.pi / 3)).ravel()
    lattice = lattice[np.abs(lattice) < half_span]
    scatter = 0.27 * cell_size * (rng.normal(size=len(lattice)) + 1j * rng.normal(size=len(lattice)))
    seeds = lattice * np.exp(1j * rng.uniform(0, np.pi)) + scatter

    cells = Voronoi(np.c_[seeds.real, seeds.imag])
    # Qhull promises no order, and a seed must give the same tissue everywhere.
    order = np.lexsort(cells.vertices.T)
    vertices = cells.vertices[order] @ np.array([1, 1j])
    ridges = np.array(cells.ridge_vertices)
    edges = np.unique(np.sort(np.argsort(order)[ridges[(ridges >= 0).all(axis=1)]], axis=1), axis=0)
    edges = edges[(np.abs(vertices[edges]) < half_span - cell_size).all(axis=1)]
    return middle + _relax(vertices, edges, _SHORTEST_EDGE * cell_size), edges


def _relax(vertices: np.ndarray, edges: np.ndarray, shortest: float) -> np.ndarray:
    """Open up the short edges, and let a little tension draw the openings towards 120°."""
    vertices = vertices.copy()
    tension = 0.03 * shortest * (np.bincount(edges.ravel(), minlength=len(vertices)) == 3)
    for step in range(40):
        spans = vertices[edges[:, 1]] - vertices[edges[:, 0]]
        along = spans / np.abs(spans)
        push = 0.3 * np.maximum(shortest - np.abs(spans), 0)
        for ends, sign in ((edges[:, 0], 1), (edges[:, 1], -1)):
            pull = tension[ends] if step < 10 else 0
            np.add.at(vertices, ends, sign * along * (pull - push))
    return vertices


def shorten_edges(
    vertices: np.ndarray, edges: np.ndarray, share: float, line_width: float, rng: np.random.Generator
) -> np.ndarray:
    """Shrink edges to 1 to 3 line widths, until `share` of the vertices end one. No two of them touch."""
    vertices = vertices.copy()
    moved: set[int] = set()
    wanted = share * len(np.unique(edges))
    for ends, length in zip(rng.permutation(edges), line_width * rng.uniform(1, 3, len(edges)), strict=True):
        if len(moved) >= wanted:
            break
        if moved.isdisjoint(ends):
            moved.update(ends)
            offsets = vertices[ends] - vertices[ends].mean()
            vertices[ends] -= offsets * max(0, 1 - length / 2 / abs(offsets[0]))
    return vertices
