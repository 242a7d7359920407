"""Junctions of any shape, in pictures that are not ideal, and within masks."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from blemished import BLEMISHES, TISSUE, X, Y
from drawn_junctions import SIZES, rays
from scipy import ndimage
from scipy.spatial import KDTree, Voronoi

from steerpoint import detect, simulate
from steerpoint.detection import grid
from steerpoint.detection.detect import search_steps
from steerpoint.detection.ridge_graph import ridge_graph
from steerpoint.fit.arguments import checked_options

pytestmark = pytest.mark.filterwarnings("ignore::steerpoint.SurveyWarning", "error::RuntimeWarning")
DEFAULTS = checked_options(None, None, None, "bright")


def places(table):
    return table[["y", "x"]].to_numpy()


def share_near(points, others, within=3):
    return np.mean(KDTree(others).query(points)[0] < within)


def noisy(clean, noise=0.03):
    return clean + np.random.default_rng(0).normal(0, noise, clean.shape)


@pytest.mark.parametrize("name", BLEMISHES)
def test_blemishes_give_no_junctions_and_hide_few(name):
    found = places(detect(BLEMISHES[name](TISSUE.image)))
    assert share_near(found, TISSUE.centres, 4) >= 0.98
    assert len(found) > 0.6 * len(detect(TISSUE.image))


@pytest.mark.parametrize("brightness", [0.2, 0.4])
def test_a_faint_side_branch_is_found_and_a_dot_beside_the_line_is_not(brightness):
    y, x = np.indices((100, 200)) - 50
    trunk = np.exp(-(y**2) / 2.9) + 2 * np.exp(-((y - 5) ** 2 + (x - 90) ** 2) / 4.5)
    found = detect(noisy(trunk + brightness * rays(y, x, [70]), 0.02))
    np.testing.assert_allclose(places(found), [[50, 50]], atol=2)


def test_a_faint_stretch_counts_when_it_leads_to_another_junction():
    """The same faint arm, once reaching the next junction and once ending early."""
    tissue = simulate.epithelium((240, 240), seed=1, haze=0)
    y, x = np.indices(tissue.clean.shape)
    junction = np.flatnonzero(tissue.inside(60) & (tissue.lengths[:, 0] > 22))[0]
    centre, angle, length = tissue.centres[junction], tissue.angles[junction, 0], tissue.lengths[junction, 0]
    turned = ((x - centre[1]) - 1j * (y - centre[0])) * np.exp(-1j * np.radians(angle))
    beside = abs(turned.imag) < 4
    fading = np.where(beside & (turned.real > 3) & (turned.real < length - 3), 0.45, 1)
    cut = np.where(beside & (turned.real > 6) & (turned.real < length - 3), 0, 1)
    leads_on, leads_nowhere = (
        places(detect(noisy(tissue.clean * dim, 0.1))) for dim in (fading, fading * cut)
    )
    assert share_near([centre], leads_on) == 1
    assert share_near([centre], leads_nowhere) == 0


@pytest.mark.parametrize("grain", [0, 1, 1.5])
def test_smooth_noise_is_not_tissue_at_any_sensitivity(grain):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(300, 300)), grain)
    assert len(detect(noise, sensitivity=1)) <= 1


def test_scattered_pits_in_smooth_noise_are_no_cells():
    rng = np.random.default_rng(0)
    pits = 25 * ndimage.gaussian_filter(1.0 * (rng.uniform(size=(300, 300)) < 5e-4), 2)
    assert len(detect(ndimage.gaussian_filter(rng.normal(0, 0.1, pits.shape), 1) - pits)) <= 1


def test_a_sheet_of_thin_faint_beaded_lines_is_kept():
    tissue = simulate.epithelium((160, 160), cell_size=14, line_width=1.8, photons=15, uneven_along=0.3)
    assert share_near(tissue.centres[tissue.inside(8)], places(detect(tissue.image))) > 0.9


@pytest.mark.parametrize("polarity", ["dark", "auto"])
@pytest.mark.parametrize("cell", [15, 26])
def test_cells_like_packed_domes_are_a_sheet_and_not_grain(cell, polarity):
    """As a specular microscope shows the cornea: the borders are as wide as the cells' bright middles."""
    rng, (rows, columns) = np.random.default_rng(0), np.mgrid[-1:19, -1:19].reshape(2, -1)
    seeds = cell * (np.c_[0.866 * rows, columns + rows % 2 / 2] + rng.normal(0, 0.08, (len(rows), 2)))
    nearest, second = KDTree(seeds).query(np.dstack(np.indices((200, 200))), 2)[0].transpose(2, 0, 1)
    image = noisy(ndimage.gaussian_filter(np.tanh((second - nearest) / (0.6 * cell)), 1.2), 0.1)
    corners, found = Voronoi(seeds).vertices, places(detect(image, polarity=polarity))
    assert share_near(corners[np.abs(corners - 100).max(axis=1) < 85], found) > 0.95
    assert share_near(found, corners) > 0.95


