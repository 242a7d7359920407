"""Grows each window's drawing from its starting arms, until it explains the disc."""

import math
from typing import NamedTuple

import numpy as np

from steerpoint.core.compiled import kernel
from steerpoint.fit.pixels import noise as noises
from steerpoint.fit.pixels.branches import add_branches
from steerpoint.fit.pixels.drawing import (
    LEVEL,
    PARAMETERS,
    ROOT,
    SPOT,
    STROKES,
    UNUSED,
    VERTICES,
    Drawing,
    X,
    Y,
    add_stroke,
    add_vertex,
    at_vertex,
    chord,
    copy_drawing,
    degree,
    has_room,
    place,
    restart,
    turn_between,
    typical_arm,
)
from steerpoint.fit.pixels.patch import CEILING, cut_patch
from steerpoint.fit.pixels.proposals import propose
from steerpoint.fit.pixels.report import Report, write_report
from steerpoint.fit.pixels.solving import MOST_ARMS, PINNED, TRIED_COUNT, WANTED, Fit, settle
from steerpoint.fit.pixels.tidying import end_arms, move_root, tidy
from steerpoint.fit.pixels.vesicles import lift_bumps, try_vesicle

GROWING_ROUNDS, ROUNDS = 4, 7  # the later ones only take away
ROUGH, FINE = 12.0, 1.0  # what a last step may gain, in twice the log-likelihood
ROUGH_STEPS, FINE_STEPS = 4, 6
GROWING_COLOUR = 0.65  # more would take lines that are not yet drawn for a lumpy background
RECUT_AFTER = 1.5  # pixels that the root may move before its disc follows
WORTH_SPLITTING = 10.0  # twice the log-likelihood, for the two coordinates of a second junction
SPLIT_START = 1.1  # Gaussian widths that each half of a vertex starts from the middle


class Jobs(NamedTuple):
    """One row a window. Places count from its middle."""

    values: np.ndarray
    kinds: np.ndarray
    tasks: np.ndarray
    centres: np.ndarray  # (window, x or y), where the fit starts
    angles: np.ndarray  # (window, arm) likewise; NaN past the last
    heights: np.ndarray
    asked: np.ndarray
    noise: np.ndarray  # each one's first state
    ceilings: np.ndarray  # how far its brightest pixel stands above its background


@kernel
def _begin(fit: Fit, jobs: Jobs, row: int) -> None:
    drawing, state = fit.drawing, fit.noise.state
    for k in range(len(fit.task)):
        fit.task[k] = jobs.tasks[row, k]
    for k in range(len(state)):
        state[k] = jobs.noise[row, k]
    for k in range(PARAMETERS):
        drawing.values[k] = 0.0
    for k in range(STROKES):
        drawing.starts[k] = UNUSED
    for k in range(VERTICES):
        drawing.used[k] = False
    add_vertex(drawing, jobs.centres[row, X], jobs.centres[row, Y], 0.0)
    for k in range(MOST_ARMS):
        fit.asked[k] = jobs.asked[row, k]
        if not math.isnan(jobs.angles[row, k]):
            add_stroke(drawing, ROOT, jobs.angles[row, k], jobs.heights[row, k], 0.0)
            drawing.values[LEVEL] -= 0.5 * jobs.heights[row, k] * drawing.sigma / drawing.radius  # mean 0
    fit.patch.origin[CEILING], fit.task[TRIED_COUNT] = jobs.ceilings[row], 0


@kernel
def _cut(fit: Fit, jobs: Jobs, row: int) -> tuple[float, float]:
    x, y = place(fit.drawing, ROOT)
    cut_patch(fit.patch, jobs.values[row], jobs.kinds[row], x, y)
    noises.reset_weights(fit.patch, fit.noise)
    return x, y


@kernel
def _next_arm(drawing: Drawing, stroke: int) -> int:
    """The arm that follows this one counter-clockwise."""
    angle, following, least = chord(drawing, stroke)[2], stroke, math.inf
    for other in range(STROKES):
        if drawing.starts[other] == ROOT and other != stroke:
            turn = (chord(drawing, other)[2] - angle) % (2 * math.pi)
            if turn < least:
                following, least = other, turn
    return following


