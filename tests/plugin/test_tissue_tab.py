"""The Tissue tab, driven by mouse and keys on simulated sheets whose truth is known."""

import re
import threading

import numpy as np
import pytest
import tifffile
from matplotlib import colormaps
from napari.layers import Labels, Shapes
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QScrollArea
from tissue_window import SIDE, distance_to_drawn, drawn_edges, film, frames, middle_edge, open_tab

import steerpoint
from steerpoint.plugin.tissue import overlay
from steerpoint.workflow.tissue_work import changes

LEFT, RIGHT, SHIFT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton, Qt.KeyboardModifier.ShiftModifier


def cell_count(window):
    return len(np.unique(np.asarray(window.viewer.layers["Cells"].data))) - 1


def test_two_buttons_take_the_sample_to_its_known_tensions(window, sample_data):
    window.viewer.open_sample("napari-steerpoint", "tensions")
    tab, layers = open_tab(window), window.viewer.layers
    truth = np.loadtxt(sample_data / "tensions.csv", delimiter=",", skiprows=1)
    window.press(tab.find_edges)
    assert isinstance(layers["Edges"], Shapes) and isinstance(layers["Cells"], Labels)
    assert (layers["Edges"].features["part"] == "error bar").sum() > 1.9 * len(drawn_edges(window)[0])
    assert f"{cell_count(window)} cells" in tab.summary.text()
    assert not tab.tension_bar.isVisible()

    window.press(tab.infer)
    paths, rows = drawn_edges(window)
    middles = np.array([(path[0] + path[-1]) / 2 for path in paths])
    gaps = np.linalg.norm((truth[:, None, :2] + truth[:, None, 2:4]) / 2 - middles, axis=2)
    matched = gaps.min(axis=1) < 2
    assert matched.mean() > 0.9
    # Read each tension back from its colour, with the bar's limits, as a user would.
    scale = colormaps["plasma"](np.linspace(0, 1, 256))
    colours = layers["Edges"].edge_color[rows.index[gaps.argmin(axis=1)[matched]]]
    shares = np.linalg.norm(colours[:, None] - scale, axis=2).argmin(axis=1) / 255
    read, true = np.interp(shares, (0, 1), tab.tension_bar.limits), truth[matched, 6]
    assert np.median(np.abs(read / read.mean() - true / true.mean())) < 0.06

    pressures = layers["Cells"].features.set_index("cell")["pressure"]
    red, _, blue, _ = np.subtract(
        *(layers["Cells"].get_color(c) for c in pressures.agg(["idxmax", "idxmin"]))
    )
    assert red > 0.3 and blue < -0.3 and tab.pressure_bar.isVisible()
    assert "in balance" in tab.summary.text() and tab.plot.isVisible() and not window.messages
    window.widget.show_tab("Figure")
    window.settle()
    assert "tab Tissue" in window.widget.figure.preview.text()
    assert not window.widget.figure.save_button.isEnabled()

    area = next(area for area in window.widget.findChildren(QScrollArea) if area.isAncestorOf(tab))
    assert window.viewer.window.geometry()[2:] == (1366, 768)
    assert not area.verticalScrollBar().maximum() and not area.horizontalScrollBar().maximum()


def test_a_click_shows_the_numbers_of_an_edge_or_a_cell(window):
    sheet = film()[0]
    tab = open_tab(window, sheet.image, scale=(0.5, 0.5), units="um")
    window.press(tab.infer)
    true, _, middle = middle_edge(sheet)
    window.click(middle / 2)
    text = tab.selection.text()
    assert float(re.search(r"([\d.]+) µm long", text)[1]) == pytest.approx(true["length"] / 2, abs=0.7)
    tangents = sorted(map(float, re.search(r"at ([\d.]+)°.* and ([\d.]+)°", text).groups()))
    assert tangents == pytest.approx(sorted([true["start_deg"], true["stop_deg"]]), abs=4)
    tension = true["tension"] / sheet.edges["tension"][sheet.inside()].mean()
    assert float(re.search(r"Tension ([\d.]+) ±", text)[1]) == pytest.approx(tension, abs=0.2)
    outline = window.viewer.layers["Tissue marks"].data[:, 0]
    assert np.linalg.norm(outline - middle, axis=1).min() < 4

    cell = sheet.cells.iloc[np.hypot(sheet.cells["y"] - 80, sheet.cells["x"] - 80).argmin()]
    window.click(cell[["y", "x"]].to_numpy(float) / 2)
    area = float(re.search(r"Cell \d+: ([\d.]+) µm²", tab.selection.text())[1])
    assert area == pytest.approx(cell["area"] / 4, rel=0.05) and not tab.remove.isEnabled()
    assert not len(window.points.data)

    canvas, rows = tab.plot.canvas, drawn_edges(window)[1]
    highest = rows.loc[rows["tension"].sub(1.2).abs().idxmin()]
    x, y = canvas.figure.axes[0].transData.transform(highest[["direction_deg", "tension"]].to_numpy(float))
    window.qtbot.mouseClick(canvas, LEFT, pos=QPoint(round(x), round(canvas.height() - y)))
    assert tab.selection.text().startswith(f"Edge {highest['edge']}:")

    window.widget.show_tab("Measure")
    window.click(middle / 2)
    assert len(window.points.data) == 1


