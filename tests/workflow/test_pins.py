"""The bars of a junction whose centre was pinned by hand."""

import numpy as np
import pandas as pd
import tifffile

from steerpoint import Settings
from steerpoint.junctions.hints import Hint
from steerpoint.workflow.apply import apply_settings


def test_bars_cover_the_truth_when_the_pin_misses_by_half_a_pixel(sample_data):
    image, truth = (
        tifffile.imread(sample_data / "epithelium.tif"),
        pd.read_csv(sample_data / "epithelium.csv"),
    )
    truth = truth[truth["y"].between(20, 360) & truth["x"].between(20, 360)].head(80)
    pins = truth[["y", "x"]].to_numpy() + np.random.default_rng(0).normal(0, 0.5, (80, 2))
    hints = dict.fromkeys(range(80), Hint(pinned=True))
    table = apply_settings(image, pins, Settings(arms=3), hints=hints).dropna(subset="opening_deg")

    true = np.sort(truth.filter(like="arm_").to_numpy(), axis=1)[table["point"]]
    arm = np.abs((table[["angle_deg"]].to_numpy() - true + 180) % 360 - 180).argmin(axis=1)
    own, following = (true[np.arange(len(table)), (arm + step) % 3] for step in (0, 1))
    assert len(table) > 220
    for value, error, expected in (
        ("angle_deg", "se_deg", own),
        ("tangent_deg", "tangent_se_deg", own),  # the sample's edges are straight
        ("opening_deg", "opening_se_deg", following - own),
    ):
        misses = np.abs((table[value] - expected + 180) % 360 - 180) / table[error]
        assert np.mean(misses < 1.96) > 0.9, value
        assert misses.median() > 0.674 / 2, f"the bar of {value} is over twice too wide"
