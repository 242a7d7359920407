"""Fits a drawing's parameters by Fisher scoring, with priors that hold what the pixels cannot."""

import math
from typing import NamedTuple

import numpy as np

from steerpoint.core.compiled import kernel, lanes
from steerpoint.fit.pixels import noise as noises
from steerpoint.fit.pixels.algebra import backwards, factorise, forwards, inner, products
from steerpoint.fit.pixels.drawing import (
    ANGLE,
    BEND,
    FIRST_VERTEX,
    HEIGHT,
    OPEN,
    PARAMETERS,
    PER_STROKE,
    RIPPLES,
    ROOT,
    SPOT,
    SPOT_WIDTH,
    STROKES,
    UNUSED,
    VERTICES,
    WIDTH,
    Drawing,
    X,
    Y,
    at_stroke,
    at_vertex,
    blank_drawing,
    chord,
    degree,
    turn_between,
    typical_arm,
)
from steerpoint.fit.pixels.noise import Noise, blank_noise, learn_noise, take_residual, weigh
from steerpoint.fit.pixels.patch import FREE, PULL, Patch, blank_patch, fill
from steerpoint.fit.pixels.render import Slopes, blank_slopes, is_near, render, ripples_for

# Standard deviations before the pixels are seen. Heights are shares of the arms' mean height.
BEND_SPREAD = 0.17  # 10° between chord and tangent at the radius: a clearly bent edge
WIDER_SPREAD, THINNER_SPREAD = 0.35, 0.15  # of the logarithm: a tilted membrane widens, but blur keeps it
RIPPLE_SPREAD = 0.22  # of a stroke's own height, for each cosine: beaded membranes
HEIGHT_SPREAD, SHORT_HEIGHT_SPREAD = 3.0, 0.4  # a short edge is hidden by its vertices, so it is held
VERTEX_SPOT_SPREAD, LONE_SPOT_SPREAD, SPOT_WIDTH_SPREAD = 0.7, 3.0, 0.25
PLACE_SPREAD, ANGLE_SPREAD = 4.0, 1.0  # in Gaussian widths and radians: these only keep the matrix regular
SHARED_WIDTH = 0.7  # how far the expected width follows the arms' own, from the given one
ROOMY, MOST_CRAMPED = 9.5, 0.4  # Gaussian widths in the radius, and a share: the spreads suit the first
SHORT_EDGE = 4.0  # Gaussian widths

WIDTH_RANGE = (math.log(0.55), math.log(2.6))
MOST_BEND = 0.6  # a parabola is no arc past this
LEAST_HEIGHT = 0.01
STRIDE = 1.3  # Gaussian widths that anything may move in one step, past which the linear model fails
ROUNDING = 3e-5  # of the Fisher matrix's diagonal, which is summed in single precision
HALVINGS = 2
NEAR_ASKED = math.radians(22)  # a dragged arm is dropped well within this of its membrane
MOST_ARMS, MOST_TRIED = 6, 32

MEAN, PRECISION, LONGEST_STEP, LOWEST, HIGHEST, STEP, BEFORE = range(7)
CLICK_X, CLICK_Y, CLICK_SPREAD, TRAVEL, FREE_COUNT, TRIED_COUNT, WANTED, PINNED = range(8)


class Fit(NamedTuple):
    """One junction's fit in progress. It is made once, and serves window after window."""

    patch: Patch
    noise: Noise
    drawing: Drawing
    slopes: Slopes
    ripples: np.ndarray  # how many cosines each stroke has
    free: np.ndarray  # the numbers of the parameters that are fitted
    terms: np.ndarray  # (kind, free parameter): its prior, its limits and its last step
    weighted: np.ndarray  # their slopes times the precision matrix
    factor: np.ndarray  # Cholesky's, of their Fisher matrix with the priors
    task: np.ndarray  # the click, and what is asked of the junction there
    asked: np.ndarray  # directions in which the user sees arms, and NaN for the rest
    tried: np.ndarray  # (x or y, peak): where the drawing was added to, so that no edit is made twice


