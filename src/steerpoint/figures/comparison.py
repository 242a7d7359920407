"""Every specimen's value, beside a rose for each condition."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from steerpoint.core.angles import wrap
from steerpoint.core.limits import MAX_ROSES
from steerpoint.figures.rose import DATA_COLOUR, MEAN_COLOUR, describe_p, draw_petals
from steerpoint.stats.comparison import estimate, on_a_line
from steerpoint.stats.specimens import ALIGNMENT, OPENING_SPREAD, Specimens
from steerpoint.stats.summary import Group

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VALUE_TITLES = {
    "angle_deg": "Direction",
    "tangent_deg": "Direction at the junction",
    ALIGNMENT: "Alignment",
    OPENING_SPREAD: "Spread of opening angles",
}
_DOTS_WIDTH, _MEAN_OFFSET = 0.3, 0.18  # of the distance between two conditions
_ROSES_A_ROW = 3
_MOST_SMALL_ROSES = 4  # in a panel; more would be too small to read
_MOST_PAIRS_LISTED = 10  # those of five conditions; more are read in the table


def comparison_figure(
    specimens: Specimens, differences: pd.DataFrame, roses: Sequence[Group], paired: bool = False
) -> "Figure":
    """The specimens on the left, the roses on the right, and the tests in a caption."""
    from matplotlib.figure import Figure

    roses = roses if len(roses) <= MAX_ROSES else []
    columns, rows = min(len(roses), _ROSES_A_ROW), max(-(-len(roses) // _ROSES_A_ROW), 1)
    left = max(2.6, 1.0 + 0.7 * specimens.table["condition"].nunique())  # inches
    width = max(left + 2.3 * columns, 4.5)
    lines = [*describe_differences(differences), describe_test(specimens, paired), describe_dots(specimens)]
    caption = [part for line in lines for part in textwrap.wrap(line, int(16 * width))]
    figure = Figure(figsize=(width, 0.3 + 2.9 * rows + 0.15 * len(caption)), layout="constrained")
    grid = figure.add_gridspec(rows, 1 + columns, width_ratios=[left - 0.6, *[2.0] * columns])
    draw_specimens(figure.add_subplot(grid[:, 0]), specimens, paired)
    for number, group in enumerate(roses):
        axes = figure.add_subplot(grid[number // columns, 1 + number % columns], projection="polar")
        draw_condition(axes, group, specimens)
    figure.supxlabel("\n".join(caption), size=8, parse_math=False)
    return figure


def draw_compactly(figure: Any, specimens: Specimens, roses: Sequence[Group], paired: bool) -> None:
    """As `comparison_figure` for a narrow panel: the roses stand in a column, and there is no caption."""
    roses = roses if len(roses) <= _MOST_SMALL_ROSES else []
    grid = figure.add_gridspec(max(len(roses), 1), 1 + bool(roses), width_ratios=[3, 2][: 1 + bool(roses)])
    draw_specimens(figure.add_subplot(grid[:, 0]), specimens, paired)
    for number, group in enumerate(roses):
        draw_condition(
            figure.add_subplot(grid[number, 1], projection="polar"), group, specimens, compact=True
        )


def draw_specimens(axes: Any, specimens: Specimens, paired: bool = False) -> None:
    """A dot a specimen, and beside them each condition's mean with its 95% interval."""
    from matplotlib.ticker import FuncFormatter

    period, names = specimens.period, specimens.table["condition"].unique()
    table = specimens.table.dropna(subset="value")
    table = table.assign(y=on_a_line(table["value"].to_numpy(float), period), x=0.0)
    for place, name in enumerate(names):
        own = table["condition"] == name
        heights = table.loc[own, "y"].to_numpy()
        table.loc[own, "x"] = place + _DOTS_WIDTH * (np.arange(own.sum()) - own.sum() + 1) / max(own.sum(), 1)
        mean, ci95 = estimate(heights, period)
        if period and own.any():
            mean += period * np.round((heights.mean() - mean) / period)  # the copy among its dots
        axes.errorbar(place + _MEAN_OFFSET, mean, ci95, fmt="_", ms=12, mew=2, color=MEAN_COLOUR)
    if paired:
        for _, own in table.groupby("specimen"):
            axes.plot(own["x"], own["y"], color="0.75", linewidth=0.7, zorder=1)
    filled = table["clear"] if period else np.ones(len(table), bool)
    faces = [DATA_COLOUR if clear else "white" for clear in filled]
    axes.scatter(table["x"], table["y"], s=24, facecolors=faces, edgecolors=DATA_COLOUR, zorder=3)
    counts = table["condition"].value_counts()
    labels = [f"{textwrap.fill(str(name), 12)}\nn = {counts.get(name, 0)}" for name in names]
    axes.set_xticks(range(len(names)), labels, parse_math=False)
    axes.set_xlim(-0.6, len(names) - 0.5)
    if period:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{round(y, 6) % period:g}"))
    unit = " (°)" * specimens.value.endswith("_deg")
    axes.set_ylabel(VALUE_TITLES.get(specimens.value, specimens.value) + unit, size=9, parse_math=False)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)


