"""Takes from a drawing what the pixels do not bear out, and keeps its root on the junction that was meant."""

import math

from steerpoint.core.compiled import kernel
from steerpoint.fit.pixels.drawing import (
    ANGLE,
    BEND,
    HEIGHT,
    OPEN,
    RIPPLES,
    ROOT,
    SPOT,
    SPOT_WIDTH,
    STROKES,
    UNUSED,
    VERTICES,
    WIDTH,
    Drawing,
    add_vertex,
    at_stroke,
    at_vertex,
    chord,
    cut_stroke,
    degree,
    from_root,
    has_room,
    make_root,
    merge_vertices,
    place,
    point_on,
    straighten,
    turn_between,
    typical_arm,
)
from steerpoint.fit.pixels.noise import clutter
from steerpoint.fit.pixels.solving import (
    CLICK_X,
    CLICK_Y,
    PINNED,
    TRAVEL,
    WANTED,
    Fit,
    is_asked,
    significance,
)

LEAST_STROKE, LEAST_WANTED, LEAST_SPOT = 2.8, 1.8, 3.2  # standard errors, a little under what added them
VANISHED, BRIGHT = 0.07, 0.25  # of the arms' height. A bright part need only stand out from the white floor
ONE_MEMBRANE = 2.6  # Gaussian widths apart at their ends, below which two strokes share one membrane
ONE_VERTEX, TOUCHING = 0.9, 2.0  # Gaussian widths: between two junctions, and from a free end to one
LOOSE_REACH = 3.5  # Gaussian widths: a line seems to stop this far short of the one that absorbed its end
GENTLE_TURN = math.radians(38)  # a bend can follow this much
ENDED, LEAST_GAP = 0.15, 2.5  # an arm has ended if it is this faint over its last so many Gaussian widths
SURE_ARM = 6.0  # standard errors: below this, noise alone can make an arm seem to end


@kernel
def _seen_length(drawing: Drawing, stroke: int) -> float:
    x, y, _, length = chord(drawing, stroke)
    return min(length, max(drawing.radius - from_root(drawing, x, y), 0.4 * drawing.radius))


@kernel
def _support(fit: Fit, height: int, width: int, arm: float) -> float:
    return significance(fit, height, width) * (
        clutter(fit.noise) if fit.drawing.values[height] > BRIGHT * arm else 1
    )


@kernel
def _prune(fit: Fit) -> bool:
    """Removes vanished parts, and the one least supported: two that overlap each look needless."""
    drawing, values, changed = fit.drawing, fit.drawing.values, False
    arm, weakest, least = typical_arm(drawing)[0], UNUSED, 1.0
    for vertex in range(1, VERTICES):
        at = at_vertex(vertex)
        if not drawing.used[vertex] or degree(drawing, vertex):
            continue
        if (
            values[at + SPOT] < 2 * VANISHED * arm
            or _support(fit, at + SPOT, at + SPOT_WIDTH, arm) < LEAST_SPOT
        ):
            drawing.used[vertex], changed = False, True
    needed = degree(drawing, ROOT) <= fit.task[WANTED]
    for stroke in range(STROKES):
        if drawing.starts[stroke] == UNUSED:
            continue
        at = at_stroke(stroke)
        wanted = (needed and drawing.starts[stroke] == ROOT) or is_asked(fit, stroke)
        support = _support(fit, at + HEIGHT, at + WIDTH, arm) / (LEAST_WANTED if wanted else LEAST_STROKE)
        if values[at + HEIGHT] < VANISHED * arm or (support < 1 and values[at + HEIGHT] < BRIGHT * arm):
            drawing.starts[stroke], changed = UNUSED, True
        elif support < least:
            weakest, least = stroke, support
    if weakest != UNUSED and not changed:
        drawing.starts[weakest], changed = UNUSED, True
    return changed


