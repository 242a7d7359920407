"""Renders a drawing on a patch, with its derivative by each parameter."""

import math
from typing import Any, NamedTuple

import numpy as np

from steerpoint.core.compiled import kernel, lanes
from steerpoint.fit.pixels.drawing import (
    ANGLE,
    BEND,
    FIRST_VERTEX,
    HEIGHT,
    LEVEL,
    MOST_RIPPLES,
    OPEN,
    PARAMETERS,
    PER_VERTEX,
    RIPPLES,
    ROOT,
    SPOT,
    SPOT_WIDTH,
    STROKES,
    TILT_X,
    TILT_Y,
    UNUSED,
    VERTICES,
    WIDTH,
    Drawing,
    X,
    Y,
    at_stroke,
    at_vertex,
    chord,
    from_root,
    place,
)
from steerpoint.fit.pixels.patch import (
    FIRST,
    FOURTH,
    MODEL,
    RIDGES,
    SECOND,
    THIRD,
    X_PLANE,
    Y_PLANE,
    F,
    Patch,
    fill,
    rows_between,
)

TAILS = 3.8  # Gaussian widths, past which a ridge is under a thousandth of its height
RIPPLE_SPACING = 1.7  # Gaussian widths for each cosine: the blur leaves little that is finer
NEAR = 0.45  # radii from the junction, within which a stroke is drawn in as much detail as an arm
SPOT_IN_WIDTHS = 1.4  # a vertex or a vesicle is a little wider than a membrane


class Slopes(NamedTuple):
    """The model's derivative by each parameter. A row holds only within its run, and is 0 outside it."""

    rows: np.ndarray
    firsts: np.ndarray
    lasts: np.ndarray


def blank_slopes(patch: Patch) -> Slopes:
    firsts, lasts = np.zeros((2, PARAMETERS), np.int64)
    return Slopes(np.zeros((PARAMETERS, patch.planes.shape[1]), np.float32), firsts, lasts)


@kernel
def bell(half_square: Any) -> Any:
    """exp(-x) to 4 digits, in arithmetic that vectorises."""
    x = np.minimum(half_square, F(12)) * F(1 / 16)
    value = F(1) - x * (F(1) - x * (F(1 / 2) - x * (F(1 / 6) - x * F(1 / 24))))
    value = value * value
    value = value * value
    value = value * value
    return value * value


@kernel
def blurred_step(z: Any) -> tuple[Any, Any]:
    """The normal distribution and its density, by Page's logistic form, which is within 0.00015."""
    z = np.minimum(np.maximum(z, F(-4.4)), F(4.4))
    exponent = z * (F(1.5976) + F(0.070566) * z * z)
    small = bell(np.abs(exponent))
    share = F(1) / (F(1) + small)
    value = F(0.5) + np.copysign(share - F(0.5), z)
    return value, small * share * share * (F(1.5976) + F(0.211698) * z * z)


@kernel
def is_near(drawing: Drawing, stroke: int) -> bool:
    x, y = place(drawing, drawing.starts[stroke])
    return drawing.starts[stroke] == ROOT or from_root(drawing, x, y) < NEAR * drawing.radius


@kernel
def _mark(slopes: Slopes, at: int, count: int, first: int, last: int) -> None:
    for row in range(at, at + count):
        slopes.firsts[row], slopes.lasts[row] = first, last


@kernel
def _widen(slopes: Slopes, vertex: int, first: int, last: int) -> int:
    """Every stroke that touches a vertex adds to the rows of its place. Gives where they are."""
    at = at_vertex(vertex)
    for row in (at + X, at + Y):
        slopes.firsts[row], slopes.lasts[row] = min(slopes.firsts[row], first), max(slopes.lasts[row], last)
    return at


