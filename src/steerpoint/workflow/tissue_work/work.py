"""The traced planes of one image, and the changes to them that can be undone."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from steerpoint.io.settings import Settings
from steerpoint.io.tissue import TissuePlane, Traced, load_traced
from steerpoint.mechanics.forces import Forces
from steerpoint.workflow.work.history import History
from steerpoint.workflow.work.source import Plane

_PLANES_AT_HAND = 4  # the one on view, and those that an undo or a step of the slider brings back


class KeptPlane:
    """A network that takes little memory: it stays in its file, or else its labels are kept as runs.

    A film and its history hold hundreds of these, and a label image is most of each.
    """

    _rest: Traced  # with no labels

    def __init__(self, content: Traced | Path, settings: Settings, *, awaits_forces: bool = False) -> None:
        self.settings = settings  # with which it was traced
        self.awaits_forces = awaits_forces  # an edit has taken them away, and they are to be inferred again
        self.path = content if isinstance(content, Path) else None
        if not isinstance(content, Path):
            self._pack(content)

    def load(self) -> Traced:
        return _loaded(self)

    def give_forces(self, forces: Forces) -> None:
        """They complete the edit that made this plane, so they are no step of their own."""
        self._rest, self.awaits_forces = Traced(self._rest.network, forces), False
        _loaded.cache_clear()

    def leave_file(self) -> None:
        """Read it in, before its file is replaced."""
        if self.path is not None:
            self._pack(load_traced(self.path))
            self.path = None

    def _pack(self, traced: Traced) -> None:
        labels = traced.network.labels.ravel()
        firsts = np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])
        self._runs = labels[firsts], np.diff(np.r_[firsts, labels.size]).astype(np.uint32)
        self._rest = Traced(replace(traced.network, labels=labels[:0].copy()), traced.forces)

    def read(self) -> Traced:
        """As `load`, for a pass through many planes: it does not push out those at hand."""
        if self.path is not None:
            return load_traced(self.path)
        network, forces = self._rest
        return Traced(replace(network, labels=np.repeat(*self._runs).reshape(network.shape)), forces)


_loaded = lru_cache(maxsize=_PLANES_AT_HAND)(KeptPlane.read)


class TissueWork:
    """`planes` is replaced at each change, so whoever holds the old mapping can go on using it."""

    def __init__(self) -> None:
        self.planes: Mapping[Plane, KeptPlane] = {}
        self.problem = ""  # why there are no pixels to fit, if saved results came without their image
        self.folder: Path | None = None  # where it was last saved, or opened from
        self.saved_in: dict[Path, list[TissuePlane]] = {}  # what it last wrote to each folder
        self.as_saved: Mapping[Plane, KeptPlane] = self.planes

    @property
    def unsaved(self) -> bool:
        return self.planes != self.as_saved

    def change(self, planes: Mapping[Plane, KeptPlane], label: str, history: History) -> None:
        """Put these planes in, as one step."""
        before = {plane: self.planes.get(plane) for plane in planes}
        history.record(label, partial(self._put, before), partial(self._put, planes))
        self._put(planes)

    def _put(self, planes: Mapping[Plane, KeptPlane | None]) -> None:
        self.planes = {plane: kept for plane, kept in {**self.planes, **planes}.items() if kept is not None}


def has_tensions(traced: Traced) -> bool:
    return traced.forces is not None and bool(traced.forces.tensions["tension"].notna().any())
