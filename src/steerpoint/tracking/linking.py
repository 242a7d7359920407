"""Which track each of a frame's junctions continues."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from steerpoint.tracking.motion import LEAST_LIKENESS, Field, Motion
from steerpoint.tracking.pairing import MOST_MISSED, NO_TRACK, best_pairs, with_new_tracks

# How far a junction may lie from where the tissue carried it. Within these limits the reach follows the
# film's usual distance, so that in a steady film a track does not hop across a short edge.
MOST_REACH = 0.8  # radii: less than a usual edge
_LEAST_REACH = 0.2  # radii: about a line's width
_REACH_MEDIANS = 5.0  # far out for a Gaussian, but junctions on short edges move much more than the rest
_FEWEST_FOR_MEDIAN = 10  # links; the median of fewer is too unsure to narrow the reach
_MISS_COST = 0.25  # a track that was missed must be half the reach nearer, to win against one that was not
# Frames that look unalike are still linked if this share of points agree so closely. By chance an eighth do.
_AGREEING_SHARE, _AGREEING_WITHIN = 0.5, 0.3  # the second in radii


@dataclass(frozen=True)
class _Alive:
    """The tracks that may go on from a frame, seen there or not."""

    tracks: np.ndarray
    places: np.ndarray
    missed: np.ndarray  # frames running


_NONE_ALIVE = _Alive(np.empty(0, int), np.empty((0, 2)), np.empty(0, int))


class Linker:
    """Takes one film's frames in order. `lost` lists those that nothing could be followed into."""

    def __init__(self, field: Field, radius: float, aspect: float, first_track: int = 0) -> None:
        self._field = field
        self._to_radii = np.array([aspect, 1]) / radius
        self._recent: deque[tuple[np.ndarray, _Alive]] = deque(maxlen=MOST_MISSED + 1)  # with their textures
        self._next_track = first_track
        self.lost: list[int] = []

    def link(self, frame: int, plane: Any, places: np.ndarray) -> np.ndarray:
        """The track of each (y, x) in this frame."""
        texture = self._field.texture(plane)
        earlier = self._carried_to(texture, places)
        if earlier is _NONE_ALIVE and self._recent:
            self.lost.append(int(frame))
        partners = self._partners(earlier, places)
        linked = partners != NO_TRACK
        tracks = with_new_tracks(np.r_[earlier.tracks, NO_TRACK][partners], self._next_track)
        self._next_track += int((~linked).sum())
        waiting = earlier.missed < MOST_MISSED
        waiting[partners[linked]] = False
        alive = _Alive(
            np.r_[tracks, earlier.tracks[waiting]],
            np.vstack([places, earlier.places[waiting]]),
            np.r_[np.zeros(len(places), int), earlier.missed[waiting] + 1],
        )
        self._recent.append((texture, alive))
        return tracks

    def place_of(self, track: int) -> np.ndarray | None:
        """Where a track is in the latest frame: as seen, or where the tissue carried it. None if it ended."""
        alive = self._recent[-1][1]
        return next(iter(alive.places[alive.tracks == track]), None)

    def _carried_to(self, texture: np.ndarray, places: np.ndarray) -> _Alive:
        """The tracks of the latest frame that is like this one, moved here. A spoilt frame is passed over."""
        for earlier_texture, alive in reversed(self._recent):
            motion = Motion.between(self._field, earlier_texture, texture)
            moved = replace(alive, places=motion(alive.places))
            if motion.likeness >= LEAST_LIKENESS:
                return moved
            for guess in (moved, alive):  # faint frames, or patterns that turn on the spot
                agreeing = self._distances(guess, places) < _AGREEING_WITHIN
                if agreeing.sum() >= _AGREEING_SHARE * max(len(places), np.sum(alive.missed == 0)):
                    return guess
        return _NONE_ALIVE

    def _distances(self, earlier: _Alive, places: np.ndarray) -> np.ndarray:
        """Radii from each place to the nearest track."""
        return KDTree(earlier.places * self._to_radii).query(places * self._to_radii)[0]

    def _partners(self, earlier: _Alive, places: np.ndarray) -> np.ndarray:
        distances = self._distances(earlier, places)
        usual = distances[distances < MOST_REACH]
        reach = MOST_REACH
        if len(usual) >= _FEWEST_FOR_MEDIAN:
            reach = np.clip(_REACH_MEDIANS * np.median(usual), _LEAST_REACH, MOST_REACH)
        old, new = (KDTree(these * self._to_radii / reach) for these in (earlier.places, places))
        near = old.sparse_distance_matrix(new, 1, output_type="ndarray")
        costs = near["v"] ** 2 + _MISS_COST * (earlier.missed[near["i"]] > 0)
        return best_pairs(near["i"], near["j"], costs, len(places))
