"""What a tracing starts from, plane by plane: the image alone, the user's points, or labels."""

from collections.abc import Callable
from typing import Any

import numpy as np

from steerpoint.workflow.work.regions import Labels
from steerpoint.workflow.work.source import Plane, Source

Start = Callable[[Plane], dict[str, Any]]  # further arguments of `trace_network`


def from_image(plane: Plane) -> dict[str, Any]:
    return {}


def from_points(positions: np.ndarray) -> Start:
    """`positions` are (..., y, x) in the image."""

    def start(plane: Plane) -> dict[str, Any]:
        here = positions[(positions[:, :-2] == plane).all(axis=1), -2:] if len(positions) else positions
        if not len(here):
            raise ValueError(
                "There are no points here to start from. Click or detect the junctions in the tab Measure, "
                "or start from the image alone."
            )
        return {"points": here}

    return start


def from_labels(name: str, layer: Labels, source: Source) -> Start:
    """Labels as large as the image are taken pixel for pixel, since they often lack its scale.

    Those of another size are taken where they lie, if they were given a place of their own.
    """
    labels, shape = layer.labels, tuple(source.pixels.shape)
    if tuple(labels.shape[-2:]) == shape[-2:]:
        without_channel = [number for number, axis in enumerate(source.axes) if axis != "C"]
        every = list(range(len(source.axes)))
        for axes in (every, without_channel, [n for n in without_channel if shape[n] > 1], []):
            if tuple(labels.shape[:-2]) == tuple(shape[axis] for axis in axes):
                return lambda plane: _with_cells(name, labels[tuple(plane[axis] for axis in axes)])
    elif not np.allclose(layer.matrix[-2:, -3:], np.eye(2, 3)):
        return lambda plane: _with_cells(name, _resampled(layer, plane, shape[-2:]))
    raise ValueError(
        f"The labels in {name} have the shape {tuple(labels.shape)}, and {source.name} has {shape}. "
        "Choose labels that were made from this image."
    )


def _resampled(layer: Labels, plane: Plane, shape: tuple[int, ...]) -> np.ndarray:
    bands = np.array_split(np.arange(shape[0]), -(-shape[0] * shape[1] // 2**20))

    def band(rows: np.ndarray) -> np.ndarray:
        y, x = (grid.ravel() for grid in np.meshgrid(rows, np.arange(shape[1]), indexing="ij"))
        return layer.at(np.column_stack([np.tile(plane, (len(y), 1)), y, x])).reshape(len(rows), shape[1])

    return np.vstack([band(rows) for rows in bands])


def _with_cells(name: str, labels: Any) -> dict[str, Any]:
    labels = np.array(labels)  # a copy, as the user may go on painting
    if not labels.any():
        raise ValueError(f"{name} has no labels on this part of the image.")
    return {"labels": labels}
