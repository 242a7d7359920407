"""The numbers that a design needs, taken from an image like those that will be measured."""

from typing import Any, NamedTuple

import numpy as np

from steerpoint.design.typical_noise import estimate_noise
from steerpoint.detection.detect import detect
from steerpoint.fit.arguments import checked_options
from steerpoint.junctions.measurement import measure_arms
from steerpoint.steerable.noise import Noise
from steerpoint.survey.plane import PlaneSurvey
from steerpoint.survey.sizes import Sizes

_SIDE = 512


class Survey(NamedTuple):
    """`contrast` and `se_deg` are medians over the arms that were measured; NaN if there are none."""

    noise: Noise
    sizes: Sizes
    arms: int
    contrast: float
    se_deg: float


def survey(plane: Any, near: Any, polarity: str = "bright") -> Survey:
    """Look at the part of a plane about the place `near`. The noise is what the junctions' fits leave."""
    corner = np.clip(np.rint(near) - _SIDE // 2, 0, np.maximum(np.subtract(plane.shape, _SIDE), 0)).astype(
        int
    )
    part = np.asarray(plane[corner[0] : corner[0] + _SIDE, corner[1] : corner[1] + _SIDE], dtype=float)
    sizes, dark = PlaneSurvey(part, checked_options(None, None, None, polarity)).at(None)
    part = -part if dark else part
    junctions = detect(part, **sizes._asdict())
    arms = measure_arms(part, junctions, **sizes._asdict()).query("status == 'ok'")
    noise = estimate_noise(part, junctions, **sizes._asdict())
    return Survey(noise, sizes, len(arms), float(arms["amplitude"].median()), float(arms["se_deg"].median()))
