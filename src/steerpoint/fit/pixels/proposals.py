"""Adds to a drawing what its residual still shows: an arm, a neighbour's branch, a stray line or a spot.

Evidence is in standard errors. Lines that are not yet drawn are themselves learnt as clutter, so a part that
is nearly as bright as the arms need only stand out from the white floor. A faint one must beat the clutter.
"""

import math

import numpy as np

from steerpoint.core.compiled import kernel
from steerpoint.fit.pixels.drawing import (
    OPEN,
    ROOT,
    SPOT,
    STROKES,
    UNUSED,
    VERTICES,
    WIDTH,
    add_stroke,
    add_vertex,
    at_stroke,
    at_vertex,
    chord,
    cut_stroke,
    degree,
    from_root,
    has_room,
    nearest_on,
    place,
    point_on,
    turn_between,
    typical_arm,
)
from steerpoint.fit.pixels.evidence import (
    HIDDEN,
    erase,
    goes_on,
    hidden_length,
    is_long,
    is_new,
    ray,
)
from steerpoint.fit.pixels.noise import clutter, weigh_evidence
from steerpoint.fit.pixels.patch import EVIDENCE, X_PLANE, Y_PLANE
from steerpoint.fit.pixels.solving import WANTED, Fit

PEAKS_A_ROUND = 5
LEAST_PEAK = 2.4  # the highest point of a line that is worth adding passes this
# The evidence that noise rarely passes, and the least height over the arms'.
BRIGHT_LINE, FAINT_LINE = (3.3, 0.3), (4.4, 0.09)
WANTED_ARM = (2.4, 0.05)  # where an arm is known to be missing, the best direction is worth a try
BRIGHT_SPOT, FAINT_SPOT = (5.5, 0.55), (5.5, 0.28)
BRANCH_REACH = 5.5  # Gaussian widths from a line, within which a spot may be the start of its branch
WITHIN = 1.6  # of a stroke's own Gaussian widths
STRAY_HANDICAP = 1.6  # most lines are joined to the rest, so a stray one must fit clearly better
NEW_VERTEX_HANDICAP = 1.08
LEAST_TURN = math.radians(24)  # a branch at a smaller angle lies within its stroke's own width
ROOT_DIRECTIONS, STRAY_DIRECTIONS = 30, 10


@kernel
def _on_a_stroke(fit: Fit, x: float, y: float) -> bool:
    """Whether a peak lies within a line that is drawn already, whose unevenness it then is."""
    drawing = fit.drawing
    for stroke in range(STROKES):
        if drawing.starts[stroke] != UNUSED:
            sigma = drawing.sigma * math.exp(drawing.values[at_stroke(stroke) + WIDTH])
            if nearest_on(drawing, stroke, x, y)[1] < WITHIN * sigma:
                return True
    return False


@kernel
def _is_clear(fit: Fit, vertex: int, angle: float) -> bool:
    """Whether no stroke leaves this vertex in nearly this direction."""
    drawing = fit.drawing
    for stroke in range(STROKES):
        start, stop = drawing.starts[stroke], drawing.stops[stroke]
        if start != UNUSED and (start == vertex or stop == vertex):
            own = chord(drawing, stroke)[2] + (math.pi if stop == vertex else 0.0)
            if abs(turn_between(own, angle)) < LEAST_TURN:
                return False
    return True


@kernel
def _add_line(fit: Fit, vertex: int, angle: float, height: float, length: float) -> None:
    drawing = fit.drawing
    x, y = place(drawing, vertex)
    stroke = add_stroke(drawing, vertex, angle, height, typical_arm(drawing)[1])
    if length < math.inf and has_room(drawing):
        end = add_vertex(drawing, x + length * math.cos(angle), y + length * math.sin(angle), 0.0)
        drawing.stops[stroke] = end
    erase(fit, x, y, angle, length)


@kernel
def _passes(
    fit: Fit, score: float, share: float, bright: tuple[float, float], faint: tuple[float, float]
) -> bool:
    if share > bright[1] and score * clutter(fit.noise) ** 2 > bright[0] ** 2:
        return True
    return share > faint[1] and score > faint[0] ** 2


