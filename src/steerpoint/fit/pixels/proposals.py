"""Adds to a drawing what its residual still shows: an arm, a neighbour's branch, a stray line or a spot.

Evidence is in standard errors. Lines that are not yet drawn are themselves learnt as clutter, so a part that
is nearly as bright as the arms need only stand out from the white floor. A faint one must beat the clutter.
"""

import math

import numpy as np

from steerpoint.core.compiled import kernel, lanes
from steerpoint.fit.pixels.drawing import (
    ANGLE,
    HEIGHT,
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
    height_at,
    nearest_on,
    place,
    point_on,
    straighten,
    turn_between,
    typical_arm,
)
from steerpoint.fit.pixels.noise import clutter, weigh_evidence
from steerpoint.fit.pixels.patch import EVIDENCE, X_PLANE, Y_PLANE, F, sample
from steerpoint.fit.pixels.solving import MOST_TRIED, TRIED_COUNT, WANTED, Fit, significance

PEAKS_A_ROUND = 5
LEAST_PEAK = 2.4  # the highest point of a line that is worth adding passes this
# The evidence that noise rarely passes, and the least height over the arms'.
BRIGHT_LINE, FAINT_LINE = (3.3, 0.3), (4.4, 0.09)
WANTED_ARM = (2.4, 0.05)  # where an arm is known to be missing, the best direction is worth a try
BRIGHT_SPOT, FAINT_SPOT = (4.2, 0.45), (4.5, 0.2)
ROUND_WITHIN, ROUNDNESS_AT = 0.27, 2.6  # of a spot's peak, and at this many Gaussian widths from it
CORRELATED = 2 * math.sqrt(math.pi)  # Gaussian widths over which the smoothed noise counts as one sample
HIDDEN = 1.8  # Gaussian widths from its start, within which a line was absorbed by what is drawn there
BRANCH_REACH = 5.5  # Gaussian widths from a line, within which a spot may be the start of its branch
WITHIN = 1.6  # of a stroke's own Gaussian widths
JOINED = 0.25  # of a line's mean evidence, at its start: with less, it does not touch the drawing
STRAY_HANDICAP = 1.6  # most lines are joined to the rest, so a stray one must fit clearly better
NEW_VERTEX_HANDICAP = 1.08
LEAST_TURN = math.radians(24)  # a branch at a smaller angle lies within its stroke's own width
ERASED = 2.3  # Gaussian widths about a new part, whose evidence it explains
BUMP, BUMP_SNR = 0.6, 8.0  # over the arm beside it; and in the standard errors of the arm's mean height
ROOT_DIRECTIONS, STRAY_DIRECTIONS = 30, 10


@kernel
def _hidden(fit: Fit) -> float:
    return HIDDEN * fit.drawing.sigma * math.exp(max(typical_arm(fit.drawing)[1], 0.0))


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
def _ray(fit: Fit, x: float, y: float, angle: float, start: float) -> tuple[float, float, float]:
    """The likeliest line from here: its squared evidence, its mean evidence, and its length.

    The length is infinite if the line leaves the disc.
    """
    drawing, evidence = fit.drawing, fit.patch.planes[EVIDENCE]
    cosine, sine, step = math.cos(angle), math.sin(angle), 1.2 * drawing.sigma
    root_x, root_y = place(drawing, ROOT)
    inwards = (root_x - x) * cosine + (root_y - y) * sine
    room = inwards**2 - (root_x - x) ** 2 - (root_y - y) ** 2 + (fit.patch.reach - 0.5) ** 2
    exit_at = inwards + math.sqrt(max(room, 0.0))
    count, total, first, best, mean, length = 0, 0.0, 0.0, 0.0, 0.0, 0.0
    along = start
    while along <= exit_at:
        total += sample(fit.patch, evidence, x + along * cosine, y + along * sine)
        count += 1
        if count <= 2:
            first = total / count
        score = total * abs(total) / count**2 * math.sqrt(1 + (count * 1.2 / CORRELATED) ** 2)
        if score > best and (count > 1 or along + step > exit_at):
            best, mean, length = score, total / count, along + step / 2
        along += step
    if first < JOINED * mean:
        return 0.0, 0.0, 0.0
    whole = total * abs(total) / max(count, 1) ** 2 * math.sqrt(1 + (count * 1.2 / CORRELATED) ** 2)
    return best, mean, math.inf if whole > 0.7 * best or length > exit_at - 2 * step else length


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
def _erase(fit: Fit, x: float, y: float, angle: float, length: float) -> None:
    patch, first = fit.patch, fit.patch.first
    xs, ys, evidence = (
        patch.planes[X_PLANE][first:],
        patch.planes[Y_PLANE][first:],
        patch.planes[EVIDENCE][first:],
    )
    cosine, sine, end = F(math.cos(angle)), F(math.sin(angle)), F(min(length, 1e4))
    near = F((ERASED * fit.drawing.sigma) ** 2)
    for i in lanes(patch.last - first):
        dx, dy = xs[i] - F(x), ys[i] - F(y)
        along = np.minimum(np.maximum(dx * cosine + dy * sine, F(0)), end)
        dx, dy = dx - along * cosine, dy - along * sine
        evidence[i] *= F(dx * dx + dy * dy > near)


