"""What every reader returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

UNKNOWN_AXIS = "Q"


@dataclass(frozen=True)
class Scene:
    """One image of a file, at full resolution."""

    source: Any  # has shape and dtype, and reads pixels when it is indexed by integers and slices
    axes: str  # a letter an axis: T, Z, C, Y, X, S for colour samples, and any other where it is not known
    pixel_size: tuple[float, float] | None = None  # (y, x) in µm
    channel_names: tuple[str, ...] = ()
    coarser: tuple[Any, ...] = ()  # the lower levels of a pyramid, for display


Scenes = list[tuple[str, Callable[[], Scene]]]  # each scene's name, and the function that opens it


def unlabelled_axes(shape: tuple[int, ...]) -> str:
    """The axes of an array that names none: rows and columns are last, or just before a few colours."""
    last = "YXS" if len(shape) > 2 and shape[-1] <= 4 < min(shape[-3:-1]) else "YX"
    return last.rjust(len(shape), UNKNOWN_AXIS)


def valid_pixel_size(y: float | None, x: float | None) -> tuple[float, float] | None:
    """(y, x) if both are real sizes; files that lack them hold zeros, NaN or nothing."""
    if y is None or x is None or not (0 < y < math.inf and 0 < x < math.inf):
        return None
    return float(y), float(x)
