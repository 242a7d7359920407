"""A simulated tissue, and what gets into pictures that is not the specimen."""

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from steerpoint import simulate

TISSUE = simulate.epithelium((300, 300), seed=4, uneven_between=0.15)
Y, X = np.indices(TISSUE.image.shape)
CHANCE = np.random.default_rng(0).uniform(size=Y.shape)


def written_on(image, level, size):
    ink = Image.new("L", image.shape[::-1])
    ImageDraw.Draw(ink).text((15, 15), "Ecad-GFP 48 min", fill=255, font_size=size)
    return np.round(image + np.asarray(ink) / 255 * (level - image.astype(float)))


BLEMISHES = {
    "padding": lambda image: np.where((X < 25) | (Y < X / 10), 0, image),
    "missing corner": lambda image: np.where((X > 230) & (Y > 230), np.nan, image),
    "hot pixels": lambda image: np.where(CHANCE < 1e-3, 4095, image),
    "scale bar": lambda image: np.where((abs(Y - 275) < 4) & (abs(X - 230) < 45), 65535, image),
    "large text": lambda image: written_on(image, 4095, 32),
    "small text": lambda image: written_on(image, 255, 16),
    "round field": lambda image: image * ndimage.gaussian_filter(1.0 * (np.hypot(Y - 150, X - 150) < 145), 2),
    "debris": lambda image: image + 5000 * np.exp(-((Y - 200) ** 2 / 300 + (X - 90) ** 2 / 60)),
}
