"""Many polylines in one array.

A place is the complex number x − jy, in pixels along x, so that its argument is the angle in the specimen.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np


def to_places(points: np.ndarray, aspect: float) -> np.ndarray:
    """(y, x) pixels as places. `aspect` is a pixel's height over its width."""
    return points[..., 1] - 1j * aspect * points[..., 0]


def to_pixels(places: np.ndarray, aspect: float) -> np.ndarray:
    return np.stack([-places.imag / aspect, places.real], axis=-1)


def unit(vectors: np.ndarray) -> np.ndarray:
    """The same directions at length 1; +x for a vector of no length."""
    size = np.abs(vectors)
    return np.where(size > 0, vectors, 1) / np.where(size > 0, size, 1)


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first.real * second.real + first.imag * second.imag


@dataclass(frozen=True)
class Curves:
    """Each curve has at least two points. The piece between two of them is a segment."""

    points: np.ndarray
    counts: np.ndarray  # segments in each curve

    @classmethod
    def of(cls, paths: Sequence[np.ndarray]) -> "Curves":
        counts = np.array([len(path) - 1 for path in paths], dtype=np.int64)
        return cls(np.concatenate([np.empty(0, complex), *paths]), counts)

    def __len__(self) -> int:
        return len(self.counts)

    def paths(self) -> list[np.ndarray]:
        return [self.points[a : b + 1] for a, b in zip(self.first.tolist(), self.last.tolist(), strict=True)]

    @cached_property
    def first(self) -> np.ndarray:
        """Where each curve starts in `points`."""
        return self.last - self.counts

    @cached_property
    def last(self) -> np.ndarray:
        return np.cumsum(self.counts + 1) - 1

    @cached_property
    def first_segment(self) -> np.ndarray:
        return self.first - np.arange(len(self))

    @cached_property
    def owner(self) -> np.ndarray:
        """The curve of each segment."""
        return np.repeat(np.arange(len(self)), self.counts)

    @cached_property
    def point_owner(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), self.counts + 1)

    @cached_property
    def behind(self) -> np.ndarray:
        """Where each segment starts in `points`."""
        return np.arange(len(self.owner)) + self.owner

    @cached_property
    def steps(self) -> np.ndarray:
        """Each segment as a vector."""
        return self.points[self.behind + 1] - self.points[self.behind]

    @cached_property
    def middles(self) -> np.ndarray:
        return self.points[self.behind] + self.steps / 2

    @cached_property
    def lengths(self) -> np.ndarray:
        return self.total(np.abs(self.steps))

    @cached_property
    def shares(self) -> np.ndarray:
        """How far along its curve each point is, from 0 to 1, counted in segments."""
        return (np.arange(len(self.points)) - self.first[self.point_owner]) / self.counts[self.point_owner]

    @cached_property
    def segment_keys(self) -> np.ndarray:
        """Twice the curve's number plus the share along it: an axis to interpolate segments' values on."""
        return 2 * self.owner + (self.shares[self.behind] + self.shares[self.behind + 1]) / 2

    @cached_property
    def tangents(self) -> np.ndarray:
        """The direction of travel at each point."""
        along = unit(self.steps)
        total = np.zeros(len(self.points), complex)
        total[self.behind] = along
        total[self.behind + 1] += along
        return unit(total)

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum over each curve of a value that every segment has."""
        return np.bincount(self.owner, values, len(self)).astype(float)

    def at(self, curves: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The places at these shares of these curves' lengths."""
        if not len(self):
            return np.empty(np.shape(shares), complex)
        gaps = np.ones(len(self.points))
        gaps[self.behind + 1] = np.abs(self.steps) + 1e-9
        run = np.cumsum(gaps)
        start, stop = run[self.first[curves]], run[self.last[curves]]
        return np.interp(np.minimum(start + shares * (stop - start), stop), run, self.points)

    def resampled(self, counts: np.ndarray) -> "Curves":
        """The same curves, each in so many equal segments."""
        layout = Curves(np.empty(np.sum(counts + 1), complex), counts)
        layout.points[:] = self.at(layout.point_owner, layout.shares)
        layout.points[layout.first], layout.points[layout.last] = (
            self.points[self.first],
            self.points[self.last],
        )
        return layout

    def carried_to(self, other: "Curves", values: np.ndarray) -> np.ndarray:
        """A value of each segment, on another division of the same curves."""
        low = self.segment_keys[self.first_segment][other.owner]
        high = self.segment_keys[self.first_segment + self.counts - 1][other.owner]
        return np.interp(np.clip(other.segment_keys, low, high), self.segment_keys, values)
