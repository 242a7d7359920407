"""The simulated samples that ship with the package: how they are made, and where they are installed."""

from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd

from steerpoint.simulate.patterns import gallery, hair_bundles
from steerpoint.simulate.sheets import balanced_sheet
from steerpoint.simulate.tissue import epithelium, time_lapse


def sample_folder() -> Path:
    """The installed copy of `sample_data/`."""
    return Path(str(resources.files("steerpoint_data") / "sample_data"))


def simulate_samples() -> dict[str, tuple[np.ndarray, pd.DataFrame]]:
    """Each sample's image and truth, by the stem of its file names."""
    scenes = {"gallery": gallery(), "hair_bundles": hair_bundles()}
    samples = {name: (scene.image, scene.truth) for name, scene in scenes.items()}

    tissue = epithelium(uneven_between=0.15)
    samples["epithelium"] = tissue.image, tissue.truth

    sheet = balanced_sheet(seed=1)
    samples["tensions"] = sheet.image, sheet.truth

    frames = time_lapse()
    truth = pd.concat([frame.truth for frame in frames], keys=range(len(frames)), names=["frame"])
    samples["time_lapse"] = np.stack([frame.image for frame in frames]), truth.reset_index("frame")
    return samples


def simulate_conditions() -> dict[str, np.ndarray]:
    """Four specimens in each of two conditions, by file name. The treated are longer, and turned by 25°."""
    images: dict[str, np.ndarray] = {}
    rng = np.random.default_rng(0)
    for condition, stretch, turn in (("control", 1.2, 20), ("treated", 1.45, 45)):
        for number in range(1, 5):
            shape = {"stretch": stretch + rng.normal(0, 0.03), "turn": turn + rng.normal(0, 5)}
            tissue = epithelium((224, 224), seed=len(images) + 1, cell_size=34, uneven_between=0.15, **shape)
            images[f"{condition}/{condition}_{number}.tif"] = tissue.image
    return images