@kernel
def _is_new(fit: Fit, x: float, y: float) -> bool:
    """Whether nothing was added here before. The place is then remembered."""
    count = int(fit.task[TRIED_COUNT])
    for k in range(count):
        if math.hypot(fit.tried[0, k] - x, fit.tried[1, k] - y) < fit.drawing.sigma:
            return False
    if count < MOST_TRIED:
        fit.tried[0, count], fit.tried[1, count], fit.task[TRIED_COUNT] = x, y, count + 1
    return count < MOST_TRIED


@kernel
def _add_line(fit: Fit, vertex: int, angle: float, height: float, length: float) -> None:
    drawing = fit.drawing
    x, y = place(drawing, vertex)
    stroke = add_stroke(drawing, vertex, angle, height, typical_arm(drawing)[1])
    if length < math.inf and has_room(drawing):
        end = add_vertex(drawing, x + length * math.cos(angle), y + length * math.sin(angle), 0.0)
        drawing.stops[stroke] = end
    _erase(fit, x, y, angle, length)


@kernel
def _passes(
    fit: Fit, score: float, share: float, bright: tuple[float, float], faint: tuple[float, float]
) -> bool:
    if share > bright[1] and score * clutter(fit.noise) ** 2 > bright[0] ** 2:
        return True
    return share > faint[1] and score > faint[0] ** 2


@kernel
def _is_long(fit: Fit, x: float, y: float, angle: float, peak: float) -> bool:
    """Whether the evidence about a peak lasts clearly further in this direction than across it."""
    patch, evidence, away = fit.patch, fit.patch.planes[EVIDENCE], ROUNDNESS_AT * fit.drawing.sigma
    dx, dy = away * math.cos(angle), away * math.sin(angle)
    along = max(sample(patch, evidence, x + dx, y + dy), sample(patch, evidence, x - dx, y - dy))
    across = max(sample(patch, evidence, x - dy, y + dx), sample(patch, evidence, x + dy, y - dx), 0.0)
    return along - across > ROUND_WITHIN * peak


