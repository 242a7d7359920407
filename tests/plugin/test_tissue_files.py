"""Saving from the Tissue tab, and opening what it and `steerpoint tissue` wrote."""

import shutil

import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox
from tissue_window import distance_to_drawn, drawn_edges, film, frames, middle_edge, open_tab

from steerpoint.io.tissue import TissueResults
from steerpoint.workflow.tissue import trace_files

RIGHT = Qt.MouseButton.RightButton


@pytest.fixture(scope="module")
def command_run(tmp_path_factory):
    """A film of two frames and a still image, traced and tracked as the command does."""
    root = tmp_path_factory.mktemp("run")
    (root / "in").mkdir()
    tifffile.imwrite(root / "in/a_film.tif", frames()[:2], imagej=True, metadata={"axes": "TYX"})
    calibration = {"resolution": (2, 2), "metadata": {"unit": "um"}}
    tifffile.imwrite(root / "in/b_still.tif", film(4)[0].image, imagej=True, **calibration)
    with pytest.warns(UserWarning, match="nothing to track"):
        results = trace_files(root / "in", tensions=True, track=True)
    results.save(root / "out", figures=False)
    return root


@pytest.fixture
def folder(command_run, tmp_path):
    return shutil.copytree(command_run, tmp_path / "run") / "out"


@pytest.fixture
def choose(monkeypatch):
    """Answers the next dialogs for a folder."""
    return lambda path: monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))


def rows_of(folder, file, frame=0):
    edges = pd.read_csv(folder / "edges.csv")
    return edges[(edges["file"] == file) & (edges["frame"] == frame)].reset_index(drop=True)


def test_the_commands_folder_opens_without_the_widget_which_then_takes_it_over(window, folder):
    viewer = window.viewer
    image, cells, edges = viewer.open(folder, plugin="napari-steerpoint")
    assert np.array_equal(np.asarray(image.data), frames()[:2])
    assert np.array_equal(np.asarray(cells.data), tifffile.imread(folder / "labels/a_film.tif"))
    assert set(edges.data[:, 0, 0]) == {0, 1}
    assert "first of 2 images" in window.messages.pop()

    tab = window.open(as_new=True).tissue
    assert tab.isVisible() and [layer.name for layer in viewer.layers].count("Cells") == 1
    for frame in (1, 0):
        viewer.dims.set_current_step(0, frame)
        window.settle()
        shown = drawn_edges(window)[1].drop_duplicates("edge")
        assert shown["tension"].to_numpy() == pytest.approx(
            rows_of(folder, "a_film.tif", frame)["tension"], rel=1e-5, nan_ok=True
        )


def test_edits_to_several_images_are_saved_with_all_else(window, folder, choose):
    before = {frame: rows_of(folder, "a_film.tif", frame) for frame in (0, 1)}
    still = len(rows_of(folder, "b_still.tif"))
    tab = open_tab(window)
    choose(folder)
    window.press(tab.files.open_button)
    window.viewer.dims.set_current_step(0, 1)
    window.settle()
    middle = middle_edge(film()[1])[2]
    window.click(middle, RIGHT)
    window.pick(tab.files.images, "b_still.tif")
    window.click(middle_edge(film(4)[0])[2] / 2, RIGHT)
    assert tab.files.save_button.text() == "Save changes…" and "settings" not in tab.summary.text()
    window.press(tab.files.save_button)
    assert window.messages[-1].startswith("Saved") and tab.files.save_button.text() == "Save…"

    untracked = [name for name in before[0] if "track" not in name]
    pd.testing.assert_frame_equal(rows_of(folder, "a_film.tif")[untracked], before[0][untracked])
    assert len(rows_of(folder, "a_film.tif", 1)) == len(before[1]) - 3  # and two pairs of edges became one
    assert len(rows_of(folder, "b_still.tif")) == still - 3
    assert (rows_of(folder, "a_film.tif", 1)["edge_track"] >= 0).any()

    # The file of the unedited plane is gone by now, and undo must still bring that plane back.
    window.pick(tab.files.images, "a_film.tif")
    window.undo()
    assert distance_to_drawn(window, middle) < 1.5
    window.press(tab.files.save_button)
    pd.testing.assert_frame_equal(rows_of(folder, "a_film.tif", 1), before[1])
    assert len(rows_of(folder, "b_still.tif")) == still - 3


def test_results_whose_image_is_gone_can_be_read_but_not_edited(window, folder):
    (folder.parent / "in/a_film.tif").unlink()
    tab = open_tab(window)
    window.viewer.open(folder / "tissue.json", plugin="napari-steerpoint")
    window.settle()
    window.viewer.reset_view()
    assert "a_film.tif could not be opened" in window.messages[0]
    middle = middle_edge(film()[0])[2]
    window.click(middle)
    assert "Tension" in tab.selection.text()
    window.messages.clear()
    window.press(tab.remove)
    assert "cannot be changed" in window.messages.pop() and distance_to_drawn(window, middle) < 1.5


def test_a_layer_with_no_file_is_saved_and_reopens(window, tmp_path, choose, monkeypatch):
    tab = open_tab(window, frames(), scale=(1, 0.5, 0.5), units=("pixel", "um", "um"))
    window.viewer.dims.set_current_step(0, 2)
    window.press(tab.infer)
    before = drawn_edges(window)[1]
    choose(tmp_path)
    window.press(tab.files.save_button)
    tab.files.save_figure(tmp_path / "figure.svg")
    window.settle()
    assert "Relative tension" in (tmp_path / "figure.svg").read_text(encoding="utf-8")

    window.viewer.layers.clear()
    window.viewer.add_image(film(4)[0].image, name="sheet")
    window.settle()
    window.press(tab.find_edges)
    asked = []
    monkeypatch.setattr(QMessageBox, "question", lambda *given: asked.append(given[2]))
    window.press(tab.files.save_button)
    assert "another tracing of sheet" in asked.pop() and TissueResults.load(tmp_path).planes[0].frame == 2

    window.press(tab.files.open_button)
    image = window.widget.session.image
    assert np.array_equal(np.asarray(image.data), frames()) and tuple(image.scale) == (1, 0.5, 0.5)
    assert window.viewer.dims.current_step[0] == 2 and drawn_edges(window)[1].equals(before)


def test_a_folder_that_holds_no_tissue_is_refused(window, tmp_path, choose):
    tab = open_tab(window)
    choose(tmp_path)
    window.press(tab.files.open_button)
    assert "holds no saved tissue" in window.messages.pop() and not tab.find_edges.isEnabled()
