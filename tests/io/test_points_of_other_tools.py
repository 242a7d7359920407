"""Each tool's own layout, with the plane, image and pixel that the tool means."""

import json
import warnings

import numpy as np
import pytest
import tifffile
import zarr
from drawn_images import SIZES, drawn, off_by
from roifile import ROI_TYPE, ImagejRoi

from steerpoint import Settings, measure_files, read_image, read_points

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SHAPE = {"T": 4, "Z": 5, "C": 2, "Y": 40, "X": 50}
TRACKMATE = (
    "LABEL,ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
    "Label,Spot ID,Quality,X,Y,Z,T,Frame\nLabel,Spot ID,Quality,X,Y,Z,T,Frame\n"
    ",,(quality),({0}),({0}),({0}),(sec),\n"
)
COUNTER = "Type,Slice,X,Y,Value,C-pos,Z-pos,T-pos,X(micron),Y(micron),Z(micron)\n"


def stack(folder, axes="TZCYX", name="a.tif", **metadata):
    """Pixels of 0.25 × 0.5 µm, planes 1.5 µm apart, and a frame every 30 s."""
    metadata = {"axes": axes, "unit": "um", "spacing": 1.5, "finterval": 30} | metadata
    metadata = {key: value for key, value in metadata.items() if value is not None}
    data = np.zeros([SHAPE[axis] for axis in axes], np.uint8)
    tifffile.imwrite(folder / name, data, imagej=True, resolution=(2, 4), metadata=metadata)
    return read_image(folder / name, channel=0)


def read(image, content, name="points.csv", **options):
    (image.path.parent / name).write_text(content, encoding="utf-8")
    return read_points(image.path.parent / name, image, **options).to_numpy().tolist()


def markers(*places, image="a.tif"):
    rows = "".join(
        f"<Marker><MarkerX>{x}</MarkerX><MarkerY>{y}</MarkerY><MarkerZ>{z}</MarkerZ></Marker>"
        for z, y, x in places
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\r\n<CellCounter_Marker_File><Image_Properties>'
        f"<Image_Filename>{image}</Image_Filename></Image_Properties>"
        f"<Marker_Data><Marker_Type><Type>1</Type>{rows}</Marker_Type>"
        "<Marker_Type><Type>2</Type></Marker_Type></Marker_Data></CellCounter_Marker_File>"
    )


# Every one of these is frame 1, z 2, y 24, x 30, which in the second channel is ImageJ's plane 16.
@pytest.mark.parametrize(
    "content",
    [
        TRACKMATE.format("micron") + "ID1,1,9,15,6,3.2,30,1\n",
        TRACKMATE.format("nm") + "ID1,1,9,15000,6000,3000,30,1\n",
        TRACKMATE.format("pixel") + "ID1,1,9,30,24,2,30,1\n",
        "Label,ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\nID1,1,9,15,6,3,30,1\n",
        COUNTER + "1,16,30,24,99,2,3,2,15,6,4.5\n",
        COUNTER.upper() + "1,16,30,24,99,2,3,2,15,6,4.5\n",
        "POSITION_X,POSITION_Y,POSITION_Z,FRAME\n15,6,3,1\n",
        "frame,Z-pos,X,Y\n2,3,30,24\n",
        " ,X,Y,Slice\n1,30,24,16\n",
        "Type,Slice,X,Y,Value\n1,16,30,24,99\n",
        "t (s),z (µm),y,x\n31,3,24,30\n",
        "time [min];depth_um;y;x\n0,5;3,0;24;30\n",
        "frame,x [nm],y [nm],z [nm]\n2,15000,6000,3000\n",
        "Frame number,Z index,y,x\n1,2,24,30\n",
        "Image,Centroid X µm,Centroid Y µm,Z index,Time index\na.tif,15.25,6.125,2,1\n",
        "FileName_DNA,Metadata_T,Metadata_Z,Location_Center_X,Location_Center_Y,Location_Center_Z\na.tif,1,2,30,24,0\n",
        "FileName_DNA,Metadata_Frame,AreaShape_Center_X,AreaShape_Center_Y,Location_Center_Z\na.tif,15,30,24,0\n",
        "frame,z,Cells_Location_Center_X,Cells_Location_Center_Y\n1,2,30,24\n",
        "Position X,Position Y,Position Z (um),Unit,frame\n15,6,3,µm,1\n",
        " ,Label,X,Y\n1,a.tif:c:2/2 z:3/5 t:2/4 - a,30,24\n",
        " ,Label,X,Y\n1,a.tif:0016-0024-0030:16,30,24\n",
    ],
)
def test_a_table_puts_its_point_in_its_own_frame_and_z_plane(tmp_path, content):
    assert read(stack(tmp_path), content) == [[1, 2, 24, 30]]


