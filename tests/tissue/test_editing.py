import numpy as np
import pandas as pd
import pytest
from known_sheets import ends_of, photographed, traced_sheet

import steerpoint
from steerpoint import add_edge, remove_edges
from steerpoint.tissue.editing import nearest_edge


@pytest.fixture(scope="module")
def case():
    sheet, network = traced_sheet()
    inner = network.edges.query("left_cell > 0 and right_cell > 0 and length > 15")
    bent = int((inner["curvature"].abs() * inner["length"]).idxmax())
    return sheet.image, network, bent


def counts(network):
    return np.array([len(network.junctions), len(network.edges), len(network.cells)])


def test_removing_an_edge_joins_its_two_cells_and_leaves_the_far_edges_alone(case):
    image, network, edge = case
    before = network.edges.copy()
    edited = remove_edges(network, image, [edge])
    assert (counts(network) - counts(edited)).tolist() == [2, 3, 1]
    cells = network.cells.set_index("cell").loc[before.loc[edge, ["left_cell", "right_cell"]]]
    joined = edited.labels[tuple(cells[["y", "x"]].to_numpy().astype(int).T)]
    assert joined[0] == joined[1] > 0
    assert edited.cells["area"][joined[0] - 1] == pytest.approx(cells["area"].sum(), rel=0.02)
    far = np.linalg.norm(ends_of(network) - network.paths[edge][0], axis=2).min(axis=1) > 90
    assert before["start_deg"][far].isin(edited.edges["start_deg"]).all()
    pd.testing.assert_frame_equal(network.edges, before)


def test_two_rough_clicks_bring_a_bent_edge_back(case):
    image, network, edge = case
    path = network.paths[edge]
    restored = add_edge(remove_edges(network, image, edge), image, path[[0, -1]] + [[1, -1], [-1.5, 0.5]])
    assert counts(restored).tolist() == counts(network).tolist()
    number, distance = nearest_edge(restored, path[len(path) // 2])
    old, new = network.edges.loc[edge], restored.edges.loc[number]
    assert distance < 0.2 and new["status"] == "ok"
    for end in ("start", "stop"):
        assert abs(new[f"{end}_deg"] - old[f"{end}_deg"]) < old[f"{end}_se_deg"]
    tensions = [steerpoint.infer_tensions(n)["tension"][k] for n, k in ((network, edge), (restored, number))]
    assert tensions[1] == pytest.approx(tensions[0], rel=0.03)


def test_an_edge_drawn_where_there_is_none_gets_no_angle_and_no_tension(case):
    image, network, _ = case
    cell = network.cells.loc[network.cells["area"].idxmax()]
    own = network.edges.query(f"left_cell == {cell['cell']} or right_cell == {cell['cell']}")["edge"]
    middles = np.array([network.paths[k][len(network.paths[k]) // 2] for k in own])
    ends = middles[[0, np.linalg.norm(middles - middles[0], axis=1).argmax()]]
    edited = add_edge(network, image, ends)
    new = nearest_edge(edited, ends.mean(axis=0))[0]
    assert len(edited.cells) == len(network.cells) + 1
    assert edited.edges["status"][new] == "no_pattern" and np.isnan(edited.edges["start_deg"][new])
    assert steerpoint.infer_tensions(edited)["status"][new] == "no_edge"


def test_a_network_can_be_drawn_from_nothing_and_a_crossing_becomes_a_junction():
    lines = [[(80, 10), (80, 150)], [(10, 60), (150, 100)]]
    image = photographed(lines)
    network = steerpoint.trace_network(image, line_width=2.8)
    network = remove_edges(network, image, network.edges["edge"])
    assert counts(network).tolist() == [0, 0, 0] and nearest_edge(network, (5, 5))[0] == -1
    for line in lines:
        network = add_edge(network, image, line)
    assert network.junctions["arms"].tolist() == [4]
    np.testing.assert_allclose(network.junctions[["y", "x"]], [(80, 80)], atol=0.3)


def test_bad_edits_are_refused(case):
    image, network, edge = case
    with pytest.raises(ValueError, match=r"numbers from 0 to \d+, got -1"):
        remove_edges(network, image, [0, -1])
    with pytest.raises(ValueError, match="the plane that was traced"):
        remove_edges(network, image[1:], [0])
    with pytest.raises(ValueError, match="two or more"):
        add_edge(network, image, [(5, 5)])
    with pytest.raises(ValueError, match="too short"):
        add_edge(network, image, [(-50, -50), (-20, -90)])
    with pytest.raises(ValueError, match="already"):
        add_edge(network, image, network.paths[edge][[0, -1]])
