"""Every point gets its row, whatever its pixels and its neighbours in the list."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from drawn_junctions import ARMS, SIZES, errors, is_ok, one, turned

from steerpoint import detect, measure, measure_arms

BOTH = pytest.mark.parametrize(("estimator", "rows"), [(measure, 1), (measure_arms, 3)])


@BOTH
def test_bad_points_get_their_status_and_spoil_no_other(estimator, rows):
    scene, _ = turned("Y", 9)
    image = 100 + 100 * scene.noisy(0.05)
    expected = estimator(image, scene.clicks[:1], **SIZES)
    (nan_y, nan_x), (clip_y, clip_x), (flat_y, flat_x) = scene.centres[[4, 5, 8]].astype(int)
    image[nan_y - 20 : nan_y + 20, nan_x - 20 : nan_x + 20] = np.nan
    image[clip_y - 23 : clip_y + 23, clip_x - 23 : clip_x + 23] += 235
    image = np.minimum(image, 330)
    image[flat_y - 23 :, flat_x - 23 :] = 0
    points = [scene.clicks[0], (0, 0), (-5, 20), (np.nan, 20), (1e30, 5), *scene.clicks[[4, 5, 8]]]
    table = estimator(image, points, **SIZES)
    statuses = ["ok", "border", "outside", "outside", "outside", "missing_pixels", "saturated", "no_pattern"]
    assert list(table["status"]) == list(np.repeat(statuses, rows))
    assert list(table["point"]) == list(np.repeat(range(8), rows))
    pd.testing.assert_frame_equal(table[:rows], expected, rtol=1e-4)


@BOTH
@pytest.mark.parametrize("level", [0, 7.5])
@pytest.mark.parametrize("sizes", [SIZES, {}])
@pytest.mark.filterwarnings("error")
def test_a_constant_image_has_no_pattern(estimator, rows, level, sizes):
    assert list(estimator(np.full((60, 60), level), (30, 30), **sizes)["status"]) == ["no_pattern"] * rows


@BOTH
def test_no_point_one_point_and_a_point_twice(estimator, rows):
    image = one(ARMS["Y"])
    single = estimator(image, (24, 24), **SIZES)
    assert len(single) == rows
    for nothing in ([], np.empty((0, 2)), pd.DataFrame(columns=["y", "x"])):
        empty = estimator(image, nothing, **SIZES)
        assert empty.empty
        assert list(empty.columns) == list(single.columns)
    assert list(estimator(image, [(24, 24)] * 2, **SIZES)["point"]) == [0] * rows + [1] * rows


@BOTH
@pytest.mark.parametrize("sizes", [SIZES, {}])
def test_a_result_does_not_depend_on_the_other_points(estimator, rows, sizes):
    scene, _ = turned("Y", 64)
    image = scene.counted(6)
    together = estimator(image, scene.clicks[::-1], **sizes)
    for point in (0, 17, 63):
        alone = estimator(image, scene.clicks[point], **sizes)
        among = together[together["point"] == 63 - point]
        np.testing.assert_allclose(among[["angle_deg", "se_deg"]], alone[["angle_deg", "se_deg"]], atol=0.01)


def test_a_table_of_points_is_read_by_name():
    table = measure(one(ARMS["Y"], centre=(20, 28)), pd.DataFrame({"X": [28], "Y": [20]}, index=[9]), **SIZES)
    np.testing.assert_allclose(table[["point", "y", "x"]], [[0, 20, 28]], atol=0.02)


def test_each_point_is_measured_in_its_own_frame():
    stack = np.stack([one(np.add(ARMS["T"], 40 * frame)) for frame in range(5)])
    table = measure(stack, [(4, 24, 24), (1, 24, 24), (5, 24, 24)], "T", **SIZES)
    np.testing.assert_allclose(table["angle_deg"], [160, 40, np.nan], atol=0.05)
    assert list(table["plane_0"]) == [4, 1, 5]
    assert table["status"].iloc[2] == "outside"


@pytest.mark.parametrize("wrap_array", [lambda image: da.from_array(image, chunks=50), zarr.array])
def test_lazy_arrays_give_the_same_table(wrap_array):
    scene, _ = turned("Y", 16)
    image = scene.counted(30)
    expected = measure(image, scene.clicks, **SIZES)
    pd.testing.assert_frame_equal(measure(wrap_array(image), scene.clicks, **SIZES), expected)
    pd.testing.assert_frame_equal(detect(wrap_array(image), **SIZES), detect(image, **SIZES))


@pytest.mark.parametrize("sizes", [SIZES, {}])
def test_only_chunks_near_the_points_of_a_huge_image_are_read(sizes):
    scene, truth = turned("Y", 100)
    block, read = scene.noisy()[:400, :400], set()

    def chunk(block_id=None):
        read.add(block_id)
        return block

    image = da.map_blocks(chunk, chunks=((400,) * 100,) * 2, meta=np.empty((0, 0)))
    corners = 400 * np.array([(3, 5), (50, 50), (98, 20)])
    table = measure(image, corners + scene.clicks[44], **sizes)
    assert is_ok(table).all()
    assert np.abs(errors(table, truth[44])).max() < 1
    assert len(read) <= (3 if sizes else 3 * 16)