SPOT = '<Spot FRAME="1" POSITION_X="15" POSITION_Y="6" POSITION_Z="3" VISIBILITY="{}"/>'
FEATURE = {
    "type": "Feature",
    "geometry": {"type": "Point", "coordinates": [30.5, 24.5], "plane": {"c": -1, "z": 2, "t": 1}},
}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.xml", markers((16, 24, 30))),
        (
            "a.xml",
            f'<TrackMate><Model spatialunits="micron">{SPOT.format(0)}{SPOT.format(1)}</Model></TrackMate>',
        ),
        (
            "a.xml",
            '<Tracks spaceUnits="µm"><particle><detection t="1" x="15" y="6" z="3"/></particle></Tracks>',
        ),
        ("a.geojson", json.dumps({"type": "FeatureCollection", "features": [FEATURE]})),
        ("a.json", json.dumps([FEATURE])),
    ],
)
def test_xml_and_geojson_do_the_same(tmp_path, name, content):
    assert read(stack(tmp_path), content, name) == [[1, 2, 24, 30]]


@pytest.mark.parametrize(
    ("axes", "expected"), [("ZYX", [3]), ("TYX", [3]), ("ZCYX", [1]), ("TCYX", [1]), ("CYX", [])]
)
def test_cell_counter_counts_through_whatever_axes_there_are(tmp_path, axes, expected):
    number = 2 if axes == "CYX" else 4
    assert read(stack(tmp_path, axes), markers((number, 24, 30)), "a.xml") == [[*expected, 24, 30]]


def test_geojson_with_no_plane_is_in_the_first_and_other_shapes_are_named(tmp_path):
    shapes = [
        {"type": "MultiPoint", "coordinates": [[1.5, 2.5], [3.5, 4.5]]},
        {"type": "Polygon", "coordinates": []},
    ]
    content = json.dumps([{"type": "Feature", "geometry": shape} for shape in shapes])
    with pytest.warns(UserWarning, match=r"not points \(1 Polygon\)"):
        assert read(stack(tmp_path, "ZYX"), content, "a.geojson") == [[0, 2, 1], [0, 4, 3]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xml", markers((1, 2, 3))[:-20], "cut short"),
        ("a.xml", "<OME/>", "holds <OME>"),
        ("a.xml", markers((1, "", 3)), "without its coordinates"),
        ("a.geojson", '{"type": "Feat', "cut short"),
        ("a.json", '{"format": "steerpoint-settings"}', "to be GeoJSON"),
    ],
)
def test_other_xml_and_json_is_refused(tmp_path, name, content, message):
    with pytest.raises(ValueError, match=message):
        read(stack(tmp_path), content, name)


@pytest.mark.parametrize(
    ("axes", "header"),
    [
        ("TYX", "Time"),
        ("TYX", "SliceLabel"),
        ("TYX", "tp"),
        ("TYX", "z (um)"),
        ("ZYX", "Section"),
        ("ZYX", "t (s)"),
    ],
)
def test_a_column_that_seems_to_name_a_plane_is_never_passed_over(tmp_path, axes, header):
    content, name = f"{header},y,x\n2,24,30\n3,24,30\n", header.replace("(", r"\(").replace(")", r"\)")
    with pytest.raises(ValueError, match=f"column '{name}' .* seems to name a plane"):
        read(stack(tmp_path, axes), content)
    with pytest.warns(UserWarning, match=f"column '{name}'"):
        assert len(read(stack(tmp_path, "YX"), content)) == 2
    with pytest.warns(UserWarning, match=f"column '{name}'"):
        read_points(tmp_path / "points.csv")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Ebene,y,x\n1,24,30\n3,24,30\n", "column 'Ebene' .* is not used"),
        ("Image,y,x\na.tif,24,30\n,24,30\n", "left out 1 points with no 'Image'"),
        ("A_Location_Center_X,B_Location_Center_X,y\n30,31,24\n", "not 'B_Location_Center_X'"),
    ],
)
def test_what_is_left_unused_is_named(tmp_path, content, message):
    with pytest.warns(UserWarning, match="in every z"), pytest.warns(UserWarning, match=message):
        read(stack(tmp_path, "ZYX"), content)


def test_a_depth_needs_the_spacing_unless_z_is_projected(tmp_path):
    data = np.zeros((5, 40, 50), np.uint8)
    tifffile.imwrite(tmp_path / "a.ome.tif", data, metadata={"axes": "ZYX"})
    with pytest.raises(ValueError, match="column 'z_um'"):
        read(read_image(tmp_path / "a.ome.tif"), "z_um,y,x\n3,24,30\n")
    with pytest.raises(ValueError, match="column 'z_um'"), pytest.warns(UserWarning, match="no frame axis"):
        read(read_image(tmp_path / "a.ome.tif"), "frame,z_um,y,x\n1,3,24,30\n")
    assert read(read_image(tmp_path / "a.ome.tif", z="max"), "z_um,y,x\n3,24,30\n") == [[24, 30]]
    assert read(stack(tmp_path, "ZYX", spacing=None), "z_um,y,x\n3,24,30\n") == [
        [3, 24, 30]
    ]  # as ImageJ has it


