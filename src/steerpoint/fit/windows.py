"""Reads the pixels near each point, and says where they cannot be trusted."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from steerpoint.core.table import Status
from steerpoint.fit.model import Geometry

READ_BLOCK = 256  # points of a lazy image that share a block of this side are read together
MOST_SPIKES = 0.03  # lone pixels at full scale are noise that does no harm, up to this share of the disc
FULL_SCALES = (255, 1023, 4095, 16383, 32767, 65535)


@dataclass
class Windows:
    """Pixels about each click, shifted to mean 0 and scaled to at most 1, with the pattern bright."""

    values: np.ndarray  # (point, y, x), float32
    middles: np.ndarray  # (point, 2): the image pixel in the middle of each window
    clicks: np.ndarray  # (point, 2): from the middle, in pixels along x
    means: np.ndarray  # image value = mean + scale × value
    scales: np.ndarray  # negative for dark patterns, 0 for flat windows
    missing: dict[int, np.ndarray]  # masks of NaN pixels, for the few windows that have any
    clipped: dict[int, np.ndarray]  # masks of pixels on a flat top, likewise
    at_full_scale: np.ndarray  # whether that flat top is the end of the detector's range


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


def _is_full_scale(window: np.ndarray, level: float, dark: bool) -> bool:
    """Whether a flat top at this level is the end of a detector's range."""
    if level in ((0,) if dark else FULL_SCALES):
        return len(np.unique(window)) != 2  # a drawn mask is not clipped
    noisy = np.median(np.abs(np.diff(window.astype(float), 2))) > 2e-3 * float(np.ptp(window))
    return bool(noisy and window.dtype.kind == "f" and (window != np.rint(window)).any())


def read_windows(plane: Any, points: np.ndarray, geometry: Geometry, dark: bool) -> Windows:
    """The windows about points (y, x) that lie inside the plane."""
    middles = np.clip(np.rint(points), 0, np.subtract(plane.shape, 1)).astype(np.intp)
    raw = _cut(plane, middles, geometry.half)
    raw = raw.view(np.uint8) if raw.dtype == bool else raw
    flat = raw.reshape(len(raw), -1)
    low, high = flat.min(axis=1), flat.max(axis=1)
    missing = {}
    for index in np.flatnonzero(~(np.isfinite(low) & np.isfinite(high))):
        missing[int(index)] = mask = ~np.isfinite(raw[index])
        raw[index] = fill_missing(raw[index], mask)
        low[index], high[index] = raw[index].min(), raw[index].max()

    tops = low if dark else high
    on_top = flat == tops[:, None]
    clipped, at_full_scale = {}, np.zeros(len(raw), bool)
    for index in np.flatnonzero(on_top.view(np.uint8).sum(axis=1, dtype=np.int32) >= 3):
        clipped[int(index)] = on_top[index].reshape(raw.shape[1:])
        at_full_scale[index] = _is_full_scale(raw[index], float(tops[index]), dark)

    # The lowest value is taken off in the image's own precision, so that a large offset costs nothing.
    exact = np.result_type(raw.dtype, np.float32)
    span = high.astype(float) - low
    values = np.subtract(raw, low[:, None, None], dtype=exact)
    scales = -span if dark else span
    values *= (1 / np.where(span > 0, scales, np.inf)).astype(exact)[:, None, None]
    values = values.astype(np.float32, copy=False)
    means = values.reshape(len(raw), -1) @ np.full(flat.shape[1], 1 / flat.shape[1], np.float32)
    values -= means[:, None, None]
    clicks = (points - middles) * (geometry.aspect, 1)
    return Windows(values, middles, clicks, low + means * scales, scales, missing, clipped, at_full_scale)


def _plateaus(clipped: np.ndarray) -> np.ndarray:
    """Clipped pixels that touch at least two others."""
    return clipped & (ndimage.correlate(clipped.view(np.uint8), np.ones((3, 3)), mode="constant") >= 3)


def pixel_faults(
    windows: Windows, window: np.ndarray, centres: np.ndarray, geometry: Geometry, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The status that its pixels give the disc about each centre, and the share of them that is clipped."""
    pitch = np.array([geometry.aspect, 1.0])

    def count_in_discs(masks: dict[int, np.ndarray]) -> np.ndarray:
        counts = np.zeros(len(window))
        for row in np.flatnonzero(np.isin(window, list(masks))) if masks else ():
            offsets = (np.argwhere(masks[window[row]]) - geometry.half) * pitch - centres[row]
            counts[row] = (np.hypot(*offsets.T) <= geometry.radius).sum()
        return counts

    clipped, at_full_scale = count_in_discs(windows.clipped), windows.at_full_scale[window]
    share = np.minimum(clipped * geometry.aspect / (np.pi * geometry.radius**2), 1)
    share[(clipped < 3) | ((windows.scales[window] == 0) & ~at_full_scale)] = 0
    plateaus = {
        index: _plateaus(mask) for index, mask in windows.clipped.items() if windows.at_full_scale[index]
    }
    harmed = (count_in_discs(plateaus) > 0) & (share > 0.005) | (share > MOST_SPIKES)
    status = np.where(at_full_scale & harmed, Status.saturated, Status.ok)
    place = windows.middles[window] + centres / pitch
    room = np.minimum(place, np.subtract(shape, 1) - place) + 0.5
    status[(room * pitch < geometry.radius).any(axis=1)] = Status.border
    status[count_in_discs(windows.missing) > 0] = Status.missing_pixels
    return status, share
