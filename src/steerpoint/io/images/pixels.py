"""A lazy view of one channel of a scene."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from steerpoint.io.images.views import stored_chunks

_BLOCK_BYTES = 2**27  # how much of a z-stack is held at once while it is projected
_CHUNK_SIDE = 512
_COMBINE = {"max": np.maximum, "min": np.minimum, "mean": np.add}


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn whatever a library raises over a damaged image into one error that names the file."""
    try:
        yield
    except (ImportError, PermissionError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().rstrip(".") or type(error).__name__
        raise ValueError(f"Cannot read {name} as an image: {cause}.") from error


@dataclass(frozen=True)
class Pixels:
    """An array that reads from its file when it is indexed by integers and slices.

    It starts no Dask computation of its own on a cluster, so a Dask task can use it.
    """

    name: str  # the file's, for messages
    source: Any
    index: tuple[int | str, ...]  # for each axis of the source: the place it is fixed at, or its letter
    projection: str | None = None  # along Z

    @property
    def axes(self) -> str:
        """The letters of the axes that are left, in the order T, Z, Y, X."""
        return "".join(a for a in "TZYX" if a in self.index and not (a == "Z" and self.projection))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(self.source.shape[self.index.index(axis)]) for axis in self.axes)

    @property
    def ndim(self) -> int:
        return len(self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dtype(self) -> np.dtype:
        stored = np.dtype(self.source.dtype).newbyteorder("=")
        return np.result_type(stored, np.float32) if self.projection == "mean" else stored

    def at(self, places: dict[str, int]) -> "Pixels":
        """The view with some axes fixed, such as {"T": 3}."""
        return replace(self, index=tuple(places.get(a, a) if isinstance(a, str) else a for a in self.index))

    def chunks(self) -> tuple[int, ...]:
        """Blocks of one plane that are whole numbers of the file's own chunks, and not tiny."""
        stored = stored_chunks(self.source)
        sides = [stored[self.index.index(axis)] if stored else 2 * _CHUNK_SIDE for axis in "YX"]
        return (1,) * (self.ndim - 2) + tuple(side * max(1, _CHUNK_SIDE // side) for side in sides)

    def to_dask(self) -> Any:
        """The same pixels as a Dask array."""
        import dask.array as da

        empty = np.empty((0,) * self.ndim, self.dtype)
        return da.from_array(self, chunks=self.chunks(), name=False, fancy=False, meta=empty)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[()], dtype=dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        key = key if isinstance(key, tuple) else (key,)
        if key and key[0] is Ellipsis:
            key = (slice(None),) * (self.ndim - len(key) + 1) + key[1:]
        wanted = dict.fromkeys(self.axes, slice(None)) | dict(zip(self.axes, key, strict=False))
        if not self.projection:
            return self._read(wanted)
        combine, depth = _COMBINE[self.projection], self.source.shape[self.index.index("Z")]
        total = self._read({"Z": 0} | wanted).astype(float if self.projection == "mean" else self.dtype)
        step = max(1, _BLOCK_BYTES // max(1, total.nbytes))
        for start in range(1, depth, step):
            block = self._read({"Z": slice(start, start + step)} | wanted)
            total = combine(total, combine.reduce(block, axis=0, dtype=total.dtype))
        return np.asarray(total / depth if self.projection == "mean" else total, dtype=self.dtype)

    def _read(self, wanted: dict[str, Any]) -> np.ndarray:
        """The pixels at `wanted`, with the axes in its order."""
        with reading(self.name):
            block = self.source[tuple(wanted[a] if isinstance(a, str) else a for a in self.index)]
            block = np.asarray(block.compute(scheduler="synchronous") if hasattr(block, "compute") else block)
        stored = [a for a in self.index if isinstance(a, str) and isinstance(wanted[a], slice)]
        block = block.transpose([stored.index(axis) for axis in wanted if axis in stored])
        return block.astype(block.dtype.newbyteorder("="), copy=False)
