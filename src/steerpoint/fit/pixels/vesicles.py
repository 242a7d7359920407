"""Tells bright dots from the arms that lie beside or under them."""

import math

import numpy as np

from steerpoint.core.compiled import kernel, lanes
from steerpoint.fit.pixels.drawing import (
    ANGLE,
    HEIGHT,
    OPEN,
    ROOT,
    STROKES,
    UNUSED,
    VERTICES,
    WIDTH,
    Drawing,
    add_vertex,
    at_stroke,
    chord,
    copy_drawing,
    degree,
    from_root,
    has_room,
    height_at,
    nearest_on,
    place,
    point_on,
    straighten,
    typical_arm,
)
from steerpoint.fit.pixels.evidence import (
    HIDDEN,
    ROUNDNESS_AT,
    is_new,
    pixel_at,
)
from steerpoint.fit.pixels.patch import (
    IN_DISC,
    RESIDUAL,
    RIDGES,
    SECOND,
    THIRD,
    X_PLANE,
    Y_PLANE,
    F,
    fill,
    sample,
    smooth,
)
from steerpoint.fit.pixels.solving import WANTED, Fit, is_asked, settle, significance

BUMP, BUMP_SNR = 0.6, 8.0  # over the arm beside it; and in the standard errors of the arm's mean height
TURN_STEP, TURNS = 0.1, 5  # radians, and steps either way: as far as a vesicle pulls an arm
DOT_REACH, DOT_SHARE = 3.0, 0.3  # a dot has lost this share on all sides, at this many Gaussian widths
LEAST_DOT = 0.5  # of the arms' height, above its sides: a fainter one moves an arm by less than noise does
TAKEN_WITHIN, PULLED_WITHIN = 2.2, 3.5  # Gaussian widths from a dot: parts that draw it, arms that it bends
# In twice the log-likelihood: what a part gains from real clutter, and what later steps may still gain.
WORTH_A_STROKE, WORTH_A_SPOT, ENOUGH, HOPELESS = 4.0, 14.0, 3.0, 40.0


@kernel
def _brightest_turn(fit: Fit, window: np.ndarray, stroke: int, bump: float) -> float:
    """The direction near an arm's in which the pixels are brightest, before and beyond a bump."""
    drawing, (x, y, angle, _) = fit.drawing, chord(fit.drawing, stroke)
    best, best_angle = -math.inf, angle
    for k in range(-TURNS, TURNS + 1):
        turned, total, along = angle + TURN_STEP * k, 0.0, HIDDEN * drawing.sigma
        while along < fit.patch.reach + 3 * drawing.sigma:
            if abs(along - bump) > ROUNDNESS_AT * drawing.sigma:
                total += pixel_at(
                    window, fit.patch.aspect, x + along * math.cos(turned), y + along * math.sin(turned)
                )
            along += drawing.sigma
        if total > best:
            best, best_angle = total, turned
    return best_angle


@kernel
def lift_bumps(fit: Fit, window: np.ndarray) -> bool:
    """Draws an arm's brightest bump as a spot, since an arm bends and brightens to take in a vesicle."""
    drawing, values, lifted = fit.drawing, fit.drawing.values, False
    arm = typical_arm(drawing)[0]
    for stroke in range(STROKES):
        if drawing.starts[stroke] != ROOT or not has_room(drawing):
            continue
        at, length = at_stroke(stroke), chord(drawing, stroke)[3]
        top, top_at, along = 0.0, 0.0, HIDDEN * drawing.sigma
        while along <= length:
            height = height_at(drawing, stroke, along)
            if height > top:
                top, top_at = height, along
            along += 0.6 * drawing.sigma
        away = 1.3 * ROUNDNESS_AT * drawing.sigma
        if top_at < away or (top_at > length - drawing.sigma and drawing.stops[stroke] != OPEN):
            continue
        base = height_at(drawing, stroke, top_at - away)
        if top_at + away < length:
            base = (base + height_at(drawing, stroke, top_at + away)) / 2
        snr = significance(fit, at + HEIGHT, at + WIDTH) * (top - base) / values[at + HEIGHT]
        x, y = point_on(drawing, stroke, top_at)
        if top - base > BUMP * max(base, 0.7 * arm) and snr > BUMP_SNR and is_new(fit, x, y):
            add_vertex(drawing, x, y, top - base)
            values[at + ANGLE] = _brightest_turn(fit, window, stroke, top_at)
            straighten(drawing, stroke)
            values[at + HEIGHT], lifted = max(base, 0.3 * arm), True
    return lifted


