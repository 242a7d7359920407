"""Tracks for saved results."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from steerpoint.core.planes import plane_column
from steerpoint.io.images import PLANE_COLUMNS
from steerpoint.io.results import Results, Source
from steerpoint.io.settings import pixel_shape
from steerpoint.tracking import track
from steerpoint.tracking.pairing import NO_TRACK
from steerpoint.workflow.errors import describe_error


def with_tracks(results: Results) -> Results:
    """The results with `track`, and `arm_track` for free arms. Each film numbers its own from 0."""
    names = ["track", "arm_track"][: 1 + ("arm" in results.table)]
    table, failures = results.table.assign(**dict.fromkeys(names, NO_TRACK)), dict(results.failures)
    for source in results.sources:
        try:
            tracks = _tracks(results, source)
        except Exception as error:  # its angles are kept, and the other films go on
            failures.setdefault(source.file, f"measured, but not tracked: {describe_error(error)}")
        else:
            table.loc[tracks.index, names] = tracks.reindex(columns=names, fill_value=NO_TRACK)
    return replace(results, table=table, failures=failures)


def _tracks(results: Results, source: Source) -> pd.DataFrame:
    pixels, rows = results.read_image(source).pixels, results.rows(source)
    if "T" not in pixels.axes:
        hint = " If its z-planes are time points, say so with --axes." * ("Z" in pixels.axes)
        warnings.warn(f"{source.file} has one frame, so nothing is tracked in it.{hint}", stacklevel=2)
        return rows.iloc[:0]
    planes = {
        plane_column(n): rows[PLANE_COLUMNS[axis]].to_numpy(float, na_value=np.nan)
        for n, axis in enumerate(pixels.axes[:-2])
    }
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", UserWarning)
        tracks = track(
            pixels, rows.assign(**planes), pixel_size=pixel_shape(results.settings, source.pixel_size)
        )
    for warning in said:
        warnings.warn(f"{source.file}: {warning.message}", warning.category, stacklevel=2)
    return tracks
