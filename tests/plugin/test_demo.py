"""Both paths of scripts/demo.py, after its set-up, find the sample's junctions."""

import importlib
from pathlib import Path

import npe2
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


def test_the_window_shows_a_measured_sample(demo, make_napari_viewer, npe2pm, qtbot, sample_data):
    npe2pm.register(npe2.PluginManifest.from_distribution("napari-steerpoint"))
    viewer = make_napari_viewer()
    widget = demo.show_measured_sample(viewer)
    qtbot.waitUntil(lambda: len(widget.session.table) > 0 and widget.idle, timeout=120_000)
    assert share_measured(widget.session.table, sample_data) > 0.75
    assert any(layer.name.startswith("Error bars") and len(layer.data) for layer in viewer.layers)


def test_without_a_display_it_says_where_the_files_are(demo, tmp_path, capsys, sample_data):
    demo.write_measured_sample(tmp_path)
    said = capsys.readouterr().out.splitlines()
    table, picture = (Path(line.strip()) for line in said[-2:])
    assert share_measured(pd.read_csv(table), sample_data) > 0.75
    assert picture.read_bytes().startswith(b"\x89PNG")
