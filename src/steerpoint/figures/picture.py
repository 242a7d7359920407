"""The overlay on its image, saved as a picture with no display."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.core.atomic import atomic_write
from steerpoint.figures.overlay import (
    DOUBTFUL_COLOUR,
    OK_COLOUR,
    choose_magnification,
    overlay_marks,
    scale_note,
)

_DPI = 100
_SHORTEST_SIDE, _LONGEST_SIDE = 1000, 4000  # limits on the picture's longer side, in dots
_RADIUS_DOTS = 30  # an arm this long shows its wedge
_CAPTION_DOTS = 44


def draw_overlay(plane: Any, table: pd.DataFrame, *, template: Any, pixel_size: Any = None) -> Any:
    """A matplotlib figure of a 2-D image with the table's overlay, and a caption that explains it."""
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.figure import Figure

    if len(plane.shape) != 2:
        raise ValueError(f"expected one 2-D plane to draw on, received shape {tuple(plane.shape)}")
    rows, columns = plane.shape
    size_y, size_x = np.broadcast_to(1.0 if pixel_size is None else pixel_size, 2)
    height = rows * size_y / size_x  # in pixels along x
    longer = max(height, columns)
    radius = table["radius"].median() if table["radius"].notna().any() else np.inf
    zoom = np.clip(longer * _RADIUS_DOTS / radius, _SHORTEST_SIDE, _LONGEST_SIDE) / longer
    wide, tall = max(columns * zoom, _SHORTEST_SIDE), height * zoom + _CAPTION_DOTS

    figure = Figure(figsize=(wide / _DPI, tall / _DPI), dpi=_DPI, facecolor="black")
    axes = figure.add_axes((0, _CAPTION_DOTS / tall, 1, 1 - _CAPTION_DOTS / tall))
    _show_plane(axes, plane, aspect=size_y / size_x)

    magnification = choose_magnification(table)
    marks = overlay_marks(table, template=template, pixel_size=pixel_size, magnification=magnification)
    wedges = [mark for mark in marks if mark.part == "wedge"]
    lines = [mark for mark in marks if mark.part != "wedge"]
    axes.add_collection(
        PolyCollection([m.vertices[:, ::-1] for m in wedges], facecolors=[m.colour for m in wedges])
    )
    axes.add_collection(
        LineCollection(
            [m.vertices[:, ::-1] for m in lines],
            colors=[m.colour for m in lines],
            linewidths=[max(m.width * zoom, 1.0) * 72 / _DPI for m in lines],
        )
    )

    captions = (
        (10, f"Wedge: ± Cramér-Rao bound.  Bar: 95% interval.  Both {scale_note(magnification)}.", "white"),
        (700, "ok", OK_COLOUR),
        (740, "not ok (ring: no angle)", DOUBTFUL_COLOUR),
    )
    for left, text, colour in captions:
        figure.text(left / wide, _CAPTION_DOTS / 2 / tall, text, color=colour, size=11, va="center")
    return figure


def save_overlay_picture(
    path: str | Path, plane: Any, table: pd.DataFrame, *, template: Any, pixel_size: Any = None
) -> None:
    """Save `plane` with the overlay of `table`, which holds that plane's rows. The suffix sets the format."""
    path = Path(path)
    figure = draw_overlay(plane, table, template=template, pixel_size=pixel_size)
    with atomic_write(path) as temporary:
        figure.savefig(temporary, format=path.suffix.lstrip(".").lower() or "png")


def _show_plane(axes: Any, plane: Any, aspect: float) -> None:
    rows, columns = plane.shape
    step = -(-max(rows, columns) // _LONGEST_SIDE)  # a huge plane is thinned as it is read
    pixels = np.asarray(plane[::step, ::step], dtype=np.float32)
    finite = pixels[np.isfinite(pixels)]
    darkest, brightest = np.percentile(finite, [0.5, 99.8]) if finite.size else (0, 1)
    bottom, right = (np.array(pixels.shape) - 0.5) * step
    extent = (-step / 2, right, bottom, -step / 2)
    axes.imshow(pixels, cmap="gray", vmin=darkest, vmax=brightest, extent=extent, aspect=aspect)
    axes.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5))
    axes.set_axis_off()
