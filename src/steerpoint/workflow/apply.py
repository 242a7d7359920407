"""The one way from settings to numbers, for the widget, the command and Python alike."""

from typing import Any

import pandas as pd

from steerpoint.detection.detect import detect
from steerpoint.io.settings import Settings
from steerpoint.junctions.measurement import measure, measure_arms


def apply_settings(
    image: Any, points: Any, settings: Settings, *, pixel_size: tuple[float, float] | None = None
) -> pd.DataFrame:
    """Measure `points` in a one-channel array (..., Y, X). With `points=None` they are detected first.

    `pixel_size` is the image's own, (y, x) in µm; `settings.pixel_size` overrides it.
    The caller has already picked the scene, channel, frames and z.
    """
    if points is None:
        points = detect(image, sensitivity=settings.sensitivity, **detection_options(settings, pixel_size))
    if settings.arms is None:
        return measure(image, points, **measure_options(settings, pixel_size))
    return measure_arms(image, points, **measure_options(settings, pixel_size))


def measure_options(settings: Settings, pixel_size: tuple[float, float] | None = None) -> dict[str, Any]:
    """The keyword arguments of `measure`, or of `measure_arms` when `settings.arms` is set."""
    rigid = ("template", "profile", "harmonics", "scales", "fit_centre")
    names = (*(rigid if settings.arms is None else ("arms",)), "noise")
    return _shared_options(settings, pixel_size) | {name: getattr(settings, name) for name in names}


def detection_options(settings: Settings, pixel_size: tuple[float, float] | None = None) -> dict[str, Any]:
    """The keyword arguments that `detect` and `search_steps` share."""
    template = settings.template if settings.detect_by == "template" else None
    return _shared_options(settings, pixel_size) | {"template": template}


def _shared_options(settings: Settings, pixel_size: tuple[float, float] | None) -> dict[str, Any]:
    return {
        "radius": settings.radius,
        "line_width": settings.line_width,
        "pixel_size": settings.pixel_size or pixel_size,
        "polarity": settings.polarity,
    }
