"""Reads a junction's arms, and the covariance of their directions, from its settled drawing."""

import math
from typing import NamedTuple

import numpy as np

from steerpoint.core.compiled import fold, kernel, lanes
from steerpoint.fit.pixels import noise as noises
from steerpoint.fit.pixels.algebra import inner
from steerpoint.fit.pixels.drawing import (
    ANGLE,
    BEND,
    HEIGHT,
    OPEN,
    PARAMETERS,
    ROOT,
    SPOT,
    STROKES,
    UNUSED,
    WIDTH,
    X,
    Y,
    at_stroke,
    at_vertex,
    chord,
    degree,
    place,
    point_on,
    turn_between,
    typical_arm,
)
from steerpoint.fit.pixels.patch import EVIDENCE, FIRST, PULL, RESIDUAL, RIDGES, F, sample
from steerpoint.fit.pixels.solving import (
    FREE_COUNT,
    MOST_ARMS,
    PINNED,
    WANTED,
    Fit,
    add_to_gradient,
    bend_spread,
    clear_gradient,
    is_asked,
    significance,
    standard_error,
)

UNRESOLVED = 2.6  # Gaussian widths, about one line width: two junctions this close are one of four arms
SURE_BRANCH = (2.0, 0.3)  # snr, and height over the arm's: an arm ends where two such leave it
STUB, MOST_CORNERS = 5.0, 3  # Gaussian widths: a dead end that is shorter may be a vesicle
FLANK = 1.4  # Gaussian widths from a crest, where a sideways shift shows most
FLANK_VARIANCE = 1.72  # of the difference between the two flanks' evidence, in noise

# A slope is the turn from the tangent to the chord of an arm's first stroke.
# KINK is how far the chord turns by following the arm past its first corner.
(
    CHORD,
    TANGENT,
    TANGENT_SE,
    SLOPE,
    SLOPE_SPREAD,
    LENGTH,
    SIGMA,
    AMPLITUDE,
    SNR,
    WOBBLE,
    KINK,
    ENDS,
    ASKED,
    STROKE,
) = range(14)
CENTRE_X, CENTRE_Y, COUNT, VERTEX_HEIGHT, QUALITY = range(5)
CHORDS, SLOPES = 2, 2 + MOST_ARMS  # where they begin in the covariance, after x and y


class Report(NamedTuple):
    """One row a window."""

    junctions: np.ndarray
    arms: np.ndarray  # (window, quantity, arm), the surest arm first
    covariance: np.ndarray
    noise: np.ndarray
    gradients: np.ndarray  # scratch


def blank_report(count: int) -> Report:
    size = SLOPES + MOST_ARMS
    return Report(
        np.zeros((count, QUALITY + 1)),
        np.zeros((count, STROKE + 1, MOST_ARMS)),
        np.zeros((count, size, size)),
        np.ones((count, noises.HAS_CLIPPING + 1)),
        np.zeros((size, PARAMETERS)),
    )


@kernel
def _twin(fit: Fit) -> int:
    """A junction too near the root to be told from it, or else the root itself."""
    drawing = fit.drawing
    if fit.task[PINNED]:
        return ROOT
    twin, least = ROOT, UNRESOLVED * drawing.sigma * math.exp(typical_arm(drawing)[1])
    if 0 < fit.task[WANTED] <= degree(drawing, ROOT):  # the short edge is then one of the arms asked for
        least /= 2
    for stroke in range(STROKES):
        if drawing.starts[stroke] == ROOT and drawing.stops[stroke] != OPEN:
            length = chord(drawing, stroke)[3]
            if length < min(least, 0.4 * drawing.radius) and degree(drawing, drawing.stops[stroke]) >= 3:
                twin, least = drawing.stops[stroke], length
    return twin


