"""Radial profiles ĥ(ω) of the steerable filters ĥ(ω) e^(jnφ), with ω in radians a pixel."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

Shape = Callable[[np.ndarray], np.ndarray]


def _meyer_form(ramp: Shape, omega: np.ndarray) -> np.ndarray:
    rise = np.sin(np.pi / 2 * ramp(np.clip(4 * omega / np.pi - 1, 0, 1)))
    fall = np.sin(np.pi / 2 * (1 - ramp(np.clip(2 * omega / np.pi - 1, 0, 1))))
    return rise * fall


def _simoncelli(omega: np.ndarray) -> np.ndarray:
    inside = (omega > np.pi / 4) & (omega < np.pi)
    return inside * np.cos(np.pi / 2 * np.log2(np.clip(2 * omega / np.pi, 0.5, 2)))


def _papadakis(omega: np.ndarray) -> np.ndarray:
    return np.select(
        [omega < 0.3 * np.pi, omega < 0.5 * np.pi, omega < 0.6 * np.pi, omega < np.pi],
        [0.0, np.sqrt((1 + np.sin(5 * omega)) / 2), 1.0, np.sqrt((1 - np.sin(2.5 * omega)) / 2)],
    )


_SHAPES: dict[str, Shape] = {
    "meyer": partial(_meyer_form, lambda t: t**4 * (35 - 84 * t + 70 * t**2 - 20 * t**3)),
    "log": lambda omega: omega**2 * np.exp(-(omega**2) / 2),  # a Gaussian of 1 px at scale 0
    "shannon": lambda omega: 1.0 * ((omega > np.pi / 2) & (omega <= np.pi)),
    "simoncelli": _simoncelli,
    "papadakis": _papadakis,
    "held": partial(_meyer_form, lambda t: 3 * t**2 - 2 * t**3),
}
PROFILES = tuple(_SHAPES)

# Within an octave that starts at a power of two times π, a profile has a kink only at these ratios.
_PANEL_STARTS = np.array([1.0, 1.2])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def check_profile(name: str) -> None:
    """Raise ValueError unless `name` is one of `PROFILES`."""
    if name not in PROFILES:
        raise ValueError(f"Expected a profile among {', '.join(PROFILES)}; received {name!r}.")


def check_well_posed(name: str, gamma: float) -> None:
    """Raise ValueError unless the profile's response to a background ω^(-2γ) has a finite variance."""
    check_profile(name)
    if name == "log" and gamma >= 3:
        raise ValueError(
            f"The profile 'log' needs gamma below 3; received {gamma:g}. It falls only as ω² towards "
            "zero frequency, so its response to so steep a background has infinite variance. "
            "Use a band-limited profile such as 'meyer'."
        )


def radial_profile(name: str, omega: ArrayLike, scale: float = 0) -> np.ndarray:
    """Return 2^i ĥ(2^i ω) for scale i, with (1/2π) ∫ ĥ² ω dω = 1. A larger scale is coarser."""
    check_profile(name)
    stretch = 2.0**scale
    return stretch * _SHAPES[name](stretch * np.asarray(omega, dtype=float)) / _norm(name)


def _band(name: str) -> tuple[float, float]:
    """The frequencies outside which the profile at scale 0 is zero, or below 10⁻⁵ of its peak."""
    return (np.pi / 2048, 2 * np.pi) if name == "log" else (np.pi / 4, np.pi)


def quadrature(
    name: str, scales: Sequence[float] = (0,), step: float = np.pi
) -> tuple[np.ndarray, np.ndarray]:
    """Nodes ω and weights w such that Σ w f(ω) is (1/2π) ∫ f(ω) ω dω over the bands of these scales.

    The Gauss-Legendre panels end at every kink of the profiles. Below π none is wider than `step`,
    which an integrand that oscillates must set.
    """
    low, high = _band(name)
    octaves = low * 2.0 ** np.arange(round(np.log2(high / low)))
    at_scale_0 = np.append(np.outer(octaves, _PANEL_STARTS), high)
    if name == "log":  # even its finest scales reach down to a pattern's lowest frequencies
        scales = [*scales, *range(int(min(scales)), 1)]
    edges = np.unique([at_scale_0 / 2.0**scale for scale in scales])
    edges = np.union1d(edges, np.arange(edges[0], min(edges[-1], np.pi), step))
    half = np.diff(edges)[:, None] / 2
    omega = (edges[:-1, None] + half * (1 + _NODES)).ravel()
    return omega, (half * _WEIGHTS).ravel() * omega / (2 * np.pi)


@cache
def _norm(name: str) -> float:
    omega, weights = quadrature(name)
    return float(np.sqrt(weights @ _SHAPES[name](omega) ** 2))
