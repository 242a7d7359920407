"""What the gestures on junctions and on edges share."""

from collections.abc import Callable
from typing import Any

GRIP = 6  # screen pixels by which the mouse may miss
DRAG = 5  # screen pixels, from which napari too takes a click for a drag
LEFT, RIGHT = 1, 2


def for_napari(action: Callable[[], Any]) -> Callable[[Any], None]:
    """napari calls a key's action with the viewer or the layer that holds the key."""

    def on_key(holder: Any) -> None:
        action()

    return on_key
