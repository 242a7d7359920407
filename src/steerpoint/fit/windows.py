"""Reads the pixels near each point, and says where they cannot be trusted."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from steerpoint.fit.model import Geometry
from steerpoint.fit.pixel_kinds import BEYOND, CLIPPED, FAULTS, MISSING, classify, suspects

READ_BLOCK = 256  # points of a lazy image that share a block of this side are read together


@dataclass
class Windows:
    """Pixels about each click, shifted to mean 0 and scaled to at most 1, with the pattern bright."""

    values: np.ndarray  # (point, y, x), float32
    middles: np.ndarray  # (point, 2): the image pixel in the middle of each window
    clicks: np.ndarray  # (point, 2): from the middle, in pixels along x
    means: np.ndarray  # image value = mean + scale × value
    scales: np.ndarray  # negative for dark patterns, 0 for flat windows
    kinds: np.ndarray  # (point, y, x): what each pixel is. Those that say nothing repeat their nearest
    flawed: np.ndarray  # whether any of a window's pixels is not plainly usable
    among_lines: np.ndarray  # whether the image around it is known to have clear lines

    def __getitem__(self, rows: np.ndarray) -> "Windows":
        return Windows(*(getattr(self, field.name)[rows] for field in fields(self)))


def read_block(plane: Any, top: int, bottom: int, left: int, right: int) -> np.ndarray:
    """These rows and columns of a plane. Past its edges, the edge pixels repeat."""
    height, width = plane.shape
    block = np.asarray(plane[max(top, 0) : min(bottom, height), max(left, 0) : min(right, width)])
    padding = ((max(-top, 0), max(bottom - height, 0)), (max(-left, 0), max(right - width, 0)))
    return np.pad(block, padding, mode="edge") if np.any(padding) else block


def _cut(plane: Any, middles: np.ndarray, half: tuple[int, int]) -> np.ndarray:
    shape = (2 * half[0] + 1, 2 * half[1] + 1)
    corners = middles - half
    raw = np.empty((len(middles), *shape), np.dtype(plane.dtype).newbyteorder("="))
    direct = ((corners >= 0) & (corners + shape <= plane.shape)).all(axis=1) & isinstance(plane, np.ndarray)
    if direct.any():
        raw[direct] = sliding_window_view(plane, shape)[corners[direct, 0], corners[direct, 1]]
    rest = np.flatnonzero(~direct)
    blocks = (middles[rest] // READ_BLOCK) @ (1 << 24, 1)
    for block in np.unique(blocks):
        members = rest[blocks == block]
        low, high = corners[members].min(axis=0), corners[members].max(axis=0) + shape
        pixels = read_block(plane, low[0], high[0], low[1], high[1])
        raw[members] = sliding_window_view(pixels, shape)[tuple((corners[members] - low).T)]
    return raw


def fill_missing(pixels: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Each missing pixel takes the value of the nearest one that is there."""
    if missing.all():
        return np.zeros_like(pixels)
    return pixels[tuple(ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True))]


def _sort_pixels(
    raw: np.ndarray, middles: np.ndarray, shape: tuple[int, ...], dark: bool
) -> tuple[np.ndarray, ...]:
    """Each pixel's kind, the flawed windows, and each window's range once its gaps in `raw` are filled."""
    flat, each, half = raw.reshape(len(raw), -1), np.arange(len(raw)), np.array(raw.shape[1:]) // 2
    lowest, highest = flat.argmin(axis=1), flat.argmax(axis=1)
    low, high = flat[each, lowest], flat[each, highest]
    kinds, flawed = np.zeros(raw.shape, np.uint8), np.zeros(len(raw), bool)
    crossing = ((middles < half) | (middles + half >= shape)).any(axis=1)
    with np.errstate(invalid="ignore"):
        odd = suspects(raw, lowest, highest, dark) | ~(np.isfinite(low) & np.isfinite(high))
    for index in np.flatnonzero(odd | crossing):
        window, kind = raw[index], kinds[index]
        (top, left), (bottom, right) = (half - middles[index]).clip(0), half - middles[index] + shape
        if odd[index]:
            kind[~np.isfinite(window)] = MISSING
        kind[:top] = kind[bottom:] = kind[:, :left] = kind[:, right:] = BEYOND
        if odd[index]:
            classify(window, kind, dark)
            if (kind > CLIPPED).any():
                window[...] = fill_missing(window, kind > CLIPPED)
                low[index], high[index] = window.min(), window.max()
        flawed[index] = kind.any()
    return kinds, flawed, low, high


def read_windows(plane: Any, points: np.ndarray, geometry: Geometry, dark: bool) -> Windows:
    """The windows about points (y, x) that lie inside the plane."""
    middles = np.clip(np.rint(points), 0, np.subtract(plane.shape, 1)).astype(np.intp)
    raw = _cut(plane, middles, geometry.half)
    raw = raw.view(np.uint8) if raw.dtype == bool else raw
    kinds, flawed, low, high = _sort_pixels(raw, middles, plane.shape, dark)

    # The lowest value is taken off in the image's own precision, so that a large offset costs nothing.
    exact, size = np.result_type(raw.dtype, np.float32), raw[0].size
    span = high.astype(float) - low
    values = np.subtract(raw, low[:, None, None], dtype=exact)
    scales = -span if dark else span
    values *= (1 / np.where(span > 0, scales, np.inf)).astype(exact)[:, None, None]
    values = values.astype(np.float32, copy=False)
    means = values.reshape(len(raw), -1) @ np.full(size, 1 / size, np.float32)
    values -= means[:, None, None]
    clicks = (points - middles) * (geometry.aspect, 1)
    return Windows(
        values, middles, clicks, low + means * scales, scales, kinds, flawed, np.zeros_like(flawed)
    )


def offsets_from(geometry: Geometry, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's distance down and to the right of each centre, as (centre, y, 1) and (centre, 1, x)."""
    down, right = (np.arange(-half, half + 1) for half in geometry.half)
    return geometry.aspect * down[:, None] - centres[:, :1, None], right - centres[:, 1:, None]


def kinds_at(
    windows: Windows, geometry: Geometry, rows: Any, down: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """The kind of the pixel nearest each place, which counts from its window's middle in pixels along x."""
    y, x = (
        np.rint(each + half).astype(int).clip(0, 2 * half)
        for each, half in zip((down / geometry.aspect, right), geometry.half, strict=True)
    )
    return windows.kinds[rows, y, x]


def kind_shares(windows: Windows, centres: np.ndarray, geometry: Geometry, margin: float = 0.0) -> np.ndarray:
    """Axes (window, kind): the share of the disc about each centre that is of each kind."""
    shares, rows = np.zeros((len(centres), len(FAULTS))), np.flatnonzero(windows.flawed)
    dy, dx = offsets_from(geometry, centres[rows])
    in_disc, kinds = dy**2 + dx**2 <= (geometry.radius + margin) ** 2, windows.kinds[rows]
    for kind in range(1, len(FAULTS)):
        shares[rows, kind] = (in_disc & (kinds == kind)).sum(axis=(1, 2)) / in_disc.sum(axis=(1, 2)).clip(1)
    shares[:, 0] = 1 - shares.sum(axis=1)
    return shares


def worst_fault(shares: np.ndarray) -> np.ndarray:
    """The status that names the commonest kind of flawed pixel, from shares with the kind last."""
    return FAULTS[1 + shares[..., 1:].argmax(axis=-1)]
