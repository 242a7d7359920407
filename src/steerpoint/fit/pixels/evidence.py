"""Reads the smoothed residual, in standard errors: along rays, and about its peaks."""

import math

import numpy as np

from steerpoint.core.compiled import kernel, lanes
from steerpoint.fit.pixels.drawing import (
    ROOT,
    from_root,
    place,
    typical_arm,
)
from steerpoint.fit.pixels.patch import EVIDENCE, X_PLANE, Y_PLANE, F, sample
from steerpoint.fit.pixels.solving import MOST_TRIED, TRIED_COUNT, Fit

ROUND_WITHIN, ROUNDNESS_AT = 0.27, 2.6  # of a spot's peak, and at this many Gaussian widths from it
CORRELATED = 2 * math.sqrt(math.pi)  # Gaussian widths over which the smoothed noise counts as one sample
HIDDEN = 1.8  # Gaussian widths from its start, within which a line was absorbed by what is drawn there
JOINED = 0.25  # of a line's mean evidence, at its start: with less, it does not touch the drawing
ERASED = 2.3  # Gaussian widths about a new part, whose evidence it explains


@kernel
def hidden_length(fit: Fit) -> float:
    return HIDDEN * fit.drawing.sigma * math.exp(max(typical_arm(fit.drawing)[1], 0.0))


@kernel
def ray(fit: Fit, x: float, y: float, angle: float, start: float) -> tuple[float, float, float]:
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
def erase(fit: Fit, x: float, y: float, angle: float, length: float) -> None:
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
def is_new(fit: Fit, x: float, y: float) -> bool:
    """Whether nothing was added here before. The place is then remembered."""
    count = int(fit.task[TRIED_COUNT])
    for k in range(count):
        if math.hypot(fit.tried[0, k] - x, fit.tried[1, k] - y) < fit.drawing.sigma:
            return False
    if count < MOST_TRIED:
        fit.tried[0, count], fit.tried[1, count], fit.task[TRIED_COUNT] = x, y, count + 1
    return count < MOST_TRIED


@kernel
def is_long(fit: Fit, x: float, y: float, angle: float, peak: float) -> bool:
    """Whether the evidence about a peak lasts clearly further in this direction than across it."""
    patch, evidence, away = fit.patch, fit.patch.planes[EVIDENCE], ROUNDNESS_AT * fit.drawing.sigma
    dx, dy = away * math.cos(angle), away * math.sin(angle)
    along = max(sample(patch, evidence, x + dx, y + dy), sample(patch, evidence, x - dx, y - dy))
    across = max(sample(patch, evidence, x - dy, y + dx), sample(patch, evidence, x + dy, y - dx), 0.0)
    return along - across > ROUND_WITHIN * peak


@kernel
def pixel_at(window: np.ndarray, aspect: float, x: float, y: float) -> float:
    rows, columns = window.shape
    return window[
        min(max(round(rows // 2 - y / aspect), 0), rows - 1),
        min(max(round(columns // 2 + x), 0), columns - 1),
    ]


@kernel
def goes_on(fit: Fit, window: np.ndarray, x: float, y: float, angle: float, height: float) -> bool:
    """A branch that soon leaves the disc looks round within it. So this looks for its ridge further out."""
    away, aspect = ROUNDNESS_AT * fit.drawing.sigma, fit.patch.aspect
    if from_root(fit.drawing, x, y) < fit.patch.reach - 2.3 * away:
        return False
    best = -math.inf
    for turn in (-0.3, 0.0, 0.3):
        dx, dy = away * math.cos(angle + turn), away * math.sin(angle + turn)
        crest, left, right = 0.0, 0.0, 0.0
        for step in (1.3, 1.65, 2.0):
            crest += pixel_at(window, aspect, x + step * dx, y + step * dy)
            left += pixel_at(window, aspect, x + step * dx - dy, y + step * dy + dx)
            right += pixel_at(window, aspect, x + step * dx + dy, y + step * dy - dx)
        best = max(best, (crest - max(left, right)) / 3)
    return best > ROUND_WITHIN * max(height, typical_arm(fit.drawing)[0])
