"""Coverage on simulated tissue that breaks the model's assumptions. The truth is each arm's chord."""

import numpy as np
import pytest
from drawn_junctions import arm_errors, coverage, is_ok

from steerpoint import measure_arms, simulate

TISSUES = {
    "plain": ({}, 0.98, 0.92),
    "curved": ({"curvature": 0.02}, 0.98, 0.92),
    "uneven": ({"uneven_between": 0.3, "uneven_along": 0.3}, 0.95, 0.92),
    "near neighbours": ({"short_edges": 0.3}, 0.8, 0.9),
    "two photons": ({"photons": 2}, 0.5, 0.92),
}


@pytest.mark.parametrize("name", TISSUES)
def test_intervals_cover(name):
    options, least_ok, least_covered = TISSUES[name]
    tissue = simulate.epithelium((360, 360), seed=3, **options)
    inside = tissue.inside(16)
    clicks = tissue.centres[inside] + np.random.default_rng(0).uniform(-1.4, 1.4, (inside.sum(), 2))
    table = measure_arms(tissue.image, clicks, radius=12, line_width=2.8)
    assert is_ok(table).mean() >= least_ok
    assert coverage(table, arm_errors(table, tissue.chord_angles(12)[inside])) >= least_covered


def test_small_noisy_cells_get_a_radius_within_their_edges():
    tissue = simulate.epithelium((150, 150), cell_size=11, line_width=3, photons=10, uneven_between=0.2)
    inside = tissue.inside(12)
    table = measure_arms(tissue.image, tissue.centres[inside] + 0.7)
    assert table["radius"].max() <= 6
    assert coverage(table, arm_errors(table, tissue.angles[inside])) >= 0.88
