import npe2
import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr
from drawn_images import SIZES, drawn, off_by
from napari.layers import Layer

from steerpoint.io.images import IMAGE_SUFFIXES
from steerpoint.plugin.layers.image_reader import image_reader
from steerpoint.plugin.layers.results_reader import read_results

STACK = np.random.default_rng(0).integers(0, 255, (5, 21, 33)).astype(np.uint8)


def opened(path):
    return [Layer.create(*layer) for layer in image_reader(str(path))(str(path))]


def write_zarr(path, unit, stack=STACK, width=0.25):
    group = zarr.open_group(path, mode="w")
    group.create_array("0", data=np.asarray(stack))
    steps = [
        {"type": "scale", "scale": [2, 0.5, width]},
        {"type": "translation", "translation": [4, 10, -20]},
    ]
    axes = [{"name": name, "type": "space"} | unit for name in "zyx"]
    group.attrs["multiscales"] = [
        {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": steps}]}
    ]
    return path


def test_the_manifest_offers_every_kind_that_the_command_opens(sample_data):
    manifest = npe2.PluginManifest.from_file(sample_data.parent / "napari.yaml")
    assert set(manifest.contributions.readers[0].filename_patterns) == {f"*{end}" for end in IMAGE_SUFFIXES}


def test_a_grey_picture_that_only_pillow_reads_opens_as_one_layer_with_no_unit(tmp_path):
    PIL.Image.fromarray(STACK[0]).convert("RGB").save(tmp_path / "a.tif", format="PNG")
    (layer,) = opened(tmp_path / "a.tif")
    assert np.array_equal(layer.data.compute(), STACK[0])
    assert layer.scale.tolist() == [1, 1]
    assert not any(unit.is_compatible_with("um") for unit in layer.units)


@pytest.mark.filterwarnings("ignore:.*with no unit of length")
@pytest.mark.parametrize(("unit", "in_um"), [({"unit": "micrometer"}, True), ({}, False)])
def test_a_zarr_lies_where_its_transformations_put_it(tmp_path, unit, in_um):
    (layer,) = opened(write_zarr(tmp_path / "a.zarr", unit))
    assert (layer.scale.tolist(), layer.translate.tolist()) == ([2, 0.5, 0.25], [4, 10, -20])
    assert [unit.is_compatible_with("um") for unit in layer.units] == [in_um] * 3


def test_z_planes_are_as_far_apart_as_the_file_says(tmp_path):
    metadata = {"axes": "ZYX", "unit": "um", "spacing": 1.5, "xorigin": 3}
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, resolution=(4, 4), metadata=metadata)
    (layer,) = opened(tmp_path / "a.tif")
    assert (layer.scale.tolist(), layer.translate.tolist()) == ([1.5, 0.25, 0.25], [0, 0, 0])


def test_folders_that_hold_no_image_of_ours_are_not_claimed(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK[0])
    zarr.open_group(tmp_path / "tracks.zarr", mode="w").create_array("ids", data=np.arange(3))
    for path in (tmp_path, tmp_path / "tracks.zarr", tmp_path / "a.csv"):
        assert image_reader(str(path)) is None


def test_a_click_in_a_moved_stack_is_measured_there_and_reopens_there(window, tmp_path):
    path = write_zarr(tmp_path / "a.zarr", {"unit": "micrometer"}, [drawn(20 * z) for z in range(5)], 0.5)
    window.viewer.open(path, plugin="napari-steerpoint")
    window.open(**SIZES)
    window.viewer.dims.set_point(0, 4 + 3 * 2)
    window.click((10 + 30 * 0.5, -20 + 30 * 0.5))
    assert window.table["plane_0"].tolist() == [3]
    assert off_by(window.table, 60) < 1
    window.widget.session.results().save(tmp_path / "r.csv")
    reopened = [Layer.create(*layer) for layer in read_results(tmp_path / "r.csv")]
    for layer in reopened:
        assert (layer.scale.tolist(), layer.translate.tolist()) == ([2, 0.5, 0.5], [4, 10, -20])
    np.testing.assert_allclose(reopened[-1].data, [[3, 30, 30]], atol=1)
