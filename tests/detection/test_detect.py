"""Detection, and the sizes that are estimated when none are given."""

import numpy as np
import pytest
from drawn_junctions import SIZES, mosaic, one, rays, turned
from scipy.spatial import KDTree

from steerpoint import detect, measure, simulate


def matched(found, wanted, within):
    """The shares of detections and of junctions that have one of the other kind near."""
    found = found[["y", "x"]].to_numpy()
    return tuple(np.mean(KDTree(a).query(b)[0] < within) for a, b in ((wanted, found), (found, wanted)))


def away_from_border(table, side, margin):
    return table[table[["y", "x"]].apply(lambda axis: axis.between(margin, side - 1 - margin)).all(axis=1)]


@pytest.mark.parametrize(
    ("cell_size", "line_width", "photons"), [(11, 3, 60), (24, 2, 40), (40, 3, 4), (60, 6, 20), (120, 14, 20)]
)
def test_junctions_are_found_with_no_settings(cell_size, line_width, photons):
    side = max(8 * cell_size, 160) if cell_size < 100 else 600
    tissue = simulate.epithelium(
        (side, side), cell_size=cell_size, line_width=line_width, photons=photons, uneven_between=0.2
    )
    radius, width = measure(tissue.image, tissue.centres[0])[["radius", "line_width"]].iloc[0]
    assert width == pytest.approx(line_width, rel=0.3)
    assert 0.2 * cell_size < radius < 0.7 * cell_size
    found = detect(tissue.image)
    assert matched(away_from_border(found, side, radius), tissue.centres, radius / 2)[0] >= 0.95
    assert matched(found, tissue.centres[tissue.inside(radius)], radius / 2)[1] >= 0.95


@pytest.mark.parametrize("template", [None, "Y"])
def test_uneven_brightness_needs_no_other_threshold(template):
    scene, _ = turned("Y", 49)
    light = np.geomspace(4, 400, scene.clean.shape[1])
    image = np.random.default_rng(0).poisson(light * (scene.clean + 0.2))
    assert matched(detect(image, template, **SIZES), scene.centres, 2)[1] == 1


@pytest.mark.parametrize("template", ["Y", "arrow", one((0, 70, 200), side=33)])
def test_a_template_is_found_once_at_any_angle(template):
    scene, _ = turned(template if isinstance(template, str) else (0, 70, 200), 36)
    y, x = np.indices(scene.clean.shape)
    nearest = KDTree(scene.centres).query(np.c_[y.ravel(), x.ravel()])[0].reshape(y.shape)
    scene.clean *= np.clip(21 - nearest, 0, 3) / 3  # arms end before they meet others
    found = detect(scene.noisy(0.1, 0.1), template, **SIZES)
    assert len(found) == 36
    assert matched(found, scene.centres, 1) == (1, 1)


@pytest.mark.parametrize("template", [None, "Y"])
def test_lines_bends_and_spots_are_not_junctions(template):
    y, x = np.indices((80, 80)) - 40
    shapes = [one(arms, side=80) for arms in ((20, 200), (0, 100), (45,), (10, 150), (0, 120, 240))]
    shapes[:0] = [height * np.exp(-(y**2 + x**2) / (2 * size**2)) for height, size in ((5, 1.5), (3, 4))]
    stack = np.stack(shapes) + np.random.default_rng(0).normal(0, 0.05, (7, 80, 80))
    np.testing.assert_allclose(detect(stack, template, **SIZES)[["plane_0", "y", "x"]], [[6, 40, 40]], atol=1)


@pytest.mark.parametrize("template", [None, "Y"])
def test_noise_and_flat_images_give_nothing(template):
    scene = mosaic(np.empty((64, 0)))
    for image in (scene.noisy(), scene.noisy(0, 0.2), scene.counted(5), scene.clean + 3):
        found = detect(image, template, **SIZES)
        assert list(found.columns) == ["y", "x", "score"]
        assert len(found) <= 1


def test_tiles_leave_no_seams():
    tissue = simulate.epithelium((560, 560), seed=2)
    whole, cropped = (detect(tissue.image[cut:, cut:], **SIZES) for cut in (0, 97))
    inner = away_from_border(cropped, 560 - 97, 20) + np.array([97, 97, 0])
    assert len(inner) > 200
    assert matched(inner, whole[["y", "x"]].to_numpy(), 0.6)[0] == 1
    assert KDTree(whole[["y", "x"]]).query(whole[["y", "x"]], 2)[0][:, 1].min() > 6


def test_more_sensitivity_only_adds_detections():
    image = simulate.epithelium((240, 240), photons=1.5, uneven_between=0.4).image
    low, usual, high = (set(detect(image, sensitivity=s, **SIZES)["y"]) for s in (0.1, 0.5, 1))
    assert low < usual < high


def test_missing_pixels_make_no_junctions():
    tissue = simulate.epithelium((240, 240))
    image = tissue.image.astype(float)
    image[100:140] = np.nan
    found = away_from_border(detect(image, **SIZES), 240, 12)
    assert len(found) > 30
    assert matched(found, tissue.centres, 4)[0] == 1


@pytest.mark.parametrize(("apart", "count"), [(0, 1), (4.5, 2)])
def test_a_crossing_is_one_junction_and_a_close_pair_is_two(apart, count):
    y, x = np.indices((60, 60)) - 30
    left, right = x + apart / 2, x - apart / 2
    image = rays(y, left, [0, 125, 235]) + rays(y, right, [55, -55]) - rays(y, right, [0])
    assert len(detect(image + np.random.default_rng(0).normal(0, 0.05, y.shape), **SIZES)) == count
