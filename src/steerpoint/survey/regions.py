"""Cuts a large plane into regions, so that only pixels near a point are read, and cuts sections in each."""

import hashlib
import itertools
import threading
from collections import OrderedDict
from typing import Any

import numpy as np

from steerpoint.steerable import resample
from steerpoint.survey.blemishes import cleaned
from steerpoint.survey.sections import Sections, sections_of

REGION_SIDE = 1024  # pixels, about: it holds dozens of the largest cells, and takes a tenth of a second
PROBES, PROBE_SIDE = 4, 256  # along each axis of a large plane, in the search for its specimen
GLANCE_SIDE = 384  # pixels: enough to tell the polarity
REMEMBERED = 64  # regions, of about 0.2 MB each

Region = tuple[int, int]
Box = tuple[slice, slice]

_remembered: OrderedDict[Any, tuple[Sections, Sections] | None] = OrderedDict()
_lock = threading.Lock()


def region_counts(shape: tuple[int, ...]) -> np.ndarray:
    return np.maximum(np.rint(np.divide(shape, REGION_SIDE)), 1).astype(np.intp)


def regions_of(shape: tuple[int, ...], places: np.ndarray) -> np.ndarray:
    """The row and column of the region that holds each (y, x)."""
    counts = region_counts(shape)
    return np.clip(places * counts / shape, 0, counts - 1).astype(np.intp)


def box_of(shape: tuple[int, ...], region: Region) -> Box:
    rows, columns = (
        slice(side * index // count, side * (index + 1) // count)
        for index, side, count in zip(region, shape, region_counts(shape).tolist(), strict=True)
    )
    return rows, columns


def box_about(shape: tuple[int, ...], place: Any, side: int) -> Box:
    starts = np.maximum(np.minimum(np.subtract(place, side // 2), np.subtract(shape, side)), 0).astype(int)
    rows, columns = (slice(start, min(start + side, end)) for start, end in zip(starts, shape, strict=True))
    return rows, columns


def busiest_regions(plane: Any) -> list[Region]:
    """A few regions spread over the plane, those with the most contrast first."""
    counts = region_counts(plane.shape)
    if counts.prod() == 1:
        return [(0, 0)]

    def contrast(region: Region) -> float:
        middle = [(part.start + part.stop) // 2 for part in box_of(plane.shape, region)]
        crop = np.asarray(plane[box_about(plane.shape, middle, PROBE_SIDE)], float)
        crop = crop[np.isfinite(crop)]
        return float(np.abs(crop - np.median(crop)).mean()) if crop.size else 0.0

    rows, columns = (np.linspace(0, n, 2 * min(n, PROBES) + 1, dtype=int)[1::2].tolist() for n in counts)
    return sorted(itertools.product(rows, columns), key=contrast, reverse=True)


def _cut(pixels: np.ndarray, aspect: float) -> tuple[Sections, Sections] | None:
    values = cleaned(pixels)[0]
    if not values.any():
        return None
    if aspect != 1:
        rows = np.arange(0, len(values) - 0.5, 1 / aspect)
        values = resample.sparse_matrix(rows, len(values), max(1 / aspect, 1)) @ values
    return sections_of(values)


def sections_in(plane: Any, box: Box, aspect: float) -> tuple[Sections, Sections] | None:
    """Those of the bright and of the dark lines, placed from the box's corner; None if it is blank.

    They are remembered by the pixels themselves, so a fit reuses what detection found, and an array that
    was changed in between is looked at afresh.
    """
    pixels = np.ascontiguousarray(plane[box])
    key = (
        hashlib.sha1(pixels.view(np.uint8).data, usedforsecurity=False).digest(),
        pixels.shape,
        pixels.dtype,
        aspect,
    )
    with _lock:
        if key in _remembered:
            _remembered.move_to_end(key)
            return _remembered[key]
    found = _cut(pixels, aspect)
    with _lock:
        _remembered[key] = found
        if len(_remembered) > REMEMBERED:
            _remembered.popitem(last=False)
    return found
