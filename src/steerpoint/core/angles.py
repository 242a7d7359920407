"""Angles on a circle, and the width of their intervals."""

import numpy as np

Z_95 = 1.96  # standard errors either side of an estimate that make its 95% interval


def wrap(angles: np.ndarray, period: float | np.ndarray = 2 * np.pi) -> np.ndarray:
    """The same angles, from minus half the period to plus half."""
    return (angles + period / 2) % period - period / 2
