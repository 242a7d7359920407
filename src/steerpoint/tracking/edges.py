"""Edges and cells that keep their identity, and the swaps of neighbours between them.

Each table holds every frame's rows, with a column `frame` or `plane_0`. `junctions` comes from `track`.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.tracking.arms import arm_tracks
from steerpoint.tracking.pairing import MOST_MISSED, NO_TRACK, best_pairs, with_new_tracks

_SIDES, _ENDS = ("left", "right"), ("start", "stop")
_SHARED_CORNERS = 1 / 3  # of those that two cells have between them; neighbours share a fifth if hexagons
_SWAP_COLUMNS = (
    *("frame_before", "frame_after", "y", "x", "edge_track_before", "edge_track_after"),
    *("length_before", "length_after", "parted_a", "parted_b", "joined_a", "joined_b"),
)


def track_edges(edges: pd.DataFrame, junctions: pd.DataFrame) -> pd.DataFrame:
    """The edges with `edge_track`, and the tracks of their two ends and of the cells on their two sides.

    Those are `start_track`, `stop_track`, `left_track` and `right_track`: -1 at a free end, or where there
    is no whole cell. The edge that a swap of neighbours makes is a new one.
    """
    frames = _frames(edges)
    found = {f"{end}_track": _at_ends(edges, junctions, end, "track", NO_TRACK) for end in _ENDS}
    ends = np.array(list(found.values()), int)
    cells = _cell_tracks(frames, edges.reindex(columns=[f"{side}_cell" for side in _SIDES]), ends)
    angles = edges[[f"{end}_deg" for end in _ENDS]].to_numpy(float).T
    arms = arm_tracks(ends.ravel(), np.tile(frames, 2), angles.ravel()).reshape(2, -1)
    found |= {f"{side}_track": tracks for side, tracks in zip(_SIDES, cells, strict=True)}
    return edges.assign(**found, edge_track=_edge_tracks(frames, ends.T, arms.T, cells.T, angles.T))


def track_cells(cells: pd.DataFrame, edges: pd.DataFrame) -> pd.DataFrame:
    """The cells with `cell_track`, given the edges from `track_edges`."""
    tracks: dict[tuple[int, int], int] = {}
    for side in _SIDES:
        keys = zip(_frames(edges), edges[f"{side}_cell"], strict=True)
        tracks.update(zip(keys, edges[f"{side}_track"], strict=True))
    found = [tracks.get(key, NO_TRACK) for key in zip(_frames(cells), cells["cell"], strict=True)]
    return cells.assign(cell_track=np.array(found, int))


def find_swaps(edges: pd.DataFrame, junctions: pd.DataFrame) -> pd.DataFrame:
    """One row for each swap of neighbours (T1) among four whole cells, given the edges from `track_edges`.

    The cells `parted_a` and `parted_b` last share an edge in `frame_before`. The two at its ends, `joined_a`
    and `joined_b`, first share one in `frame_after`, at (`y`, `x`). A swap that is undone gives two rows.
    """
    middles = {
        axis: sum(_at_ends(edges, junctions, end, axis, np.nan) for end in _ENDS) / 2 for axis in ("y", "x")
    }
    rows = list(edges.assign(frame=_frames(edges), **middles).sort_values("frame").itertuples())
    cells_at: dict[tuple[int, int], set[int]] = defaultdict(set)
    for row in rows:
        for end in (row.start, row.stop):
            cells_at[row.frame, end] |= {row.left_track, row.right_track} - {NO_TRACK}

    latest: dict[frozenset[int], Any] = {}  # for each four cells, the edge that last lay between them
    swaps = []
    for row in rows:
        pair = {row.left_track, row.right_track}
        four = frozenset(cells_at[row.frame, row.start] | cells_at[row.frame, row.stop])
        if NO_TRACK in pair or min(row.start, row.stop) < 0 or len(four) != 4:
            continue
        before = latest.get(four)
        if before is not None and before.frame < row.frame:
            parted = {before.left_track, before.right_track}
            if parted.isdisjoint(pair):
                when = (before.frame, row.frame, row.y, row.x)
                which = (before.edge_track, row.edge_track, before.length, row.length)
                swaps.append((*when, *which, *sorted(parted), *sorted(pair)))
        latest[four] = row
    return pd.DataFrame(swaps, columns=_SWAP_COLUMNS)


def _frames(table: pd.DataFrame) -> np.ndarray:
    for name in ("frame", "plane_0"):
        if name in table:
            return table[name].to_numpy(int)
    raise ValueError(f"Expected a table with a column frame or plane_0, received one with {list(table)}.")


def _at_ends(edges: pd.DataFrame, junctions: pd.DataFrame, end: str, column: str, free: float) -> np.ndarray:
    values = junctions[column].set_axis(
        pd.MultiIndex.from_arrays([_frames(junctions), junctions["junction"]])
    )
    return values.reindex(pd.MultiIndex.from_arrays([_frames(edges), edges[end]]), fill_value=free).to_numpy()


def _cell_tracks(frames: np.ndarray, sides: pd.DataFrame, ends: np.ndarray) -> np.ndarray:
    """(2, edges). A cell continues the one that had most nearly the same junctions as its corners."""
    cells = sides.fillna(0).to_numpy(int).T  # whole cells count from 1
    found = np.full(cells.shape, NO_TRACK)
    recent = pd.DataFrame({name: np.empty(0, int) for name in ("cell", "corner", "corners", "step")})
    for step, frame in enumerate(np.unique(frames)):
        here = (frames == frame) & (cells > 0)
        names, numbers = np.unique(cells[here], return_inverse=True)
        corners = ends[:, np.nonzero(here)[1]].ravel()
        now = pd.DataFrame({"cell": np.tile(numbers, 2), "corner": corners}).drop_duplicates()
        now = now[now["corner"] != NO_TRACK]
        now = now.assign(corners=now.groupby("cell")["corner"].transform("size"), step=step)
        pairs = recent.merge(now, on="corner").value_counts(["cell_x", "cell_y", "corners_x", "corners_y"])
        old, new, had, has, shared = pairs.reset_index().to_numpy(int).T
        costs = (1 - shared / (had + has - shared)) / (1 - _SHARED_CORNERS)
        near = costs < 1
        tracks = best_pairs(old[near], new[near], costs[near], len(names))
        tracks = with_new_tracks(tracks, found.max() + 1)
        found[here] = tracks[numbers]
        waiting = ~recent["cell"].isin(tracks) & (recent["step"] >= step - MOST_MISSED)
        recent = pd.concat([recent[waiting], now.assign(cell=tracks[now["cell"]])])
    return found


def _edge_tracks(
    frames: np.ndarray, ends: np.ndarray, arms: np.ndarray, cells: np.ndarray, angles: np.ndarray
) -> np.ndarray:
    """An edge continues the one between the same cells, else with the same two arms, else with one.

    Where two edges each have one arm of an earlier edge, the arm that has turned less wins.
    """
    found = np.full(len(frames), NO_TRACK)
    owner: dict[Hashable, tuple[int, float]] = {}  # the row that last had each mark, and its angle there
    for frame in np.unique(frames):
        rows = np.flatnonzero(frames == frame)
        marks = [
            (row, *mark)
            for row in rows
            for mark in _marks(*(values[row].tolist() for values in (ends, arms, cells, angles)))
        ]
        claims = [
            (rank, abs(math.remainder(angle - owner[mark][1], 360)), row, owner[mark][0])
            for row, rank, mark, angle in marks
            if mark in owner
        ]
        taken = set()
        for *_, row, before in sorted(claims):
            sides = {*cells[before], *cells[row]} - {NO_TRACK}  # four, for the edge that a swap makes
            if found[row] == NO_TRACK and found[before] not in taken and len(sides) < 4:
                found[row] = found[before]
                taken.add(found[row])
        found[rows] = with_new_tracks(found[rows], found.max() + 1)
        owner |= {mark: (row, angle) for row, _, mark, angle in marks}
    return found


def _marks(
    ends: list[int], arms: list[int], cells: list[int], angles: list[float]
) -> list[tuple[int, tuple, float]]:
    """What an edge can be known by: a rank, of which the surest is 0, the mark, and for one arm its angle."""
    known = {(end, arm): angle for end, arm, angle in zip(ends, arms, angles, strict=True) if arm != NO_TRACK}
    marks: list[tuple[int, tuple, float]] = [(2, ("arm", *arm), angle) for arm, angle in known.items()]
    if len(known) == 2:
        marks.append((1, ("arms", *sorted(known)), 0.0))
    if NO_TRACK not in cells:
        marks.append((0, ("cells", *sorted(cells)), 0.0))
    return marks
