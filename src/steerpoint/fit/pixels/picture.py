"""A fitted drawing as a picture on its window's own pixels."""

import numpy as np

from steerpoint.fit.pixels.batch import Binning
from steerpoint.fit.pixels.drawing import LEVEL, TILT_X, TILT_Y, VERTICES, X, Y, at_vertex
from steerpoint.fit.pixels.patch import MODEL, RIM, blank_patch, cut_patch
from steerpoint.fit.pixels.render import blank_slopes, render
from steerpoint.fit.pixels.solving import Fit


def picture_of(fit: Fit, binning: Binning) -> np.ndarray:
    geometry, unit, values = binning.geometry, binning.unit, fit.drawing.values.copy()
    down, right = binning.middle
    for at in map(at_vertex, range(VERTICES)):
        values[[at + X, at + Y]] = unit * values[[at + X, at + Y]] + (right, -down)
    values[LEVEL] -= (values[TILT_X] * right - values[TILT_Y] * down) / geometry.radius
    drawing = fit.drawing._replace(values=values, radius=geometry.radius, sigma=unit * fit.drawing.sigma)

    half_y, half_x = geometry.half
    patch = blank_patch(max(half_y * geometry.aspect, half_x) + 1 - RIM, geometry.aspect)
    blank = np.zeros((patch.rows, patch.stride - 1), np.float32)
    cut_patch(patch, blank, blank, 0.0, 0.0)
    render(patch, drawing, blank_slopes(patch), fit.ripples)
    model = patch.planes[MODEL, patch.first :][: patch.rows * patch.stride].reshape(patch.rows, -1)
    top, left = patch.rows // 2 - half_y, patch.stride // 2 - 1 - half_x
    return model[top : top + 2 * half_y + 1, left : left + 2 * half_x + 1]
