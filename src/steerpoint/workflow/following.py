"""Tracks in the user's work on a film: one junction followed from a click, and all points linked."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from steerpoint.core.planes import plane_column, plane_columns
from steerpoint.detection.detect import detect
from steerpoint.survey.plane import gathered_doubts
from steerpoint.tracking.arms import arm_tracks
from steerpoint.tracking.following import SAME_JUNCTION, Follower
from steerpoint.tracking.junctions import track_steps
from steerpoint.tracking.pairing import NO_TRACK
from steerpoint.workflow.apply import apply_settings, detection_options
from steerpoint.workflow.work import Source, Work
from steerpoint.workflow.work.measurements import Measurements
from steerpoint.workflow.work.points import Key
from steerpoint.workflow.work.source import sliceable

_ALMOST = 0.99  # of a job that has a step to go


def time_axis(source: Source) -> int | None:
    """The axis along which the frames lie, if there are several."""
    if "T" not in source.axes:
        return None
    axis = source.axes.index("T")
    return axis if source.pixels.shape[axis] > 1 else None


def frame_seconds(source: Source) -> float | None:
    """The time from one frame to the next, if the file gives it."""
    return source.file.calibration.steps.get("T") if source.file else None


def follow_steps(measurements: Measurements, rows: pd.DataFrame) -> Iterator[tuple[float, np.ndarray | None]]:
    """Follow the junction of these rows. Yields the share done, and last its (..., y, x) in other frames."""
    source, first = measurements.source, rows.iloc[0]
    axis, index = source.axes.index("T"), first[plane_columns(rows)].to_numpy(int).tolist()
    if rows["angle_deg"].isna().all() or (rows["status"] == "no_pattern").all():
        raise ValueError("No junction was found at this point, so there is none to follow.")
    settings = measurements.settings
    sizes = {name: float(first[name]) for name in ("radius", "line_width") if np.isfinite(first[name])}
    if settings.arms is not None or np.ndim(settings.template) < 2:  # an array brings its own sizes
        settings = replace(settings, **sizes)  # type: ignore[arg-type]
    if measurements.dark is not None:
        settings = replace(settings, polarity="dark" if measurements.dark else "bright")
    options = detection_options(settings, source.pixel_size_um)
    if settings.arms is None:
        options["template"] = settings.template  # it need not be a junction

    def find(pixels: np.ndarray) -> np.ndarray:
        with gathered_doubts():  # those about a small part of a frame mean little
            return detect(pixels, sensitivity=settings.sensitivity, **options)[["y", "x"]].to_numpy(float)

    def confirm(plane: Any, place: np.ndarray) -> np.ndarray | None:
        fit = apply_settings(plane, place[None], settings, pixel_size=source.pixel_size_um)
        return fit[["y", "x"]].to_numpy(float)[0] if (fit["status"] == "ok").mean() > 0.5 else None

    planes = [(*index[:axis], frame, *index[axis + 1 :]) for frame in range(source.pixels.shape[axis])]
    follower = Follower(
        [source.plane(p) for p in planes], sizes["radius"], _aspect(measurements), find, confirm
    )
    found = [np.empty((0, len(index) + 2))]
    for done, (frame, place) in enumerate(follower.steps(index[axis], first[["y", "x"]].to_numpy(float)), 1):
        if place is not None:
            found.append(np.array([[*planes[frame], *place]]))
        yield min(done / len(planes), _ALMOST), None
    yield 1.0, np.vstack(found)


def add_followed(work: Work, positions: np.ndarray) -> None:
    """Add a followed junction's points as one step, except where the junction has a point already."""
    table = work.table()[0]
    if work.measurements is None or table.empty:
        return
    reach = SAME_JUNCTION * table["radius"].median()
    known = np.vstack([work.points.positions, table[[*plane_columns(table), "y", "x"]].to_numpy(float)])
    scale = [*[2 * reach] * (positions.shape[1] - 2), _aspect(work.measurements), 1]  # other planes are far
    new = KDTree(known[np.isfinite(known).all(axis=1)] * scale).query(positions * scale)[0] > reach
    work.place_points(np.vstack([work.points.positions, positions[new]]), "Follow junction")


