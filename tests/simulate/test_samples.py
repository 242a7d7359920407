"""The shipped samples are what the simulator makes, and napari can open them."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.components import ViewerModel

from steerpoint.simulate.samples import sample_folder, simulate_conditions, simulate_samples

REINSTALL = "the installed copy is stale: run `pip install -e .` again"


def test_files_match_the_simulator(sample_data):
    samples = simulate_samples()
    assert {path.stem for path in sample_data.glob("*.tif")} == set(samples)
    for name, (image, truth) in samples.items():
        np.testing.assert_array_equal(tifffile.imread(sample_data / f"{name}.tif"), image)
        saved = pd.read_csv(sample_data / f"{name}.csv")
        pd.testing.assert_frame_equal(saved, truth.reset_index(drop=True), atol=1e-4, rtol=0)
    for name, image in simulate_conditions().items():
        np.testing.assert_array_equal(tifffile.imread(sample_data / "conditions" / name), image)


def test_installed_copies_equal_the_checkout(sample_data):
    for path in [*sample_data.rglob("[!.]*.*"), sample_data.parent / "napari.yaml"]:
        installed = sample_folder().parent / path.relative_to(sample_data.parent)
        assert installed.read_bytes() == path.read_bytes(), REINSTALL


@pytest.mark.parametrize(
    ("key", "ndim", "simulated"),
    [
        ("epithelium", 2, True),
        ("tensions", 2, True),
        ("gallery", 2, True),
        ("hair_bundles", 2, True),
        ("time_lapse", 3, True),
        ("retina", 2, False),
    ],
)
def test_napari_opens_each_sample(key, ndim, simulated, plugins):
    manifest = plugins.get_manifest("napari-steerpoint")
    (layer,) = ViewerModel().open_sample("napari-steerpoint", key)
    (entry,) = (sample for sample in manifest.contributions.sample_data if sample.key == key)
    assert layer.ndim == ndim
    assert ("simulated" in layer.name) == ("simulated" in entry.display_name) == simulated
