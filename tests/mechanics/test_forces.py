"""Tensions and pressures, against sheets that were relaxed with known ones."""

import numpy as np
import pytest
from known_sheets import TREE, honeycomb, paired, photographed, traced_sheet
from scipy import ndimage
from scipy.spatial import KDTree, Voronoi

from steerpoint import infer_forces, infer_tensions, remove_edges, trace_network
from steerpoint.core import limits


def tension_errors(network, sheet):
    """Relative errors and standard errors, with both sets at the same mean."""
    found, truth = paired(network, sheet)
    table = infer_tensions(network).loc[found["edge"]].assign(truth=truth["tension"].to_numpy()).dropna()
    assert len(table) > 0.9 * len(truth)
    truth = table["truth"] * table["tension"].mean() / table["truth"].mean()
    return table["tension"] / truth - 1, table["tension_se"] / truth


@pytest.mark.parametrize(
    ("options", "most_error"),
    [({}, 0.03), ({"photons": 10}, 0.08), ({"uneven": 0.3, "wobble": 0.25}, 0.09)],
    ids=["clean", "faint", "wobbly"],
)
def test_tensions_are_right_and_their_intervals_cover(options, most_error):
    errors, se = tension_errors(*traced_sheet(**options)[::-1])
    assert errors.abs().median() < most_error
    assert np.mean(errors.abs() < 1.96 * se) > 0.88
    assert se.median() < 4 * errors.abs().median()


def test_pressures_are_right_and_a_sheet_at_rest_is_in_balance():
    sheet, network = traced_sheet()
    forces, (found, truth) = infer_forces(network), paired(network, sheet)
    assert forces.tensions["tension"].mean() == pytest.approx(1)
    assert forces.balance.balanced and "is in balance" in str(forces.balance)
    cells = truth["left_cell"].groupby(found["left_cell"]).first().drop(-1)
    ours = forces.pressures.set_index("cell").loc[cells.index]
    theirs = sheet.cells["pressure"][cells].to_numpy() / truth["tension"].mean()
    errors = ours["pressure"] - ours["pressure"].mean() - (theirs - theirs.mean())
    assert errors.std(skipna=False) < 0.3 * theirs.std()
    assert 0.4 < np.sqrt(np.mean((errors / ours["pressure_se"]) ** 2)) < 1.4


def test_a_gradient_of_tension_across_the_tissue_is_not_flattened():
    """A Voronoi sheet is in balance with each tension as large as the gap between its two cells' seeds."""
    rows, columns = np.mgrid[-14:15, -14:15].reshape(2, -1)
    lattice = (
        columns + rows % 2 / 2 + 0.866j * rows + [0.1, 0.1j] @ np.random.default_rng(0).normal(size=(2, 841))
    )
    seeds = 400 * np.exp(lattice / 14) - 200 + 200j
    sheet = Voronoi(np.c_[seeds.imag, seeds.real])
    ends = sheet.vertices[sheet.ridge_vertices]
    drawn = (np.min(sheet.ridge_vertices, axis=1) >= 0) & (np.abs(ends - 200) < 250).all(axis=(1, 2))
    network = trace_network(photographed(ends[drawn], (400, 400), photons=10))
    gaps, edge = KDTree(ends[drawn].mean(axis=1)).query(
        [path[[0, -1]].mean(axis=0) for path in network.paths]
    )
    truth = np.abs(np.diff(seeds[sheet.ridge_points[drawn][edge]]))[:, 0]
    found = infer_tensions(network)["tension"].to_numpy()
    given = np.isfinite(found) & (gaps < 2)
    assert given.sum() > 400 and truth[given].max() > 3 * truth[given].min()
    assert np.polyfit(np.log(truth[given]), np.log(found[given]), 1)[0] == pytest.approx(1, abs=0.06)


