import shutil

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr

from steerpoint.io.images import image_stem, pixels, read_image

STACK = np.random.default_rng(0).integers(0, 4000, (3, 5, 2, 21, 33)).astype(np.uint16)  # TZCYX
PLANE = STACK[0, 0, 0]


def write_hyperstack(path):
    metadata = {"axes": "TZCYX", "unit": "nm"}
    tifffile.imwrite(path / "a.tif", STACK, imagej=True, resolution=(1 / 200, 1 / 100), metadata=metadata)
    return path / "a.tif"


def write_ome_tiff(path):
    metadata = {"axes": "CZTYX", "PhysicalSizeY": 100, "PhysicalSizeYUnit": "nm", "PhysicalSizeX": 0.2}
    metadata["Channel"] = {"Name": ["DAPI", "ZO-1"]}
    data = STACK.transpose(2, 1, 0, 3, 4)
    tifffile.imwrite(path / "a.ome.tif", data, compression="lzw", photometric="minisblack", metadata=metadata)
    return path / "a.ome.tif"


def write_ome_zarr(path, zarr_format=2):
    group = zarr.open_group(path / "a.ome.zarr", mode="w", zarr_format=zarr_format)
    data = STACK.transpose(0, 2, 1, 3, 4)
    group.create_array("0", data=data, chunks=(1, 1, 2, 16, 16))
    group.create_array("1", data=data[..., ::2, ::2])
    levels = [
        {"path": str(n), "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 1, k / 10, k / 5]}]}
        for n, k in enumerate((1, 2))
    ]
    axes = [{"name": "t"}, {"name": "c"}] + [
        {"name": a, "type": "space", "unit": "micrometer"} for a in "zyx"
    ]
    ome = {"multiscales": [{"axes": axes, "datasets": levels}]}
    group.attrs.update(ome if zarr_format == 2 else {"ome": ome})
    return path / "a.ome.zarr"


def write_zipped_zarr(path):
    return shutil.make_archive(write_ome_zarr(path, 3), "zip", path, "a.ome.zarr")


@pytest.mark.parametrize("write", [write_hyperstack, write_ome_tiff, write_ome_zarr, write_zipped_zarr])
def test_axes_pixel_size_channel_and_z_come_from_the_metadata(tmp_path, write, monkeypatch):
    path, channel = write(tmp_path), STACK[:, :, 1]
    image = read_image(path, channel=1)
    assert image.axes == "TZYX"
    assert image.pixel_size == pytest.approx((0.1, 0.2))
    assert np.array_equal(image.data.compute(), channel)
    monkeypatch.setattr(pixels, "_BLOCK_BYTES", 3 * PLANE.nbytes)  # projects in several blocks
    for z, expected in {3: channel[:, 3], "max": channel.max(1), "min": channel.min(1)}.items():
        assert np.array_equal(read_image(path, channel=1, z=z).data.compute(), expected)
    assert np.allclose(read_image(path, channel=1, z="mean").data.compute(), channel.mean(1))
    with pytest.raises(ValueError, match="has 2 channels"):
        read_image(path)
    with pytest.raises(ValueError, match="z from 0 to 4"):
        read_image(path, channel=0, z=5)


def test_the_coarser_levels_of_a_pyramid_are_offered(tmp_path):
    with tifffile.TiffWriter(tmp_path / "b.tif") as file:
        file.write(PLANE, subifds=1, tile=(16, 16))
        file.write(PLANE[::2, ::2], subfiletype=1, tile=(16, 16))
    for path, plane in ((tmp_path / "b.tif", PLANE), (write_ome_zarr(tmp_path), STACK[:, 0, 0])):
        fine, coarse = read_image(path, channel=0, z=0).levels
        assert np.array_equal(fine.compute(), plane)
        assert np.array_equal(coarse.compute(), plane[..., ::2, ::2])


def test_a_channel_is_chosen_by_name(tmp_path):
    path = write_ome_tiff(tmp_path)
    assert read_image(path, channel="zo-1").channel == 1
    with pytest.raises(ValueError, match=r"0 \(DAPI\), 1 \(ZO-1\).*got 'GFP'"):
        read_image(path, channel="GFP")


@pytest.mark.filterwarnings("ignore:.*does not name its axes")
@pytest.mark.parametrize("suffix", [".tif", ".zarr"])
@pytest.mark.parametrize(
    ("shape", "axis"),
    [((2, 21, 33), 0), ((21, 33, 2), 2), ((21, 33, 3), 2), ((21, 33, 4), 2), ((6, 2, 21, 33), 1)],
)
def test_unlabelled_channels_are_never_taken_for_planes(tmp_path, shape, axis, suffix):
    data, path = np.random.default_rng(1).integers(0, 255, shape, np.uint8), tmp_path / f"a{suffix}"
    tifffile.imwrite(path, data) if suffix == ".tif" else zarr.save_array(path, data)
    with pytest.raises(ValueError, match="Choose one with --channel"):
        read_image(path)
    assert np.array_equal(read_image(path, channel=1).data.compute(), data.take(1, axis))


def test_unlabelled_frames_are_announced_and_axes_can_be_given(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK[0, :, 0])
    with pytest.warns(UserWarning, match="taken as TYX"):
        assert read_image(tmp_path / "a.tif").axes == "TYX"
    assert np.array_equal(
        read_image(tmp_path / "a.tif", axes="CYX", channel=4).data.compute(), STACK[0, 4, 0]
    )
    with pytest.raises(ValueError, match=r"each axis of a.tif, of shape \(5, 21, 33\)"):
        read_image(tmp_path / "a.tif", axes="TCYX")


@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2", "<f4", ">f4"])
@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"tile": (16, 16)}, {"bigtiff": True}])
def test_every_tiff_layout_gives_the_same_pixels(tmp_path, dtype, options):
    tifffile.imwrite(tmp_path / "a.tif", (PLANE % 256).astype(dtype), **options)
    image = read_image(tmp_path / "a.tif")
    assert np.array_equal(image.data.compute(), PLANE % 256)
    assert image.data.dtype == np.dtype(dtype).newbyteorder("=")


