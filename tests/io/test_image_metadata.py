"""Files whose metadata is easy to misread, each with the value that its specification gives."""

import itertools
import struct
import zlib

import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr
from image_writers import write_mmstack

from steerpoint import Settings, read_image
from steerpoint.io.images.formats import tiff, tiff_pixels
from steerpoint.workflow.batch.finding import find_images
from steerpoint.workflow.batch.planning import RunFiles, plan_file

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PLANES = np.random.default_rng(0).integers(0, 256, (12, 21, 33)).astype(np.uint16)
PLANE, GREY = PLANES[0], PLANES[0].astype(np.uint8)


def ome(*images, uuid=""):
    namespace = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<?xml version="1.0"?><OME xmlns="{namespace}" {uuid}>{"".join(images)}</OME>'


def ome_image(name, size, data, frames=1):
    sizes = f'SizeX="33" SizeY="21" SizeC="1" SizeZ="1" SizeT="{frames}"'
    return (
        f'<Image ID="Image:{name}" Name="{name}"><Pixels DimensionOrder="XYCZT" Type="uint16" {sizes} '
        f'PhysicalSizeX="{size}" PhysicalSizeY="{size}"><Channel Name="{name} dye"/>{data}</Pixels></Image>'
    )


def planned(*inputs, **settings):
    """What a run would measure: the scene and frame of each plane."""
    paths = find_images(inputs)
    run = RunFiles(paths.values())
    planes = [
        p for name, path in paths.items() for p in plan_file(name, path, Settings(**settings), None, run)
    ]
    return sorted((plane.source.scene, plane.columns.get("frame", 0)) for plane in planes)


def test_each_ome_series_gets_its_own_images_metadata(tmp_path):
    xml = ome(
        ome_image("overview", 5, "<MetadataOnly/>"),
        ome_image("late", 0.2, '<TiffData IFD="1" PlaneCount="1"/>'),
        ome_image("early", 0.3, '<TiffData IFD="0" PlaneCount="1"/>'),
    )
    tifffile.imwrite(tmp_path / "a.ome.tif", PLANES[:2], description=xml, metadata=None)
    for name, size, plane in (("late", 0.2, PLANES[1]), ("early", 0.3, PLANES[0])):
        image = read_image(tmp_path / "a.ome.tif", scene=name)
        assert (image.pixel_size, image.channel_names) == ((size, size), (f"{name} dye",))
        assert np.array_equal(image.data.compute(), plane)


def write_set(folder, kept_in):
    """Two scenes of two frames, a plane a file. Described in each, in the first or in a companion."""
    link = (
        '<TiffData FirstT="{1}" PlaneCount="1"><UUID FileName="f{0}.ome.tif">urn:uuid:{0}</UUID></TiffData>'
    )
    images = [
        ome_image(f"s{s}", 0.1 + s, link.format(2 * s, 0) + link.format(2 * s + 1, 1), 2) for s in (0, 1)
    ]
    master = "f0.ome.tif" if kept_in == "first" else "set.companion.ome"
    for n in range(4):
        own = kept_in == "each" or (kept_in == "first" and n == 0)
        content = images if own else [f'<BinaryOnly MetadataFile="{master}" UUID="urn:uuid:m"/>']
        xml = None if kept_in == "companion only" else ome(*content, uuid=f'UUID="urn:uuid:{n}"')
        tifffile.imwrite(folder / f"f{n}.ome.tif", PLANES[n], description=xml, metadata=None, ome=False)
    if kept_in.startswith("companion"):
        (folder / master).write_text(ome(*images, uuid='UUID="urn:uuid:m"'))


