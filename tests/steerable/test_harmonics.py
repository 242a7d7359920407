import numpy as np
import pytest

from steerpoint.steerable.harmonics import choose_harmonics

INFORMATION = [0, 0, 0, 1, 0, 0, 5, 0, 0, 4, 0]


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        (None, tuple(range(1, 11))),
        (3, (1, 2, 3)),
        (np.int64(2), (1, 2)),
        ("3", (1, 2, 3)),
        ("first:2", (1, 2)),
        ("Best: 2", (6, 9)),
        ("fold:2", (3, 6)),
        ([9, 3, -3, 0], (3, 9)),
        (np.array([3.0, 6.0]), (3, 6)),
        (range(3, 10, 3), (3, 6, 9)),
        ("3, 6 9", (3, 6, 9)),
        ("6,", (6,)),
    ],
)
def test_each_way_to_name_harmonics(spec, expected):
    assert choose_harmonics(spec, INFORMATION, 3) == expected


@pytest.mark.parametrize(
    ("spec", "expected"),
    [([3, 30], (3,)), ("fold:1000000000000", (3, 6, 9)), ("best:11", tuple(range(1, 11)))],
)
def test_unresolved_harmonics_are_left_out_with_a_message(spec, expected):
    with pytest.warns(UserWarning, match="above 10"):
        assert choose_harmonics(spec, INFORMATION, 3) == expected


@pytest.mark.parametrize("spec", [[30], [], [0], [1.5], [np.nan], 0, "best:-1", "worst:3", "", 2.5, True])
def test_bad_harmonics_are_refused(spec):
    with pytest.raises((ValueError, TypeError), match=r"Expected.*received"):
        choose_harmonics(spec, INFORMATION, 3)
