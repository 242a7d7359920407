"""The public estimators: one angle a point, or one an arm."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd

from steerpoint.core import limits
from steerpoint.fit.arguments import Options, checked_image, checked_options, checked_points
from steerpoint.fit.model import Geometry
from steerpoint.fit.sequence import Estimator
from steerpoint.junctions.arms import ARM_COUNTS, ArmsEstimator
from steerpoint.junctions.detectors import Detector, DetectorEstimator, checked_detector
from steerpoint.junctions.hints import Hint
from steerpoint.junctions.pipeline import Plan, measure_points
from steerpoint.junctions.rigid import RigidEstimator
from steerpoint.steerable.harmonics import HarmonicSpec
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.templates import FWHM_PER_SIGMA, ArrayTemplate, TemplateLike, make_template
from steerpoint.survey.sizes import Sizes


def template_plan(
    template: TemplateLike,
    shape: tuple[int, ...],
    options: Options,
    detector: Detector | None = None,
    fit_centre: bool = True,
) -> Plan:
    """How to fit a rigid template to planes of this shape."""
    pattern = make_template(template, options.line_width or 1.0)
    if isinstance(pattern, ArrayTemplate):
        if pattern.shape[0] > shape[-2] * options.aspect or pattern.shape[1] > shape[-1]:
            raise ValueError(
                f"the template is larger than the image: it has shape {pattern.shape}, "
                f"and the image {shape[-2:]}"
            )
        radius = options.radius or min(pattern.reach, limits.MAX_RADIUS)
        options = replace(options, radius=radius, line_width=round(pattern.line_width, 1))

    @cache
    def estimator_for(sizes: Sizes) -> Estimator:
        sized = (
            pattern if isinstance(pattern, ArrayTemplate) else replace(pattern, line_width=sizes.line_width)
        )
        geometry = Geometry(sizes.radius, sized.sigma, options.aspect)
        if detector:
            return DetectorEstimator(sized, geometry, options.noise, bool(fit_centre), detector)
        return RigidEstimator(sized, geometry, options.noise, bool(fit_centre))

    return Plan(options, estimator_for, 360 / pattern.symmetry)


def arms_plan(arms: int | str, options: Options, hint: Hint | None = None) -> Plan:
    """How to fit free arms."""
    arms = hint.arms if hint and hint.arms is not None else arms
    expected = f"arms must be 'auto' or a whole number from {ARM_COUNTS[0]} to {ARM_COUNTS[-1]}, got {arms!r}"
    if isinstance(arms, bool) or not isinstance(arms, Integral | str):
        raise TypeError(expected)
    if arms != "auto" and arms not in ARM_COUNTS:
        raise ValueError(expected)
    count = None if arms == "auto" else int(arms)

    def estimator_for(sizes: Sizes) -> Estimator:
        geometry = Geometry(sizes.radius, sizes.line_width / FWHM_PER_SIGMA, options.aspect)
        return ArmsEstimator(geometry, count, options.noise, hint)

    return Plan(options, estimator_for, 360.0, arms=count or 1)


def measure(
    image: Any,
    points: Any,
    template: TemplateLike = "Y",
    *,
    radius: float | None = None,
    line_width: float | None = None,
    pixel_size: tuple[float, float] | None = None,
    polarity: Literal["bright", "dark", "auto"] = "bright",
    profile: str | None = None,
    harmonics: HarmonicSpec = None,
    scales: Sequence[float] | None = None,
    noise: Noise | None = None,
    fit_centre: bool = True,
) -> pd.DataFrame:
    """Measure the orientation of a pattern at each point, with its error bar.

    Angles are in degrees, counter-clockwise from +x with row 0 on top. The method is that of Püspöki et al.,
    "Angular Accuracy of Steerable Feature Detectors", with the centre, amplitude and background fitted too.

    Parameters
    ----------
    image
        A NumPy, Dask or Zarr array of one channel, with axes (..., Y, X). Only pixels near points are read.
    points
        Rows of (..., y, x) in pixels, or a table with the columns ``y`` and ``x``. A point may miss the
        centre by 2 pixels, or by a quarter of the radius if that is more.
    template
        "Y", "X", "T", "arrow" or "line"; a list of arm angles; or a 2-D array with the pattern bright.
    radius, line_width
        How far the pattern is fitted, and its lines' full width at half maximum, in pixels along x.
        Left out, they are estimated from the image, or taken from an array template.
    pixel_size
        (y, x) in µm. With unequal sides, angles are those in the specimen.
    polarity
        Whether the pattern is brighter or darker than its background. "auto" takes it from the image.
    profile, harmonics, scales
        One of the paper's detectors. The default is its general detector with every harmonic.
    noise
        The background, if it is known. Otherwise it is learnt at each point.
    fit_centre
        False takes each point and the line width as exact, as the paper does.

    Returns
    -------
    One row a point, in the order given. Use ``angle_deg`` ± 1.96 ``se_deg`` where ``status`` is "ok".

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.mgrid[-20:21, -20:21]
    >>> rising_line = np.exp(-((x + y) ** 2) / 6)
    >>> measure(rising_line, [20, 20], "line", radius=12, line_width=3)["angle_deg"].round(1).item()
    45.0
    """
    image = checked_image(image)
    options = checked_options(radius, line_width, pixel_size, polarity, noise)
    detector = checked_detector(profile, harmonics, scales, noise)
    plan = template_plan(template, tuple(image.shape), options, detector, fit_centre)
    return measure_points(image, checked_points(points, image.shape), plan)


def measure_arms(
    image: Any,
    points: Any,
    arms: int | Literal["auto"] = 3,
    *,
    radius: float | None = None,
    line_width: float | None = None,
    pixel_size: tuple[float, float] | None = None,
    polarity: Literal["bright", "dark", "auto"] = "bright",
    noise: Noise | None = None,
) -> pd.DataFrame:
    """Measure each arm of the junction at each point, with its own error bar and status.

    `arms` is 2 to 6, or "auto" for all that stand out from the background. Each arm has its own
    width, bend and brightness, and neighbouring junctions and vesicles are fitted too.
    The other arguments are those of `measure`. There is one row an arm, counter-clockwise from +x;
    with "auto", a point that has no junction gets one row.
    """
    image = checked_image(image)
    plan = arms_plan(arms, checked_options(radius, line_width, pixel_size, polarity, noise))
    return measure_points(image, checked_points(points, image.shape), plan)


def measure_hinted_arms(
    image: Any,
    points: Any,
    hints: Mapping[int, Hint],
    arms: int | Literal["auto"] = 3,
    *,
    radius: float | None = None,
    line_width: float | None = None,
    pixel_size: tuple[float, float] | None = None,
    polarity: Literal["bright", "dark", "auto"] = "bright",
    noise: Noise | None = None,
) -> pd.DataFrame:
    """`measure_arms`, with what the user has said about some of the points, by their numbers."""
    image, options = checked_image(image), checked_options(radius, line_width, pixel_size, polarity, noise)
    points = checked_points(points, image.shape)
    groups: dict[Hint, list[int]] = {Hint(): []}
    for number in range(len(points)):
        groups.setdefault(hints.get(number, Hint()), []).append(number)
    tables = []
    for hint, members in groups.items():
        table = measure_points(image, points[members], arms_plan(arms, options, hint))
        tables.append(table.assign(point=np.array(members, np.int64)[table["point"]]))
    joined = pd.concat([table for table in tables if len(table)] or tables)
    return joined.sort_values("point", kind="stable", ignore_index=True)