@kernel
def _best_branch(fit: Fit, x: float, y: float) -> tuple[float, int, int, float]:
    """The best line from the drawing through a peak: its score, and its vertex or its place on a stroke."""
    drawing, sigma, hidden = fit.drawing, fit.drawing.sigma, hidden_length(fit)
    best, best_vertex, best_stroke, best_along = 0.0, UNUSED, UNUSED, 0.0
    for vertex in range(VERTICES):
        if drawing.used[vertex] and (vertex == ROOT or degree(drawing, vertex)):
            from_x, from_y = place(drawing, vertex)
            angle, away = math.atan2(y - from_y, x - from_x), math.hypot(y - from_y, x - from_x)
            if away > hidden and _is_clear(fit, vertex, angle):
                score, _, length = ray(fit, from_x, from_y, angle, hidden)
                if score > best and length > away:
                    best, best_vertex = score, vertex
    for stroke in range(STROKES):
        if drawing.starts[stroke] == UNUSED:
            continue
        _, _, own, span = chord(drawing, stroke)
        along, last = 2 * sigma, span if drawing.stops[stroke] == OPEN else span - 2 * sigma
        while along <= last:
            from_x, from_y = point_on(drawing, stroke, along)
            if from_root(drawing, from_x, from_y) > drawing.radius:
                break
            angle, away = math.atan2(y - from_y, x - from_x), math.hypot(y - from_y, x - from_x)
            if hidden < away < drawing.radius and LEAST_TURN < abs(turn_between(own, angle)) < 2.2:
                score, _, length = ray(fit, from_x, from_y, angle, hidden)
                if score > NEW_VERTEX_HANDICAP * best and length > away:
                    best, best_vertex, best_stroke, best_along = (
                        score / NEW_VERTEX_HANDICAP,
                        UNUSED,
                        stroke,
                        along,
                    )
            along += max(1.2 * sigma, drawing.radius / 10)
    return best, best_vertex, best_stroke, best_along


@kernel
def _best_stray(fit: Fit, x: float, y: float) -> tuple[float, float, float, float]:
    """The best line through a peak that starts nowhere: its score, mean evidence, angle and way back."""
    best, best_mean, best_angle, best_back = 0.0, 0.0, 0.0, 0.0
    for k in range(STRAY_DIRECTIONS):
        angle = math.pi * k / STRAY_DIRECTIONS
        ahead, mean, length = ray(fit, x, y, angle, 0.0)
        behind, other_mean, back = ray(fit, x, y, angle + math.pi, 0.0)
        if behind > ahead:
            ahead, behind, mean, angle, back = behind, ahead, other_mean, angle + math.pi, length
        score = ahead + max(behind - mean**2, 0.0)
        if score > best:
            best, best_mean, best_angle, best_back = score, mean, angle, back
    return best, best_mean, best_angle, best_back


@kernel
def _explain_peak(
    fit: Fit, window: np.ndarray, x: float, y: float, peak: float, unit: float, arm: float
) -> bool:
    """Adds the part that best explains a peak, if any is worth it. `unit` is the height of evidence 1."""
    drawing, sigma = fit.drawing, fit.drawing.sigma
    score, vertex, stroke, along, apart = 0.0, UNUSED, UNUSED, 0.0, not _on_a_stroke(fit, x, y)
    if apart:
        score, vertex, stroke, along = _best_branch(fit, x, y)
    from_x, from_y = (
        place(drawing, max(vertex, ROOT)) if stroke == UNUSED else point_on(drawing, stroke, along)
    )
    angle = math.atan2(y - from_y, x - from_x)
    stray, stray_mean, stray_angle, back = 0.0, 0.0, 0.0, 0.0
    if apart and peak * unit > BRIGHT_LINE[1] * arm:
        stray, stray_mean, stray_angle, back = _best_stray(fit, x, y)
    long = is_long(fit, x, y, angle, peak) or goes_on(fit, window, x, y, angle, peak * unit)
    if score * STRAY_HANDICAP > stray and long:
        score, mean, length = ray(fit, from_x, from_y, angle, hidden_length(fit))
        if _passes(fit, score, mean * unit / arm, BRIGHT_LINE, FAINT_LINE) and is_new(fit, x, y):
            if stroke != UNUSED:
                vertex = cut_stroke(drawing, stroke, along)
            _add_line(fit, vertex, angle, mean * unit, length)
            return True
    elif stray and is_long(fit, x, y, stray_angle, peak):
        if _passes(fit, stray, stray_mean * unit / arm, BRIGHT_SPOT, FAINT_SPOT) and is_new(fit, x, y):
            behind, cosine, sine = 0.0, math.cos(stray_angle), math.sin(stray_angle)
            while (
                behind < back and from_root(drawing, x - behind * cosine, y - behind * sine) < fit.patch.reach
            ):
                behind += sigma
            vertex = add_vertex(drawing, x - behind * cosine, y - behind * sine, 0.0)
            _add_line(
                fit, vertex, stray_angle, stray_mean * unit, behind + ray(fit, x, y, stray_angle, 0.0)[2]
            )
            return True
    elif _passes(
        fit, peak**2, peak * unit / arm, BRIGHT_SPOT, FAINT_SPOT if apart else BRIGHT_SPOT
    ) and is_new(fit, x, y):
        add_vertex(drawing, x, y, peak * unit)
        return True
    return False


