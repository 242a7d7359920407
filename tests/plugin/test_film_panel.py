import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtCore import QPoint, Qt

from steerpoint import Results

SIZES = {"radius": 12, "line_width": 3.0}
FRAMES = 4


def place(frame, junction=0):
    return 30.0 + 5 * frame, 30.0 + 55 * junction + 4 * frame


def arms(frame, junction=0):
    """The first junction's first arm turns past 0°."""
    return np.array([(350, 110, 230), (40, 170, 280)][junction]) + 6 * frame


@pytest.fixture
def film(window, draw, tmp_path):
    planes = [draw([(*place(t, j), arms(t, j)) for j in (0, 1)], seed=t) for t in range(FRAMES)]
    metadata = {"axes": "TYX", "finterval": 120}
    tifffile.imwrite(tmp_path / "film.tif", np.stack(planes), imagej=True, metadata=metadata)
    window.viewer.open(tmp_path / "film.tif", plugin="napari")
    widget = window.open(arms=3, **SIZES)
    window.viewer.dims.set_current_step(0, 1)
    widget.show_tab("Film")
    window.settle()
    return widget.film


def test_one_click_gives_angles_against_time_and_a_track_and_is_undone(window, film, tmp_path):
    window.click(place(1))
    assert film.message.text() == "Track 0: found in 4 of 4 frames."
    assert window.viewer.layers["Tracks"].data[:, 2:] == pytest.approx(
        np.array([place(t) for t in range(FRAMES)]), abs=0.3
    )
    assert window.viewer.layers.selection.active is window.points

    passing = film.plot.canvas.figure.axes[2]
    times, angles = passing.lines[0].get_data()
    assert (passing.get_xlabel(), list(times)) == ("Time (min)", [0, 2, 4, 6])
    assert angles == pytest.approx([350, 356, 362, 368], abs=1)
    band = passing.collections[0].get_paths()[0].vertices
    error = film.rows.query("frame == 0 and arm_track == 2")["se_deg"].item()
    assert np.ptp(band[band[:, 0] == 0, 1]) == pytest.approx(2 * 1.96 * error)

    film.save_table(tmp_path / "a.csv")
    film.save_plot(tmp_path / "a.svg")
    assert len(pd.read_csv(tmp_path / "a.csv")) == 3 * FRAMES
    assert "95% bands" in (tmp_path / "a.svg").read_text("utf-8")

    window.undo()
    assert len(window.points.data) == 1
    assert "Tracks" not in window.viewer.layers


def test_a_click_on_the_plot_goes_to_that_frame(window, film):
    window.click(place(1))
    canvas = film.plot.canvas
    canvas.draw()
    axes = canvas.figure.axes[0]
    x, y = axes.transData.transform((6, np.mean(axes.get_ylim()))) / canvas.device_pixel_ratio
    window.qtbot.mouseClick(
        canvas, Qt.MouseButton.LeftButton, pos=QPoint(round(x), canvas.height() - round(y))
    )
    window.settle()
    assert window.widget.session.plane_on_view == (3,)
    assert list(axes.lines[-1].get_xdata()) == [6, 6]


def test_tracks_are_saved_reopened_and_kept_through_a_correction(window, film, tmp_path):
    widget = window.widget
    widget.show_tab("Measure")
    window.points.add([(t, *place(t, j)) for t in range(FRAMES) for j in (0, 1)])
    window.settle()
    widget.show_tab("Film")
    window.settle()
    window.press(film.link_button)
    assert film.message.text().startswith("2 tracks")
    window.click(place(1, 1))
    window.press(film.follow_button)
    assert len(window.points.data) == 2 * FRAMES  # no twins
    widget.files.export_results(tmp_path / "r.csv")
    window.settle()
    saved = Results.load(tmp_path / "r.csv").table
    assert saved.groupby(["track", "arm_track"]).size().tolist() == [FRAMES] * 6

    window.viewer.layers.clear()
    window.settle()
    widget.files.open_results(tmp_path / "r.csv")
    window.settle()
    assert len(window.viewer.layers["Tracks"].data) == 2 * FRAMES
    window.viewer.dims.set_current_step(0, 1)
    window.click(place(1, 1))
    window.click(
        np.add(place(1, 1), (-8 * np.sin(np.radians(46)), 8 * np.cos(np.radians(46)))),
        Qt.MouseButton.RightButton,
    )
    angles = film.plot.canvas.figure.axes[0].lines[0].get_ydata()
    assert angles == pytest.approx([40, np.nan, 52, 58], abs=1, nan_ok=True)


def test_linking_that_is_cancelled_leaves_no_stale_tracks(window, film):
    window.click(place(1))
    jobs = window.widget.session.jobs
    jobs.progressed.connect(lambda: "link" in jobs and jobs.cancel())
    window.click(place(1, 1))
    assert len(window.points.data) == 2 * FRAMES
    assert "track" not in window.table
    assert "Tracks" not in window.viewer.layers


def test_a_click_on_nothing_and_a_single_image_are_explained(window, film, draw):
    window.click((85, 20))
    assert "none to follow" in window.messages[-1]
    window.viewer.layers.clear()
    window.viewer.add_image(draw([]))
    window.settle()
    assert film.message.text().startswith("Open a time-lapse")
    assert not film.link_button.isEnabled()
