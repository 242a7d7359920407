"""Detections among the user's points. Only those that the user has not touched are ever replaced."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from steerpoint.detection.detect import Candidates, search_steps
from steerpoint.io.settings import Settings
from steerpoint.workflow.apply import detection_options
from steerpoint.workflow.work.points import Points, keys
from steerpoint.workflow.work.regions import Region, region_mask
from steerpoint.workflow.work.source import Plane, Source

Found = dict[Plane, Candidates]


def search(
    source: Source, planes: list[Plane], settings: Settings, region: Region | None
) -> Iterator[tuple[float, Found | None]]:
    """Yields the share that is done, and last the candidates too."""
    found, options = {}, detection_options(source.complete(settings), source.pixel_size_um)
    for number, plane in enumerate(planes):
        mask = None if region is None else region_mask(region, plane, source.pixels.shape)
        for share, candidates in search_steps(source.plane(plane), mask=mask, **options):
            if candidates is None:
                yield min((number + share) / len(planes), 0.99), None
            else:
                found[plane] = candidates
    yield 1.0, found


def merge(points: Points, found: Found, sensitivity: float, marked: np.ndarray, first_id: int) -> Points:
    """The points with these planes' detections in place of their earlier ones.

    None is put where the user dismissed one, or near the places that are `marked` by the user's own points.
    """
    marked = marked[np.isfinite(marked).all(axis=1)]
    accepted = [np.empty((0, points.positions.shape[1]))]
    for plane, candidates in found.items():
        places = candidates.select(sensitivity)[["y", "x"]].to_numpy(float)
        taken = KDTree(marked[(marked[:, :-2] == plane).all(axis=1), -2:])
        places = places[taken.query(places)[0] > candidates.separation]
        accepted.append(np.column_stack([np.tile(plane, (len(places), 1)), places]))
    positions = np.vstack(accepted)
    wanted = {key: row for row, key in enumerate(keys(positions)) if key not in points.dismissed}
    kept = [
        place
        for place, (identity, key) in enumerate(zip(points.ids.tolist(), points.keys, strict=True))
        if wanted.pop(key, None) is not None or identity not in points.detected or key[:-2] not in found
    ]
    new_ids = first_id + np.arange(len(wanted))
    return replace(
        points,
        positions=np.vstack([points.positions[kept], positions[list(wanted.values())]]),
        ids=np.append(points.ids[kept], new_ids),
        detected=points.detected.intersection(points.ids[kept].tolist()).union(new_ids.tolist()),
    )