def test_clipped_lines_are_followed_along_their_middles():
    y, x = np.indices((120, 200)) - 60
    trunk = 8 * np.exp(-(y**2) / 24)  # clipped over 14 pixels
    twigs = sum(rays(y - 5, x - along, [-90]) for along in (0, 40, 80))
    image = np.minimum(noisy(trunk + twigs), 1)
    graph = ridge_graph(image, checked_options(12, 2.8, None, "bright"))
    assert len(graph.junctions) == 3
    assert np.abs(graph.junctions[:, 0] - 60).max() < 2


def test_thin_and_thick_lines_are_found_in_one_image():
    fine = simulate.epithelium((300, 200), cell_size=22, line_width=2.5)
    coarse = simulate.epithelium((300, 400), cell_size=80, line_width=8)
    found = places(detect(np.hstack([fine.image, coarse.image])))
    assert share_near(fine.centres[fine.inside(10)], found) > 0.97
    assert share_near(coarse.centres[coarse.inside(25)] + (0, 200), found, 5) > 0.9


def test_the_graph_is_the_tissues_in_one_tile_or_many(monkeypatch):
    whole = ridge_graph(TISSUE.image, DEFAULTS)
    monkeypatch.setattr(grid, "CORE", 110)
    tiled, found = ridge_graph(TISSUE.image, DEFAULTS), places(detect(TISSUE.image))
    for junctions in (tiled.junctions, found):
        assert len(junctions) == len(whole.junctions)
        assert share_near(junctions, whole.junctions, 0.5) == 1
    assert share_near(TISSUE.centres[TISSUE.inside(10)], tiled.junctions, 1.5) > 0.98
    assert np.bincount(tiled.ends[tiled.ends >= 0]).min() == 3
    for (start, _), path in zip(tiled.ends, tiled.paths, strict=True):
        assert start < 0 or np.allclose(path[0], tiled.junctions[start])
    assert np.median(ndimage.map_coordinates(TISSUE.clean, np.vstack(tiled.paths).T, order=1)) > 1.1


@pytest.mark.parametrize("template", [None, "Y"])
def test_a_mask_keeps_the_detections_inside_it(template):
    mask = np.hypot(Y - 100, X - 120) < 70
    everywhere = detect(TISSUE.image, template, **SIZES)
    inside = everywhere[mask[tuple(np.rint(places(everywhere)).astype(int).T)]]
    assert len(inside) > 10
    for given in (mask, da.from_array(255 * mask.astype(np.uint8), chunks=64)):
        np.testing.assert_allclose(
            places(detect(TISSUE.image, template, mask=given, **SIZES)), places(inside)
        )
    assert detect(TISSUE.image, template, mask=np.zeros_like(mask), **SIZES).empty


def test_a_stack_takes_one_mask_or_one_a_plane():
    stack, left = np.stack([TISSUE.image] * 2), X < 150
    assert detect(stack, mask=left).groupby("plane_0")["x"].max().lt(150).tolist() == [True, True]
    found = detect(stack, mask=np.stack([left, ~left]))
    assert ((found["x"] < 149.5) == (found["plane_0"] == 0)).all()
    assert len(found) == len(detect(TISSUE.image))


def test_a_bad_mask_is_refused():
    with pytest.raises(ValueError, match=r"mask must have the shape .*\(300, 300\).*\(5, 5\)"):
        detect(TISSUE.image, mask=np.ones((5, 5)))
    with pytest.raises(TypeError, match="mask must be an array"):
        detect(TISSUE.image, mask="mask.tif")


def test_tiles_outside_the_mask_are_not_read():
    read = set()

    def chunk(block_id=None):
        read.add(block_id)
        return TISSUE.image

    image = da.map_blocks(chunk, chunks=((300,) * 12,) * 2, meta=np.empty((0, 0), np.uint16))
    mask = np.zeros(image.shape, bool)
    mask[:200, :200] = True
    assert len(detect(image, mask=mask, **SIZES)) > 30
    assert len(read) <= 9 + 4  # one tile, and a glance at the middle for the polarity


@pytest.mark.parametrize("sensitivity", [0.2, 0.5, 0.9])
def test_the_slider_gives_what_detect_gives(sensitivity):
    image = simulate.epithelium((200, 200), photons=4, uneven_between=0.6).image
    *_, (share, candidates) = search_steps(image)
    assert share == 1
    pd.testing.assert_frame_equal(candidates.select(sensitivity), detect(image, sensitivity=sensitivity))