@kernel
def _render_spot(patch: Patch, drawing: Drawing, slopes: Slopes, vertex: int) -> None:
    at, (x, y) = at_vertex(vertex), place(drawing, vertex)
    sigma = SPOT_IN_WIDTHS * drawing.sigma * math.exp(drawing.values[at + SPOT_WIDTH])
    first, last = rows_between(patch, y - TAILS * sigma, y + TAILS * sigma)
    fill(slopes.rows[at + X], patch.first, patch.last, 0.0)
    fill(slopes.rows[at + Y], patch.first, patch.last, 0.0)
    rows = slopes.rows
    _mark(slopes, at, PER_VERTEX, first, last)
    by_x, by_y = rows[at + X][first:], rows[at + Y][first:]
    by_height, by_width = rows[at + SPOT][first:], rows[at + SPOT_WIDTH][first:]
    xs, ys, ridges = (
        patch.planes[X_PLANE][first:],
        patch.planes[Y_PLANE][first:],
        patch.planes[RIDGES][first:],
    )
    height, sharpness = F(drawing.values[at + SPOT]), F(sigma**-2)
    for i in lanes(last - first):
        dx, dy = xs[i] - F(x), ys[i] - F(y)
        square = (dx * dx + dy * dy) * sharpness
        shape = bell(F(0.5) * square)
        value = height * shape
        by_height[i], by_width[i] = shape, value * square
        by_x[i], by_y[i] = value * sharpness * dx, value * sharpness * dy
        ridges[i] += value


@kernel
def _brightness(
    patch: Patch, drawing: Drawing, slopes: Slopes, stroke: int, ripples: int, first: int, last: int
) -> None:
    """Leaves each pixel's height along the stroke in FIRST, and its cosines in the ripples' rows."""
    at, planes, count = at_stroke(stroke), patch.planes, last - first
    x, y, angle, length = chord(drawing, stroke)
    xs, ys = planes[X_PLANE][first:], planes[Y_PLANE][first:]
    height, base, flat = planes[FIRST][first:], planes[SECOND][first:], planes[THIRD][first:]
    per_x, per_y = F(math.pi * math.cos(angle) / length), F(math.pi * math.sin(angle) / length)
    mean = F(drawing.values[at + HEIGHT])
    for i in lanes(count):
        phase = (xs[i] - F(x)) * per_x + (ys[i] - F(y)) * per_y
        z = F(math.pi / 2) - np.minimum(np.maximum(phase, F(0)), F(math.pi))
        base[i] = z * (F(0.999697) - z * z * (F(0.165673) - z * z * F(0.007514)))  # its sine
        height[i], flat[i] = mean, F(1)
    earlier, before, rows = base, flat, slopes.rows
    for k in range(ripples):  # Chebyshev's recurrence
        cosine, weight = rows[at + RIPPLES + k][first:], F(drawing.values[at + RIPPLES + k])
        for i in lanes(count):
            cosine[i] = F(2) * base[i] * before[i] - earlier[i]
            height[i] += weight * cosine[i]
        earlier, before = before, cosine


