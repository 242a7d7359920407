"""One junction, followed from the frame in which it was chosen. Only the pixels around it are read."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from steerpoint.tracking.linking import Linker
from steerpoint.tracking.motion import Field
from steerpoint.tracking.pairing import MOST_MISSED

SAME_JUNCTION = 0.25  # radii: how far a fit may move its centre, so two points this near give one junction


@dataclass(frozen=True)
class Follower:
    """Its neighbours are linked too, as `track` links them, so that it takes none of their places."""

    planes: Sequence[Any]
    radius: float
    aspect: float
    detect: Callable[[np.ndarray], np.ndarray]  # the (y, x) of the junctions in some pixels
    confirm: Callable[[Any, np.ndarray], np.ndarray | None]  # the centre of a junction fitted here, if any

    def steps(self, frame: int, place: np.ndarray) -> Iterator[tuple[int, np.ndarray | None]]:
        """Each later frame and then each earlier one, with the junction's place or None, until it is lost."""
        around = self._junctions(frame, self._field(place))
        for frames in (range(frame + 1, len(self.planes)), range(frame - 1, -1, -1)):
            yield from self._one_way(frame, place, around, frames)

    def _one_way(
        self, before: int, place: np.ndarray, around: np.ndarray, frames: range
    ) -> Iterator[tuple[int, np.ndarray | None]]:
        missed = 0
        for frame in frames:
            field, seen = self._field(place), None
            linker = Linker(field, self.radius, self.aspect)
            linker.link(before, self.planes[before], np.vstack([place, around[~self._near(around, place)]]))
            found = self._junctions(frame, field)
            tracks = linker.link(frame, self.planes[frame], found)
            if (carried := linker.place_of(0)) is not None:  # else the frame is spoilt, and is passed over
                seen = carried if 0 in tracks else self._undetected(frame, carried, found)
                before, place, around = frame, carried if seen is None else seen, found
            yield frame, seen
            missed = 0 if seen is not None else missed + 1
            if missed > MOST_MISSED or not self._inside(place):
                return

    def _undetected(self, frame: int, place: np.ndarray, others: np.ndarray) -> np.ndarray | None:
        centre = self.confirm(self.planes[frame], place) if self._inside(place) else None
        return None if centre is None or self._near(others, centre).any() else centre

    def _field(self, place: np.ndarray) -> Field:
        return Field.around(place[None], tuple(self.planes[0].shape), self.radius, self.aspect)

    def _junctions(self, frame: int, field: Field) -> np.ndarray:
        window = tuple(map(slice, field.corner, field.corner + field.shape * field.bins))
        return field.corner + self.detect(np.asarray(self.planes[frame][window]))

    def _near(self, places: np.ndarray, place: np.ndarray) -> np.ndarray:
        return np.hypot(*((places - place) * (self.aspect, 1)).T) < SAME_JUNCTION * self.radius

    def _inside(self, place: np.ndarray) -> bool:
        return bool(((place >= 0) & (place <= np.subtract(self.planes[0].shape, 1))).all())
