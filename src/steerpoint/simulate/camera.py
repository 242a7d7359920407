"""From a noise-free specimen to the counts of a camera."""

import numpy as np
from scipy import ndimage

OFFSET = 100.0  # counts in the dark
READ_NOISE = 1.5  # counts, rms


def expose(clean: np.ndarray, photons: float, seed: int | np.random.Generator = 0) -> np.ndarray:
    """Record `photons` for each unit of `clean`, with photon and read noise, one count a photon."""
    rng = np.random.default_rng(seed)
    counts = rng.poisson(photons * clean) + rng.normal(OFFSET, READ_NOISE, clean.shape)
    return np.clip(np.round(counts), 0, np.iinfo(np.uint16).max).astype(np.uint16)


def smooth_field(shape: tuple[int, int], grain: float, rng: np.random.Generator) -> np.ndarray:
    """A random field of mean 0 and deviation 1, with features about `grain` pixels in size."""
    field = np.fft.ifft2(ndimage.fourier_gaussian(np.fft.fft2(rng.normal(size=shape)), grain)).real
    return (field - field.mean()) / field.std()


def cloudy_haze(shape: tuple[int, int], level: float, grain: float, rng: np.random.Generator) -> np.ndarray:
    """Out-of-focus light about `level`: clouds of size `grain`, with finer ones on top."""
    return level * np.exp(0.25 * smooth_field(shape, grain, rng) + 0.08 * smooth_field(shape, grain / 4, rng))
