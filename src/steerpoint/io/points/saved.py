"""What every reader of points returns."""

from dataclasses import dataclass, field

import pandas as pd

IMAGE_UNIT = "the image's unit"  # for a tool that always counts in it, and does not say so


@dataclass(frozen=True)
class SavedPoints:
    """The points of one file, before an image gives them their pixels and planes.

    `numbers` has y and x, and whichever of these the file gives: frame, z and stack_index (ImageJ's count
    through channels, z and frames), all from 0; plane_0, plane_1, ...; time in seconds; and depth.
    """

    name: str  # the file's
    numbers: pd.DataFrame
    units: dict[str, str] = field(default_factory=dict)  # of y, x and depth, where the file states them
    headers: dict[str, str] = field(default_factory=dict)  # what the file calls each of `numbers`
    others: pd.DataFrame = field(default_factory=pd.DataFrame)  # the text of its other columns
    from_imagej: bool = False  # a Results table, which follows a moved origin even in pixels
    from_corner: bool = False  # its tool counts from the image's corner, wherever the origin is
    pixel_centre: float = 0.0  # the coordinate of the first pixel's centre

    def called(self, column: str) -> str:
        """A column of `numbers`, for a message."""
        return f"column {self.headers.get(column, column)!r} of {self.name}"
