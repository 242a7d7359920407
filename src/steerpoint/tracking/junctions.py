"""Junctions linked from frame to frame, once the tissue's own motion is taken out."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.core.planes import plane_column
from steerpoint.fit.arguments import (
    Options,
    checked_image,
    checked_options,
    checked_points,
    inside_image,
    plane_of,
)
from steerpoint.survey.plane import PlaneSurvey
from steerpoint.tracking.arms import arm_tracks
from steerpoint.tracking.linking import Linker
from steerpoint.tracking.motion import Field
from steerpoint.tracking.pairing import NO_TRACK


def track(
    movie: Any, points: Any, *, radius: float | None = None, pixel_size: tuple[float, float] | None = None
) -> pd.DataFrame:
    """Give each junction one number through a film.

    The tissue's drift, shear and flow are read from the pixels. A junction keeps its number across two frames
    in which it was missed.

    Parameters
    ----------
    movie
        One channel, with axes (T, Y, X). With a z-axis after T, each z-plane is its own film.
    points
        The table of `detect`, `measure` or `measure_arms` for this movie, or rows of (t, y, x).
    radius
        About half a cell's width, in pixels. Left out, it is the table's, or is estimated.

    Returns
    -------
    DataFrame
        The rows given, in their order, with `track` from 0. Free arms also get `arm_track`, which numbers the
        arms within their junction's track. Both are -1 for a row with no place, or an arm with no angle.
    """
    return list(track_steps(movie, points, radius=radius, pixel_size=pixel_size))[-1][1]


def track_steps(
    movie: Any, points: Any, *, radius: float | None = None, pixel_size: tuple[float, float] | None = None
) -> Iterator[tuple[float, Any]]:
    """`track`, frame by frame: yields the share done with None, and last 1 with the table."""
    movie = checked_image(movie)
    if len(movie.shape) < 3:
        raise ValueError(f"Expected a movie with axes (T, Y, X), received shape {tuple(movie.shape)}.")
    places = checked_points(points, tuple(movie.shape))
    axes = [*(plane_column(axis) for axis in range(len(movie.shape) - 2)), "y", "x"]
    table = pd.DataFrame(
        points if isinstance(points, pd.DataFrame | dict) else dict(zip(axes, places.T, strict=True))
    )
    if radius is None and "radius" in table and table["radius"].notna().any():
        radius = float(table["radius"].median())
    options = checked_options(radius, None, pixel_size, "auto")

    usable = inside_image(places, tuple(movie.shape))
    places = np.c_[np.rint(places[:, :-2]), places[:, -2:]]
    junctions, junction_of = np.unique(places[usable], axis=0, return_inverse=True)  # arms share a centre
    found = np.full(len(junctions), NO_TRACK)
    for others in np.unique(junctions[:, 1:-2], axis=0).astype(int):
        own = np.flatnonzero((junctions[:, 1:-2] == others).all(axis=1))
        frames, starts = np.unique(junctions[own, 0].astype(int), return_index=True)
        planes = [plane_of(movie, (frame, *others)) for frame in frames]
        size = film_radius(planes[0], options)
        field = Field.around(junctions[own, -2:], tuple(movie.shape), size, options.aspect)
        linker = Linker(field, size, options.aspect, first_track=found.max() + 1)
        for frame, plane, rows in zip(frames, planes, np.split(own, starts[1:]), strict=True):
            yield float(np.mean(found != NO_TRACK)), None
            found[rows] = linker.link(frame, plane, junctions[rows, -2:])
        if linker.lost:
            warnings.warn(
                f"Frames {linker.lost} do not look like those before them, so no track leads into them.",
                stacklevel=2,
            )

    tracks = np.full(len(table), NO_TRACK)
    tracks[usable] = found[junction_of.ravel()]
    table = table.assign(track=tracks)
    if "arm" in table and "angle_deg" in table:
        table["arm_track"] = arm_tracks(tracks, places[:, 0], table["angle_deg"].to_numpy(float))
    yield 1.0, table


def film_radius(plane: Any, options: Options) -> float:
    """The radius given, or the one that this plane would be measured with."""
    return options.radius or PlaneSurvey(plane, options).at(None)[0].radius
