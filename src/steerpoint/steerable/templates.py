"""Patterns to look for: straight arms, or any drawn array."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import fft, ndimage
from scipy.special import ndtr

from steerpoint.core import limits

ARM_ANGLES: dict[str, tuple[float, ...]] = {
    "Y": (0, 120, 240),
    "X": (0, 90, 180, 270),
    "T": (0, 90, 270),
    "arrow": (140, 180, 220),
    "line": (0, 180),
}
FWHM_PER_SIGMA = 2.3548
BAND_TIMES_SIGMA = 2.8  # a Gaussian line holds about 99% of its angle information below this / sigma

TemplateLike = str | Sequence[float] | np.ndarray


@dataclass(frozen=True)
class ArmsTemplate:
    """Blurred half-lines of unit brightness that leave the origin."""

    arms: tuple[float, ...]
    line_width: float
    reach = np.inf

    @property
    def sigma(self) -> float:
        return self.line_width / FWHM_PER_SIGMA

    @cached_property
    def symmetry(self) -> int:
        """The number of turns that map the arms onto themselves."""
        directions = np.exp(1j * np.radians(self.arms))

        def repeats(fold: int) -> bool:
            turned = directions * np.exp(2j * np.pi / fold)
            return bool(np.abs(turned[:, None] - directions).min(axis=1).max() < np.radians(0.1))

        return max(fold for fold in range(1, len(directions) + 1) if repeats(fold))

    def parts(self, dy: np.ndarray, dx: np.ndarray, widening: float = 1.0) -> np.ndarray:
        """Each arm alone, along a new first axis."""
        angle = np.radians(self.arms).reshape(-1, *[1] * np.broadcast(dy, dx).ndim)
        along = (dx * np.cos(angle) - dy * np.sin(angle)) / (self.sigma * widening)
        across = (dx * np.sin(angle) + dy * np.cos(angle)) / (self.sigma * widening)
        return np.exp(-(across**2) / 2) * ndtr(along)

    def render(self, dy: np.ndarray, dx: np.ndarray, widening: float = 1.0) -> np.ndarray:
        """The pattern at angle 0, with dy down and dx to the right, its lines `widening` times as wide."""
        return self.parts(dy, dx, widening).sum(axis=0)


@dataclass(frozen=True)
class ArrayTemplate:
    """A drawn pattern on square pixels, centred on its array's middle. Held as bytes, to be hashable."""

    shape: tuple[int, ...]
    content: bytes = field(repr=False)
    arms = None

    @cached_property
    def values(self) -> np.ndarray:
        """The array, less the level of its rim."""
        array = np.frombuffer(self.content).reshape(self.shape)
        return array - np.median(np.r_[array[0], array[-1], array[:, 0], array[:, -1]])

    @property
    def reach(self) -> float:
        return (min(self.shape) - 1) / 2

    @cached_property
    def sigma(self) -> float:
        """The Gaussian width of a line that has as much fine detail."""
        dy, dx = np.indices(self.shape) - (np.reshape(self.shape, (2, 1, 1)) - 1) / 2
        fade = np.cos(np.pi / 2 * np.minimum(np.hypot(dy, dx) / (self.reach + 1), 1) ** 3) ** 2
        omega = 2 * np.pi * np.hypot(fft.fftfreq(self.shape[0])[:, None], fft.fftfreq(self.shape[1]))
        order = np.argsort(omega, axis=None)
        slope_energy = np.cumsum((omega**2 * np.abs(fft.fft2(self.values * fade)) ** 2).flat[order])
        band = omega.flat[order[np.searchsorted(slope_energy, 0.99 * slope_energy[-1])]]
        return float(max(2.45 / band, 0.8))

    @property
    def line_width(self) -> float:
        return self.sigma * FWHM_PER_SIGMA

    @cached_property
    def harmonic_energy(self) -> np.ndarray:
        """The energy of each circular harmonic, from 0, within the inscribed circle."""
        radii = np.arange(0.25, self.reach - 0.5, 0.5)[:, None]
        bearing = np.linspace(0, 2 * np.pi, 720, endpoint=False)
        rings = self.render(-radii * np.sin(bearing), radii * np.cos(bearing), 1.2)
        rings -= (rings * radii).mean() / radii.mean()
        return (np.abs(fft.rfft(rings)) ** 2 * radii).sum(axis=0)

    @cached_property
    def symmetry(self) -> int:
        """The highest fold whose multiples hold all but a trace of the energy that can turn."""
        energy = self.harmonic_energy
        return max(k for k in range(1, 25) if energy[k::k].sum() >= 0.985 * energy[1:].sum())

    def parts(self, dy: np.ndarray, dx: np.ndarray, widening: float = 1.0) -> np.ndarray:
        """Overlapping sectors that add up to the pattern, along a new first axis."""
        count = self.symmetry if self.symmetry > 2 else 4
        middle = 2 * np.pi / count * np.arange(count).reshape(-1, *[1] * np.broadcast(dy, dx).ndim)
        share = np.exp(2 * np.tanh(np.hypot(dy, dx) / 3) * np.cos(np.arctan2(-dy, dx) - middle))
        return self.render(dy, dx, widening) * share / share.sum(axis=0)

    def render(self, dy: np.ndarray, dx: np.ndarray, widening: float = 1.0) -> np.ndarray:
        """The pattern at angle 0, with dy down and dx to the right, blurred to `widening` times its width."""
        # Arms that are cut by the array's edge go on for a little, then fade to the rim's level.
        values = np.pad(np.pad(self.values, 3, mode="edge"), 8, mode="linear_ramp")
        if widening != 1:
            blur = np.add.outer(*((2 * np.pi * fft.fftfreq(n)) ** 2 for n in values.shape)) * self.sigma**2
            response = np.minimum(np.exp(np.minimum(blur * (1 - widening**2) / 2, 5)), 4)
            values = fft.ifft2(fft.fft2(values) * response).real
        rows, columns = np.broadcast_arrays(dy + (values.shape[0] - 1) / 2, dx + (values.shape[1] - 1) / 2)
        return ndimage.map_coordinates(values, [rows, columns], order=5, mode="grid-constant")


