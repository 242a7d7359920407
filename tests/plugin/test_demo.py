"""Both paths of scripts/demo.py, after its set-up, find the sample's junctions."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree


@pytest.fixture
def demo(sample_data, monkeypatch):
    monkeypatch.syspath_prepend(sample_data.parent / "scripts")
    return importlib.import_module("demo")


def share_measured(table, sample_data):
    truth = pd.read_csv(sample_data / "epithelium.csv")[["y", "x"]]
    return np.mean(KDTree(table.loc[table["status"] == "ok", ["y", "x"]]).query(truth)[0] < 1)


def test_the_window_shows_a_measured_sample(demo, window, sample_data):
    window.widget = demo.show_measured_sample(window.viewer)
    window.settle()
    assert share_measured(window.table, sample_data) > 0.75
    assert window.error_bars.visible and window.error_bars.nshapes


def test_without_a_display_it_says_where_the_files_are(demo, tmp_path, capsys, sample_data):
    demo.write_measured_sample(tmp_path)
    said = capsys.readouterr().out.splitlines()
    table, picture = (Path(line.strip()) for line in said[-2:])
    assert share_measured(pd.read_csv(table), sample_data) > 0.75
    assert picture.read_bytes().startswith(b"\x89PNG")