def blank_fit(radius: float, sigma: float, aspect: float) -> Fit:
    patch = blank_patch(radius, aspect)
    return Fit(
        patch,
        blank_noise(radius, sigma, aspect),
        blank_drawing(radius, sigma),
        slopes := blank_slopes(patch),
        np.zeros(STROKES, np.int64),
        np.zeros(PARAMETERS, np.int64),
        np.zeros((BEFORE + 1, PARAMETERS)),
        np.zeros_like(slopes.rows),
        np.zeros((PARAMETERS, PARAMETERS)),
        np.zeros(PINNED + 1),
        np.zeros(MOST_ARMS),
        np.zeros((2, MOST_TRIED)),
    )


@kernel
def _free(
    free: np.ndarray, terms: np.ndarray, count: int, parameter: int, mean: float, spread: float, stride: float
) -> int:
    free[count] = parameter
    terms[MEAN, count], terms[PRECISION, count], terms[LONGEST_STEP, count] = mean, spread**-2, stride
    terms[LOWEST, count], terms[HIGHEST, count], terms[STEP, count] = -math.inf, math.inf, 0.0
    return count + 1


@kernel
def _bound(terms: np.ndarray, count: int, lowest: float, highest: float) -> None:
    terms[LOWEST, count - 1], terms[HIGHEST, count - 1] = lowest, highest


@kernel
def roominess(radius: float, sigma: float) -> float:
    """1 for arms of the usual length, and less where cells are only a few line widths across."""
    return min(max(radius / (ROOMY * sigma), MOST_CRAMPED), 1.0)


@kernel
def bend_spread(drawing: Drawing, stroke: int) -> float:
    """Curvature is what is expected to be alike, so a short edge bends less."""
    share = min(chord(drawing, stroke)[3] / drawing.radius, 1.0)
    return BEND_SPREAD * roominess(drawing.radius, drawing.sigma) * share


@kernel
def choose_parameters(fit: Fit) -> None:
    """Lists what is fitted in this drawing, each with its prior and its limits."""
    drawing, free, terms, task, values = fit.drawing, fit.free, fit.terms, fit.task, fit.drawing.values
    height, width = typical_arm(drawing)
    sigma, count = drawing.sigma * math.exp(width), 0
    for parameter in range(FIRST_VERTEX):
        count = _free(free, terms, count, parameter, 0.0, 10.0, math.inf)
    for vertex in range(VERTICES):
        if not drawing.used[vertex]:
            continue
        at, strokes = at_vertex(vertex), degree(drawing, vertex)
        for axis in (X, Y):
            if vertex != ROOT:
                count = _free(
                    free, terms, count, at + axis, values[at + axis], PLACE_SPREAD * sigma, STRIDE * sigma
                )
            elif not task[PINNED]:
                click = task[CLICK_X + axis]
                count = _free(free, terms, count, at + axis, click, task[CLICK_SPREAD], STRIDE * sigma)
                _bound(terms, count, click - task[TRAVEL] - 2 * sigma, click + task[TRAVEL] + 2 * sigma)
        lone = vertex != ROOT and not strokes
        spread = LONE_SPOT_SPREAD if lone else VERTEX_SPOT_SPREAD * roominess(drawing.radius, drawing.sigma)
        spread = max(spread * height, abs(values[at + SPOT]))
        count = _free(free, terms, count, at + SPOT, 0.0, spread, math.inf)
        if lone or vertex == ROOT:
            mean = SHARED_WIDTH * width
            count = _free(free, terms, count, at + SPOT_WIDTH, mean, SPOT_WIDTH_SPREAD, 0.3)
            _bound(terms, count, WIDTH_RANGE[0], WIDTH_RANGE[1])
    for stroke in range(STROKES):
        if drawing.starts[stroke] == UNUSED:
            continue
        at, length = at_stroke(stroke), chord(drawing, stroke)[3]
        if drawing.stops[stroke] == OPEN:
            turn = 1.5 * STRIDE * sigma / length
            count = _free(free, terms, count, at + ANGLE, values[at + ANGLE], ANGLE_SPREAD, turn)
        if is_near(drawing, stroke):
            count = _free(free, terms, count, at + BEND, 0.0, bend_spread(drawing, stroke), 0.25)
            _bound(terms, count, -MOST_BEND, MOST_BEND)
        spread = WIDER_SPREAD if values[at + WIDTH] >= SHARED_WIDTH * width else THINNER_SPREAD
        count = _free(free, terms, count, at + WIDTH, SHARED_WIDTH * width, spread, 0.3)
        _bound(terms, count, WIDTH_RANGE[0], WIDTH_RANGE[1])
        if length < SHORT_EDGE * sigma and drawing.stops[stroke] != OPEN:
            count = _free(free, terms, count, at + HEIGHT, height, SHORT_HEIGHT_SPREAD * height, math.inf)
        else:
            count = _free(free, terms, count, at + HEIGHT, 0.0, max(HEIGHT_SPREAD * height, 0.3), math.inf)
        _bound(terms, count, LEAST_HEIGHT * height, math.inf)
        fit.ripples[stroke] = ripples_for(drawing, stroke)
        spread = RIPPLE_SPREAD * max(values[at + HEIGHT], 0.2 * height)
        for k in range(RIPPLES, PER_STROKE):
            if k - RIPPLES < fit.ripples[stroke]:
                count = _free(free, terms, count, at + k, 0.0, spread, math.inf)
            else:
                values[at + k] = 0.0
    task[FREE_COUNT] = count


