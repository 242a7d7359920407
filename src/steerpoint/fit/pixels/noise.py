"""The noise of a patch, learnt from its residual.

Its precision matrix is ((1 - colour) W + colour L) / level. W holds each pixel's weight, which falls with
brightness, and L is the Laplacian between weighted pixels: the precision of the paper's background at γ = 1.
The level is read in the band of frequencies that decides an angle, so errors hold on other spectra too.
"""

import math
from typing import NamedTuple

import numpy as np

from steerpoint.core.compiled import fold, kernel, lanes
from steerpoint.fit.background import QUIETEST
from steerpoint.fit.pixels.patch import (
    BELOW,
    CEILING,
    CENTRE,
    EVIDENCE,
    FIRST,
    FREE,
    IN_DISC,
    MODEL,
    ON_TOP,
    PULL,
    RESIDUAL,
    RIDGES,
    RIGHT,
    SECOND,
    SMOOTH_WEIGHT,
    VALUES,
    WEIGHT,
    F,
    Patch,
    fill,
    smooth,
    smoothing_passes,
)

COLOURS = np.array([0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95])
VARIANCE_RANGE = (0.3, 12.0)  # a pixel's variance over the background's: a fitted line must not run away
# A median filter takes fine detail from flat ground and leaves it on slopes, so colour narrows that range.
SMOOTHED_COLOUR, SMOOTHED_VARIANCE = 0.65, 7.0
TAKEN_IN_BAND = 0.17  # of a parameter's worth of noise, over σ²: the mean over a ridge's derivatives
ABOVE_CLIPPING = 0.8  # standard deviations: the mean excess of a pixel that is just clipped
ROOT_MEAN = math.gamma(1.25)  # the mean fourth root of an exponential variable of mean 1
ONE_SIGN, STRIPED_SHARE = 0.42, 0.2  # in noise, one row in fifty leans so far; a membrane makes three do so
NO_STRIPES, ALONG_ROWS, ALONG_COLUMNS = range(3)

# CALM is the level once bright clutter is left out, and FREEDOM the degrees of freedom behind the level.
# FLOOR is the variance of the finest detail, which lines that are not yet drawn hardly raise.
LEVEL, COLOUR, SLOPE, CALM, FLOOR, FREEDOM, FITTED, MOST_COLOUR, STRIPES, IS_GIVEN, HAS_CLIPPING = range(11)


class Noise(NamedTuple):
    state: np.ndarray
    roughness: np.ndarray  # for each of COLOURS, the mean of L over that of W in noise of that colour
    gains: np.ndarray  # the power that the smoothing and its gradient pass, of W and of L
    sigma: float  # of that smoothing


