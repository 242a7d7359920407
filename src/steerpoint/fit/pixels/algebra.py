"""The normal equations of a fit: in NumPy for one click, and as loops when compiled."""

import math

import numpy as np
from scipy import linalg

from steerpoint.core.compiled import compiled_as, kernel, lanes
from steerpoint.fit.pixels.render import Slopes


def _products_in_loops(slopes: Slopes, weighted: np.ndarray, free: np.ndarray, out: np.ndarray) -> None:
    """In blocks of three by three, which load a third as much. The rows of one part share their run."""
    a = 0
    while a < len(free):
        a_last, b = _block_end(slopes, free, a), 0
        a_middle = min(a + 1, a_last)
        while b <= a:
            b_last = _block_end(slopes, free, b)
            b_middle = min(b + 1, b_last)
            first = max(slopes.firsts[free[a]], slopes.firsts[free[b]])
            count = min(slopes.lasts[free[a]], slopes.lasts[free[b]]) - first
            p, q, r = weighted[a][first:], weighted[a_middle][first:], weighted[a_last][first:]
            rows = slopes.rows
            u, v, w = rows[free[b]][first:], rows[free[b_middle]][first:], rows[free[b_last]][first:]
            pu = pv = pw = qu = qv = qw = ru = rv = rw = np.float32(0)
            for i in lanes(count):
                pu, pv, pw = pu + p[i] * u[i], pv + p[i] * v[i], pw + p[i] * w[i]
                qu, qv, qw = qu + q[i] * u[i], qv + q[i] * v[i], qw + q[i] * w[i]
                ru, rv, rw = ru + r[i] * u[i], rv + r[i] * v[i], rw + r[i] * w[i]
            out[a, b], out[a, b_middle], out[a, b_last] = pu, pv, pw
            out[a_middle, b], out[a_middle, b_middle], out[a_middle, b_last] = qu, qv, qw
            out[a_last, b], out[a_last, b_middle], out[a_last, b_last] = ru, rv, rw
            b = b_last + 1
        a = a_last + 1


@kernel
def _block_end(slopes: Slopes, free: np.ndarray, start: int) -> int:
    end, own = start, free[start]
    while end < min(start + 2, len(free) - 1):
        if (
            slopes.firsts[free[end + 1]] != slopes.firsts[own]
            or slopes.lasts[free[end + 1]] != slopes.lasts[own]
        ):
            break
        end += 1
    return end


@compiled_as(_products_in_loops)
def products(slopes: Slopes, weighted: np.ndarray, free: np.ndarray, out: np.ndarray) -> None:
    """The lower triangle of the products between the free parameters' weighted and plain rows."""
    index, count = np.arange(weighted.shape[1]), len(free)
    within = (index >= slopes.firsts[free, None]) & (index < slopes.lasts[free, None])
    out[:count, :count] = (weighted[:count] * within) @ (slopes.rows[free] * within).T


def _factorise_in_loops(matrix: np.ndarray, count: int) -> bool:
    """Four rows at a time, since one row's short sums would each wait for the last."""
    for first in range(0, count, 4):
        done = first if first + 4 <= count else 0
        for b in range(done):
            p, q, r, s = matrix[first], matrix[first + 1], matrix[first + 2], matrix[first + 3]
            other, by_p, by_q, by_r, by_s = matrix[b], p[b], q[b], r[b], s[b]
            for k in lanes(b):
                by_p, by_q = by_p - p[k] * other[k], by_q - q[k] * other[k]
                by_r, by_s = by_r - r[k] * other[k], by_s - s[k] * other[k]
            scale = 1 / other[b]
            p[b], q[b], r[b], s[b] = by_p * scale, by_q * scale, by_r * scale, by_s * scale
        for a in range(first, min(first + 4, count)):
            row = matrix[a]
            for b in range(done, a + 1):
                other, left = matrix[b], row[b]
                for k in lanes(b):
                    left -= row[k] * other[k]
                if b < a:
                    row[b] = left / other[b]
                elif left > 0:
                    row[a] = math.sqrt(left)
                else:
                    return False
    return True


@compiled_as(_factorise_in_loops)
def factorise(matrix: np.ndarray, count: int) -> bool:
    """Turns the lower triangle into its Cholesky factor, and says whether that exists."""
    factor, failed = linalg.lapack.dpotrf(matrix[:count, :count], lower=True)
    matrix[:count, :count] = factor
    return not failed


def _forwards_in_loops(factor: np.ndarray, count: int, vector: np.ndarray) -> None:
    for a in range(count):
        row, left = factor[a], vector[a]
        for k in lanes(a):
            left -= row[k] * vector[k]
        vector[a] = left / row[a]


@compiled_as(_forwards_in_loops)
def forwards(factor: np.ndarray, count: int, vector: np.ndarray) -> None:
    """Divides the vector by the factor. Products of such vectors are covariances."""
    vector[:count] = linalg.lapack.dtrtrs(factor[:count, :count], vector[:count], lower=True)[0]


def _backwards_in_loops(factor: np.ndarray, count: int, vector: np.ndarray) -> None:
    for a in range(count - 1, -1, -1):
        row, solved = factor[a], vector[a] / factor[a, a]
        vector[a] = solved
        for k in lanes(a):
            vector[k] -= row[k] * solved


@compiled_as(_backwards_in_loops)
def backwards(factor: np.ndarray, count: int, vector: np.ndarray) -> None:
    """Divides the vector by the factor's transpose."""
    vector[:count] = linalg.lapack.dtrtrs(factor[:count, :count], vector[:count], lower=True, trans=1)[0]


def _inner_in_loops(one: np.ndarray, other: np.ndarray, count: int) -> float:
    total = one.dtype.type(0)
    for k in lanes(count):
        total += one[k] * other[k]
    return total


@compiled_as(_inner_in_loops)
def inner(one: np.ndarray, other: np.ndarray, count: int) -> float:
    return float(one[:count] @ other[:count])
