"""The benchmark that scores a user's tracings, on tracings whose faults are known."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage
from skimage.segmentation import find_boundaries


@pytest.fixture
def benchmark_script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module("traced_images")


def test_known_faults_give_known_scores(benchmark_script):
    centres = np.array([[30.0, 30], [30, 80], [80, 30], [80, 80]])
    phases = np.exp(1j * np.radians([0, 120, 240]))
    steps = np.c_[-phases.imag, phases.real]
    paths = [centre + np.outer([0, 5, 20], step) for centre in centres for step in steps]
    traced, counts = benchmark_script.TracedImage(np.zeros((110, 110)), paths), benchmark_script.Counts()
    found = np.r_[centres[:3] + 1, [[55, 55]], [[2, 2]]]  # one missed, one false, and one on the border
    arms = [(12, phases), (12, phases[:2]), (12, phases * [1, 1, 1j]), (12, phases), (12, phases)]
    traced.score(counts, found, arms)
    assert counts.shares() == {"junctions": 4, "f1": 0.75, "given": 7 / 9, "wrong": 1 / 8}


def test_a_folder_is_scored_and_a_bad_tracing_is_named(benchmark_script, tmp_path):
    rng = np.random.default_rng(0)
    y, x = np.indices((130, 130))
    rows, columns = np.indices((5, 5)).reshape(2, -1)
    seeds = 30 * np.c_[0.9 * rows, columns + rows % 2 / 2] + rng.normal(0, 2, (25, 2))
    labels = 1 + np.hypot(y[..., None] - seeds[:, 0], x[..., None] - seeds[:, 1]).argmin(axis=2)
    image = rng.poisson(10 + 100 * ndimage.gaussian_filter(1.0 * find_boundaries(labels), 1))
    for name, values in {"cells-1.tif": image, "cells-1.labels.tif": labels, "bad.tif": image}.items():
        tifffile.imwrite(tmp_path / name, values.astype(np.uint16))
    pd.DataFrame({"X": [1], "Y": [2]}).to_csv(tmp_path / "bad.edges.csv")
    table, problems = benchmark_script.score_folder(tmp_path)
    assert table["images"].tolist() == ["cells", "cells"]
    assert table["method"][0] == "Steerpoint"
    assert (table["f1"] > 0.9).all()
    assert (table["given"] > [0.7, 0.9]).all()
    assert (table["wrong"] < 0.05).all()
    (problem,) = problems
    assert problem.startswith("bad.edges.csv: it must have the columns edge, y and x")