@kernel
def _choose_arms(fit: Fit, twin: int, arms: np.ndarray) -> int:
    """Fills STROKE, SNR and ASKED, in order: those that the user pointed at, and then the surest."""
    drawing, count = fit.drawing, 0
    for stroke in range(STROKES):
        start, at = drawing.starts[stroke], at_stroke(stroke)
        if (start != ROOT and start != twin) or drawing.stops[stroke] == twin:
            continue
        snr, asked, rank = significance(fit, at + HEIGHT, at + WIDTH), 1.0 * is_asked(fit, stroke), count
        while rank and (asked, snr) > (arms[ASKED, rank - 1], arms[SNR, rank - 1]):
            if rank < MOST_ARMS:
                for quantity in (STROKE, SNR, ASKED):
                    arms[quantity, rank] = arms[quantity, rank - 1]
            rank -= 1
        if rank < MOST_ARMS:
            arms[STROKE, rank], arms[SNR, rank], arms[ASKED, rank] = stroke, snr, asked
        count = min(count + 1, MOST_ARMS)
    return count


@kernel
def _wobble(fit: Fit, stroke: int, length: float, sigma: float) -> float:
    """The residual's power from side to side of an arm, over that of the noise in the whole disc."""
    patch, drawing, angle = fit.patch, fit.drawing, chord(fit.drawing, stroke)[2]
    dx, dy, total = -FLANK * sigma * math.sin(angle), FLANK * sigma * math.cos(angle), 0.0
    count = max(int(length / (1.5 * drawing.sigma)), 2)
    for k in range(count):
        x, y = point_on(drawing, stroke, length * (k + 1) / count)
        left = sample(patch, patch.planes[EVIDENCE], x + dx, y + dy)
        total += (left - sample(patch, patch.planes[EVIDENCE], x - dx, y - dy)) ** 2
    return total / count / FLANK_VARIANCE * fit.noise.state[noises.CALM] / fit.noise.state[noises.LEVEL]


@kernel
def _way_on(fit: Fit, stroke: int) -> int:
    """The stroke by which an arm goes on past a corner or a doubtful branch; else UNUSED."""
    drawing, values, vertex = fit.drawing, fit.drawing.values, fit.drawing.stops[stroke]
    if vertex == OPEN:
        return UNUSED
    heading, sure, way_on, best = chord(drawing, stroke)[2], 0, UNUSED, 0.0
    for other in range(STROKES):
        if (
            other == stroke
            or drawing.starts[other] == UNUSED
            or vertex not in (drawing.starts[other], drawing.stops[other])
        ):
            continue
        at, (_, _, angle, length) = at_stroke(other), chord(drawing, other)
        snr, end = significance(fit, at + HEIGHT, at + WIDTH), drawing.stops[other]
        stub = end != OPEN and degree(drawing, end) == 1 and length < STUB * drawing.sigma
        sure += (
            snr > SURE_BRANCH[0]
            and values[at + HEIGHT] > SURE_BRANCH[1] * values[at_stroke(stroke) + HEIGHT]
            and not stub
        )
        merit = snr * math.cos(angle - heading)
        if drawing.starts[other] == vertex and merit > best:
            way_on, best = other, merit
    return UNUSED if sure >= 2 else way_on


@kernel
def _add_sideways(
    fit: Fit, gradient: np.ndarray, stroke: int, along: float, towards: float, scale: float
) -> None:
    """Adds `scale` times the movement of a point on a stroke, across the direction `towards`."""
    drawing, at = fit.drawing, at_stroke(stroke)
    _, _, angle, span = chord(drawing, stroke)
    seen, far = scale * math.cos(angle - towards), 0.0 if drawing.stops[stroke] == OPEN else along / span
    add_to_gradient(fit, gradient, at + ANGLE, seen * along)
    add_to_gradient(fit, gradient, at + BEND, seen * along * (along / span - 1))
    for vertex, share in ((drawing.starts[stroke], 1 - far), (max(drawing.stops[stroke], ROOT), far)):
        add_to_gradient(fit, gradient, at_vertex(vertex) + X, -scale * share * math.sin(towards))
        add_to_gradient(fit, gradient, at_vertex(vertex) + Y, scale * share * math.cos(towards))


