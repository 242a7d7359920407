"""Rose plots that respect the angles' period."""

import os
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from steerpoint.core.atomic import atomic_write
from steerpoint.core.limits import MAX_ROSES
from steerpoint.stats.circular import SIGNIFICANCE
from steerpoint.stats.summary import Group, group_angles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
DPI = 300  # what journals ask of a picture
DATA_COLOUR, MEAN_COLOUR = "#0072B2", "#D55E00"  # Okabe-Ito blue and vermilion
_PETALS_A_TURN = 36  # 10° each
_FEWEST_PETALS = 6  # in one period, or a short period would show no shape
_RIM = 1.12  # times the longest petal: room for the mean's arc
_OPENING_BIN_DEG = 10  # as wide as a petal
_CAPTION_WIDTH = 52  # characters that fit under one rose
_LEAST_P_SHOWN = 0.001  # as journals print it
_TWO_DECIMALS_BELOW_DEG = 0.3  # one decimal would round such an interval by over a sixth


def plot_rose(
    table: pd.DataFrame,
    path: str | os.PathLike[str] | None = None,
    *,
    by: str | Sequence[str] | None = None,
    labels: Any = None,
    reference_deg: float = 0.0,
    period_deg: float | None = None,
) -> "Figure":
    """Draw a rose of each group's `ok` angles, with their mean and its 95% interval.

    A petal's area is proportional to its count. A period below 360° is drawn once in full colour, and its
    repeats are pale. With `path` (.png, .svg or .pdf) the figure is also saved. The other arguments are
    those of `summarize`. Returns the matplotlib figure; no display is needed.
    """
    groups = group_angles(table, by=by, labels=labels, reference_deg=reference_deg, period_deg=period_deg)
    figure = rose_figure(groups)
    if path is not None:
        save_figure(figure, path)
    return figure