@kernel
def _prior_cost(fit: Fit) -> float:
    cost = 0.0
    for k in range(int(fit.task[FREE_COUNT])):
        cost += fit.terms[PRECISION, k] * (fit.drawing.values[fit.free[k]] - fit.terms[MEAN, k]) ** 2
    return cost


@kernel
def weighted_row(fit: Fit, row: np.ndarray, target: np.ndarray, first: int, last: int) -> tuple[int, int]:
    """The precision matrix times a row that is 0 outside its run. Gives the run that then holds both."""
    patch, state = fit.patch, fit.noise.state
    wide_first, wide_last = (patch.first, patch.last) if state[noises.STRIPES] else (first, last)
    fill(row, wide_first - patch.stride, first, 0.0)
    fill(row, last, wide_last + patch.stride, 0.0)
    if state[noises.HAS_CLIPPING]:
        run, free = row[first:], patch.planes[FREE][first:]
        for i in lanes(last - first):
            run[i] *= free[i]
    weigh(patch, fit.noise, row, target, wide_first, wide_last)
    return wide_first, wide_last


@kernel
def _solve(fit: Fit) -> float:
    """Leaves the scoring step in STEP, and gives what it should gain; -1 if there is none."""
    slopes, terms, factor, values = fit.slopes, fit.terms, fit.factor, fit.drawing.values
    count, step, per_level = int(fit.task[FREE_COUNT]), terms[STEP], 1 / fit.noise.state[noises.LEVEL]
    for k in range(count):
        row = fit.free[k]
        first, last = weighted_row(
            fit, slopes.rows[row], fit.weighted[k], slopes.firsts[row], slopes.lasts[row]
        )
        slopes.firsts[row], slopes.lasts[row] = first, last
        step[k] = per_level * inner(slopes.rows[row][first:], fit.patch.planes[PULL][first:], last - first)
    products(slopes, fit.weighted, fit.free[:count], factor)
    fitted = 0.0
    for k in range(count):
        entries, value, precision = factor[k], values[fit.free[k]], terms[PRECISION, k]
        for i in lanes(k + 1):
            entries[i] *= per_level
        step[k] -= precision * (value - terms[MEAN, k])
        fitted += entries[k] / (entries[k] + precision)
        entries[k] += precision + ROUNDING * entries[k]
        if (value <= terms[LOWEST, k] and step[k] < 0) or (value >= terms[HIGHEST, k] and step[k] > 0):
            step[k] = 0.0
            entries[k] *= 30  # held at its limit, yet with a variance
    fit.noise.state[noises.FITTED] = fitted
    if not factorise(factor, count):
        return -1.0
    forwards(factor, count, step)
    gain = inner(step, step, count)
    backwards(factor, count, step)
    return gain


