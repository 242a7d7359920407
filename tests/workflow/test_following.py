import threading

import numpy as np
import pytest
from scipy import ndimage

from steerpoint import Settings
from steerpoint.simulate import epithelium, expose
from steerpoint.workflow.following import add_followed, follow_steps, link_steps
from steerpoint.workflow.steps import in_steps
from steerpoint.workflow.work import Source, Work

DRIFT = np.array([14, -19])  # more than an edge's length a frame


def followed(movie, axes, click):
    work = Work(Settings(arms=3, radius=11, line_width=2.8), Source("film", movie, axes))
    work.place_points(np.array([click], float))
    add_followed(work, list(follow_steps(work.measurements, work.measure()))[-1][1])
    work.annotate = list(link_steps(work, work.measure()))[-1][1]
    return work.table()[0].drop_duplicates("point")


@pytest.fixture(scope="module")
def drifting():
    tissue, rng = epithelium((260, 260), cell_size=30), np.random.default_rng(0)
    planes = [
        expose(ndimage.shift(tissue.clean, DRIFT * t, order=0)[80:240, :160], 40, rng) for t in range(5)
    ]
    places = tissue.centres - (80, 0)
    return np.stack(planes), places[np.argmin(np.hypot(*(places - (50, 118)).T))]


def test_a_junction_is_followed_both_ways_under_drift_and_past_a_black_frame(drifting):
    movie, start = drifting
    movie = movie * (np.arange(5) != 3)[:, None, None]
    table = followed(movie, "T", (1, *(start + DRIFT + 1))).sort_values("plane_0")
    assert table["plane_0"].tolist() == [0, 1, 2, 4]
    assert table[["y", "x"]].to_numpy() == pytest.approx(start + np.outer([0, 1, 2, 4], DRIFT), abs=0.7)
    assert set(table["track"]) == {0}


def test_a_track_ends_where_its_junction_leaves_the_image_whichever_axis_is_time(drifting):
    movie, start = drifting
    movie = movie[:, : round(start[0] + 2.8 * DRIFT[0])]
    table = followed(np.stack([0 * movie, movie]), "CT", (1, 0, *start))
    assert table[["plane_0", "plane_1", "track"]].to_numpy().tolist() == [[1, t, 0] for t in range(3)]


def test_work_in_steps_gives_its_result_and_stops_when_it_is_dropped():
    assert list(in_steps(lambda progress: 7))[-1] == (1, 7)
    stopped = threading.Event()

    def endless(progress):
        try:
            while not stopped.wait(0.01):
                progress(1, 3)
        finally:
            stopped.set()

    steps = in_steps(endless)
    assert next(steps)[1] is None
    steps.close()
    assert stopped.wait(30)
