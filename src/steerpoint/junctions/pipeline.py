"""Takes points to a table: by plane, by size and by chunk, with a row for every point."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd

from steerpoint.core.table import COLUMN_MEANINGS, Status
from steerpoint.core.threads import CORES, run_all, single_threaded_blas
from steerpoint.fit.arguments import PLANE_PREFIX, Options, inside_image
from steerpoint.fit.background import Background, Known, Learnt
from steerpoint.fit.errors.uncertainty import Uncertainty
from steerpoint.fit.likelihood import Fits
from steerpoint.fit.model import Geometry, Model
from steerpoint.fit.windows import Windows, pixel_faults, read_windows
from steerpoint.steerable.noise import Noise
from steerpoint.survey.groups import point_groups
from steerpoint.survey.sizes import Sizes

CHUNK_PIXELS = 2_000_000  # windows are fitted together until they hold this many pixels

Columns = dict[str, np.ndarray]


@dataclass
class Outcome:
    """The best fits of some windows, all with the same number of components."""

    fits: Fits
    errors: Uncertainty
    status: np.ndarray  # (fit, component)
    period_deg: float
    has_angles: bool = True  # otherwise each fit gives one blank row, and `status` has one column

    def __getitem__(self, rows: np.ndarray) -> "Outcome":
        return replace(self, fits=self.fits[rows], errors=self.errors[rows], status=self.status[rows])


class Estimator(Protocol):
    """Fits windows of one geometry."""

    model: Model

    def __call__(self, windows: Windows) -> list[Outcome]: ...


@dataclass
class Plan:
    """What to fit at each point."""

    options: Options
    estimator_for: Callable[[Sizes], Estimator]
    period_deg: float
    arms: int | None = None  # rows for a point outside the image; None for a table without arms


def background_for(model: Model, windows: Windows, noise: Noise | None) -> Background:
    return Known.given(model, windows, noise) if noise else Learnt()


def _openings(outcome: Outcome, status: np.ndarray) -> Columns:
    """Arms are numbered counter-clockwise from +x, in whatever order they were fitted."""
    angles, covariance = outcome.fits.angles, outcome.errors.covariance
    order = np.argsort(angles % (2 * np.pi), axis=1)
    fit, this, number = np.arange(len(order))[:, None], np.arange(order.shape[1]), np.argsort(order, axis=1)
    following = order[fit, (number + 1) % len(this)]
    variance = covariance[fit, this, this] + covariance[fit, following, following]
    variance -= 2 * covariance[fit, this, following]
    usable = np.where((status == Status.ok) & (status == Status.ok)[fit, following], 1.0, np.nan)
    return {
        "arm": number,
        "opening_deg": np.degrees(angles[fit, following] - angles) % 360 * usable,
        "opening_se_deg": np.degrees(np.sqrt(variance)) * usable,
    }


def _rows(
    outcome: Outcome, windows: Windows, points: np.ndarray, geometry: Geometry, shape: tuple[int, ...]
) -> Columns:
    fits, errors = outcome.fits, outcome.errors
    found = (outcome.status != Status.no_pattern) & outcome.has_angles
    centres = np.where(found.any(axis=1, keepdims=True), fits.centres, windows.clicks[fits.window])
    faults, clipped = pixel_faults(windows, fits.window, centres, geometry, shape)
    places = windows.middles[fits.window] + centres / (geometry.aspect, 1)
    status = np.maximum(outcome.status, faults[:, None])
    blank = np.where(found & (status != Status.missing_pixels), 1.0, np.nan)
    columns = {
        "point": points[fits.window, None],
        "y": places[:, :1],
        "x": places[:, 1:],
        "period_deg": np.array(outcome.period_deg),
        "status": status,
        "clipped_share": clipped[:, None],
    }
    if outcome.has_angles:
        columns |= {
            "angle_deg": np.degrees(fits.angles) % outcome.period_deg % outcome.period_deg * blank,
            "crlb_deg": np.degrees(errors.crlb) * blank,
            "se_deg": np.degrees(errors.se) * blank,
            "amplitude": fits.amplitudes * np.abs(windows.scales[fits.window, None]),
            "snr": errors.snr * (windows.scales[fits.window, None] != 0),
            "fit_quality": errors.quality[:, None],
            "position_se": errors.position_se[:, None] * blank,
        }
        if status.shape[1] > 1:
            columns |= _openings(outcome, status)
    return {name: np.broadcast_to(values, status.shape).ravel() for name, values in columns.items()}


def _measure_chunk(
    estimator: Estimator, plane: Any, places: np.ndarray, points: np.ndarray, sizes: Sizes, dark: bool
) -> list[Columns]:
    geometry = estimator.model.geometry
    windows = read_windows(plane, places, geometry, dark)
    parts = [_rows(outcome, windows, points, geometry, plane.shape) for outcome in estimator(windows)]
    return [
        part | {name: np.full(len(part["y"]), size) for name, size in sizes._asdict().items()}
        for part in parts
    ]


def measure_points(image: Any, points: np.ndarray, plan: Plan) -> pd.DataFrame:
    options, arms = plan.options, plan.arms
    jobs = []
    with single_threaded_blas():
        for plane, sizes, dark, members in point_groups(image, points, options):
            estimator = plan.estimator_for(sizes)
            most = max(CHUNK_PIXELS // np.prod(2 * np.array(estimator.model.geometry.half) + 1), 4)
            count = -(-len(members) // most)
            if len(members) > most / 8:  # enough to be worth sharing out
                count = min(-(-count // CORES) * CORES, len(members))
            members = members[
                np.argsort(points[members, -2] // 256 * 1e7 + points[members, -1], kind="stable")
            ]
            for chunk in np.array_split(members, count):
                jobs.append(partial(_measure_chunk, estimator, plane, points[chunk, -2:], chunk, sizes, dark))
        parts = [part for result in run_all(jobs) for part in result]

    outside = np.flatnonzero(~inside_image(points, image.shape)).repeat(arms or 1)
    parts.append(
        {
            "point": outside,
            "arm": np.arange(len(outside)) % (arms or 1),
            "y": points[outside, -2],
            "x": points[outside, -1],
            "period_deg": np.full(len(outside), plan.period_deg),
            "status": np.full(len(outside), Status.outside),
        }
    )
    return _table(parts, points, options, with_arms=arms is not None)


def _table(parts: list[Columns], points: np.ndarray, options: Options, with_arms: bool) -> pd.DataFrame:
    order = np.argsort(np.concatenate([part["point"] * 8 + part.get("arm", 0) for part in parts]))
    left_out = {"y_um", "x_um"} | (set() if with_arms else {"arm", "opening_deg", "opening_se_deg"})
    columns: dict[str, Any] = {}
    for name in (name for name in COLUMN_MEANINGS if name not in left_out):
        fill = 0 if name == "arm" else np.nan
        values = [part[name] if name in part else np.full(len(part["point"]), fill) for part in parts]
        columns[name] = np.concatenate(values)[order].astype(
            np.int64 if name in ("point", "arm", "status") else float
        )
        if name == "point":
            planes = np.nan_to_num(np.rint(points[columns[name], :-2]), nan=-1, posinf=-1, neginf=-1)
            columns |= {
                f"{PLANE_PREFIX}{axis}": index.astype(np.int64) for axis, index in enumerate(planes.T)
            }
    columns["status"] = np.array([status.name for status in Status], object)[columns["status"]]
    if options.pixel_size:
        columns |= {
            "y_um": columns["y"] * options.pixel_size[0],
            "x_um": columns["x"] * options.pixel_size[1],
        }
    return pd.DataFrame(columns)
