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

_NEEDED = ("angle_deg", "period_deg", "se_deg", "status")
_STATISTICS = (
    *("n", "period_deg", "reference_deg", "mean_deg", "mean_ci95_deg", "resultant"),
    *("spread_deg", "uniform_p", "error_deg", "excess_spread_deg"),
)
_LEFT_OUT = {status: f"left_out_{status}" for status in STATUSES if status != "ok"}


@dataclass(frozen=True)
class Group:
    """The usable angles of one group, from the reference axis and in [0, period), and its summary row."""

    key: dict[str, Any]
    angles: np.ndarray
    summary: dict[str, Any]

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

    Returns
    -------
    DataFrame
        The group; `n` angles used; `mean_deg` ± `mean_ci95_deg` (95%); `spread_deg` beside the measurement's
        `error_deg`, and `excess_spread_deg` beyond it; Rayleigh's `uniform_p`; rows left out, by status.

    Examples
    --------
    >>> table = pd.DataFrame({"angle_deg": [119, 1], "period_deg": 120, "se_deg": 0.5, "status": "ok"})
    >>> float(summarize(table).loc[0, "mean_deg"])
    0.0
    """
    groups = group_angles(table, by=by, labels=labels, reference_deg=reference_deg, period_deg=period_deg)
    columns = [*_key_columns(by, labels), *_STATISTICS, "left_out", *_LEFT_OUT.values()]
    return pd.DataFrame([group.key | group.summary for group in groups], columns=columns)


def group_angles(
    table: pd.DataFrame,
    *,
    by: str | Sequence[str] | None,
    labels: Any,
    reference_deg: float,
    period_deg: float | None,
) -> list[Group]:
    """Split a table into summarised groups. The arguments are those of `summarize`."""
    _require_columns(table, [*_NEEDED, *_key_columns(by, None)])
    if not isinstance(reference_deg, Real) or not np.isfinite(reference_deg):
        raise ValueError(f"Expected a finite reference_deg in degrees, received {reference_deg!r}.")
    if period_deg is not None and not (isinstance(period_deg, Real) and 0 < period_deg <= 360):
        raise ValueError(f"Expected a period_deg above 0 and at most 360, received {period_deg!r}.")
    if labels is not None:
        table = table.assign(label=_labels_under(table, labels))
    keys = _key_columns(by, labels)
    parts = table.groupby(keys, dropna=False, observed=True) if keys else [((), table)]
    return [
        _summarize_group(dict(zip(keys, values, strict=True)), rows, reference_deg, period_deg)
        for values, rows in parts
    ]


def _key_columns(by: str | Sequence[str] | None, labels: Any) -> list[str]:
    if by is not None and not isinstance(by, str | list | tuple):
        raise TypeError(
            f"Expected `by` to name columns, received {type(by).__name__}. An image goes in `labels`."
        )
    names = [by] if isinstance(by, str) else list(by or [])
    return list(dict.fromkeys(names if labels is None else [*names, "label"]))


def _require_columns(table: pd.DataFrame, names: Sequence[str]) -> None:
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"Expected a results table (a pandas DataFrame), received {type(table).__name__}.")
    if missing := [name for name in names if name not in table]:
        raise ValueError(f"Expected a table with the columns {missing}, received one with {list(table)}.")


def _summarize_group(
    key: dict[str, Any], rows: pd.DataFrame, reference: float, period: float | None
) -> Group:
    used = rows[(rows["status"] == "ok") & rows["angle_deg"].notna()]
    period = _common_period((used if len(used) else rows)["period_deg"], period)
    angles = (used["angle_deg"].to_numpy(float) - reference) % period
    statistics = circular_statistics(angles, period, _junction_numbers(used))
    error = np.sqrt((used["se_deg"].astype(float) ** 2).mean())
    least_interval = Z_95 * np.nan_to_num(error) / np.sqrt(max(len(used), 1))
    counts = rows["status"].value_counts()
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
    }
    return Group(key, angles, summary)


def _common_period(column: pd.Series, wanted: float | None) -> float:
    periods = np.unique(column.dropna().to_numpy(float))
    if wanted is None and len(periods) > 1:
        raise ValueError(
            f"Expected angles of one period, received periods {periods.tolist()}. "
            "Group by period_deg or by template, or give a period_deg that divides them all."
        )
    if wanted is None:
        return float(periods[0]) if len(periods) else np.nan
    if not np.allclose(periods / wanted, np.round(periods / wanted), rtol=1e-4):
        raise ValueError(
            f"Expected a period_deg that divides the measured period {periods.tolist()}, received {wanted:g}."
        )
    return float(wanted)


def _junction_numbers(rows: pd.DataFrame) -> np.ndarray:
    """The arms of one junction share a fitted centre, also in tables that were joined together."""
    place = [name for name in ("file", "point", "y", "x") if name in rows]
    if "arm" not in rows or not place:
        return np.arange(len(rows))
    return rows.groupby(place, dropna=False).ngroup().to_numpy()


def _labels_under(table: pd.DataFrame, labels: Any) -> np.ndarray:
    if not hasattr(labels, "shape"):
        labels = np.asarray(labels)
    planes = [name for name in table if str(name).startswith("plane_") or name in ("frame", "z")]
    # A saved table has both frame and z, whichever axes its image had.
    if "z" in planes and table["z"].isna().all():
        planes.remove("z")
    if "frame" in planes and len(labels.shape) < 2 + len(planes) and not table["frame"].any():
        planes.remove("frame")
    if np.dtype(labels.dtype).kind not in "biu" or len(labels.shape) not in (2, 2 + len(planes)):
        raise ValueError(
            f"Expected labels as an integer image with axes (y, x) or ({', '.join([*planes, 'y', 'x'])}), "
            f"received {labels.dtype} of shape {tuple(labels.shape)}."
        )
    for name in ("file", "scene"):
        if name in table and (count := table[name].nunique()) > 1:
            raise ValueError(f"Expected rows of one image with labels, received {count} {name}s.")
    axes = [*planes, "y", "x"][-len(labels.shape) :]
    _require_columns(table, axes)
    return labels_at(labels, table[axes].to_numpy(float))


def labels_at(labels: Any, positions: np.ndarray) -> np.ndarray:
    """The label at each position, 0 outside. Of a Dask or Zarr array only those pixels are read."""
    pixels = np.round(positions)
    inside = ((pixels >= 0) & (pixels < labels.shape)).all(axis=1)
    found = np.zeros(len(pixels), dtype=np.int64)
    if inside.any():
        found[inside] = np.asarray(getattr(labels, "vindex", labels)[tuple(pixels[inside].astype(int).T)])
    return found
