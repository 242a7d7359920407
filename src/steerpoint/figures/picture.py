"""The overlay on its image, with a scale bar and a legend, as a figure for a paper."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.figures.overlay import (
    DOUBTFUL_COLOUR,
    OK_COLOUR,
    REJECTED_COLOUR,
    Mark,
    choose_magnification,
    overlay_marks,
    scale_note,
)
from steerpoint.figures.rose import DPI, save_figure

_COLUMN, _PAGE = 3.5, 7.1  # inches: the usual widths of a journal's figures
_LONGEST_SIDE = 4000  # dots; a larger region is thinned as it is read
_RADIUS_DOTS = 60  # an arm this long shows its wedge
_TEXT_POINTS = 7  # at up to a page's width; a wider figure will be shrunk, so its text is larger
_THINNEST_POINTS = 0.5  # the thinnest line that prints well in colour
_OUTLINE_COLOUR, _OUTLINE_WIDTHS = (0, 0, 0, 0.7), 1.8  # so that a pale line shows on a bright membrane
_LEGEND_LINE = 1.55  # text heights
_BAR_SHARE = 0.25  # of the width, at most
_CONTRAST_PERCENTILES = (0.5, 99.8)  # so that a few hot pixels do not darken the rest
_UNITS = ((1e3, "mm"), (1.0, "µm"), (1e-3, "nm"))


@dataclass(frozen=True)
class View:
    """How the image is shown. What is left out is chosen to suit it."""

    region: tuple[float, float, float, float] | None = None  # top, bottom, left and right, in pixels
    contrast: tuple[float, float] | None = None
    gamma: float = 1.0
    colours: Any = None  # rows of RGB(A) from darkest to brightest; None is grey
    magnification: int | None = None  # of the wedges and bars; 1 is true scale
    pixel_um: float | None = None  # a pixel's width; without it the scale bar is in pixels


def draw_overlay(
    plane: Any, table: pd.DataFrame, *, template: Any, pixel_size: Any = None, view: View | None = None
) -> Any:
    """A matplotlib figure of a 2-D image with the table's overlay. `pixel_size` gives the pixels' shape."""
    from matplotlib.figure import Figure

    if len(plane.shape) != 2:
        raise ValueError(f"expected one 2-D plane to draw on, received shape {tuple(plane.shape)}")
    view = view or View()
    top, bottom, left, right = region = _region_within(view.region, plane.shape)
    size_y, size_x = np.broadcast_to(1.0 if pixel_size is None else pixel_size, 2)
    aspect = size_y / size_x
    reach = table["radius"].astype(float).fillna(0)
    table = table[
        table["y"].between(top - reach / aspect, bottom + reach / aspect)
        & table["x"].between(left - reach, right + reach)
    ]
    magnification = view.magnification or choose_magnification(table)
    marks = overlay_marks(table, template=template, pixel_size=pixel_size, magnification=magnification)

    height, width = (bottom - top) * aspect, right - left  # in pixels along x
    longer = max(height, width)
    radius = table["radius"].median() if table["radius"].notna().any() else np.inf
    inches = np.clip(longer * _RADIUS_DOTS / radius, _COLUMN * DPI, _LONGEST_SIDE) / DPI / longer  # a pixel
    inches = max(inches, min(_COLUMN / width, _PAGE / height))  # a tall region still fills the column
    text = _TEXT_POINTS * max(longer * inches / _PAGE, 1)
    wide, legend = max(width * inches, _COLUMN * text / _TEXT_POINTS), 3.4 * _LEGEND_LINE * text / 72
    legend = math.ceil(legend * DPI) / DPI  # whole dots, or a sliver of the image would be cut off
    tall = round(height * inches * DPI) / DPI + legend
    figure = Figure(figsize=(wide, tall), dpi=DPI, facecolor="white")
    axes = figure.add_axes((0, legend / tall, 1, 1 - legend / tall))
    _show_plane(axes, plane, region, aspect, view, enlarged=inches * DPI >= 1)
    _show_marks(axes, marks, inches * 72)
    add_scale_bar(axes, view.pixel_um, text)
    _add_legend(figure, marks, magnification, text, legend / tall)
    return figure


def save_overlay_picture(
    path: str | Path,
    plane: Any,
    table: pd.DataFrame,
    *,
    template: Any,
    pixel_size: Any = None,
    view: View | None = None,
) -> None:
    """Save `plane` with the overlay of `table`, which holds that plane's rows. The suffix sets the format."""
    save_figure(draw_overlay(plane, table, template=template, pixel_size=pixel_size, view=view), path)


