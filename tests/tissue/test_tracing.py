"""From pictures with a known truth to edges and cells."""

import numpy as np
import pandas as pd
import pytest
from known_sheets import TREE, ends_of, honeycomb, paired, photographed, tangent_errors, traced_sheet
from scipy.spatial.distance import cdist
from skimage.measure import regionprops_table

from steerpoint import trace_network
from steerpoint.core import limits


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(
    ("options", "most_error"),
    [({}, 1.5), ({"photons": 10}, 4), ({"uneven": 0.3, "wobble": 0.25}, 4.5)],
    ids=["clean", "faint", "wobbly"],
)
def test_tangents_are_right_and_their_intervals_cover(options, most_error):
    sheet, network = traced_sheet(**options)
    found, truth = paired(network, sheet)
    errors, se = tangent_errors(found, truth)
    assert len(errors) > 0.95 * len(truth)
    assert rms(errors) < most_error
    assert 0.9 < np.mean(np.abs(errors) < 1.96 * se) < 0.995


def test_length_curvature_brightness_and_width():
    found, truth = paired(*traced_sheet()[::-1])
    assert rms(found["length"] - truth["length"]) < 0.3
    assert 0.7 < rms((found["curvature"] - truth["curvature"]) / found["curvature_se"]) < 1.3
    assert found["brightness"].median() == pytest.approx(60, rel=0.05)
    assert found["width"].median() == pytest.approx(2.8, rel=0.05)


def test_cells_agree_with_the_truth_and_with_their_own_label_image():
    sheet, network = traced_sheet()
    found, truth = paired(network, sheet)
    cells, whole = network.cells.set_index("cell"), found["left_cell"] > 0
    ours, theirs = found["left_cell"][whole], truth["left_cell"][whole]
    np.testing.assert_allclose(cells["area"][ours], sheet.cells["area"][theirs], rtol=0.02, atol=5)
    sides = sheet.edges[["left_cell", "right_cell"]].stack().value_counts()
    assert np.mean(cells["sides"][ours].to_numpy() == sides[theirs].to_numpy()) > 0.95

    wanted = ["area", "centroid", "axis_major_length", "axis_minor_length", "orientation"]
    pixels = pd.DataFrame(regionprops_table(network.labels, properties=wanted), index=cells.index)
    np.testing.assert_allclose(pixels["area"], cells["area"], rtol=0.02, atol=8)
    np.testing.assert_allclose(pixels[["centroid-0", "centroid-1"]], cells[["y", "x"]], atol=0.3)
    ratios = pixels["axis_major_length"] / pixels["axis_minor_length"]
    np.testing.assert_allclose(ratios, cells["elongation"], rtol=0.05)
    turns = (np.degrees(pixels["orientation"]) + 90 - cells["axis_deg"] + 90) % 180 - 90
    assert turns[ratios > 1.2].abs().max() < 4


def same_tangents(network, other, places=lambda ends: ends, angles=lambda degrees: degrees):
    """The differences between two tracings, after mapping the other's ends and angles back."""
    tables = [
        pd.DataFrame(np.c_[np.r_[ends, ends[:, ::-1]].reshape(-1, 4), degrees.T.ravel()]).dropna()
        for ends, degrees in (
            (ends_of(network), network.edges[["start_deg", "stop_deg"]].to_numpy()),
            (places(ends_of(other)), angles(other.edges[["start_deg", "stop_deg"]].to_numpy())),
        )
    ]
    distance = cdist(*(table.iloc[:, :4] for table in tables))
    near = distance.min(axis=1) < 1
    assert near.mean() > 0.75
    return np.abs(
        (tables[0][4].to_numpy() - tables[1][4].to_numpy()[distance.argmin(axis=1)] + 180) % 360 - 180
    )[near]


def test_angles_turn_with_the_image_and_ignore_gain_offset_and_polarity():
    sheet, network = traced_sheet(200)
    transposed = trace_network(sheet.image.T)
    assert np.median(same_tangents(network, transposed, lambda e: e[..., ::-1], lambda a: 270 - a)) < 0.1
    negative = trace_network((1e4 - 0.01 * sheet.image).astype(">f8"), polarity="auto")
    assert negative.polarity == "dark"
    assert np.median(same_tangents(network, negative)) < 0.05


def test_tall_pixels_give_the_angles_and_sizes_of_the_specimen():
    sheet, network = traced_sheet(line_width=4.5)
    binned = trace_network(sheet.image[::2] + sheet.image[1::2], pixel_size=(0.2, 0.1))
    differences = same_tangents(network, binned, lambda ends: ends * (2, 1) + (0.5, 0))
    assert np.median(differences) < network.edges["start_se_deg"].median() / 2
    assert binned.cells["area_um2"].median() == pytest.approx(network.cells["area"].median() / 100, rel=0.05)


