"""Adding, moving, deleting and pasting points, and what the window then shows."""

import threading

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt

import steerpoint
from steerpoint import Noise
from steerpoint.figures.overlay import DOUBTFUL_COLOUR, OK_COLOUR
from steerpoint.io.settings import Settings

A, B, EMPTY = (32, 32), (60, 92), (78, 30)
SIZES = {"radius": 12, "line_width": 3}


@pytest.fixture
def image(window, draw):
    image = draw([(*A, (20, 140, 260)), (*B, (75, 195, 315))])
    window.viewer.add_image(image)
    return image


def wedges(layer):
    return [shape for shape, kind in zip(layer.data, layer.shape_type, strict=True) if kind == "polygon"]


def spread(wedge):
    up, right = (wedge[1:] - wedge[0]).T * [[-1], [1]]
    return np.ptp(np.degrees(np.arctan2(up, right))) / 2


def test_a_click_with_no_other_step_gives_the_angle_and_its_error_bar(window, image):
    window.paint()
    widget = window.open()
    assert (window.points.name, window.points.mode) == ("Keypoints", "add")
    window.click((33, 31))
    window.click(B)

    features = window.points.features
    assert features["angle_deg"].tolist() == pytest.approx([20, 75], abs=1)
    assert features["status"].tolist() == ["ok", "ok"]
    assert window.points.data[0] == pytest.approx((33, 31), abs=0.4)  # as clicked, not as fitted
    assert np.array([wedge[0] for wedge in wedges(window.error_bars)]) == pytest.approx(
        np.array([A, B]), abs=0.3
    )
    assert f"{1.96 * features['se_deg'][1]:.2f}°" in widget.results.headline.text()
    assert widget.pattern.radius.text() == f"auto: {features['radius'][1]:.1f}"
    fit = widget.results.pictures.fit
    assert fit.angles_deg[fit.log_likelihood.argmax()] % 120 == pytest.approx(75, abs=2)
    pd.testing.assert_frame_equal(window.table, steerpoint.measure(image, window.points.data), rtol=1e-4)
    assert window.messages == []


def test_moving_pasting_and_deleting_update_the_results(window, image):
    window.open(**SIZES)
    window.click(A)
    window.points.mode = "select"
    window.drag(A, B)
    assert window.points.features["angle_deg"].tolist() == pytest.approx([75], abs=1)
    assert wedges(window.error_bars)[0][0] == pytest.approx(B, abs=0.3)

    window.points._copy_data()
    window.points._paste_data()
    window.settle()
    assert window.table["point"].tolist() == window.points.features["point"].tolist() == [0, 1]

    window.points.mode = "add"
    window.click(A)
    window.points.remove([0, 1])
    window.settle()
    assert window.table["angle_deg"].tolist() == pytest.approx([20], abs=1)
    assert [wedge[0].round().tolist() for wedge in wedges(window.error_bars)] == [list(A)]

    window.points.remove([0])
    window.settle()
    assert window.table.empty
    assert window.error_bars.nshapes == 0


def test_bad_points_keep_their_rows_and_look_different(window, image):
    widget = window.open(**SIZES)
    for place in (A, EMPTY, (48, 3), (48, -2.5)):
        window.click(place)
    assert window.points.features["status"].tolist() == ["ok", "no_pattern", "border", "outside"]
    colours = window.error_bars.edge_color[:, :3]
    assert colours[:2] == pytest.approx(np.tile(OK_COLOUR[:3], (2, 1)))
    assert colours[2:] == pytest.approx(np.tile(DOUBTFUL_COLOUR[:3], (len(colours) - 2, 1)))
    assert "not in the image" in widget.results.detail.text()


def test_the_magnification_is_stated_and_true_scale_is_offered(window, image):
    widget = window.open(**SIZES)
    window.click(A)
    bound, factor = window.table["crlb_deg"][0], widget.overlay.magnification
    assert factor > 1
    assert f"×{factor}" in window.error_bars.name
    assert f"×{factor}" in widget.legend.text()
    assert spread(wedges(window.error_bars)[0]) == pytest.approx(factor * bound, rel=0.01)
    widget.true_scale.setChecked(True)
    assert spread(wedges(window.error_bars)[0]) == pytest.approx(bound, rel=0.01)
    assert window.error_bars.name == "Error bars (true scale)"