def test_a_warped_sheet_is_out_of_balance_and_gets_wider_intervals():
    sheet, network = traced_sheet()
    y, x = np.indices(sheet.image.shape)
    moved = [y + 4 * np.sin(x / 17), x + 4 * np.sin(y / 21)]
    forces = infer_forces(trace_network(ndimage.map_coordinates(sheet.image, moved, mode="mirror")))
    assert not forces.balance.balanced and "not in balance" in str(forces.balance)
    assert forces.tensions["tension_se"].median() > 2 * infer_tensions(network)["tension_se"].median()


def test_a_junction_that_is_pulled_from_outside_is_marked_and_spoils_no_others():
    edges = np.array(honeycomb(6, 6, side=22, corner=(45, 45)))
    corners = edges.reshape(-1, 2)
    pulled = corners[np.hypot(*(corners - (130, 150)).T).argmin()].copy()
    arms = np.hypot(*(edges - pulled).transpose(2, 0, 1)) < 0.1
    paths = list(edges[~arms.any(axis=1)])
    for far in edges[arms[:, ::-1]]:  # each arm leaves its far end as before, and bends to a moved junction
        share = np.linspace(0, 1, 20)[:, None]
        paths.append(far + share * (pulled - far) + share**2 * (0, 6))
    network = trace_network(photographed(paths, (260, 310)))
    forces = infer_forces(network)
    marked = network.junctions[forces.junctions["status"] == "unbalanced"]
    assert 1 <= len(marked) <= 4 and np.hypot(*(marked[["y", "x"]].to_numpy() - pulled).T).max() < 30
    assert (forces.tensions["tension"] / forces.tensions["tension"].median() - 1).abs().median() < 0.03


def test_separate_pieces_have_a_scale_each():
    edges = honeycomb(3, 3, corner=(40, 40)) + honeycomb(2, 2, corner=(50, 215))
    table = infer_tensions(trace_network(photographed(edges, (140, 310)))).dropna()
    assert table.groupby("piece").size().is_monotonic_decreasing
    np.testing.assert_allclose(table.groupby("piece")["tension"].mean(), [1, 1])
    assert (table["tension"] - 1).abs().quantile(0.9) < 0.06


def test_a_hole_is_no_cell_and_the_tensions_around_it_hold():
    edges = honeycomb(8, 8, side=16, corner=(36, 36))
    edges = [edge for edge in edges if np.hypot(*(np.mean(edge, axis=0) - (120, 140))) > 50]
    network = trace_network(photographed(edges, (240, 280)))
    assert network.labels[120, 140] == 0 and len(network.cells) > 40
    tensions = infer_tensions(network)["tension"][
        (network.edges[["left_cell", "right_cell"]] > 0).all(axis=1)
    ]
    assert (tensions / tensions.median() - 1).abs().quantile(0.9) < 0.1


def test_in_a_square_grid_each_line_may_have_any_tension_so_none_is_given():
    lines = [[(place, 8), (place, 152)] for place in range(30, 131, 25)]
    network = trace_network(photographed([*lines, *np.flip(lines, 2)]))
    table = infer_tensions(network)
    assert (network.junctions["arms"] == 4).all() and len(network.cells) == 16
    assert table["tension"].isna().all() and set(table["status"]) == {"undetermined"}


def test_what_is_no_sheet_is_refused_or_gets_no_numbers(monkeypatch):
    with pytest.raises(ValueError, match="need a sheet of cells"):
        infer_tensions(trace_network(photographed(TREE)))
    with pytest.raises(TypeError, match="got DataFrame"):
        infer_tensions(traced_sheet(200)[1].edges)
    sheet, network = traced_sheet(200)
    empty = infer_tensions(remove_edges(network, sheet.image, network.edges["edge"]))
    assert empty.empty and list(empty) == list(infer_tensions(network))
    monkeypatch.setattr(limits, "MAX_CELLS", 5)
    with pytest.raises(ValueError, match="at most 5 cells"):
        infer_tensions(network)