@kernel
def _take(fit: Fit, share: float) -> float:
    """Moves from BEFORE by this share of the step, within the limits, and gives the new cost."""
    terms = fit.terms
    for k in range(int(fit.task[FREE_COUNT])):
        step = share * min(max(terms[STEP, k], -terms[LONGEST_STEP, k]), terms[LONGEST_STEP, k])
        fit.drawing.values[fit.free[k]] = min(
            max(terms[BEFORE, k] + step, terms[LOWEST, k]), terms[HIGHEST, k]
        )
    render(fit.patch, fit.drawing, fit.slopes, fit.ripples)
    return take_residual(fit.patch, fit.noise) + _prior_cost(fit)


@kernel
def settle(fit: Fit, most_steps: int, enough: float, learning: bool) -> float:
    """Steps until one gains less than `enough`. Gives twice the negative log posterior; NaN on failure."""
    choose_parameters(fit)
    render(fit.patch, fit.drawing, fit.slopes, fit.ripples)
    cost = 0.0 if learning else take_residual(fit.patch, fit.noise) + _prior_cost(fit)
    for _ in range(most_steps):
        if learning:
            cost = learn_noise(fit.patch, fit.noise) + _prior_cost(fit)
        gain = _solve(fit)
        if not gain >= 0:
            return math.nan
        for k in range(int(fit.task[FREE_COUNT])):
            fit.terms[BEFORE, k] = fit.drawing.values[fit.free[k]]
        before, share = cost, 1.0
        cost = _take(fit, share)
        for _ in range(HALVINGS):
            if cost < before + 0.1:
                break
            share *= 0.4
            cost = _take(fit, share)
        if min(gain, 3 * (before - cost)) < enough:
            break
    return cost


@kernel
def clear_gradient(fit: Fit, gradient: np.ndarray) -> None:
    for i in lanes(int(fit.task[FREE_COUNT])):
        gradient[i] = 0.0


@kernel
def add_to_gradient(fit: Fit, gradient: np.ndarray, parameter: int, slope: float) -> None:
    """Says how a quantity changes with one parameter. One that is not fitted adds nothing."""
    for k in range(int(fit.task[FREE_COUNT])):
        if fit.free[k] == parameter:
            gradient[k] += slope


@kernel
def standard_error(fit: Fit, gradient: np.ndarray) -> float:
    """Of the quantity with this gradient, which is left divided by the factor."""
    count = int(fit.task[FREE_COUNT])
    forwards(fit.factor, count, gradient)
    return math.sqrt(inner(gradient, gradient, count)) + 1e-12


@kernel
def significance(fit: Fit, height: int, width: int) -> float:
    """A height over its standard error, at the width that was fitted."""
    by_height, by_width, count = fit.terms[BEFORE], fit.terms[STEP], int(fit.task[FREE_COUNT])
    clear_gradient(fit, by_height)
    clear_gradient(fit, by_width)
    add_to_gradient(fit, by_height, height, 1.0)
    add_to_gradient(fit, by_width, width, 1.0)
    own, other = standard_error(fit, by_height), standard_error(fit, by_width)
    return fit.drawing.values[height] / math.sqrt(
        max(own**2 - (inner(by_height, by_width, count) / other) ** 2, 1e-24)
    )


@kernel
def is_asked(fit: Fit, stroke: int) -> bool:
    """Whether this is an arm that the user pointed at."""
    if fit.drawing.starts[stroke] == ROOT:
        angle = chord(fit.drawing, stroke)[2]
        for k in range(MOST_ARMS):
            if abs(turn_between(fit.asked[k], angle)) < NEAR_ASKED:
                return True
    return False
