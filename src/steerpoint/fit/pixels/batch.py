"""Hands windows to the pixel fit: binned to about a pixel for each Gaussian width, and compiled if many."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steerpoint.core.compiled import compiled, is_compiled
from steerpoint.fit.model import Geometry
from steerpoint.fit.pixel_kinds import BEYOND
from steerpoint.fit.pixels import noise as noises
from steerpoint.fit.pixels import report as reports
from steerpoint.fit.pixels import solving
from steerpoint.fit.pixels.drawing import blank_drawing
from steerpoint.fit.pixels.growing import Jobs, fit_windows
from steerpoint.fit.pixels.patch import RIM
from steerpoint.fit.pixels.report import Report, blank_report
from steerpoint.fit.pixels.solving import Fit, blank_fit
from steerpoint.fit.windows import Windows
from steerpoint.steerable.noise import Noise

WORTH_COMPILING = 12  # points: as plain Python, fewer are done before the machine code would have loaded
FINEST_BINNED = 0.95  # Gaussian width, in bins: binning then loses 6% of an angle's precision at most
LEAST_BINS = 8.0  # across the radius: with fewer, too little is left to learn the noise from
# A click's standard deviation along each axis: in Gaussian widths, but between these shares of the miss.
CLICK_IN_WIDTHS, CLICK_IN_MISSES = 1.65, (0.5, 0.62)
FIRST_LEVEL = 0.01  # of the window's range squared, until there is a residual to learn from


@dataclass
class Seeds:
    """Where each window's fit starts, and what is asked of it. Angles are radians, or NaN for none."""

    centres: np.ndarray  # (window, y or x)
    angles: np.ndarray  # (window, arm)
    heights: np.ndarray
    asked: np.ndarray  # (window, arm): the directions among them that the user gave
    wanted: np.ndarray  # how many arms; 0 for as many as there are
    pinned: np.ndarray


