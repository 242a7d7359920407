"""Summaries of a results table: which rows count, how they are grouped, and what each group says."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.core.angles import Z_95
from steerpoint.core.table import STATUSES
from steerpoint.stats.circular import circular_statistics
from steerpoint.stats.places import inside_mask, junction_layout, labels_under, require_columns

_NEEDED = ("angle_deg", "period_deg", "se_deg", "status")
_STATISTICS = (
    *("n", "period_deg", "reference_deg", "mean_deg", "mean_ci95_deg", "resultant"),
    *("spread_deg", "uniform_p", "error_deg", "excess_spread_deg"),
)
_LEFT_OUT = {status: f"left_out_{status}" for status in STATUSES if status != "ok"}
_OPENINGS = ("n_openings", "opening_mean_deg", "opening_sd_deg", "opening_error_deg")
_PERIOD_TOLERANCE = 1e-4  # lets 51.43 stand for a seventh of a turn
AXIAL_PERIOD = 180.0  # of a line with no head


@dataclass(frozen=True)
class Group:
    """The usable angles of one group, from the reference axis and in [0, period), and its summary row."""

    key: dict[str, Any]
    angles: np.ndarray
    summary: dict[str, Any]
    openings: np.ndarray  # between neighbouring arms; empty for a rigid pattern

    @property
    def name(self) -> str:
        prefixes = {"file": "", "plane_0": "plane "}
        return ", ".join(f"{prefixes.get(column, f'{column} ')}{value}" for column, value in self.key.items())


def summarize(
    table: pd.DataFrame,
    *,
    by: str | Sequence[str] | None = None,
    labels: Any = None,
    reference_deg: float = 0.0,
    period_deg: float | None = None,
    mask: Any = None,
) -> pd.DataFrame:
    """Circular statistics of the `ok` rows of a results table, one row a group.

    Parameters
    ----------
    table
        From `measure` or `measure_arms`, or read from a saved result.
    by
        Columns to group by, such as ``"plane_0"`` for the frames of a stack, or ``["file", "frame"]``.
    labels
        An integer image on the measured image's grid, (Y, X) or with its planes. Groups by the label under
        each centre. Background, and centres outside it, are label 0.
    reference_deg
        Angles are given counter-clockwise from this direction.
    period_deg
        Fold the angles to a whole fraction of their period: 180 treats arms as axes.
    mask
        An image like `labels`. Only rows whose centre lies on a pixel that is not 0 are summarised.

    Returns
    -------
    DataFrame
        The group; `n` angles used; `mean_deg` ± `mean_ci95_deg` (95%); `spread_deg` beside the measurement's
        `error_deg`, and `excess_spread_deg` beyond it; Rayleigh's `uniform_p`; rows left out, by status;
        `alignment`; and the opening angles between arms. The interval and the test allow for neighbours
        that share edges, and count the planes of one image as one.

    Examples
    --------
    >>> table = pd.DataFrame({"angle_deg": [119, 1], "period_deg": 120, "se_deg": 0.5, "status": "ok"})
    >>> float(summarize(table).loc[0, "mean_deg"])
    0.0
    """
    groups = group_angles(
        table, by=by, labels=labels, reference_deg=reference_deg, period_deg=period_deg, mask=mask
    )
    return summary_table(groups, _key_columns(by, labels))


def summary_table(groups: Sequence[Group], keys: Sequence[str]) -> pd.DataFrame:
    """One row a group, starting with the columns `keys` that name it."""
    columns = [*keys, *_STATISTICS, "left_out", *_LEFT_OUT.values(), "alignment", *_OPENINGS]
    return pd.DataFrame([group.key | group.summary for group in groups], columns=columns)


def telling_period(table: pd.DataFrame) -> float | None:
    """The fold that shows which way a tissue is aligned. Over 360°, the arms of a junction cancel."""
    return AXIAL_PERIOD if "arm" in table or "edge" in table else None


def group_angles(
    table: pd.DataFrame,
    *,
    by: str | Sequence[str] | None = None,
    labels: Any = None,
    reference_deg: float = 0.0,
    period_deg: float | None = None,
    mask: Any = None,
) -> list[Group]:
    """Split a table into summarised groups. The arguments are those of `summarize`."""
    require_columns(table, [*_NEEDED, *_key_columns(by, None)])
    if not isinstance(reference_deg, Real) or not np.isfinite(reference_deg):
        raise ValueError(f"Expected a finite reference_deg in degrees, received {reference_deg!r}.")
    check_period(period_deg)
    if mask is not None:
        table = table[inside_mask(table, mask)]
    if labels is not None:
        table = table.assign(label=labels_under(table, labels))
    keys = _key_columns(by, labels)
    parts = table.groupby(keys, dropna=False, observed=True) if keys else [((), table)]
    return [
        _summarize_group(dict(zip(keys, values, strict=True)), rows, reference_deg, period_deg)
        for values, rows in parts
    ]


def check_period(period_deg: Any) -> None:
    if period_deg is not None and not (isinstance(period_deg, Real) and 0 < float(period_deg) <= 360):
        raise ValueError(f"Expected a period_deg above 0 and at most 360, received {period_deg!r}.")


def _key_columns(by: str | Sequence[str] | None, labels: Any) -> list[str]:
    if by is not None and not isinstance(by, str | list | tuple):
        raise TypeError(
            f"Expected `by` to name columns, received {type(by).__name__}. An image goes in `labels`."
        )
    names = [by] if isinstance(by, str) else list(by or [])
    return list(dict.fromkeys(names if labels is None else [*names, "label"]))


def _summarize_group(
    key: dict[str, Any], rows: pd.DataFrame, reference: float, period: float | None
) -> Group:
    used = rows[(rows["status"] == "ok") & rows["angle_deg"].notna()]
    period = common_period((used if len(used) else rows)["period_deg"], period)
    angles = (used["angle_deg"].to_numpy(float) - reference) % period
    statistics = circular_statistics(angles, period, *junction_layout(used))
    error = np.sqrt((used["se_deg"].astype(float) ** 2).mean())
    least_interval = Z_95 * np.nan_to_num(error) / np.sqrt(max(len(used), 1))
    counts = rows["status"].value_counts()
    openings = used.reindex(columns=["opening_deg", "opening_se_deg"]).astype(float)
    opening, opening_se = openings.dropna(subset="opening_deg").to_numpy().T
    summary = {
        "n": len(used),
        "period_deg": period,
        "reference_deg": float(reference),
        **statistics._asdict(),
        # A few angles may agree by chance, more closely than they were measured.
        "mean_ci95_deg": np.maximum(statistics.mean_ci95_deg, least_interval),
        "error_deg": error,
        "excess_spread_deg": np.sqrt(np.maximum(statistics.spread_deg**2 - error**2, 0)),
        "left_out": len(rows) - len(used),
        **{column: int(counts.get(status, 0)) for status, column in _LEFT_OUT.items()},
        "n_openings": len(opening),
        "opening_mean_deg": opening.mean() if len(opening) else np.nan,
        "opening_sd_deg": opening.std(ddof=1) if len(opening) > 1 else np.nan,
        "opening_error_deg": np.sqrt(np.mean(opening_se**2)) if len(opening) else np.nan,
    }
    return Group(key, angles, summary, opening)


def common_period(column: pd.Series, wanted: float | None) -> float:
    """The one period of a column of periods, or `wanted` if that divides them all."""
    periods = np.unique(column.dropna().to_numpy(float))
    if wanted is None and len(periods) > 1:
        raise ValueError(
            f"Expected angles of one period, received periods {periods.tolist()}. "
            "Group by period_deg or by template, or give a period_deg that divides them all."
        )
    if wanted is None:
        return float(periods[0]) if len(periods) else np.nan
    if not np.allclose(periods / wanted, np.round(periods / wanted), rtol=_PERIOD_TOLERANCE):
        raise ValueError(
            f"Expected a period_deg that divides the measured period {periods.tolist()}, received {wanted:g}."
        )
    return float(wanted)
