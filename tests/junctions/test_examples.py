import dask.array as da
import numpy as np
import pytest

from steerpoint import average_template, cut_template, measure, simulate
from steerpoint.simulate.drawing import draw_spots


def wrap(degrees, period=360):
    return (np.asarray(degrees) + period / 2) % period - period / 2


@pytest.fixture(scope="module")
def bundles():
    return simulate.hair_bundles((5, 6), spread=180)


def first_example(scene, image, miss=0.0, turn=0.0, **options):
    first = scene.truth.iloc[0]
    return cut_template(
        image, (first.y + miss, first.x), radius=12, direction_deg=first.angle_deg + turn, **options
    )


def test_the_marked_direction_is_turned_to_the_right_also_on_unequal_pixels():
    y, x = np.mgrid[:40, :80]
    up, right = 6 * np.sin(np.radians(30)), 6 * np.cos(np.radians(30))
    spot = np.exp(-((2 * (y - 20.3) + up) ** 2 + (x - 40.6 - right) ** 2) / 18)
    template = cut_template(spot, (20.3, 40.6), radius=10, direction_deg=30, pixel_size=(0.2, 0.1))
    dy, dx = np.mgrid[-10:11, -10:11]
    np.testing.assert_allclose(template, np.exp(-(dy**2 + (dx - 6) ** 2) / 18), atol=2e-3)


@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_one_example_measures_the_others(bundles, polarity):
    image = bundles.image if polarity == "bright" else 1000 - bundles.image
    table = measure(image, bundles.truth, first_example(bundles, image, polarity=polarity), polarity=polarity)
    assert (table["status"] == "ok").all()
    error = wrap(table["angle_deg"] - bundles.truth["angle_deg"])
    assert abs(error[0]) < 0.1
    assert np.abs(error).max() < 3


def test_averaging_takes_out_noise_and_passes_over_bad_points(bundles):
    def unlikeness(template):
        return 1 - np.corrcoef(template.ravel(), first_example(bundles, bundles.clean).ravel())[0, 1]

    single = first_example(bundles, bundles.image)
    points = np.r_[bundles.truth[["y", "x"]] + 1.0, [(44, 44), (2, 2), (-50, 0)]]
    assert unlikeness(average_template(bundles.image, points, single)) < unlikeness(single) / 10


def test_error_bars_of_an_averaged_template_cover_the_differences_between_angles(bundles):
    template = average_template(bundles.image, bundles.truth, first_example(bundles, bundles.image))
    other = simulate.hair_bundles((20, 20), seed=1, spread=180)
    table = measure(other.image, other.truth, template)
    error = wrap(table["angle_deg"] - other.truth["angle_deg"])
    assert 0.91 < np.mean(np.abs(error - error.mean()) <= 1.96 * table["se_deg"]) < 0.98


@pytest.mark.parametrize(("mirror", "offset"), [(False, 15), (True, 0)])
def test_only_a_mirror_axis_corrects_a_carelessly_marked_direction(bundles, mirror, offset):
    single = first_example(bundles, bundles.image, miss=1.0, turn=15)
    template = average_template(bundles.image, bundles.truth, single, mirror=mirror)
    error = wrap(measure(bundles.image, bundles.truth, template)["angle_deg"] - bundles.truth["angle_deg"])
    assert error.mean() == pytest.approx(offset, abs=0.3 if mirror else 1.5)


def test_a_pore_gets_its_period_and_its_own_centre():
    rng = np.random.default_rng(0)
    centres = 40 * np.indices((4, 4)).reshape(2, -1).T + rng.uniform(19, 21, (16, 2))
    angles = rng.uniform(0, 45, 16)
    spots = (centres @ [-1j, 1])[:, None] + 9 * np.exp(1j * np.radians(angles[:, None] + 45 * np.arange(8)))
    image = simulate.expose(draw_spots((160, 160), spots, 1.0, 3.0) + 0.2, photons=40)
    single = cut_template(image, centres[0] + (1.2, -1.5), radius=14, direction_deg=angles[0], symmetry=8)
    table = measure(image, centres, average_template(image, centres, single))
    assert set(zip(table["status"], table["period_deg"], strict=True)) == {("ok", 45)}
    assert np.abs(wrap(table["angle_deg"] - angles, 45)).max() < 2
    assert np.abs(table[["y", "x"]] - centres).max(axis=None) < 0.3


def test_each_point_of_a_lazy_stack_is_read_in_its_own_frame(bundles):
    stack = da.from_array(np.stack([np.zeros_like(bundles.image), bundles.image]), chunks=(1, 128, 128))
    points = bundles.truth[["y", "x"]].to_numpy()[:5]
    single = cut_template(stack, (1, *points[0]), radius=12)
    np.testing.assert_allclose(
        average_template(stack, np.c_[np.ones(5), points], single),
        average_template(bundles.image, points, cut_template(bundles.image, points[0], radius=12)),
        rtol=1e-4,
    )


@pytest.mark.parametrize(
    ("point", "options", "message"),
    [
        ((5, 30), {}, "from the edge"),
        ((-5, 30), {}, "one point in the image"),
        ([(20, 20), (30, 30)], {}, "one point in the image"),
        ((40, 45), {}, "NaN"),
        ((20, 20), {"symmetry": 0}, "symmetry"),
        ((20, 20), {"direction_deg": np.nan}, "direction_deg"),
        ((20, 20), {"radius": None}, "radius"),
    ],
)
def test_a_bad_example_is_refused(point, options, message):
    image = np.random.default_rng(0).normal(size=(60, 60))
    image[40, 40] = np.nan
    with pytest.raises((ValueError, TypeError), match=message):
        cut_template(image, point, **{"radius": 10, **options})


def test_no_pattern_is_averaged_out_of_pure_noise(bundles):
    noise = simulate.expose(np.full(bundles.image.shape, 0.25), photons=40)
    with pytest.raises(ValueError, match="no_pattern"):
        average_template(noise, bundles.truth, first_example(bundles, bundles.image))
