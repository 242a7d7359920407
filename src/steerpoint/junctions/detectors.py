"""The paper's conventional and wavelet detectors, and the general one with chosen harmonics.

Their filters are too few to find the centre or learn the background, so the general detector does that
first. The angle then comes from the chosen filters alone, through the same likelihood.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from steerpoint.core import limits
from steerpoint.core.angles import wrap
from steerpoint.core.table import Status
from steerpoint.fit.background import Known
from steerpoint.fit.likelihood import (
    Fits,
    angular_scan,
    derivatives,
    diagonal,
    energy,
    gram,
    ladder_step,
)
from steerpoint.fit.model import Geometry, Model, general_model
from steerpoint.fit.rivals import NEAR_TIE, choose
from steerpoint.fit.scoring import maximise
from steerpoint.fit.search import Scan, Starts, likely_peaks
from steerpoint.fit.windows import Windows
from steerpoint.junctions.rigid import Judged, Peaks, RigidEstimator
from steerpoint.steerable.bank import GRID_BAND, Disc, FilterBank
from steerpoint.steerable.harmonics import HarmonicSpec, choose_harmonics, parse_harmonics
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.profiles import check_well_posed, radial_profile
from steerpoint.steerable.templates import Template

LEAST_INSIDE = 0.01  # a filter with less of its energy within the radius is not resolved
LEAST_SNR = 4.0  # lower than the general detector's, since the centre is no longer searched for
OTHER_PEAK = 5.0  # standard errors from the general detector's angle, which chance does not reach
MOST_SCALES, COARSEST_SCALE = 16, 8  # at scale 8 a filter is wider than the largest radius
FINEST_PIXEL = 0.9  # of a pixel's height: a scale may be this much finer than the rows
LEAST_SIGNAL, STRONG_SIGNAL = 1e-6, 1e-4  # shares of the energy: above rounding, and enough to set the period
_STRIDE = 0.1  # the most, in radians, that one step for another line width may turn a fit


@dataclass(frozen=True)
class Detector:
    """A choice of filters. With no profile, each harmonic has the best one for the background."""

    profile: str | None
    scales: tuple[float, ...]
    harmonics: HarmonicSpec


def checked_detector(profile: Any, harmonics: Any, scales: Any, noise: Noise | None) -> Detector | None:
    """The detector that these arguments name, or None for the default one."""
    parsed = parse_harmonics(harmonics)
    chosen = tuple(parsed) if isinstance(parsed, list) else parsed and f"{parsed[0]}:{parsed[1]}"
    if profile is None and scales is None:
        return Detector(None, (), chosen) if chosen else None
    profile = "meyer" if profile is None else profile
    check_well_posed(profile, noise.gamma if noise and noise.sigma0 else 0.0)
    try:
        values = np.unique(np.asarray([0] if scales is None else scales, dtype=float))
    except (TypeError, ValueError):
        raise TypeError(f"scales must be a list of numbers, got {scales!r}") from None
    if not len(values) or len(values) > MOST_SCALES or not (values <= COARSEST_SCALE).all():
        raise ValueError(
            f"scales must be 1 to {MOST_SCALES} numbers of at most {COARSEST_SCALE}, got {scales!r}"
        )
    if values[0] < 0:
        raise ValueError(
            f"scales must be 0 or more, since pixels hold nothing finer than scale 0; got {scales!r}"
        )
    return Detector(profile, tuple(values.tolist()), chosen)


@lru_cache(maxsize=4)
def _profile_model(
    template: Template, geometry: Geometry, profile: str, scales: tuple[float, ...], noise: Noise | None
) -> Model:
    """The template in every harmonic of this profile that the disc can hold."""
    finest = 2.0 ** scales[0]
    if finest < FINEST_PIXEL * geometry.aspect:
        raise ValueError(
            f"scales must be at least {math.ceil(math.log2(FINEST_PIXEL * geometry.aspect))} "
            "for pixels that are "
            f"{geometry.aspect:g} times as tall as wide, got {list(scales)}"
        )
    if geometry.radius > limits.MAX_RADIUS_AT_SCALE_0 * finest:
        raise ValueError(
            f"radius must be at most {limits.MAX_RADIUS_AT_SCALE_0 * finest:g} at scale {scales[0]:g}, "
            f"got {geometry.radius:g}. Use a coarser scale"
        )
    disc = Disc(geometry.radius, float(np.clip(GRID_BAND * finest / np.pi, 1, max(geometry.disc.spacing, 1))))
    spectra = np.stack([radial_profile(profile, disc.frequencies, scale) for scale in scales])
    highest = min(int(np.pi * geometry.radius / finest) + 1, limits.MAX_HARMONIC)
    spectra = spectra[spectra.any(axis=1)]
    bank = FilterBank(disc, dict.fromkeys(range(1, highest + 1), spectra), LEAST_INSIDE, noise)
    if not len(bank.harmonics):
        raise ValueError(
            f"filters of scale {scales[0]:g} do not fit within a radius of {geometry.radius:g}. "
            "Use a finer scale or a larger radius"
        )
    return Model(template, geometry, bank)


@lru_cache(maxsize=8)
def _restricted(whole: Model, harmonics: tuple[int, ...]) -> Model:
    return Model(whole.template, whole.geometry, whole.bank.only(harmonics))


def detector_model(
    template: Template, geometry: Geometry, detector: Detector, noise: Noise | None
) -> tuple[Model, int]:
    """The template in the detector's filters, and the symmetry that it has there."""
    if detector.profile is None:
        whole = general_model(template, geometry, noise)
    else:
        whole = _profile_model(template, geometry, detector.profile, detector.scales, noise)
    weights = 1 / whole.variances(noise) if noise and (noise.sigma0 or noise.white) else whole.first_weights
    signal = np.bincount(whole.bank.harmonics, weights * energy(whole.pattern))
    order = np.arange(len(signal))
    harmonics = choose_harmonics(detector.harmonics, order**2 * signal, template.symmetry)
    carrying = [
        n for n in harmonics if n % template.symmetry == 0 and signal[n] > LEAST_SIGNAL * signal[1:].sum()
    ]
    if not carrying:
        turning = order[template.symmetry :: template.symmetry]
        strongest = sorted(turning[np.argsort(-signal[turning])[:3]].tolist())
        remedy = f"its strongest are {strongest}" if strongest else "use a larger radius or a finer scale"
        raise ValueError(f"the template has no signal in harmonics {list(harmonics)}; {remedy}")
    strong = [n for n in carrying if signal[n] > STRONG_SIGNAL * signal[carrying].sum()]
    return _restricted(whole, harmonics), math.gcd(*strong)


