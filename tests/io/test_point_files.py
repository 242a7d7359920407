import zipfile

import numpy as np
import openpyxl
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from steerpoint.io import archives, tables, text
from steerpoint.io.images import read_image
from steerpoint.io.points import read_points

YX = [[10.5, 1020.25], [30.0, 40.125]]
CLEAN = "y,x\n10.5,1020.25\n30,40.125\n"


def write(folder, content, name="points.csv", encoding="utf-8"):
    (folder / name).write_bytes(content.encode(encoding))
    return folder / name


def hyperstack(folder, axes, shape, **choices):
    metadata = {"axes": axes, "unit": "um"}
    data = np.zeros(shape, np.uint8)
    tifffile.imwrite(folder / "a.tif", data, imagej=True, resolution=(5, 10), metadata=metadata)
    return read_image(folder / "a.tif", **choices)  # pixels of 0.1 × 0.2 µm


def roi(xy, kind=ROI_TYPE.POINT, **place):
    made = ImagejRoi.frompoints(np.array(xy, float), **place)
    made.roitype = kind
    return made


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        "X,Y\r\n1020.25,10.5\r\n40.125,30\r\n",
        "X,Y\r1020.25,10.5\r40.125,30",
        " ,Area,X,Y\n1,0,1020.25,10.5\n2,0,40.125,30\n",
        "index,axis-0,axis-1\n0,10.5,1020.25\n1,30,40.125\n",
        "index,axis-0,axis-1,y,x\n0,10.5,1020.25,1,1\n1,30,40.125,1,1\n",
        "label,centroid-0,centroid-1\n0,10.5,1020.25\n1,30,40.125\n",
        "x_um,y_um,x (px),y (px)\n1,1,1020.25,10.5\n1,1,40.125,30\n",
        "y;x\n10,5;1020,25\n30;40,125\n",
        "y;x\n10,5;1.020,25\n30;40,125\n",
        "y;x\n10,5;1\u00a0020,25\n30;40,125\n",
        'y,x\n"10,5","1020,25"\n30,"40,125"\n',
        'y,x\n10.5,"1,020.25"\n30,40.125\n',
        "sep=;\ny;x\n10.5;1020.25\n30;40.125\n",
        "y\tx\n10.5\t1020.25\n30\t40.125\n",
        "  y    x\n10.5 1020.25\n  30   40.125\n",
        "Junctions, day 3\n\n# by eye\n Y , X ,,\n10.5, 1020.25,,\n,,,\n\n30,40.125\n\nEnd of list\n",
        "y,x\n10.5,1020.25\ny,x\n3E1,+40.125\n",
        "point,arm,y,x\n0,0,10.5,1020.25\n0,1,10.5,1020.25\n1,0,30,40.125\n1,1,30,40.125\n",
    ],
)
def test_tables_as_people_save_them_give_the_same_points(tmp_path, content):
    points = read_points(write(tmp_path, content))
    assert list(points) == ["y", "x"]
    assert points.to_numpy().tolist() == YX


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_tabs_named_xls(tmp_path, encoding):
    path = write(tmp_path, "y [µm]\tx [µm]\n10.5\t1020.25\n30\t40.125\n", "Results.xls", encoding)
    assert read_points(path, pixel_size=(1, 1)).to_numpy().tolist() == YX


def test_a_workbook_with_notes_on_its_first_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet()
    for row in (["Day 3"], [], [None, "X", "Y"], [None, 1020.25, "10.5"], [], [None, 40.125, 30]):
        sheet.append(row)
    book.save(tmp_path / "p.xlsx")
    assert read_points(tmp_path / "p.xlsx").to_numpy().tolist() == YX


def test_a_workbook_with_a_damaged_sheet_is_named(tmp_path):
    openpyxl.Workbook().save(tmp_path / "whole.xlsx")
    with zipfile.ZipFile(tmp_path / "whole.xlsx") as whole, zipfile.ZipFile(tmp_path / "p.xlsx", "w") as cut:
        for name in whole.namelist():
            cut.writestr(name, whole.read(name).removesuffix(b"</worksheet>"))
    with pytest.raises(ValueError, match=r"p\.xlsx is a damaged workbook"):
        read_points(tmp_path / "p.xlsx")


