"""Angles, axes and number types mean the same whatever form the image takes."""

import numpy as np
import pytest
from drawn_junctions import ARMS, SIZES, errors, is_ok, one, turned, wrap
from hypothesis import given
from hypothesis import strategies as st

from steerpoint import measure, measure_arms


def test_an_arrow_that_points_up_and_right_is_at_30_degrees():
    image = one(np.add(ARMS["arrow"], 30))
    assert image[24 + 5, 24 - 9] > 0.9  # the shaft trails down and to the left of the tip
    assert measure(image, (24, 24), "arrow", **SIZES)["angle_deg"].item() == pytest.approx(30, abs=0.05)


@pytest.mark.parametrize("angle", range(0, 360, 45))
def test_nothing_jumps_at_multiples_of_45_degrees(angle):
    truth = angle + np.array([-0.1, 0, 0.1])
    stack = np.stack([one(np.add(ARMS["T"], each)) for each in truth])
    table = measure(stack, [(plane, 24, 24) for plane in range(3)], "T", **SIZES)
    assert np.abs(errors(table, truth)).max() < 0.03
    assert table["angle_deg"].between(0, 360, inclusive="left").all()


@given(st.floats(0, 360), st.floats(-1.4, 1.4), st.floats(-1.4, 1.4), st.sampled_from(list(ARMS)))
def test_a_clean_pattern_is_found_at_any_angle_from_any_near_click(angle, dy, dx, template):
    image = one(np.add(ARMS[template], angle), centre=(24.3, 23.6))
    table = measure(image, (24.3 + dy, 23.6 + dx), template, **SIZES)
    assert is_ok(table).all()
    assert abs(errors(table, angle).item()) < 0.15


CHANGES = {
    "turned": (np.rot90, lambda y, x, shape: (shape[1] - 1 - x, y), lambda angle: angle + 90),
    "mirrored": (np.fliplr, lambda y, x, shape: (y, shape[1] - 1 - x), lambda angle: 180 - angle),
    "transposed": (np.transpose, lambda y, x, shape: (x, y), lambda angle: 270 - angle),
}


@pytest.mark.parametrize("change", CHANGES)
def test_angles_follow_the_image(change):
    of_image, of_points, of_angles = CHANGES[change]
    scene, _ = turned("T", 12)
    image = scene.noisy()
    before = measure(image, scene.clicks, "T", **SIZES)
    after = measure(of_image(image), np.c_[of_points(*scene.clicks.T, image.shape)], "T", **SIZES)
    assert np.abs(wrap(after["angle_deg"] - of_angles(before["angle_deg"]))).max() < 0.01
    np.testing.assert_allclose(after["se_deg"], before["se_deg"], rtol=0.01)


@pytest.mark.parametrize("estimator", [measure, measure_arms])
@pytest.mark.parametrize(
    "recode",
    [
        lambda image: image.astype(np.uint16),
        lambda image: image.astype(">u2"),
        lambda image: image.astype(np.float32),
        lambda image: np.asfortranarray(image.astype(np.int32) - 500),
        lambda image: image * 1e-9,
        lambda image: image * 37.5 + 1e9,
    ],
)
def test_number_type_gain_and_offset_change_nothing(estimator, recode):
    scene, _ = turned("Y", 9)
    image = (scene.counted(40) - 90).astype(np.uint8)
    expected, found = (estimator(each, scene.clicks, **SIZES) for each in (image, recode(image)))
    assert list(found["status"]) == list(expected["status"])
    np.testing.assert_allclose(found["angle_deg"], expected["angle_deg"], atol=0.01)
    np.testing.assert_allclose(found["se_deg"], expected["se_deg"], rtol=0.01)


@pytest.mark.parametrize("pixel_size", [(0.1, 0.2), (0.2, 0.1)])
def test_unequal_pixel_sides_give_the_angle_in_the_specimen(pixel_size):
    scene, truth = turned("T", 16, radius=16, line_width=4, aspect=pixel_size[0] / pixel_size[1])
    table = measure(scene.noisy(0.05), scene.clicks, "T", radius=16, line_width=4, pixel_size=pixel_size)
    assert np.abs(errors(table, truth)).max() < 0.5
    np.testing.assert_allclose(table[["y_um", "x_um"]], scene.centres * pixel_size, atol=0.03)


@pytest.mark.filterwarnings("error")
def test_sides_that_differ_by_rounding_are_square():
    image = one(ARMS["Y"])
    table = measure(image, (24, 24), pixel_size=(0.1083333, 0.1083334), **SIZES)
    assert table["angle_deg"].item() == measure(image, (24, 24), **SIZES)["angle_deg"].item()


def test_dark_lines():
    scene, truth = turned("Y", 9)
    image = 5 - scene.noisy()
    assert np.abs(errors(measure(image, scene.clicks, polarity="dark", **SIZES), truth)).max() < 1


@pytest.mark.parametrize("template", ARMS)
def test_the_wrong_polarity_is_never_ok(template):
    scene, _ = turned(template, 16)
    image = 5 - scene.noisy(0.1)
    assert not is_ok(measure(image, scene.clicks, template, **SIZES)).any()
    assert not is_ok(measure_arms(image, scene.clicks, **SIZES)).any()


@pytest.mark.parametrize(
    ("template", "period"),
    [
        *zip(ARMS, (120, 90, 360, 360, 180), strict=True),
        ([10, 82, 154, 226, 298], 72),
        (one(ARMS["X"], side=33), 90),
        (one(ARMS["T"], side=33), 360),
    ],
)
def test_the_period_follows_from_the_symmetry(template, period):
    assert measure(np.zeros((49, 49)), (24, 24), template, **SIZES)["period_deg"].item() == period


@pytest.mark.parametrize("side", [32, 33])
def test_an_array_template_is_centred_on_its_middle(side):
    scene, truth = turned((0, 70, 200), 9)
    template = 10 + 3 * one((0, 70, 200), side=side, centre=((side - 1) / 2,) * 2)
    table = measure(scene.noisy(0.05), scene.clicks, template, radius=12)
    assert np.abs(errors(table, truth)).max() < 0.4
    np.testing.assert_allclose(table[["y", "x"]], scene.centres, atol=0.1)
