"""The user's points. Each keeps its identity, and so its edit, as others come and go."""

from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from steerpoint.io.edits import Edit

Key = tuple[float, ...]
NO_EDIT = Edit()
_KEY_DECIMALS = 7  # a trip through a layer's transform and back changes only later digits
_NOWHERE = -1e9


def keys(positions: np.ndarray) -> list[Key]:
    """Positions in a form for sets. NaN equals nothing, so it becomes a place outside every image."""
    return list(
        map(tuple, np.where(np.isfinite(positions), positions, _NOWHERE).round(_KEY_DECIMALS).tolist())
    )


@dataclass(frozen=True, eq=False)
class Points:
    """Never changed, so that to undo is to go back to an earlier one."""

    positions: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))  # (..., y, x) in pixels
    ids: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    detected: frozenset[int] = frozenset()  # put there by Detect, and not touched since
    dismissed: frozenset[Key] = frozenset()  # where the user deleted a detection, or moved one from
    edits: Mapping[int, Edit] = field(default_factory=dict)  # by identity

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def keys(self) -> list[Key]:
        return keys(self.positions)

    @cached_property
    def places(self) -> dict[int, int]:
        """Each identity's place in the list."""
        return {identity: place for place, identity in enumerate(self.ids.tolist())}

    def edit(self, point: int) -> Edit:
        return self.edits.get(int(self.ids[point]), NO_EDIT)

    def edited(self, point: int, edit: Edit) -> "Points":
        identity = int(self.ids[point])
        edits = {key: value for key, value in {**self.edits, identity: edit}.items() if value}
        return replace(self, edits=edits, detected=self.detected - {identity})

    def places_of(self, positions: np.ndarray) -> np.ndarray:
        """For a changed list of positions, each one's place in this list; -1 if it is new.

        napari's events do not tell: they give negative indices for added points, and none for pasted ones.
        """
        waiting: dict[Key, deque[int]] = defaultdict(deque)
        for place, key in enumerate(self.keys):
            waiting[key].append(place)
        places = np.array([waiting[key].popleft() if waiting[key] else -1 for key in keys(positions)], int)
        if len(positions) == len(self):  # then one that stands where a lost one stood in the list has moved
            own = np.arange(len(self))
            places = np.where((places < 0) & ~np.isin(own, places), own, places)
        return places

    def rearranged(self, positions: np.ndarray, ids: np.ndarray, reach: float) -> "Points":
        """After the user added, moved or deleted some. One moved past `reach` is on another junction."""
        now = Points(positions, ids)
        detected, dismissed, edits = set(), set(self.dismissed), {}
        for identity in self.detected:
            before, place = self.keys[self.places[identity]], now.places.get(identity)
            if place is not None and now.keys[place] == before:
                detected.add(identity)
            else:
                dismissed.add(before)
        for identity, edit in self.edits.items():
            if identity in now.places:
                step = positions[now.places[identity]] - self.positions[self.places[identity]]
                if np.linalg.norm(step) <= reach:
                    edits[identity] = edit
        return Points(positions, ids, frozenset(detected), frozenset(dismissed), edits)
