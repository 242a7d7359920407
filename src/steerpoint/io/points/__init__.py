"""Points that other tools saved, placed in the right image, plane and pixel."""

from steerpoint.io.points.placing import (
    POINT_SUFFIXES,
    load_points,
    may_hold_points,
    place_points,
    read_points,
)

__all__ = ["POINT_SUFFIXES", "load_points", "may_hold_points", "place_points", "read_points"]