@kernel
def _split(drawing: Drawing, one: int) -> None:
    """Moves this arm and the next to a vertex of their own, joined to the root by a short edge."""
    other, (x, y), (height, width) = _next_arm(drawing, one), place(drawing, ROOT), typical_arm(drawing)
    angle = chord(drawing, one)[2]
    angle += turn_between(angle, chord(drawing, other)[2]) % (2 * math.pi) / 2
    dx, dy = SPLIT_START * drawing.sigma * math.cos(angle), SPLIT_START * drawing.sigma * math.sin(angle)
    near, far = at_vertex(ROOT), add_vertex(drawing, x + dx, y + dy, 0.0)
    restart(drawing, one, far)
    restart(drawing, other, far)
    drawing.values[near + X], drawing.values[near + Y], drawing.values[near + SPOT] = x - dx, y - dy, 0.0
    drawing.stops[add_stroke(drawing, ROOT, angle, height, width)] = far


@kernel
def _try_splits(fit: Fit, whole: Drawing, best: Drawing) -> None:
    """Four arms are most often two junctions on a short edge, so each way of parting them is tried."""
    drawing, count, stroke = fit.drawing, degree(fit.drawing, ROOT), 0
    least = settle(fit, 0, ROUGH, False) - WORTH_SPLITTING
    copy_drawing(drawing, whole)
    copy_drawing(drawing, best)
    while drawing.starts[stroke] != ROOT:
        stroke += 1
    for _ in range(2 if count == 4 else count):
        _split(drawing, stroke)
        cost = settle(fit, ROUGH_STEPS, ROUGH / 2, False)
        if cost < least:
            least = cost
            copy_drawing(drawing, best)
        copy_drawing(whole, drawing)
        stroke = _next_arm(drawing, stroke)
    copy_drawing(best, drawing)
    move_root(fit)


@kernel
def _grow(fit: Fit, jobs: Jobs, row: int, whole: Drawing, best: Drawing) -> bool:
    """Says whether the fit ended with a covariance."""
    drawing, may_split, may_redraw = fit.drawing, not fit.task[PINNED], True
    cut_x, cut_y = _cut(fit, jobs, row)
    fit.noise.state[noises.MOST_COLOUR] = GROWING_COLOUR
    for number in range(ROUNDS):
        x, y = place(drawing, ROOT)
        if math.hypot(x - cut_x, y - cut_y) > RECUT_AFTER:
            cut_x, cut_y = _cut(fit, jobs, row)
        if math.isnan(settle(fit, ROUGH_STEPS, ROUGH, True)):
            return False
        changed = tidy(fit)
        if number < GROWING_ROUNDS:
            changed = changed or lift_bumps(fit, jobs.values[row])
            changed |= propose(fit, jobs.values[row])
            if number or not changed:  # the arms must have found their membranes
                changed |= add_branches(fit, jobs.values[row])
        if changed and number < GROWING_ROUNDS:
            continue
        if may_split and degree(drawing, ROOT) > max(fit.task[WANTED], 3) and has_room(drawing):
            _try_splits(fit, whole, best)
            may_split = False
        elif not (changed or end_arms(fit)):
            if not (may_redraw and try_vesicle(fit, jobs.values[row], whole)):
                break
            may_redraw = False
    fit.noise.state[noises.MOST_COLOUR] = 1.0
    return not math.isnan(settle(fit, FINE_STEPS, FINE, True))


@kernel
def fit_windows(fit: Fit, jobs: Jobs, report: Report, whole: Drawing, best: Drawing) -> None:
    """Fills the report. `whole` and `best` are scratch."""
    for row in range(len(jobs.values)):
        _begin(fit, jobs, row)
        if not fit.noise.state[noises.IS_GIVEN]:
            if noises.has_stripes(jobs.values[row]):
                fit.noise.state[noises.STRIPES] = noises.ALONG_ROWS
            elif noises.has_stripes(jobs.values[row].T):
                fit.noise.state[noises.STRIPES] = noises.ALONG_COLUMNS
        if _grow(fit, jobs, row, whole, best):
            write_report(fit, report, row)
