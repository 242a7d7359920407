"""Reads an image between its pixels, at complex places y + jx."""

import numpy as np


def heights_at(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Bilinear, and several times quicker than `map_coordinates`. Past the edge, the edge repeats."""
    height, width = values.shape
    y, x = np.clip(places.real, 0, height - 1.001), np.clip(places.imag, 0, width - 1.001)
    row, column = np.floor(y), np.floor(x)
    y -= row
    x -= column
    index, flat = row.astype(np.intp) * width + column.astype(np.intp), values.ravel()
    upper, lower = flat.take(index), flat[width:].take(index)
    upper += x * (flat[1:].take(index) - upper)
    lower += x * (flat[width + 1 :].take(index) - lower)
    return upper + y * (lower - upper)
