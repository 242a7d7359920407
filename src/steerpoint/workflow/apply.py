"""The one way from settings to numbers, for the widget, the command and Python alike."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from steerpoint.detection.detect import detect
from steerpoint.io.settings import Settings, pixel_shape, pixel_size_um
from steerpoint.junctions.hints import Hint
from steerpoint.junctions.measurement import measure, measure_arms, measure_hinted_arms
from steerpoint.workflow.pins import with_hand_error


def apply_settings(
    image: Any,
    points: Any,
    settings: Settings,
    *,
    pixel_size: tuple[float, float] | None = None,
    hints: Mapping[int, Hint] | None = None,
) -> pd.DataFrame:
    """Measure `points` in a one-channel array (..., Y, X). With `points=None` they are detected first.

    `pixel_size` is the image's own, (y, x) in µm; `settings.pixel_size` overrides it.
    The caller has already picked the scene, channel, frames and z.
    `hints` guide the free arms of some points, given by their places in `points`.
    """
    if points is None:
        points = detect(image, sensitivity=settings.sensitivity, **detection_options(settings, pixel_size))
    options = measure_options(settings, pixel_size)
    if settings.arms is None:
        table = measure(image, points, **options)
    elif hints:
        pinned = [point for point, hint in hints.items() if hint.pinned]
        table = with_hand_error(measure_hinted_arms(image, points, hints, **options), pinned)
    else:
        table = measure_arms(image, points, **options)
    if pixel_size_um(settings, pixel_size) is None:
        return table.drop(columns=["y_um", "x_um"], errors="ignore")
    return table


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
        "pixel_size": pixel_shape(settings, pixel_size),
        "polarity": settings.polarity,
    }
