"""Which junction or arm lies at a place. Places are (..., y, x), and distances are in pixels along x."""

import numpy as np
import pandas as pd

_INNER_SHARE = 0.3  # of an arm: nearer the centre than this, one cannot tell which arm is meant


def steps_to(place: np.ndarray, centres: np.ndarray, aspect: float) -> np.ndarray:
    """From each (y, x) to the place, as complex numbers whose angle is that of the results."""
    down, right = (place[-2:] - centres[..., -2:]).T
    return right - 1j * aspect * down


def point_at(
    place: np.ndarray, positions: np.ndarray, rows: pd.DataFrame, aspect: float, reach: float
) -> int | None:
    """The nearest point of the place's plane that lies, or whose fitted centre lies, within reach.

    `rows` are the results of that plane.
    """
    in_plane = np.flatnonzero((positions[:, :-2] == place[:-2]).all(axis=1))
    points = np.append(in_plane, rows["point"]).astype(int)
    centres = np.vstack([positions[in_plane, -2:], rows[["y", "x"]].to_numpy(float)])
    return _nearest(np.abs(steps_to(place, centres, aspect)), reach, points)


def arm_at(place: np.ndarray, rows: pd.DataFrame, aspect: float, reach: float) -> tuple[int, int] | None:
    """The point, and the place among its rows, of the nearest of these arms that passes within reach."""
    if "arm" not in rows:
        return None
    lengths = rows.get("length", rows["radius"]).fillna(rows["radius"]).to_numpy(float)
    steps = steps_to(place, rows[["y", "x"]].to_numpy(float), aspect)
    along = steps * np.exp(-1j * np.radians(rows["angle_deg"].to_numpy(float)))
    distances = np.abs(along - np.clip(along.real, 0, lengths))
    drawn = (along.real > _INNER_SHARE * lengths) & (rows["status"] != "no_pattern").to_numpy(bool)
    # An edge is an arm of both its ends, and the nearer end is meant.
    order = np.where(drawn & (distances <= reach), distances + np.abs(steps) / 2, np.nan)
    row = _nearest(order, np.inf, np.arange(len(rows)))
    if row is None:
        return None
    points = rows["point"].to_numpy()
    return int(points[row]), int((points[:row] == points[row]).sum())


def _nearest(distances: np.ndarray, reach: float, names: np.ndarray) -> int | None:
    near = np.flatnonzero(distances <= reach)
    return int(names[near[distances[near].argmin()]]) if len(near) else None
