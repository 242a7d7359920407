"""Orthonormal circular-harmonic filters on a disc.

Filter m is f_m(r) exp(-j n_m φ), so turning a pattern by θ multiplies its coefficient by exp(-j n_m θ).
Within each harmonic the profiles are mixed so that the background leaves them uncorrelated: the
paper's C_n is then diagonal, and u_nᴴ C_n⁻¹ q_n is a weighted sum.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from steerpoint.steerable.noise import Noise

GRID_BAND = 0.75 * np.pi  # the highest frequency that resampling keeps intact, in radians a grid step
RIM = 1.5  # filters fade out over this many grid steps either side of the radius
TYPICAL_BACKGROUND = Noise(sigma0=1.0, gamma=1.5)


@dataclass(frozen=True)
class Disc:
    """Where filters live: a radius and the square grid that samples it, in pixels along x."""

    radius: float
    spacing: float

    @property
    def extent(self) -> float:
        return self.radius + RIM * self.spacing

    def grid(self, margin: float = 0.0) -> np.ndarray:
        """Positions along one axis of the grid that holds the filters, moved by up to `margin`."""
        half = int((self.extent + margin) / self.spacing - 0.25)
        return self.spacing * np.arange(-half, half + 1)

    @cached_property
    def radii(self) -> np.ndarray:
        """Midpoints of the thin rings on which profiles are tabulated."""
        count = int(np.ceil(3 * self.extent / self.spacing))
        return (np.arange(count) + 0.5) * self.extent / count

    @cached_property
    def ring_areas(self) -> np.ndarray:
        return 4 * np.pi * self.radii * self.radii[0]

    @cached_property
    def fade(self) -> np.ndarray:
        """Falls smoothly from 1 to 0 across the rim, since a hard edge would not steer on a grid."""
        inside = np.clip((self.extent - self.radii) / (2 * RIM * self.spacing), 0, 1)
        return np.sin(np.pi / 2 * inside) ** 2

    @cached_property
    def frequencies(self) -> np.ndarray:
        """Midpoints of the bands on which spectra are tabulated, up to the grid's limit."""
        count = int(np.ceil(4 * self.extent / self.spacing))
        return (np.arange(count) + 0.5) * np.pi / (self.spacing * count)

    def bessel(self, highest: int) -> np.ndarray:
        """J_n(ω r) with axes (n, frequency, radius), by the Jacobi-Anger expansion."""
        widest = np.pi * self.extent / self.spacing
        samples = fft.next_fast_len(int(max(widest + highest, 2 * highest) + 32))
        arguments = np.arange(0, widest + 0.2, 0.1)
        waves = np.exp(1j * np.outer(np.sin(2 * np.pi * np.arange(samples) / samples), arguments))
        table = fft.fft(waves, axis=0)[: highest + 1].real / samples
        return CubicSpline(arguments, table, axis=1)(np.outer(self.frequencies, self.radii))