@pytest.mark.parametrize("kept_in", ["each", "first", "companion", "companion only"])
def test_a_set_of_files_is_read_whole_and_measured_once_whichever_are_named(tmp_path, kept_in):
    write_set(tmp_path, kept_in)
    image = read_image(tmp_path / "f3.ome.tif")
    assert (image.scene, image.axes, image.pixel_size) == (1, "TYX", (1.1, 1.1))
    assert np.array_equal(image.data.compute(), PLANES[2:4])
    files = sorted(tmp_path.iterdir())
    for named in ([tmp_path], *itertools.combinations(files, 1), *itertools.combinations(files[::-1], 2)):
        assert planned(*named) == [(0, 0), (0, 1), (1, 0), (1, 1)], named
        assert planned(*named, scene="s1") == [(1, 0), (1, 1)], named


def test_a_file_whose_companion_is_gone_says_so(tmp_path):
    write_set(tmp_path, "companion")
    (tmp_path / "set.companion.ome").unlink()
    with pytest.raises(ValueError, match=r"kept in set\.companion\.ome"):
        read_image(tmp_path / "f1.ome.tif")


@pytest.mark.parametrize("file_each", [False, True])
def test_micro_managers_positions_are_scenes(tmp_path, file_each):
    stack = PLANES.reshape(2, 3, 2, 21, 33)  # positions, frames, channels
    summary = {"Channels": 2, "Slices": 1, "Frames": 5, "Positions": 2, "ChNames": ["DAPI", "GFP"]}
    summary["StagePositions"] = [{"Label": "left"}, {"Label": "right"}]  # stopped after 3 of its 5 frames
    for held in ([0], [1]) if file_each else ([0, 1],):
        planes = {(c, 0, t, p): stack[p, t, c] for t in range(3) for p in held for c in range(2)}
        write_mmstack(tmp_path / f"a_MMStack_Pos{held[0]}.ome.tif", planes, summary)
    image = read_image(tmp_path / "a_MMStack_Pos0.ome.tif", scene="right", channel="GFP")
    assert (image.scene_names, image.axes, image.pixel_size) == (("left", "right"), "TYX", (0.25, 0.25))
    assert np.array_equal(image.data.compute(), stack[1, :, 1])
    assert planned(tmp_path, channel=0) == list(itertools.product(range(2), range(3)))


@pytest.mark.parametrize(
    ("lines", "count", "tag", "size"),
    [
        ("unit=um", 2e4, "CENTIMETER", (0.5, 0.5)),
        ("unit=um", 50800, "INCH", (0.5, 0.5)),
        ("unit=micron", 2, "NONE", (0.5, 0.5)),
        ("unit=\\u00B5m", 2, "NONE", (0.5, 0.5)),
        ("unit=cm", 2e4, "CENTIMETER", (0.5, 0.5)),
        ("unit=nm\nyunit=um", 2, "NONE", (0.5, 0.0005)),
        ("unit=pixel", 1, "NONE", None),
        ("unit=inch", 72, "INCH", None),
    ],
)
def test_an_imagej_tiff_has_the_pixel_size_that_imagej_shows(tmp_path, lines, count, tag, size):
    options = {"resolution": (count, count), "resolutionunit": tag, "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", PLANE, description=f"ImageJ=1.54f\n{lines}\n", **options)
    assert read_image(tmp_path / "a.tif").pixel_size == pytest.approx(size)


@pytest.mark.parametrize(
    ("axes", "order", "size"),
    [("ZXY", (0, 2, 1), (0.1, 0.2)), ("YZX", (1, 0, 2), (3, 0.1)), ("TYX", (0, 1, 2), (0.2, 0.1))],
)
def test_the_pixels_sides_follow_the_axes_that_are_given(tmp_path, axes, order, size):
    metadata = {"axes": "ZYX", "unit": "um", "spacing": 3}
    tifffile.imwrite(tmp_path / "a.tif", PLANES, imagej=True, resolution=(10, 5), metadata=metadata)
    image = read_image(tmp_path / "a.tif", axes=axes)
    assert image.pixel_size == pytest.approx(size)
    assert np.array_equal(image.data.compute(), PLANES.transpose(order))


