"""A template's harmonic coefficients, with all that a fit needs to move, widen and test it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from steerpoint.steerable import resample
from steerpoint.steerable.bank import GRID_BAND, Disc, FilterBank, general_bank
from steerpoint.steerable.noise import Noise, background_family
from steerpoint.steerable.templates import BAND_TIMES_SIGMA, Template

RADIANS_ACROSS_RADIUS = (16, 80)  # band × radius: enough filters to learn the noise, few enough to store
LOG_WIDENINGS = 0.0108 * np.arange(-48, 81)  # log of fitted over given line width, from 0.6 to 2.4 times
ZONES, ZONE_SPAN = 3, (0.2, 0.9)  # rings in which a pattern is tested for misfit, and their extent in radii
NOTABLE_BLUR = 1.4  # times a line's own width: below this, a blurred line steers a fit as well as a sharp one
LEAST_MISS, MISS_IN_RADII = 2.0, 0.25  # pixels and radii: how far a click may be off
TRAVEL_IN_MISSES = 1.25  # with about a Gaussian width more, for the centre's own error
MOST_OF_NYQUIST = 0.8  # the resampling kernel is flat up to here
CUT_SIGMA = 1.5  # over the band: the Gaussian that is most like a thin line cut to it
KERNEL_READ = 0.4  # of the resampling kernel's reach: its tails past this weigh too little to be read
DRAWING_PITCH, FINEST_PITCH = 0.6, 0.5  # Gaussian widths and pixels, at which a line does not alias
FIRST_KNEE = 0.4  # of the band: where the first guess at the background turns from cloudy to white


@dataclass(frozen=True)
class Geometry:
    """The sizes of a fit. Lengths are in pixels along x, and a pixel is `aspect` of those tall."""

    radius: float
    sigma: float
    aspect: float = 1.0

    def __post_init__(self) -> None:
        if self.radius < 2 * self.aspect:
            raise ValueError(
                f"radius must be at least {2 * self.aspect:g} for pixels that are {self.aspect:g} times "
                f"as tall as wide, got {self.radius:g}"
            )

    @property
    def miss(self) -> float:
        """How far a click may be from the centre."""
        return max(LEAST_MISS, MISS_IN_RADII * self.radius)

    @property
    def travel(self) -> float:
        """How far a fitted centre may be from the click."""
        return TRAVEL_IN_MISSES * self.miss + max(1.0, min(self.sigma, self.miss))

    @property
    def band(self) -> float:
        """The highest frequency that is used."""
        wanted = np.clip(BAND_TIMES_SIGMA / self.sigma, *np.divide(RADIANS_ACROSS_RADIUS, self.radius))
        return float(min(wanted, MOST_OF_NYQUIST * np.pi / max(self.aspect, 1)))

    @property
    def sharpest_sigma(self) -> float:
        """The Gaussian width of a line once it has been cut to that band."""
        return max(self.sigma, CUT_SIGMA / self.band)

    @property
    def disc(self) -> Disc:
        return Disc(self.radius, max(GRID_BAND / self.band, min(self.aspect, 1)))

    @property
    def half(self) -> tuple[int, int]:
        """Pixels read either side of a click, along y and x."""
        disc = self.disc
        y, x = (
            int(
                np.ceil(
                    (self.radius + self.travel + KERNEL_READ * resample.reach(disc.spacing, pitch)) / pitch
                )
            )
            for pitch in (self.aspect, 1.0)
        )
        return y, x


class Model:
    """One component of a pattern, which is a whole template or a single arm, seen through a filter bank."""

    def __init__(self, template: Template, geometry: Geometry, bank: FilterBank) -> None:
        self.template, self.geometry, self.bank = template, geometry, bank
        self.turn = (-1j * bank.harmonics).astype(np.complex64)  # derivative with respect to the angle
        self.harmonics, self._first_filters = np.unique(bank.harmonics, return_index=True)
        disc = bank.disc
        self._pitch = min(disc.spacing, max(DRAWING_PITCH * template.sigma, FINEST_PITCH))
        half = int(np.ceil((disc.extent + resample.reach(disc.spacing, self._pitch)) / self._pitch))
        self._axis = self._pitch * np.arange(-half, half + 1)

    @cached_property
    def resampler(self) -> resample.Resampler:
        geometry = self.geometry
        return resample.Resampler(self.bank.disc.grid(), geometry.aspect, geometry.half, geometry.travel + 1)

    @cached_property
    def smoothing(self) -> np.ndarray:
        """The matrix that blurs one axis of the grid by about a line's Gaussian width."""
        grid = self.bank.disc.grid()
        sigma = max(self.geometry.sigma, self.bank.disc.spacing)
        blur = np.exp(-(((grid[:, None] - grid) / sigma) ** 2) / 2)
        return (blur / blur.sum(axis=1, keepdims=True) * (blur > 1e-6)).astype(np.float32)

    def coefficients_of(self, windows: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients of pixel windows about these centres, and the centres as they were rounded."""
        grids, rounded = self.resampler(windows, centres)
        return self.bank.project(grids), rounded

    def by_harmonic(self, values: np.ndarray) -> np.ndarray:
        """Sums over each harmonic's filters, which run along the last axis."""
        return np.add.reduceat(values, self._first_filters, axis=-1)

    def _project_drawn(self, drawn: np.ndarray, down: float = 0.0, right: float = 0.0) -> np.ndarray:
        disc = self.bank.disc
        rows, columns = (
            resample.interpolation_matrix(disc.grid() - shift, self._axis, disc.spacing)
            for shift in (down, right)
        )
        grids = (rows @ drawn @ columns.T).reshape(len(drawn), -1)
        return (grids @ self.bank.matrix.astype(float)).view(complex)

    @cached_property
    def pattern(self) -> np.ndarray:
        """The paper's u: the coefficients at angle 0 and the given width."""
        return self._project_drawn(self.template.render(self._axis[:, None], self._axis)[None])[0]

    @cached_property
    def ladder(self) -> np.ndarray:
        """Axes (widening, kind, filter). Kinds: u; its change by a move right, up, by width and by angle."""
        knots = LOG_WIDENINGS[::16]
        drawn = np.stack([self.template.render(self._axis[:, None], self._axis, np.exp(k)) for k in knots])
        step = 0.25 * self._pitch
        right = self._project_drawn(drawn, right=step) - self._project_drawn(drawn, right=-step)
        up = self._project_drawn(drawn, down=-step) - self._project_drawn(drawn, down=step)
        kinds = np.stack([self._project_drawn(drawn), right / (2 * step), up / (2 * step)], axis=1)
        spline = CubicSpline(knots, kinds)
        values = spline(LOG_WIDENINGS)
        changes = [spline(LOG_WIDENINGS, 1)[:, :1], values[:, :1] * self.turn]
        return np.concatenate([values, *changes], axis=1).astype(np.complex64)

    @cached_property
    def pieces(self) -> np.ndarray:
        """Axes (part, zone, filter): the pattern cut into its parts, and each of those into rings."""
        dy, dx = self._axis[:, None], self._axis
        outwards = np.interp(np.hypot(dy, dx) / self.geometry.radius, ZONE_SPAN, (0, ZONES - 1))
        rings = np.cos(np.pi / 2 * np.clip(outwards - np.arange(ZONES)[:, None, None], -1, 1)) ** 2
        drawn = self.template.parts(dy, dx)[:, None] * rings
        pieces = self._project_drawn(drawn.reshape(-1, *drawn.shape[2:]))
        return pieces.reshape(len(drawn), ZONES, -1).astype(np.complex64)

    def variances(self, noise: Noise) -> np.ndarray:
        """Each coefficient's variance on this background."""
        return self.geometry.aspect * self.bank.variances(noise.spectrum)

    @cached_property
    def backgrounds(self) -> np.ndarray:
        """Axes (member of the background family, filter): variances, up to a factor each."""
        family = background_family(self.geometry.band)
        return np.stack([self.variances(noise) for noise in family]).astype(np.float32)

    @cached_property
    def first_weights(self) -> np.ndarray:
        """Weights for use before the background is known; they lose little on any."""
        band = self.geometry.band
        return (1 / self.variances(Noise(sigma0=FIRST_KNEE * band, gamma=1, white=1))).astype(np.float32)


@lru_cache(maxsize=4)
def _general_bank(disc: Disc, band: float, noise: Noise | None) -> FilterBank:
    return general_bank(disc, band, noise)


@lru_cache(maxsize=6)
def general_model(template: Template, geometry: Geometry, noise: Noise | None) -> Model:
    return Model(template, geometry, _general_bank(geometry.disc, geometry.band, noise))