def test_the_table_and_the_points_share_their_selection_even_when_sorted(window, image):
    results = window.open(**SIZES).results
    window.click(A)
    window.click(B)
    results.view.sortByColumn(results.model.names.index("angle_deg"), Qt.SortOrder.DescendingOrder)
    cell = results.view.visualRect(results.model.index(1, 0)).center()
    window.qtbot.mouseClick(results.view.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    window.settle()
    assert set(window.points.selected_data) == {0}
    window.points.selected_data = {1}
    window.settle()
    assert [index.row() for index in results.view.selectionModel().selectedRows()] == [0]


def test_the_selected_point_is_circled_and_the_table_stays_put(window, image):
    results = window.open(**SIZES).results
    tops = set()
    for place in (A, EMPTY, B):
        window.click(place)
        tops.add(results.view.y())
    assert len(tops) == 1
    circle = window.viewer.layers["Selected point"]
    white = (circle.edge_color == 1).all(axis=1)
    assert circle.data[white, 0].mean(axis=0) == pytest.approx(B, abs=0.3)
    assert circle.data[~white, 0][0] == pytest.approx(B, abs=0.3)  # its own arms lie on top
    results.view.selectRow(0)
    window.settle()
    assert circle.data[(circle.edge_color == 1).all(axis=1), 0].mean(axis=0) == pytest.approx(A, abs=0.3)

    window.qtbot.keyClick(results.view, Qt.Key.Key_Delete)
    window.paint()
    window.viewer.dims.ndisplay = 3
    window.settle()
    window.viewer.screenshot(flash=False)
    assert window.table["status"].tolist() == ["no_pattern", "ok"]
    assert not circle.data[:, 1].any()
    assert window.messages == []


def test_free_arms_give_every_arm_a_row_a_wedge_and_features(window, draw):
    window.viewer.add_image(draw([(*A, (10, 100, 240))]))
    widget = window.open(**SIZES)
    window.click(A)
    window.pick(widget.pattern.pattern, "Free arms: 3")
    features = window.points.features.iloc[0]
    assert features[["angle_deg_0", "angle_deg_1", "angle_deg_2"]].tolist() == pytest.approx(
        [10, 100, 240], abs=1.5
    )
    assert len(window.table) == len(wedges(window.error_bars)) == 3
    window.pick(widget.pattern.pattern, "Y junction")
    assert "angle_deg_1" not in window.points.features


def test_the_table_scrolls_to_all_the_rows_of_a_new_point(window, image):
    view = window.open(arms=3, **SIZES).results.view
    window.points.add([A] * 20)
    window.settle()
    window.click(B)
    assert 0 < view.rowViewportPosition(62) <= view.viewport().height() - view.rowHeight(62)
    window.points.selected_data = {3}
    window.settle()
    assert view.rowViewportPosition(9) == 0


def test_arms_are_drawn_while_napari_compiles_for_its_first_shapes(window, image):
    overlay, compiled = window.open(arms=3, **SIZES).overlay, threading.Event()
    overlay._warming = threading.Thread(target=compiled.wait, args=[60])
    overlay._warming.start()
    window.points.add(A)
    window.qtbot.waitUntil(lambda: window.viewer.layers["Arms"].data[:, 1].any(), timeout=60_000)
    assert window.error_bars.nshapes == 0
    compiled.set()
    window.settle()
    assert window.error_bars.nshapes > 0


def test_the_users_own_layer_is_measured_and_keeps_its_features(window, image):
    own = window.viewer.add_points([A, B], features={"cell": ["a", "b"], "status": ["alive", "dead"]})
    window.open(**SIZES)
    assert window.points is own
    assert own.features["cell"].tolist() == ["a", "b"]
    assert own.features["input_status"].tolist() == ["alive", "dead"]
    assert own.features["angle_deg"].tolist() == pytest.approx([20, 75], abs=1)


def test_typed_options_reach_the_measurement(window, image):
    widget = window.open()
    window.click(A)
    window.type(widget.pattern.radius, "14")
    window.type(widget.pattern.line_width, "3")
    window.pick(widget.pattern.pattern, "Arms at set angles")
    window.type(widget.pattern.angles, "90, 210, 330")
    widget.detector.kind.value = "wavelet"
    window.type(widget.detector.harmonics.native, "fold:3")
    options = {"radius": 14, "line_width": 3, "profile": "meyer", "scales": [0, 1, 2], "harmonics": "fold:3"}
    expected = steerpoint.measure(image, window.points.data, [90, 210, 330], **options)
    pd.testing.assert_frame_equal(window.table, expected)


def test_applied_settings_are_shown_and_kept_exactly(window, image):
    widget = window.open()
    settings = Settings(
        "T", radius=12.345, polarity="dark", profile="log", scales=(1,), harmonics=(3,), noise=Noise(2, 1)
    )
    widget.apply_settings(settings)
    assert widget.files.current_settings() == settings
    assert (widget.pattern.pattern.currentText(), widget.pattern.polarity.value) == ("T junction", "dark")
    assert (widget.detector.kind.value, widget.detector.harmonics.value) == ("conventional", "3,")
    assert widget.camera.noise["sigma0"].value == "2"


def test_errors_are_notifications_and_the_widget_recovers(window, image):
    widget = window.open(**SIZES)
    window.click(A)
    window.type(widget.detector.harmonics.native, "many")
    assert "received 'many'" in window.messages[-1]
    assert len(window.table) == 1

    window.type(widget.pattern.radius, "1")
    assert "radius" in window.messages[-1]
    assert widget.results.headline.text() == "Cannot measure"
    assert window.points.features["angle_deg"].isna().all()  # nothing stale
    assert window.error_bars.nshapes == 0

    window.type(widget.pattern.radius, "12")
    assert window.points.features["angle_deg"][0] == pytest.approx(20, abs=1)


def test_every_tab_fits_a_small_laptop(window, image):
    widget = window.open(as_new=True)
    window.click(A)
    window.press(widget.detection.detect)
    assert widget.width() < 400
    for number in range(widget.tabs.count()):
        widget.tabs.setCurrentIndex(number)
        window.settle()
        page, title = widget.tabs.currentWidget(), widget.tabs.tabText(number)
        assert page.verticalScrollBar().maximum() == page.horizontalScrollBar().maximum() == 0, title
    assert widget.tabs.tabBar().sizeHint().width() <= widget.width()
    assert (widget.window().width(), widget.window().height()) == (1366, 768)


def test_the_widget_starts_with_free_arms_and_finds_the_polarity_of_each_image(window, draw):
    uneven = draw([(*A, (10, 100, 240))])
    window.viewer.add_image(-uneven)
    widget = window.open(as_new=True)
    window.click(A)
    assert window.table["angle_deg"].tolist() == pytest.approx([10, 100, 240], abs=1.5)
    assert widget.pattern.polarity.currentText() == "auto: dark"
    assert not widget.results.doubts.isVisible()
    window.pick(widget.pattern.polarity, "bright lines")
    assert "look dark" in widget.results.doubts.text()
    window.pick(widget.pattern.polarity, "dark lines")

    window.viewer.add_image(uneven[:90])
    window.settle()
    window.click(A)
    assert widget.session.settings.polarity == "auto"
    assert window.table["angle_deg"].tolist() == pytest.approx([10, 100, 240], abs=1.5)
    assert window.messages == []


def test_the_numbers_on_view_belong_to_the_frame_on_view(window, draw):
    window.viewer.add_image(np.stack([draw([(*A, np.add((0, 120, 240), 20 + 10 * t))]) for t in range(5)]))
    results = window.open(**SIZES).results
    for frame in (0, 3):
        window.viewer.dims.set_point(0, frame)
        window.click(A)
    assert float(results.headline.text().split("°")[0]) == pytest.approx(50, abs=1)
    for frame, headline, points in (
        (0, "1 point measured in frame 0", [0]),
        (1, "0 points measured in frame 1", []),
    ):
        window.viewer.dims.set_point(0, frame)
        window.settle()
        assert (results.headline.text(), results.model.points.tolist()) == (headline, points)
        assert results.pictures.fit is None