@kernel
def _pixel(window: np.ndarray, aspect: float, x: float, y: float) -> float:
    rows, columns = window.shape
    return window[
        min(max(round(rows // 2 - y / aspect), 0), rows - 1),
        min(max(round(columns // 2 + x), 0), columns - 1),
    ]


@kernel
def _goes_on(fit: Fit, window: np.ndarray, x: float, y: float, angle: float, height: float) -> bool:
    """A branch that soon leaves the disc looks round within it. So this looks for its ridge further out."""
    away, aspect = ROUNDNESS_AT * fit.drawing.sigma, fit.patch.aspect
    if from_root(fit.drawing, x, y) < fit.patch.reach - 2.3 * away:
        return False
    best = -math.inf
    for turn in (-0.3, 0.0, 0.3):
        dx, dy = away * math.cos(angle + turn), away * math.sin(angle + turn)
        crest, left, right = 0.0, 0.0, 0.0
        for step in (1.3, 1.65, 2.0):
            crest += _pixel(window, aspect, x + step * dx, y + step * dy)
            left += _pixel(window, aspect, x + step * dx - dy, y + step * dy + dx)
            right += _pixel(window, aspect, x + step * dx + dy, y + step * dy - dx)
        best = max(best, (crest - max(left, right)) / 3)
    return best > ROUND_WITHIN * max(height, typical_arm(fit.drawing)[0])


@kernel
def _best_branch(fit: Fit, x: float, y: float) -> tuple[float, int, int, float]:
    """The best line from the drawing through a peak: its score, and its vertex or its place on a stroke."""
    drawing, sigma, hidden = fit.drawing, fit.drawing.sigma, _hidden(fit)
    best, best_vertex, best_stroke, best_along = 0.0, UNUSED, UNUSED, 0.0
    for vertex in range(VERTICES):
        if drawing.used[vertex] and (vertex == ROOT or degree(drawing, vertex)):
            from_x, from_y = place(drawing, vertex)
            angle, away = math.atan2(y - from_y, x - from_x), math.hypot(y - from_y, x - from_x)
            if away > hidden and _is_clear(fit, vertex, angle):
                score, _, length = _ray(fit, from_x, from_y, angle, hidden)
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
                score, _, length = _ray(fit, from_x, from_y, angle, hidden)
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
        ahead, mean, length = _ray(fit, x, y, angle, 0.0)
        behind, other_mean, back = _ray(fit, x, y, angle + math.pi, 0.0)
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
    long = _is_long(fit, x, y, angle, peak) or _goes_on(fit, window, x, y, angle, peak * unit)
    if score * STRAY_HANDICAP > stray and long:
        score, mean, length = _ray(fit, from_x, from_y, angle, _hidden(fit))
        if _passes(fit, score, mean * unit / arm, BRIGHT_LINE, FAINT_LINE) and _is_new(fit, x, y):
            if stroke != UNUSED:
                vertex = cut_stroke(drawing, stroke, along)
            _add_line(fit, vertex, angle, mean * unit, length)
            return True
    elif stray and _is_long(fit, x, y, stray_angle, peak):
        if _passes(fit, stray, stray_mean * unit / arm, BRIGHT_SPOT, FAINT_SPOT) and _is_new(fit, x, y):
            behind, cosine, sine = 0.0, math.cos(stray_angle), math.sin(stray_angle)
            while (
                behind < back and from_root(drawing, x - behind * cosine, y - behind * sine) < fit.patch.reach
            ):
                behind += sigma
            vertex = add_vertex(drawing, x - behind * cosine, y - behind * sine, 0.0)
            _add_line(
                fit, vertex, stray_angle, stray_mean * unit, behind + _ray(fit, x, y, stray_angle, 0.0)[2]
            )
            return True
    elif _passes(
        fit, peak**2, peak * unit / arm, BRIGHT_SPOT, FAINT_SPOT if apart else BRIGHT_SPOT
    ) and _is_new(fit, x, y):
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
        score, mean, length = _ray(fit, x, y, angle, _hidden(fit))
        if score > best and _is_clear(fit, ROOT, angle):
            best, best_mean, best_angle, best_length = score, mean, angle, length
    share = best_mean * unit / arm
    worth = _passes(fit, best, share, BRIGHT_LINE, FAINT_LINE)
    if worth or (lacking and _passes(fit, best, share, WANTED_ARM, WANTED_ARM)):
        far = drawing.radius + 3 * drawing.sigma  # remembered apart from any peak
        if _is_new(fit, x + far * math.cos(best_angle), y + far * math.sin(best_angle)):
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
        _goes_on(fit, window, x, y, angle, height) and (beside != UNUSED or _is_clear(fit, anchor, angle))
    ):
        return False
    drawing.used[spot] = False
    _add_line(
        fit, anchor if beside == UNUSED else cut_stroke(drawing, beside, beside_at), angle, height, math.inf
    )
    return True


@kernel
def _brightest_turn(fit: Fit, window: np.ndarray, stroke: int, bump: float) -> float:
    """The direction near an arm's in which the pixels are brightest, before and beyond a bump."""
    drawing, (x, y, angle, _) = fit.drawing, chord(fit.drawing, stroke)
    best, best_angle = -math.inf, angle
    for k in range(-4, 5):
        turned, total, along = angle + 0.1 * k, 0.0, HIDDEN * drawing.sigma
        while along < fit.patch.reach + 3 * drawing.sigma:
            if abs(along - bump) > ROUNDNESS_AT * drawing.sigma:
                total += _pixel(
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
        if top - base > BUMP * max(base, 0.7 * arm) and snr > BUMP_SNR and _is_new(fit, x, y):
            add_vertex(drawing, x, y, top - base)
            values[at + ANGLE] = _brightest_turn(fit, window, stroke, top_at)
            straighten(drawing, stroke)
            values[at + HEIGHT], lifted = max(base, 0.3 * arm), True
    return lifted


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
        _erase(fit, x, y, 0.0, 0.0)
    return added