def rose_figure(groups: Sequence[Group], openings: bool = False) -> "Figure":
    """A figure with one rose a group, or one histogram of its opening angles."""
    from matplotlib.figure import Figure

    if not 1 <= len(groups) <= MAX_ROSES:
        raise ValueError(f"Expected 1 to {MAX_ROSES} groups to plot, received {len(groups)}.")
    columns = len(groups) if len(groups) <= 3 else int(np.ceil(np.sqrt(len(groups))))
    rows = -(-len(groups) // columns)
    figure = Figure(figsize=(4.0 * columns, 5.2 * rows), layout="constrained")
    for number, group in enumerate(groups, start=1):
        axes = figure.add_subplot(rows, columns, number, projection=None if openings else "polar")
        (draw_openings if openings else draw_rose)(axes, group)
    return figure


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Save atomically, in the format that the suffix names, with text that stays editable."""
    from matplotlib import rc_context

    suffix = figure_format(path)
    with atomic_write(path) as temporary, rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        figure.savefig(temporary, format=suffix, dpi=DPI)


def figure_format(path: str | os.PathLike[str]) -> str:
    """The format that the suffix names."""
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise ValueError(
            f"Expected a file name that ends in .png, .svg or .pdf, received {Path(path).name!r}."
        )
    return suffix


def draw_rose(axes: Any, group: Group) -> None:
    """Draw one group on polar axes. Directions are as in the image; the labels count from the reference."""
    summary = group.summary
    has_mean = np.isfinite(summary["mean_ci95_deg"])
    rim = draw_petals(axes, group, summary["mean_deg"] if has_mean else np.nan)
    if has_mean:
        arc = summary["mean_deg"] + summary["mean_ci95_deg"] * np.linspace(-1, 1, 40)
        for copy in _copies(summary["period_deg"]):
            style = {
                "color": MEAN_COLOUR,
                "alpha": 0.35 if copy else 1.0,
                "solid_capstyle": "butt",
                "zorder": 3,
            }
            axes.plot(np.radians([summary["mean_deg"] + copy] * 2), [0, rim], linewidth=1.5, **style)
            axes.plot(np.radians(arc + copy), np.full_like(arc, rim), linewidth=5, clip_on=False, **style)
    axes.set_title(textwrap.fill(group.name, 44), size=10, parse_math=False)
    axes.set_xlabel("\n".join(describe(group)), size=8)


def draw_petals(axes: Any, group: Group, middle: float, compact: bool = False) -> float:
    """Draw the petals, in full colour for one period about `middle`, and return the radius of the rim."""
    period = group.summary["period_deg"] if group.summary["n"] else 360.0
    copies = _copies(period)
    petals = max(round(_PETALS_A_TURN / len(copies)), _FEWEST_PETALS)
    width = period / petals
    # Petals are centred on the reference axis, so that angles either side of it stay together.
    counts = np.bincount(np.round(group.angles / width).astype(int) % petals, minlength=petals)
    start = np.nan_to_num(middle - period / 2)
    middles = (width * np.arange(petals) - start) % period + start
    for copy in copies:
        style = {"color": DATA_COLOUR, "alpha": 0.3 if copy else 0.9, "edgecolor": "white", "linewidth": 0.4}
        axes.bar(np.radians(middles + copy), np.sqrt(counts), width=np.radians(width), **style)

    rim = _RIM * np.sqrt(max(counts.max(), 1))
    rings = np.unique(np.ceil(max(counts.max(), 1) / np.array([1, 4]))).astype(int)
    axes.set_theta_offset(np.radians(group.summary["reference_deg"]))
    axes.set_ylim(0, rim)
    axes.set_thetagrids(np.arange(0, 360, 30), [""] * 12 if compact else None, size=8)
    emptiest = copies[-1] + width * np.argmin(counts + np.roll(counts, 1) + np.roll(counts, -1))
    axes.set_rgrids(np.sqrt(rings), [""] * len(rings))
    backing = {"boxstyle": "round,pad=0.1", "facecolor": "white", "edgecolor": "none", "alpha": 0.8}
    for ring in () if compact else rings:  # as text, since tick labels would lie under the petals
        axes.text(np.radians(emptiest), np.sqrt(ring), ring, size=8, ha="center", va="center", bbox=backing)
    axes.grid(alpha=0.4)
    axes.set_axisbelow(True)
    return rim


def _copies(period: float) -> np.ndarray:
    return period * np.arange(round(360 / period))


def draw_openings(axes: Any, group: Group) -> None:
    """Draw a histogram of the angles between neighbouring arms."""
    widest = max(group.openings.max(initial=0), 180)
    edges = np.arange(-0.5, widest / _OPENING_BIN_DEG + 1) * _OPENING_BIN_DEG  # 90° and 120° are mid-bin
    axes.hist(group.openings, edges, color=DATA_COLOUR, edgecolor="white", linewidth=0.4)
    axes.set_xticks(np.arange(0, edges[-1], 30))
    axes.set_xlim(0, edges[-1])
    axes.locator_params(axis="y", integer=True)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(textwrap.fill(group.name, 44), size=10, parse_math=False)
    axes.set_ylabel("Count", size=8)
    axes.set_xlabel("\n".join(["Opening angle (°)", "", *describe_openings(group)]), size=8)


def describe_openings(group: Group) -> list[str]:
    """The opening angles' statistics as the lines of a caption."""
    summary = group.summary
    if summary["n_openings"] < 2:
        return ["Too few openings: each needs two free arms that are ok"]
    return [
        f"Openings: mean {summary['opening_mean_deg']:.1f}°, SD {summary['opening_sd_deg']:.1f}°",
        f"Measurement error {summary['opening_error_deg']:.2g}°; n = {summary['n_openings']}",
    ]


def describe_p(p: float) -> str:
    return f"p < {_LEAST_P_SHOWN}" if p < _LEAST_P_SHOWN else f"p = {p:.2g}"


def describe_interval(value: float, half_width: float, period: float) -> str:
    digits = 1 if half_width >= _TWO_DECIMALS_BELOW_DEG else 2
    return f"{round(value, digits) % period:.{digits}f}° ± {half_width:.{digits}f}°"


def verdict(group: Group) -> str:
    """Whether the angles line up, and along what."""
    summary = group.summary
    if not summary["n"]:
        return "No usable angles"
    if np.isnan(summary["uniform_p"]):
        return "Too few junctions for statistics"
    chance = describe_p(summary["uniform_p"])
    if np.isnan(summary["mean_ci95_deg"]):
        return f"No clear mean direction ({chance})"
    mean = describe_interval(summary["mean_deg"], summary["mean_ci95_deg"], summary["period_deg"])
    if summary["uniform_p"] < SIGNIFICANCE:
        return f"Aligned along {mean} ({chance})"
    return f"No clear alignment ({chance}); mean {mean}"


def describe(group: Group) -> list[str]:
    """The group's statistics as the lines of a caption."""
    summary = group.summary
    reasons = ", ".join(
        f"{count}\N{NO-BREAK SPACE}{name.removeprefix('left_out_')}"
        for name, count in summary.items()
        if name.startswith("left_out_") and count
    )
    counted = textwrap.wrap(
        f"n = {summary['n']}" + (f"; left out: {reasons}" if reasons else ""), _CAPTION_WIDTH
    )
    counted = [line.replace("\N{NO-BREAK SPACE}", " ") for line in counted]
    if not summary["n"]:
        return [verdict(group), *counted]
    origin = f"an axis at {summary['reference_deg']:g}°" if summary["reference_deg"] else "+x"
    convention = f"Counter-clockwise from {origin}, modulo {summary['period_deg']:g}°"
    if np.isnan(summary["uniform_p"]):
        return [verdict(group), *counted, convention]

    spread = f"; spread {summary['spread_deg']:.3g}°" if np.isfinite(summary["spread_deg"]) else ""
    strength = f"Alignment {summary['alignment']:z.2f}{spread}; measurement error {summary['error_deg']:.2g}°"
    return [verdict(group), strength, *counted, f"{convention}; ± is 95%"]
