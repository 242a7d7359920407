"""Files in and out of the widget, and the readers."""

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
import zarr
from click.testing import CliRunner
from qtpy.QtCore import QPoint, Qt

import steerpoint
from steerpoint.cli import main
from steerpoint.io.results import Results
from steerpoint.io.settings import Settings
from steerpoint.plugin.readers import image_reader, results_reader
from steerpoint.simulate import hair_bundles

A = (40, 50)
SIZES = {"radius": 12, "line_width": 3}
PLUGIN = "napari-steerpoint"


def y_at(angle):
    return [(*A, (angle, angle + 120, angle + 240))]


def command(*arguments):
    outcome = CliRunner().invoke(main, ["measure", *map(str, arguments)])
    assert outcome.exit_code == 0, outcome.output


@pytest.fixture
def two_scenes(tmp_path, draw):
    """An OME-TIFF of ZCYX scenes. The angle is 10 + 40 × scene + 20 × channel, and only z = 1 shows it."""
    metadata = {
        "axes": "ZCYX",
        "PhysicalSizeX": 0.5,
        "PhysicalSizeY": 0.5,
        "Channel": {"Name": ["ZO-1", "actin"]},
    }
    with tifffile.TiffWriter(tmp_path / "a.ome.tif", ome=True) as file:
        for scene in range(2):
            planes = [
                [draw(y_at(10 + 40 * scene + 20 * c) * (z == 1), seed=z) for c in range(2)] for z in range(3)
            ]
            file.write(np.array(planes), photometric="minisblack", metadata=metadata)
    return tmp_path / "a.ome.tif"


def test_scene_channel_and_projection_can_be_chosen_and_the_command_agrees(window, two_scenes, tmp_path):
    layers = window.viewer.open(two_scenes, plugin=PLUGIN)
    assert [(layer.name.split(", ")[0], layer.scale[-1]) for layer in layers] == [
        ("ZO-1", 0.5),
        ("actin", 0.5),
    ]
    widget = window.open(**SIZES)
    window.pick(widget.image_file.scene, widget.image_file.scene.itemText(1))
    window.viewer.dims.set_point(0, 1)
    window.click((20, 25))
    assert window.table["angle_deg"].tolist() == pytest.approx([50], abs=1)
    window.pick(widget.image_file.channel, "1  actin")
    window.pick(widget.image_file.z, "max projection")
    assert window.table["angle_deg"].tolist() == pytest.approx([70], abs=1)

    widget.files.save_settings(tmp_path / "settings.json")
    widget.files.export_results(tmp_path / "widget.csv")
    window.settle()
    pd.DataFrame(window.points.data, columns=["y", "x"]).to_csv(tmp_path / "points.csv", index=False)
    points = ("--points", tmp_path / "points.csv")
    command(two_scenes, *points, "--settings", tmp_path / "settings.json", "-o", tmp_path / "command.csv")
    exported = Results.load(tmp_path / "widget.csv").table
    pd.testing.assert_frame_equal(exported, Results.load(tmp_path / "command.csv").table)
    image = tifffile.imread(two_scenes, series=1)[:, 1].max(axis=0)
    in_python = steerpoint.measure(image, window.points.data, pixel_size=(0.5, 0.5), **SIZES)
    pd.testing.assert_frame_equal(exported[list(in_python)], in_python, check_dtype=False)


def test_loaded_settings_turn_to_their_scene_channel_and_plane(window, two_scenes, tmp_path):
    widget = window.open()
    widget.image_file.open_image(two_scenes)
    window.settle()
    Settings(scene=1, channel="ZO-1", z=1, **SIZES).save(tmp_path / "settings.json")
    widget.files.load_settings(tmp_path / "settings.json")
    window.settle()
    window.click((20, 25))
    assert window.table.loc[0, ["angle_deg", "radius"]].tolist() == pytest.approx([50, 12], abs=1)
    assert widget.files.current_settings() == Settings(scene=1, channel=0, z=1, **SIZES)


def test_an_opened_file_fills_the_view_alone_and_its_settings_run_every_scene(window, two_scenes, tmp_path):
    earlier = window.viewer.add_image(np.random.default_rng(0).random((400, 600)))
    widget = window.open(**SIZES)
    widget.image_file.open_image(two_scenes)
    window.settle()
    camera = window.viewer.scene.camera
    assert not earlier.visible
    assert camera.center[-2:] == pytest.approx((24, 32), abs=1)
    assert 48 * camera.zoom > 200
    widget.files.save_settings(tmp_path / "settings.json")
    assert Settings.load(tmp_path / "settings.json") == Settings(channel=0, polarity="auto", **SIZES)


