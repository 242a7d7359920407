"""Small images with known angles for the tests of the command and of folders."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

CENTRES = np.array([[30.0, 30.0], [34.0, 100.0]])
SIZES = {"radius": 12, "line_width": 2.8}


def drawn(angle, arms=(0, 120, 240), noise=5.0):
    """A junction at each of CENTRES, turned by `angle` degrees."""
    rows, columns = np.indices((65, 131))
    image = np.random.default_rng(0).normal(100, noise, rows.shape)
    for y, x in CENTRES:
        for arm in arms:
            turned = ((columns - x) + 1j * (y - rows)) * np.exp(-1j * np.radians(angle + arm))
            image += (
                300
                * np.exp(-((turned.imag / 1.19) ** 2) / 2)
                * ndtr(turned.real / 1.19)
                * ndtr(24 - turned.real)
            )
    return image.round().astype(np.uint16)


def write_points(path, points=CENTRES):
    pd.DataFrame(points, columns=["frame", "y", "x"][-np.shape(points)[1] :]).to_csv(path, index=False)


def off_by(table, angle):
    """The largest distance of a row's angle from the truth; NaN if a row has no angle."""
    period = table["period_deg"]
    return np.abs((table["angle_deg"] - angle + period / 2) % period - period / 2).to_numpy().max()