@dataclass(frozen=True, eq=False)
class Links:
    """Each point's track, and each arm's. As a work's `annotate`, it adds their columns to the table."""

    work: Work
    measurements: Measurements
    keys: list[Key]  # the points that were linked
    tracks: pd.Series  # by a point's identity
    arms: pd.Series  # by `_arm_keys`

    def __call__(self, table: pd.DataFrame) -> pd.DataFrame:
        ids = self.work.points.ids[table["point"]]
        table = table.assign(track=self.tracks.reindex(ids, fill_value=NO_TRACK).to_numpy())
        if "arm" not in table:
            return table.drop(columns="arm_track", errors="ignore")
        return table.assign(
            arm_track=self.arms.reindex(_arm_keys(table, ids), fill_value=NO_TRACK).to_numpy()
        )

    def has_points_of(self, work: Work) -> bool:
        return self.measurements is work.measurements and self.keys == work.points.keys

    def has_arms_of(self, work: Work, table: pd.DataFrame) -> bool:
        return "arm" not in table or bool(
            _arm_keys(table, work.points.ids[table["point"]]).isin(self.arms.index).all()
        )


def link_steps(work: Work, table: pd.DataFrame) -> Iterator[tuple[float, Links | None]]:
    """Link the rows of `table`, which is the work's whole. Yields the share done, and last the links.

    The work is read at once, so the steps may run in another thread.
    """
    measurements, earlier = work.measurements, work.annotate
    assert measurements is not None
    keys, ids, axis = work.points.keys, work.points.ids[table["point"]], measurements.source.axes.index("T")
    known = earlier.tracks if isinstance(earlier, Links) and earlier.has_points_of(work) else None

    def steps() -> Iterator[tuple[float, Links | None]]:
        if known is not None:  # only arms have changed
            tracks = known.reindex(ids, fill_value=NO_TRACK).to_numpy()
        else:
            columns = plane_columns(table)
            places = table[[columns.pop(axis), *columns, "y", "x"]].to_numpy(float)
            movie = measurements.source.pixels
            movie = np.moveaxis(sliceable(movie), axis, 0) if axis else movie
            radius = float(table["radius"].median()) if table["radius"].notna().any() else None
            for share, linked in track_steps(
                movie, places, radius=radius, pixel_size=measurements.pixel_size
            ):
                if linked is None:
                    yield min(share, _ALMOST), None
            tracks = linked["track"].to_numpy()
        frames, angles = (table[name].to_numpy(float) for name in (plane_column(axis), "angle_deg"))
        arms = pd.Series(arm_tracks(tracks, frames, angles), _arm_keys(table, ids))
        by_identity = pd.Series(tracks, ids).groupby(level=0).first()
        yield 1.0, Links(work, measurements, keys, by_identity, arms[~arms.index.duplicated()])

    return steps()


def track_vertices(table: pd.DataFrame) -> np.ndarray:
    """Rows of (track, ..., y, x) for the tracks that last beyond one frame, in the order of each."""
    columns = ["track", *plane_columns(table), "y", "x"]
    junctions = table.reindex(columns=columns).astype(float).dropna().drop_duplicates(columns[:-2])
    lasting = (junctions["track"] != NO_TRACK) & junctions.duplicated("track", keep=False)
    return junctions[lasting].sort_values(columns[:-2]).to_numpy()


def _arm_keys(table: pd.DataFrame, ids: np.ndarray) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([ids, table["angle_deg"].fillna(-1).to_numpy(float)])


def _aspect(measurements: Measurements) -> float:
    height, width = measurements.pixel_size or (1, 1)
    return height / width
