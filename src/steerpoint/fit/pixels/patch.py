"""The pixels of one disc as flat planes, with the scratch space that a fit needs.

Planes run row by row, with one empty column between rows and a margin at each end, so that a pixel's
neighbours are fixed shifts and every loop is one straight run.
"""

import math
from typing import NamedTuple

import numpy as np

from steerpoint.core.compiled import kernel, lanes
from steerpoint.fit.pixel_kinds import CLIPPED, USABLE

F = np.float32  # constants in loops must be single precision, or the whole loop is done in double
BLOCK = 16  # runs start and stop on multiples of this, which vector instructions take whole
RIM = 1.0  # pixels past the radius that are fitted too, so that a chord's end lies within the data

(
    X_PLANE,
    Y_PLANE,
    VALUES,
    IN_DISC,  # 1 for usable pixels within the radius
    ON_TOP,  # 1 for those of them that are clipped
    IN_SQUARE,
    MODEL,
    RIDGES,  # the model without its background
    FREE,  # 0 where a clipped pixel says nothing, since the model is above the clipping
    RESIDUAL,
    PULL,  # the residual times the noise's precision matrix
    WEIGHT,  # each pixel's precision, up to the noise's level
    CENTRE,  # the precision matrix: its diagonal,
    RIGHT,  # less its entries to the next pixel
    BELOW,  # and to the next row
    SMOOTH_WEIGHT,
    EVIDENCE,  # standard errors by which the smoothed residual stands above zero
    FIRST,
    SECOND,
    THIRD,
    FOURTH,
    FIFTH,
) = range(22)
TOP_Y, LEFT_X, CEILING = range(3)


class Patch(NamedTuple):
    planes: np.ndarray
    origin: np.ndarray  # the first pixel's place, and the level of the clipping
    rows: int
    stride: int
    first: int  # where the pixels begin in a plane
    last: int
    aspect: float
    reach: float


def blank_patch(radius: float, aspect: float) -> Patch:
    reach = radius + RIM
    rows, stride = 2 * int(reach / aspect) + 1, 2 * int(reach) + 2
    first, length = (BLOCK * math.ceil(count / BLOCK) for count in (stride + 1, rows * stride))
    planes = np.zeros((FIFTH + 1, length + 2 * first), np.float32)
    planes[IN_SQUARE, first : first + rows * stride].reshape(rows, stride)[:, :-1] = 1
    return Patch(planes, np.zeros(3), rows, stride, first, first + length, aspect, reach)


@kernel
def cut_patch(patch: Patch, window: np.ndarray, kinds: np.ndarray, x: float, y: float) -> None:
    """Takes the disc about (x, y), which counts from the window's middle."""
    planes, columns = patch.planes, patch.stride - 1
    spare_rows, spare_columns = (window.shape[0] - patch.rows) // 2, (window.shape[1] - columns) // 2
    down = min(max(round(-y / patch.aspect), -spare_rows), spare_rows)
    right = min(max(round(x), -spare_columns), spare_columns)
    top_y, left_x = (patch.rows // 2 - down) * patch.aspect, right - columns // 2
    patch.origin[TOP_Y], patch.origin[LEFT_X] = top_y, left_x
    for column in range(columns):
        planes[FIRST, column] = left_x + column
    across = planes[FIRST]
    for row in range(patch.rows):
        at, up = patch.first + row * patch.stride, top_y - row * patch.aspect
        xs, ys, values = planes[X_PLANE][at:], planes[Y_PLANE][at:], planes[VALUES][at:]
        in_disc, on_top = planes[IN_DISC][at:], planes[ON_TOP][at:]
        pixels = window[spare_rows + down + row][spare_columns + right :]
        kind = kinds[spare_rows + down + row][spare_columns + right :]
        room = F(patch.reach**2 - (up - y) ** 2)
        for i in lanes(columns):
            near = (across[i] - F(x)) * (across[i] - F(x)) <= room
            xs[i], ys[i], values[i] = across[i], F(up), pixels[i]
            in_disc[i] = F(near & ((kind[i] == USABLE) | (kind[i] == CLIPPED)))
            on_top[i] = F(near & (kind[i] == CLIPPED))
    fill(planes[FIRST], 0, columns, 0.0)


@kernel
def fill(plane: np.ndarray, first: int, last: int, value: float) -> None:
    run = plane[first:]
    for i in lanes(last - first):
        run[i] = F(value)


@kernel
def rows_between(patch: Patch, low_y: float, high_y: float) -> tuple[int, int]:
    """The run of a plane that holds these heights."""
    top = min(max(math.ceil((patch.origin[TOP_Y] - high_y) / patch.aspect), 0), patch.rows)
    bottom = min(max(math.floor((patch.origin[TOP_Y] - low_y) / patch.aspect) + 1, top), patch.rows)
    first = patch.first + top * patch.stride // BLOCK * BLOCK
    return first, patch.first + (bottom * patch.stride + BLOCK - 1) // BLOCK * BLOCK


@kernel
def sample(patch: Patch, plane: np.ndarray, x: float, y: float) -> float:
    """The plane between its pixels, and 0 past them."""
    column, row = x - patch.origin[LEFT_X], (patch.origin[TOP_Y] - y) / patch.aspect
    if not (0 <= column <= patch.stride - 2 and 0 <= row <= patch.rows - 1):
        return 0.0
    right, down = column - int(column), row - int(row)
    at = patch.first + int(row) * patch.stride + int(column)
    upper = plane[at] + right * (plane[at + 1] - plane[at])
    lower = plane[at + patch.stride] + right * (plane[at + patch.stride + 1] - plane[at + patch.stride])
    return upper + down * (lower - upper)


@kernel
def smoothing_passes(sigma: float, aspect: float) -> tuple[int, float, float]:
    """How many passes of (a, 1 - 2a, a) make a Gaussian of this width, and a along x and y."""
    passes = math.ceil(2 * (sigma / min(aspect, 1.0)) ** 2)
    return passes, sigma**2 / (2 * passes), (sigma / aspect) ** 2 / (2 * passes)


@kernel
def smooth(patch: Patch, source: np.ndarray, target: np.ndarray, sigma: float) -> None:
    passes, along_x, along_y = smoothing_passes(sigma, patch.aspect)
    first, count, between = patch.first, patch.last - patch.first, patch.planes[FIFTH]
    fill(between, 0, len(between), 0.0)
    middle, result, square = between[first:], target[first:], patch.planes[IN_SQUARE][first:]
    above, below = between[first - patch.stride :], between[first + patch.stride :]
    for _ in range(passes):
        before, here, after = source[first - 1 :], source[first:], source[first + 1 :]
        for i in lanes(count):
            middle[i] = (F(along_x) * (before[i] + after[i]) + F(1 - 2 * along_x) * here[i]) * square[i]
        for i in lanes(count):
            result[i] = (F(along_y) * (above[i] + below[i]) + F(1 - 2 * along_y) * middle[i]) * square[i]
        source = target
