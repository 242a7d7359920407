"""Takes points to a table: by plane, by size and by chunk, with a row for every point."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.core.table import Status
from steerpoint.core.threads import CORES, run_all, single_threaded_blas
from steerpoint.fit.arguments import Options, inside_image
from steerpoint.fit.sequence import Estimator
from steerpoint.fit.windows import read_windows
from steerpoint.junctions.rows import Columns, rows_of, table_of
from steerpoint.survey.groups import point_groups
from steerpoint.survey.sizes import Sizes

CHUNK_PIXELS = 2_000_000  # windows are fitted together until they hold this many pixels

BAND_ROWS = 256  # points are chunked band by band, so that a lazy image is read in few pieces
WORTH_SHARING = 1 / 8  # of a chunk: fewer points are quicker on one core


@dataclass
class Plan:
    """What to fit at each point."""

    options: Options
    estimator_for: Callable[[Sizes], Estimator]
    period_deg: float
    arms: int | None = None  # rows for a point outside the image; None for a table without arms


def _measure_chunk(
    estimator: Estimator,
    plane: Any,
    sizes: Sizes,
    dark: bool,
    points: np.ndarray,
    places: np.ndarray,
    among_lines: np.ndarray | bool,
) -> Columns:
    windows = read_windows(plane, places, estimator.geometry, dark)
    windows.among_lines[:] = among_lines
    rows = rows_of(estimator(windows), windows, estimator.geometry, estimator.period_deg)
    rows["point"] = points[rows["point"]]
    return rows | {name: np.full(len(rows["y"]), size) for name, size in sizes._asdict().items()}


def measure_points(image: Any, points: np.ndarray, plan: Plan) -> pd.DataFrame:
    options, arms = plan.options, plan.arms
    jobs = []
    with single_threaded_blas():
        for survey, sizes, dark, members in point_groups(image, points, options):
            estimator = plan.estimator_for(sizes)
            most = max(CHUNK_PIXELS // np.prod(2 * np.array(estimator.geometry.half) + 1), 4)
            count = -(-len(members) // most)
            if len(members) > WORTH_SHARING * most:
                count = min(-(-count // CORES) * CORES, len(members))
            members = members[np.lexsort((points[members, -1], points[members, -2] // BAND_ROWS))]
            for chunk in np.array_split(members, count):
                places = points[chunk, -2:]
                among_lines = estimator.is_cramped and survey.among_lines(places, dark)
                jobs.append(
                    partial(_measure_chunk, estimator, survey.plane, sizes, dark, chunk, places, among_lines)
                )
        parts = run_all(jobs)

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
    return table_of(parts, points, options, with_arms=arms is not None)
