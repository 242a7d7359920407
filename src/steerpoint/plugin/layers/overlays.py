"""Results as the data and style of napari layers."""

from typing import Any

import numpy as np
import pandas as pd

from steerpoint.core.planes import plane_columns
from steerpoint.figures.overlay import (
    DOUBTFUL_COLOUR,
    OK_COLOUR,
    REJECTED_COLOUR,
    arm_segments,
    line_thickness,
    overlay_marks,
    scale_note,
)

LINES_IN_THUMBNAIL = 64  # napari draws up to 1,024, in a Python loop at every change
MOST_ROWS_IN_FULL = 600  # napari takes about a millisecond for each row's shapes
ROWS_NEAR_VIEW = 900
BARS, ARMS, CIRCLE = "Error bars", "Arms", "Selected point"
_PALER = 0.4  # share of white: enough to stand out, while blue and orange stay apart
ROLE = "steerpoint_overlay"  # in a layer's metadata: which of the overlay's layers it is


def planes_of(table: pd.DataFrame) -> np.ndarray:
    """Each row's coordinates on the axes before y and x."""
    return table[plane_columns(table)].to_numpy(float)


def error_bar_shapes(table: pd.DataFrame, **drawing: Any) -> tuple[list[int], list[np.ndarray], dict]:
    """Each shape's row in the table, its vertices, and the options with which napari draws them all."""
    marks = overlay_marks(table, **drawing)
    planes = planes_of(table)
    vertices = [np.hstack([np.tile(planes[m.row], (len(m.vertices), 1)), m.vertices]) for m in marks]
    colours = np.array([mark.colour for mark in marks])
    style = {
        "shape_type": ["polygon" if mark.part == "wedge" else "path" for mark in marks],
        "edge_width": [mark.width for mark in marks],
        "edge_color": colours,
        "face_color": colours,
    }
    return [mark.row for mark in marks], vertices, style if marks else {}


def arm_vectors(table: pd.DataFrame, **drawing: Any) -> tuple[np.ndarray, dict]:
    """Every arm as the data and style of a Vectors layer."""
    rows, steps = arm_segments(table, **drawing)
    planes = planes_of(table)[rows]
    starts = np.hstack([planes, table[["y", "x"]].to_numpy(float)[rows]])
    vectors = np.stack([starts, np.hstack([0 * planes, steps])], axis=1)
    if not len(rows):
        return vectors, {}
    ok, rejected = ((table["status"] == status).to_numpy(bool)[rows, None] for status in ("ok", "rejected"))
    colours = np.where(ok, OK_COLOUR, np.where(rejected, REJECTED_COLOUR, DOUBTFUL_COLOUR))
    return vectors, {"edge_color": colours, "edge_width": line_thickness(table["radius"].median())}


def selection_vectors(rows: pd.DataFrame, rim: np.ndarray, **drawing: Any) -> tuple[np.ndarray, np.ndarray]:
    """White dashes between the pairs of `rim`, and one point's arms and bars in paler colours."""
    starts, stops, colours = [rim[::2]], [rim[1::2]], [np.ones((len(rim) // 2, 4))]
    for mark in overlay_marks(rows, **drawing):
        if mark.part == "arms":
            starts.append(mark.vertices[:-1])
            stops.append(mark.vertices[1:])
            colours.append(np.tile(_PALER + (1 - _PALER) * np.array(mark.colour), (len(stops[-1]), 1)))
    start, stop = np.vstack(starts), np.vstack(stops)
    planes = np.tile(planes_of(rows)[0], (len(start), 1))
    return np.stack([np.c_[planes, start], np.c_[0 * planes, stop - start]], axis=1), np.vstack(colours)


def error_bar_options(magnification: int) -> dict[str, Any]:
    name = f"{BARS} ({scale_note(magnification)})"
    return {"name": name, "opacity": 1.0, "metadata": {ROLE: BARS}}


def line_options(name: str) -> dict[str, Any]:
    """For a Vectors layer of plain lines."""
    options = {"name": name, "opacity": 1.0, "vector_style": "line", "projection_mode": "none"}
    return options | {"metadata": {ROLE: name}}


def rows_near(table: pd.DataFrame, centre: np.ndarray, reach: Any = np.inf) -> np.ndarray:
    """The positions of the rows within `reach` (y, x) of `centre` in its plane, the nearest first."""
    steps = np.abs(table[["y", "x"]].to_numpy(float) - centre[-2:])
    near = np.flatnonzero((planes_of(table) == centre[:-2]).all(axis=1) & (steps <= reach).all(axis=1))
    return near[np.argsort(np.hypot(*steps[near].T), kind="stable")]