def variance_from_centre(turn: np.ndarray, centre: np.ndarray, centre_angle: np.ndarray) -> np.ndarray:
    """What a detector's variance gains, or loses, by taking its centre from the general fit.

    A centre that is off by d turns the detector's angle by -turn · d. That fit saw the same noise, so d
    and the detector's own error have the covariance ``centre @ turn + centre_angle``, in its covariances.
    """
    return -(turn * ((centre @ turn[..., None])[..., 0] + 2 * centre_angle)).sum(axis=-1)


def _at_width(
    model: Model, fits: Fits, log_widening: np.ndarray, shift: np.ndarray
) -> tuple[Fits, np.ndarray]:
    """The fits refined for this line width, and their Fisher matrices.

    The centre lies `shift` away from where the coefficients were taken.
    """
    rung, root_weights = ladder_step(log_widening), np.sqrt(fits.weights)
    angles, amplitudes = fits.angles, fits.amplitudes
    for _ in range(2):
        rows = derivatives(model, angles, amplitudes, rung, root_weights)
        rows[:, -1] = fits.coefficients * root_weights - rows[:, -1]
        products = gram(rows[:, :-1], rows).astype(float)
        score = products[:, :2, -1] - (products[:, :2, 2:4] @ shift[..., None])[..., 0]
        step = score / (diagonal(products[:, :2, :2]) + 1e-30)
        angles = angles + np.clip(step[:, :1], -_STRIDE, _STRIDE)
        amplitudes = np.maximum(amplitudes + step[:, 1:], 1e-4)
    fisher = gram(derivatives(model, angles, amplitudes, rung, root_weights)[:, :-1]).astype(float)
    return replace(fits, angles=angles, amplitudes=amplitudes, log_widening=log_widening), fisher


class DetectorEstimator(RigidEstimator):
    """A rigid template, measured with chosen filters."""

    def __init__(
        self, template: Template, geometry: Geometry, noise: Noise | None, move: bool, detector: Detector
    ) -> None:
        super().__init__(template, geometry, noise, move)
        self.chosen, symmetry = detector_model(template, geometry, detector, noise)
        self.period_deg = 360 / symmetry

    @property
    def filters(self) -> Model:
        return self.chosen

    def assessed(self, windows: Windows, scan: Scan, climbed: Peaks) -> Judged:
        model, period = self.chosen, np.radians(self.period_deg)
        first = super().assessed(windows, scan, climbed)
        if self.noise:
            background = Known.given(model, windows, self.noise)
        else:
            background = Known(first.fits.background @ (1 / model.backgrounds))
        centred = replace(windows, clicks=first.fits.centres)
        coefficients, rounded = model.coefficients_of(windows.values, centred.clicks)
        angles, amplitudes = angular_scan(model, coefficients, background.weights, period)
        window, peak = likely_peaks(amplitudes)
        starts = Starts(window, centred.clicks[window], angles[peak, None], amplitudes[window, peak, None])
        fits, rivals = choose(maximise(model, centred, starts, background, move=False, start_sigma=0), period)
        # The filters may repeat sooner than the pattern, whose true turn decides what a missed centre does.
        fits.angles = first.fits.angles + wrap(fits.angles - first.fits.angles, period)
        fits, fisher = _at_width(model, fits, first.fits.log_widening, centred.clicks - rounded)

        bound = 1 / (fisher[:, 0, 0] + 1e-30)
        from_centre = variance_from_centre(
            fisher[:, 0, 2:4] * bound[:, None],
            first.errors.centre_covariance,
            first.errors.centre_angle_covariance[..., 0],
        )
        variance = bound * first.errors.inflation[:, 0] + from_centre
        variance = np.max([variance, bound, first.errors.se[:, 0] ** 2], axis=0)
        errors = replace(
            first.errors,
            crlb=np.sqrt(bound)[:, None],
            covariance=variance[:, None, None],
            snr=fits.amplitudes * np.sqrt(fisher[:, 1:2, 1]),
        )
        other_peak = np.abs(wrap(fits.angles - first.fits.angles, period)) > OTHER_PEAK * errors.se
        status = np.where(
            rivals.near_tie(errors.se, NEAR_TIE * errors.felt_noise) | other_peak, Status.ambiguous, Status.ok
        )
        status[errors.snr < LEAST_SNR] = Status.no_pattern
        return Judged(fits, errors, np.maximum(status, first.status))
