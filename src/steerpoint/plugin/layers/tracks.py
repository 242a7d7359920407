"""The Tracks layer."""

from typing import Any

import numpy as np

from steerpoint.plugin.layers.coordinates import lay_on, placement

_OURS = "steerpoint_tracks"  # in the layer's metadata
_MOST_AXES = 4  # napari's tracks have time, and two or three axes of space


def show_tracks(viewer: Any, image: Any, vertices: np.ndarray) -> None:
    """Lay rows of (track, t, ..., y, x) on the image. With none the layer goes, since it cannot be empty."""
    layers, selected = viewer.layers, list(viewer.layers.selection)
    layer = next((layer for layer in layers if _OURS in layer.metadata), None)
    wanted = len(vertices) > 0 and image.ndim <= _MOST_AXES
    if layer is not None and wanted and layer.ndim == image.ndim:
        lay_on(layer, image)
        if not np.array_equal(layer.data, vertices):
            layer.data = vertices
        return
    if layer is not None:
        layers.remove(layer)
    if wanted:
        place = {name: value for name, value in placement(image).items() if name != "ndim"}
        viewer.add_tracks(vertices, name="Tracks", colormap="hsv", metadata={_OURS: True}, **place)
    # napari selects another layer, and the next click would go to that and not to the points.
    layers.selection = [other for other in selected if other in layers]
