"""Junctions, arms, edges and cells that keep their identity through a film."""

from steerpoint.tracking.edges import find_swaps, track_cells, track_edges
from steerpoint.tracking.junctions import track

__all__ = ["find_swaps", "track", "track_cells", "track_edges"]
