"""The tutorials' code, and their steps in the window, give the samples' true angles."""

import importlib
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

from steerpoint import Results

DOCS = Path(__file__).parents[2] / "docs"


def check(table, sample, least):
    """Enough rows are ok, and nine in ten lie within 2°, or their own wider interval, of a true angle."""
    truth, ok = pd.read_csv(DOCS.parent / "sample_data" / f"{sample}.csv"), table[table["status"] == "ok"]
    nearest = truth.iloc[KDTree(truth[["y", "x"]]).query(ok[["y", "x"]])[1]]
    true, period = nearest.filter(regex="^(angle|arm_.)_deg").to_numpy(), ok[["period_deg"]].to_numpy()
    errors = np.abs((ok[["angle_deg"]].to_numpy() - true + period / 2) % period - period / 2).min(axis=1)
    assert len(ok) >= least
    assert np.mean(errors < np.maximum(2, 1.96 * ok["se_deg"].to_numpy())) > 0.9


@pytest.fixture
def follow(window, sample_data, tmp_path, monkeypatch):
    """Takes the steps of scripts/make_screenshots.py, whose picture must be the page's."""
    monkeypatch.syspath_prepend(sample_data.parent / "scripts")
    script = importlib.import_module("make_screenshots")

    def follow(steps, page, **options):
        tour, pictures = script.Tour(window.viewer, tmp_path, tmp_path, **options), []
        tour.save = pictures.append
        getattr(script, steps)(tour)
        assert f"(images/{pictures[0]}.png)" in (DOCS / page).read_text("utf-8")
        assert (DOCS / "images" / f"{pictures[0]}.png").exists()
        return tour

    return follow


@pytest.mark.parametrize(
    ("page", "sample", "least"), [("angle.md", "epithelium", 450), ("templates.md", "hair_bundles", 44)]
)
def test_the_code(page, sample, least, sample_data, tmp_path, monkeypatch):
    shutil.copytree(sample_data, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)[1], names := {})
    check(names["table"], sample, least)


@pytest.mark.parametrize(
    ("steps", "page", "sample", "least"),
    [
        ("window", "angle.md", "epithelium", 450),
        ("first_click", "angle.md", "gallery", 4),
        ("own_pattern", "templates.md", "hair_bundles", 44),
    ],
)
def test_the_steps_in_the_window(steps, page, sample, least, follow, window):
    check(follow(steps, page).widget.session.table, sample, least)
    assert window.messages == []


def test_a_study_is_corrected_and_saved(follow, sample_data, tmp_path):
    for name in ("control/control_1.tif", "treated/treated_1.tif"):
        (tmp_path / "study" / name).parent.mkdir(parents=True)
        shutil.copy(sample_data / "conditions" / name, tmp_path / "study" / name)
    tour = follow("correcting", "correcting.md", study=tmp_path / "study")
    table = Results.load(tour.scratch / "results.csv").table
    assert (table["edit"] == "rejected").sum() == 1
    assert (table[table["status"] == "ok"].groupby("file").size() > 40).tolist() == [True, True]
