"""The loops over pixels. Each source of light, an edge's segment or a junction's spot, has a run of them."""

import math

import numpy as np

from steerpoint.core.compiled import kernel

REACH = 3.2  # sigmas across a line; 0.6% of its height is left there
CAP = 2.5  # sigmas past an edge's end; likewise
SUMS = 12  # columns that `gather` fills


@kernel
def _rise(z: float) -> float:
    """The normal distribution function, which is how a blurred line ends."""
    return 1.0 if z > 3.5 else 1 / (1 + math.exp(-z * (1.5976 + 0.070566 * z * z)))


@kernel
def cover(
    sources: np.ndarray,
    rows: int,
    columns: int,
    aspect: float,
    runs: np.ndarray,
    pixel: np.ndarray,
    across: np.ndarray,
    profile: np.ndarray,
) -> None:
    """Lists each source's pixels, with their distance from it in sigmas and its profile there.

    A row of `sources` is a segment's two points, the tangents at them, sigma, and how much of the edge lies
    behind and ahead; all complex. A spot is a segment with a negative length behind it.
    """
    count = 0
    for k in range(len(sources)):
        start, stop, leaving, arriving = sources[k, 0], sources[k, 1], sources[k, 2], sources[k, 3]
        sigma, behind, ahead = sources[k, 4].real, sources[k, 5].real, sources[k, 6].real
        length = abs(stop - start)
        along = (stop - start) / length if length > 0 else leaving
        back = start - CAP * sigma * leaving if behind <= 0 else start
        fore = stop + CAP * sigma * arriving if ahead <= 0 else stop
        wide = REACH * sigma * max(abs(leaving.imag), abs(arriving.imag))
        tall = REACH * sigma * max(abs(leaving.real), abs(arriving.real))
        left = max(math.ceil(min(back.real, fore.real) - wide), 0)
        right = min(math.floor(max(back.real, fore.real) + wide) + 1, columns)
        top = max(math.ceil((-max(back.imag, fore.imag) - tall) / aspect), 0)
        bottom = min(math.floor((-min(back.imag, fore.imag) + tall) / aspect) + 1, rows)
        for row in range(top, bottom):
            y = -row * aspect
            for x in range(left, right):
                side = ((y - start.imag) * along.real - (x - start.real) * along.imag) / sigma
                past = (x - back.real) * leaving.real + (y - back.imag) * leaving.imag
                short = (x - fore.real) * arriving.real + (y - fore.imag) * arriving.imag
                if (abs(side) < REACH) & (past >= 0) & (short < 0) & (count < len(pixel)):
                    run = ((x - start.real) * along.real + (y - start.imag) * along.imag) / sigma
                    if behind < 0:
                        side = math.sqrt(side * side + run * run)
                        taper = 1.0
                    else:
                        taper = _rise(behind / sigma + run) + _rise((ahead + length) / sigma - run) - 1
                    pixel[count], across[count] = row * columns + x, side
                    profile[count] = taper * math.exp(-0.5 * side * side)
                    count += 1
        runs[k + 1] = count


@kernel
def paint(
    heights: np.ndarray, runs: np.ndarray, pixel: np.ndarray, profile: np.ndarray, canvas: np.ndarray
) -> None:
    for k in range(len(heights)):
        for j in range(runs[k], runs[k + 1]):
            canvas[pixel[j]] += heights[k] * profile[j]


@kernel
def gather(
    heights: np.ndarray,
    runs: np.ndarray,
    pixel: np.ndarray,
    across: np.ndarray,
    profile: np.ndarray,
    image: np.ndarray,
    haze: np.ndarray,
    light: np.ndarray,
    crowd: np.ndarray,
    constants: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Each source's normal equations for its height, shift and width. `Sums` names the columns."""
    floor, gain, low, high, doubt, outlier = (
        constants[0],
        constants[1],
        constants[2],
        constants[3],
        constants[4],
        constants[5],
    )
    for k in range(len(heights)):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = s9 = s10 = s11 = 0.0
        for j in range(runs[k], runs[k + 1]):
            at, f, z = pixel[j], profile[j], across[j]
            value, model = image[at], haze[at] + light[at]
            if value != value:
                continue
            s9 += f * f
            s10 += f * f * f / crowd[at] if crowd[at] > 0 else 0.0
            if (value >= high and model >= high) or (value <= low and model <= low):
                continue
            misfit = value - model
            variance = floor + gain * max(light[at], 0.0)
            if misfit * misfit > outlier * outlier * variance:
                variance = abs(misfit) * math.sqrt(variance) / outlier
            others = doubt * (light[at] - heights[k] * f)
            plain, wary = f / variance, f / (variance + others * others)
            s0 += plain * misfit
            s1 += plain * crowd[at]
            s2 += wary * misfit
            s3 += wary * f
            s4 += wary * z * misfit
            s5 += wary * z * f
            s6 += wary * z * z * f
            s7 += wary * z * z * misfit
            s8 += wary * z * z * z * z * f
            s11 += plain * f
        sums[k, 0], sums[k, 1], sums[k, 2], sums[k, 3], sums[k, 4], sums[k, 5] = s0, s1, s2, s3, s4, s5
        sums[k, 6], sums[k, 7], sums[k, 8], sums[k, 9], sums[k, 10], sums[k, 11] = s6, s7, s8, s9, s10, s11


@kernel
def pool(
    image: np.ndarray, light: np.ndarray, crowd: np.ndarray, side: int, lit: float, sums: np.ndarray
) -> None:
    """Weighted sums of what the sources leave over, and of the weights, in squares of `side` pixels."""
    for row in range(image.shape[0]):
        totals, weights = sums[0, row // side], sums[1, row // side]
        for square in range(len(totals)):
            total = weight = 0.0
            for x in range(square * side, min((square + 1) * side, image.shape[1])):
                rest = image[row, x] - light[row, x]
                if rest == rest:
                    share = lit * lit / (lit * lit + crowd[row, x] * crowd[row, x])
                    total += share * rest
                    weight += share
            totals[square] += total
            weights[square] += weight