def test_a_bare_z_beside_lengths_is_a_length_or_a_count_or_a_question(tmp_path):
    image = stack(tmp_path, "ZYX")
    assert read(image, "X,Y,Z\n15,6,4.5\n", unit="um") == [[3, 24, 30]]
    assert read(image, "X,Y,Slice\n15,6,4\n", unit="um") == [[3, 24, 30]]
    with pytest.raises(ValueError, match="may count planes or be a depth"):
        read(image, "X,Y,Z\n15,6,3\n", unit="um")


def test_times_between_frames_or_with_no_unit_are_not_trusted(tmp_path):
    with pytest.raises(ValueError, match="seems to name a plane"):
        read(stack(tmp_path, "TYX"), "t (s),y,x\n45,24,30\n")
    with pytest.warns(UserWarning, match="If it is in seconds"):
        read(stack(tmp_path, "TYX"), "t,y,x\n0,24,30\n60,24,30\n")


@pytest.mark.parametrize(
    ("metadata", "content", "unit"),
    [
        ({"xorigin": 20, "yorigin": 10}, " ,X,Y\n1,5,3.5\n", "um"),
        ({"xorigin": 40, "yorigin": 30}, " ,XM,YM\n1,-5,-1.5\n", "um"),
        ({"inverty": "true"}, " ,X,Y\n1,15,3.75\n", "um"),
        ({"inverty": "true", "yorigin": 30}, " ,X,Y\n1,15,1.5\n", "um"),
        ({"xorigin": 20, "yorigin": 10}, "y,x\n24,30\n", "px"),
        ({"xorigin": 20, "yorigin": 10}, TRACKMATE.format("micron") + "ID1,1,9,15,6,0,0,0\n", None),
        ({"xorigin": 20, "yorigin": 10}, "y_um,x_um\n6,15\n", None),
    ],
)
def test_imagejs_origin_moves_its_own_tables_only(tmp_path, metadata, content, unit):
    assert read(stack(tmp_path, "YX", **metadata), content, unit=unit) == [[24, 30]]


def test_imagej_counts_pixels_from_the_origin_too(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((40, 50), "u1"), imagej=True, metadata={"xorigin": 20})
    assert read(read_image(tmp_path / "a.tif"), " ,X,Y\n1,10,24\n") == [[24, 30]]


def test_a_zarrs_translation_is_heeded_where_the_points_need_it(tmp_path):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w")
    group.create_array("0", data=np.zeros((40, 50), "u1"))
    steps = [{"type": "scale", "scale": [0.5, 0.5]}, {"type": "translation", "translation": [100, 200]}]
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    group.attrs["multiscales"] = [
        {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": steps}]}
    ]
    for row in ("112,215", "12,15"):
        assert read(read_image(tmp_path / "a.zarr"), f"y (um),x (um)\n{row}\n") == [[24, 30]]


@pytest.mark.parametrize(
    ("header", "own", "other"),
    [
        ("Image", "a.tif", "b.tif"),
        ("Image", "A.TIF - Image0", "aa.tif - Image0"),
        ("image name", "a", "a1"),
        ("Label", "a.tif:0024-0030", "b.tif:0001-0002"),
        ("Label", "a:roi", "elsewhere:roi"),
        ("FileName_GFP", "a.tif", "b.tif"),
        ("Image_FileName_GFP", "a.czi", "b.czi"),
        ("URL_GFP", "file:///C:/my%20data/a.tif", "file:///C:/my%20data/b.tif"),
        ("path", "D:\\day 1\\a.tif", "D:\\day 1\\b.tif"),
        ("embryo", "a", "b"),
    ],
)
def test_each_image_gets_the_rows_that_name_it(tmp_path, header, own, other):
    stack(tmp_path, "YX", "b.tif")
    content = f"{header},y,x\n{other},1,2\n{own},24,30\n{own},25,31\n"
    assert read(stack(tmp_path, "YX"), content, unit="px") == [[24, 30], [25, 31]]


def test_labels_that_are_not_images_choose_nothing(tmp_path):
    content = "Label,class,y,x\nleft,1,1,2\nright,2,3,4\n"
    assert len(read(stack(tmp_path, "YX", "1.tif"), content, unit="px")) == 2


def test_images_of_one_name_are_told_apart_by_their_folders(tmp_path):
    (tmp_path / "day2").mkdir()
    image = stack(tmp_path / "day2", "YX")
    content = "PathName_GFP,FileName_GFP,y,x\nE:\\day1,a.tif,1,2\nE:\\day2,a.tif,24,30\n"
    assert read(image, content, unit="px") == [[24, 30]]
    with pytest.raises(ValueError, match="either could be"):
        read(image, content.replace("day2", "day3"))


def test_cellprofilers_image_numbers_need_its_table_of_images(tmp_path):
    image, content = (
        stack(tmp_path, "YX"),
        "ImageNumber,Location_Center_X,Location_Center_Y\n1,2,1\n2,30,24\n",
    )
    with pytest.raises(ValueError, match="column 'ImageNumber'"):
        read(image, content, "run_Cells.csv")
    (tmp_path / "run_Image.csv").write_text(
        "FileName_DNA,FileName_GFP,ImageNumber\nc.tif,b.tif,1\nd.tif,a.tif,2\n"
    )
    assert read(image, content, "run_Cells.csv") == [[24, 30]]


def test_a_column_of_wells_is_named(tmp_path):
    with pytest.warns(UserWarning, match="column 'Metadata_Well'"):
        read(stack(tmp_path, "YX"), "Metadata_Well,y,x\nA1,24,30\nA2,24,30\n")


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("scene", "0", "1"),
        ("scene", "left", "right"),
        ("Position", "left", "Right"),
        ("Image", "a.ome.tif - left", "a.ome.tif - right"),
        ("Label", "a.ome.tif - a.ome.tif #1:roi", "a.ome.tif (series 2):roi"),
    ],
)
def test_each_scene_gets_its_own_rows(tmp_path, header, first, second):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for name in ("left", "right"):
            file.write(np.zeros((40, 50), "u1"), metadata={"Name": name})
    image = read_image(tmp_path / "a.ome.tif", scene=1)
    assert read(image, f"{header},y,x\n{first},1,2\n{second},24,30\n") == [[24, 30]]
    with pytest.raises(ValueError, match="column Series"):
        read(image, "Series,y,x\n1,1,2\n2,24,30\n")


