"""Detection, long jobs and long tables."""

import threading

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

import steerpoint
from steerpoint.plugin.layers import overlays as overlay_layers
from steerpoint.plugin.measure import overlay
from steerpoint.simulate import epithelium
from steerpoint.workflow.work import detections, fast_code, measurements

PLACES = [(y, x) for y in (30, 90) for x in (30, 90, 150)]
SIZES = {"radius": 12, "line_width": 3}


@pytest.fixture
def image(draw):
    return draw([(y, x, (10 * n, 10 * n + 110, 10 * n + 235)) for n, (y, x) in enumerate(PLACES)], (120, 180))


def marked(points):
    """How many points lie on each junction."""
    return [len(near) for near in KDTree(points[:, -2:]).query_ball_point(PLACES, 3)]


def test_detections_are_ordinary_points_and_the_users_are_kept(window, image):
    window.viewer.add_image(image)
    widget = window.open(arms=3, **SIZES)
    window.click((31, 31))
    window.click((60, 60))
    clicked = window.points.data.copy()
    window.press(widget.detection.detect)
    assert marked(window.points.data) == [1] * 6
    assert window.table["point"].nunique() == len(window.points.data)

    window.points.mode = "select"
    window.drag(window.points.data[-1].copy(), (60, 120))
    kept = np.vstack([clicked, window.points.data[-1]])
    window.press(widget.detection.detect)
    assert np.array_equal(window.points.data[:2], clicked)
    assert KDTree(window.points.data).query(kept)[0].max() == 0
    assert marked(window.points.data) == [1] * 6


def test_sensitivity_needs_no_filtering_and_leaves_deleted_points_out(window, monkeypatch):
    image = epithelium((160, 160), photons=3).image
    window.viewer.add_image(image)
    widget = window.open(**SIZES)
    window.press(widget.detection.detect)
    monkeypatch.setattr(detections, "search_steps", None)
    counts = []
    for percent in (0, 100):
        widget.detection.sensitivity.setValue(percent)
        window.settle()
        expected = steerpoint.detect(image, sensitivity=percent / 100, **SIZES)
        assert sorted(window.points.data.tolist()) == sorted(expected[["y", "x"]].to_numpy().tolist())
        counts.append(len(expected))
    assert counts[0] < counts[1]

    deleted = window.points.data[0].tolist()
    window.points.remove([0])
    widget.detection.sensitivity.setValue(99)
    window.settle()
    assert deleted not in window.points.data.tolist()


def test_all_planes_means_the_frames_of_the_channel_on_view(window, image):
    window.viewer.add_image(np.tile(image, (3, 2, 1, 1)), axis_labels=tuple("tcyx"))
    widget = window.open(**SIZES)
    window.viewer.dims.current_step = (2, 1, 0, 0)
    window.press(widget.detection.detect)
    assert {tuple(point[:2]) for point in window.points.data} == {(2, 1)}
    widget.detection.all_planes.setChecked(True)
    window.press(widget.detection.detect)
    assert {tuple(point[:2]) for point in window.points.data} == {(0, 1), (1, 1), (2, 1)}
    assert marked(window.points.data) == [3] * 6

    window.points.data = window.points.data[:0]
    window.type(widget.image_file.frames, "0-2/2")
    window.press(widget.detection.detect)
    assert {tuple(point[:2]) for point in window.points.data} == {(0, 1), (2, 1)}
    assert widget.files.current_settings().frames == (0, 2)
    window.type(widget.image_file.frames, "3")
    window.press(widget.detection.detect)
    assert "frames from 0 to 2" in window.messages[-1]


def test_a_long_job_shows_progress_and_can_be_cancelled_and_resumed(window, image, monkeypatch, tmp_path):
    window.viewer.add_image(image)
    widget = window.open(**SIZES)
    gate, measure = threading.Semaphore(1), measurements.apply_settings

    def held_back(*arguments, **options):
        assert gate.acquire(timeout=60)
        return measure(*arguments, **options)

    monkeypatch.setattr(measurements, "apply_settings", held_back)
    monkeypatch.setattr(measurements, "_FIRST_CHUNK", 8)
    window.points.add(np.random.default_rng(0).uniform(20, 100, (100, 2)))
    window.qtbot.waitUntil(
        lambda: widget.progress.isVisible() and widget.progress.bar.value() > 0, timeout=60_000
    )
    widget.progress.cancel.click()
    gate.release(100)
    window.settle()
    measured = len(window.table)
    assert 0 < measured < len(window.points.data) == 100
    assert not widget.progress.isVisible()

    widget.files.export_results(tmp_path / "part.csv")
    assert "not measured yet" in window.messages[-1]
    window.click(PLACES[2])
    assert len(window.table) == measured + 1
    window.press(widget.results.resume)
    assert window.table["point"].tolist() == list(range(101))


def test_points_in_planes_with_different_sizes_keep_their_order_and_pythons_numbers(window):
    stack = np.stack([epithelium((120, 120), line_width=width).image for width in (2.5, 5)])
    window.viewer.add_image(stack, axis_labels=tuple("tyx"))
    window.open()
    places = np.random.default_rng(0).uniform(-5, 125, (30, 2))
    window.points.add(np.column_stack([np.arange(30) % 2, places]))
    window.settle()
    assert window.table["line_width"].nunique() > 1
    expected = steerpoint.measure(stack, window.points.data)
    pd.testing.assert_frame_equal(window.table, expected, rtol=1e-3, atol=1e-4)


def test_a_long_table_has_all_its_arms_from_afar_and_the_bars_on_view_from_near_by(
    window, image, monkeypatch
):
    monkeypatch.setattr(overlay_layers, "MOST_ROWS_IN_FULL", 4)
    monkeypatch.setattr(overlay, "_FEW_ROWS", 4)
    window.viewer.add_image(image)
    widget, camera = window.open(**SIZES), window.viewer.scene.camera
    window.points.add(PLACES)
    for camera.zoom in (0.5, 2):
        window.settle()
        arms = window.viewer.layers["Arms"]
        assert len(arms.data) == 18
        assert 0.9 <= arms.edge_width * camera.zoom <= 2.2  # on screen
        assert not window.error_bars.visible
        assert "Zoom in" in widget.legend.text()
    for place in (PLACES[0], PLACES[5]):
        camera.center, camera.zoom = place, 15
        window.settle()
        assert window.error_bars.visible
        assert [shape[0] for shape in window.error_bars.data] == [pytest.approx(place, abs=1)] * 2
    window.points.remove([0, 1, 2])
    window.settle()
    assert not window.viewer.layers["Arms"].data[:, 1].any()
    assert window.error_bars.nshapes == 6


def test_many_points_wait_for_the_machine_code_while_the_window_stays_free(window, image, monkeypatch):
    ready = threading.Event()
    preparing = threading.Thread(target=ready.wait, args=[60])
    preparing.start()
    monkeypatch.setattr(fast_code, "_preparing", [preparing])
    monkeypatch.setattr(fast_code, "is_compiled", lambda _: False)
    monkeypatch.setattr(fast_code, "WORTH_COMPILING", 3)
    window.viewer.add_image(image)
    widget = window.open(arms=3, **SIZES)
    window.click(PLACES[0])
    window.points.add(PLACES[1:4])
    window.qtbot.waitUntil(lambda: "Preparing" in widget.progress.bar.format(), timeout=60_000)
    assert len(window.table) == 3
    ready.set()
    window.settle()
    assert len(window.table) == 12
