"""Free arms: their angles, openings, number and statuses."""

import numpy as np
import pytest
from drawn_junctions import SIZES, arm_errors, coverage, is_ok, mosaic, one, rays, rms, turned, wrap

from steerpoint import measure_arms


def irregular(arms, count=200):
    rng = np.random.default_rng(arms)
    even = rng.uniform(0, 360, (count, 1)) + np.arange(arms) * 360 / arms
    truth = even + rng.uniform(-90, 90, (count, arms)) / arms
    return mosaic(truth, rng.uniform(0.6, 1.4, truth.shape)), truth


@pytest.mark.parametrize(
    "expose", [lambda s: s.noisy(0.2), lambda s: s.noisy(0.08, 0.05, gamma=2), lambda s: s.counted(20)]
)
def test_arms_and_openings_are_covered(expose):
    scene, truth = irregular(3, 300)
    table = measure_arms(expose(scene), scene.clicks, **SIZES)
    error = arm_errors(table, truth)
    assert is_ok(table).mean() >= 0.99
    assert 0.92 <= coverage(table, error) <= 0.98
    opening_error = (np.roll(error.reshape(-1, 3), -1, axis=1).ravel() - error) / table["opening_se_deg"]
    assert 0.85 < rms(opening_error.dropna()) < 1.12


def test_the_error_reaches_the_bound_from_all_pixels():
    arms = np.array([10.0, 115, 250])
    dy, dx = (axis[np.hypot(*np.mgrid[-12:13, -12:13]) <= 12] for axis in np.mgrid[-12:13, -12:13])

    def drawn(change):
        return rays(dy - change[6], dx - change[7], arms + change[:3], 1 + change[3:6])

    columns = np.c_[*((drawn(step) - drawn(-step)) / 2e-4 for step in 1e-4 * np.eye(8)), dy**0, dy, dx]
    bound = 0.2 * np.sqrt(np.diag(np.linalg.inv(columns.T @ columns))[:3].mean())
    scene, turns = turned(tuple(arms), 200)
    table = measure_arms(scene.noisy(0.2), scene.clicks, **SIZES)
    assert 0.85 < rms(arm_errors(table, np.add.outer(turns, arms))) / bound < 1.15


def test_rows_run_counter_clockwise_with_each_arms_brightness():
    table = measure_arms(one([350, 80, 200], brightness=np.array([3, 2, 4])), (25, 23), **SIZES)
    assert list(table["arm"]) == [0, 1, 2]
    np.testing.assert_allclose(table["angle_deg"], [80, 200, 350], atol=0.1)
    np.testing.assert_allclose(table["opening_deg"], [120, 150, 90], atol=0.1)
    np.testing.assert_allclose(table["amplitude"], [2, 4, 3], rtol=0.02)


@pytest.mark.parametrize("arms", [2, 3, 4, 5, 6])
@pytest.mark.parametrize("expose", [lambda s: s.noisy(0, 0.15), lambda s: s.counted(20)])
def test_auto_counts_the_arms(arms, expose):
    scene, _ = irregular(arms, 60)
    table = measure_arms(expose(scene), scene.clicks, "auto", **SIZES)
    assert (table.groupby("point").size() == arms).mean() >= 0.95


def test_auto_gives_an_empty_place_one_blank_row():
    scene = mosaic(np.empty((30, 0)))
    table = measure_arms(scene.noisy(), scene.clicks, "auto", **SIZES)
    assert list(table["point"]) == list(range(30))
    assert table["angle_deg"].isna().all()
    assert (table["status"] == "no_pattern").mean() > 0.8


@pytest.mark.parametrize(("present", "asked"), [(2, 3), (3, 4), (3, 5)])
@pytest.mark.parametrize("noise", [0.01, 0.2])
def test_a_spare_arm_is_never_ok(present, asked, noise):
    scene, truth = irregular(present, 80)
    table = measure_arms(scene.noisy(noise), scene.clicks, asked, **SIZES)
    assert table[is_ok(table)].groupby("point").size().max() == present
    assert np.abs(arm_errors(table, truth)[is_ok(table)]).max() < 12
    assert is_ok(table).sum() >= 0.9 * truth.size


def test_two_arms_on_one_wide_membrane_are_not_both_ok():
    image = one([0, 200], line_width=5.5) + one([0], line_width=9)
    table = measure_arms(image + np.random.default_rng(0).normal(0, 0.02, image.shape), (24, 24), **SIZES)
    assert (np.abs(wrap(table["angle_deg"][is_ok(table)])) < 40).sum() <= 1


def test_an_arm_that_forks_within_the_radius_ends_at_the_fork():
    y, x = np.indices((49, 49)) - 24
    edge = rays(y, x, [0]) - rays(y, x - 5, [0])
    image = (
        one([120, 240]) + edge + rays(y, x - 5, [35, -60]) + np.random.default_rng(0).normal(0, 0.03, y.shape)
    )
    table = measure_arms(image, (24, 24), **SIZES)
    towards_the_fork = np.abs(wrap(table["angle_deg"])) < 60
    assert list(table["status"]) == ["ok"] * 3
    assert abs(wrap(table["angle_deg"][towards_the_fork].item())) < 2
    np.testing.assert_allclose(table["length"], np.where(towards_the_fork, 5, 12), atol=0.3)