def measured(folder, points):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        results = measure_files(folder, Settings(**SIZES), points=points)
    assert not results.failures
    return results.table, " ".join(str(warning.message) for warning in told)


def test_a_table_for_one_image_of_a_folder_is_not_used_for_the_others(tmp_path):
    for name, angle in (("a", 10), ("b", 50)):
        tifffile.imwrite(tmp_path / f"{name}.tif", drawn(angle))
    (tmp_path / "p.csv").write_text("Image,y,x\nb.tif,30,30\n")
    table, told = measured(tmp_path, tmp_path / "p.csv")
    assert table["file"].tolist() == ["b.tif"]
    assert "gives a.tif no points" in told
    table, told = measured(tmp_path / "a.tif", tmp_path / "p.csv")  # as for another channel's file
    assert off_by(table, 10) < 1
    assert "was made for b.tif" in told


def test_a_folder_gives_overlays_and_markers_but_not_other_metadata(tmp_path):
    point, oval = ImagejRoi.frompoints([[30.0, 30.0]], position=1), ImagejRoi(roitype=ROI_TYPE.OVAL)
    point.roitype = ROI_TYPE.POINT
    saved = {"axes": "TYX", "Overlays": [point.tobytes(), oval.tobytes()], "ROI": point.tobytes()}
    for name, metadata in (("a", saved), ("b", {"axes": "TYX"})):
        tifffile.imwrite(
            tmp_path / f"{name}.tif", np.array([drawn(10), drawn(50)]), imagej=True, metadata=metadata
        )
        (tmp_path / f"{name}.xml").write_text("<Acquisition/>")
        (tmp_path / f"{name}.json").write_text('{"type": "confocal"}')
    (tmp_path / "CellCounter_b.xml").write_text(markers((1, 34, 100), image="b.tif"))
    table, told = measured(tmp_path, tmp_path)
    assert table[["file", "frame"]].to_numpy().tolist() == [["a.tif", 1], ["b.tif", 0]]
    assert off_by(table, [50, 10]) < 1
    assert "1 oval" in told


def test_a_roi_with_no_position_is_in_the_plane_that_its_name_gives(tmp_path):
    point = ImagejRoi.frompoints([[30.0, 24.0]], name="0003-0024-0030")
    point.roitype = ROI_TYPE.POINT
    point.tofile(tmp_path / "a.roi")
    assert read_points(tmp_path / "a.roi", stack(tmp_path, "ZYX")).to_numpy().tolist() == [[2, 24, 30]]


def test_results_give_each_point_once_though_its_first_arm_was_deleted(tmp_path):
    content = "point,arm,y,x\n0,1,1,2\n0,2,1,2\n1,0,24,30\n1,1,24,30\n"
    assert read(stack(tmp_path, "YX"), content, unit="px") == [[1, 2], [24, 30]]