class FilterBank:
    """Filters that span, in each harmonic, the given spectra cut to the disc.

    `spectra[n]` has one row a profile, over `disc.frequencies`. Combinations that keep less than the
    share `least_inside` of their energy in the disc are left out. No filter responds to a tilted plane.
    Filters are scaled so that white noise of unit power gives unit variance to each real number.
    """

    def __init__(
        self, disc: Disc, spectra: Mapping[int, np.ndarray], least_inside: float, background: Noise | None
    ) -> None:
        self.disc = disc
        omega = disc.frequencies
        band_areas = omega * omega[0] / np.pi  # ω dω / 2π
        colour = (background if background and background.sigma0 else TYPICAL_BACKGROUND).spectrum(omega)
        bessel = disc.bessel(max(spectra))
        harmonics, profiles, powers = [], [], []
        for n, spectrum in spectra.items():
            unit = spectrum / np.sqrt(spectrum**2 @ band_areas)[:, None]
            basis = self._orthonormal(n, (unit * band_areas) @ bessel[n] * disc.fade, least_inside)
            transforms = (basis * disc.ring_areas) @ bessel[n].T
            mixing = np.linalg.eigh((transforms * band_areas * colour) @ transforms.T)[1].T[::-1]
            harmonics += [n] * len(basis)
            profiles.append(mixing @ basis)
            powers.append((mixing @ transforms) ** 2 * band_areas)
        self.harmonics = np.array(harmonics, dtype=np.intp)
        self.profiles = np.concatenate(profiles)
        self.powers = np.concatenate(powers)
        self.freedom = np.where(self.harmonics == 0, 1, 2).astype(np.float32)

    def _orthonormal(self, n: int, profiles: np.ndarray, least_inside: float) -> np.ndarray:
        root = np.sqrt(self.disc.ring_areas)
        _, strengths, basis = np.linalg.svd(profiles * root, full_matrices=False)
        basis = basis[strengths**2 > least_inside]
        if n < 2 and len(basis):
            plane = basis @ (self.disc.radii**n * root)
            if len(basis) > 2:
                basis = np.linalg.svd(plane[None])[2][1:] @ basis
            else:  # too few profiles to give one up, so each is corrected instead
                ramp = self.disc.radii**n * root
                faded = ramp * self.disc.fade
                basis = np.linalg.qr((basis - np.outer(plane, faded) / (faded @ ramp)).T)[0].T
        return basis / root

    def only(self, harmonics: Sequence[int]) -> Self:
        """The bank of these harmonics' filters."""
        kept = np.isin(self.harmonics, harmonics)
        bank = object.__new__(type(self))
        bank.disc, bank.harmonics, bank.freedom = self.disc, self.harmonics[kept], self.freedom[kept]
        bank.profiles, bank.powers = self.profiles[kept], self.powers[kept]
        return bank

    def sample(self, dy: np.ndarray, dx: np.ndarray) -> np.ndarray:
        """The filters at these places, with axes (place, filter)."""
        radii, place_radius = np.unique(np.hypot(dy, dx).ravel(), return_inverse=True)
        mirrored = np.c_[self.profiles[:, 2::-1] * (-1.0) ** self.harmonics[:, None], self.profiles]
        spline = CubicSpline(np.r_[-self.disc.radii[2::-1], self.disc.radii], mirrored.T)
        radial = spline(radii) * (radii < self.disc.extent)[:, None] * np.sqrt(self.freedom)
        turns = np.exp(-1j * np.outer(np.arctan2(-dy, dx), np.arange(self.harmonics.max() + 1)))
        return radial.astype(np.float32)[place_radius] * turns.astype(np.complex64)[:, self.harmonics]

    @cached_property
    def matrix(self) -> np.ndarray:
        """The filters on the disc's grid, times a cell's area; real and imaginary parts alternate."""
        dy, dx = np.meshgrid(self.disc.grid(), self.disc.grid(), indexing="ij")
        matrix = np.ascontiguousarray(self.sample(dy, dx)).view(np.float32) * np.float32(self.disc.spacing**2)
        # Sampling lets a trace of a plane through; a steep background would make that matter.
        planes = np.stack([np.ones(dy.size), dy.ravel(), dx.ravel()], axis=1)
        faded = planes * np.interp(np.hypot(dy, dx).reshape(-1, 1), self.disc.radii, self.disc.fade, right=0)
        return matrix - (faded @ np.linalg.solve(planes.T @ faded, planes.T @ matrix)).astype(np.float32)

    def project(self, grids: np.ndarray) -> np.ndarray:
        """Harmonic coefficients (..., filter) of flat float32 grids (..., place)."""
        return (grids @ self.matrix).view(np.complex64)

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """Flat grids from harmonic coefficients, times the area of a grid cell."""
        flat = np.ascontiguousarray(coefficients).view(np.float32).reshape(-1, self.matrix.shape[1])
        return (flat @ self.matrix.T).reshape(*coefficients.shape[:-1], len(self.matrix))

    @cached_property
    def pixel_shares(self) -> np.ndarray:
        """Each grid point's share of the power of white noise that went through the bank and back."""
        power = (self.matrix**2).sum(axis=1)
        return power / power.sum()

    def variances(self, spectrum: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Each filter's variance on a background of this power spectrum."""
        return self.powers @ spectrum(self.disc.frequencies)

    @cached_property
    def mean_frequencies(self) -> np.ndarray:
        return self.variances(lambda omega: omega) / self.powers.sum(axis=1)


def general_bank(disc: Disc, band: float, background: Noise | None = None) -> FilterBank:
    """Every harmonic and radial profile that the disc holds below the frequency `band`.

    This is the paper's general detector: weighting by the noise gives each harmonic its best profile.
    """
    narrow_bands = np.eye(len(disc.frequencies))[disc.frequencies <= band]
    harmonics = range(int(band * disc.radius) + 1)
    return FilterBank(disc, dict.fromkeys(harmonics, narrow_bands), 0.15, background)
