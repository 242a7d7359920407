"""The paper's Fisher information, 2 Σ n² u_nᴴ C_n⁻¹ u_n, for filters that are not cut to a disc."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import linalg

from steerpoint.steerable.noise import Noise
from steerpoint.steerable.patterns import Pattern, harmonic_spectra
from steerpoint.steerable.profiles import check_well_posed, quadrature, radial_profile
from steerpoint.steerable.templates import ArrayTemplate

_OCTAVES_BELOW_NYQUIST = range(10)  # scales whose bands cover (0, π] for the general detector


def _nodes(pattern: Pattern, profile: str, scales: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """A quadrature fine enough for this pattern: the larger an array, the faster its spectrum swings."""
    step = 40 / max(pattern.shape) if isinstance(pattern, ArrayTemplate) else np.pi
    return quadrature(profile, scales, step)


def coefficients(
    pattern: Pattern, harmonics: np.ndarray, profile: str, scales: Sequence[float]
) -> np.ndarray:
    """u = ⟨J, filter⟩, with axes (harmonic, scale)."""
    omega, weights = _nodes(pattern, profile, scales)
    profiles = np.array([radial_profile(profile, omega, scale) for scale in scales])
    return harmonic_spectra(pattern, harmonics, omega) @ (profiles * weights).T


def covariance(profile: str, scales: Sequence[float], noise: Noise) -> np.ndarray:
    """C_n between scales, which is the same in every harmonic (Theorem 1)."""
    check_well_posed(profile, noise.gamma if noise.sigma0 else 0)
    if profile == "log":  # its integrand is singular at ω = 0 as γ nears 3, but has a closed form
        widths = 2.0 ** np.asarray(scales)
        spread = np.add.outer(widths**2, widths**2) / 2
        terms = [
            (level, 3 - gamma) for level, gamma in ((noise.sigma0, noise.gamma), (noise.white, 0)) if level
        ]
        total = sum(level**2 * math.gamma(power) / spread**power for level, power in terms)
        return np.outer(widths, widths) ** 3 * total / 2
    omega, weights = quadrature(profile, scales)
    profiles = np.array([radial_profile(profile, omega, scale) for scale in scales])
    return (profiles * weights * noise.spectrum(omega)) @ profiles.T


def information(
    pattern: Pattern, harmonics: np.ndarray, noise: Noise, profile: str | None, scales: Sequence[float]
) -> np.ndarray:
    """The Fisher information of each harmonic, in rad⁻².

    With no profile this is the general detector: harmonic n is measured with Ĵ_n over the noise
    spectrum, up to the pixels' frequency π.
    """
    if profile is None:
        omega, weights = _nodes(pattern, "shannon", _OCTAVES_BELOW_NYQUIST)
        power = np.abs(harmonic_spectra(pattern, harmonics, omega)) ** 2
        return 2 * harmonics**2 * (power @ (weights / noise.spectrum(omega)))
    matrix = covariance(profile, scales, noise)
    deviations = np.sqrt(np.diag(matrix))
    u = coefficients(pattern, harmonics, profile, scales) / deviations
    inverse = linalg.pinvh(matrix / np.outer(deviations, deviations))
    return 2 * harmonics**2 * np.sum(u.conj() * (u @ inverse), axis=1).real


def moments(profile: str, z: float) -> tuple[float, float]:
    """The paper's b_z and d_z: the overlap of a profile with itself and with the next scale, under ω^z."""
    omega, weights = quadrature(profile)
    weighted = weights * omega**z * radial_profile(profile, omega)
    same, next_scale = (float(weighted @ radial_profile(profile, k * omega)) for k in (1, 2))
    return same, next_scale


def wavelet_constants(profile: str, noise: Noise) -> tuple[float, float]:
    """B and D: the diagonal and the off-diagonal of C_n, once scale i is multiplied by 2^(-iγ)."""
    b, d = moments(profile, -2 * noise.gamma)
    return noise.sigma0**2 * b, noise.sigma0**2 * 2 ** (1 - noise.gamma) * d


class WaveletBound(NamedTuple):
    """Theorem 3, in rad²: the bound, and the limits that hold it."""

    crlb: float
    lower: float
    upper: float


def wavelet_bound(
    pattern: Pattern, pairs: Iterable[tuple[int, int]], profile: str, noise: Noise
) -> WaveletBound:
    """Theorem 3 for distinct (harmonic, scale) pairs, a band-limited profile and a pure power law."""
    ordered = sorted(pairs)
    harmonics, scales = np.array(ordered).T
    each_harmonic, row = np.unique(harmonics, return_inverse=True)
    each_scale, column = np.unique(scales, return_inverse=True)
    u = coefficients(pattern, each_harmonic, profile, each_scale.tolist())[row, column]
    slopes = harmonics * u * 2.0 ** (-scales * noise.gamma)
    b, d = wavelet_constants(profile, noise)
    fisher = 0.0
    # A block is a run of consecutive scales in one harmonic. Its eigenvectors are sines.
    for _, run in groupby(range(len(ordered)), key=lambda k: (harmonics[k], scales[k] - k)):
        block = slopes[list(run)]
        order = np.arange(1, len(block) + 1)
        phases = np.pi * order / (len(block) + 1)
        along = np.sqrt(2 / (len(block) + 1)) * np.sin(np.outer(phases, order)) @ block
        fisher += 2 * np.sum(np.abs(along) ** 2 / (b + 2 * d * np.cos(phases)))
    energy = 2 * np.sum(np.abs(slopes) ** 2)
    return WaveletBound(invert(fisher), (b - 2 * abs(d)) * invert(energy), (b + 2 * abs(d)) * invert(energy))


def invert(fisher: float) -> float:
    """The bound for this much information; infinite when there is none."""
    return 1 / float(fisher) if fisher > 0 else math.inf


def excluded_gamma(profile: str, z: float = 0) -> float:
    """The γ at which b_z / |d_z| = 2^(1+γ) + 2^(1-γ), which Proposition 4 leaves out."""
    b, d = moments(profile, z)
    return math.acosh(b / (4 * abs(d))) / math.log(2) if d else math.inf