@kernel
def _join_twins(drawing: Drawing) -> bool:
    values, changed = drawing.values, False
    for one in range(STROKES):
        for other in range(one):
            if drawing.starts[one] == UNUSED or drawing.starts[one] != drawing.starts[other]:
                continue
            along = min(_seen_length(drawing, one), _seen_length(drawing, other))
            (x, y), (other_x, other_y) = point_on(drawing, one, along), point_on(drawing, other, along)
            a, b = at_stroke(one), at_stroke(other)
            sigma = drawing.sigma * math.exp((values[a + WIDTH] + values[b + WIDTH]) / 2)
            if math.hypot(x - other_x, y - other_y) < min(ONE_MEMBRANE * sigma, 0.7 * along):
                gone, kept = (one, b) if values[a + HEIGHT] < values[b + HEIGHT] else (other, a)
                values[kept + HEIGHT] += 0.5 * values[at_stroke(gone) + HEIGHT]
                drawing.starts[gone], changed = UNUSED, True
    return changed


@kernel
def _join_vertices(drawing: Drawing) -> bool:
    changed = False
    for one in range(1, VERTICES):
        for other in range(one):
            if not (drawing.used[one] and drawing.used[other]):
                continue
            (x, y), (other_x, other_y) = place(drawing, one), place(drawing, other)
            apart = math.hypot(x - other_x, y - other_y) / (drawing.sigma * math.exp(typical_arm(drawing)[1]))
            if apart < TOUCHING:
                own, others = degree(drawing, one), degree(drawing, other)
                if apart < ONE_VERTEX or (min(own, others) == 1 and max(own, others) > 1):
                    gone, kept = (other, one) if other != ROOT and others < own else (one, other)
                    drawing.values[at_vertex(kept) + SPOT] += drawing.values[at_vertex(gone) + SPOT]
                    merge_vertices(drawing, gone, kept)
                    changed = True
    return changed


@kernel
def _attach(drawing: Drawing, vertex: int) -> bool:
    """Joins a loose end to the stroke that its line would soon meet."""
    before, after = ways_through(drawing, vertex)
    own, (x, y), sigma = max(before, after), place(drawing, vertex), drawing.sigma
    heading = chord(drawing, own)[2] + (math.pi if own == after else 0.0)
    met, met_at, least = UNUSED, 0.0, LOOSE_REACH * sigma
    for stroke in range(STROKES):
        if drawing.starts[stroke] == UNUSED or stroke == own:
            continue
        from_x, from_y, angle, length = chord(drawing, stroke)
        crossing = math.sin(heading - angle)
        if abs(crossing) < 0.35:
            continue
        along = ((from_x - x) * -math.sin(heading) + (from_y - y) * math.cos(heading)) / crossing
        on_x, on_y = point_on(drawing, stroke, along)
        away = math.hypot(on_x - x, on_y - y)
        if -sigma < along < length + sigma and away < least:
            met, met_at, least = stroke, along, away
    if met == UNUSED:
        return False
    if met_at < TOUCHING * sigma:
        kept = drawing.starts[met]
    elif drawing.stops[met] != OPEN and met_at > chord(drawing, met)[3] - TOUCHING * sigma:
        kept = drawing.stops[met]
    else:
        kept = cut_stroke(drawing, met, met_at)
    if kept == drawing.starts[own] or kept == drawing.stops[own]:
        return False
    merge_vertices(drawing, vertex, kept)
    return True


@kernel
def ways_through(drawing: Drawing, vertex: int) -> tuple[int, int]:
    """A stroke that ends at this vertex and one that leaves it; UNUSED where there is none."""
    before, after = UNUSED, UNUSED
    for stroke in range(STROKES):
        if drawing.starts[stroke] == vertex:
            after = stroke
        elif drawing.starts[stroke] != UNUSED and drawing.stops[stroke] == vertex:
            before = stroke
    return before, after


@kernel
def _open_towards(drawing: Drawing, stroke: int, x: float, y: float) -> None:
    from_x, from_y, _, _ = chord(drawing, stroke)
    drawing.stops[stroke] = OPEN
    drawing.values[at_stroke(stroke) + ANGLE] = math.atan2(y - from_y, x - from_x)
    straighten(drawing, stroke)


