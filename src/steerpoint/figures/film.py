"""One junction's angles against time, with their 95% bands."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from steerpoint.core.angles import Z_95
from steerpoint.figures.rose import DATA_COLOUR, MEAN_COLOUR

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ARMS = 6  # a junction has no more at one time; those seen longest are shown
_TIME_UNITS = ((3 * 3600, 3600, "h"), (3 * 60, 60, "min"), (0, 1, "s"))  # from this many seconds in all


def film_figure(
    rows: pd.DataFrame, frames: int, seconds: float | None = None, openings: bool = False
) -> "Figure":
    """A figure of `draw_film`, one column wide."""
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    draw_film(figure, rows, frames, seconds, openings)
    figure.set_size_inches(3.5, 0.7 + 1.1 * len(figure.axes))
    return figure


def draw_film(
    figure: Any, rows: pd.DataFrame, frames: int, seconds: float | None = None, openings: bool = False
) -> float:
    """Draw the rows of one track, which have a column `frame`. Returns a frame's length on the time axis.

    Each arm has axes of its own, or its band would be too thin to see. Rows that are not ok leave a gap.
    """
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    value, error = ("opening_deg", "opening_se_deg") if openings else ("angle_deg", "se_deg")
    rows = rows.assign(arm_track=rows.get("arm_track", 0))
    usable = rows[(rows["status"] == "ok") & rows[value].notna() & (rows["arm_track"] >= 0)]
    arms = sorted(usable["arm_track"].value_counts().index[:_MOST_ARMS])
    step, label = _time_axis(frames, seconds)
    times = step * np.arange(frames)
    column = figure.subplots(max(len(arms), 1), sharex=True, squeeze=False)[:, 0]
    for axes, arm in zip(column, arms, strict=False):
        own = usable[usable["arm_track"] == arm].drop_duplicates("frame").sort_values("frame")
        period, seen = 360.0 if openings else own["period_deg"].iloc[0], own["frame"].to_numpy(int)
        angles, bands = np.full((2, frames), np.nan)
        angles[seen], bands[seen] = np.unwrap(own[value].to_numpy(float), period=period), Z_95 * own[error]
        axes.fill_between(times, angles - bands, angles + bands, color=DATA_COLOUR, alpha=0.25, linewidth=0)
        alone = seen[~np.isin(seen - 1, seen) & ~np.isin(seen + 1, seen)]  # a band needs two frames
        axes.vlines(
            times[alone], (angles - bands)[alone], (angles + bands)[alone], DATA_COLOUR, lw=4, alpha=0.25
        )
        axes.plot(times, angles, ".-", color=DATA_COLOUR, linewidth=1, markersize=4)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _, p=period: f"{round(y, 6) % p:g}°"))
        axes.locator_params(axis="y", nbins=4)
        name = f"{'After arm' if openings else 'Arm'} {arm:g}" if "arm" in rows else "Angle"
        axes.set_ylabel(name, size=8)
    if not arms:
        column[0].set_yticks([])
        column[0].text(0.5, 0.5, "No usable angles", ha="center", size=9, transform=column[0].transAxes)
    for axes in column:
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    column[0].set_title(f"{'Openings' if openings else 'Angles'}, with 95% bands", size=9)
    column[-1].set_xlim(-step / 2, times[-1] + step / 2)
    column[-1].xaxis.set_major_locator(MaxNLocator(6, integer=seconds is None))
    column[-1].set_xlabel(label, size=8)
    return step


def mark_time(figure: Any) -> list[Any]:
    """A line on each of the axes, to be moved to the frame on view."""
    return [axes.axvline(0, color=MEAN_COLOUR, linewidth=1) for axes in figure.axes]


def _time_axis(frames: int, seconds: float | None) -> tuple[float, str]:
    if seconds is None:
        return 1.0, "Frame"
    size, unit = next((size, unit) for least, size, unit in _TIME_UNITS if frames * seconds >= least)
    return seconds / size, f"Time ({unit})"