def test_edges_are_removed_and_added_and_undo_covers_it(window):
    sheet = film()[0]
    tab = open_tab(window, sheet.image)
    window.press(tab.infer)
    true, ends, middle = middle_edge(sheet)
    cells, first = cell_count(window), drawn_edges(window)[1]

    window.click(middle)
    window.key(Qt.Key.Key_Delete)
    assert cell_count(window) == cells - 1 and distance_to_drawn(window, middle) > 5
    assert drawn_edges(window)[1]["tension"].notna().any() and len(
        drawn_edges(window)[1]["edge"].unique()
    ) < len(first)
    window.undo()
    assert drawn_edges(window)[1].equals(first) and cell_count(window) == cells
    window.redo()
    assert cell_count(window) == cells - 1

    window.press(tab.add)
    window.click(ends[0] + 1)
    window.click(ends[1] - 1)
    assert cell_count(window) == cells and distance_to_drawn(window, middle) < 1.5 and not tab.add.isChecked()
    window.click(middle)
    tangents = sorted(map(float, re.search(r"at ([\d.]+)°.* and ([\d.]+)°", tab.selection.text()).groups()))
    assert tangents == pytest.approx(sorted([true["start_deg"], true["stop_deg"]]), abs=4)

    window.click(middle, RIGHT)
    assert cell_count(window) == cells - 1
    centre = window.viewer.scene.camera.center
    window.drag(*ends, held=SHIFT)
    assert cell_count(window) == cells and window.viewer.scene.camera.center == centre
    assert not window.messages

    window.drag(*ends, held=SHIFT)
    assert window.messages.pop() == "There is an edge along this path already."
    window.viewer.layers.selection.active = window.viewer.layers["Cells"]  # it has a Ctrl+Z of its own
    for _ in range(5):
        window.undo()
    assert "Edges" not in window.viewer.layers
    window.press(tab.redo)
    assert drawn_edges(window)[1].equals(first)


def test_edits_made_while_one_is_being_fitted_all_count(window):
    sheet = film()[0]
    tab = open_tab(window, sheet.image)
    window.press(tab.find_edges)
    places = [middle_edge(sheet, rank)[2] for rank in (0, 7)]
    for place in places:
        window.qtbot.mouseClick(window._canvas.native, RIGHT, pos=window._on_screen(place).toPoint())
    window.settle()
    assert all(distance_to_drawn(window, place) > 5 for place in places) and not window.messages


def test_what_is_on_view_belongs_to_the_frame_on_view(window):
    tab, dims = open_tab(window, frames()), window.viewer.dims
    dims.set_current_step(0, 0)
    window.press(tab.infer)
    window.click(middle_edge(film()[0])[2])
    dims.set_current_step(0, 2)
    window.settle()
    assert tab.summary.text() == "Frame 2: no edges yet." and not drawn_edges(window)[0]
    assert not any(part.isVisible() for part in (tab.selection, tab.plot, tab.tension_bar))

    tab.all_planes.setChecked(True)
    window.press(tab.infer)
    middle = middle_edge(film()[2])[2]
    assert all((path[:, 0] == 2).all() for path in drawn_edges(window)[0])
    assert distance_to_drawn(window, middle) < 1.5
    labels = np.asarray(window.viewer.layers["Cells"].data)
    assert all(frame.any() for frame in labels)

    window.click(middle, RIGHT)
    changed = (np.asarray(window.viewer.layers["Cells"].data) != labels).any(axis=(1, 2))
    assert changed.tolist() == [False, False, True]
    dims.set_current_step(0, 1)
    window.undo()
    assert dims.current_step[0] == 2 and distance_to_drawn(window, middle) < 1.5


def test_cancel_stops_the_work_and_keeps_the_finished_frames(window, monkeypatch):
    trace, calls, stopped = changes.trace_plane, [], threading.Event()

    def endless_second_frame(*given, progress, **more):
        calls.append(1)
        try:
            while len(calls) == 2 and not stopped.wait(0.01):
                progress(0.5)
        finally:
            if len(calls) == 2:
                stopped.set()
        return trace(*given, progress=progress, **more)

    monkeypatch.setattr(changes, "trace_plane", endless_second_frame)
    tab, progress = open_tab(window, frames()), window.widget.progress
    tab.all_planes.setChecked(True)
    window.qtbot.mouseClick(tab.find_edges, LEFT)
    window.qtbot.waitUntil(lambda: progress.bar.value() >= 49, timeout=60_000)
    assert progress.isVisible() and not tab.find_edges.isEnabled()
    window.press(progress.cancel)
    window.qtbot.waitUntil(stopped.is_set, timeout=10_000)
    assert len(calls) == 2 and not progress.isVisible() and tab.find_edges.isEnabled()
    assert np.asarray(window.viewer.layers["Cells"].data).any(axis=(1, 2)).tolist() == [True, False, False]
    assert not window.messages


