"""The simulated sheets come from an energy, and must then obey the laws of force."""

import numpy as np
import pytest
from scipy import ndimage

from steerpoint.simulate.sheets import balanced_sheet, sheet_film


@pytest.fixture(scope="module")
def sheet():
    return balanced_sheet((300, 400), seed=3)


def test_the_forces_at_each_junction_cancel(sheet):
    edges, forces = sheet.edges, np.zeros(len(sheet.junctions), complex)
    for end in ("start", "stop"):
        np.add.at(forces, edges[end], edges["tension"] * np.exp(1j * np.radians(edges[f"{end}_deg"])))
    assert np.abs(forces[edges["start"][sheet.inside()]]).max() < 1e-9
    assert edges["tension"][sheet.inside()].between(0.1, 2).all()


def test_each_edge_bulges_as_laplace_says(sheet):
    edges, pressures = sheet.edges[sheet.inside()], sheet.cells["pressure"]
    drop = pressures[edges["left_cell"]].to_numpy() - pressures[edges["right_cell"]].to_numpy()
    assert np.abs(drop).max() > 0.01
    np.testing.assert_allclose(drop, edges["tension"] * edges["curvature"], atol=1e-7)


def test_the_picture_has_a_ridge_where_each_edge_leaves(sheet):
    rows = sheet.inside(10) & (sheet.edges["length"] > 14)
    angles, starts = np.radians(sheet.edges["start_deg"][rows].to_numpy()), sheet.ends[rows, 0]
    for turn, low, high in ((0, 160, 200), (1, 105, 130)):
        places = starts + 7 * np.c_[-np.sin(angles + turn), np.cos(angles + turn)]
        assert low < np.mean(ndimage.map_coordinates(sheet.image, places.T, order=1)) < high


def test_a_film_drifts_and_swaps_neighbours():
    first, *_, last = sheet_film(frames=4, stretch=0.06, drift=(2, -3))
    moves = (last.cells - first.cells)[["y", "x"]].mean()
    np.testing.assert_allclose(moves, (6, -9), atol=1)
    before, after = (
        {*map(frozenset, s.edges[["left_cell", "right_cell"]].to_numpy())} for s in (first, last)
    )
    assert 0 < len(before - after) < len(before) / 4
