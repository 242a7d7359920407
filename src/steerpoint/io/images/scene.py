"""What every reader returns."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Scene:
    """One image of a file, at full resolution."""

    source: Any  # has shape and dtype, and reads pixels when it is indexed by integers and slices
    axes: str  # a letter an axis: T, Z, C, Y, X, S for colour samples, and any other where it is not known
    pixel_size: tuple[float, float] | None = None  # (y, x) in µm
    channel_names: tuple[str, ...] = ()
    coarser: tuple[Any, ...] = ()  # the lower levels of a pyramid, for display
    files: tuple[Path, ...] = ()  # of a data set that may span several, in the order of their planes


Scenes = list[tuple[str, Callable[[], Scene]]]  # each scene's name, and the function that opens it


def valid_pixel_size(y: float | None, x: float | None) -> tuple[float, float] | None:
    """(y, x) if both are real sizes; files that lack them hold zeros, NaN or nothing."""
    if y is None or x is None or not (0 < y < math.inf and 0 < x < math.inf):
        return None
    return float(y), float(x)


def warn_if_unequal(y: float, x: float, name: str) -> None:
    """For pixel sides that come with no unit. They are no pixel size, but unequal ones change the angles."""
    if valid_pixel_size(y, x) and not math.isclose(y, x, rel_tol=1e-3):
        warnings.warn(
            f"{name} gives pixels of {y:g} by {x:g} with no unit of length, so they are taken as square. "
            "For angles in the specimen, give --pixel-size.",
            stacklevel=2,
        )