def test_without_a_header_the_order_must_be_given(tmp_path):
    path = write(tmp_path, "1,1020.25,10.5\n2,40.125,30\n")
    with pytest.raises(ValueError, match="--points-columns y,x"):
        read_points(path)
    assert read_points(path, columns=["id", "x", "y"]).to_numpy().tolist() == YX


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("y,x\n10,5,20,5\n", "Line 2 .* 4 cells"),
        ("y\tx\n1,020\t40\n", "1,020 may have a decimal comma or a thousands separator"),
        ("y,x,x\n1,2,3\n", "two columns called 'x'"),
        ("y,x\nleft,top\n", "no row with numbers"),
        ("frame,y,x\nfirst,1,2\n", "Line 2 .* 'first'"),
        ('name,y,x\n"a,1,2\nb,3,4\nc,5,6\n', "never closed"),
        ("x [nm],y [nm]\n1,2\n", "--pixel-size"),
        ("x [furlong],y [furlong]\n1,2\n", "got 'furlong'"),
        ("", "no header"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read_points(write(tmp_path, content))


def test_imagej_numbers_with_decimal_commas_and_tabs(tmp_path):
    with pytest.warns(UserWarning, match="read as a decimal comma"):
        points = read_points(write(tmp_path, " \tX\tY\tSlice\n1\t435,000\t4,722\t2\n"))
    assert points.to_numpy().tolist() == [[1, 4.722, 435]]


def test_other_columns_tell_whether_a_point_groups_thousands(tmp_path):
    assert read_points(write(tmp_path, "y;x;area\n1.024;30;2,5\n")).to_numpy().tolist() == [[1024, 30]]
    assert read_points(write(tmp_path, "y;x;area\n1.024;30;2.5\n")).to_numpy().tolist() == [[1.024, 30]]


def test_a_point_without_a_position_keeps_its_row(tmp_path):
    with pytest.warns(UserWarning, match="line 3 has y '' and x '7'"):
        points = read_points(write(tmp_path, "y,x\n1,2\n,7\n3,4\n"))
    np.testing.assert_array_equal(points, [[1, 2], [np.nan, 7], [3, 4]])


def test_imagej_summary_rows_are_not_points(tmp_path):
    content = " ,Label,X,Y\n1,a.tif,2,1\n2,Mean,2,1\n3,SD,0,0\n4,Min,2,1\n5,Max,2,1\n"
    with pytest.warns(UserWarning, match="summary"):
        assert read_points(write(tmp_path, content)).to_numpy().tolist() == [[1, 2]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("x [nm],y [nm]\n4000,1000\n", None),
        ("X (µm),Y (µm)\n4,1\n", None),
        ("POSITION_X,POSITION_Y\nX,Y\n(micron),(micron)\n4,1\n", None),
        (" ,X,Y\n1,4,1\n", "um"),
        ("x,y\n20,10\n", None),
    ],
)
def test_units_are_converted_with_each_side_of_the_pixel(tmp_path, content, unit):
    image = hyperstack(tmp_path, "YX", (50, 50))
    np.testing.assert_allclose(read_points(write(tmp_path, content), image, unit=unit), [[10, 20]])


@pytest.mark.parametrize(("factor", "unit"), [(1, "um"), (1000, "nm")])
def test_numbers_that_look_like_another_unit_are_warned_of(tmp_path, factor, unit):
    content = " ,X,Y\n" + "".join(f"{n},{2 * n * factor},{n * factor}\n" for n in range(1, 5))
    with pytest.warns(UserWarning, match=f"--points-unit {unit}"):
        read_points(write(tmp_path, content), hyperstack(tmp_path, "YX", (50, 50)))


@pytest.mark.parametrize(
    ("axes", "shape", "content", "expected"),
    [
        ("TYX", (5, 9, 9), "frame,y,x\n2,3,4\n", [2]),
        ("TYX", (5, 9, 9), " ,X,Y,Frame\n1,4,3,3\n", [2]),
        ("TYX", (5, 9, 9), " ,X,Y,Slice\n1,4,3,3\n", [2]),
        ("TYX", (5, 9, 9), "Area,X,Y,Frame\n0,4,3,3\n", [2]),
        ("ZYX", (5, 9, 9), "t,y,x\n2,3,4\n", [2]),
        ("TYX", (5, 9, 9), "plane_0,y,x,score\n2,3,4,9\n", [2]),
        ("TCYX", (5, 2, 9, 9), "axis-0,axis-1,axis-2\n2,3,4\n", [2]),
        ("TCYX", (5, 2, 9, 9), "axis-0,axis-1,axis-2,axis-3\n2,1,3,4\n", [2]),
        ("TZCYX", (5, 3, 2, 9, 9), " ,X,Y,Ch,Slice,Frame\n1,4,3,1,2,3\n", [2, 1]),
    ],
)
def test_each_point_gets_its_own_plane(tmp_path, axes, shape, content, expected):
    image = hyperstack(tmp_path, axes, shape, channel=0)
    assert read_points(write(tmp_path, content), image).to_numpy().tolist() == [[*expected, 3, 4]]


