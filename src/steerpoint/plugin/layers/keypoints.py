"""The Points layer that holds the user's points."""

from typing import Any

PAIR = "steerpoint_pair"  # in metadata: an image and the points that were measured in it share a value


def keypoint_style() -> dict[str, Any]:
    """Dots that stay small at any zoom, and so hide neither the junction nor its arms."""
    return {
        "size": 3,
        "canvas_size_limits": (4, 8),
        "face_color": "#F0E442",
        "border_color": "#F0E442",
    }
