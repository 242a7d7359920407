"""The table, as a view of the fits: one row a point, or one an arm."""

from typing import Any

import numpy as np
import pandas as pd

from steerpoint.core.planes import plane_column
from steerpoint.core.table import ARM_COLUMNS, COLUMN_MEANINGS, Status
from steerpoint.fit.arguments import Options
from steerpoint.fit.model import Geometry
from steerpoint.fit.pixel_kinds import CLIPPED
from steerpoint.fit.sequence import Outcome
from steerpoint.fit.windows import Windows, kind_shares

Columns = dict[str, np.ndarray]


def _openings(outcome: Outcome, status: np.ndarray) -> Columns:
    """Arms are numbered counter-clockwise from +x, in whatever order they were fitted."""
    angles, covariance = outcome.angles, outcome.covariance[:, 2:, 2:]
    fit, this = np.ogrid[: len(angles), : angles.shape[1]]
    counts = np.maximum(outcome.counts, 1)[:, None]
    order = np.lexsort((angles % (2 * np.pi), this >= counts), axis=1)
    number = np.argsort(order, axis=1)
    following = order[fit, (number + 1) % counts]
    variance = covariance[fit, this, this] + covariance[fit, following, following]
    variance -= 2 * covariance[fit, this, following]
    usable = np.where((status == Status.ok) & (status == Status.ok)[fit, following], 1.0, np.nan)
    return {
        "arm": number,
        "opening_deg": np.degrees(angles[fit, following] - angles) % 360 * usable,
        "opening_se_deg": np.degrees(np.sqrt(variance * usable)),
    }


def rows_of(outcome: Outcome, windows: Windows, geometry: Geometry, period_deg: float) -> Columns:
    """The columns of these fits, in which `point` counts their windows."""
    is_arm = np.arange(outcome.status.shape[1]) < outcome.counts[:, None]
    found = (outcome.status != Status.no_pattern) & np.isfinite(outcome.angles) & is_arm
    centres = np.where(found.any(axis=1, keepdims=True), outcome.centres, windows.clicks)
    places = windows.middles + centres / (geometry.aspect, 1)
    status = outcome.status
    fitted = np.where(is_arm, 1.0, np.nan)
    blank = np.where(found, 1.0, np.nan)
    columns = {
        "point": np.arange(len(places))[:, None],
        "y": places[:, :1],
        "x": places[:, 1:],
        "angle_deg": np.degrees(outcome.angles) % period_deg % period_deg * blank,
        "period_deg": np.array(period_deg),
        "crlb_deg": np.degrees(outcome.crlb) * blank,
        "se_deg": np.degrees(outcome.se) * blank,
        "status": status,
        "amplitude": outcome.amplitudes * np.abs(windows.scales[:, None]) * fitted,
        "snr": outcome.snr * (windows.scales[:, None] != 0) * fitted,
        "fit_quality": outcome.quality[:, None] * fitted,
        "position_se": outcome.position_se[:, None] * blank,
        "clipped_share": kind_shares(windows, centres, geometry)[:, [CLIPPED]],
        **{name: values * blank for name, values in outcome.more.items()},
    }
    if status.shape[1] > 1:
        columns |= _openings(outcome, status)
    is_arm[:, 0] = True  # a point with no arms keeps one blank row
    return {name: np.broadcast_to(values, status.shape)[is_arm] for name, values in columns.items()}


def table_of(parts: list[Columns], points: np.ndarray, options: Options, with_arms: bool) -> pd.DataFrame:
    """The parts joined, in the order of their points and arms."""

    def joined(name: str, fill: float) -> np.ndarray:
        return np.concatenate([p[name] if name in p else np.full(len(p["point"]), fill) for p in parts])

    order = np.lexsort((joined("arm", 0), joined("point", 0)))
    left_out = {"y_um", "x_um", *(() if with_arms else ARM_COLUMNS)}
    columns: dict[str, Any] = {}
    for name in (name for name in COLUMN_MEANINGS if name not in left_out):
        whole = name in ("point", "arm", "status")
        columns[name] = joined(name, 0 if whole else np.nan)[order].astype(np.int64 if whole else float)
        if name == "point":
            planes = np.nan_to_num(np.rint(points[columns[name], :-2]), nan=-1, posinf=-1, neginf=-1)
            columns |= {plane_column(axis): index.astype(np.int64) for axis, index in enumerate(planes.T)}
    columns["status"] = np.array([status.name for status in Status], object)[columns["status"]]
    if options.pixel_size:
        columns |= {
            "y_um": columns["y"] * options.pixel_size[0],
            "x_um": columns["x"] * options.pixel_size[1],
        }
    return pd.DataFrame(columns)
