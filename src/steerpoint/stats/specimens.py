"""One value a specimen. Its arms are alike, so they tell nothing of how specimens differ."""

import difflib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.stats.circular import SIGNIFICANCE, circular_statistics
from steerpoint.stats.places import junction_layout, require_columns
from steerpoint.stats.summary import AXIAL_PERIOD, check_period, common_period, telling_period

_AXES = ("direction_deg", "axis_deg")  # of edges and cells, which have no head
DIRECTIONS = (
    "angle_deg",
    *_AXES,
    "tangent_deg",
    "start_deg",
    "stop_deg",
    "mean_deg",
)  # the columns that wrap
ALIGNMENT, OPENING_SPREAD = "alignment", "opening_sd_deg"  # worked out for each specimen, as in a summary
_NUMBERINGS = (  # numbers that measure nothing
    *("scene", "channel", "frame", "z", "point", "arm", "track", "arm_track", "region", "period_deg"),
    *("junction", "edge", "start", "stop", "cell", "left_cell", "right_cell"),
)


@dataclass(frozen=True)
class Specimens:
    """`table` has a row a specimen: `condition`, `specimen`, `value`, and the `n` rows behind it."""

    table: pd.DataFrame
    value: str
    period: float | None  # of the value, if it is a direction
    angles: str | None = None  # the column of directions behind the value, if there is one
    fold: float | None = None  # their period


def specimen_values(
    table: pd.DataFrame,
    value: str,
    by: str,
    specimen: str | Sequence[str] | None,
    period_deg: float | None = None,
) -> Specimens:
    """The mean of each specimen's `ok` rows. A direction also gets `clear`: whether the specimen has one."""
    names = _specimen_columns(table, specimen)
    require_columns(table, [by, *names])
    check_period(period_deg)
    column = _source_column(table, value)
    named = table[by].notna() & table[names].notna().all(axis=1)
    if not named.all():
        warnings.warn(
            f"{(~named).sum()} rows name no condition or no specimen, and are left out.", stacklevel=3
        )
    numbers = pd.Series(table[column].to_numpy(float, na_value=np.nan), index=table.index)
    usable = np.isfinite(numbers) & (table["status"] == "ok" if "status" in table else True)
    fold = folding_period(table[usable], column, period_deg) if column in DIRECTIONS else None

    rows = []
    keys = list(dict.fromkeys([by, *names]))
    for key, own in table.assign(**{column: numbers.where(usable)})[named].groupby(keys, observed=True):
        used, place = own.dropna(subset=column), dict(zip(keys, key, strict=True))
        name = ", ".join(str(place[part]) for part in names)
        found = _value(used, column, value, fold)
        rows.append({"condition": place[by], "specimen": name, "n": len(used), **found})
    found = pd.DataFrame(rows, columns=["condition", "specimen", "value", "n", "clear"])
    period = fold if column == value else None
    return Specimens(
        found if period else found.drop(columns="clear"), value, period, column if fold else None, fold
    )


def _specimen_columns(table: pd.DataFrame, specimen: str | Sequence[str] | None) -> list[str]:
    """The columns that together name a specimen."""
    if specimen is None:
        return ["specimen" if "specimen" in getattr(table, "columns", ()) else "file"]
    if not (isinstance(specimen, str | list | tuple) and len(specimen)):
        raise TypeError(f"Expected specimen to name one column or several, received {specimen!r:.80}.")
    return [specimen] if isinstance(specimen, str) else list(specimen)


def comparable_values(table: pd.DataFrame) -> list[str]:
    """The values that can be compared in this table, the most usual first."""
    measured = [
        str(name)
        for name, dtype in table.dtypes.items()
        if dtype.kind in "iufb" and name not in _NUMBERINGS and table[name].notna().any()
    ]
    directions = [name for name in DIRECTIONS if name in measured]
    derived = [ALIGNMENT] * bool(directions) + [OPENING_SPREAD] * ("opening_deg" in measured)
    return list(dict.fromkeys([*directions[:1], *derived, *measured]))


def _source_column(table: pd.DataFrame, value: str) -> str:
    """The column that the value is worked out from."""
    sources = {ALIGNMENT: DIRECTIONS, OPENING_SPREAD: ("opening_deg",)}
    if not isinstance(value, str):
        raise TypeError(f"Expected value to name a column, received {value!r:.80}.")
    column = next((name for name in (value, *sources.get(value, ())) if name in table), None)
    if column is None:
        offered = comparable_values(table)
        close = difflib.get_close_matches(value, offered, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"There are {', '.join(offered) or 'none'}."
        raise ValueError(f"Expected a value that the table has, received {value!r}. {hint}")
    if table[column].dtype.kind not in "iufb" and table[column].notna().any():
        raise ValueError(f"Expected a column of numbers to compare, but {column!r} holds text.")
    return column


def first_direction(table: pd.DataFrame) -> str | None:
    """The column that says which way this table's rows point."""
    return next((name for name in DIRECTIONS if name in table), None)


def folding_period(rows: pd.DataFrame, column: str, wanted: float | None) -> float:
    """The period that a column of directions is compared in."""
    if column in _AXES:
        return common_period(pd.Series([AXIAL_PERIOD]), wanted)
    if "period_deg" not in rows or rows["period_deg"].isna().all():
        return float(wanted or telling_period(rows) or 360)
    if wanted is None and (rows["period_deg"] == 360).all():
        wanted = telling_period(rows)
    return common_period(rows["period_deg"], wanted)


def _value(rows: pd.DataFrame, column: str, value: str, fold: float | None) -> dict[str, Any]:
    if fold is None:
        return {"value": rows[column].mean() if column == value else rows[column].std()}
    found = circular_statistics(rows[column].to_numpy(float), fold, *junction_layout(rows))
    if column != value:
        return {"value": found.alignment}
    return {"value": found.mean_deg, "clear": not found.uniform_p >= SIGNIFICANCE}
