from functools import cache

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

from steerpoint import track
from steerpoint.simulate import epithelium, expose

SIDE = 220


@cache
def tissue():
    return epithelium((420, 420), cell_size=26, uneven_between=0.15)


def film(frames=5, drift=(0, 0), shear=0.0, turn=0.0, aspect=1.0):
    """A moving window on one tissue, and its junctions with their true `name`."""
    rng, planes, tables = np.random.default_rng(0), [], []
    for frame in range(frames):
        cos, sin = np.cos(np.radians(turn * frame)), np.sin(np.radians(turn * frame))
        matrix = np.array([[cos, -sin], [sin, cos]]) @ [[1, 0], [shear * frame, 1]] @ np.diag([aspect, 1])
        shape = np.array([int(SIDE / aspect), SIDE])
        offset = 210 - matrix @ shape / 2 + np.multiply(drift, frame - frames // 2)
        clean = ndimage.affine_transform(tissue().clean, matrix, offset, tuple(shape), order=1)
        planes.append(expose(clean, 40 * 0.8**frame, rng))
        places = (tissue().centres - offset) @ np.linalg.inv(matrix).T
        table = pd.DataFrame(places + rng.normal(0, 0.3, places.shape), columns=["y", "x"])
        seen = ((places > 2) & (places < shape - 3)).all(axis=1)
        tables.append(table.assign(plane_0=frame, name=table.index)[seen])
    return np.stack(planes), pd.concat(tables).sample(frac=1, random_state=0)


def assert_follows(table):
    """No track joins two junctions, and next to no junction is split between two."""
    assert table.groupby("track")["name"].nunique().max() == 1
    assert np.mean(table.groupby("name")["track"].nunique() == 1) > 0.98


@pytest.mark.parametrize(
    "motion", [{}, {"drift": (31, -22)}, {"drift": (5, 5), "shear": 0.08}, {"turn": 5}], ids=str
)
def test_junctions_keep_their_number_as_the_tissue_moves_and_bleaches(motion):
    movie, points = film(**motion)
    table = track(movie, points)
    pd.testing.assert_frame_equal(table.drop(columns="track"), points)
    assert_follows(table)


def test_a_junction_is_found_again_after_it_was_missed():
    movie, points = film(drift=(9, 9))
    missed = (points["name"] % 3 == 0) & (points["plane_0"] == 1)
    missed |= (points["name"] % 3 == 1) & points["plane_0"].isin([2, 3])
    assert_follows(track(movie, points[~missed], radius=11))


@pytest.mark.parametrize("spoilt", [0.0, np.nan, np.random.default_rng(0).random((SIDE, SIDE))])
def test_a_spoilt_frame_is_named_and_bridged(spoilt):
    movie, points = film(drift=(9, -9))
    movie = movie.astype(float)
    movie[2] = spoilt
    with pytest.warns(UserWarning, match=r"Frames \[2\]"):
        table = track(movie, points, radius=11)
    assert_follows(table[table["plane_0"] != 2])
    assert_follows(track(movie, points[points["plane_0"] != 2], radius=11))


def test_one_clicked_junction_is_told_from_the_neighbour_that_drifts_into_its_place():
    first, second = np.argsort(np.hypot(*(tissue().centres - 210).T))[:2]
    movie, points = film(2, drift=tissue().centres[second] - tissue().centres[first])
    clicks = points.set_index(["plane_0", "name"]).loc[[(0, first), (1, first), (1, second)]].reset_index()
    assert np.ptp(clicks.loc[[0, 2], ["y", "x"]].to_numpy(), axis=0).max() < 2
    assert track(movie, clicks, radius=11)["track"].tolist() == [0, 0, 1]


def test_a_lazy_film_with_tall_pixels_and_two_depths():
    movie, points = film(3, drift=(8, 8), aspect=2)
    both = pd.concat(points.assign(plane_1=z, name=points["name"] + 10_000 * z) for z in (0, 1))
    assert_follows(track(da.from_array(np.stack([movie] * 2, axis=1)), both, radius=11, pixel_size=(2, 1)))


def test_points_that_stay_put_are_followed_whatever_the_pixels_do():
    movie = np.random.default_rng(0).random((3, 200, 200))
    points = [(frame, 90, x) for frame in range(3) for x in (75, 105)]
    assert track(movie, points, radius=10)["track"].tolist() == [0, 1] * 3


def test_arms_keep_their_number_past_zero_degrees_and_through_a_frame_with_no_angle():
    angles = [[10, 130, 250], [115, 235, 355], [np.nan, 105, 225], [95, 215, 335], [35, 95, 215]]
    table = pd.DataFrame(
        {
            "frame": np.repeat(range(5), 3),
            "y": 30,
            "x": 30,
            "arm": [0, 1, 2] * 5,
            "angle_deg": np.ravel(angles),
        }
    )
    table = track(np.zeros((5, 60, 60)), table, radius=10)
    assert set(table["track"]) == {0}
    assert table["arm_track"].tolist() == [0, 1, 2, 1, 2, 0, -1, 1, 2, 1, 2, 0, 3, 1, 2]


def test_rows_with_no_place_get_no_track_and_an_empty_table_gets_its_column():
    movie = np.zeros((2, 40, 40))
    points = [(0, 9, 9), (1, np.nan, 9), (1, 9, 9), (5, 9, 9), (0, -30, 9)]
    assert track(movie, points, radius=8)["track"].tolist() == [0, -1, 0, -1, -1]
    assert list(track(movie, [])) == ["plane_0", "y", "x", "track"]


def test_a_single_image_and_points_with_no_frame_are_refused():
    with pytest.raises(ValueError, match=r"\(T, Y, X\)"):
        track(np.zeros((40, 40)), [(9, 9)])
    with pytest.raises(ValueError, match="plane_0"):
        track(np.zeros((2, 40, 40)), pd.DataFrame({"y": [9], "x": [9]}))
