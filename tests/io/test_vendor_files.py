import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile
from image_writers import write_lif, write_nd2

from steerpoint import read_image
from steerpoint.workflow.batch.finding import find_images

STACK = np.random.default_rng(0).integers(0, 4000, (3, 5, 2, 21, 33)).astype(np.uint16)
ACQUISITION = np.random.default_rng(1).integers(1, 4000, (4, 2, 3, 3, 21, 33)).astype(np.uint16)  # TPZCYX
NAMES = ["405", "488", "561"]


def test_a_czi_file_is_read(tmp_path):
    czi = pytest.importorskip("pylibCZIrw.czi")
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for channel in range(2):
            file.write(STACK[0, 0, channel, :, :, None].copy(), plane={"C": channel}, scene=0)
        file.write_metadata(channel_names={0: "DAPI", 1: "ZO-1"}, scale_x=2e-7, scale_y=1e-7)
    image = read_image(tmp_path / "a.czi", channel="ZO-1")
    assert np.array_equal(image.data.compute(), STACK[0, 0, 1])
    assert image.pixel_size == pytest.approx((0.1, 0.2))


def test_any_region_of_any_scene_of_a_czi_stack_is_read(tmp_path):
    czi = pytest.importorskip("pylibCZIrw.czi")
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for scene, z in np.ndindex(2, 5):
            file.write(STACK[scene, z, 0, :, :, None].copy(), (100 * scene, 7), {"Z": z}, scene=scene)
        file.write_metadata()
    images = [read_image(tmp_path / "a.czi", scene=scene) for scene in (0, 1)]
    for key in (np.s_[:, :, :], np.s_[3, 4:9, 20:], np.s_[1:, ::2, 5], np.s_[-1, 4:4, :]):
        assert np.array_equal([image.pixels[key] for image in images], [STACK[n, :, 0][key] for n in (0, 1)])


def test_a_colour_czi_gives_each_colour_as_itself(tmp_path):
    czi = pytest.importorskip("pylibCZIrw.czi")
    colours = dict(zip(("blue", "green", "red"), STACK[:, 0, 0].astype(np.uint8), strict=True))
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        file.write(np.stack(list(colours.values()), axis=-1))  # Bgr24
    for name, plane in colours.items():
        assert np.array_equal(read_image(tmp_path / "a.czi", channel=name).data.compute(), plane)


@pytest.mark.parametrize("compressed", [False, True])
def test_an_nd2_gives_its_positions_as_scenes_from_any_number_of_threads(tmp_path, compressed):
    pytest.importorskip("nd2")
    write_nd2(tmp_path / "a.nd2", ACQUISITION, NAMES, compressed=compressed)
    image = read_image(tmp_path / "a.nd2", scene="well 1", channel=488)
    assert (image.axes, image.pixel_size, image.calibration.steps["Z"]) == ("TZYX", (0.25, 0.25), 1.5)
    expected, places = ACQUISITION[:, 1, :, 1], list(np.ndindex(4, 3)) * 10
    assert np.array_equal(image.data.compute(), expected)
    with ThreadPoolExecutor(8) as threads:
        planes = list(threads.map(image.pixels.__getitem__, places))
    assert np.array_equal(planes, [expected[place] for place in places])


def test_an_nd2_makes_up_neither_a_pixel_size_nor_planes(tmp_path):
    pytest.importorskip("nd2")
    write_nd2(tmp_path / "a.nd2", ACQUISITION, NAMES, calibrated=False, acquired=13)
    image = read_image(tmp_path / "a.nd2", scene=0, channel=0)
    assert image.pixel_size is None
    assert np.array_equal(image.pixels[2, 0], ACQUISITION[2, 0, 0, 0])
    with pytest.raises(ValueError, match="never acquired"):
        image.pixels[2, 1]


def test_a_colour_nd2_is_stored_blue_first(tmp_path):
    pytest.importorskip("nd2")
    write_nd2(tmp_path / "a.nd2", ACQUISITION, ["RGB"])
    red = read_image(tmp_path / "a.nd2", scene=0, channel="red")
    assert np.array_equal(red.data.compute(), ACQUISITION[:, 0, :, 2])


def test_a_lif_xz_scan_has_the_z_step_as_its_pixels_height(tmp_path):
    pytest.importorskip("bioio_lif")
    section, film = STACK[0, 0, 0].copy(), STACK[0, :, 0].copy()
    write_lif(tmp_path / "a.lif", [("xz", section, (3, 1)), ("xzt", film, (4, 3, 1))])
    for scene, pixels, axes in (("xz", section, "YX"), ("xzt", film, "TYX")):
        image = read_image(tmp_path / "a.lif", scene=scene)
        assert (image.axes, image.pixel_size) == (axes, pytest.approx((1, 0.2)))
        assert np.array_equal(image.data.compute(), pixels)


@pytest.mark.parametrize("kind", ["IMS", "OIB", "OIR"])
def test_a_format_with_no_reader_is_named_with_the_way_out(tmp_path, kind):
    (tmp_path / f"a.{kind}").touch()
    message = f"no reader for .*{kind}.* Convert to OME-TIFF"
    with pytest.raises(ValueError, match=message):
        read_image(tmp_path / f"a.{kind}")
    with pytest.raises(ValueError, match=message):
        find_images(tmp_path)
    tifffile.imwrite(tmp_path / "b.tif", STACK[0, 0, 0])
    with pytest.warns(UserWarning, match=message):
        assert list(find_images(tmp_path)) == ["b.tif"]


def test_a_lif_file_with_a_z_stack_and_a_wavelength_scan_is_read(tmp_path):
    pytest.importorskip("bioio_lif")
    depths, wavelengths = STACK[0, :, 0].copy(), STACK[1, :, 0].copy()
    write_lif(tmp_path / "a.lif", [("depths", depths, 3), ("spectrum", wavelengths, 5)])
    image = read_image(tmp_path / "a.lif", scene="depths")
    assert (image.axes, image.pixel_size) == ("ZYX", pytest.approx((0.1, 0.2)))
    assert np.array_equal(image.data.compute(), depths)
    image = read_image(tmp_path / "a.lif", scene="spectrum", channel=3)
    assert np.array_equal(image.data.compute(), wavelengths[3])


@pytest.mark.parametrize("kind", ["czi", "lif", "nd2"])
def test_a_damaged_vendor_file_gets_one_plain_sentence(tmp_path, kind):
    pytest.importorskip({"czi": "pylibCZIrw", "lif": "bioio_lif", "nd2": "nd2"}[kind])
    (tmp_path / f"a.{kind}").write_bytes(bytes(1000))
    with pytest.raises(
        ValueError, match=rf"^Cannot read a\.{kind} as an image: it is cut short or damaged.*$"
    ):
        read_image(tmp_path / f"a.{kind}")


@pytest.mark.parametrize("axis", [3, 5])
def test_the_lost_planes_of_a_lif_file_are_not_read_as_black(tmp_path, axis):
    pytest.importorskip("bioio_lif")
    write_lif(tmp_path / "a.lif", [("cut", STACK[0, :, 0].copy(), axis)])
    (tmp_path / "a.lif").write_bytes((tmp_path / "a.lif").read_bytes()[:-500])
    with pytest.raises(ValueError, match=r"Cannot read a\.lif"):
        read_image(tmp_path / "a.lif", channel=0).data.compute()


def test_a_missing_reader_gives_the_install_line(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "bioio", None)
    (tmp_path / "a.lif").touch()
    with pytest.raises(ImportError, match=r'python.* -m pip install "napari-steerpoint\[formats\]"'):
        read_image(tmp_path / "a.lif")
