"""What a click on a traced plane means."""

from typing import Literal, NamedTuple

import numpy as np

from steerpoint.tissue.editing import nearest_edge
from steerpoint.tissue.network import Network


class Picked(NamedTuple):
    kind: Literal["edge", "cell"]
    number: int


def picked_at(network: Network, place: np.ndarray, grip: float) -> Picked | None:
    """The edge within `grip` pixels or a line's width of (y, x), or else the cell around it."""
    edge, distance = nearest_edge(network, place)
    if distance <= max(grip, network.line_width):
        return Picked("edge", edge)
    pixel = np.rint(place).astype(int)
    cell = network.labels[tuple(pixel)] if ((pixel >= 0) & (pixel < network.shape)).all() else 0
    return Picked("cell", int(cell)) if cell else None
