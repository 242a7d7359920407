"""One background for a whole image, for planning: what the fits of its junctions leave unexplained."""

from typing import Any

import numpy as np
from scipy import optimize

from steerpoint.fit.arguments import checked_image, checked_options, checked_points, inside_image, plane_of
from steerpoint.fit.likelihood import Linear, energy
from steerpoint.fit.model import Geometry, Model
from steerpoint.fit.search import Scan, Starts
from steerpoint.fit.windows import read_windows
from steerpoint.junctions.rigid import RigidEstimator
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.templates import ArmsTemplate
from steerpoint.survey.plane import PlaneSurvey

MOST_PLACES = 144
WORTH_A_POWER_LAW = 15.0  # twice the log-likelihood by which it must beat white noise
EMPTY_BELOW = 4.0  # the snr that three arms reach in noise alone


class _ThreeArms(RigidEstimator):
    """Straight arms in the filters alone, so that all else there counts as background."""

    def starts(self, scan: Scan) -> Starts:
        return scan.arm_starts(3)


def _spread_places(shape: tuple[int, ...], radius: float) -> np.ndarray:
    axes = []
    for side in shape:
        count = int(np.clip(side / (2 * radius) - 0.5, 1, np.sqrt(MOST_PLACES)))
        axes.append(np.linspace(1.25 * radius, side - 1 - 1.25 * radius, count) if count > 1 else [side // 2])
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2).astype(float)


def _likeliest_noise(model: Model, power: np.ndarray, count: int) -> Noise:
    """The spectrum that best gives this mean power of each coefficient over `count` windows."""
    freedom, band = model.bank.freedom, model.geometry.band

    def shape(parameters: np.ndarray) -> Noise:
        gamma, coloured = parameters
        return Noise(
            float(np.sqrt(coloured) * (band / 2) ** gamma), float(gamma), float(np.sqrt(1 - coloured))
        )

    def scale(noise: Noise) -> float:
        return float((power / model.variances(noise)).sum() / freedom.sum())

    def deviance(noise: Noise) -> float:
        return float(np.log(scale(noise) * model.variances(noise)) @ freedom)

    best = optimize.minimize(
        lambda parameters: deviance(shape(parameters)),
        (1.0, 0.5),
        method="Nelder-Mead",
        bounds=[(0.4, 2.9), (0, 1)],
    )
    white = Noise(white=1.0)
    noise = shape(best.x) if count * (deviance(white) - best.fun) > max(WORTH_A_POWER_LAW, count) else white
    factor = float(np.sqrt(scale(noise)))
    return Noise(noise.sigma0 * factor, noise.gamma, noise.white * factor)


def estimate_noise(
    plane: Any, points: Any = None, *, radius: float | None = None, line_width: float | None = None
) -> Noise:
    """The typical background about these points, or about places spread over the plane.

    Photon noise is counted in the white floor, at the mean brightness.
    """
    plane = plane_of(checked_image(plane), ())
    places = checked_points([] if points is None else points, plane.shape)
    places = places[inside_image(places, plane.shape)]
    options = checked_options(radius, line_width, None, "bright")
    sizes = PlaneSurvey(plane, options).at(places[0] if len(places) else None).sizes
    places = (
        places[:: len(places) // MOST_PLACES + 1]
        if len(places)
        else _spread_places(plane.shape, sizes.radius)
    )

    arm = ArmsTemplate((0.0,), sizes.line_width)
    estimator = _ThreeArms(arm, Geometry(sizes.radius, arm.sigma), None, True)
    model = estimator.model
    windows = read_windows(plane, places, model.geometry, dark=False)
    fits = estimator.best_fits(windows)[1].best
    # Where the arms found nothing, they have only taken some of the noise away.
    empty = (Linear.about(model, fits, True).snr(fits) < EMPTY_BELOW).all(axis=1, keepdims=True)
    power = energy(np.where(empty, fits.coefficients, fits.residuals)) * windows.scales[:, None] ** 2
    level = power @ model.first_weights
    if not level.any():
        raise ValueError("the noise cannot be estimated, because the image is flat there")
    usual = (level > 0) & (level <= 2 * np.median(level[level > 0]))
    return _likeliest_noise(model, power[usual].mean(axis=0), int(usual.sum()))
