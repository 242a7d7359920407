"""Simulated images of one pattern at known angles, on the paper's background."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import fft

from steerpoint.core.angles import Z_95
from steerpoint.design.forecast import Forecast
from steerpoint.junctions.measurement import measure
from steerpoint.steerable.noise import Noise

TRIALS = 500
_BATCH = 25


def mosaic(tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Square tiles of an odd side laid out in one image, and the middle (y, x) of each."""
    count, side = len(tiles), tiles.shape[1]
    across = int(np.ceil(np.sqrt(count)))
    grid = np.zeros((across * across, side, side))
    grid[:count] = tiles
    image = grid.reshape(across, across, side, side).swapaxes(1, 2).reshape(across * side, -1)
    return image, side * np.column_stack(np.divmod(np.arange(count), across)) + side // 2


def gaussian_background(shape: tuple[int, ...], noise: Noise, rng: np.random.Generator) -> np.ndarray:
    """A field of mean 0 with the noise's power spectrum."""
    rows, columns = (fft.next_fast_len(length, real=True) for length in shape)
    omega = 2 * np.pi * np.hypot(fft.fftfreq(rows)[:, None], fft.rfftfreq(columns))
    omega[0, 0] = 1
    transform = fft.rfft2(rng.normal(size=(rows, columns))) * np.sqrt(noise.spectrum(omega))
    transform[0, 0] = 0
    return fft.irfft2(transform, (rows, columns))[: shape[0], : shape[1]]


def angle_errors(table: pd.DataFrame, true_deg: np.ndarray) -> np.ndarray:
    """The signed errors, in degrees, of measured angles that are known modulo their period."""
    period = table["period_deg"].to_numpy()
    return (table["angle_deg"].to_numpy() - true_deg + period / 2) % period - period / 2


def turned_offsets(dy: np.ndarray, dx: np.ndarray, angle_deg: float) -> tuple[np.ndarray, np.ndarray]:
    """Where to read a pattern at angle 0 so as to draw it at this angle."""
    place = (dx - 1j * dy) * np.exp(-1j * np.radians(angle_deg))
    return -place.imag, place.real


@dataclass(frozen=True)
class Trial:
    """What `measure` made of simulated patterns."""

    count: int
    errors_deg: np.ndarray  # of the rows that are ok
    se_deg: np.ndarray

    @property
    def rms_error_deg(self) -> float:
        return float(np.sqrt(np.mean(self.errors_deg**2)))

    @property
    def coverage(self) -> float:
        """The share of the 95% intervals that hold the true angle."""
        return float(np.mean(np.abs(self.errors_deg) <= Z_95 * self.se_deg))


def run_trials(forecast: Forecast, contrast: float, count: int = TRIALS, seed: int = 0) -> Iterator[Trial]:
    """Measure simulated patterns as a user would, and yield all results so far after each batch.

    Angles are random and `measure` is not told the noise. If it fits the centre, the clicks miss.
    """
    design, geometry, rng = forecast.design, forecast.model.geometry, np.random.default_rng(seed)
    half = max(geometry.half) + math.ceil(geometry.miss)
    dy, dx = np.mgrid[-half : half + 1, -half : half + 1]
    errors, standard_errors = np.empty(0), np.empty(0)
    for done in range(0, count, _BATCH):
        angles = rng.uniform(0, 360, min(_BATCH, count - done))
        centres = rng.uniform(-0.5, 0.5, (len(angles), 2))
        tiles = [
            forecast.model.template.render(*turned_offsets(dy - y, dx - x, angle))
            for (y, x), angle in zip(centres, angles, strict=True)
        ]
        image, middles = mosaic(np.array(tiles) * contrast / forecast.peak)
        image = np.pad(
            image, (0, max([0, *np.shape(design.options["template"])]))
        )  # it must hold an array template
        image += gaussian_background(image.shape, design.noise, rng)
        misses = rng.uniform(-1, 1, centres.shape) * geometry.miss / math.sqrt(2) * design.fit_centre
        table = measure(image, middles + centres + misses, **design.options)
        ok = (table["status"] == "ok").to_numpy()
        errors = np.append(errors, angle_errors(table, angles)[ok])
        standard_errors = np.append(standard_errors, table["se_deg"][ok])
        yield Trial(done + len(angles), errors, standard_errors)
