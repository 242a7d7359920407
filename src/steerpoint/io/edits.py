"""Corrections by hand, in the form in which they are saved beside results."""

import math
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from steerpoint.junctions.arms import ARM_COUNTS

_DIRECTIONS = ("start_deg", "dragged_deg", "rejected_deg")


@dataclass(frozen=True)
class Edit:
    """What the user has said of one junction.

    Arms are known by their directions, which outlast a change of settings as their numbers do not.
    """

    arms: int | None = None  # in place of the setting
    start_deg: tuple[float, ...] = ()  # where the fits of its arms start
    dragged_deg: tuple[float, ...] = ()  # those of them that the user pointed out
    rejected_deg: tuple[float, ...] = ()
    pinned: bool = False  # whether the point is the centre

    def __post_init__(self) -> None:
        most = ARM_COUNTS[-1]
        if (self.arms is not None and self.arms not in ARM_COUNTS) or len(self.start_deg) > most:
            count = len(self.start_deg) if self.arms is None else self.arms
            raise ValueError(f"A junction can have {ARM_COUNTS[0]} to {most} arms, not {count!r}.")
        if not isinstance(self.pinned, bool):
            raise ValueError(f"Expected pinned to be true or false, got {self.pinned!r}.")
        for name in _DIRECTIONS:
            directions = getattr(self, name)
            if isinstance(directions, str) or not all(math.isfinite(angle) for angle in directions):
                raise ValueError(f"Expected {name} to be a list of angles, got {directions!r}.")
            object.__setattr__(self, name, tuple(float(angle) for angle in directions))
        object.__setattr__(self, "arms", self.arms and int(self.arms))

    def __bool__(self) -> bool:
        return bool(self.arms or self.start_deg or self.rejected_deg or self.pinned)


class SavedEdit(NamedTuple):
    """An edit, and the rows that it belongs to. One point's number can recur in each plane."""

    point: int
    frame: int
    z: int | None
    edit: Edit

    def to_dict(self) -> dict[str, Any]:
        return {"point": self.point, "frame": self.frame, "z": self.z} | asdict(self.edit)

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> "SavedEdit":
        values = dict(record)
        point, frame, z = (values.pop(name) for name in ("point", "frame", "z"))
        return cls(int(point), int(frame), None if z is None else int(z), Edit(**values))
