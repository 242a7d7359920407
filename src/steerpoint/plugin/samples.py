"""The images under File > Open Sample."""

from typing import Any

import tifffile

from steerpoint.simulate.samples import sample_folder

LayerData = list[tuple[Any, dict[str, Any], str]]


def epithelium() -> LayerData:
    return _simulated("epithelium", "Epithelium")


def tensions() -> LayerData:
    """Its edges along y pull 35% harder than those along x."""
    return _simulated("tensions", "Known tensions")


def gallery() -> LayerData:
    return _simulated("gallery", "Junction gallery")


def time_lapse() -> LayerData:
    return _simulated("time_lapse", "Time-lapse")


def hair_bundles() -> LayerData:
    return _simulated("hair_bundles", "Hair bundles")


def retina() -> LayerData:
    """A photograph by Mikael Häggström (CC0) that comes with scikit-image. Its vessels are dark."""
    from skimage import data

    return [(data.retina(), {"name": "Retina (M. Häggström, CC0)", "rgb": True}, "image")]


def _simulated(stem: str, title: str) -> LayerData:
    image = tifffile.imread(sample_folder() / f"{stem}.tif")
    options = {"name": f"{title} (simulated)", "contrast_limits": (int(image.min()), int(image.max()))}
    return [(image, options | {"axis_labels": ("frame", "y", "x")[-image.ndim :]}, "image")]
