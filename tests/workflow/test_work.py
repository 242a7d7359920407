"""The user's work with no window: identities, undo, detections, corrections and regions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drawn_junctions import SIZES, mosaic
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import steerpoint
from steerpoint import Settings
from steerpoint.io.edits import Edit
from steerpoint.workflow.work import Source, Work, measurements
from steerpoint.workflow.work.channels import most_useful_channel
from steerpoint.workflow.work.corrections import aim_arm, set_arm_count, toggle_rejection
from steerpoint.workflow.work.detections import search
from steerpoint.workflow.work.picking import arm_at, point_at
from steerpoint.workflow.work.regions import Labels, Outlines, region_mask
from steerpoint.workflow.work.review import doubts
from steerpoint.workflow.work.work import for_next_image

ARMS = np.array([[20, 140, 260], [50, 160, 290], [80, 200, 330], [10, 100, 230]])
SCENE = mosaic(ARMS)
IMAGE = SCENE.noisy(white=0.05)
SETTINGS = Settings(arms=3, **SIZES)
LEFT_HALF = Outlines((((0, 0), (0, 46), (94, 46), (94, 0)),))


@pytest.fixture
def work():
    return Work(SETTINGS, Source("image", IMAGE))


def detect(work):
    *_, (_, found) = search(work.source, [()], work.settings, work.region)
    return work.place_detections(found)


def angles(work, point):
    return work.measure().query("point == @point")["angle_deg"].to_numpy()


def test_the_rows_are_pythons_and_no_fit_is_made_twice(work, monkeypatch):
    work.place_points(SCENE.clicks)
    pd.testing.assert_frame_equal(
        work.measure(), steerpoint.measure_arms(IMAGE, SCENE.clicks, **SIZES), rtol=1e-4, atol=1e-6
    )
    monkeypatch.setattr(measurements, "apply_settings", None)
    work.place_points(SCENE.clicks[[3, 1]])
    work.set_settings(replace(SETTINGS, sensitivity=0.9))
    assert work.measure()["angle_deg"].tolist() == pytest.approx(ARMS[[3, 1]].ravel(), abs=2)


@given(st.lists(st.tuples(st.sampled_from(["add", "delete", "move"]), st.integers(0, 99)), max_size=12))
def test_identities_last_and_every_step_can_be_undone_and_redone(steps):
    work, places, names, states = Work(SETTINGS), [], [], [[]]
    identity_of = {}
    for number, (action, which) in enumerate(steps):
        if action == "add" or not places:
            places.append((number, which))
            names.append(number)
        elif action == "delete":
            del places[which % len(places)], names[which % len(names)]
        else:
            places[which % len(places)] = (number, which)
        work.place_points(np.array(places, float).reshape(-1, 2))
        for name, identity in zip(names, work.points.ids, strict=True):
            assert identity_of.setdefault(name, identity) == identity
        states.append([list(place) for place in places])
    assert len(set(identity_of.values())) == len(identity_of)
    for state in states[-2::-1]:
        work.history.undo()
        assert work.points.positions.tolist() == state
    for state in states[1:]:
        work.history.redo()
        assert work.points.positions.tolist() == state


def test_a_detect_is_one_step_and_keeps_what_the_user_did(work):
    work.place_points(SCENE.clicks[:1])
    work.measure()
    assert detect(work) == 3
    work.edit(1, Edit(rejected_deg=(angles(work, 1)[0],)), "Reject arm")
    work.place_points(work.points.positions[:3])
    assert work.place_detections() == 1  # the deleted one stays away, and the corrected one is the user's
    assert len(work.points) == 3
    assert detect(work) == 2
    assert list(work.points.edits) == [work.points.ids[1]]
    assert [step.label for step in work.history.done] == [
        "Add point", "Detect", "Reject arm", "Delete point", "Detect",
    ]  # fmt: skip
    for _ in range(4):
        work.history.undo()
    assert work.points.positions.tolist() == SCENE.clicks[:1].tolist()


def test_a_rejected_arm_stays_rejected_as_points_and_settings_change(work):
    work.place_points(SCENE.clicks)
    work.edit(2, toggle_rejection(Edit(), angles(work, 2), 1), "Reject arm")
    work.place_points(SCENE.clicks[1:])
    work.set_settings(replace(SETTINGS, arms=None))
    assert "edit" not in work.measure()
    with pytest.raises(ValueError, match="Only free arms"):
        work.edit(0, Edit(pinned=True), "Pin")
    work.set_settings(replace(SETTINGS, radius=10, arms="auto"))
    rows = work.measure().query("point == 1")
    assert rows["status"].tolist() == ["ok", "rejected", "ok"]
    assert rows["edit"].tolist() == ["", "rejected", ""]
    assert rows["opening_deg"].isna().tolist() == [True, True, False]
    assert steerpoint.summarize(work.measure())["n"].tolist() == [8]


def test_an_edit_follows_a_nudge_but_not_a_move_to_another_junction(work):
    work.place_points(SCENE.clicks[:1])
    work.edit(0, Edit(rejected_deg=(20,)), "Reject arm")
    work.measure()
    work.place_points(SCENE.clicks[:1] + 0.5)
    assert work.measure()["status"][0] == "rejected"
    work.place_points(SCENE.clicks[3:])
    assert work.measure()["status"].tolist() == ["ok"] * 3


def test_fewer_arms_drop_the_rejected_one_and_a_drag_restores_it():
    arms = np.array([10.0, 100, 200, 300])
    rejected = toggle_rejection(Edit(), arms, 1)
    assert set_arm_count(rejected, arms, 3).start_deg == (10, 200, 300)
    assert aim_arm(rejected, arms, 1, 120) == Edit(start_deg=(10, 200, 300, 120), dragged_deg=(120,))
    assert not toggle_rejection(rejected, arms + 3, 1)
    with pytest.raises(ValueError, match="arms, not 7"):
        aim_arm(Edit(), np.arange(6) * 60.0, None, 30)


@pytest.mark.parametrize(
    "region", [LEFT_HALF, Labels(np.array([[4, 0]]), np.array([[0, 0, 0], [0, 1 / 47, -0.5]]))]
)
def test_a_region_limits_detection_and_the_summary_but_loses_no_row(work, region):
    work.place_points(SCENE.clicks[1:2])
    work.set_region(region)
    assert detect(work) == 2
    assert (work.points.positions[1:, 1] < 46).all()
    table = work.measure()
    assert (table["region"] != 0).tolist() == [False] * 3 + [True] * 6
    assert len(work.summary_table(table)) == 6
    mask = np.asarray(region_mask(region, (), IMAGE.shape))
    assert mask[1:-1, 1:45].all()
    assert not mask[:, 48:].any()


def test_an_outline_with_a_frame_holds_in_that_frame_alone():
    square = ((0, 0), (0, 9), (9, 9), (9, 0))
    region = Outlines((tuple((1, *corner) for corner in square), tuple((y + 20, x) for y, x in square)))
    assert region.at(np.array([[0, 5, 5], [1, 5, 5], [0, 25, 5], [1, 25, 5.0]])).tolist() == [0, 1, 2, 2]


def test_other_parts_state_shares_the_history(work):
    work.attach("tissue", "traced", "Trace")
    work.place_points(SCENE.clicks)
    work.attach("tissue", "edited", "Remove edge")
    seen = []
    for _ in range(3):
        work.history.undo()
        seen.append((work.attached["tissue"], len(work.points)))
    assert seen == [("traced", 4), ("traced", 0), (None, 0)]


def test_dark_lines_do_not_carry_over_to_another_file():
    chosen = Settings(arms=4, polarity="dark", channel=1, pixel_aspect=2)
    assert for_next_image(chosen, same_file=False) == Settings(arms=4, polarity="auto")
    assert for_next_image(chosen, same_file=True) == replace(chosen, channel=None)


def test_doubts_about_the_polarity_are_kept_for_the_plane():
    work = Work(Settings(arms=3, polarity="dark"), Source("image", IMAGE))
    work.place_points(SCENE.clicks[:1])
    with pytest.warns(UserWarning, match="look bright"):
        work.measure()
    assert "look bright" in work.doubts(())[0]


def test_junctions_that_an_edit_can_mend_are_the_most_doubtful():
    rows = pd.DataFrame(
        {
            "status": ["ok", "ok", "poor_fit", "ok", "border", "border", "ambiguous"],
            "se_deg": [1, 3, 2, 1, 30, 9, 5.0],
        }
    )
    found = doubts(rows, np.array([0, 0, 1, 1, 2, 2, 3]), edited=[3])
    assert found["in_doubt"].to_dict() == {0: 0, 1: 1, 2: 0}
    assert found["widest"].fillna(0).tolist() == [3, 2, 0]


def test_picking_allows_for_unequal_pixels_and_prefers_the_nearer_end_of_an_edge():
    rows = pd.DataFrame(
        {"point": [0, 0, 1], "arm": [0, 1, 0], "y": 20.0, "x": [20.0, 20, 32], "angle_deg": [0.0, 45, 180]}
    ).assign(radius=12.0, status="ok")
    assert arm_at(np.array([17.0, 26]), rows, aspect=2, reach=0.5) == (0, 1)
    assert arm_at(np.array([17.0, 26]), rows, aspect=1, reach=0.5) is None
    assert [arm_at(np.array([20.0, x]), rows, 1, 1) for x in (25, 27)] == [(0, 0), (1, 0)]
    clicked = np.array([[0, 20.0, 17], [1, 20, 32]])
    assert point_at(np.array([0, 20.0, 21]), clicked, rows[:2], 1, 2) == 0  # by its fitted centre
    assert point_at(np.array([0, 20.0, 32]), clicked, rows[:2], 1, 2) is None  # that is in another frame


@pytest.mark.parametrize("sign", [1, -1])
def test_the_channel_with_lines_is_more_useful_than_nuclei_spots_or_noise(sign):
    rng = np.random.default_rng(0)
    dots = np.zeros(IMAGE.shape)
    dots[tuple(rng.integers(8, 86, (2, 9)))] = 1
    nuclei = ndimage.gaussian_filter(1.0 * (ndimage.distance_transform_edt(dots == 0) < 9), 1.5)
    others = [500 * nuclei, 900 * ndimage.gaussian_filter(dots, 1.5), 0 * dots]
    channels = [other + rng.normal(0, 3, IMAGE.shape) for other in others]
    assert most_useful_channel([*channels[:2], sign * SCENE.noisy(), channels[2]]) == 2