def test_a_tiff_from_naparis_own_reader_has_its_axes_and_pixel_size(window, draw, tmp_path):
    stack = np.array(
        [[draw(y_at(10 + 30 * t + 9 * c), pixel_size=(2, 1)) for c in range(2)] for t in range(3)]
    )
    metadata = {"axes": "TCYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(10, 5), metadata=metadata)
    window.viewer.open(tmp_path / "a.tif", plugin="napari")
    widget = window.open(**SIZES)
    window.viewer.dims.current_step = (2, 1, 0, 0)
    window.click(A)
    widget.files.export_results(tmp_path / "a.xlsx")
    window.settle()
    row = pd.read_excel(tmp_path / "a.xlsx").iloc[0]
    assert row[["file", "frame", "channel"]].tolist() == ["a.tif", 2, 1]
    assert row[["angle_deg", "y_um", "x_um"]].tolist() == pytest.approx([79, 8, 5], abs=0.8)


def test_an_ome_zarr_opens_as_its_pyramid(window, draw, tmp_path):
    image, group = draw(y_at(20)), zarr.open_group(tmp_path / "a.ome.zarr", mode="w", zarr_format=2)
    datasets = []
    for step in (1, 2):
        group.create_array(str(step), data=image[::step, ::step])
        datasets.append(
            {"path": str(step), "coordinateTransformations": [{"type": "scale", "scale": [step / 4] * 2}]}
        )
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": datasets}]
    (layer,) = window.viewer.open(tmp_path / "a.ome.zarr", plugin=PLUGIN)
    assert layer.multiscale
    window.open(**SIZES)
    window.click((10, 12.5))
    assert window.table.loc[0, ["y", "y_um", "angle_deg"]].tolist() == pytest.approx([40, 10, 20], abs=0.7)


def test_an_arrow_at_30_degrees_is_30_in_every_export_and_reopens_as_saved(window, draw, tmp_path):
    stack = np.stack([draw([(*A, (170, 210, 250))] * (t == 3)) for t in range(5)])
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "TYX"})
    window.viewer.open(tmp_path / "a.tif", plugin="napari")
    widget = window.open(template="arrow", **SIZES)
    window.viewer.dims.set_point(0, 3)
    window.click(A)
    for name in ("r.csv", "r.zip"):
        widget.files.export_results(tmp_path / name)
    widget.figure.save(tmp_path / "r.png")
    window.settle()
    assert pd.read_csv(tmp_path / "r.csv")["angle_deg"].tolist() == pytest.approx([30], abs=1.5)
    assert roifile.roiread(tmp_path / "r.zip")
    assert iio.imread(tmp_path / "r.png").ndim == 3

    table, shapes = window.table, window.error_bars.data
    window.viewer.layers.clear()
    widget.apply_settings(Settings())
    layers = window.viewer.open(tmp_path / "r.csv", plugin=PLUGIN)
    assert [type(layer).__name__ for layer in layers] == ["Image", "Shapes", "Points"]
    assert np.vstack(layers[1].data) == pytest.approx(np.vstack(shapes), abs=1e-3)
    window.settle()
    pd.testing.assert_frame_equal(window.table, table, check_dtype=False, rtol=1e-9)
    assert widget.session.settings.template == "arrow"


def test_each_image_of_a_folders_results_can_be_reopened(window, draw, tmp_path):
    (tmp_path / "in").mkdir()
    for name, angle in (("a", 20), ("b", 50)):
        tifffile.imwrite(tmp_path / "in" / f"{name}.tif", draw(y_at(angle)))
    (tmp_path / "points.csv").write_text("y,x\n40,50\n-9,-9\n")
    command(tmp_path / "in", "--points", tmp_path / "points.csv", "--arms", 3, "-o", tmp_path / "r.csv")
    widget = window.open()
    widget.files.open_results(tmp_path / "r.csv")
    window.settle()
    assert window.table["angle_deg"][:3].tolist() == pytest.approx([20, 140, 260], abs=1.5)
    window.pick(widget.review.images, "b.tif")
    assert window.table["angle_deg"][:3].tolist() == pytest.approx([50, 170, 290], abs=1.5)
    count = len(window.viewer.layers)
    window.pick(widget.review.images, "a.tif")
    assert window.table["angle_deg"][0] == pytest.approx(20, abs=1.5)
    assert (len(window.viewer.layers), window.viewer.layers["b"].visible) == (count, False)
    assert window.error_bars.visible

    (tmp_path / "in" / "a.tif").unlink()
    layers = window.viewer.open(tmp_path / "r.csv", plugin=PLUGIN)
    window.settle()
    assert "without their image" in window.messages[-1]
    assert layers[-1].features["angle_deg"][0] == pytest.approx(20, abs=1.5)  # not measured in b.tif
    assert layers[0].data[0][0] == pytest.approx(A, abs=0.5)
    assert layers[0] in window.viewer.layers


