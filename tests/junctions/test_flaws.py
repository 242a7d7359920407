"""Simulated junctions with the flaws of real ones, all measured by the same call."""

import numpy as np
import pytest
from drawn_junctions import SIZES, arm_errors, coverage, is_ok, mosaic, one, rms, wrap
from scipy import ndimage

from steerpoint import Noise, measure_arms, simulate
from steerpoint.junctions.explain import explain_fit
from steerpoint.junctions.hints import Hint
from steerpoint.junctions.measurement import measure_hinted_arms
from steerpoint.simulate.flaws import FLAWS, Junction, Line, photograph


def scene(flaw, count=120):
    rng = np.random.default_rng(3)
    junctions = [FLAWS[flaw](rng) for _ in range(count)]
    image, centres = photograph(junctions, rng)
    chords = np.array([[arm.chord_deg(SIZES["radius"]) for arm in each.arms] for each in junctions])
    return junctions, image, centres + rng.uniform(-1.4, 1.4, centres.shape), chords


def assert_precise_and_honest(table, chords, most_error):
    error, ok = arm_errors(table, chords), is_ok(table)
    assert ok.mean() >= 0.93
    assert coverage(table, error) >= 0.92
    assert np.mean(np.abs(error / table["se_deg"])[ok] > 4) <= 0.006
    assert rms(error[ok]) < most_error


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("arms", [3, "auto"])
def test_a_flaw_costs_at_most_as_much_again_as_the_noise(flaw, arms):
    _, image, clicks, chords = scene(flaw)
    assert_precise_and_honest(measure_arms(image, clicks, arms, **SIZES), chords, 1.6)  # 0.8° with no flaw


@pytest.mark.parametrize(
    "camera",
    [
        lambda image, rng: np.minimum(image, 130),
        lambda image, rng: ndimage.median_filter(image, 3),
        lambda image, rng: image + rng.normal(0, 6, (len(image), 1)),
        lambda image, rng: image + rng.normal(0, 6, image.shape[1]),
        lambda image, rng: np.where(rng.random(image.shape) < 0.002, 4095, image),
    ],
    ids=["clipped", "despeckled", "rows", "columns", "hot pixels"],
)
def test_a_cameras_flaws_cost_little(camera):
    _, image, clicks, chords = scene("plain")
    table = measure_arms(camera(image, np.random.default_rng(0)), clicks, **SIZES)
    assert_precise_and_honest(table, chords, 1.2)


def own_arms(table, junctions, chords):
    nearest = np.abs(wrap(table["angle_deg"].to_numpy()[:, None] - chords[table["point"]])).argmin(axis=1)
    return [junctions[point].arms[arm] for point, arm in zip(table["point"], nearest, strict=True)]


def test_a_bent_arm_has_its_tangent_and_curvature():
    junctions, image, clicks, chords = scene("bent")
    table = measure_arms(image, clicks, **SIZES)
    arms = own_arms(table, junctions, chords)
    error = wrap(table["tangent_deg"] - [arm.angle_deg for arm in arms])
    assert 0.8 < rms(error / table["tangent_se_deg"]) < 1.1
    assert rms(error) < 0.5 * rms(wrap(table["angle_deg"] - [arm.angle_deg for arm in arms]))
    assert np.polyfit([arm.curvature for arm in arms], table["curvature"], 1)[0] == pytest.approx(1, abs=0.2)


def test_each_arm_has_its_own_width_and_length():
    junctions, image, clicks, chords = scene("unequal_widths")
    table = measure_arms(image, clicks, **SIZES)
    assert rms(table["width"] / [2.355 * arm.blur for arm in own_arms(table, junctions, chords)] - 1) < 0.08
    junctions, image, clicks, chords = scene("neighbour")
    table = measure_arms(image, clicks, **SIZES)
    table = table[is_ok(table)]
    lengths = np.array([arm.length for arm in own_arms(table, junctions, chords)])
    assert np.median(np.abs(table["length"] - lengths)[lengths < 12]) < 0.4


def test_two_junctions_on_a_short_edge_come_out_as_two():
    others = (Line(55, start=5), Line(-60, start=5))
    junction = Junction((Line(0, length=5), Line(120), Line(235)), others)
    image, (centre,) = photograph([junction], np.random.default_rng(0), photons=100)
    table = measure_arms(image, centre + np.array([(0, 1), (0, 4)]), "auto", **SIZES)
    np.testing.assert_allclose(table.groupby("point")["x"].first() - centre[1], [0, 5], atol=0.4)
    assert list(table["point"]) == [0, 0, 0, 1, 1, 1]
    assert np.abs(arm_errors(table, np.array([[0, 120, 235], [55, 180, 300]]))).max() < 5