def draw_condition(axes: Any, group: Group, specimens: Specimens, compact: bool = False) -> None:
    """The rose of a condition's angles, with no interval: pooled arms are not replicates."""
    (name,) = group.key.values()
    own = specimens.table[specimens.table["condition"] == name].dropna(subset="value")
    middle = estimate(own["value"].to_numpy(float), specimens.period).mean if specimens.period else np.nan
    rim = draw_petals(axes, group, group.summary["mean_deg"] if np.isnan(middle) else middle, compact)
    if specimens.period:
        directions = middle + wrap(own["value"].to_numpy(float) - middle, specimens.period)
        style = {"s": 14, "color": MEAN_COLOUR, "edgecolors": "white", "linewidths": 0.4}
        axes.scatter(np.radians(directions), np.full(len(own), rim), clip_on=False, zorder=4, **style)
    title = textwrap.shorten(str(name), 16, placeholder="…") if compact else textwrap.fill(str(name), 26)
    axes.set_title(title, size=8 if compact else 10, parse_math=False)
    if not compact:
        axes.set_xlabel(f"{group.summary['n']:,} angles", size=8)


def describe_differences(differences: pd.DataFrame) -> list[str]:
    """A line for each pair of conditions, and then the notes."""
    lines = []
    for row in differences.head(_MOST_PAIRS_LISTED).itertuples():
        unit, said = "°" * row.value.endswith("_deg"), f"{row.b} − {row.a}: "
        if np.isnan(row.p):
            lines.append(said + ("no value" if np.isnan(row.difference) else f"{row.difference:+.3g}{unit}"))
            continue
        digits = max(1 - int(np.floor(np.log10(row.ci95))), 0)  # the interval to two figures
        said += f"{row.difference:+z.{digits}f}{unit} ± {row.ci95:.{digits}f}{unit}, {describe_p(row.p)}"
        lines.append(said + f" (Holm: {describe_p(row.p_holm)})" * (len(differences) > 1))
    if len(differences) > _MOST_PAIRS_LISTED:
        lines.append(f"The table has {len(differences) - _MOST_PAIRS_LISTED} more pairs.")
    return [*lines, *filter(None, differences["note"].head(_MOST_PAIRS_LISTED).unique())]


def describe_test(specimens: Specimens, paired: bool) -> str:
    test = "Paired t-test" if paired else "Welch's t-test"
    folded = f" Angles are modulo {specimens.fold:g}°." if specimens.fold else ""
    return f"{test} on one value a specimen; ± is 95%.{folded}"


def describe_dots(specimens: Specimens) -> str:
    hollow = specimens.period and not specimens.table["clear"].all()
    dots = "Each dot is a specimen" + " (hollow: no clear direction)" * bool(hollow)
    return f"{dots}. Bars: the mean and its 95% interval."
