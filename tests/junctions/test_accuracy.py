"""The rigid estimator against simulated truth and against a bound derived from the pixels."""

import numpy as np
import pytest
from drawn_junctions import ARMS, SIZES, coverage, errors, is_ok, mosaic, rays, rms, turned

from steerpoint import Noise, measure

BACKGROUNDS = {
    "white": lambda scene: scene.noisy(0.2),
    "power law": lambda scene: scene.noisy(0, 0.15),
    "steep with a floor": lambda scene: scene.noisy(0.08, 0.05, gamma=2),
    "photons": lambda scene: scene.counted(20),
}


def pixel_bound_deg(arms, variance_at, centre_known=False):
    """From finite differences of every pixel in the disc, with a tilted plane unknown too."""
    dy, dx = (axis[np.hypot(*np.mgrid[-12:13, -12:13]) <= 12] for axis in np.mgrid[-12:13, -12:13])

    def drawn(turn, y, x):
        return rays(dy - y, dx - x, np.add(arms, 17 + turn))

    slopes = [(drawn(*step) - drawn(*-step)) / 2e-4 for step in 1e-4 * np.eye(3)]
    columns = np.c_[*slopes[: 1 if centre_known else 3], drawn(0, 0, 0), dy**0, dy, dx]
    return np.sqrt(np.linalg.inv(columns.T / variance_at(drawn(0, 0, 0)) @ columns)[0, 0])


@pytest.mark.parametrize("background", BACKGROUNDS)
@pytest.mark.parametrize("template", ARMS)
def test_intervals_cover_when_clicks_miss_and_the_noise_is_not_told(template, background):
    scene, truth = turned(template, 400)
    table = measure(BACKGROUNDS[background](scene), scene.clicks, template, **SIZES)
    assert is_ok(table).mean() >= 0.98
    assert 0.92 <= coverage(table, errors(table, truth)) <= 0.985


@pytest.mark.parametrize("template", ["Y", "T", "arrow"])
def test_the_error_reaches_the_bound_from_all_pixels(template):
    scene, truth = turned(template, 400)
    table = measure(scene.noisy(0.2), scene.clicks, template, **SIZES)
    bound = pixel_bound_deg(ARMS[template], lambda _: 0.2**2)
    assert 0.85 < rms(errors(table, truth)) / bound < 1.15
    known_centre = pixel_bound_deg(ARMS[template], lambda _: 0.2**2, centre_known=True)
    assert table["crlb_deg"].median() == pytest.approx(known_centre, rel=0.08)
    assert (table["se_deg"] >= table["crlb_deg"]).all()


@pytest.mark.parametrize("noise", [None, Noise(gain=1, offset=100)])
def test_photon_noise_is_weighted(noise):
    scene, truth = turned("arrow", 400)
    table = measure(scene.counted(30), scene.clicks, "arrow", noise=noise, **SIZES)
    assert rms(errors(table, truth)) < 1.15 * pixel_bound_deg(ARMS["arrow"], lambda clean: (clean + 0.2) / 30)
    assert coverage(table, errors(table, truth)) >= 0.915


def test_the_centre_and_the_amplitude_are_fitted():
    scene, _ = turned("T", 100)
    table = measure(40 * scene.noisy(0.1), scene.clicks, "T", **SIZES)
    missed = np.hypot(*(table[["y", "x"]].to_numpy() - scene.centres).T)
    assert missed.max() < 0.3
    assert 0.8 < rms(missed) / rms(table["position_se"]) < 1.6
    assert table["amplitude"].mean() == pytest.approx(40, rel=0.02)


@pytest.mark.parametrize(("radius", "line_width"), [(5, 2), (20, 8), (30, 15), (40, 3), (100, 2), (100, 15)])
def test_every_stated_size_works(radius, line_width):
    scene, truth = turned("T", 9, radius=radius, line_width=line_width)
    table = measure(scene.noisy(0.1), scene.clicks, "T", radius=radius, line_width=line_width)
    assert is_ok(table).all()
    assert 0.4 < rms(errors(table, truth) / table["se_deg"]) < 1.7


@pytest.mark.parametrize("told", [2.0, 4.0])
def test_a_line_width_that_is_off_does_no_harm(told):
    scene, truth = turned("arrow", 200)
    table = measure(scene.noisy(), scene.clicks, "arrow", radius=12, line_width=told)
    assert coverage(table, errors(table, truth)) >= 0.9


def test_faint_patterns_keep_honest_intervals():
    scene, truth = turned("arrow", 400)
    table = measure(scene.noisy(0.9), scene.clicks, "arrow", **SIZES)
    assert is_ok(table).mean() > 0.7
    assert coverage(table, errors(table, truth)) >= 0.92


@pytest.mark.parametrize("noise", [0.2, 0.5, 0.8])
def test_similar_turns_are_told_apart_or_ambiguous(noise):
    arms = (0, 110, 230)
    scene, truth = turned(arms, 150)
    table = measure(scene.noisy(noise), scene.clicks, arms, **SIZES)
    assert (table["period_deg"] == 360).all()
    assert set(table["status"]) <= {"ok", "ambiguous"}
    assert np.abs(errors(table, truth)[is_ok(table)]).max() < 20
    assert is_ok(table).all() == (noise == 0.2)


@pytest.mark.parametrize("background", BACKGROUNDS)
def test_noise_alone_gives_no_angle(background):
    scene = mosaic(np.empty((300, 0)))
    table = measure(BACKGROUNDS[background](scene), scene.clicks, **SIZES)
    assert is_ok(table).mean() <= 0.02
    assert (table["status"] == "no_pattern").mean() >= 0.95
    assert table.loc[table["status"] == "no_pattern", ["angle_deg", "se_deg"]].isna().all(axis=None)


@pytest.mark.parametrize("arms", [(0,), (0, 180), (0, 120), (0, 90, 180, 270)])
def test_another_shape_is_not_taken_for_a_y(arms):
    scene, _ = turned(arms, 60)
    assert is_ok(measure(scene.noisy(0.1), scene.clicks, "Y", **SIZES)).mean() <= 0.05


def test_a_fixed_centre_with_known_noise_reaches_the_papers_bound():
    scene, truth = turned("T", 300)
    table = measure(scene.noisy(0.2), scene.centres, "T", noise=Noise(white=0.2), fit_centre=False, **SIZES)
    assert is_ok(table).all()
    np.testing.assert_allclose(table[["y", "x"]], scene.centres, atol=0.01)
    assert rms(errors(table, truth)) == pytest.approx(rms(table["crlb_deg"]), rel=0.12)


def test_faint_thin_lines_are_not_lost_in_a_large_radius():
    scene, truth = turned("T", 40, radius=30, line_width=2)
    table = measure(scene.noisy(0.5, 0.7), scene.clicks, "T", radius=30, line_width=2)
    assert is_ok(table).mean() > 0.85
    assert np.abs(errors(table, truth) / table["se_deg"])[is_ok(table)].max() < 4
