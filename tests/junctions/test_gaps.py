"""Clipped, missing and padded pixels, and the image's edge, cost information and not the junction."""

import numpy as np
import pytest
from drawn_junctions import ARMS, SIZES, arm_errors, coverage, errors, is_ok, one, rms, turned

from steerpoint import measure, measure_arms

BOTH = pytest.mark.parametrize("estimator", [measure, measure_arms])


def cut_short(scene, image, fill):
    """Each junction loses all that lies over 7 px to its right."""
    image = image.astype(float)
    for y, x in scene.centres.round().astype(int):
        image[y - 22 : y + 22, x + 8 : x + 22] = fill
    return image


@pytest.mark.parametrize("template", ["Y", "T"])
@pytest.mark.parametrize("flaw", ["clipped", "NaN", "zeros"])
def test_a_template_keeps_an_honest_angle(template, flaw):
    scene, truth = turned(template, 150)
    image = scene.counted(40)
    whole = measure(image, scene.clicks, template, **SIZES)
    fill = {"NaN": np.nan, "zeros": 0}
    image = cut_short(scene, image, fill[flaw]) if flaw in fill else np.minimum(image, 130)
    table = measure(image, scene.clicks, template, **SIZES)
    assert is_ok(table).mean() >= 0.97
    assert 0.92 <= coverage(table, errors(table, truth)) <= 0.995
    assert rms(errors(table, truth)) < 1.7 * rms(errors(whole, truth))


@pytest.mark.parametrize(("fill", "status"), [(np.nan, "missing_pixels"), (0, "border"), (65535, "border")])
def test_only_the_arm_that_runs_into_a_gap_is_lost(fill, status):
    image = 100 + 40 * one([0, 125, 240]) + np.random.default_rng(0).normal(0, 2, (49, 49))
    image[:, 29:] = fill
    table = measure_arms(image, (24, 24), **SIZES)
    assert sorted(table["status"]) == sorted(["ok", "ok", status])
    np.testing.assert_allclose(table["angle_deg"][is_ok(table)], [125, 240], atol=1.5)


def test_arms_beside_a_gap_are_covered():
    scene, turns = turned("Y", 150)
    table = measure_arms(cut_short(scene, scene.counted(40), np.nan), scene.clicks, **SIZES)
    assert is_ok(table).mean() > 0.85
    assert 0.92 <= coverage(table, arm_errors(table, np.add.outer(turns, ARMS["Y"]))) <= 0.99


@BOTH
def test_the_images_edge_is_the_same_as_missing_pixels(estimator):
    image = one(np.add(ARMS["Y"], 50)) + np.random.default_rng(0).normal(0, 0.05, (49, 49))
    cropped = estimator(image[:, :33], (24, 24), **SIZES)
    image[:, 33:] = np.nan
    blanked, columns = estimator(image, (24, 24), **SIZES), ["angle_deg", "se_deg"]
    assert is_ok(cropped).all()
    np.testing.assert_allclose(cropped[columns], blanked[columns], atol=0.02)


@BOTH
def test_clipping_is_found_at_any_level(estimator):
    image = np.minimum(np.random.default_rng(0).poisson(200 * (one(np.add(ARMS["Y"], 20)) + 0.2)), 170)
    tables = [estimator(pixels, (24, 24), **SIZES) for pixels in (image, image + 65365, image * 0.37 - 9)]
    in_disc = np.hypot(*np.indices(image.shape) - 24) <= 12
    for table in tables:
        assert is_ok(table).all()
        np.testing.assert_allclose(table["clipped_share"], np.mean(image[in_disc] == 170), atol=0.01)
        np.testing.assert_allclose(table["angle_deg"], tables[0]["angle_deg"], atol=0.01)


@BOTH
@pytest.mark.parametrize(
    "picture", [lambda lines: lines > 0.5, lambda lines: np.where(lines > 0.3, lines, 0)]
)
def test_a_drawn_or_thresholded_junction_is_neither_padded_nor_clipped(estimator, picture):
    table = estimator(picture(one(np.add(ARMS["Y"], 20))), (24, 24), **SIZES)
    assert is_ok(table).all()
    assert (table["clipped_share"] == 0).all()
    assert table["angle_deg"].iloc[0] == pytest.approx(20, abs=1.5)