@kernel
def _render_stroke(patch: Patch, drawing: Drawing, slopes: Slopes, stroke: int, ripples: int) -> None:
    at, planes, closed = at_stroke(stroke), patch.planes, drawing.stops[stroke] != OPEN
    x, y, angle, length = chord(drawing, stroke)
    bend, sigma = drawing.values[at + BEND], drawing.sigma * math.exp(drawing.values[at + WIDTH])
    drawn = length if closed else patch.reach + from_root(drawing, x, y) + 1
    far_y = y + drawn * math.sin(angle) + bend * drawn * (drawn - length) / length * math.cos(angle)
    spread = TAILS * sigma + abs(bend) * drawn * drawn / (4 * length)
    first, last = rows_between(patch, min(y, far_y) - spread, max(y, far_y) + spread)
    count, rows = last - first, slopes.rows
    _mark(slopes, at, RIPPLES + ripples, first, last)
    _brightness(patch, drawing, slopes, stroke, ripples, first, last)

    xs, ys, ridges = planes[X_PLANE][first:], planes[Y_PLANE][first:], planes[RIDGES][first:]
    height, by_along = planes[FIRST][first:], planes[SECOND][first:]
    by_across, by_length = planes[THIRD][first:], planes[FOURTH][first:]
    by_angle, by_bend = rows[at + ANGLE][first:], rows[at + BEND][first:]
    by_width, shape = rows[at + WIDTH][first:], rows[at + HEIGHT][first:]
    cosine, sine, inverse = F(math.cos(angle)), F(math.sin(angle)), F(1 / sigma)
    bow, per_length, stop = F(bend), F(1 / length), F(length if closed else 1e4)
    for i in lanes(count):
        dx, dy = xs[i] - F(x), ys[i] - F(y)
        along, across = dx * cosine + dy * sine, dy * cosine - dx * sine
        share = along * per_length
        arch, slant = along * (share - F(1)), bow * (F(2) * share - F(1))
        narrow = inverse / np.sqrt(F(1) + slant * slant)
        z = (across - bow * arch) * narrow
        z_start, z_stop = (along - bow * across) * inverse, (along - stop + bow * across) * inverse
        z_stop = np.maximum(z_stop, F(-TAILS - 1))
        (begun, start_cap), (ended, stop_cap) = blurred_step(z_start), blurred_step(z_stop)
        profile = bell(F(0.5) * z * z)
        unit = profile * (begun - ended)
        value, crest = height[i] * unit, height[i] * profile * inverse
        sideways = value * z * narrow
        forwards = sideways * slant + crest * (start_cap - stop_cap)
        leftwards = -sideways - crest * bow * (start_cap + stop_cap)
        shape[i], by_along[i], by_across[i] = unit, forwards, leftwards
        by_angle[i] = forwards * across - leftwards * along
        by_bend[i] = sideways * arch - crest * across * (start_cap + stop_cap)
        by_width[i] = value * z * z - height[i] * profile * (start_cap * z_start - stop_cap * z_stop)
        by_length[i] = crest * stop_cap - sideways * bow * share * share
        ridges[i] += value
    for k in range(ripples):
        ripple = slopes.rows[at + RIPPLES + k][first:]
        for i in lanes(count):
            ripple[i] *= shape[i]

    if closed:  # the chord turns and lengthens as either vertex moves
        end = _widen(slopes, drawing.stops[stroke], first, last)
        by_x, by_y = rows[end + X][first:], rows[end + Y][first:]
        for i in lanes(count):
            by_x[i] += by_length[i] * cosine - by_angle[i] * per_length * sine
            by_y[i] += by_length[i] * sine + by_angle[i] * per_length * cosine
            by_along[i] += by_length[i]
            by_across[i] += by_angle[i] * per_length
    end = _widen(slopes, drawing.starts[stroke], first, last)
    by_x, by_y = rows[end + X][first:], rows[end + Y][first:]
    for i in lanes(count):
        by_x[i] -= by_along[i] * cosine - by_across[i] * sine
        by_y[i] -= by_along[i] * sine + by_across[i] * cosine


@kernel
def ripples_for(drawing: Drawing, stroke: int) -> int:
    """As many cosines as an arm can show. A stroke far from the junction only fades."""
    length = chord(drawing, stroke)[3]
    return min(
        int(length / (RIPPLE_SPACING * drawing.sigma)), MOST_RIPPLES if is_near(drawing, stroke) else 1
    )


@kernel
def render(patch: Patch, drawing: Drawing, slopes: Slopes, ripples: np.ndarray) -> None:
    """Fills MODEL, RIDGES and the slopes. `ripples` counts each stroke's cosines."""
    planes, first, values = patch.planes, patch.first, drawing.values
    fill(planes[RIDGES], first, patch.last, 0.0)
    for vertex in range(VERTICES):
        if drawing.used[vertex]:
            _render_spot(patch, drawing, slopes, vertex)
    for stroke in range(STROKES):
        if drawing.starts[stroke] != UNUSED:
            _render_stroke(patch, drawing, slopes, stroke, ripples[stroke])
    xs, ys = planes[X_PLANE][first:], planes[Y_PLANE][first:]
    ridges, model = planes[RIDGES][first:], planes[MODEL][first:]
    rows = slopes.rows
    _mark(slopes, LEVEL, FIRST_VERTEX, first, patch.last)
    flat, tilt_x = rows[LEVEL][first:], rows[TILT_X][first:]
    tilt_y, per_radius = rows[TILT_Y][first:], F(1 / drawing.radius)
    level, rise_x, rise_y = F(values[LEVEL]), F(values[TILT_X]), F(values[TILT_Y])
    for i in lanes(patch.last - first):
        flat[i], tilt_x[i], tilt_y[i] = F(1), xs[i] * per_radius, ys[i] * per_radius
        model[i] = ridges[i] + level + rise_x * tilt_x[i] + rise_y * tilt_y[i]
