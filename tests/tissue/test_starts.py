"""Starting from the user's labels or points, and keeping to a mask."""

import numpy as np
import pytest
from known_sheets import honeycomb, photographed, traced_sheet
from scipy import ndimage
from scipy.spatial.distance import cdist
from skimage.segmentation import find_boundaries

from steerpoint import infer_tensions, trace_network
from steerpoint.tissue import tracing


def distances(points, network):
    return cdist(points, network.junctions[["y", "x"]]).min(axis=1)


def ragged(labels):
    shifts = 4 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(2, *labels.shape)), (0, 2, 2))
    return ndimage.map_coordinates(labels, np.indices(labels.shape) + shifts + 0.7, order=0)


@pytest.mark.parametrize("kind", ["touching", "with gaps", "black and white"])
def test_the_pixels_mend_a_ragged_segmentation(kind):
    sheet, network = traced_sheet()
    labels = 7 * ragged(network.labels)
    if kind != "touching":
        labels[find_boundaries(labels)] = 0
    started = trace_network(sheet.image, labels=labels > 0 if kind == "black and white" else labels)
    assert abs(len(started.cells) - len(network.cells)) <= 1
    inner = started.edges.query("left_cell > 0 and right_cell > 0")
    found = started.junctions.loc[np.intersect1d(inner["start"], inner["stop"]), ["y", "x"]]
    assert np.median(cdist(found, sheet.junctions).min(axis=1)) < 0.15
    if kind != "black and white":
        centres = tuple(started.cells[["y", "x"]].to_numpy().round().astype(int).T)
        assert (started.cells["given_label"] == 7 * network.labels[centres]).all()


def test_tensions_from_labels_are_those_found_without():
    sheet, network = traced_sheet()
    started = trace_network(sheet.image, labels=ragged(network.labels))
    middles = [np.array([path[[0, -1]].mean(axis=0) for path in n.paths]) for n in (started, network)]
    same = cdist(*middles).argmin(axis=1)
    ratios = infer_tensions(started)["tension"] / infer_tensions(network)["tension"].to_numpy()[same]
    ratios = ratios[(started.edges[["left_cell", "right_cell"]] > 0).all(axis=1)].dropna()
    assert len(ratios) > 80 and np.median(np.abs(ratios / ratios.median() - 1)) < 0.04


def test_a_single_labelled_cell_has_an_area_and_no_tension():
    image = photographed(honeycomb(1, 1, side=40, corner=(80, 80), spokes=False))
    network = trace_network(image, labels=np.hypot(*np.mgrid[-80:80, -80:80]) < 36)
    assert network.junctions.empty
    assert network.cells["area"].tolist() == pytest.approx([1.5 * np.sqrt(3) * 40**2], rel=0.02)
    assert infer_tensions(network)["tension"].isna().all()


def test_a_mask_keeps_the_work_inside_it():
    sheet, network = traced_sheet()
    mask = np.hypot(*np.mgrid[-160:160, -160:160]) < 110
    masked = trace_network(sheet.image, mask=mask)
    radii = [np.hypot(*(n.junctions[["y", "x"]] - 160).to_numpy().T) for n in (network, masked)]
    assert radii[1].max() < 112 and len(masked.cells) > 10
    assert distances(network.junctions[["y", "x"]][radii[0] < 100], masked).max() < 0.5


def test_only_the_junctions_at_the_points_are_kept_and_each_names_its_point():
    sheet, network = traced_sheet()
    clicks = network.junctions.query("60 < y < 160 and 60 < x < 260")[["y", "x"]].to_numpy() + np.array(
        [1, -1]
    )
    started = trace_network(sheet.image, points=clicks)
    named = started.junctions.query("point >= 0")
    assert len(named) == len(clicks) > len(started.junctions) - 3
    assert np.abs(named[["y", "x"]].to_numpy() - clicks[named["point"]]).max() < 4


def test_points_alone_are_linked_where_the_search_finds_nothing(monkeypatch):
    edges = honeycomb(3, 3, side=24, corner=(45, 45))
    corners, counts = np.unique(np.round(np.reshape(edges, (-1, 2)), 3), axis=0, return_counts=True)
    search = tracing.ridge_graph
    monkeypatch.setattr(tracing, "ridge_graph", lambda plane, *rest: search(0 * plane, *rest))
    with pytest.warns(UserWarning, match="No junction was found at"):
        network = trace_network(photographed(edges, (170, 200)), points=corners + 0.8, line_width=2.8)
    assert len(network.cells) == 9
    assert distances(corners[counts == 3], network).max() < 0.4
