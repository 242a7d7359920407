"""What every reader returns."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from steerpoint.core.limits import MAX_DECODED_PIXELS, MAX_PLANE_PIXELS, MAX_PLANES

_SQUARE_WITHIN = 1e-3  # sides that differ by less turn no angle by more than 0.03°


class Refused(ValueError):
    """The file was understood, and no other library should try it: it might show a part as the whole."""


@dataclass(frozen=True)
class Calibration:
    """Where a scene's pixels lie in the specimen, by the letters of its axes."""

    steps: Mapping[str, float] = field(default_factory=dict)  # µm along Z, Y and X; seconds along T
    origin: Mapping[str, float] = field(default_factory=dict)  # the index at which the coordinate is 0
    bare_steps: Mapping[str, float] = field(default_factory=dict)  # those that come with no known unit
    unit: float = 1.0  # in µm, the length that the file counts in, and so Fiji's tables of it
    imagej: bool = False  # ImageJ puts z-planes one unit apart unless the file says otherwise
    y_up: bool = False  # ImageJ's "Invert Y coordinates"

    def __post_init__(self) -> None:
        for name in ("steps", "bare_steps"):  # files that lack a size hold zero, NaN or nothing
            real = {a: float(step) for a, step in getattr(self, name).items() if 0 < (step or 0) < math.inf}
            object.__setattr__(self, name, real)

    @property
    def pixel_size(self) -> tuple[float, float] | None:
        return (self.steps["Y"], self.steps["X"]) if {"Y", "X"} <= set(self.steps) else None

    def relabelled(self, stored: str, meant: str) -> "Calibration":
        """For axes that the file calls `stored` and that are `meant`. A length stays with its own axis."""
        pairs = list(zip(stored, meant, strict=True))
        former = {new: old for old, new in pairs if old in "ZYX" and new in "ZYX"}
        former = {a: a for a in "TZYX" if a not in former.values()} | former

        def follow(values: Mapping[str, float]) -> dict[str, float]:
            return {new: values[old] for new, old in former.items() if old in values}

        moved = {name: follow(getattr(self, name)) for name in ("steps", "origin", "bare_steps")}
        return replace(self, y_up=self.y_up and former.get("Y") == "Y", **moved)  # type: ignore[arg-type]

    def as_section(self, axis: str) -> "Calibration":
        """For a picture whose `axis`, Y or X, runs in depth, though the file does not call it Z."""
        if "Z" in self.steps and self.pixel_size and math.isclose(*self.pixel_size, rel_tol=_SQUARE_WITHIN):
            return replace(self, steps={**self.steps, axis: self.steps["Z"]})
        return self  # unequal sides were set for this section, as ImageJ's Reslice does

    def warn_if_unequal(self, name: str) -> None:
        """Pixel sides that come with no unit are no pixel size, but unequal ones change the angles."""
        y, x = (self.bare_steps.get(axis) for axis in "YX")
        if y and x and not math.isclose(y, x, rel_tol=_SQUARE_WITHIN):
            warnings.warn(
                f"{name} gives pixels of {y:g} by {x:g} with no unit of length, so they are taken as square. "
                "For angles in the specimen, give --pixel-size.",
                stacklevel=2,
            )


@dataclass(frozen=True)
class Scene:
    """One image of a file, at full resolution."""

    source: Any  # has shape and dtype, and reads pixels when it is indexed by an integer or a slice an axis
    axes: str  # a letter an axis: T, Z, C, Y, X, S for colour samples, and any other where it is not known
    calibration: Calibration = field(default_factory=Calibration)
    channel_names: tuple[str, ...] = ()
    coarser: tuple[Any, ...] = ()  # the lower levels of a pyramid, for display
    palette: Any = None  # of an indexed-colour image: red, green and blue for each value of `source`
    main_colour: int | None = None  # the one that holds all the brightness, where that is known


class Entry(NamedTuple):
    """A scene that a file offers."""

    name: str
    open: Callable[[], Scene]
    files: tuple[Path, ...] = ()  # in a data set that spans several: those with its planes, in their order
    master: Path | None = None  # the file that describes the set, if the others only point to it


def check_size(plane: Sequence[int], planes: int = 1, piece: Sequence[int] = ()) -> None:
    """Refuse sizes past the limits, from the header alone. `piece` is what must be decoded at once."""
    for sides, limit, what in (
        (plane, MAX_PLANE_PIXELS, "a plane"),
        (piece, MAX_DECODED_PIXELS, "a piece that must be decoded whole"),
    ):
        if math.prod(sides) > limit:
            size = " × ".join(f"{side:,}" for side in sides)
            advice = ". Save it as a tiled TIFF or as OME-Zarr" if limit == MAX_DECODED_PIXELS else ""
            raise Refused(f"it claims {size} pixels for {what}, and the limit is {limit:,}{advice}")
    if planes > MAX_PLANES:
        raise Refused(f"it claims {planes:,} planes, and the limit is {MAX_PLANES:,}")
