"""Showing and hiding layers that the user clicks or draws in."""

from typing import Any


def set_visible(layer: Any, visible: bool) -> None:
    """napari changes a layer's tool whenever `visible` is set, even to the value that it has."""
    if layer.visible != visible:
        layer.visible = visible