@pytest.mark.parametrize(("resolution", "size"), [((10, 10), (3, 0.1)), ((10, 2), (0.5, 0.1))])
def test_a_section_takes_the_z_step_unless_its_sides_were_set(tmp_path, resolution, size):
    tifffile.imwrite(
        tmp_path / "a.tif", PLANE, imagej=True, resolution=resolution, metadata={"unit": "um", "spacing": 3}
    )
    assert read_image(tmp_path / "a.tif", axes="ZX").pixel_size == pytest.approx(size)


def write_zarr(group, names, steps, shared=(), pixels=PLANES):
    group.create_array("0", data=pixels)
    axes = [{"name": name, "type": "space", "unit": "nanometer"} for name in names[-2:]]
    axes = [{"name": name, "type": "time"} for name in names[:-2]] + axes
    pyramid = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": steps}]}
    group.attrs["multiscales"] = [pyramid | {"coordinateTransformations": list(shared)}]


@pytest.mark.parametrize("names", ["tyx", ["when", "row", "column"], ["a", "b", "c"], "TYX"])
@pytest.mark.parametrize(
    ("own", "shared"),
    [
        ({"scale": [1, 100, 200]}, None),
        ({"scale": [1, 2, 2]}, {"scale": [1, 50, 100]}),
        ({"path": "sizes"}, None),
    ],
)
def test_ome_zarr_is_read_by_the_types_of_its_axes_with_both_its_scales(tmp_path, names, own, shared):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2)
    group.create_array("sizes", data=np.array([1.0, 100, 200]))
    write_zarr(group, names, [{"type": "scale"} | own], [{"type": "scale"} | shared] if shared else [])
    image = read_image(tmp_path / "a.zarr")
    assert (image.axes, image.pixel_size) == ("TYX", pytest.approx((0.1, 0.2)))
    assert np.array_equal(image.data.compute(), PLANES)


def test_a_plates_scenes_are_its_listed_wells_and_fields(tmp_path):
    plate = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2)
    plate.attrs["plate"] = {"wells": [{"path": "B/3"}, {"path": "A/1"}]}
    for n, (well, field) in enumerate(itertools.product(("A/1", "B/3"), "01")):
        plate.require_group(well).attrs["well"] = {"images": [{"path": "0"}, {"path": "1"}]}
        write_zarr(
            plate.create_group(f"{well}/{field}"),
            "yx",
            [{"type": "scale", "scale": [n + 1] * 2}],
            pixels=PLANES[n],
        )
    image = read_image(tmp_path / "a.zarr", scene="B/3/0")
    assert (image.scene_names, image.pixel_size) == (("A/1/0", "A/1/1", "B/3/0", "B/3/1"), (0.003, 0.003))
    assert np.array_equal(image.data.compute(), PLANES[2])


