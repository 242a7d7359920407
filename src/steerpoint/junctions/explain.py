"""One fit opened up for a person to look at."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from steerpoint.fit.arguments import checked_image, checked_options, checked_points, inside_image, plane_of
from steerpoint.fit.background import background_for
from steerpoint.fit.likelihood import angular_scan, energy
from steerpoint.fit.pixel_kinds import CLIPPED
from steerpoint.fit.windows import kinds_at, read_windows
from steerpoint.junctions.detectors import checked_detector
from steerpoint.junctions.hints import Hint
from steerpoint.junctions.measurement import arms_plan, template_plan
from steerpoint.steerable.resample import Resampler
from steerpoint.steerable.templates import TemplateLike
from steerpoint.survey.plane import PlaneSurvey

SIDE = 49  # pixels of each picture


@dataclass(frozen=True)
class FitView:
    """Square pictures about the fitted centre, in image units and NaN past the radius, and the likelihood."""

    patch: np.ndarray
    model: np.ndarray
    residual: np.ndarray
    angles_deg: np.ndarray
    log_likelihood: np.ndarray  # of the template, or of one arm, at each angle; 0 is an empty patch


def explain_fit(
    image: Any,
    point: Any,
    template: TemplateLike = "Y",
    *,
    arms: int | str | None = None,
    radius: float | None = None,
    line_width: float | None = None,
    pixel_size: Any = None,
    polarity: str = "bright",
    profile: str | None = None,
    harmonics: Any = None,
    scales: Any = None,
    noise: Any = None,
    fit_centre: bool = True,
    hint: Hint | None = None,
) -> FitView | None:
    """The fit that `measure` makes at this point, or `measure_arms` if `arms` is given. None if outside."""
    image = checked_image(image)
    options = checked_options(radius, line_width, pixel_size, polarity, noise)
    if arms is None:
        detector = checked_detector(profile, harmonics, scales, noise)
        plan = template_plan(template, tuple(image.shape), options, detector, fit_centre)
    else:
        plan = arms_plan(arms, options, hint)
    points = checked_points(point, image.shape)[:1]
    if not inside_image(points, image.shape).any():
        return None
    plane = plane_of(image, tuple(int(i) for i in np.rint(points[0, :-2])))
    sizes, dark = PlaneSurvey(plane, plan.options).at(points[0, -2:])
    estimator: Any = plan.estimator_for(sizes)
    geometry = estimator.geometry
    windows = read_windows(plane, points[:, -2:], geometry, dark)
    grid = geometry.radius * np.linspace(-1, 1, SIDE)
    resample = Resampler(grid, geometry.aspect, geometry.half, geometry.travel + 1)
    dy, dx = np.meshgrid(grid, grid, indexing="ij")
    inside = np.hypot(dy, dx).ravel() <= geometry.radius
    if arms is None:
        model, filled = estimator.filters, estimator.mended(windows).windows
        fits = estimator.assessed(filled, *estimator.best_fits(filled)).fits
        coefficients, weights, centre = fits.coefficients, fits.weights, fits.centres[0]
        patch = resample(windows.values, fits.centres)[0][0]
        fitted = (model.bank.sample(dy, dx).conj() @ (coefficients - fits.residuals)[0]).real
        # The filters are blind to a tilted plane, and fade at the rim; the picture puts the plane back.
        planes = np.c_[np.ones(dy.size), dy.ravel(), dx.ravel()]
        fitted += planes @ np.linalg.lstsq(planes[inside], (patch - fitted)[inside], rcond=None)[0]
    else:
        model, (centre, drawn) = estimator.model, estimator.drawn(windows)
        both, centres = np.r_[windows.values, drawn[None]], np.array([centre, centre])
        (patch, fitted), projected = resample(both, centres)[0], model.coefficients_of(both, centres)[0]
        coefficients, background = projected[:1], background_for(model, windows, estimator.noise)
        weights = background.learn(model, np.zeros(1, int), coefficients - projected[1:], 0)[0]

    seen = inside & (kinds_at(windows, geometry, 0, dy + centre[0], dx + centre[1]).ravel() <= CLIPPED)

    def picture(values: np.ndarray, level: float, shown: np.ndarray = seen) -> np.ndarray:
        return np.where(shown, level + values * windows.scales[0], np.nan).reshape(dy.shape)

    angles, amplitudes = angular_scan(model, coefficients, weights, np.radians(estimator.period_deg), 360)
    likelihood = np.maximum(amplitudes[0], 0) ** 2 * (weights[0] @ energy(model.pattern)) / 2
    level = windows.means[0]
    return FitView(
        picture(patch, level),
        picture(fitted, level, inside),
        picture(patch - fitted, 0),
        np.degrees(angles),
        likelihood,
    )
