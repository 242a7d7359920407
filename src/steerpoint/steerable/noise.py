"""The background: one that the user gives, and the family that fits choose from."""

import math
from dataclasses import dataclass, fields
from numbers import Real

import numpy as np

STEEPEST_GAMMA = 6.0


@dataclass(frozen=True)
class Noise:
    """A Gaussian background of power spectrum ``sigma0² ω^(-2 gamma) + white²``, in image units.

    ω is in radians a pixel. Photon noise adds a variance of ``gain * (value - offset)`` to each pixel.
    """

    sigma0: float = 0.0
    gamma: float = 0.0
    white: float = 0.0
    gain: float = 0.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, bool) or not isinstance(value, Real):
                raise TypeError(f"Noise {field.name} must be a number, got {value!r}")
            if not math.isfinite(value):
                raise ValueError(f"Noise {field.name} must be finite, got {value!r}")
            if value < 0 and field.name != "offset":
                raise ValueError(f"Noise {field.name} must be 0 or more, got {value!r}")
        if self.gamma > STEEPEST_GAMMA:
            raise ValueError(f"Noise gamma must be at most {STEEPEST_GAMMA:g}, got {self.gamma!r}")
        if not (self.sigma0 or self.white or self.gain):
            raise ValueError("Noise needs sigma0, white or gain above 0, but all three are 0")

    def spectrum(self, omega: np.ndarray) -> np.ndarray:
        """The power at each frequency, without the photon noise."""
        return self.sigma0**2 * np.asarray(omega, float) ** (-2 * self.gamma) + self.white**2


def background_family(band: float) -> list[Noise]:
    """Spectra of every slope and white floor that can be told apart below the frequency `band`.

    Each is known up to a factor. The knee is the frequency at which power law and floor are equal.
    """
    knees = band * 2.0 ** np.arange(-3, 1.6, 0.5)
    coloured = [
        Noise(sigma0=float(knee**gamma), gamma=gamma, white=1.0)
        for gamma in (0.5, 1.0, 1.5, 2.0, 2.75)
        for knee in knees
    ]
    floorless = [Noise(sigma0=band**gamma, gamma=gamma) for gamma in (0.5, 0.75, 1.0, 1.25)]
    return [Noise(white=1.0), *coloured, *floorless]