def test_an_arm_ends_at_a_neighbour_whose_branches_hardly_enter_the_disc():
    rng, junctions = np.random.default_rng(0), []
    for turn in rng.uniform(0, 360, 60):
        edge = Line(turn, length=9.5)
        branches = tuple(Line(turn + side, start=complex(edge.at(9.5))) for side in (-50, 70))
        junctions.append(Junction((edge, Line(turn + 120), Line(turn + 240)), branches))
    image, centres = photograph(junctions, rng)
    chords = np.array([[arm.angle_deg for arm in each.arms] for each in junctions])
    assert_precise_and_honest(measure_arms(image, centres, "auto", **SIZES), chords, 1.6)


def test_the_explained_fit_leaves_out_what_the_image_does_not_show():
    view = explain_fit(one([90, 180, 270])[:, :31], (24, 24), arms=3, **SIZES)
    row = len(view.patch) // 2
    shown = np.linspace(-12, 12, len(view.patch))[np.isfinite(view.residual[row])]
    assert (shown.min(), shown.max()) == pytest.approx((-12, 6.5), abs=0.6)
    assert np.isfinite(view.model[row]).all()


def test_cells_a_few_line_widths_across_get_their_arms_but_lumps_of_that_size_do_not():
    rng, sizes = np.random.default_rng(0), {"radius": 7, "line_width": 4.2}
    tissue = simulate.epithelium((200, 200), cell_size=14, line_width=4.2, photons=100, seed=0)
    inside = tissue.inside(12)
    clicks = tissue.centres[inside] + rng.uniform(-1, 1, (inside.sum(), 2))
    table = measure_arms(tissue.image, clicks, **sizes)
    assert is_ok(table).mean() > 0.7
    assert coverage(table, arm_errors(table, tissue.chord_angles(7)[inside])) >= 0.92
    lumps = ndimage.gaussian_filter(rng.normal(size=(200, 200)), 1.8)
    assert is_ok(measure_arms(lumps, clicks, **sizes)).mean() < 0.06


@pytest.mark.parametrize("arms", [3, "auto"])
def test_lumps_and_lone_dots_give_next_to_no_arms(arms):
    places = mosaic(np.empty((100, 0)))
    for image in (places.noisy(0, 0.2), ndimage.gaussian_filter(places.noisy(), 1.5)):
        table = measure_arms(image, places.clicks, arms, **SIZES)
        assert table["point"][is_ok(table)].nunique() <= 6
    dots = np.zeros(places.clean.shape)
    dots[tuple(places.centres.round().astype(int).T)] = 30
    image = ndimage.gaussian_filter(dots, 1.6) + places.noisy(0.1)
    assert is_ok(measure_arms(image, places.clicks, arms, **SIZES)).mean() < 0.02


@pytest.mark.parametrize(("line_width", "radius"), [(2.8, 12), (6, 26)])
def test_the_bound_is_the_papers_for_one_arm(line_width, radius):
    image, noise = one([10, 130, 250], side=91, line_width=line_width), Noise(white=0.1)
    table = measure_arms(image, (45, 45), radius=radius, line_width=line_width, noise=noise)
    dy, dx = np.indices(image.shape) - 45
    turning = (one([10.05], 91, line_width=line_width) - one([9.95], 91, line_width=line_width)) / 0.1
    from_pixels = 0.1 / np.sqrt((turning**2)[np.hypot(dy, dx) <= radius * 13 / 12].sum())
    np.testing.assert_allclose(table["crlb_deg"], from_pixels, rtol=0.12)
    assert (table["se_deg"] > table["crlb_deg"]).all()


def test_a_hint_chooses_the_arm_and_the_pixels_give_its_angle():
    image = one([20, 110, 200, 290], brightness=np.array([1, 1, 1, 0.5]))
    image += np.random.default_rng(0).normal(0, 0.04, image.shape)
    hints = {1: Hint(start_deg=(280,)), 2: Hint(arms=4), 3: Hint(pinned=True)}
    table = measure_hinted_arms(image, [(24.3, 24.2)] * 4, hints, 3, **SIZES)
    plain, started, counted, pinned = (rows for _, rows in table.groupby("point"))
    np.testing.assert_allclose(plain["angle_deg"], [20, 110, 200], atol=1)
    assert (len(started), started["angle_deg"].iloc[-1]) == (3, pytest.approx(290, abs=1.5))
    np.testing.assert_allclose(counted["angle_deg"], [20, 110, 200, 290], atol=1.5)
    np.testing.assert_allclose(pinned[["y", "x"]], [(24.3, 24.2)] * 3)
    np.testing.assert_allclose(plain[["y", "x"]], 24, atol=0.1)


@pytest.mark.parametrize("zoom", [1, 2])
def test_the_explained_fit_draws_the_neighbour_too(zoom):
    junction = Junction((Line(0, length=7), Line(120), Line(235)), (Line(55, start=7), Line(-60, start=7)))
    grid = np.arange(-24 * zoom, 24 * zoom + 1) / zoom
    sizes = {name: zoom * size for name, size in SIZES.items()}
    view = explain_fit(junction.picture(grid, grid), (24 * zoom, 24 * zoom), arms="auto", **sizes)
    assert np.nanmax(np.abs(view.residual)) < 0.06 * np.nanmax(view.patch)