def test_a_number_may_be_a_name(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for scene, names in (("12", ["405", "488"]), ("13", ["1", "2"])):
            file.write(PLANES[:2], metadata={"axes": "CYX", "Name": scene, "Channel": {"Name": names}})
    for channel in (488, "488"):
        assert read_image(tmp_path / "a.ome.tif", scene=12, channel=channel).channel == 1
    assert read_image(tmp_path / "a.ome.tif", scene=13, channel="1").channel == 0
    with pytest.warns(UserWarning, match=r"channel 1 is taken as a place.* choose channel 0"):
        assert read_image(tmp_path / "a.ome.tif", scene=13, channel=1).channel == 1
    with pytest.warns(UserWarning, match="channel 1 is taken as a place"):
        planned(tmp_path, scene=13, channel=1)


RAMP = np.arange(256)
SHUFFLED = np.random.default_rng(2).permutation(256)


def write_indexed(path, values, palette):
    if path.suffix == ".tif":
        tifffile.imwrite(
            path, values.astype("u1"), photometric="palette", colormap=(palette.T * 257).astype("u2")
        )
    else:
        picture = PIL.Image.fromarray(values.astype("u1"))
        picture.putpalette(palette.astype("u1").tobytes())
        picture.save(path)


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.bmp"])
def test_indexed_colour_and_display_luts_give_the_brightness_that_was_meant(tmp_path, name):
    fire = np.column_stack([np.clip(3 * RAMP - start, 0, 255) for start in (0, 255, 510)])
    for values, palette, channel in (
        (SHUFFLED[GREY], np.tile(np.argsort(SHUFFLED), (3, 1)).T, None),
        (SHUFFLED[GREY], np.column_stack([RAMP, np.argsort(SHUFFLED), 0 * RAMP]), "green"),
        (GREY, np.outer(RAMP, (0, 1, 0)), None),
        (SHUFFLED[GREY], np.outer(np.argsort(SHUFFLED), (1, 2, 0)) // 2, None),
        (GREY, fire, None),
    ):
        write_indexed(tmp_path / name, values, palette)
        assert np.array_equal(read_image(tmp_path / name, channel=channel).data.compute(), GREY)


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_pillows_limit_is_not_ours_and_is_left_as_it_was(tmp_path, monkeypatch, name):
    PIL.Image.fromarray(GREY).save(tmp_path / name)
    monkeypatch.setattr(PIL.Image, "MAX_IMAGE_PIXELS", 100)
    assert read_image(tmp_path / name).data.compute().shape == GREY.shape
    assert PIL.Image.MAX_IMAGE_PIXELS == 100


def test_a_header_that_promises_terabytes_is_refused_from_the_header(tmp_path):
    PIL.Image.fromarray(GREY).save(tmp_path / "a.png")
    content = bytearray((tmp_path / "a.png").read_bytes())
    content[16:24] = struct.pack(">II", 2_000_000, 2_000_000)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    (tmp_path / "a.png").write_bytes(content)
    tifffile.imwrite(tmp_path / "a.tif", PLANE, compression="zlib", metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages.first.tags[tag].overwrite(2_000_000, dtype="I")
    zarr.create_array(tmp_path / "a.zarr", shape=(2_000_000, 2_000_000), chunks=(512, 512), dtype="u1")
    for name in ("a.png", "a.tif", "a.zarr"):
        with pytest.raises(ValueError, match=r"2,000,000 × 2,000,000 pixels .* the limit is"):
            read_image(tmp_path / name)


@pytest.fixture
def only_pillow(monkeypatch):
    def reject(path):
        raise tifffile.TiffFileError("not this one")

    monkeypatch.setattr(tiff, "_with_tifffile", reject)


def test_pillow_keeps_the_planes_and_pixel_size_or_their_loss_is_told(tmp_path, only_pillow):
    stack, metadata = PLANES.reshape(3, 2, 2, 21, 33), {"axes": "TZCYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(10, 5), metadata=metadata)
    image = read_image(tmp_path / "a.tif", channel=1)
    assert (image.axes, image.pixel_size) == ("TZYX", pytest.approx((0.2, 0.1)))
    assert np.array_equal(image.data.compute(), stack[:, :, 1])
    tifffile.imwrite(tmp_path / "b.tif", stack, imagej=True, truncate=True, metadata=metadata)
    with pytest.raises(ValueError, match="only 1 of its 12 planes"):
        read_image(tmp_path / "b.tif")
    tifffile.imwrite(tmp_path / "a.ome.tif", PLANE, metadata={"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1})
    with pytest.warns(UserWarning, match="Only Pillow reads"):
        read_image(tmp_path / "a.ome.tif")


def test_libraries_that_do_not_fit_each_other_are_named_and_not_worked_around(tmp_path, monkeypatch):
    def too_old(*_, **__):
        raise ValueError("zarr 3.1.0 >= 3 is not supported")

    tifffile.imwrite(tmp_path / "a.tif", PLANE, compression="zlib")
    monkeypatch.setattr(tiff_pixels.tifffile.TiffPageSeries, "aszarr", too_old)
    with pytest.raises(ImportError, match="pip install --upgrade tifffile zarr"):
        read_image(tmp_path / "a.tif")