@dataclass(frozen=True)
class Binning:
    """The pixel fit's own grid. Its unit of length is one bin along x."""

    geometry: Geometry

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The pixels in a bin, along y and x."""
        size = min(self.geometry.sigma / FINEST_BINNED, self.geometry.radius / LEAST_BINS)
        return max(int(size / self.geometry.aspect), 1), max(int(size), 1)

    @property
    def unit(self) -> int:
        return self.shape[1]

    @property
    def aspect(self) -> float:
        return self.geometry.aspect * self.shape[0] / self.unit

    @property
    def blur(self) -> float:
        """The variance that binning adds to a line's profile, in pixels."""
        return (self.unit**2 - 1) / 12

    @property
    def sigma(self) -> float:
        return float(np.sqrt(self.geometry.sigma**2 + self.blur) / self.unit)

    @property
    def middle(self) -> np.ndarray:
        """Where the middle bin lies, from the window's middle: an even bin is half a pixel off."""
        return (1 - np.array(self.shape) % 2) / 2 * (self.geometry.aspect, 1)

    def to_bins(self, places: np.ndarray) -> np.ndarray:
        """From (y, x) in a window to (x, y) with y up."""
        return np.ascontiguousarray((places - self.middle)[:, ::-1] * (1, -1) / self.unit)

    def to_pixels(self, places: np.ndarray) -> np.ndarray:
        return (places * (1, -1))[:, ::-1] * self.unit + self.middle

    def __call__(self, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
        """Each bin's mean and its worst kind, in windows that are large enough for the disc."""
        values, kinds, reach = windows.values, windows.kinds, self.geometry.radius / self.unit + RIM
        for axis, size, needed in ((1, self.shape[0], int(reach / self.aspect)), (2, self.unit, int(reach))):
            half = values.shape[axis] // 2
            bins = (half - size // 2) // size
            if size > 1:
                first = half - (size - 1) // 2 - bins * size
                parts = [
                    (*[slice(None)] * axis, slice(k, k + 2 * bins * size + 1, size))
                    for k in range(first, first + size)
                ]
                values = np.add.reduce([values[part] for part in parts]) / np.float32(size)
                kinds = np.maximum.reduce([kinds[part] for part in parts])
            if needed > bins:
                padding = [(needed - bins,) * 2 if k == axis else (0, 0) for k in range(3)]
                values, kinds = np.pad(values, padding), np.pad(kinds, padding, constant_values=BEYOND)
        return np.ascontiguousarray(values), np.ascontiguousarray(kinds)


def _first_noise(windows: Windows, binning: Binning, noise: Noise | None) -> np.ndarray:
    """A given background is matched in the frequencies that decide an angle."""
    states = np.zeros((len(windows.values), noises.HAS_CLIPPING + 1))
    states[:, noises.LEVEL] = states[:, noises.CALM] = FIRST_LEVEL
    if noise is None:
        return states
    omega = np.linspace(0.05, np.pi, 64)
    deciding, laplacian = omega**2 * np.exp(-((omega * binning.sigma) ** 2)), 2 - 2 * np.cos(omega)
    scales, pixels = np.where(windows.scales, windows.scales, 1), np.prod(binning.shape)
    background = windows.means + windows.scales * np.quantile(windows.values, 0.3, axis=(1, 2))
    spectra = noise.spectrum(omega / binning.unit) * binning.geometry.aspect
    spectra = spectra + noise.gain * np.maximum(background - noise.offset, 1)[:, None]
    precisions = 1 - noises.COLOURS[:, None] * (1 - laplacian)
    levels = spectra @ (deciding * precisions**2).T / (precisions @ deciding)
    best = (levels / (precisions @ deciding)).argmin(axis=1)  # the colour that gives the least variance
    level = levels[np.arange(len(best)), best]
    states[:, noises.LEVEL] = states[:, noises.CALM] = (level / pixels / scales**2).clip(1e-12, 1e12)
    states[:, noises.COLOUR], states[:, noises.IS_GIVEN] = noises.COLOURS[best], 1
    states[:, noises.SLOPE] = (
        noise.gain * scales * (precisions**2 @ deciding / (precisions @ deciding))[best] / level
    )
    return states


def fit_pixels(windows: Windows, seeds: Seeds, binning: Binning, noise: Noise | None) -> tuple[Report, Fit]:
    """Each window's report, on the binned grid, and the last window's fit."""
    geometry, (values, kinds) = binning.geometry, binning(windows)
    tasks = np.zeros((len(values), solving.PINNED + 1))
    tasks[:, [solving.CLICK_X, solving.CLICK_Y]] = binning.to_bins(windows.clicks)
    spread = np.clip(CLICK_IN_WIDTHS * geometry.sigma, *np.multiply(CLICK_IN_MISSES, geometry.miss))
    tasks[:, solving.CLICK_SPREAD] = (
        spread * solving.roominess(geometry.radius, geometry.sigma) / binning.unit
    )
    tasks[:, solving.TRAVEL] = geometry.travel / binning.unit
    tasks[:, solving.WANTED], tasks[:, solving.PINNED] = seeds.wanted, seeds.pinned
    angles, heights, asked = (
        np.array(part, float, order="C") for part in (seeds.angles, seeds.heights, seeds.asked)
    )
    first_noise, ceilings = _first_noise(windows, binning, noise), values.max(axis=(1, 2)).astype(float)
    jobs = Jobs(
        values, kinds, tasks, binning.to_bins(seeds.centres), angles, heights, asked, first_noise, ceilings
    )

    sizes = float(geometry.radius / binning.unit), binning.sigma
    fit, report = blank_fit(*sizes, float(binning.aspect)), blank_report(len(values))
    report.junctions[:, [reports.CENTRE_X, reports.CENTRE_Y]] = jobs.centres
    run = compiled(fit_windows) if len(values) >= WORTH_COMPILING or is_compiled(fit_windows) else fit_windows
    with np.errstate(all="ignore"):
        run(fit, jobs, report, blank_drawing(*sizes), blank_drawing(*sizes))
    return report, fit