def test_it_starts_from_labels_or_points_and_keeps_to_a_region(window, tmp_path):
    sheet, viewer = film()[0], window.viewer
    tab = open_tab(window, sheet.image)
    labels = steerpoint.trace_network(sheet.image).labels
    tifffile.imwrite(tmp_path / "three.tif", np.where(labels <= 3, labels, 0).astype(np.uint16))
    tab.start.open_labels(tmp_path / "three.tif")
    window.settle()
    assert tab.start.currentText() == "the labels three"
    window.press(tab.find_edges)
    assert cell_count(window) == 3

    viewer.add_labels(labels[:100], name="cropped")
    window.pick(tab.start, "the labels cropped")
    window.press(tab.find_edges)
    assert "(100, 160)" in window.messages.pop() and cell_count(window) == 3

    window.pick(tab.start, "my points")
    window.press(tab.find_edges)
    assert "no points" in window.messages.pop()
    window.points.add(middle_edge(sheet)[1])
    window.press(tab.find_edges)
    assert len(drawn_edges(window)[0]) == 5

    window.pick(tab.start, "the image alone")
    viewer.add_shapes([[(0, 0), (SIDE, 90)]], shape_type="rectangle", name="left")
    window.settle()
    window.pick(tab.region, "in left")
    window.press(tab.find_edges)
    paths = drawn_edges(window)[0]
    assert len(paths) > 15 and np.vstack(paths)[:, 1].max() < 95
    assert window.widget.detection.region.currentText() == "in left"


def test_a_tree_or_an_empty_image_is_explained(window, draw):
    tab = open_tab(window, draw([(48, 64, (10, 130, 250))]))
    window.press(tab.infer)
    assert window.messages.pop().startswith("Tensions need a sheet of cells")
    assert len(drawn_edges(window)[0]) == 3 and not tab.tension_bar.isVisible()

    window.viewer.add_image(draw([], shape=(80, 80)), name="noise")
    window.settle()
    assert "Edges" not in window.viewer.layers
    window.press(tab.infer)
    assert "No edges were found" in tab.summary.text()
    window.pick(window.widget.layers.images, "sheet")
    assert len(drawn_edges(window)[0]) == 3


def test_a_large_tissue_is_drawn_in_full_only_near_by(window, monkeypatch):
    monkeypatch.setattr(overlay, "MOST_SHAPES", 30)
    tab, camera = open_tab(window, film()[0].image), window.viewer.scene.camera
    window.press(tab.infer)
    middle = middle_edge(film()[0])[2]
    lines = window.viewer.layers["All edges"].data
    assert not drawn_edges(window)[0] and np.linalg.norm(lines[:, 0] - middle, axis=1).min() < 4
    window.click(middle)
    assert "Tension" in tab.selection.text() and "Zoom in" in tab.key.text()
    camera.center, camera.zoom = tuple(middle), 16
    window.settle()
    assert 5 <= len(drawn_edges(window)[0]) <= 30 and "Wedge" in tab.key.text()


def test_a_large_tissue_shows_an_edit_first_and_its_tensions_after(window, monkeypatch):
    monkeypatch.setattr(changes, "MOST_SOLVED_AT_ONCE", 30)
    tab, seen = open_tab(window, film()[0].image), []
    window.press(tab.infer)
    first = drawn_edges(window)[1]
    tab.tissue.changed.connect(lambda: seen.append("with a tension" in tab.summary.text()))
    window.click(middle_edge(film()[0])[2], RIGHT)
    assert seen == [False, True] and drawn_edges(window)[1]["tension"].mean() == pytest.approx(1, abs=0.05)
    window.undo()
    assert drawn_edges(window)[1].equals(first)


def test_the_tissue_outlasts_its_layers_and_the_widget(window):
    tab, viewer = open_tab(window, film()[0].image), window.viewer
    window.press(tab.infer)
    before = drawn_edges(window)[1]
    viewer.window.remove_dock_widget(window.widget)
    window.closed.append(window.widget)
    viewer.layers.remove("Edges")
    tab = open_tab(window)
    assert drawn_edges(window)[1].equals(before)
    viewer.dims.ndisplay = 3
    window.settle()
    viewer.dims.ndisplay = 2
    window.settle()
    assert not viewer.layers["Edges"].editable and not window.messages
    window.widget.session.change(line_width=4)
    assert "settings have changed" in tab.summary.text()


def test_the_tab_chooses_between_arms_and_edges_where_there_are_both(window):
    sheet = film()[0]
    tab, layers = open_tab(window, sheet.image), window.viewer.layers
    window.press(tab.find_edges)
    window.widget.show_tab("Measure")
    assert layers["Edges"].visible
    window.click(middle_edge(sheet)[1][0])
    assert window.error_bars.visible and not layers["Edges"].visible and not layers["Cells"].visible
    window.widget.show_tab("Tissue")
    window.click(middle_edge(sheet)[2])
    assert layers["Edges"].visible and not window.error_bars.visible and not layers["Arms"].visible
    assert tab.selection.text().startswith("Edge")
