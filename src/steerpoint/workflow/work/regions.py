"""The part of an image in which to detect and summarise: drawn outlines, or an image of labels."""

import uuid
from dataclasses import dataclass
from typing import Any

import numpy as np

from steerpoint.io.results import Outline
from steerpoint.stats.places import labels_at

_BLOCK_SIDE = 512


@dataclass(frozen=True)
class Outlines:
    """Numbered from 1. An outline with fewer axes than the image holds in every plane."""

    outlines: tuple[Outline, ...]

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The number of the outline around each (..., y, x), or 0."""
        from skimage.measure import points_in_poly

        numbers = np.zeros(len(positions), np.int64)
        for number, outline in enumerate(map(np.array, self.outlines), start=1):
            corners, plane = outline[:, -2:], np.rint(outline[0, :-2])
            near = (positions[:, -2:] >= corners.min(axis=0)) & (positions[:, -2:] <= corners.max(axis=0))
            in_plane = positions[:, -outline.shape[1] : -2] == plane
            tested = np.flatnonzero(near.all(axis=1) & in_plane.all(axis=1))
            numbers[tested[points_in_poly(positions[tested, -2:], corners)]] = number
        return numbers


@dataclass(frozen=True, eq=False)
class Labels:
    labels: Any
    matrix: np.ndarray  # from the image's (..., y, x, 1) to the axes of `labels`

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The label at each (..., y, x), or 0."""
        return labels_at(self.labels, positions @ self.matrix[:, :-1].T + self.matrix[:, -1])


Region = Outlines | Labels


def region_mask(region: Region, plane: tuple[int, ...], shape: tuple[int, ...]) -> Any:
    """Which pixels of one plane are in the region, as a lazy array."""
    import dask.array as da

    def block(block_info: Any) -> np.ndarray:
        rows, columns = np.mgrid[tuple(slice(*ends) for ends in block_info[None]["array-location"])]
        positions = np.column_stack([np.tile(plane, (rows.size, 1)), rows.ravel(), columns.ravel()])
        return region.at(positions.astype(float)).reshape(rows.shape) != 0

    chunks = da.core.normalize_chunks(_BLOCK_SIDE, shape[-2:])
    name = f"region-{uuid.uuid4().hex}"  # or Dask would read all the labels, to name the array after them
    return da.map_blocks(block, chunks=chunks, dtype=bool, meta=np.empty((0, 0), bool), name=name)
