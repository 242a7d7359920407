"""What `measure` will achieve with a detector, computed from the very filters that it uses."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from steerpoint.core import limits
from steerpoint.core.angles import Z_95
from steerpoint.fit.arguments import checked_number, checked_options
from steerpoint.fit.likelihood import derivatives, energy, gram, ladder_step
from steerpoint.fit.model import Model
from steerpoint.fit.rivals import NEAR_TIE
from steerpoint.fit.search import COARSE_BAND_TIMES_RADIUS, coarse_model
from steerpoint.junctions import detectors, rigid
from steerpoint.junctions.measurement import template_plan
from steerpoint.steerable.harmonics import STRATEGIES, HarmonicSpec, choose_harmonics
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.patterns import AnalyticPattern, make_pattern
from steerpoint.steerable.templates import ArmsTemplate, TemplateLike
from steerpoint.survey.sizes import Sizes

_MARGIN = 2.5  # standard deviations by which a pattern must clear each of the estimator's thresholds
_ANGLE, _AMPLITUDE, _CENTRE = 0, 1, slice(2, 4)  # rows of the Fisher matrix


@dataclass(frozen=True, eq=False)
class Design:
    """A pattern, its background and a detector. Fields are named as in `measure` and `crlb`."""

    template: TemplateLike
    radius: float
    noise: Noise
    shape: dict[str, float] = field(default_factory=dict)
    profile: str | None = None
    scales: Any = None
    harmonics: HarmonicSpec = None
    fit_centre: bool = True

    @cached_property
    def options(self) -> dict[str, Any]:
        """The arguments of `measure` that this design sets. An analytic pattern becomes an array."""
        radius = checked_number("radius", self.radius, limits.MIN_RADIUS, limits.MAX_RADIUS)
        pattern = make_pattern(self.template, **self.shape)
        template = (
            pattern.image(math.ceil(radius) + 6) if isinstance(pattern, AnalyticPattern) else self.template
        )
        return {
            "template": template,
            "radius": radius,
            "line_width": pattern.line_width if isinstance(pattern, ArmsTemplate) else None,
            "profile": self.profile,
            "scales": self.scales,
            "harmonics": self.harmonics,
            "fit_centre": self.fit_centre,
        }

    def estimator(self, **changes: Any) -> Any:
        """The estimator that `measure` builds when it is told the noise, with these arguments changed."""
        given = self.options | changes
        options = checked_options(given["radius"], given["line_width"], None, "bright", self.noise)
        detector = detectors.checked_detector(
            given["profile"], given["harmonics"], given["scales"], self.noise
        )
        plan = template_plan(
            given["template"], (limits.MAX_TEMPLATE_SIDE,) * 2, options, detector, self.fit_centre
        )
        return plan.estimator_for(Sizes(given["radius"], plan.options.line_width or 0))


def fisher_by_harmonic(model: Model, noise: Noise) -> np.ndarray:
    """Each harmonic's Fisher matrix at amplitude 1, over angle, amplitude, centre y and x, and width."""
    one, root_weights = np.ones((1, 1)), model.variances(noise)[None] ** -0.5
    unit = root_weights.max()  # the rows are single precision
    rung = ladder_step(np.zeros(1))
    rows = derivatives(model, 0 * one, one, rung, (root_weights / unit).astype(np.float32))[:, :-1]
    harmonics = model.bank.harmonics
    each = [gram(rows.compress(harmonics == n, axis=2))[0] for n in range(harmonics.max() + 1)]
    return np.array(each, dtype=float) * unit**2