@kernel
def _read_arm(fit: Fit, arm: np.ndarray, by_chord: np.ndarray, by_slope: np.ndarray) -> None:
    drawing, stroke, values = fit.drawing, int(arm[STROKE]), fit.drawing.values
    at, (x, y, angle, span) = at_stroke(stroke), chord(drawing, stroke)
    _add_sideways(fit, by_slope, stroke, span, angle, 1 / span)
    _add_sideways(fit, by_slope, stroke, 0.0, angle, -1 / span)
    add_to_gradient(fit, by_slope, at + BEND, -1.0)
    arm[TANGENT], arm[TANGENT_SE] = angle - math.atan(values[at + BEND]), standard_error(fit, by_slope)
    clear_gradient(fit, by_slope)
    add_to_gradient(fit, by_slope, at + BEND, 1.0)
    arm[SLOPE], arm[SLOPE_SPREAD] = values[at + BEND], bend_spread(drawing, stroke)
    arm[SIGMA], arm[AMPLITUDE] = drawing.sigma * math.exp(values[at + WIDTH]), values[at + HEIGHT]
    arm[WOBBLE] = _wobble(fit, stroke, min(span, drawing.radius), arm[SIGMA])

    last, along = stroke, min(span, drawing.radius)
    for _ in range(MOST_CORNERS):
        end_x, end_y = point_on(drawing, last, along)
        following = _way_on(fit, last)
        if following == UNUSED or math.hypot(end_x - x, end_y - y) > drawing.radius - 0.01:
            break
        _, _, heading, span = chord(drawing, following)
        ahead = (end_x - x) * math.cos(heading) + (end_y - y) * math.sin(heading)
        to_rim = math.sqrt(ahead**2 + drawing.radius**2 - (end_x - x) ** 2 - (end_y - y) ** 2) - ahead
        last, along = following, min(span, to_rim)
    end_x, end_y = point_on(drawing, last, along)
    arm[CHORD], length = math.atan2(end_y - y, end_x - x), max(math.hypot(end_x - x, end_y - y), 0.05)
    arm[KINK] = 0.0 if last == stroke else turn_between(angle, arm[CHORD])
    arm[LENGTH], arm[ENDS] = min(length, drawing.radius), length < 0.9 * drawing.radius
    _add_sideways(fit, by_chord, last, along, arm[CHORD], 1 / length)
    _add_sideways(fit, by_chord, stroke, 0.0, arm[CHORD], -1 / length)


@kernel
def _quality(fit: Fit) -> float:
    """The share of the patch's whitened energy that the ridges explain."""
    patch, planes, first = fit.patch, fit.patch.planes, fit.patch.first
    noises.weigh(patch, fit.noise, planes[RIDGES], planes[FIRST], first, patch.last)
    ridges, weighted = planes[RIDGES][first:], planes[FIRST][first:]
    residual, pull, explained, left = planes[RESIDUAL][first:], planes[PULL][first:], F(0), F(1e-12)
    for i in lanes(patch.last - first):
        explained += fold(ridges[i] * weighted[i])
        left += fold(residual[i] * pull[i])
    return 1.0 * np.divide(explained, explained + left)


@kernel
def write_report(fit: Fit, report: Report, row: int) -> None:
    junction, arms, gradients = report.junctions[row], report.arms[row], report.gradients
    twin = _twin(fit)
    count = _choose_arms(fit, twin, arms)
    noises.weigh_evidence(fit.patch, fit.noise)
    for k in range(len(gradients)):
        clear_gradient(fit, gradients[k])
    for axis in (X, Y):
        junction[CENTRE_X + axis] = (place(fit.drawing, ROOT)[axis] + place(fit.drawing, twin)[axis]) / 2
        add_to_gradient(fit, gradients[axis], at_vertex(ROOT) + axis, 0.5)
        add_to_gradient(fit, gradients[axis], at_vertex(twin) + axis, 0.5)
    for k in range(count):
        _read_arm(fit, arms[:, k], gradients[CHORDS + k], gradients[SLOPES + k])
    for a in range(len(gradients)):
        if a < CHORDS or (a - CHORDS) % MOST_ARMS < count:
            standard_error(fit, gradients[a])
            for b in range(a + 1):
                product = inner(gradients[a], gradients[b], int(fit.task[FREE_COUNT]))
                report.covariance[row, a, b] = report.covariance[row, b, a] = product
    junction[COUNT], junction[QUALITY] = count, _quality(fit)
    junction[VERTEX_HEIGHT] = fit.drawing.values[at_vertex(ROOT) + SPOT]
    for k in range(len(fit.noise.state)):
        report.noise[row, k] = fit.noise.state[k]