def spectra(sigma: float, aspect: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Over the pixels' frequencies: ω, L, and the power gains of the smoothing and of its gradient."""
    x, y = np.meshgrid(*[(np.arange(48) + 0.5) * np.pi / 48] * 2)
    across, down = 2 - 2 * np.cos(x), 2 - 2 * np.cos(y)
    passes, along_x, along_y = smoothing_passes(sigma, aspect)
    smoothing = ((1 - along_x * across) * (1 - along_y * down)) ** (2 * passes)
    laplacian = across + down / aspect**2
    return np.hypot(x, y / aspect), laplacian, smoothing, smoothing * laplacian


def blank_noise(radius: float, sigma: float, aspect: float) -> Noise:
    omega, laplacian, *passed = spectra(sigma, aspect)
    seen = laplacian[omega > np.pi / radius]  # the tilted background takes the longest waves
    variances = 1 / (1 - COLOURS[:, None] + COLOURS[:, None] * seen)
    gains = np.array([(gain.mean(), (gain * laplacian).mean()) for gain in passed])
    return Noise(np.zeros(HAS_CLIPPING + 1), variances @ seen / variances.sum(axis=1), gains, sigma)


@kernel
def _without_offsets(weights: np.ndarray, weighted: np.ndarray) -> None:
    """Takes from a scan line what an offset of its own would explain."""
    total, weight = F(0), F(1e-6)
    for i in lanes(len(weights)):
        total += fold(weighted[i])
        weight += fold(weights[i])
    for i in lanes(len(weights)):
        weighted[i] -= weights[i] * (total / weight)


@kernel
def weigh(patch: Patch, noise: Noise, source: np.ndarray, target: np.ndarray, first: int, last: int) -> None:
    """The precision matrix times `source`, but for the level. It reads one row either side of the run."""
    planes, stride = patch.planes, patch.stride
    centre, right, below = planes[CENTRE][first:], planes[RIGHT][first:], planes[BELOW][first:]
    left, above = planes[RIGHT][first - 1 :], planes[BELOW][first - stride :]
    here, before, after, result = source[first:], source[first - 1 :], source[first + 1 :], target[first:]
    over, under = source[first - stride :], source[first + stride :]
    for i in lanes(last - first):
        sideways = right[i] * after[i] + left[i] * before[i]
        result[i] = centre[i] * here[i] - sideways - below[i] * under[i] - above[i] * over[i]
    if noise.state[STRIPES] != NO_STRIPES:
        in_rows = noise.state[STRIPES] == ALONG_ROWS
        for line in range(patch.rows if in_rows else stride - 1):
            start, step = (first + line * stride, 1) if in_rows else (first + line, stride)
            stop = start + step * (stride - 1 if in_rows else patch.rows)
            _without_offsets(planes[WEIGHT][start:stop:step], target[start:stop:step])


@kernel
def take_residual(patch: Patch, noise: Noise) -> float:
    """Fills RESIDUAL and PULL, and gives the residual's weighted square."""
    planes, first, count = patch.planes, patch.first, patch.last - patch.first
    values, model, residual = planes[VALUES][first:], planes[MODEL][first:], planes[RESIDUAL][first:]
    in_disc, on_top, free = planes[IN_DISC][first:], planes[ON_TOP][first:], planes[FREE][first:]
    scatter = math.sqrt(noise.state[CALM] * max(1 + noise.state[SLOPE] * patch.origin[CEILING], 1.0))
    excess = F(ABOVE_CLIPPING * min(scatter, 0.3))
    for i in lanes(count):
        left = values[i] + on_top[i] * excess - model[i]
        free[i] = in_disc[i] - on_top[i] * F(left < F(0))
        residual[i] = left * free[i]
    weigh(patch, noise, planes[RESIDUAL], planes[PULL], first, patch.last)
    pull, total = planes[PULL][first:], F(0)
    for i in lanes(count):
        total += fold(pull[i] * residual[i])
    if noise.state[STRIPES] != NO_STRIPES:
        weight = planes[WEIGHT][first:]
        for i in lanes(count):
            residual[i] = pull[i] / (weight[i] + F(1e-9))
    return total / noise.state[LEVEL]


@kernel
def has_stripes(lines: np.ndarray) -> bool:
    """Whether rows have offsets of their own: their fourth differences then keep one sign all along."""
    count, length = lines.shape
    higher, lower = 0, 0
    for row in range(2, count - 2):
        a, b, c, d, e = lines[row - 2], lines[row - 1], lines[row], lines[row + 1], lines[row + 2]
        signs = F(0)
        for i in lanes(length):
            difference = a[i] + e[i] - F(4) * (b[i] + d[i]) + F(6) * c[i]
            signs += fold(F(difference > F(QUIETEST)) - F(difference < F(-QUIETEST)))
        higher += signs > ONE_SIGN * length
        lower += signs < -ONE_SIGN * length
    return min(higher, lower) > STRIPED_SHARE * (count - 4)


@kernel
def reset_weights(patch: Patch, noise: Noise) -> None:
    """For a patch that was just cut."""
    _set_weights(patch, noise)
    _set_precision(patch, noise.state[COLOUR])


@kernel
def _photon_slope(patch: Patch, noise: Noise) -> float:
    """Regresses the square of the residual's finest detail on the brightness, and shrinks what is unsure."""
    planes, first, stride = patch.planes, patch.first, patch.stride
    r, heard, ridges = planes[RESIDUAL], planes[FIRST], planes[RIDGES][first:]
    here, left, right, up, down = (
        r[first:],
        r[first - 1 :],
        r[first + 1 :],
        r[first - stride :],
        r[first + stride :],
    )
    this, before, after = heard[first:], heard[first - 1 :], heard[first + 1 :]
    over, under = heard[first - stride :], heard[first + stride :]
    slope = F(noise.state[SLOPE])
    total, by_x, by_xx, by_y, by_xy, count = F(1e-9), F(0), F(0), F(0), F(0), F(0)
    for i in lanes(patch.last - first):
        whole = this[i] * before[i] * after[i] * over[i] * under[i]
        detail = here[i] - F(0.25) * (left[i] + right[i] + up[i] + down[i])
        x = np.maximum(ridges[i], F(0))
        variance = np.minimum(np.maximum(F(1) + slope * x, F(VARIANCE_RANGE[0])), F(VARIANCE_RANGE[1]))
        weight = whole / (variance * variance)
        total += fold(weight)
        by_x += fold(weight * x)
        by_xx += fold(weight * x * x)
        by_y += fold(weight * detail * detail)
        by_xy += fold(weight * x * detail * detail)
        count += fold(whole)
    mean_x, mean_y = by_x / total, by_y / total + QUIETEST**2
    spread = by_xx / total - mean_x**2 + 1e-12
    rise = (by_xy / total - mean_x * by_y / total) / spread
    evidence = (rise / mean_y) ** 2 * spread * count / 3.5  # a square's variance is 2, and neighbours overlap
    rise *= np.maximum(1 - 1 / (evidence + 1e-9), 0.0)
    floor = max(mean_y - rise * mean_x, mean_y / VARIANCE_RANGE[1])
    noise.state[FLOOR] = floor / 1.25  # the detail holds a pixel's variance, and a quarter of its neighbours'
    return rise / floor


@kernel
def _colour(patch: Patch, noise: Noise) -> float:
    """The colour at which noise is as rough as the residual: the maximum of Whittle's likelihood."""
    planes, first, stride = patch.planes, patch.first, patch.stride
    r, heard, weight = planes[RESIDUAL], planes[FIRST], planes[WEIGHT]
    here, right, down = r[first:], r[first + 1 :], r[first + stride :]
    this, after, under = heard[first:], heard[first + 1 :], heard[first + stride :]
    own, beside, beneath = weight[first:], weight[first + 1 :], weight[first + stride :]
    rough, power, tall = F(0), F(1e-12), F(patch.aspect**-2)
    for i in lanes(patch.last - first):
        across, downwards = (
            this[i] * after[i] * (own[i] + beside[i]),
            this[i] * under[i] * (own[i] + beneath[i]),
        )
        rough += fold(across * (here[i] - right[i]) ** 2 + tall * downwards * (here[i] - down[i]) ** 2)
        power += fold(
            across * (here[i] ** 2 + right[i] ** 2) + tall * downwards * (here[i] ** 2 + down[i] ** 2)
        )
    ratio = 2 * (1 + tall) * rough / power
    for k in range(1, len(COLOURS)):
        if ratio > noise.roughness[k]:
            share = min((ratio - noise.roughness[k]) / (noise.roughness[k - 1] - noise.roughness[k]), 1.0)
            return COLOURS[k] + share * (COLOURS[k - 1] - COLOURS[k])
    return COLOURS[-1]


@kernel
def _set_weights(patch: Patch, noise: Noise) -> None:
    planes, first, slope = patch.planes, patch.first, noise.state[SLOPE]
    smoothed = 0.0 if noise.state[IS_GIVEN] else min(noise.state[COLOUR] / SMOOTHED_COLOUR, 1.0)
    most = F(VARIANCE_RANGE[1] + smoothed * (SMOOTHED_VARIANCE - VARIANCE_RANGE[1]))
    weight, in_disc, ridges = planes[WEIGHT][first:], planes[IN_DISC][first:], planes[RIDGES][first:]
    for i in lanes(patch.last - first):
        variance = F(1) + F(slope) * np.maximum(ridges[i], F(0))
        weight[i] = in_disc[i] / np.minimum(np.maximum(variance, F(VARIANCE_RANGE[0])), most)


@kernel
def _set_precision(patch: Patch, colour: float) -> None:
    planes, first, stride, count = patch.planes, patch.first, patch.stride, patch.last - patch.first
    own, beside, beneath = (
        planes[WEIGHT][first:],
        planes[WEIGHT][first + 1 :],
        planes[WEIGHT][first + stride :],
    )
    centre, right, below = planes[CENTRE][first:], planes[RIGHT][first:], planes[BELOW][first:]
    left, above = planes[RIGHT][first - 1 :], planes[BELOW][first - stride :]
    for i in lanes(count):
        right[i] = F(2 * colour) * own[i] * beside[i] / (own[i] + beside[i] + F(1e-9))
        below[i] = F(2 * colour / patch.aspect**2) * own[i] * beneath[i] / (own[i] + beneath[i] + F(1e-9))
    for i in lanes(count):
        centre[i] = F(1 - colour) * own[i] + right[i] + left[i] + below[i] + above[i]


@kernel
def _read_level(patch: Patch, noise: Noise) -> None:
    """From the gradient of the smoothed pull, less the share of the noise that the fit has taken."""
    planes, first, stride, state = patch.planes, patch.first, patch.stride, noise.state
    smooth(patch, planes[PULL], planes[EVIDENCE], noise.sigma)
    weight, heard, kept = planes[WEIGHT][first:], planes[FIRST][first:], planes[SECOND][first:]
    fill(planes[SECOND], 0, planes.shape[1], 0.0)
    for i in lanes(patch.last - first):
        kept[i] = weight[i] * heard[i]
    smooth(patch, planes[SECOND], planes[SMOOTH_WEIGHT], 0.8 * noise.sigma)
    s, local = planes[EVIDENCE], planes[SMOOTH_WEIGHT][first:]
    here, left, right, up, down = (
        s[first:],
        s[first - 1 :],
        s[first + 1 :],
        s[first - stride :],
        s[first + stride :],
    )
    square, tall = planes[IN_DISC], F(patch.aspect**-2)
    before, after, over, under = (
        square[first - 1 :],
        square[first + 1 :],
        square[first - stride :],
        square[first + stride :],
    )
    power, roots, count = F(0), F(0), F(1e-6)
    for i in lanes(patch.last - first):
        whole = heard[i] * before[i] * after[i] * over[i] * under[i]
        steps = (here[i] - left[i]) ** 2 + (here[i] - right[i]) ** 2
        steps = steps + tall * ((here[i] - up[i]) ** 2 + (here[i] - down[i]) ** 2)
        gradient = F(0.5) * whole * steps / (local[i] + F(1e-6))
        power += fold(gradient)
        roots += fold(np.sqrt(np.sqrt(gradient)))
        count += fold(whole)
    colour = state[COLOUR]
    gain = (1 - colour) * noise.gains[1, 0] + colour * noise.gains[1, 1]
    room = count * noise.gains[1, 0]
    left_over = max(math.exp(-state[FITTED] * TAKEN_IN_BAND / noise.sigma**2 / room), 0.3)
    level = power / (count * gain * left_over) + QUIETEST**2
    state[CALM] = min((roots / count / ROOT_MEAN) ** 4 / (gain * left_over) + QUIETEST**2, level)
    state[FREEDOM] = max(count * patch.aspect / (math.pi * noise.sigma**2) * left_over, 3.0)
    if state[IS_GIVEN]:
        state[CALM] = state[LEVEL]
    else:
        state[LEVEL] = level


@kernel
def learn_noise(patch: Patch, noise: Noise) -> float:
    """Learns the noise from the residual of the model as it stands, and gives its new weighted square."""
    planes, first, state = patch.planes, patch.first, noise.state
    take_residual(patch, noise)
    fill(planes[FIRST], 0, planes.shape[1], 0.0)
    heard, in_disc, on_top = planes[FIRST][first:], planes[IN_DISC][first:], planes[ON_TOP][first:]
    clipped = F(0)
    for i in lanes(patch.last - first):
        heard[i] = in_disc[i] - on_top[i]
        clipped += fold(on_top[i])
    state[HAS_CLIPPING] = clipped
    if not state[IS_GIVEN]:
        state[SLOPE] = _photon_slope(patch, noise)
    _set_weights(patch, noise)
    if not state[IS_GIVEN]:
        state[COLOUR] = 0.0 if state[STRIPES] else min(_colour(patch, noise), state[MOST_COLOUR])
    _set_precision(patch, state[COLOUR])
    square = take_residual(patch, noise) * state[LEVEL]
    _read_level(patch, noise)
    return square / state[LEVEL]


@kernel
def clutter(noise: Noise) -> float:
    """How many times a line's standard error is what the white floor alone would give."""
    colour, gains = noise.state[COLOUR], noise.gains
    white = noise.state[FLOOR] * (1 - colour + colour * gains[1, 1] / gains[1, 0])
    return 1.0 if noise.state[IS_GIVEN] else math.sqrt(max(noise.state[CALM] / white, 1.0))


@kernel
def weigh_evidence(patch: Patch, noise: Noise) -> float:
    """Fills EVIDENCE, and gives the height of a line of one standard error where the weight is 1."""
    planes, first, colour = patch.planes, patch.first, noise.state[COLOUR]
    smooth(patch, planes[PULL], planes[EVIDENCE], noise.sigma)
    scatter = math.sqrt(noise.state[CALM] * ((1 - colour) * noise.gains[0, 0] + colour * noise.gains[0, 1]))
    evidence, local, in_disc = (
        planes[EVIDENCE][first:],
        planes[SMOOTH_WEIGHT][first:],
        planes[IN_DISC][first:],
    )
    for i in lanes(patch.last - first):
        evidence[i] *= in_disc[i] / (F(scatter) * np.sqrt(local[i] + F(0.02)))
    return scatter * math.sqrt(2) / (1 - colour + colour / (2 * noise.sigma**2))