class Forecast:
    """Errors are standard deviations in degrees, for a pattern whose contrast is 1 grey level.

    They are inversely proportional to the contrast, which is the brightness of an arm or the
    largest value of an array.
    """

    def __init__(self, design: Design) -> None:
        chosen = design.estimator()
        self.model: Model = chosen.filters
        self.period_deg: float = chosen.period_deg
        self.harmonics = [int(n) for n in np.unique(self.model.bank.harmonics) if n]
        self.design = design if design.harmonics is None else replace(design, harmonics=self.harmonics)
        template = self.model.template
        self.peak = 1.0 if isinstance(template, ArmsTemplate) else float(np.abs(template.values).max())
        self._fisher = (
            fisher_by_harmonic(design.estimator(harmonics=None).filters, design.noise) / self.peak**2
        )

        # The general detector finds the centre, whichever filters then give the angle.
        general = design.estimator(profile=None, scales=None, harmonics=None).model
        joint = fisher_by_harmonic(general, design.noise).sum(axis=0) / self.peak**2
        joint[_CENTRE, _CENTRE] += 1e-4 * np.trace(joint[_CENTRE, _CENTRE]) * np.eye(2)  # a line can slide
        self._joint_covariance = np.linalg.inv(joint)

    @property
    def information(self) -> np.ndarray:
        """The Fisher information of each harmonic from 0, in rad⁻²."""
        return self._fisher[:, _ANGLE, _ANGLE]

    @property
    def crlb_deg(self) -> float:
        return math.degrees(self.information[self.harmonics].sum() ** -0.5)

    @property
    def error_deg(self) -> float:
        """The bound, plus what a fitted centre adds."""
        return self._error_with(self.harmonics)

    @property
    def general_error_deg(self) -> float:
        """The error of the general detector with every harmonic, which is the default of `measure`."""
        known_centre = 1 / np.linalg.inv(self._joint_covariance)[_ANGLE, _ANGLE]
        variance = self._joint_covariance[_ANGLE, _ANGLE] if self.design.fit_centre else known_centre
        return math.degrees(math.sqrt(variance))

    def _error_with(self, harmonics: list[int]) -> float:
        fisher = self._fisher[harmonics].sum(axis=0)
        if fisher[_ANGLE, _ANGLE] < 1e-5 * self.information.sum():
            return math.inf
        variance = 1 / fisher[_ANGLE, _ANGLE]
        if self.design.fit_centre:
            turn, covariance = fisher[_ANGLE, _CENTRE] * variance, self._joint_covariance
            variance += detectors.variance_from_centre(
                turn, covariance[_CENTRE, _CENTRE], covariance[_CENTRE, _ANGLE]
            )
            variance = max(variance, covariance[_ANGLE, _ANGLE])
        return math.degrees(math.sqrt(variance))

    def error_curves(self) -> dict[str, np.ndarray]:
        """For each strategy, the error with 1, 2, ... harmonics, for as many as can be resolved."""
        symmetry, highest = self.model.template.symmetry, len(self.information) - 1
        curves = {}
        for strategy in STRATEGIES:
            counts = range(1, highest // (symmetry if strategy == "fold" else 1) + 1)
            sets = (choose_harmonics(f"{strategy}:{n}", self.information, symmetry) for n in counts)
            curves[strategy] = np.array([self._error_with(list(harmonics)) for harmonics in sets])
        return curves

    @cached_property
    def least_contrast(self) -> float:
        """Below this, some patterns are lost in the noise or ambiguous, which the bound cannot show."""
        signal = self._fisher[self.harmonics, _AMPLITUDE, _AMPLITUDE]
        overall = math.sqrt(self._joint_covariance[_AMPLITUDE, _AMPLITUDE])
        # The likelihood against the angle, without noise. Its second peak must lose by a clear margin.
        turns = np.linspace(0, np.radians(self.period_deg), 2048)
        match = np.cos(np.outer(turns, self.harmonics)) @ signal / signal.sum()
        rival = match[1:-1][(match[1:-1] > match[:-2]) & (match[1:-1] >= match[2:])].max(initial=0)
        lead = _MARGIN + math.sqrt(_MARGIN**2 + NEAR_TIE)
        in_filters = max(detectors.LEAST_SNR + _MARGIN, lead / math.sqrt(max(1 - rival**2, 1e-9)))
        in_general = (rigid.LEAST_SNR + _MARGIN) * max(overall, self._search_noise())
        return max(in_general, in_filters / math.sqrt(signal.sum()))

    def _search_noise(self) -> float:
        """The error of the contrast in the blurred search that starts each fit. Thin lines suffer there."""
        model, weights = coarse_model(self.model.template, self.model.geometry, COARSE_BAND_TIMES_RADIUS)
        signal = weights * energy(model.pattern)
        return self.peak * math.sqrt(signal @ (weights * model.variances(self.design.noise))) / signal.sum()

    def contrast_for(self, interval_deg: float) -> float:
        """The contrast at which the 95% interval is ± this, and the pattern stands out from the noise."""
        return max(Z_95 * self.error_deg / interval_deg, self.least_contrast)

    def pictures(self) -> tuple[np.ndarray, np.ndarray]:
        """The template, and its projection on the detector's filters; NaN outside the radius."""
        radius = self.design.radius
        dy, dx = np.meshgrid(*[np.linspace(-radius, radius, 81)] * 2, indexing="ij")
        projection = (self.model.bank.sample(dy, dx).conj() @ self.model.pattern).real.reshape(dy.shape)
        inside = np.where(np.hypot(dy, dx) <= radius, 1, np.nan)
        return self.model.template.render(dy, dx) * inside, projection * inside
