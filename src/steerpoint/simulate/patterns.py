"""Simulated fields of separate patterns: a gallery of junctions, and hair bundles."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from steerpoint.simulate.camera import cloudy_haze, expose
from steerpoint.simulate.drawing import arc_sources, draw_spots

# Arms at angle 0, and the period. Stated again here, so that the truth does not lean on the templates.
_JUNCTIONS = {
    "Y": ((0, 120, 240), 120),
    "T": ((0, 90, 270), 360),
    "X": ((0, 90, 180, 270), 90),
    "arrow": ((140, 180, 220), 360),
}
_GALLERY_PHOTONS = 100.0
_GALLERY_BRIGHTNESS = 0.6 ** np.arange(7)


@dataclass(frozen=True)
class Scene:
    """An image of separate patterns, and one row of truth for each: y, x, angle_deg and period_deg."""

    image: np.ndarray  # camera counts
    clean: np.ndarray  # without noise
    truth: pd.DataFrame


def gallery(*, seed: int = 0) -> Scene:
    """One row each of Y, T, X and arrow, from clean on the left to faint on the right, 2.8 px wide."""
    rng = np.random.default_rng(seed)
    tile, arm_length, line_width = 56, 22.0, 2.8
    shape = (tile * len(_JUNCTIONS), tile * len(_GALLERY_BRIGHTNESS))
    clean = np.full(shape, 0.15)
    rows = []
    for row, (name, (arms, period)) in enumerate(_JUNCTIONS.items()):
        for column, brightness in enumerate(_GALLERY_BRIGHTNESS):
            y, x = tile * (np.array([row, column]) + 0.5) + rng.uniform(-1, 1, 2)
            angle = rng.uniform(0, period)
            each = np.ones(len(arms))
            directions = np.radians(np.add(arms, angle))
            sources, peaks = arc_sources(
                each * (x - 1j * y), directions, each * arm_length, 0 * each, line_width
            )
            clean += draw_spots(shape, sources, brightness * peaks, line_width)
            rows.append((y, x, angle, period, name, brightness * _GALLERY_PHOTONS))
    truth = pd.DataFrame(rows, columns=["y", "x", "angle_deg", "period_deg", "template", "photons"])
    return Scene(expose(clean, _GALLERY_PHOTONS, rng), clean, truth)


def hair_bundles(
    grid: tuple[int, int] = (6, 8), *, seed: int = 0, photons: float = 40.0, spread: float = 20.0
) -> Scene:
    """Rows of V-shaped bundles of stereocilia, about 12 px in radius, each with a spot ahead of its tip.

    A bundle's angle is where its tip points: 90°, with a standard deviation of `spread` degrees.
    """
    rng = np.random.default_rng(seed)
    tile = 44
    shape = (tile * grid[0], tile * grid[1])
    points = tile * (np.indices(grid).reshape(2, -1).T + 0.5)
    points = points + rng.uniform(-3, 3, points.shape)
    centres = points[:, 1] - 1j * points[:, 0]
    angles = rng.normal(90, spread, len(centres)) % 360

    wing = 3 + 2.6 * np.arange(1, 5) * np.exp(1j * np.radians(130))
    spots = np.r_[7.5, 3, wing, wing.conj()]
    peaks = np.r_[1.2, 0.9, np.tile([0.85, 0.8, 0.7, 0.6], 2)] * rng.lognormal(0, 0.15, (len(centres), 1))
    clean = draw_spots(shape, centres[:, None] + spots * np.exp(1j * np.radians(angles))[:, None], peaks, 2.8)
    clean += cloudy_haze(shape, 0.25, tile / 2, rng)
    truth = pd.DataFrame({"y": points[:, 0], "x": points[:, 1], "angle_deg": angles, "period_deg": 360})
    return Scene(expose(clean, photons, rng), clean, truth)
