"""Lazy rearrangements of a scene's pixels. Each is indexed by an integer or a slice for every axis."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from steerpoint.io.images.scene import Scene

Key = tuple[int | slice, ...]


def stored_chunks(source: Any) -> tuple[int, ...] | None:
    """The shape of the pieces in which a source is best read, if it has one."""
    return getattr(source, "chunksize", getattr(source, "chunks", None))


@dataclass(frozen=True)
class Part:
    """A source with some axes fixed at one place, and others cut short."""

    source: Any
    places: tuple[int | range, ...]

    @property
    def dtype(self) -> np.dtype:
        return self.source.dtype

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(place) for place in self.places if isinstance(place, range))

    @property
    def chunks(self) -> tuple[int, ...] | None:
        sides = zip(stored_chunks(self.source) or (), self.places, strict=False)
        return tuple(side for side, place in sides if isinstance(place, range)) or None

    def __getitem__(self, key: Key) -> Any:
        wanted = iter(key)
        places = [place[next(wanted)] if isinstance(place, range) else place for place in self.places]
        return self.source[
            tuple(slice(p.start, p.stop, p.step) if isinstance(p, range) else p for p in places)
        ]


def part_of(scene: Scene, places: dict[int, int | range]) -> Scene:
    """The scene at these places, which are given by the numbers of their axes."""

    def cut(source: Any) -> Part:
        return Part(source, tuple(places.get(n, range(size)) for n, size in enumerate(source.shape)))

    axes = "".join(a for n, a in enumerate(scene.axes) if not isinstance(places.get(n), int))
    return replace(scene, source=cut(scene.source), axes=axes, coarser=tuple(map(cut, scene.coarser)))


@dataclass(frozen=True)
class Gapped:
    """A source of which some planes were never written, and would be read as black."""

    source: Any
    present: np.ndarray  # over the axes that come before those of a plane

    dtype = property(lambda self: self.source.dtype)
    shape = property(lambda self: self.source.shape)
    chunks = property(lambda self: stored_chunks(self.source))

    def __getitem__(self, key: Key) -> Any:
        if not self.present[key[: self.present.ndim]].all():
            raise ValueError("this plane was never acquired, or lies in a file that is missing")
        return self.source[key]


@dataclass(frozen=True)
class LookedUp:
    """A source whose values are places in a table of colours, which adds a last axis."""

    source: Any
    table: np.ndarray

    dtype = property(lambda self: self.table.dtype)
    shape = property(lambda self: (*self.source.shape, *self.table.shape[1:]))
    chunks = property(lambda self: stored_chunks(self.source))

    def __getitem__(self, key: Key) -> np.ndarray:
        count = len(self.source.shape)
        values = np.asarray(self.source[key[:count]])
        return self.table[(slice(None), *key[count:])][values.view("u1") if values.dtype == bool else values]