def test_a_tree_has_free_ends_and_no_cells():
    network = trace_network(photographed(TREE))
    corners = np.array([(100, 80), (60, 40), (60, 115)])
    assert cdist(corners, network.junctions[["y", "x"]]).min(axis=1).max() < 0.3
    assert (len(network.junctions), len(network.edges)) == (3, 7)
    assert (network.edges[["start", "stop"]] == -1).sum().sum() == 5
    assert network.cells.empty and not network.labels.any()


def test_branches_that_cross_make_no_cell():
    network = trace_network(photographed([*TREE, [(45, 25), (75, 140)]]))
    assert len(network.edges) > len(network.junctions) + 4 and network.cells.empty


def test_an_edge_that_is_no_arc_gets_a_freer_curve_and_a_bar_that_covers():
    x = np.linspace(0, 100, 101)
    wave = np.c_[80 - 9 * np.sin(2 * np.pi * x / 100), 30 + x]
    forks = [[(80, end), (80 + side, end + way)] for end, way in ((30, -22), (130, 22)) for side in (-30, 30)]
    network = trace_network(photographed([wave, *forks]))
    (edge,) = network.edges.query("start >= 0 and stop >= 0").itertuples()
    assert edge.shape == "free" and cdist(network.paths[edge.edge], wave).min(axis=1).max() < 0.8
    error = (edge.start_deg - np.degrees(np.arctan(9 * 2 * np.pi / 100)) + 90) % 180 - 90
    assert abs(error) < 2.5 * edge.start_se_deg < 25


def test_among_arcs_an_edge_that_runs_through_a_missed_junction_is_not_ok():
    edges = np.array(honeycomb(5, 5, side=22, corner=(45, 45)))
    gone = np.hypot(*(edges.mean(axis=1) - (110, 130)).T).argmin()
    network = trace_network(photographed(np.delete(edges, gone, 0), (230, 270)))
    kinked = np.array([cdist(path, edges[gone]).min() < 3 for path in network.paths])
    assert kinked.sum() == 2 and (network.edges["status"][kinked] != "ok").all()
    assert (network.edges["status"][~kinked] == "ok").mean() > 0.95


def test_four_edges_that_meet_stay_one_junction_and_two_near_junctions_stay_two():
    def arms(gap):
        middle = [[(80, 80), (80, 80 + gap)]] * (gap > 0)
        outer = [[(80, x), (80 + up, x + way)] for x, way in ((80, -35), (80 + gap, 35)) for up in (-50, 50)]
        return trace_network(photographed(middle + outer)).junctions["arms"].tolist()

    assert (arms(0), arms(3)) == ([4], [3, 3])


def test_missing_padded_and_clipped_pixels_spoil_only_what_they_hide():
    sheet, network = traced_sheet()
    holed = sheet.image.astype(float)
    holed[120:170, 120:170] = np.nan
    padded = sheet.image * (np.arange(320) > 25)
    for image in (holed, padded, np.minimum(sheet.image, 165)):
        other = trace_network(image)
        assert np.median(same_tangents(network, other)) < 0.5
        assert (other.edges["status"] == "ok").sum() > 0.85 * (network.edges["status"] == "ok").sum()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "image",
    [
        np.zeros((64, 64)),
        np.full((64, 64), np.nan),
        np.random.default_rng(0).poisson(20, (128, 128)),
        np.ones((1, 5)),
    ],
    ids=["black", "missing", "noise", "tiny"],
)
def test_a_picture_of_nothing_gives_empty_tables_with_their_columns(image):
    network, full = trace_network(image), traced_sheet(200)[1]
    for name in ("junctions", "edges", "cells"):
        assert getattr(network, name).empty
        pd.testing.assert_series_equal(getattr(network, name).dtypes, getattr(full, name).dtypes)
    assert network.labels.shape == image.shape and network.paths == []


def test_progress_rises_to_one_and_can_stop_the_work():
    image, shares = traced_sheet(200)[0].image, []
    trace_network(image, progress=shares.append)
    assert shares == sorted(shares) and len(shares) > 8 and shares[-1] == 1
    with pytest.raises(ZeroDivisionError):
        trace_network(image, progress=lambda share: 1 / (share < 0.4))


def test_bad_arguments_are_named(monkeypatch):
    image = traced_sheet(200)[0].image
    with pytest.raises(ValueError, match=r"one \(Y, X\) plane"):
        trace_network(image[None])
    for name in ("labels", "mask"):
        with pytest.raises(
            ValueError, match=rf"{name} must have the image's shape \(200, 200\), got \(9, 9\)"
        ):
            trace_network(image, **{name: np.ones((9, 9), int)})
    with pytest.raises(ValueError, match="whole numbers"):
        trace_network(image, labels=image / 7)
    with pytest.raises(ValueError, match="not both"):
        trace_network(image, labels=image, points=[(5, 5)])
    with pytest.raises(ValueError, match="Crop or bin"):
        trace_network(np.broadcast_to(np.uint8(0), (40_000, 40_000)))
    monkeypatch.setattr(limits, "MAX_EDGES", 10)
    with pytest.raises(ValueError, match="at most 10 edges"):
        trace_network(image)