@kernel
def _add_missing_arm(fit: Fit, unit: float, arm: float) -> bool:
    """The best direction from the junction itself, while it has too few arms."""
    drawing, lacking = fit.drawing, degree(fit.drawing, ROOT) < (fit.task[WANTED] or 3)
    x, y = place(drawing, ROOT)
    best, best_mean, best_angle, best_length = 0.0, 0.0, 0.0, 0.0
    for k in range(ROOT_DIRECTIONS):
        angle = 2 * math.pi * k / ROOT_DIRECTIONS
        score, mean, length = ray(fit, x, y, angle, hidden_length(fit))
        if score > best and _is_clear(fit, ROOT, angle):
            best, best_mean, best_angle, best_length = score, mean, angle, length
    share = best_mean * unit / arm
    worth = _passes(fit, best, share, BRIGHT_LINE, FAINT_LINE)
    if worth or (lacking and _passes(fit, best, share, WANTED_ARM, WANTED_ARM)):
        far = drawing.radius + 3 * drawing.sigma  # remembered apart from any peak
        if is_new(fit, x + far * math.cos(best_angle), y + far * math.sin(best_angle)):
            _add_line(fit, ROOT, best_angle, best_mean * unit, best_length if worth else math.inf)
            return True
    return False


@kernel
def _lengthen_spot(fit: Fit, window: np.ndarray, spot: int) -> bool:
    """A spot beside a line is a branch of it, if its ridge goes on past the disc."""
    drawing, (x, y) = fit.drawing, place(fit.drawing, spot)
    anchor, beside, beside_at, least = UNUSED, UNUSED, 0.0, BRANCH_REACH * drawing.sigma
    for vertex in range(1, VERTICES):
        if drawing.used[vertex] and 0 < degree(drawing, vertex) < 3:
            from_x, from_y = place(drawing, vertex)
            if math.hypot(x - from_x, y - from_y) < least:
                anchor, least = vertex, math.hypot(x - from_x, y - from_y)
    for stroke in range(STROKES if anchor == UNUSED else 0):
        if drawing.starts[stroke] == ROOT and drawing.stops[stroke] == OPEN:
            along, away = nearest_on(drawing, stroke, x, y)
            if drawing.sigma < away < least and along - 0.6 * away > HIDDEN * drawing.sigma:
                beside, beside_at, least = stroke, along - 0.6 * away, away
    if anchor == UNUSED and beside == UNUSED:
        return False
    from_x, from_y = place(drawing, anchor) if beside == UNUSED else point_on(drawing, beside, beside_at)
    angle, height = math.atan2(y - from_y, x - from_x), 0.7 * drawing.values[at_vertex(spot) + SPOT]
    if not (
        goes_on(fit, window, x, y, angle, height) and (beside != UNUSED or _is_clear(fit, anchor, angle))
    ):
        return False
    drawing.used[spot] = False
    _add_line(
        fit, anchor if beside == UNUSED else cut_stroke(drawing, beside, beside_at), angle, height, math.inf
    )
    return True


@kernel
def propose(fit: Fit, window: np.ndarray) -> bool:
    """Adds what the residual's highest peaks call for, and says whether there was anything."""
    patch, drawing, added = fit.patch, fit.drawing, False
    unit, arm = weigh_evidence(patch, fit.noise), typical_arm(drawing)[0]
    if degree(drawing, ROOT) < max(fit.task[WANTED], 3) and has_room(drawing):
        added = _add_missing_arm(fit, unit, arm)
    for vertex in range(1, VERTICES):
        if drawing.used[vertex] and not degree(drawing, vertex) and has_room(drawing):
            added |= _lengthen_spot(fit, window, vertex)
    evidence = patch.planes[EVIDENCE]
    for _ in range(PEAKS_A_ROUND):
        at = patch.first + np.argmax(evidence[patch.first : patch.last])
        peak, x, y = float(evidence[at]), float(patch.planes[X_PLANE, at]), float(patch.planes[Y_PLANE, at])
        hope = clutter(fit.noise) if peak * unit > BRIGHT_LINE[1] * arm else 0.7
        if not (peak * hope > LEAST_PEAK and has_room(drawing)):
            break
        if _explain_peak(fit, window, x, y, peak, unit, arm):
            added = True
        erase(fit, x, y, 0.0, 0.0)
    return added