@kernel
def _brightest_dot(fit: Fit) -> tuple[float, float, float]:
    """The brightest round place away from the junction, and how far it stands above all sides; or 0."""
    patch, planes, first, sigma = fit.patch, fit.patch.planes, fit.patch.first, fit.drawing.sigma
    light, ridges, residual = planes[SECOND][first:], planes[RIDGES][first:], planes[RESIDUAL][first:]
    fill(planes[SECOND], 0, planes.shape[1], 0.0)
    for i in lanes(patch.last - first):
        light[i] = ridges[i] + residual[i]
    smooth(patch, planes[SECOND], planes[THIRD], 0.7 * sigma)
    x, y = place(fit.drawing, ROOT)
    smoothed, in_disc = planes[THIRD][first:], planes[IN_DISC][first:]
    xs, ys, near = planes[X_PLANE][first:], planes[Y_PLANE][first:], F((ROUNDNESS_AT * sigma) ** 2)
    for i in lanes(patch.last - first):
        light[i] = smoothed[i] * in_disc[i] * F((xs[i] - F(x)) ** 2 + (ys[i] - F(y)) ** 2 > near)
    at = np.argmax(light[: patch.last - first])
    x, y, around = float(xs[at]), float(ys[at]), 0.0
    for k in range(12):
        dx, dy = DOT_REACH * sigma * math.cos(k * math.pi / 6), DOT_REACH * sigma * math.sin(k * math.pi / 6)
        if from_root(fit.drawing, x + dx, y + dy) > HIDDEN * sigma:
            around = max(around, sample(patch, planes[THIRD], x + dx, y + dy))
    rise = float(light[at]) - around
    return x, y, rise if rise > DOT_SHARE * light[at] else 0.0


@kernel
def _drop_vertex(drawing: Drawing, vertex: int) -> None:
    """Arms that ended there run on, and its other strokes go."""
    for stroke in range(STROKES):
        if drawing.starts[stroke] == ROOT and drawing.stops[stroke] == vertex:
            drawing.values[at_stroke(stroke) + ANGLE] = chord(drawing, stroke)[2]
            drawing.stops[stroke] = OPEN
        elif vertex in (drawing.starts[stroke], drawing.stops[stroke]):
            drawing.starts[stroke] = UNUSED
    drawing.used[vertex] = False


@kernel
def _clear_place(fit: Fit, x: float, y: float) -> tuple[int, bool]:
    """Removes what is drawn here, but for needed arms. Gives the strokes lost, and whether a spot was."""
    drawing, near, lost, had_spot = fit.drawing, TAKEN_WITHIN * fit.drawing.sigma, 0, False
    for stroke in range(STROKES):
        lost += drawing.starts[stroke] != UNUSED
    for vertex in range(1, VERTICES):
        from_x, from_y = place(drawing, vertex)
        if drawing.used[vertex] and math.hypot(from_x - x, from_y - y) < near:
            had_spot |= not degree(drawing, vertex)
            _drop_vertex(drawing, vertex)
    for stroke in range(STROKES):
        needed = drawing.starts[stroke] == ROOT and degree(drawing, ROOT) <= max(fit.task[WANTED], 3)
        spare = drawing.starts[stroke] != UNUSED and not (needed or is_asked(fit, stroke))
        if spare and nearest_on(drawing, stroke, x, y)[1] < near / 2:
            drawing.starts[stroke] = UNUSED
        lost -= drawing.starts[stroke] != UNUSED
    return lost, had_spot


@kernel
def try_vesicle(fit: Fit, window: np.ndarray, kept: Drawing) -> bool:
    """Draws the brightest dot anew, as a spot beside straight arms, and says whether that fits better.

    Growth cannot undo an arm, a branch or a vertex that has settled on a vesicle. `kept` is scratch.
    """
    drawing, values, arm = fit.drawing, fit.drawing.values, typical_arm(fit.drawing)[0]
    x, y, rise = _brightest_dot(fit)
    if rise < LEAST_DOT * arm or not has_room(drawing):
        return False
    least = settle(fit, 0, ENOUGH, False)
    copy_drawing(drawing, kept)
    lost, had_spot = _clear_place(fit, x, y)
    differs = lost > 0 or not had_spot
    for stroke in range(STROKES):
        if drawing.starts[stroke] != ROOT:
            continue
        at, (along, away) = at_stroke(stroke), nearest_on(drawing, stroke, x, y)
        if away < PULLED_WITHIN * drawing.sigma and along > HIDDEN * drawing.sigma:
            if drawing.stops[stroke] == OPEN:
                turned = _brightest_turn(fit, window, stroke, along)
                differs |= abs(turned - values[at + ANGLE]) > 1.5 * TURN_STEP
                values[at + ANGLE] = turned
            straighten(drawing, stroke)
            values[at + HEIGHT], values[at + WIDTH] = min(values[at + HEIGHT], arm), typical_arm(drawing)[1]
    if differs:
        add_vertex(drawing, x, y, 1.5 * rise)
        least += WORTH_A_STROKE * lost - (0.0 if had_spot else WORTH_A_SPOT)
        if settle(fit, 2, ENOUGH, False) < least + HOPELESS and settle(fit, 3, ENOUGH, False) < least:
            return True
    copy_drawing(kept, drawing)
    return False
