import fractions

import numpy as np
import PIL.Image
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from steerpoint.io.images import read_image
from steerpoint.io.labels import read_labels
from steerpoint.workflow.batch.finding import find_images, find_labels

BOXES = [(2, 3, 12, 15), (2, 16, 12, 30), (13, 3, 25, 30)]  # top, left, bottom, right
CELLS = np.zeros((28, 34), np.uint16)
for number, (top, left, bottom, right) in enumerate(BOXES, 1):
    CELLS[top:bottom, left:right] = number


@pytest.fixture
def image(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros_like(CELLS))
    return read_image(tmp_path / "a.tif")


def same_cells(found, expected=CELLS):
    pairs = set(zip(found.ravel(), expected.ravel(), strict=True))
    return (0, 0) in pairs and len(pairs) == len(np.unique(found)) == len(np.unique(expected))


def corners(box, inset):
    top, left, bottom, right = np.subtract(box, (0, 0, inset, inset))
    return [[left, top], [right, top], [right, bottom], [left, bottom]]


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i4", "f4"])
def test_a_label_image_keeps_its_numbers(tmp_path, image, dtype):
    tifffile.imwrite(tmp_path / "l.tif", (CELLS * 7).astype(dtype))
    np.save(tmp_path / "l.npy", (CELLS * 7).astype(dtype))
    for name in ("l.tif", "l.npy"):
        assert np.array_equal(read_labels(tmp_path / name, image), CELLS * 7)


def test_colours_and_palettes_are_told_apart(tmp_path):
    colours = np.array([[0, 0, 0], [9, 200, 0], [200, 9, 0], [9, 200, 1]], np.uint8)
    PIL.Image.fromarray(colours[CELLS]).save(tmp_path / "rgb.png")
    assert same_cells(read_labels(tmp_path / "rgb.png"))
    indexed = PIL.Image.fromarray(CELLS.astype(np.uint8))
    indexed.putpalette(colours[[0, 1, 1, 2]].tobytes())  # two cells share a colour
    indexed.save(tmp_path / "indexed.png")
    assert np.array_equal(read_labels(tmp_path / "indexed.png"), CELLS)


@pytest.mark.parametrize("white_cells", [True, False])
def test_a_black_and_white_picture_gives_its_cells(tmp_path, white_cells):
    PIL.Image.fromarray((CELLS > 0) == white_cells).save(tmp_path / "l.png")
    assert same_cells(read_labels(tmp_path / "l.png"))


def test_cellposes_seg_file_is_read_without_running_what_it_names(tmp_path, monkeypatch):
    saved = {
        "masks": CELLS,
        "flows": [np.ones(3)],
        "diameter": np.float64(9),
        "other": fractions.Fraction(1, 3),
    }
    np.save(tmp_path / "a_seg.npy", saved)
    monkeypatch.setattr(fractions, "Fraction", lambda *_: pytest.fail("the file's own call was run"))
    assert np.array_equal(read_labels(tmp_path / "a_seg.npy"), CELLS)
    np.save(tmp_path / "b.npy", {"flows": CELLS})
    with pytest.raises(ValueError, match="'masks'"):
        read_labels(tmp_path / "b.npy")


def test_outlines_are_filled_to_the_pixel(tmp_path, image):
    lines = [",".join(map(str, np.ravel(corners(box, 1)))) for box in BOXES]
    (tmp_path / "a_cp_outlines.txt").write_text("\n".join(lines) + "\n")
    for name, inset in (("a_rois.zip", 1), ("RoiSet.zip", 0)):
        roiwrite(tmp_path / name, [ImagejRoi.frompoints(corners(box, inset)) for box in BOXES])
    for name in ("a_cp_outlines.txt", "a_rois.zip", "RoiSet.zip"):
        assert np.array_equal(read_labels(tmp_path / name, image), CELLS)
    with pytest.raises(ValueError, match="its image is needed"):
        read_labels(tmp_path / "RoiSet.zip")
    ImagejRoi(roitype=ROI_TYPE.OVAL, top=4, left=2, bottom=20, right=30).tofile(tmp_path / "oval.roi")
    oval = np.argwhere(read_labels(tmp_path / "oval.roi", image))
    assert oval.mean(axis=0).tolist() == [11.5, 15.5]
    assert len(oval) == pytest.approx(np.pi * 8 * 14, rel=0.03)


@pytest.mark.parametrize("content", ["", "1,2,3", "1,2,nan,4,5,6", "x,y"])
def test_damaged_outlines_are_refused(tmp_path, image, content):
    (tmp_path / "a.txt").write_text(content)
    with pytest.raises(ValueError, match="outline"):
        read_labels(tmp_path / "a.txt", image)


def test_the_planes_of_a_short_film_are_not_channels(tmp_path):
    film = np.array([CELLS, CELLS * 2, CELLS * 3])
    tifffile.imwrite(tmp_path / "l.tif", film, photometric="minisblack")
    tifffile.imwrite(tmp_path / "a.tif", film, imagej=True, metadata={"axes": "ZYX"})
    assert np.array_equal(read_labels(tmp_path / "l.tif", read_image(tmp_path / "a.tif")), film)
    assert np.array_equal(read_labels(tmp_path / "l.tif", read_image(tmp_path / "a.tif", z=1)), film[1])
    tifffile.imwrite(tmp_path / "one.tif", CELLS)
    with pytest.warns(UserWarning, match="used for all"):
        assert read_labels(tmp_path / "one.tif", read_image(tmp_path / "a.tif")).shape == film.shape


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("l.tif", CELLS.T, r"shape of a.tif, \(28, 34\); got \(34, 28\)"),
        ("l.tif", np.random.default_rng(0).poisson(90, CELLS.shape), "photograph"),
        ("l.jpg", CELLS, "JPEG"),
    ],
)
def test_what_is_no_segmentation_of_the_image_is_refused(tmp_path, image, name, values, message):
    PIL.Image.fromarray(values.astype(np.uint8)).save(tmp_path / name)
    with pytest.raises(ValueError, match=message):
        read_labels(tmp_path / name, image)


def test_masks_beside_their_images_are_found_and_not_measured(tmp_path, image):
    with pytest.raises(FileNotFoundError, match=r"a_seg\.npy"):
        find_labels(tmp_path, image.path)
    PIL.Image.fromarray(CELLS).save(tmp_path / "a_cp_masks.png")
    for given in (tmp_path, "{stem}_cp_masks.png"):
        assert find_labels(given, image.path) == tmp_path / "a_cp_masks.png"
    with pytest.warns(UserWarning, match="taken for a segmentation"):
        assert list(find_images(tmp_path)) == ["a.tif"]
