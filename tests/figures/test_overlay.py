import numpy as np
import pandas as pd
import pytest

from steerpoint.figures.overlay import (
    DOUBTFUL_COLOUR,
    OK_COLOUR,
    arm_segments,
    choose_magnification,
    overlay_marks,
)


def results(**columns):
    row = {"y": 50.0, "x": 40.0, "angle_deg": 30.0, "period_deg": 360.0, "crlb_deg": 0.3, "se_deg": 0.5}
    row |= {"status": "ok", "radius": 20.0}
    length = max((len(value) for value in columns.values() if isinstance(value, list)), default=1)
    return pd.DataFrame(row | columns, index=range(length))


def bearings(mark, pixel_size=(1, 1)):
    """The distinct angles, in the specimen, at which the mark's vertices lie from the centre."""
    steps = (mark.vertices - (50, 40)) * pixel_size
    steps = steps[np.hypot(*steps.T) > 1e-9]
    return np.unique(np.round(np.degrees(np.arctan2(-steps[:, 0], steps[:, 1])) % 360, 6))


@pytest.mark.parametrize("pixel_size", [(1, 1), (0.2, 0.1)])
def test_an_arrow_at_30_degrees_is_drawn_up_and_to_the_right(pixel_size):
    wedge, arms = overlay_marks(results(), template="arrow", pixel_size=pixel_size)
    assert bearings(wedge, pixel_size) == pytest.approx([29.7, 30, 30.3])
    assert bearings(arms, pixel_size) == pytest.approx([29.02, 30, 30.98, 170, 210, 250])


def test_magnifying_widens_wedge_and_bar_but_leaves_the_arms():
    wedge, arms = overlay_marks(results(period_deg=120.0), template="Y", magnification=10)
    assert bearings(wedge) == pytest.approx([27, 30, 33])
    assert bearings(arms) == pytest.approx([20.2, 30, 39.8, 150, 270])


def test_a_wide_interval_is_never_drawn_narrower_than_it_is():
    _, arms = overlay_marks(results(angle_deg=180.0, se_deg=30.0, arm=0), template="Y", magnification=10)
    assert bearings(arms)[[0, -1]] == pytest.approx([180 - 58.8, 180 + 58.8])


def test_a_pixel_pattern_shows_the_directions_that_look_alike():
    _, arms = overlay_marks(results(period_deg=180.0, se_deg=np.nan), template=np.eye(9))
    assert bearings(arms) == pytest.approx([30, 210])


def test_rows_that_are_not_ok_look_different_and_hold_no_nan():
    table = results(
        status=["ok", "ambiguous", "no_pattern", "border", "outside"],
        angle_deg=[30, 30, 30, np.nan, np.nan],
        y=[50, 50, 50, 50, np.nan],
    )
    marks = overlay_marks(table, template="Y")
    ok, doubtful, empty, border = (mark for mark in marks if mark.part != "wedge")
    assert (ok.colour, doubtful.colour) == (OK_COLOUR, DOUBTFUL_COLOUR)
    assert doubtful.width < ok.width
    assert empty.part == border.part == "ring"
    assert all(np.isfinite(mark.vertices).all() for mark in marks)


def test_arm_segments_point_along_the_arms():
    rows, steps = arm_segments(results(angle_deg=[np.nan, 90.0]), template="T")
    assert rows.tolist() == [1, 1, 1]
    assert steps == pytest.approx(np.array([[-20, 0], [0, -20], [0, 20]]))


@pytest.mark.parametrize("curvature", [0.06, -0.06])
@pytest.mark.parametrize("pixel_size", [(1, 1), (0.2, 0.1)])
def test_a_bent_arm_lies_on_its_circle_and_ends_at_its_length(curvature, pixel_size):
    # It leaves along +x, so its circle's centre is straight above (or below) the junction.
    tip = (np.exp(15j * curvature) - 1) / (1j * curvature)
    table = results(arm=0, angle_deg=np.degrees(np.angle(tip)) % 360, length=abs(tip), curvature=curvature)
    _, arm = overlay_marks(table.assign(se_deg=np.nan), template="Y", pixel_size=pixel_size)
    places = (arm.vertices - (50, 40)) * pixel_size / pixel_size[1] @ (-1j, 1)
    assert len(places) > 5
    assert np.abs(places - 1j / curvature) == pytest.approx(1 / abs(curvature))
    assert places[[0, -1]] == pytest.approx([0, tip])

    wedge, barred = overlay_marks(table, template="Y")
    on_the_bar = np.vstack([wedge.vertices[1:], barred.vertices[len(places) :]])
    assert np.hypot(*(on_the_bar - (50, 40)).T) == pytest.approx(abs(tip))
    assert arm_segments(table, template="Y")[1][0] == pytest.approx([-tip.imag, tip.real])


def test_an_arm_with_no_fitted_shape_runs_straight_to_the_radius():
    for table in (results(arm=0), results(arm=0, length=np.nan, curvature=np.nan)):
        _, arm = overlay_marks(table.assign(se_deg=np.nan, angle_deg=0.0), template="Y")
        assert arm.vertices == pytest.approx(np.array([[50, 40], [50, 60]]))


def test_magnification_makes_small_errors_visible_and_then_holds_still():
    assert choose_magnification(results(se_deg=0.5)) == 10
    assert choose_magnification(results(se_deg=0.6), current=10) == 10
    assert choose_magnification(results(crlb_deg=4.0, se_deg=6.0), current=10) == 1
    assert choose_magnification(results().iloc[:0]) == 1


def test_wide_bars_are_not_magnified_for_the_sake_of_their_wedges():
    table = pd.DataFrame({"y": [9], "x": 9, "angle_deg": 0, "crlb_deg": 0.5, "se_deg": 4, "status": "ok"})
    assert choose_magnification(table) == 1
    assert choose_magnification(table.assign(se_deg=1)) > 1
