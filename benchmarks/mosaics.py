"""Simulated patterns at random angles, one a tile, for the benchmarks."""

import numpy as np
from scipy import fft
from scipy.special import ndtr

RADIUS, LINE_WIDTH, TILE = 12, 2.8, 48
SIZES = {"radius": RADIUS, "line_width": LINE_WIDTH}
ARMS = {"Y": ((0, 120, 240), 120), "arrow": ((140, 180, 220), 360), "line": ((0, 180), 180)}  # and the period


def wrap(degrees, period=360):
    return (degrees + period / 2) % period - period / 2


def drawn(arms, dy, dx):
    """Blurred arms of height 1, 20 px long."""
    sigma = LINE_WIDTH / 2.3548
    turned = (dx - 1j * dy)[..., None] * np.exp(-1j * np.radians(arms)) / sigma
    return (np.exp(-(turned.imag**2) / 2) * (ndtr(turned.real) - ndtr(turned.real - 20 / sigma))).sum(axis=-1)


class Mosaic:
    """`clicks` miss the centres by up to 2 px."""

    def __init__(self, template, count, seed=0):
        self.template, self.rng = template, np.random.default_rng(seed)
        side = int(np.ceil(np.sqrt(count)))
        corners = TILE * np.indices((side, side)).reshape(2, -1).T[:count]
        self.centres = corners + TILE / 2 + self.rng.uniform(-1, 1, corners.shape)
        self.angles = self.rng.uniform(0, 360, count)
        miss = 2 * np.sqrt(self.rng.random(count)) * np.exp(2j * np.pi * self.rng.random(count))
        self.clicks = self.centres + np.c_[miss.imag, miss.real]
        self.clean = np.zeros((side * TILE,) * 2)
        for corner, centre, angle in zip(corners, self.centres, self.angles, strict=True):
            y, x = np.indices((TILE, TILE)) + corner[:, None, None]
            self.clean[y, x] = drawn(np.add(ARMS[template][0], angle), y - centre[0], x - centre[1])

    def background(self):
        """Gaussian, of power spectrum 1 / ω²."""
        shape = self.clean.shape
        omega = 2 * np.pi * np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]))
        return fft.irfft2(fft.rfft2(self.rng.normal(size=shape)) / np.maximum(omega, omega[0, 1]), shape)

    def noisy(self, sigma0):
        self.sigma0 = sigma0
        return (self.clean + sigma0 * self.background()).astype(np.float32)

    def sigma0_at(self, snr_db):
        """The SNR is the pattern's variance over the background's, among the pixels within the radius."""
        disc = np.argwhere(np.hypot(*np.mgrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1]) <= RADIUS) - RADIUS
        y, x = (np.rint(self.centres).astype(int)[:, None] + disc).T
        pattern, background = (image[y, x].var(axis=0).mean() for image in (self.clean, self.background()))
        return float(np.sqrt(pattern / background / 10 ** (snr_db / 10)))