@kernel
def _dissolve(drawing: Drawing, reach: float) -> bool:
    """Removes vertices that have left the disc, and those on a line that a bend can follow."""
    changed = False
    for vertex in range(1, VERTICES):
        if not drawing.used[vertex]:
            continue
        (x, y), count = place(drawing, vertex), degree(drawing, vertex)
        before, after = ways_through(drawing, vertex)
        away = from_root(drawing, x, y) - reach
        if away > (drawing.sigma if before != UNUSED or after == UNUSED else 4 * drawing.sigma) or (
            count == 1 and after == UNUSED and away > -2 * drawing.sigma
        ):
            for stroke in range(STROKES):
                if drawing.starts[stroke] == vertex:
                    drawing.starts[stroke] = UNUSED
                elif drawing.starts[stroke] != UNUSED and drawing.stops[stroke] == vertex:
                    _open_towards(drawing, stroke, x, y)
            drawing.used[vertex], changed = False, True
        elif (
            count == 2
            and before != UNUSED
            and after != UNUSED
            and drawing.stops[after] != drawing.starts[before]
        ):
            _, _, angle, length = chord(drawing, before)
            turn = turn_between(angle, chord(drawing, after)[2])
            if abs(turn) < GENTLE_TURN or length < TOUCHING * drawing.sigma:
                far_x, far_y = point_on(drawing, after, _seen_length(drawing, after))
                _open_towards(drawing, before, far_x, far_y)
                drawing.values[at_stroke(before) + BEND] = max(min(turn / 2, 0.3), -0.3)
                drawing.stops[before], drawing.starts[after] = drawing.stops[after], UNUSED
                drawing.used[vertex], changed = False, True
    return changed


@kernel
def move_root(fit: Fit) -> bool:
    """The root is the junction nearest the click; a place on a plain line serves only if none is near."""
    drawing, task = fit.drawing, fit.task
    best, least = ROOT, math.inf
    for vertex in range(VERTICES):
        if drawing.used[vertex] and degree(drawing, vertex) >= 3:
            x, y = place(drawing, vertex)
            away = math.hypot(x - task[CLICK_X], y - task[CLICK_Y]) + 0.2 * drawing.sigma * (vertex != ROOT)
            if away < least and (vertex == ROOT or away < task[TRAVEL]):
                best, least = vertex, away
    if best == ROOT or task[PINNED]:
        return False
    make_root(drawing, best)
    return True


@kernel
def tidy(fit: Fit) -> bool:
    """Says whether it changed the drawing, which must have just been settled."""
    changed = _prune(fit)
    changed |= _join_twins(fit.drawing)
    changed |= _join_vertices(fit.drawing)
    for vertex in range(1, VERTICES):
        if fit.drawing.used[vertex] and degree(fit.drawing, vertex) == 1 and has_room(fit.drawing):
            changed |= _attach(fit.drawing, vertex)
    changed |= move_root(fit)
    changed |= _dissolve(fit.drawing, fit.patch.reach)
    return changed


@kernel
def end_arms(fit: Fit) -> bool:
    """Gives a free end to each open arm that fades out within the disc."""
    drawing, values, changed = fit.drawing, fit.drawing.values, False
    for stroke in range(STROKES):
        at = at_stroke(stroke)
        if drawing.starts[stroke] != ROOT or drawing.stops[stroke] != OPEN or not has_room(drawing):
            continue
        best, end, height = 0.0, 0.0, 0.0
        for part in range(3, 9):
            share = part / 10
            light = 0.0  # that the ripples move from the outer part to the inner
            for k in range(fit.ripples[stroke]):
                light += values[at + RIPPLES + k] * math.sin((k + 1) * math.pi * share) / ((k + 1) * math.pi)
            inner, outer = values[at + HEIGHT] + light / share, values[at + HEIGHT] - light / (1 - share)
            roomy = min(share, 1 - share) * drawing.radius > LEAST_GAP * drawing.sigma
            if roomy and outer < ENDED * inner and share * inner**2 > best:
                best, end, height = share * inner**2, share * drawing.radius, inner
        if best and significance(fit, at + HEIGHT, at + WIDTH) > SURE_ARM:
            x, y = point_on(drawing, stroke, end)
            drawing.stops[stroke], values[at + HEIGHT], changed = add_vertex(drawing, x, y, 0.0), height, True
            straighten(drawing, stroke)
    return changed