Template = ArmsTemplate | ArrayTemplate


def make_template(template: TemplateLike, line_width: float) -> Template:
    """Check a template as users give it: a name, a list of arm angles in degrees, or a 2-D array."""
    expected = f"one of {', '.join(ARM_ANGLES)}, a list of arm angles or a 2-D array"
    if isinstance(template, str):
        for name, arms in ARM_ANGLES.items():
            if name.lower() == template.lower():
                return ArmsTemplate(arms, line_width)
        raise ValueError(f"template must be {expected}, got {template!r}")
    try:
        values = np.asarray(template, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"template must be {expected}, got {type(template).__name__}") from None
    if values.ndim not in (1, 2):
        raise ValueError(f"template must be {expected}, got a value of shape {values.shape}")
    if not np.isfinite(values).all():
        raise ValueError("template must hold finite numbers, but it has NaN or infinite values")
    return _from_angles(values, line_width) if values.ndim == 1 else _from_array(values)


def _from_angles(angles: np.ndarray, line_width: float) -> ArmsTemplate:
    if not 1 <= len(angles) <= limits.MAX_TEMPLATE_ARMS:
        raise ValueError(f"template must have 1 to {limits.MAX_TEMPLATE_ARMS} arms, got {len(angles)}")
    ordered = np.sort(angles % 360)
    if np.diff(ordered, append=ordered[0] + 360).min() < 1:
        raise ValueError(f"template arms must be at least 1 degree apart, got {angles.tolist()}")
    return ArmsTemplate(tuple(angles.tolist()), line_width)


def _from_array(values: np.ndarray) -> ArrayTemplate:
    if min(values.shape) < 7 or max(values.shape) > limits.MAX_TEMPLATE_SIDE:
        raise ValueError(
            f"a template array must be 7 to {limits.MAX_TEMPLATE_SIDE} pixels a side, "
            f"got shape {values.shape}"
        )
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        raise ValueError("the template is flat: all its pixels are equal, so it has no orientation")
    template = ArrayTemplate(values.shape, values.tobytes())
    energy = template.harmonic_energy
    if energy[1:].sum() <= 0.01 * energy.sum() + 1e-9 * np.ptp(values) ** 2:
        raise ValueError("the template is round: it looks the same at every angle, so it has no orientation")
    return template