def test_the_readers_leave_other_files_alone(tmp_path):
    (tmp_path / "points.csv").write_text("y,x\n1,2\n")
    assert results_reader(str(tmp_path / "points.csv")) is None
    assert image_reader(str(tmp_path)) is None


def test_points_files_add_to_the_users_points(window, draw, tmp_path):
    window.viewer.add_image(
        np.stack([draw(y_at(10 + 20 * t)) for t in range(5)]), scale=(1, 0.1, 0.1), units=(None, "um", "um")
    )
    widget = window.open(**SIZES)
    window.viewer.dims.set_point(0, 0)
    window.click((4, 5))
    # As ThunderSTORM saves them, with frames counted from 1.
    (tmp_path / "nm.csv").write_text("x [nm];y [nm];frame\n5000,5;4000,0;3\n")
    (tmp_path / "bare.csv").write_text("1,5.0,4.0\n")
    for name in ("nm.csv", "bare.csv"):
        widget.points_file.load_points(tmp_path / name)
        window.settle()
    assert "More > Points file > Columns" in window.messages[-1]
    window.type(widget.points_file.columns, "frame,x,y")
    window.pick(widget.points_file.unit, "um")
    widget.points_file.load_points(tmp_path / "bare.csv")
    window.settle()
    assert window.table["angle_deg"].tolist() == pytest.approx([10, 50, 30], abs=1)


def test_an_own_pattern_is_taken_from_an_example_improved_saved_and_loaded(window, tmp_path):
    scene = hair_bundles((4, 5))
    window.viewer.add_image(scene.image)
    widget = window.open(radius=14)
    panel, truth = widget.example, scene.truth
    window.pick(widget.pattern.pattern, "Own pattern…")
    assert panel.isVisible()
    window.press(panel.take)
    assert "Select the one point" in window.messages[-1]

    window.points.add(truth[["y", "x"]].to_numpy())
    window.points.selected_data = {0}
    window.qtbot.mouseClick(panel.example, Qt.MouseButton.LeftButton, pos=QPoint(55, 5))
    assert panel.direction.value() == pytest.approx(90)
    panel.direction.setValue(truth["angle_deg"][0])
    window.settle()
    window.press(panel.take)
    example = widget.session.settings.template
    window.press(panel.improve)
    assert widget.pattern.pattern.currentText() == "Own pattern"
    assert not np.array_equal(example, widget.session.settings.template)
    assert np.median(np.abs(window.table["angle_deg"] - truth["angle_deg"])) < 3

    table = window.table
    panel.save_pattern(tmp_path / "bundle.tif")
    assert widget.detection.target.currentText() == "the pattern only"
    window.pick(widget.pattern.pattern, "Free arms: 2")
    assert widget.detection.target.currentText() == "any junction"
    panel.load_pattern(tmp_path / "bundle.tif")
    window.settle()
    pd.testing.assert_frame_equal(window.table, table)

    tifffile.imwrite(tmp_path / "flat.tif", np.ones((21, 21), np.float32))
    panel.load_pattern(tmp_path / "flat.tif")
    assert "flat" in window.messages[-1]
    pd.testing.assert_frame_equal(window.table, table)


def test_a_spectral_scan_opens_as_one_channel_and_offers_the_rest(window, draw, tmp_path):
    scan = np.stack([draw(y_at(10 * channel)) for channel in range(8)])
    tifffile.imwrite(tmp_path / "a.ome.tif", scan, photometric="minisblack", metadata={"axes": "CYX"})
    assert len(window.viewer.open(tmp_path / "a.ome.tif", plugin=PLUGIN)) == 1
    assert "first of 8 channels" in window.messages[-1]
    panel = window.open(**SIZES).image_file
    window.click(A)
    window.pick(panel.channel, panel.channel.itemText(7))
    assert window.table["angle_deg"].tolist() == pytest.approx([70], abs=1)


def test_the_summary_calls_channels_channels(window, draw):
    window.viewer.add_image(np.array([[draw(y_at(20)), draw(y_at(50))]] * 5), axis_labels=tuple("zcyx"))
    widget = window.open(**SIZES)
    window.points.add([(0, 0, *A), (0, 1, *A)])
    widget.tabs.setCurrentIndex(1)
    window.settle()
    assert widget.summary.group_by.findText("Frame") < 0
    window.pick(widget.summary.group_by, "Channel")
    means = {group.name: group.summary["mean_deg"] for group in widget.summary.groups}
    assert means == pytest.approx({"channel 0": 20, "channel 1": 50}, abs=1)


def test_the_summary_follows_the_results(window, draw):
    window.viewer.add_image(draw(y_at(20)))
    widget = window.open(**SIZES)
    window.click(A)
    widget.tabs.setCurrentIndex(1)
    window.settle()
    assert widget.summary.groups[0].summary["mean_deg"] == pytest.approx(20, abs=1)
