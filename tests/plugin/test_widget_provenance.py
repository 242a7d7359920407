"""What results say of the layer that they came from: its file, its frames and the size of its pixels."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers._layer_actions import _duplicate_layer, _project

import steerpoint
from steerpoint import Results, Settings
from steerpoint.plugin.layers.source import source_of

A = (40, 50)
SIZES = {"radius": 12, "line_width": 3}


@pytest.mark.parametrize("reader", ["napari", "napari-steerpoint"])
@pytest.mark.parametrize("change", ["duplicate", "project", "drop frames", "crop", "flip"])
def test_a_derived_layer_does_not_claim_its_parents_file(plugins, draw, tmp_path, reader, change):
    film, metadata = np.stack([draw([], seed=t) for t in range(7)]), {"axes": "TYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", film, imagej=True, resolution=(10, 5), metadata=metadata)
    viewer = ViewerModel()
    (layer,) = viewer.open(tmp_path / "a.tif", plugin=reader)
    assert source_of(layer).file.path.name == "a.tif"
    if change in ("duplicate", "project"):
        (_duplicate_layer if change == "duplicate" else _project)(viewer.layers)
    else:
        layer.data = layer.data[
            {"drop frames": np.s_[2:], "crop": np.s_[:, 9:], "flip": np.s_[:, ::-1]}[change]
        ]
    source = source_of(viewer.layers[-1], others=viewer.layers)
    assert source.file is None
    assert source.pixel_size_um == pytest.approx((0.2, 0.1))  # or its angles would not be the specimen's


def test_a_sheared_layer_is_refused_and_a_turned_one_is_not(draw):
    viewer = ViewerModel()
    assert source_of(viewer.add_image(draw([]), rotate=30, scale=(2, 1))).pixel_size == (2, 1)
    with pytest.raises(ValueError, match="sheared"):
        source_of(viewer.add_image(draw([]), shear=[0.2]))


def test_a_scale_with_no_unit_reaches_the_command_as_a_shape_and_never_as_micrometres(window, draw, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", draw([(*A, (20, 140, 260))], pixel_size=(2, 1)))
    (layer,) = window.viewer.open(tmp_path / "a.tif", plugin="napari")
    layer.scale = (2, 1)
    widget = window.open(arms=3, **SIZES)
    window.click((80, 50))
    widget.files.save_settings(tmp_path / "settings.json")
    widget.files.export_results(tmp_path / "r.csv")
    window.settle()
    repeated = steerpoint.measure_files(tmp_path / "a.tif", Settings.load(tmp_path / "settings.json"))
    for results in (Results.load(tmp_path / "r.csv"), repeated):
        assert results.table["angle_deg"].tolist() == pytest.approx([20, 140, 260], abs=1.5)
        assert (results.table["y_um"].isna().all(), results.sources[0].pixel_size) == (True, None)

    table = window.table
    window.viewer.layers.clear()
    widget.files.open_results(tmp_path / "r.csv")
    window.settle()
    assert widget.session.image.scale.tolist() == [2, 1]
    assert not widget.session.measurements.source.calibrated
    pd.testing.assert_frame_equal(window.table, table, check_dtype=False, rtol=1e-9)


def test_colouring_and_defaults_outlast_a_change_of_pattern_and_stale_columns_do_not(window, draw):
    window.viewer.add_image(draw([(*A, (20, 140, 260)), (40, 100, (50, 170, 290))]))
    layer = window.viewer.add_points([A, (40, 100)], features={"cell": ["a", "b"]})
    widget = window.open(arms=3, **SIZES)
    layer.face_color_cycle, layer.face_color, layer.border_color = ["red", "blue"], "cell", "angle_deg"
    layer.feature_defaults = layer.feature_defaults.assign(cell="a")
    window.pick(widget.pattern.pattern, "Y junction")
    assert not layer.features.columns.str.contains("arm|opening|_deg_").any()
    assert (layer.face_color_mode, layer.border_color_mode) == ("cycle", "colormap")
    assert layer.face_color[:, :3].tolist() == [[1, 0, 0], [0, 0, 1]]
    assert not np.array_equal(*layer.border_color)
    assert layer.feature_defaults["cell"][0] == "a"


@pytest.mark.parametrize("reader", ["napari", "napari-steerpoint"])
def test_a_file_opens_on_its_channel_with_lines_and_fills_the_view(window, draw, tmp_path, reader):
    channels = np.stack([draw([(*A, (20, 140, 260))] * (channel == 0), seed=channel) for channel in range(3)])
    tifffile.imwrite(tmp_path / "a.tif", channels, imagej=True, metadata={"axes": "CYX"})
    window.viewer.open(tmp_path / "a.tif", plugin=reader, **({"rgb": False} if reader == "napari" else {}))
    window.open(as_new=True)
    assert 0.9 < 128 * window.viewer.scene.camera.zoom / window.viewer.canvas.size[1] <= 1
    window.click(A)
    assert window.table["angle_deg"].tolist() == pytest.approx([20, 140, 260], abs=1.5)
