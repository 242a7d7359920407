"""One image of saved results, as points with their edits and rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from steerpoint.core.angles import wrap
from steerpoint.core.planes import number_planes
from steerpoint.core.table import ARM_COLUMNS, COLUMN_MEANINGS
from steerpoint.io.edits import Edit
from steerpoint.io.images import PLANE_COLUMNS, Image, ImageFile
from steerpoint.io.results import Source as SavedSource
from steerpoint.io.settings import Settings
from steerpoint.workflow.work.corrections import SAME_ARM_DEG
from steerpoint.workflow.work.points import Points
from steerpoint.workflow.work.source import Source

_PLACES = ("file", "scene", "channel", *PLANE_COLUMNS.values())
_OF_THE_IMAGE = ("condition", "specimen")  # columns that a new point has in common with the others


@dataclass(frozen=True, eq=False)
class Saved:
    """A saved point lies at its fitted centre, and its identity is its place in the saved order."""

    source: SavedSource
    rows: pd.DataFrame  # tidy, as in the file, and of one channel
    settings: Settings
    last_number: int  # the highest `point` of the image, in any channel

    def __post_init__(self) -> None:
        for name in ("point", "y", "x", "angle_deg", "status"):
            if name not in self.rows:
                raise ValueError(f"Expected saved results to have the column {name!r}, but it is gone.")

    @property
    def record(self) -> SavedSource:
        """`source`, with only the edits of this channel's points."""
        points = set(self.rows["point"]) if self.source.edits else ()
        return replace(self.source, edits=tuple(edit for edit in self.source.edits if edit.point in points))

    @property
    def channel(self) -> int | None:
        channels = self.rows.get("channel", pd.Series()).dropna()
        return int(channels.iloc[0]) if len(channels) else None

    def read_image(self) -> Image:
        """The scene, channel and z that were measured."""
        if self.source.path is None:
            raise FileNotFoundError(f"The results do not say where {self.source.file} is.")
        channel = self.settings.channel if self.channel is None else self.channel
        return ImageFile(self.source.path).read(
            replace(self.settings, scene=self.source.scene, channel=channel)
        )

    def is_of(self, source: Source) -> bool:
        file, path = source.file, self.source.path
        if file is None or path is None or file.path.resolve() != path.resolve():
            return False
        return (file.scene, file.z) == (self.source.scene, self.settings.z) and self.channel in (
            None,
            file.channel,
        )

    @cached_property
    def placed(self) -> pd.DataFrame:
        """The rows that have a position, in the order of their points, with the identity as `id`."""
        rows = self.rows.dropna(subset=["y", "x"])
        naming = [name for name in ("point", *PLANE_COLUMNS.values()) if name in rows]
        ids = rows.groupby(naming, sort=False, dropna=False).ngroup()
        return rows.assign(id=ids).sort_values("id", kind="stable", ignore_index=True)

    @cached_property
    def first_rows(self) -> pd.DataFrame:
        return self.placed.drop_duplicates("id", ignore_index=True)

    @cached_property
    def edits(self) -> dict[int, Edit]:
        """By identity. That of a point whose rows were deleted in a spreadsheet is dropped."""
        saved = {edit[:3]: edit.edit for edit in self.source.edits}
        if not saved:
            return {}
        named = self.first_rows.reindex(columns=["point", "frame", "z"]).fillna({"frame": 0})
        names = (tuple(None if pd.isna(n) else int(n) for n in row) for row in named.itertuples(index=False))
        return {identity: saved[name] for identity, name in enumerate(names) if name in saved}

    def guessed_axes(self) -> str:
        """The axes before Y and X, for when the image cannot be read."""
        return "".join(a for a, name in PLANE_COLUMNS.items() if name in self.rows and self.rows[name].any())

    def points(self, axes: str) -> Points:
        for name in (PLANE_COLUMNS[axis] for axis in axes):
            if name not in self.rows:
                raise ValueError(f"Expected saved results to have the column {name!r}, but it is gone.")
        positions = self.first_rows[[*(PLANE_COLUMNS[axis] for axis in axes), "y", "x"]].to_numpy(float)
        return Points(positions, np.arange(len(positions)), edits=self.edits)

    def as_measured(self, axes: str) -> pd.DataFrame:
        """The rows in the form that `measure` gives."""
        rows = number_planes(self.placed, [PLANE_COLUMNS[axis] for axis in axes])
        rows = rows.assign(point=rows["id"])
        unused = {*_PLACES, "id", "edit", *self._own_columns}
        of_others = (
            "y_um",
            "x_um",
            *(ARM_COLUMNS * (self.settings.arms is None)),
        )
        unused |= {name for name in of_others if name in rows and rows[name].isna().all()}
        rows = rows[list(dict.fromkeys(["point", *(name for name in rows if name not in unused)]))]
        return rows.astype({"arm": int}) if "arm" in rows and rows["arm"].notna().all() else rows

    @cached_property
    def _own_columns(self) -> list[str]:
        """Those that no fit gives, such as a condition, a track or the user's notes."""
        fitted = {*COLUMN_MEANINGS, *_PLACES, "edit"} - {*_OF_THE_IMAGE, "track", "arm_track"}
        return [name for name in self.rows if name not in fitted]

    def carry_columns(self, table: pd.DataFrame, ids: np.ndarray) -> pd.DataFrame:
        """`table` with the saved rows' own columns. A value of one arm goes to the arm in its direction."""
        if not self._own_columns or self.placed.empty:
            return table
        old = self.placed
        pairs = pd.DataFrame({"id": ids, "new": np.arange(len(table))}).merge(old[["id"]].reset_index())
        gaps = (
            table["angle_deg"].to_numpy(float)[pairs["new"]]
            - old["angle_deg"].to_numpy(float)[pairs["index"]]
        )
        pairs = pairs.assign(gap=np.abs(wrap(gaps, 360))).sort_values("gap", kind="stable")
        pairs = pairs.drop_duplicates("new").set_index("new").reindex(range(len(table)))
        carried = {}
        for name in self._own_columns:
            column = old[name].astype("Int64") if old[name].dtype.kind in "iu" else old[name]
            values = column.reindex(pairs["index"]).reset_index(drop=True)
            if name in _OF_THE_IMAGE:
                values = values.fillna(column.iloc[0])
            elif column.groupby(old["id"]).nunique().max() > 1:
                values = values.where(pairs["gap"] <= SAME_ARM_DEG)
            carried[name] = values.fillna(-1).astype(int) if name in ("track", "arm_track") else values
        return table.assign(**carried)
