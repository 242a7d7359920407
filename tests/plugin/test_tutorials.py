"""The tutorials' code, and their steps in the window, give the samples' true angles."""

import importlib
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.spatial import KDTree

from steerpoint.cli import main

DOCS = Path(__file__).parents[2] / "docs"
TEXT = (DOCS / "tutorials.md").read_text(encoding="utf-8")
SECTIONS = dict(section.split("\n", 1) for section in TEXT.split("\n## ")[1:])
# Each tutorial's steps in scripts/make_screenshots.py, its sample, and the ok rows that it should reach.
TUTORIALS = {
    "Your first click": ("first_click", "gallery", 4),
    "A whole tissue": ("whole_tissue", "epithelium", 450),
    "Your own pattern": ("own_pattern", "hair_bundles", 44),
    "A folder": ("folder", "time_lapse", 80),
}


def check(table, truth, least):
    """Enough rows are ok, and nine in ten lie within 2°, or their own wider interval, of a true angle."""
    if "file" in table:
        table = table[table["file"] == "day4.tif"]
    if "frame" in truth:
        truth = truth[truth["frame"] == 4]
    ok = table[table["status"] == "ok"]
    nearest = truth.iloc[KDTree(truth[["y", "x"]]).query(ok[["y", "x"]])[1]]
    true, period = nearest.filter(regex="^(angle|arm_.)_deg").to_numpy(), ok[["period_deg"]].to_numpy()
    errors = np.abs((ok[["angle_deg"]].to_numpy() - true + period / 2) % period - period / 2).min(axis=1)
    assert len(ok) >= least
    assert np.mean(errors < np.maximum(2, 1.96 * ok["se_deg"].to_numpy())) > 0.9


@pytest.mark.parametrize("title", SECTIONS)
def test_the_code(title, sample_data, tmp_path, monkeypatch):
    shutil.copytree(sample_data, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    for language, code in re.findall(r"```(\w+)\n(.*?)```", SECTIONS[title], re.DOTALL):
        if language == "sh":
            result = CliRunner().invoke(main, shlex.split(code)[1:])
            assert result.exit_code == 0, result.output
        else:
            exec(code, names := {})
    _, sample, least = TUTORIALS[title]
    check(names["table"], pd.read_csv(sample_data / f"{sample}.csv"), least)


@pytest.mark.parametrize("title", SECTIONS)
def test_the_steps_in_the_window(title, window, sample_data, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(sample_data.parent / "scripts")
    script = importlib.import_module("make_screenshots")
    steps, sample, least = TUTORIALS[title]
    tour = script.Tour(window.viewer, tmp_path)
    getattr(script, steps)(tour)
    check(tour.widget.session.table, pd.read_csv(sample_data / f"{sample}.csv"), least)
    assert window.messages == []
    (picture,) = tmp_path.glob("*.png")
    assert f"(images/{picture.name})" in SECTIONS[title]
    assert (DOCS / "images" / picture.name).exists()