def add_scale_bar(axes: Any, pixel_um: float | None, text_points: float = _TEXT_POINTS) -> None:
    """A bar of a round length at the lower right of axes whose x is in pixels."""
    from matplotlib.font_manager import FontProperties
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    most = _BAR_SHARE * np.ptp(axes.get_xlim()) * (pixel_um or 1)
    decade = 10.0 ** math.floor(math.log10(most))
    length = decade * max(step for step in (1, 2, 5) if step == 1 or step * decade <= most)
    size, unit = next((u for u in _UNITS if u[0] <= length), _UNITS[-1]) if pixel_um else (1, "px")
    bar = AnchoredSizeBar(
        axes.transData,
        length / (pixel_um or 1),
        f"{length / size:g} {unit}",
        "lower right",
        pad=0.35,
        borderpad=0.5,
        color="white",
        label_top=True,
        fontproperties=FontProperties(size=text_points),
    )
    bar.size_bar.get_children()[0].set(linewidth=0.3 * text_points, joinstyle="round", capstyle="butt")
    bar.patch.set(facecolor="black", edgecolor="none", alpha=0.65)
    axes.add_artist(bar)


def _region_within(region: Any, shape: tuple[int, int]) -> tuple[float, float, float, float]:
    edges = np.array([-np.inf, np.inf] * 2 if region is None else region, float)
    top, bottom, left, right = np.clip(edges, -0.5, np.repeat(shape, 2) - 0.5)
    if not (bottom - top >= 1 and right - left >= 1):
        raise ValueError("No part of the image is on view. Move it into view, or zoom out.")
    return top, bottom, left, right


def _show_plane(axes: Any, plane: Any, region: Any, aspect: float, view: View, enlarged: bool) -> None:
    from matplotlib.colors import LinearSegmentedColormap, PowerNorm

    top, bottom, left, right = region
    step = math.ceil(max(bottom - top, right - left) / _LONGEST_SIDE)
    row, column = math.floor(top + 0.5), math.floor(left + 0.5)
    rows, columns = (slice(a, math.ceil(b + 0.5), step) for a, b in ((row, bottom), (column, right)))
    pixels = np.asarray(plane[rows, columns], dtype=np.float32)
    finite = pixels[np.isfinite(pixels)]
    contrast = view.contrast or (np.percentile(finite, _CONTRAST_PERCENTILES) if finite.size else (0, 1))
    colours = LinearSegmentedColormap.from_list(
        "", ["black", "white"] if view.colours is None else view.colours
    )
    last_row, last_column = np.array([row, column]) + (np.array(pixels.shape) - 0.5) * step
    axes.imshow(
        pixels,
        cmap=colours.with_extremes(bad="black"),
        norm=PowerNorm(view.gamma, contrast[0], contrast[1], clip=True),
        extent=(column - step / 2, last_column, last_row, row - step / 2),
        aspect=aspect,
        interpolation="none" if enlarged else "antialiased",  # "none" keeps the pixels whole in PDF and SVG
    )
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.set_axis_off()


def _show_marks(axes: Any, marks: list[Mark], points_a_pixel: float) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    wedges = [mark for mark in marks if mark.part == "wedge"]
    lines = [mark for mark in marks if mark.part != "wedge"]
    axes.add_collection(
        PolyCollection([m.vertices[:, ::-1] for m in wedges], facecolors=[m.colour for m in wedges])
    )
    paths = [m.vertices[:, ::-1] for m in lines]
    widths = np.array([max(m.width * points_a_pixel, _THINNEST_POINTS) for m in lines])
    axes.add_collection(LineCollection(paths, colors=_OUTLINE_COLOUR, linewidths=_OUTLINE_WIDTHS * widths))
    axes.add_collection(LineCollection(paths, colors=[m.colour for m in lines], linewidths=widths))


def _add_legend(figure: Any, marks: list[Mark], magnification: int, text_points: float, share: float) -> None:
    """In the lowest `share` of the figure. Only what is shown is explained."""
    from matplotlib.lines import Line2D

    def sample(colour: Any, marker: str = "", line: Any = "-", **style: Any) -> Any:
        return Line2D([], [], color=colour, marker=marker, linestyle=line, markersize=text_points, **style)

    shown = {(mark.part, mark.colour) for mark in marks}
    parts, scale = {part for part, _ in shown}, scale_note(magnification)
    colours = {"Measured": OK_COLOUR, "Doubtful, not used": DOUBTFUL_COLOUR, "Rejected": REJECTED_COLOUR}
    arms = {label: sample(colour) for label, colour in colours.items() if ("arms", colour) in shown}
    shapes = {
        "arms": (f"95% interval, {scale}", sample(OK_COLOUR, "|", "", markeredgewidth=1.5)),
        "wedge": (f"± Cramér-Rao bound, {scale}", sample(OK_COLOUR, "<", "", alpha=0.6)),
        "ring": ("No angle", sample(DOUBTFUL_COLOUR, "o", "", fillstyle="none")),
    }
    style = {
        "fontsize": text_points,
        "frameon": False,
        "handlelength": 1.2,
        "handletextpad": 0.5,
        "borderaxespad": 0,
    }
    for corner, entries in (
        ("upper left", arms),
        ("upper right", dict(v for k, v in shapes.items() if k in parts)),
    ):
        if entries:
            figure.legend(entries.values(), entries, loc=corner, bbox_to_anchor=(0, 0, 1, share), **style)
