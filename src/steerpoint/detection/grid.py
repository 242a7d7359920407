"""Reads a plane tile by tile, onto a square grid on which lines are about three points wide."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from steerpoint.detection.masks import touches
from steerpoint.steerable import resample
from steerpoint.survey.blemishes import cleaned
from steerpoint.survey.plane import PlaneSurvey

LINE_POINTS = 3.0  # a line's width on the grid: finer costs time, and coarser joins close pairs
LEAST_ROWS = 1.9  # no line is taken to be thinner than this many tall pixels
CORE, MARGIN = 704, 48  # grid points along a tile, and read beyond it; a tile then takes about 150 MB
MOST_PIXELS = 2560  # along a tile's core, which bounds the memory where lines are very thick
BLOCK = 8  # grid points along the blocks in which local statistics are kept; tiles begin on them
LEAST_SIDE = 6  # grid points: a narrower plane cannot hold a line and its flanks
DOME = 0.1  # of the range, for each point inwards from the edge of a clipped top
LEAST_CLIPPED = 30  # grid points: fewer make no flat top
FEW_CLIPPED = 0.03  # of a tile: up to this, a search for each point's shore is quicker than a transform
WIDEST_TOP = 10  # grid points from edge to middle: a wider flat is a background, or a cell body

Core = tuple[slice, slice]


@dataclass(frozen=True)
class Patch:
    values: np.ndarray  # with the lines bright, and a range of about 1
    missing: np.ndarray | None
    origin: complex  # of `values` on the grid


def _domes(clipped: np.ndarray) -> np.ndarray:
    """A flat top has no crest, so it is given one along its middle."""
    padded = np.pad(clipped, 1, "edge")
    beside = [padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]]
    inner, shore = (
        np.flatnonzero(marks)
        for marks in (clipped & np.logical_and.reduce(beside), ~clipped & np.logical_or.reduce(beside))
    )
    depth = clipped.astype(np.float32)
    if len(inner) > FEW_CLIPPED * clipped.size:
        depth[:] = ndimage.distance_transform_edt(clipped)
    else:
        shores, tops = (np.transpose(np.divmod(index, clipped.shape[1])) for index in (shore, inner))
        depth.flat[inner] = KDTree(shores).query(tops)[0]
    if (wide := depth > WIDEST_TOP).any():
        labels = ndimage.label(clipped)[0]
        depth[np.isin(labels, np.unique(labels[wide]))] = 0
    return DOME * depth


@dataclass(frozen=True)
class Grid:
    """A place on it is the complex number y + jx. It is fixed to the plane, so tiles leave no seams."""

    plane: Any
    line_width: float
    aspect: float
    dark: bool

    @property
    def spacing(self) -> float:
        """In pixels along x."""
        return max(max(self.line_width, LEAST_ROWS * self.aspect) / LINE_POINTS, min(self.aspect, 1))

    @property
    def steps(self) -> np.ndarray:
        """Pixels from one point to the next, along y and x."""
        return self.spacing / np.array([self.aspect, 1.0])

    @property
    def shape(self) -> np.ndarray:
        return (np.subtract(self.plane.shape, 1) // self.steps).astype(int) + 1

    def to_pixels(self, places: np.ndarray) -> np.ndarray:
        return np.stack([places.real, places.imag], axis=-1) * self.steps

    def in_core(self, places: np.ndarray, core: Core) -> np.ndarray:
        y, x = np.clip(places.real, 0, self.shape[0] - 1), np.clip(places.imag, 0, self.shape[1] - 1)
        return (y >= core[0].start) & (y < core[0].stop) & (x >= core[1].start) & (x < core[1].stop)

    def cores(self, mask: Any) -> list[Core]:
        """Even parts of the grid, which do not overlap: those that the mask touches."""
        if self.shape.min() < LEAST_SIDE:
            return []
        parts = []
        for side, step in zip(self.shape, self.steps, strict=True):
            count = int(np.ceil(side / min(CORE, max(MOST_PIXELS / step, MARGIN))))
            cuts = [*(side * np.arange(count) // count // BLOCK * BLOCK).tolist(), int(side)]
            parts.append([slice(*pair) for pair in itertools.pairwise(cuts)])
        return [core for core in itertools.product(parts[0], parts[1]) if touches(mask, self.pixels_of(core))]

    def pixels_of(self, core: Core) -> Core:
        rows, columns = (
            slice(max(int((part.start - 1) * step), 0), int((part.stop + 1) * step) + 1)
            for part, step in zip(core, self.steps, strict=True)
        )
        return rows, columns

    def read(self, core: Core) -> Patch:
        """A core with its margins."""
        points = [
            np.arange(max(part.start - MARGIN, 0), min(part.stop + MARGIN, side))
            for part, side in zip(core, self.shape, strict=True)
        ]
        targets = [along * step for along, step in zip(points, self.steps, strict=True)]
        rows, columns = (slice(int(along[0]), int(along[-1]) + 2) for along in targets)
        values, missing, _ = cleaned(np.asarray(self.plane[rows, columns]))
        targets = [along - int(along[0]) for along in targets]
        nearest = np.ix_(*(np.rint(along).astype(int) for along in targets))
        clipped = (values == (0 if self.dark else 1))[nearest]
        for along, step in zip(targets, self.steps, strict=True):
            if step == 1:
                values = values[: len(along)].T
            else:
                values = (resample.sparse_matrix(along, len(values), max(step, 1)) @ values).T
        values = np.ascontiguousarray(-values if self.dark else values)
        if LEAST_CLIPPED <= np.count_nonzero(clipped) < clipped.size:
            values += _domes(clipped)
        missing = None if missing is None else missing[nearest]
        return Patch(values, missing, complex(points[0][0], points[1][0]))


def grid_for(survey: PlaneSurvey) -> Grid:
    sizes, dark = survey.at(None)
    return Grid(survey.plane, sizes.line_width, survey.options.aspect, dark)
