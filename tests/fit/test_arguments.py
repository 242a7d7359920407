"""A bad argument says what was expected and what was received."""

import numpy as np
import pytest
from drawn_junctions import ARMS, SIZES, one

from steerpoint import Noise, detect, measure, measure_arms

IMAGE = one(ARMS["Y"])
ROUND = np.exp(-(np.hypot(*np.mgrid[-10:11, -10:11]) ** 2) / 20)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"image": "cells.tif"}, TypeError, "NumPy, Dask or Zarr array, got str"),
        ({"image": IMAGE.astype(complex)}, TypeError, "real numbers, got complex"),
        ({"image": np.zeros(9)}, ValueError, r"got shape \(9,\)"),
        ({"image": np.zeros((49, 49, 3))}, ValueError, "colour axis. Choose a channel"),
        ({"image": np.zeros((49, 49, 4))}, ValueError, "colour axis"),
        ({"image": np.zeros((2, 49, 49))}, ValueError, "Choose one plane or channel"),
        ({"points": [(1, 2, 3)]}, ValueError, "2 coordinates each"),
        ({"points": "here"}, TypeError, "rows of numbers"),
        ({"points": {"row": [1], "column": [2]}}, ValueError, r"columns \['y', 'x'\], got \['row'"),
        ({"template": "Z"}, ValueError, "one of Y, X, T, arrow, line.*got 'Z'"),
        ({"template": np.ones((21, 21))}, ValueError, "flat"),
        ({"template": ROUND}, ValueError, "round"),
        ({"template": one(ARMS["Y"], side=61)}, ValueError, "larger than the image"),
        ({"template": [0, np.nan]}, ValueError, "finite"),
        ({"template": [0, 360]}, ValueError, "1 degree apart"),
        ({"template": []}, ValueError, "1 to 24 arms, got 0"),
        ({"radius": -1}, ValueError, "radius must be from 3 to 250, got -1"),
        ({"radius": 1e6}, ValueError, "radius must be from 3 to 250"),
        ({"radius": "12"}, TypeError, "radius must be a number"),
        ({"line_width": np.nan}, ValueError, "line_width must be from"),
        ({"line_width": 20}, ValueError, "at least line_width"),
        ({"pixel_size": (0, 1)}, ValueError, "two positive numbers"),
        ({"pixel_size": (9, 1)}, ValueError, "radius must be at least 18 for pixels that are 9 times"),
        ({"polarity": "light"}, ValueError, "'bright' or 'dark', got 'light'"),
        ({"noise": 0.2}, TypeError, "steerpoint.Noise or None, got float"),
    ],
)
def test_measure_refuses(change, error, message):
    with pytest.raises(error, match=message):
        measure(**{"image": IMAGE, "points": (24, 24), **SIZES, **change})


@pytest.mark.parametrize(
    ("arms", "error"), [(1, ValueError), (7, ValueError), ("all", ValueError), (2.5, TypeError)]
)
def test_the_number_of_arms_is_checked(arms, error):
    with pytest.raises(error, match="'auto' or a whole number from 2 to 6"):
        measure_arms(IMAGE, (24, 24), arms)


def test_sensitivity_and_noise_are_checked():
    with pytest.raises(ValueError, match="sensitivity must be from 0 to 1, got 2"):
        detect(IMAGE, sensitivity=2)
    with pytest.raises(ValueError, match="all three are 0"):
        Noise()
    with pytest.raises(ValueError, match="white must be 0 or more"):
        Noise(white=-1)
