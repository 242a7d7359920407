"""The paper's analytic patterns J1 to J4, and the circular harmonics of any pattern's spectrum."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.special import binom

from steerpoint.steerable.templates import (
    ARM_ANGLES,
    ArmsTemplate,
    ArrayTemplate,
    Template,
    TemplateLike,
    make_template,
)

ANALYTIC_PARAMETERS = {"J1": ("beta",), "J2": ("beta", "lam"), "J3": ("beta",), "J4": ("beta", "alpha")}
DEFAULT_LINE_WIDTH = 3.0
SECTOR_LEVEL = 0.8  # J1 and J3 are 1 where their lobes exceed this
LARGEST_PARAMETER = 1000


@dataclass(frozen=True)
class AnalyticPattern:
    """One of J1 to J4: a spectrum that is a function of the frequency times one of the direction."""

    name: str
    beta: float = 28.0
    lam: float = 2.1
    alpha: float = 2.5

    @property
    def symmetry(self) -> int:
        return 3 if self.name in ("J1", "J2") else 4

    @property
    def sharp(self) -> bool:
        return self.name in ("J1", "J3")

    def radial(self, omega: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):
            if self.name == "J2":
                return 1 / (1 + omega**self.lam)
            return np.exp(-1 / (self.alpha * omega)) if self.name == "J4" else np.ones_like(omega)

    def angular(self, phi: np.ndarray) -> np.ndarray:
        """The factor that depends on the direction, as printed."""
        lobes = np.abs(np.cos(self.symmetry * phi / 2)) ** self.beta
        return 1.0 * (lobes > SECTOR_LEVEL) if self.sharp else lobes

    def angular_harmonics(self, harmonics: np.ndarray) -> np.ndarray:
        """The Fourier series of `angular`, its odd terms times j so that the image is real."""
        order, remainder = np.divmod(harmonics, self.symmetry)
        if self.sharp:
            share = 2 / np.pi * np.arccos(SECTOR_LEVEL ** (1 / self.beta))
            series = share * np.sinc(order * share)
        else:
            series = binom(self.beta, self.beta / 2 + order) / 2**self.beta
        return series * (remainder == 0) * 1j ** (harmonics % 2)

    def image(self, half: int, angle_deg: float = 0.0) -> np.ndarray:
        """The pattern on 2 half + 1 pixels a side. Its spectrum fades out between 0.8π and π."""
        side = fft.next_fast_len(max(256, 8 * half))
        up, right = -2 * np.pi * fft.fftfreq(side)[:, None], 2 * np.pi * fft.rfftfreq(side)
        omega, phi = np.hypot(up, right), np.arctan2(up, right) - np.radians(angle_deg)
        harmonics = np.arange(5 * half + 1)  # no higher one reaches the corners of the image
        series = self.angular_harmonics(harmonics) * np.where(harmonics, 2, 1)
        directions = np.linspace(0, 2 * np.pi, 32 * len(harmonics), endpoint=False)
        both_ways = fft.fft(series, len(directions)) + fft.ifft(series, len(directions), norm="forward")
        angular = np.interp(phi, directions, both_ways / 2, period=2 * np.pi)
        fade = np.sin(np.pi / 2 * np.clip(5 * (1 - omega / np.pi), 0, 1)) ** 2
        whole = fft.irfft2(self.radial(omega) * fade * angular, (side, side))
        near = np.arange(-half, half + 1)
        return whole[near[:, None], near]


Pattern = AnalyticPattern | Template


def make_pattern(template: TemplateLike, **shape: float) -> Pattern:
    """Check a pattern as users give it: J1 to J4 with their parameters, or any template."""
    for key, value in shape.items():
        if not 0 < value <= LARGEST_PARAMETER:
            raise ValueError(f"Expected {key} above 0 and at most {LARGEST_PARAMETER}; received {value!r}.")
    name = template.upper() if isinstance(template, str) else ""
    names = [*ANALYTIC_PARAMETERS, *ARM_ANGLES]
    if name and name not in map(str.upper, names):
        raise ValueError(f"Expected a pattern among {', '.join(names)}; received {template!r}.")
    allowed = ANALYTIC_PARAMETERS.get(name, ("line_width",))
    if unknown := sorted(set(shape) - set(allowed)):
        raise TypeError(f"Expected only {' or '.join(allowed)} for this pattern; received {unknown[0]}.")
    if name in ANALYTIC_PARAMETERS:
        return AnalyticPattern(name, **shape)
    return make_template(template, shape.get("line_width", DEFAULT_LINE_WIDTH))


def harmonic_spectra(pattern: Pattern, harmonics: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Ĵ_n(ω) = (1/2π) ∫ Ĵ(ω, φ) e^(-jnφ) dφ, with axes (harmonic, frequency)."""
    if isinstance(pattern, AnalyticPattern):
        return np.outer(pattern.angular_harmonics(harmonics), pattern.radial(omega))
    if isinstance(pattern, ArmsTemplate):
        # Harmonic n of an endless half-line is (-j)ⁿ / ω.
        arms = np.exp(-1j * np.outer(harmonics, np.radians(pattern.arms) + np.pi / 2)).sum(axis=1)
        arms[harmonics % pattern.symmetry != 0] = 0
        blur = np.sqrt(2 * np.pi) * pattern.sigma * np.exp(-((pattern.sigma * omega) ** 2) / 2)
        return np.outer(arms, blur / omega)
    return _array_spectra(pattern, harmonics, omega)


def highest_harmonic(template: ArrayTemplate) -> int:
    """The highest harmonic that an array's pixels can hold."""
    return int(np.pi * math.hypot(*template.shape) / 2)


def _array_spectra(template: ArrayTemplate, harmonics: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Interpolate the padded transform on rings. An array holds nothing above the frequency π."""
    side = fft.next_fast_len(max(3 * max(template.shape), 256))
    corner = -(np.array(template.shape) // 2)
    padded = np.pad(template.values, [(0, side - length) for length in template.shape])
    transform = fft.fft2(np.roll(padded, corner, axis=(0, 1)))
    count = fft.next_fast_len(2 * highest_harmonic(template) + 32)
    phi = 2 * np.pi * np.arange(count) / count
    held = omega <= np.pi
    places = np.stack([-np.sin(phi), np.cos(phi)])[:, :, None] * omega[held]
    rings = ndimage.map_coordinates(transform, places * side / (2 * np.pi), order=3, mode="grid-wrap")
    middle = corner + (np.array(template.shape) - 1) / 2  # half a pixel off the origin, for an even side
    rings *= np.exp(1j * np.tensordot(middle, places, axes=1))
    spectra = np.zeros((len(harmonics), len(omega)), complex)
    resolved = harmonics <= highest_harmonic(template)
    spectra[np.ix_(resolved, held)] = fft.fft(rings, axis=0)[harmonics[resolved]] / count
    return spectra
