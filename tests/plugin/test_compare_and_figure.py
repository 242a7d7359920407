import numpy as np
import pandas as pd
import PIL.Image
import pytest
import tifffile
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

import steerpoint

SIZES = {"radius": 12, "line_width": 3.0}
PLACES = ((30, 30), (60, 90))
TURNS = {"control": (8, 10, 13), "treated": (38, 41, 43)}


@pytest.fixture
def study(window, draw, tmp_path):
    for condition, turns in TURNS.items():
        (tmp_path / condition).mkdir()
        for number, turn in enumerate(turns):
            junctions = [(*place, np.add((0, 150, 210), turn)) for place in PLACES]
            tifffile.imwrite(tmp_path / condition / f"{number}.tif", draw(junctions, seed=turn))
    widget = window.open(arms=3, **SIZES)
    widget.show_tab("Compare")
    widget.compare.measure_folder(tmp_path, tmp_path / "r.csv")
    window.settle()
    return widget.compare


def test_folders_are_measured_mended_compared_and_saved(window, study, tmp_path):
    before = study.comparison.differences.iloc[0]
    assert before["difference"] == pytest.approx(30.3, abs=1)
    assert study.message.text().startswith("treated − control: +30.")
    assert [axes.get_title() for axes in study.plot.canvas.figure.axes[1:]] == list(TURNS)
    assert len(study.plot.canvas.figure.axes[0].collections[-1].get_offsets()) == 6

    window.click(
        np.add(PLACES[0], (-8 * np.sin(np.radians(158)), 8 * np.cos(np.radians(158)))),
        Qt.MouseButton.RightButton,
    )
    assert study.comparison.specimens.table["n"].tolist() == [5, 6, 6, 6, 6, 6]
    window.widget.files.export_results(tmp_path / "r.csv")
    window.settle()
    study.save_table(tmp_path / "d.csv")
    study.save_plot(tmp_path / "d.pdf")
    window.settle()
    table = steerpoint.Results.load(tmp_path / "r.csv").table
    expected = steerpoint.compare(table.assign(condition=table["file"].str[:7]))
    assert pd.read_csv(tmp_path / "d.csv")["p"][0] == pytest.approx(expected["p"][0])
    assert expected["p"][0] != pytest.approx(before["p"])
    assert (tmp_path / "d.pdf").read_bytes().startswith(b"%PDF")

    window.widget.show_tab("Figure")
    window.settle()
    window.press(window.widget.figure.copy_button)
    for words in ("6 images", "radius was 12 px", "rejecting 1 arm", "control, n = 3", "Welch's"):
        assert words in QApplication.clipboard().text()
    assert "detected automatically, at a sensitivity of 0.5." in QApplication.clipboard().text()
    window.points.add((70, 30))
    window.settle()
    assert "the user added or removed some" in window.widget.figure.methods.toPlainText()


def test_results_in_micrometres_open_beside_an_image_that_napari_read_in_pixels(window, draw, tmp_path):
    image = draw([(*PLACES[0], (10, 150, 250))])
    tifffile.imwrite(tmp_path / "a.tif", image, imagej=True, resolution=(4, 4), metadata={"unit": "um"})
    window.viewer.open(tmp_path / "a.tif", plugin="napari")
    widget = window.open(arms=3, **SIZES)
    window.click(PLACES[0])
    first, before = window.points, window.table.copy()
    widget.compare.measure_folder(tmp_path, tmp_path / "r.csv")
    window.settle()
    assert window.points is not first
    assert window.viewer.layers.extent.units is not None  # or napari warns whenever a layer is added
    widget.layers.choose_points(first)
    window.settle()
    pd.testing.assert_frame_equal(window.table, before)


def test_a_table_names_the_specimens_and_too_few_are_said(window, study, tmp_path):
    lines = [f"{name}/{n},{name},{name}{n // 2}" for name in TURNS for n in range(3)]
    (tmp_path / "c.csv").write_text("\n".join(["file,condition,embryo", *lines[:-1]]))
    study.load_conditions(tmp_path / "c.csv")
    window.settle()
    assert "control has 2 and treated has 1" in study.message.text()
    assert "no condition: treated/2.tif" in study.message.text()
    window.pick(study.value, "Alignment")
    window.pick(study.specimen, "Each file")
    assert "control has 3 and treated has 2" in study.message.text()

    (tmp_path / "c.csv").write_text("name,kind\n")
    study.load_conditions(tmp_path / "c.csv")
    window.settle()
    assert "columns file and condition" in study.message.text()
    assert not study.plot_button.isEnabled()


def test_the_figure_is_of_the_view_with_its_contrast_and_scale(window, draw, tmp_path):
    pixels = draw([(48, 64, (20, 140, 260))], shape=(400, 400))
    pixels[60:400, 80:400] = 230  # its corner is on view
    place = {"scale": (0.5, 0.5), "translate": (100, 200), "units": "um"}
    window.viewer.add_image(pixels, contrast_limits=(50, 250), colormap="green", **place)
    widget = window.open(arms=3, **SIZES)
    camera = window.viewer.scene.camera
    camera.center, camera.zoom = (124, 232), 20
    window.click((124, 232))
    widget.show_tab("Figure")
    window.settle()
    assert not widget.figure.preview.pixmap().isNull()

    for name in ("magnified.svg", "a.png"):
        widget.figure.save(tmp_path / name)
    widget.figure.true_scale.click()
    window.settle()
    widget.figure.save(tmp_path / "true.svg")
    window.settle()
    assert widget.true_scale.isChecked()
    assert "95% interval, magnified" in (tmp_path / "magnified.svg").read_text("utf-8")
    assert "95% interval, true scale" in (tmp_path / "true.svg").read_text("utf-8")
    assert "5 µm<" in (tmp_path / "true.svg").read_text("utf-8")

    dots = np.asarray(PIL.Image.open(tmp_path / "a.png"))[..., :3].astype(int)
    down, right = np.nonzero(np.abs(dots - (0, 230, 0)).max(axis=-1) <= 1)
    height, width = np.divide(window.viewer.canvas.size, 10)  # in the image's pixels
    corner = np.percentile(down, 0.5), np.percentile(right, 0.5)
    assert np.multiply(corner, width / dots.shape[1]) == pytest.approx(
        (height / 2 + 11.5, width / 2 + 15.5), abs=0.6
    )
