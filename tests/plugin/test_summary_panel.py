import numpy as np
import pandas as pd
import pytest
from cell_tables import cell_arms
from napari.components import ViewerModel
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication, QLineEdit

from steerpoint import summarize
from steerpoint.plugin.measure.summary_panel import SummaryPanel

TABLE = pd.DataFrame(
    {
        "plane_0": [0, 0, 1, 1, 1],
        "y": 10.0,
        "x": [5.0, 30, 5, 30, 31],
        "angle_deg": [10.0, 20, 30, 40, 50],
        "period_deg": 120.0,
        "se_deg": 0.5,
        "status": ["ok", "ok", "ok", "ok", "poor_fit"],
    }
)


@pytest.fixture
def viewer():
    viewer = ViewerModel()
    viewer.add_image(np.zeros((2, 40, 40)), scale=(1, 0.1, 0.1))
    return viewer


@pytest.fixture
def panel(viewer, qtbot):
    panel = SummaryPanel(viewer)
    qtbot.addWidget(panel)
    panel.show()
    panel.set_results(TABLE, viewer.layers[0], ["frame"])
    qtbot.waitUntil(lambda: panel.idle, timeout=30_000)
    yield panel
    qtbot.waitUntil(lambda: panel.idle, timeout=30_000)


@pytest.fixture
def means(panel, qtbot):
    def once_settled():
        qtbot.waitUntil(lambda: panel.idle, timeout=30_000)
        return {group.name: round(group.summary["mean_deg"], 6) for group in panel.groups}

    return once_settled


def test_frames_and_a_reference_axis_give_the_numbers_of_python(panel, means, tmp_path):
    assert means() == {"": 25}
    panel.group_by.setCurrentText("Frame")
    panel.reference.setValue(5)
    assert not panel.table_button.isEnabled()  # until the numbers are those of the controls
    assert means() == {"frame 0": 10, "frame 1": 30}
    panel.save_table(tmp_path / "summary.csv")
    expected = summarize(TABLE.rename(columns={"plane_0": "frame"}), by="frame", reference_deg=5)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "summary.csv"), expected)

    panel.shown.setCurrentText("frame 1")
    assert "left out: 1 poor_fit" in panel.canvas.figure.axes[0].get_xlabel()


def test_labels_on_another_grid_are_followed_as_they_are_painted_and_removed(panel, viewer, means):
    labels = viewer.add_labels(np.array([[1, 2]] * 2), scale=(2, 2), translate=(1, 1), name="regions")
    means()
    panel.group_by.setCurrentText("Label in regions")
    assert means() == {"label 1": 20, "label 2": 30}
    labels.fill((0, 1), 7)
    assert means() == {"label 1": 20, "label 7": 30}
    viewer.layers.remove(labels)
    assert means() == {"": 25}


def test_a_hidden_panel_waits_and_cleared_results_clear_it(panel, viewer, means):
    panel.hide()
    panel.set_results(TABLE.iloc[:2], viewer.layers[0], ["frame"])
    assert means() == {"": 25}
    panel.show()
    assert means() == {"": 15}
    panel.set_results(TABLE.iloc[:0], None, [])
    assert means() == {}
    assert not panel.plot_button.isEnabled()
    assert not panel.canvas.isVisible()


def test_the_save_button_adds_the_suffix(panel, tmp_path):
    def answer():
        dialog = QApplication.activeModalWidget()
        dialog.findChild(QLineEdit).setText(str(tmp_path / "figure"))
        dialog.accept()

    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    QTimer.singleShot(0, answer)
    panel.plot_button.click()
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_free_arms_start_as_axes_and_show_their_openings(panel, viewer, means):
    arms = cell_arms(np.random.default_rng(0), stretch=1.5).assign(opening_deg=120.0, opening_se_deg=1.0)
    panel.set_results(arms, viewer.layers[0], [])
    assert means()[""] == pytest.approx(30, abs=4)
    assert panel.canvas.figure.axes[0].get_xlabel().startswith("Aligned along")
    panel.kind.setCurrentText("Opening angles")
    assert "Openings: mean 120.0°" in panel.canvas.figure.axes[0].get_xlabel()
