"""Shapes and Labels layers as regions of an image."""

from typing import Any

import numpy as np
from napari.layers import Labels as LabelsLayer

from steerpoint.plugin.layers.coordinates import convert
from steerpoint.plugin.layers.source import finest
from steerpoint.workflow.work.regions import Labels, Outlines, Region

_ELLIPSE_CORNERS = 64  # such a polygon strays 0.1% of the radius from its ellipse


def region_of(layer: Any, image: Any, viewer: Any) -> Region | None:
    """None for a Shapes layer that encloses nothing yet."""
    if isinstance(layer, LabelsLayer):
        origin, *steps = convert(np.vstack([np.zeros(image.ndim), np.eye(image.ndim)]), image, layer, viewer)
        return Labels(finest(layer), np.column_stack([*(step - origin for step in steps), origin]))
    outlines = []
    for corners, kind in zip(layer.data, layer.shape_type, strict=True):
        if kind in ("polygon", "rectangle", "ellipse") and len(corners) > 2:
            corners = convert(_ellipse(corners) if kind == "ellipse" else corners, layer, image, viewer)
            outlines.append(tuple(map(tuple, corners[:, -layer.ndim :].tolist())))
    return Outlines(tuple(outlines)) if outlines else None


def same_region(one: Region | None, other: Region | None) -> bool:
    """Up to the single precision in which napari keeps shapes."""
    if isinstance(one, Labels) and isinstance(other, Labels):
        return one.labels is other.labels and np.array_equal(one.matrix, other.matrix)
    if isinstance(one, Outlines) and isinstance(other, Outlines) and len(one.outlines) == len(other.outlines):
        pairs = zip(one.outlines, other.outlines, strict=True)
        return all(np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-6, atol=0.01) for a, b in pairs)
    return one is other


def _ellipse(box: np.ndarray) -> np.ndarray:
    turns = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)[:, None]
    return box.mean(axis=0) + (np.cos(turns) * (box[1] - box[0]) + np.sin(turns) * (box[3] - box[0])) / 2