def test_a_point_with_no_plane_is_in_every_plane(tmp_path):
    with pytest.warns(UserWarning, match="every frame"):
        points = read_points(write(tmp_path, "y,x\n3,4\n5,6\n"), hyperstack(tmp_path, "TYX", (2, 9, 9)))
    assert points.reset_index().to_numpy().tolist() == [
        [0, 0, 3, 4],
        [0, 1, 3, 4],
        [1, 0, 5, 6],
        [1, 1, 5, 6],
    ]


def test_a_chosen_z_keeps_its_own_points_and_a_projection_keeps_all(tmp_path):
    path = write(tmp_path, "z,y,x\n0,3,4\n1,5,6\n")
    assert len(read_points(path, hyperstack(tmp_path, "ZYX", (2, 9, 9), z="max"))) == 2
    with pytest.warns(UserWarning, match="other z-planes"):
        points = read_points(path, hyperstack(tmp_path, "ZYX", (2, 9, 9), z=1))
    assert points.reset_index().to_numpy().tolist() == [[1, 5, 6]]


def test_frames_that_count_from_one(tmp_path):
    path, image = write(tmp_path, "frame,y,x\n1,3,4\n2,5,6\n"), hyperstack(tmp_path, "TYX", (2, 9, 9))
    with pytest.warns(UserWarning, match="--points-count-from 1"):
        read_points(path, image)
    assert read_points(path, image, count_from=1)["frame"].tolist() == [0, 1]


def test_times_in_place_of_frames_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"column 't' .* must count frames"):
        read_points(write(tmp_path, "t,y,x\n0,3,4\n0.4,5,6\n"), hyperstack(tmp_path, "TYX", (2, 9, 9)))


def test_frames_that_may_be_imagejs_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="If it is from ImageJ"):
        assert read_points(write(tmp_path, "X,Y,Frame\n3,4,2\n"))["frame"].tolist() == [2]


def test_one_table_for_several_images(tmp_path):
    image = hyperstack(tmp_path, "YX", (9, 9))
    assert read_points(write(tmp_path, "file,y,x\nb.tif,1,2\na.tif,3,4\n"), image).to_numpy().tolist() == [
        [3, 4]
    ]
    with pytest.raises(ValueError, match=r"does not name a\.tif"):
        read_points(write(tmp_path, "file,y,x\nb.tif,1,2\nc.tif,3,4\n"), image)


def test_a_mixed_roi_set_gives_the_points_in_their_planes(tmp_path):
    spread = roi([[5, 6], [7, 8]])
    spread.counters, spread.counter_positions = np.zeros(2, np.uint8), np.array([3, 12], np.uint32)
    rois = [
        roi([[1.5, 2.25]], z=2, t=1),
        roi([[0, 0], [4, 4]], ROI_TYPE.OVAL),
        spread,
        roi([[3, 4]], position=7),
    ]
    roiwrite(tmp_path / "RoiSet.zip", rois)
    with zipfile.ZipFile(tmp_path / "RoiSet.zip", "a") as archive:
        archive.writestr("__MACOSX/._a.roi", "shadow")
    with pytest.warns(UserWarning, match=r"not points \(1 oval\)"):
        points = read_points(
            tmp_path / "RoiSet.zip", hyperstack(tmp_path, "TZCYX", (2, 3, 2, 9, 9), channel=0)
        )
    assert points.to_numpy().tolist() == [[1, 2, 2.25, 1.5], [0, 1, 6, 5], [1, 2, 8, 7], [1, 0, 4, 3]]


def test_a_single_roi(tmp_path):
    roi([[1.5, 2.25]]).tofile(tmp_path / "a.roi")
    assert read_points(tmp_path / "a.roi").to_numpy().tolist() == [[2.25, 1.5]]
    roi([[0, 0], [4, 4]], ROI_TYPE.OVAL).tofile(tmp_path / "b.roi")
    with pytest.raises(ValueError, match="found 1 oval"):
        read_points(tmp_path / "b.roi")


@pytest.mark.parametrize(("module", "limit"), [(tables, "MAX_TABLE_ROWS"), (text, "MAX_TABLE_BYTES")])
def test_a_table_past_a_limit_is_refused(tmp_path, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(ValueError, match="limit"):
        read_points(write(tmp_path, CLEAN))


@pytest.mark.parametrize("name", ["RoiSet.zip", "points.xlsx"])
def test_an_archive_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.roi", bytes(20_000))
    with pytest.raises(ValueError, match="unpacks to 20,000 bytes"):
        read_points(tmp_path / name)


def test_an_archive_of_too_many_files_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_ARCHIVE_MEMBERS", 1)
    roiwrite(tmp_path / "RoiSet.zip", [roi([[1, 2]], name="a"), roi([[3, 4]], name="b")])
    with pytest.raises(ValueError, match="holds 2 files; the limit is 1"):
        read_points(tmp_path / "RoiSet.zip")
