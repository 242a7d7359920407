import json

import numpy as np
import pytest

from steerpoint.io.settings import Settings
from steerpoint.steerable.noise import Noise

EVERYTHING = Settings(
    template=[0, 110, 230],
    radius=12,
    line_width=2.8,
    pixel_size=(0.1, 0.2),
    polarity="dark",
    profile="meyer",
    harmonics=[3, 6],
    scales=[0, 1],
    noise=Noise(sigma0=2, gamma=1, white=0.5),
    fit_centre=False,
    detect_by="template",
    sensitivity=0.7,
    scene=1,
    channel="µ-DAPI",
    frames=range(3),
    z="max",
    axes="tzcyx",
)


@pytest.mark.parametrize(
    "settings",
    [Settings(), EVERYTHING, Settings(template=np.random.default_rng(0).random((9, 9)), arms="auto", z=2)],
)
def test_saved_settings_load_unchanged(tmp_path, settings):
    settings.save(tmp_path / "s.json")
    loaded = Settings.load(tmp_path / "s.json")
    assert loaded == settings
    assert hash(loaded) == hash(settings)
    assert np.array_equal(loaded.template, settings.template)
    assert loaded.noise == settings.noise


def test_settings_that_differ_in_one_template_pixel_are_unequal():
    assert Settings(template=np.eye(9)) != Settings(template=np.eye(9) + np.eye(9, k=8))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_settings_saved_again_by_an_editor(tmp_path, encoding):
    path = tmp_path / "s.json"
    EVERYTHING.save(path)
    path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    assert Settings.load(path) == EVERYTHING


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "Update napari-steerpoint"),
        ({"version": None}, "no valid version"),
        ({"format": "other"}, "has the format 'other'"),
        ({"settings": {"raduis": 3}}, "Did you mean 'radius'"),
        ({"settings": {"radius": "3"}}, "radius to be a positive number of pixels, got '3'"),
        ({"settings": {"fit_centre": "false"}}, "true or false"),
        ({"settings": {"channel": -1}}, "from 0"),
        ({"settings": {"noise": {"sigma": 1}}}, "sigma0"),
        ({"settings": []}, "names with values"),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(tmp_path, change, message):
    path = tmp_path / "s.json"
    Settings().save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        Settings.load(path)
