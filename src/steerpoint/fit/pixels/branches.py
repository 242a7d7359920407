"""Finds a neighbour's second branch where it leaves the disc too soon to show in the residual.

Without it the neighbour is taken for a corner, and the arm for one that runs on past it.
"""

import math

import numpy as np

from steerpoint.core.compiled import kernel
from steerpoint.fit.pixels.drawing import (
    OPEN,
    ROOT,
    STROKES,
    UNUSED,
    add_stroke,
    chord,
    degree,
    has_room,
    nearest_on,
    place,
    typical_arm,
)
from steerpoint.fit.pixels.evidence import is_new, pixel_at
from steerpoint.fit.pixels.noise import FLOOR
from steerpoint.fit.pixels.solving import Fit

# In Gaussian widths: where a branch is clear of its arm, the step along it, and where its flanks are dark.
CLEAR_FROM, PROBE_STEP, DARK_FLANK = 3.3, 1.2, 2.4
LEAST_BRANCH, BRANCH_OVER_NOISE = 0.35, 4.0  # of the arms' height, and in a pixel's standard deviations
UNBROKEN = 0.5  # of a branch's mean height, all along it: a dot falls lower
FIRST_TURN, TURN_STEP, TURNS = 0.7, 0.3, 5  # radians from the arm: tissue has branches from 40° to 110°


@kernel
def _ridge_height(fit: Fit, window: np.ndarray, x: float, y: float, angle: float, sigma: float) -> float:
    """How far a line from here stands above both its flanks, or 0 if it is broken."""
    dx, dy, aspect = sigma * math.cos(angle), sigma * math.sin(angle), fit.patch.aspect
    height, lowest = 0.0, math.inf
    for k in range(-1, 3):
        on_x, on_y = x + (CLEAR_FROM + k * PROBE_STEP) * dx, y + (CLEAR_FROM + k * PROBE_STEP) * dy
        crest = pixel_at(window, aspect, on_x, on_y)
        left = pixel_at(window, aspect, on_x - DARK_FLANK * dy, on_y + DARK_FLANK * dx)
        right = pixel_at(window, aspect, on_x + DARK_FLANK * dy, on_y - DARK_FLANK * dx)
        lowest = min(lowest, crest - min(left, right))
        if lowest <= 0:
            return 0.0
        if k >= 0:
            height += (crest - max(left, right)) / 3
    return height if lowest > UNBROKEN * height else 0.0


@kernel
def _is_drawn(fit: Fit, x: float, y: float, angle: float, sigma: float) -> bool:
    x, y = x + CLEAR_FROM * sigma * math.cos(angle), y + CLEAR_FROM * sigma * math.sin(angle)
    drawn = False
    for stroke in range(STROKES):
        if fit.drawing.starts[stroke] != UNUSED:
            drawn |= nearest_on(fit.drawing, stroke, x, y)[1] < 0.6 * CLEAR_FROM * sigma
    return drawn


@kernel
def add_branches(fit: Fit, window: np.ndarray) -> bool:
    """Adds the clearest branch where an arm ends or turns a corner, and says whether there was one."""
    drawing, (arm, width), added = fit.drawing, typical_arm(fit.drawing), False
    sigma = drawing.sigma * math.exp(max(width, 0.0))
    least = max(LEAST_BRANCH * arm, BRANCH_OVER_NOISE * math.sqrt(fit.noise.state[FLOOR]))
    for stroke in range(STROKES):
        end = drawing.stops[stroke]
        if drawing.starts[stroke] != ROOT or end == OPEN or degree(drawing, end) > 2 or not has_room(drawing):
            continue
        (x, y), heading, best, best_angle = place(drawing, end), chord(drawing, stroke)[2], least, 0.0
        for k in range(2 * TURNS):
            angle = heading + (FIRST_TURN + TURN_STEP * (k // 2)) * (1 - 2 * (k % 2))
            height = _ridge_height(fit, window, x, y, angle, sigma)
            if height > best and not _is_drawn(fit, x, y, angle, sigma):
                best, best_angle = height, angle
        far = drawing.radius + 3 * sigma  # remembered apart from any peak
        if best > least and is_new(fit, x + far * math.cos(best_angle), y + far * math.sin(best_angle)):
            add_stroke(drawing, end, best_angle, best, width)
            added = True
    return added
