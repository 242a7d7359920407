"""The Cramér-Rao lower bound on a pattern's angle."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from steerpoint.design.forecast import Design, fisher_by_harmonic
from steerpoint.steerable.bounds import WaveletBound, information, invert, wavelet_bound
from steerpoint.steerable.harmonics import HarmonicSpec, choose_harmonics, parse_harmonics
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.patterns import Pattern, highest_harmonic, make_pattern
from steerpoint.steerable.profiles import check_profile
from steerpoint.steerable.templates import ArmsTemplate, ArrayTemplate, TemplateLike

HIGHEST_HARMONIC = 100  # where "all" and "best" stop for a pattern that has no pixels to set a limit
_FARTHEST_HARMONIC = 10_000
_FARTHEST_SCALE = 20


def crlb(
    template: TemplateLike = "Y",
    *,
    profile: str | None = None,
    harmonics: HarmonicSpec = None,
    scales: Iterable[float] | None = None,
    gamma: float = 0.0,
    sigma0: float = 1.0,
    white: float = 0.0,
    radius: float | None = None,
    **shape: float,
) -> float:
    """The least variance, in rad², with which any unbiased estimator can know a pattern's angle.

    The centre and the amplitude count as known, as in the paper.

    Parameters
    ----------
    template
        "J1" to "J4", or any template of `measure`. Arms have brightness 1; an array has its own.
    profile, harmonics, scales
        The detector, as in `measure`. No profile is the general detector (Theorem 2), one scale the
        conventional one (Corollary 1), and several are wavelets (Theorem 3).
    gamma, sigma0, white
        The background, of power spectrum ``sigma0² ω^(-2 gamma) + white²``.
    radius
        Cut the filters to a disc of pixels, as `measure` does: the result is then the square of its
        `crlb_deg`, in radians. Left out, they reach as far as in the paper.
    **shape
        `line_width` of arms (3 px); `beta` of J1 to J4 (28); `lam` of J2 (2.1); `alpha` of J4 (2.5).

    Examples
    --------
    >>> round(crlb("J2", profile="meyer", harmonics="fold:4", scales=[-1, 0], gamma=2.5), 5)
    0.11244
    """
    noise = Noise(sigma0, gamma, white)
    if radius is not None:
        model = Design(template, radius, noise, shape, profile, scales, harmonics).estimator().filters
        return invert(fisher_by_harmonic(model, noise)[:, 0, 0].sum())
    pattern = make_pattern(template, **shape)
    profile, chosen_scales = check_scales(profile, scales)
    used = choose(pattern, harmonics, noise, profile, chosen_scales)
    return invert(pattern_information(pattern, used, noise, profile, chosen_scales).sum())


def wavelet_crlb(
    template: TemplateLike,
    pairs: ArrayLike,
    *,
    profile: str = "meyer",
    gamma: float = 0.0,
    sigma0: float = 1.0,
    **shape: float,
) -> WaveletBound:
    """Theorem 3: the bound for any set of (harmonic, scale) `pairs`, with its lower and upper limits.

    Returns (crlb, lower, upper) in rad². The other arguments are those of `crlb`.

    Examples
    --------
    >>> bound = wavelet_crlb("J2", [(3, 0), (3, -1), (3, -3), (6, 0)], gamma=2.5)
    >>> bound.lower < bound.crlb < bound.upper
    True
    """
    if profile == "log":
        raise ValueError(
            "Expected a band-limited profile; received 'log', whose scales all overlap, so that "
            "Theorem 3 does not hold. Use crlb, which inverts the dense covariance."
        )
    values = np.asarray(pairs, dtype=float)
    if values.ndim != 2 or values.shape[1] != 2 or not np.isfinite(values).all() or (values % 1).any():
        raise ValueError(f"Expected a list of (harmonic, scale) pairs of whole numbers; received {pairs!r}.")
    parse_harmonics(values[:, 0])
    check_scales(profile, values[:, 1])
    distinct = {(abs(int(harmonic)), int(scale)) for harmonic, scale in values}
    return wavelet_bound(make_pattern(template, **shape), distinct, profile, Noise(sigma0, gamma))


def check_scales(profile: str | None, scales: Iterable[float] | None) -> tuple[str | None, list[float]]:
    """A detector's profile, which is Meyer's if only scales are given, and its scales from fine to coarse."""
    if profile is None and scales is None:
        return None, []
    profile = "meyer" if profile is None else profile
    check_profile(profile)
    values = np.unique(np.asarray(0 if scales is None else scales, dtype=float))
    if not len(values) or not (np.abs(values) <= _FARTHEST_SCALE).all():
        raise ValueError(
            f"Expected one or more scales from -{_FARTHEST_SCALE} to {_FARTHEST_SCALE}; received {scales!r}."
        )
    return profile, values.tolist()


def pattern_information(
    pattern: Pattern, harmonics: np.ndarray, noise: Noise, profile: str | None, scales: Sequence[float]
) -> np.ndarray:
    """`information`, refusing the one case in which it is infinite."""
    if profile is None and isinstance(pattern, ArmsTemplate) and not (noise.sigma0 and noise.gamma):
        raise ValueError(
            "Expected a radius or a profile: on white noise, endless arms give the general detector "
            "their angle exactly."
        )
    return information(pattern, harmonics, noise, profile, scales)


def choose(
    pattern: Pattern, harmonics: HarmonicSpec, noise: Noise, profile: str | None, scales: Sequence[float]
) -> np.ndarray:
    """The harmonics that a user's choice stands for."""
    match parse_harmonics(harmonics):
        case _ if isinstance(pattern, ArrayTemplate):
            highest = highest_harmonic(pattern)
        case (str(strategy), int(count)):
            highest = max(HIGHEST_HARMONIC, count * (1 if strategy == "first" else pattern.symmetry))
        case list(listed):
            highest = listed[-1]
        case _:
            highest = HIGHEST_HARMONIC
    every = np.arange(min(highest, _FARTHEST_HARMONIC) + 1)
    held = pattern_information(pattern, every, noise, profile, scales)
    return np.array(choose_harmonics(harmonics, held, pattern.symmetry))
