"""Mosaics of simulated junctions with known angles, drawn without any of the product's code."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import ndtr

ARMS = {
    "Y": (0, 120, 240),
    "X": (0, 90, 180, 270),
    "T": (0, 90, 270),
    "arrow": (140, 180, 220),
    "line": (0, 180),
}
SIZES = {"radius": 12, "line_width": 2.8}


def wrap(degrees, period=360):
    return (np.asarray(degrees) + period / 2) % period - period / 2


def rays(dy, dx, angles, brightness=1.0, line_width=2.8):
    """Blurred half-lines that leave the origin, counter-clockwise from +x with row 0 on top."""
    turned = (dx - 1j * dy)[..., None] * np.exp(-1j * np.radians(angles)) * 2.3548 / line_width
    return (brightness * np.exp(-(turned.imag**2) / 2) * ndtr(turned.real)).sum(axis=-1)


def one(angles, side=49, centre=None, **options):
    y, x = np.indices((side, side)) - np.reshape(centre or (side // 2,) * 2, (2, 1, 1))
    return rays(y, x, angles, **options)


@dataclass
class Mosaic:
    clean: np.ndarray
    centres: np.ndarray
    clicks: np.ndarray  # each misses by up to 2 px, or a quarter of the radius

    def noisy(self, white=0.15, sigma0=0.0, gamma=1.0, seed=1):
        shape = self.clean.shape
        omega = 2 * np.pi * np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])).clip(0.002)
        spectrum = fft.rfft2(np.random.default_rng(seed).normal(size=shape))
        return self.clean + fft.irfft2(spectrum * np.hypot(white, sigma0 * omega**-gamma), shape)

    def counted(self, photons, haze=0.2, seed=1):
        return np.random.default_rng(seed).poisson(photons * (self.clean + haze)).astype(np.uint16) + 100


def mosaic(angles, brightness=None, radius=12, line_width=2.8, aspect=1.0, seed=0):
    """One junction for each row of arm angles. A pixel is `aspect` times as tall as wide."""
    rng = np.random.default_rng(seed)
    tile = np.ceil((3.2 * radius + 8) / np.array([aspect, 1])).astype(int)
    columns = int(np.ceil(np.sqrt(len(angles))))
    corners = np.array([divmod(k, columns) for k in range(len(angles))]) * tile
    centres = corners + tile / 2 + rng.uniform(-1, 1, corners.shape)
    clean = np.zeros(corners.max(axis=0) + tile)
    for k, corner in enumerate(corners):
        y, x = np.indices(tile) + corner[:, None, None]
        heights = 1.0 if brightness is None else brightness[k]
        clean[y, x] = rays((y - centres[k, 0]) * aspect, x - centres[k, 1], angles[k], heights, line_width)
    miss = (
        max(2, radius / 4) * np.sqrt(rng.random(len(angles))) * np.exp(2j * np.pi * rng.random(len(angles)))
    )
    return Mosaic(clean, centres, centres + np.c_[miss.imag / aspect, miss.real])


def turned(template, count, **options):
    """A mosaic of one template at random angles, and those angles."""
    truth = np.random.default_rng(7).uniform(0, 360, count)
    return mosaic(np.add.outer(truth, ARMS.get(template, template)), **options), truth


def errors(table, truth):
    return wrap(table["angle_deg"].to_numpy() - truth, table["period_deg"].to_numpy())


def arm_errors(table, truth):
    """Each row's distance from the nearest true arm of its point; NaN if the row has no angle."""
    apart = wrap(table["angle_deg"].to_numpy()[:, None] - truth[table["point"]])
    return np.take_along_axis(apart, np.nan_to_num(np.abs(apart)).argmin(axis=1)[:, None], 1)[:, 0]


def is_ok(table):
    return (table["status"] == "ok").to_numpy()


def coverage(table, error):
    return np.mean((np.abs(error) <= 1.96 * table["se_deg"].to_numpy())[is_ok(table)])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
