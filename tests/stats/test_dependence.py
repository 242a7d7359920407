import numpy as np
import pandas as pd
import pytest
from cell_tables import cell_arms

from steerpoint import summarize
from steerpoint.stats.circular import circular_statistics
from steerpoint.stats.dependence import Layout, scatters


def one_plane(places):
    return Layout(np.zeros(len(places), int), np.zeros(len(places), int), places)


def axial(table):
    return summarize(table, period_deg=180).iloc[0]


def test_the_waves_find_the_variance_of_a_total_whose_terms_are_shared_by_neighbours():
    rng = np.random.default_rng(0)
    layout = one_plane(np.indices((24, 24)).reshape(2, -1).T * 20.0)
    found = []
    for edges in rng.normal(size=(150, 25, 24)):  # each value is the sum of the edge above and the edge below
        plain, waves = scatters((edges[1:] + edges[:-1]).ravel(), layout)
        found.append((plain.variance, waves.variance))
    true = 24 * (4 * 23 + 2)
    assert np.mean(found, axis=0) / true == pytest.approx([0.5, 1], abs=0.08)


def test_junctions_measured_in_touching_pairs_give_honest_p_values_and_intervals():
    rng = np.random.default_rng(1)
    rejected, covered = [], []
    for _ in range(400):
        layout = one_plane(np.repeat(rng.uniform(0, 400, (80, 2)), 2, axis=0) + rng.normal(0, 5, (160, 2)))
        even, aligned = (
            circular_statistics(np.repeat(angles, 2), 360, np.arange(160), layout)
            for angles in (rng.uniform(0, 360, 80), rng.normal(180, 40, 80))
        )
        rejected.append(even.uniform_p < 0.05)
        covered.append(abs(aligned.mean_deg - 180) <= aligned.mean_ci95_deg)
    assert 0.02 < np.mean(rejected) < 0.08  # 22% if the pairs are ignored
    assert 0.92 < np.mean(covered) < 0.99  # 83%


@pytest.mark.parametrize("column", ["plane_0", "frame", "z"])
def test_more_frames_of_the_same_drifting_cells_add_no_certainty(column):
    still = cell_arms(np.random.default_rng(2), stretch=1.3)
    film = pd.concat(still.assign(**{column: frame}, x=still["x"] + 70 * frame) for frame in range(12))
    for name in ("mean_ci95_deg", "uniform_p", "alignment"):
        assert axial(film)[name] == pytest.approx(axial(still)[name])


def test_one_junction_through_a_film_is_one_junction():
    film = pd.DataFrame({"frame": range(30), "angle_deg": 40 + np.arange(30) % 3, "y": 5, "x": 5})
    row = axial(film.assign(period_deg=360.0, se_deg=1.0, status="ok"))
    assert np.isnan([row["mean_ci95_deg"], row["uniform_p"]]).all()


def test_other_images_add_certainty_unless_they_disagree():
    rng = np.random.default_rng(3)
    alike, unlike = (
        pd.concat(cell_arms(rng, 8, 1.8, along).assign(file=f"{n}.tif") for n, along in enumerate(directions))
        for directions in ([30] * 6, [10, 50] * 3)
    )
    assert (
        axial(alike)["mean_ci95_deg"]
        < 0.7 * summarize(alike, by="file", period_deg=180)["mean_ci95_deg"].mean()
    )
    assert axial(unlike)["mean_ci95_deg"] > 20  # six specimens that scatter by 20°


def test_alignment_does_not_grow_as_the_sample_shrinks():
    angles = np.random.default_rng(4).uniform(0, 360, (400, 12))
    found = pd.DataFrame(circular_statistics(row, 360, np.arange(12), Layout.unrelated(12)) for row in angles)
    assert found["resultant"].mean() > 0.2
    assert abs(found["alignment"].mean()) < 0.07


@pytest.mark.parametrize("x", [0.0, np.arange(40.0), np.nan, np.r_[np.arange(39.0), 1e9]])
def test_places_on_a_point_or_a_line_or_unknown_still_give_an_interval(x):
    angles = np.random.default_rng(5).normal(60, 5, 40)
    table = pd.DataFrame(
        {"angle_deg": angles, "y": 3.0, "x": x, "period_deg": 360, "se_deg": 1, "status": "ok"}
    )
    assert 1 < axial(table)["mean_ci95_deg"] < 4
