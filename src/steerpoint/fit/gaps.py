"""Lets a rigid template be fitted where pixels are clipped, missing or past the image's edge.

Gaps end the harmonics' orthogonality. So they are filled from a fit to the other pixels, and the information
that they would have held is taken from the result.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from steerpoint.fit.model import LOG_WIDENINGS, Geometry
from steerpoint.fit.pixel_kinds import CLIPPED, USABLE
from steerpoint.fit.windows import Windows, offsets_from
from steerpoint.steerable.templates import Template

STEPS = 8
NUDGE = 0.02  # pixels, for derivatives by differences
SETTLED = 0.01  # pixels that the pattern may still move
Y, X, ANGLE, WIDENING = range(4)


class Mended(NamedTuple):
    windows: Windows
    widening: np.ndarray  # (window, y x or angle): each standard error over what the filled window gives


def _linear_model(
    template: Template, dy: np.ndarray, dx: np.ndarray, pose: np.ndarray, radius: float
) -> np.ndarray:
    """Columns: the pattern's derivative by each part of its pose, the pattern, and a tilted plane."""
    nudges = NUDGE * np.array([1, 1, 1 / radius, 1 / template.sigma])
    poses = pose + np.r_[np.diag(nudges)[:WIDENING], np.zeros((1, 4))]
    turned = (dx - poses[:, [X]] - 1j * (dy - poses[:, [Y]])) * np.exp(-1j * poses[:, [ANGLE]])
    *moved, pattern = template.render(-turned.imag, turned.real, np.exp(pose[WIDENING]))
    moved.append(
        template.render(-turned[-1].imag, turned[-1].real, np.exp(pose[WIDENING] + nudges[WIDENING]))
    )
    return np.c_[((moved - pattern) / nudges[:, None]).T, pattern, np.ones_like(dy), dy, dx]


def _variances(columns: np.ndarray, held: np.ndarray) -> np.ndarray:
    return np.diag(np.linalg.inv(columns.T @ columns + np.diag(held)))[:WIDENING]


def _mend(
    template: Template,
    geometry: Geometry,
    values: np.ndarray,
    kinds: np.ndarray,
    pose: np.ndarray,
    move: bool,
) -> np.ndarray:
    """Fills the gaps of one window's pixels, and gives its widening."""
    dy, dx = (each[0] for each in np.broadcast_arrays(*offsets_from(geometry, np.zeros((1, 2)))))
    near = np.hypot(dy - pose[Y], dx - pose[X]) <= geometry.radius
    seen, clipped, light = kinds[near] == USABLE, kinds[near] == CLIPPED, values[near]
    columns = _linear_model(template, dy[near], dx[near], pose, geometry.radius)
    # Enough to keep the matrix regular along a straight line; and everything, where the centre is given.
    held = 1e-9 + (columns**2).sum(axis=0) * (1e-4 if move else np.r_[1e9, 1e9, 1e-6, 1e9, [1e-6] * 4])
    held[WIDENING + 1 :] = 1e-9
    used, longest = seen | clipped, template.sigma * np.array([1, 1, 1 / geometry.radius, 0.2])
    for _ in range(STEPS):
        known = columns[used]
        solved = np.linalg.solve(known.T @ known + np.diag(held), known.T @ light[used])
        used = seen | clipped & (columns @ solved < light)
        step = (solved[:4] / max(solved[4], 1e-3)).clip(-longest, longest)
        if (np.abs(step) < SETTLED * longest).all():
            break
        pose = pose + step
        pose[WIDENING] = pose[WIDENING].clip(*LOG_WIDENINGS[[0, -1]])
        columns = _linear_model(template, dy[near], dx[near], pose, geometry.radius)
    gaps = kinds != USABLE
    filling = _linear_model(template, dy[gaps], dx[gaps], pose, geometry.radius)[:, 4:] @ solved[4:]
    values[gaps] = np.where(kinds[gaps] == CLIPPED, np.maximum(filling, values[gaps]), filling)
    # The filling has no noise, so what is then learnt is too low by its share, above all on the ridges.
    heard = max(min(seen.mean(), np.average(seen, weights=columns[:, ANGLE] ** 2 + 1e-12)), 0.05)
    return np.sqrt(_variances(columns[used], held) / _variances(columns, held) / heard)


def mend(
    template: Template,
    geometry: Geometry,
    windows: Windows,
    centres: np.ndarray,
    angles: np.ndarray,
    move: bool,
) -> Mended:
    """The windows with their gaps filled, starting from these first fits."""
    values, poses = windows.values.copy(), np.c_[centres, angles, np.zeros(len(angles))]
    widening = [
        _mend(template, geometry, pixels, kinds, pose, move)
        for pixels, kinds, pose in zip(values, windows.kinds, poses, strict=True)
    ]
    return Mended(replace(windows, values=values), np.array(widening))
