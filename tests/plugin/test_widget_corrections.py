"""Corrections, undo, regions and the way through a study, with real clicks and keys."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtCore import Qt

import steerpoint
from steerpoint import Results, Settings
from steerpoint.figures.overlay import REJECTED_COLOUR

A, B = (32, 32), (60, 92)
SETTINGS = {"arms": 3, "radius": 12, "line_width": 3}
SHIFT, RIGHT = Qt.KeyboardModifier.ShiftModifier, Qt.MouseButton.RightButton


def on_arm(centre, angle, distance=8):
    return np.add(centre, distance * np.array([-np.sin(np.radians(angle)), np.cos(np.radians(angle))]))


@pytest.fixture
def image(draw):
    return draw([(*A, (20, 140, 260)), (*B, (75, 195, 315))])


@pytest.fixture
def widget(window, image):
    window.viewer.add_image(image)
    return window.open(**SETTINGS)


def test_a_click_on_a_point_selects_it_and_a_drag_moves_it_without_panning(window, widget):
    window.paint()  # napari learns of a pan when it paints
    window.click(A)
    window.click(B)
    window.click((34, 33))
    assert (len(window.points.data), widget.session.selected) == (2, [0])
    centre = window.viewer.scene.camera.center
    window.drag(A, (70, 30))
    assert window.points.data[0] == pytest.approx((70, 30), abs=0.3)
    assert window.viewer.scene.camera.center == pytest.approx(centre)
    window.undo()
    assert window.table["angle_deg"][0] == pytest.approx(20, abs=1.5)
    window.click((34, 33), held=SHIFT)
    window.click((10, 100))
    assert len(window.points.data) == 4
    window.drag(B, (40, 60))  # not the selected one
    assert window.points.data[1] == pytest.approx(B, abs=0.3)
    assert window.viewer.scene.camera.center != pytest.approx(centre)


def test_an_arm_is_rejected_by_mouse_key_or_button_and_stays_so_when_a_setting_changes(window, widget):
    window.click(A)
    window.click(B)
    window.click(on_arm(A, 140), RIGHT)
    window.key(Qt.Key.Key_X, over=on_arm(B, 75))
    window.press(widget.results.correct.arms[2])
    rejected = [False, True, False, True, False, True]
    assert (window.table["status"] == "rejected").tolist() == rejected
    assert len(window.points.data) == 2
    assert np.isclose(window.error_bars.edge_color[:, :3], REJECTED_COLOUR[:3]).all(axis=1).sum() == 6

    window.type(widget.pattern.radius, "10")
    assert (window.table["edit"] == "rejected").tolist() == rejected
    assert "edit" in widget.results.model.names[:6]
    for _ in range(3):
        window.undo()
    assert set(window.table["status"]) == {"ok"}
    window.redo()
    assert window.points.features["status_1"].tolist() == ["rejected", "ok"]
    assert window.messages == []


def test_undo_takes_back_a_whole_detect_and_brings_back_a_point_as_it_was(window, image):
    window.viewer.add_image(image)
    own = {"features": {"cell": ["a", "b"]}, "face_color": ["red", "blue"], "size": [4, 6]}
    layer = window.viewer.add_points([(80, 20), (10, 110)], **own)
    widget = window.open(**SETTINGS)
    assert not widget.review.undo.isEnabled()
    window.press(widget.detection.detect)
    layer.selected_data = {0}
    window.key(Qt.Key.Key_Delete)
    assert len(layer.data) == 3
    window.undo()
    assert "Detect" in widget.review.undo.toolTip()
    window.press(widget.review.undo)
    assert layer.data.tolist() == [[80, 20], [10, 110]]
    assert (layer.features["cell"].tolist(), layer.size.tolist()) == (["a", "b"], [4, 6])
    assert layer.face_color[:, :3].tolist() == [[1, 0, 0], [0, 0, 1]]
    window.qtbot.keyClick(widget.results.view, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier | SHIFT)
    window.settle()
    assert window.table.query("status == 'ok'")["point"].unique().tolist() == [2, 3]


def test_a_drawn_region_limits_detect_and_the_summary_and_can_be_undone(window, widget):
    window.click(B)
    window.pick(widget.detection.region, "Draw a region…")
    drawn = window.viewer.layers.selection.active
    assert widget.detection.region.currentText() == "now drag on the image"
    window.drag((8, 8), (8, 56), (56, 56), (56, 8), (20, 8))  # napari's lasso drops the last stretch
    assert len(drawn.data[0]) >= 4
    window.press(widget.detection.detect)
    assert window.viewer.layers.selection.active is window.points
    assert window.table["region"].tolist() == [0] * 3 + [1] * 3
    assert widget.session.summary_table()["angle_deg"].tolist() == pytest.approx([20, 140, 260], abs=1.5)
    window.undo()
    window.undo()
    assert (drawn.nshapes, "region" in window.table) == (0, False)
    window.redo()
    assert (drawn.nshapes, widget.detection.region.currentText()) == (1, "in Region")
    assert window.messages == []


def test_a_region_stays_for_a_filtered_copy_and_not_for_another_specimen(window, widget, image):
    window.viewer.add_shapes([[(8, 8), (8, 56), (56, 56), (56, 8)]], name="mine")
    window.settle()
    window.pick(widget.detection.region, "in mine")
    for pixels, region in ((2 * image, "in mine"), (image[:90], "in the whole image")):
        layer = window.viewer.add_image(pixels)
        window.settle()
        assert (widget.session.image, widget.detection.region.currentText()) == (layer, region)
    assert window.viewer.layers["mine"].nshapes == 1


def test_a_labels_layer_on_another_grid_is_a_region_as_it_is_painted(window, widget):
    labels = window.viewer.add_labels(np.array([[0, 5]]), scale=(96, 64), translate=(48, 32), name="cells")
    window.settle()
    window.pick(widget.detection.region, "in cells")
    window.press(widget.detection.detect)
    assert window.points.data == pytest.approx(np.array([B]), abs=2)
    labels.fill((0, 1), 7)
    window.settle()
    assert window.table["region"].tolist() == [7] * 3
    window.viewer.layers.remove(labels)
    window.settle()
    assert "region" not in window.table


def test_a_folder_is_reviewed_by_key_corrected_and_saved_whole(window, image, tmp_path):
    for name in "abcde":
        tifffile.imwrite(tmp_path / f"{name}.tif", image)
    results, path = steerpoint.measure_files(tmp_path, Settings(**SETTINGS)), tmp_path / "r.csv"
    results.table.loc[[9, 10, 24], "status"] = "ambiguous"
    results.save(path)
    widget = window.open(as_new=True)
    widget.show_tab("More")
    widget.files.open_results(path)
    window.settle()
    assert widget.review.save.isVisible()
    assert window.points.mode == "add"

    def where():
        return widget.review.images.currentText(), widget.session.selected

    window.key(Qt.Key.Key_N)
    assert where() == ("b.tif", [1])
    assert window.viewer.scene.camera.center[-2:] == pytest.approx(B, abs=1)
    window.click(on_arm(B, 195), RIGHT)
    window.qtbot.keyClick(widget.results.view, Qt.Key.Key_N)
    window.settle()
    assert where() == ("e.tif", [0])
    window.key(Qt.Key.Key_Delete)
    for name in ("c.tif", "d.tif"):
        window.pick(widget.review.images, name)
    assert "b" not in window.viewer.layers  # only the latest few stay open
    window.key(Qt.Key.Key_N, SHIFT)
    assert where() == ("b.tif", [1])
    assert window.table["status"][4] == "rejected"

    window.press(widget.review.save)
    assert "27 rows of 5 images" in window.messages[-1]
    saved = Results.load(path).table
    assert saved.query("edit == 'rejected'")[["file", "point", "arm"]].to_numpy().tolist() == [
        ["b.tif", 1, 1]
    ]
    untouched = [
        t.query("file in ('a.tif', 'c.tif', 'd.tif')")[list(results.table)] for t in (saved, results.table)
    ]
    pd.testing.assert_frame_equal(*untouched, check_dtype=False)

    window.viewer.add_image(image[:90])
    window.settle()
    window.click(A)
    widget.files.export_results(path)
    assert "would be lost" in window.messages[-1]
    assert len(Results.load(path).table) == 27


def test_the_number_of_arms_is_set_and_an_arm_is_dragged_to_another_line(window, draw):
    window.viewer.add_image(draw([(*A, (20, 110, 200, 290)), (*B, (75, 195, 315))]))
    widget = window.open(**SETTINGS)
    window.click(B)
    window.click(A)
    found = window.table["angle_deg"][3:].to_numpy()
    left_out = max((20, 110, 200, 290), key=lambda angle: np.abs(found - angle).min())
    window.drag(on_arm(A, found[0]), on_arm(A, left_out + 10))
    dragged = window.table.query("edit == 'dragged'")
    assert dragged["angle_deg"].tolist() == pytest.approx([left_out], abs=4)  # the pixels', not the mouse's
    assert len(window.points.data) == 2

    window.undo()
    window.drag(A, on_arm(A, left_out + 10), held=SHIFT)
    assert window.table["angle_deg"][3:].tolist() == pytest.approx([20, 110, 200, 290], abs=1.5)
    window.press(widget.results.correct.reset)
    assert (len(window.table), "edit" in window.table) == (6, False)

    window.pick(widget.results.correct.count, "4 arms")
    window.type(widget.pattern.radius, "11")
    assert window.table["edit"].tolist() == [""] * 3 + ["4 arms"] * 4
    assert window.table["angle_deg"][3:].tolist() == pytest.approx([20, 110, 200, 290], abs=1.5)
    assert widget.results.pictures.fit is not None
    assert window.messages == []


def test_a_pinned_centre_stays_at_the_dot_and_is_saved(window, image, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", image)
    window.viewer.open(tmp_path / "a.tif", plugin="napari")
    widget = window.open(**SETTINGS)
    window.click((33, 32))
    window.key(Qt.Key.Key_C)
    dot = window.points.data[0].copy()
    assert window.table.loc[0, ["y", "x"]].tolist() == pytest.approx(dot, abs=1e-4)
    widget.files.export_results(tmp_path / "r.csv")
    window.settle()
    window.viewer.layers.clear()
    widget.files.open_results(tmp_path / "r.csv")
    window.settle()
    window.type(widget.pattern.radius, "11")
    window.click(A)
    assert window.table["edit"].tolist() == ["pinned"] * 3
    assert window.table.loc[0, ["y", "x"]].tolist() == pytest.approx(dot, abs=1e-4)
    assert widget.results.correct.pin.isChecked()
    window.key(Qt.Key.Key_C)
    assert window.table.loc[0, ["y", "x"]].tolist() == pytest.approx(A, abs=0.3)