@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGB", "RGBA"])
def test_a_grey_png_needs_no_channel_however_it_is_saved(tmp_path, mode):
    grey = (PLANE % 256).astype(np.uint8)
    PIL.Image.fromarray(grey).convert(mode).save(tmp_path / "a.png")
    assert np.array_equal(read_image(tmp_path / "a.png").data.compute(), grey)


def test_a_16_bit_colour_png_keeps_its_depth(tmp_path):
    colours = np.ascontiguousarray(np.moveaxis(STACK[:, 0, 0], 0, -1))
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(colours))
    assert np.array_equal(read_image(tmp_path / "a.png", channel="green").data.compute(), colours[..., 1])


@pytest.mark.parametrize(
    ("tag", "value"), [("StripByteCounts", 10**6), ("StripByteCounts", 0), ("RowsPerStrip", 0)]
)
def test_a_whole_tiff_with_a_careless_tag_opens(tmp_path, tag, value):
    tifffile.imwrite(tmp_path / "a.tif", PLANE, metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages.first.tags[tag].overwrite(value, dtype="I")
    assert np.array_equal(read_image(tmp_path / "a.tif").data.compute(), PLANE)


def test_each_field_of_a_plate_is_a_scene(tmp_path):
    plate = zarr.open_group(tmp_path / "plate.zarr", mode="w", zarr_format=2)
    for well in (10, 2):
        field = plate.create_group(f"A/{well}/0")
        field.create_array("0", data=PLANE + well)
        field.attrs["multiscales"] = [{"axes": ["y", "x"], "datasets": [{"path": "0"}]}]
    image = read_image(tmp_path / "plate.zarr", scene="A/10/0")
    assert image.scene_names == ("A/2/0", "A/10/0")
    assert np.array_equal(image.data.compute(), PLANE + 10)


def test_a_tiff_that_only_pillow_reads_opens(tmp_path):
    PIL.Image.fromarray(PLANE).save(tmp_path / "a.tif", format="PNG")
    with pytest.raises(tifffile.TiffFileError):
        tifffile.imread(tmp_path / "a.tif")
    assert np.array_equal(read_image(tmp_path / "a.tif").data.compute(), PLANE)


@pytest.mark.filterwarnings("ignore:Corrupt EXIF")  # Pillow, at its turn
@pytest.mark.parametrize("share", [0, 0.001, 0.3, 0.6, 0.9])
@pytest.mark.parametrize("write", [write_hyperstack, write_ome_tiff])
def test_a_truncated_tiff_is_refused(tmp_path, write, share):
    path = write(tmp_path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match=f"Cannot read {path.name}"):
        read_image(path, channel=0)


@pytest.mark.parametrize(("unit", "count", "size"), [("INCH", 300, None), ("CENTIMETER", 1e5, (0.1, 0.1))])
def test_a_print_resolution_is_no_pixel_size(tmp_path, unit, count, size):
    tifffile.imwrite(tmp_path / "a.tif", PLANE, resolution=(count, count), resolutionunit=unit)
    assert read_image(tmp_path / "a.tif").pixel_size == size


def test_unequal_pixel_sides_with_no_unit_are_not_passed_over(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", PLANE, imagej=True, resolution=(1, 2))
    with pytest.warns(UserWarning, match="0.5 by 1 with no unit"):
        assert read_image(tmp_path / "a.tif").pixel_size is None


def test_each_series_is_a_scene(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(PLANE, metadata={"Name": "left"})
        file.write(PLANE.T, metadata={"Name": "right"})
    assert np.array_equal(read_image(tmp_path / "a.ome.tif", scene="right").data.compute(), PLANE.T)
    with pytest.raises(ValueError, match=r"2 scenes: 0 \(left\), 1 \(right\)"):
        read_image(tmp_path / "a.ome.tif")


def test_stems_drop_compound_suffixes(tmp_path):
    assert {image_stem(tmp_path / n) for n in ("a.1.TIF", "a.1.ome.tiff", "a.1.ome.zarr.zip")} == {"a.1"}
