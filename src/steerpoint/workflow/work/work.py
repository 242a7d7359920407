"""The user's work on one image: points, edits, region, settings, results and undo."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.core.planes import name_planes, plane_columns
from steerpoint.io.edits import Edit, SavedEdit
from steerpoint.io.results import Source as SavedSource
from steerpoint.io.results import tidy_table
from steerpoint.io.settings import Settings, pixel_size_um
from steerpoint.stats.places import within_regions
from steerpoint.workflow.building import join_rows
from steerpoint.workflow.work import detections
from steerpoint.workflow.work.corrections import REJECTED, hint_of, mark_edits
from steerpoint.workflow.work.history import History
from steerpoint.workflow.work.measurements import Measurements, Request, blank_table
from steerpoint.workflow.work.points import Points, keys
from steerpoint.workflow.work.regions import Outlines, Region
from steerpoint.workflow.work.saved import Saved
from steerpoint.workflow.work.source import Plane, Source

# Settings that change no fit in a given source.
_LEAVE_FITS = {"sensitivity": 0.5, "detect_by": "junctions", "frames": None, "scene": None, "channel": None}

FIRST_SETTINGS = Settings(arms="auto", polarity="auto")  # real junctions are no regular Ys


def for_next_image(settings: Settings, same_file: bool) -> Settings:
    """Without what was chosen for one image, and would mislead in another."""
    settings = replace(settings, channel=None)
    return settings if same_file else replace(settings, polarity="auto", pixel_aspect=None)


def same_fits(one: Settings, other: Settings) -> bool:
    return replace(one, **_LEAVE_FITS) == replace(other, **_LEAVE_FITS)  # type: ignore[arg-type]


class Work:
    """Nothing here takes long but `measure`. A window runs `missing` through `measurements` in a worker.

    A `point` is a place in the list of points, as in the table. `points.ids` are their lasting identities.
    """

    def __init__(self, settings: Settings, source: Source | None = None) -> None:
        self.settings, self.points, self.history = settings, Points(), History()
        self.source: Source | None = None
        self.measurements: Measurements | None = None
        self.region: Region | None = None
        self.saved: Saved | None = None  # what it was opened from
        self.found: detections.Found = {}
        self.attached: dict[str, Any] = {}  # what other parts keep for this image, such as its tissue
        self.annotate: Callable[[pd.DataFrame], pd.DataFrame] | None = None  # adds columns, such as tracks
        self._next_id = 0
        self._as_saved: tuple[Points, pd.DataFrame] | None = None
        self.use(source)

    @classmethod
    def reopened(cls, saved: Saved, axes: str) -> "Work":
        """Saved rows stand as they are until their point, its edit or a setting changes."""
        work = cls(saved.settings)
        work.saved, work.points = saved, saved.points(axes)
        work._as_saved, work._next_id = (work.points, saved.as_measured(axes)), len(work.points)
        work.region = Outlines(saved.source.outlines) if saved.source.outlines else None
        return work

    def use(self, source: Source | None) -> None:
        """Measure the points in this image."""
        before, self.source = self.source, source
        if source is None or before is None or source.identity is None or source.identity != before.identity:
            self.found = {}
            self._start_again()

    def set_settings(self, settings: Settings) -> None:
        before, self.settings = self.settings, settings
        if not same_fits(before, settings):
            self._start_again()

    @property
    def fits_are_saved(self) -> bool:
        """Whether the image and the settings are those of the saved rows."""
        saved, source = self.saved, self.source
        if saved is None or source is None or not saved.is_of(source):
            return False
        now, then = (
            pixel_size_um(self.settings, own) or 0 for own in (source.pixel_size_um, saved.source.pixel_size)
        )
        return same_fits(source.complete(self.settings), saved.settings) and np.allclose(
            now, then, rtol=1e-9, atol=0
        )

    @property
    def untouched(self) -> bool:
        """Whether the saved rows still say all."""
        if self.saved is None or self._as_saved is None or self.annotate is not None:
            return False
        points, outlines = self._as_saved[0], self.saved.source.outlines
        same_points = (self.points.keys, self.points.edits) == (points.keys, points.edits)
        same_region = self.region == (Outlines(outlines) if outlines else None)
        return same_points and same_region and (self.source is None or self.fits_are_saved)

    def _start_again(self) -> None:
        self.measurements = None if self.source is None else Measurements(self.source, self.settings)
        if self.measurements is not None and self._as_saved is not None and self.fits_are_saved:
            points, table = self._as_saved
            fits = self._fits(points)
            for identity, edit in points.edits.items():
                if edit.rejected_deg and "arm" in table:  # the status that the fit gave is not saved
                    fits[identity] = (points.keys[identity], edit)
            self.measurements.add((fits, table))

    # Changes. Each is one step of the history.

    def change_points(self, points: Points, label: str) -> None:
        self._set("points", points, label)

    def set_region(self, region: Region | None) -> None:
        if region != self.region:
            self._set("region", region, "Change region")

    def attach(self, name: str, value: Any, label: str) -> None:
        """Keep some other part's state. It must never be changed in place."""
        steps = (partial(self.attached.__setitem__, name, v) for v in (self.attached.get(name), value))
        self.history.record(label, *steps)
        self.attached[name] = value

    def _set(self, name: str, value: Any, label: str) -> None:
        self.history.record(label, *(partial(setattr, self, name, v) for v in (getattr(self, name), value)))
        setattr(self, name, value)

    def place_points(self, positions: np.ndarray, label: str | None = None) -> None:
        """The user has added, moved or deleted points, and these are now all their positions."""
        before = self._points_along(positions.shape[1])
        places = before.places_of(positions)
        new = places < 0
        ids = np.append(before.ids, -1)[places]
        ids[new] = self._next_id + np.arange(new.sum())
        self._next_id += int(new.sum())
        if keys(positions) != before.keys:
            deleted = len(before) - (~new).sum()
            count, verb = (new.sum(), "Add") if new.any() else (deleted, "Delete") if deleted else (1, "Move")
            label = label or (f"{verb} point" if count == 1 else f"{verb} {count:,} points")
            self.change_points(before.rearranged(positions, ids, self._reach()), label)

    def _points_along(self, ndim: int) -> Points:
        """The points. While there are none, they take on any number of axes."""
        if not len(self.points) and self.points.positions.shape[1] != ndim:
            self.points = Points(np.empty((0, ndim)))
        return self.points

    def carry_points(self, positions: np.ndarray) -> None:
        """The same points lie elsewhere, since a layer or a slider has moved. That is no step."""
        before = self.points.positions
        if before.shape[1] != positions.shape[1] or keys(before[:, -2:]) != keys(positions[:, -2:]):
            if len(before):
                self.history.clear()  # its positions no longer mean the same places
        elif keys(positions) == self.points.keys:
            return
        self.points = replace(self.points, positions=positions)

    def edit(self, point: int, edit: Edit, label: str) -> None:
        if self.settings.arms is None:
            raise ValueError("Only free arms can be corrected. Choose them under Pattern.")
        if edit != self.points.edit(point):
            self.change_points(self.points.edited(point, edit), label)

    def place_detections(self, found: detections.Found | None = None) -> int:
        """Take a search's candidates, or with None a new sensitivity. Returns how many detections there are.

        In the planes just searched, detections that were deleted come back.
        """
        self.found |= found or {}
        if not self.found:
            return len(self.points.detected)
        before = self._points_along(2 + len(next(iter(self.found), ())))
        dismissed = frozenset(key for key in before.dismissed if key[:-2] not in (found or ()))
        points = replace(before, dismissed=dismissed)
        points = detections.merge(
            points, self.found, self.settings.sensitivity, self._marked(), self._next_id
        )
        self._next_id += len(points)
        if points.keys != before.keys:
            self.change_points(points, "Detect")
        return len(points.detected)

    def _marked(self) -> np.ndarray:
        """Where the user's points lie, and the centres fitted to them: a click may be off its junction."""
        positions, table = self.points.positions, self.table()[0]
        own = np.flatnonzero(~np.isin(self.points.ids, list(self.points.detected)))
        fitted = table[table["point"].isin(own)].drop_duplicates("point")
        centres = positions[fitted["point"].to_numpy(int)]
        centres[:, -2:] = fitted[["y", "x"]]
        return np.vstack([positions[own], centres])

    def _reach(self) -> float:
        """A point that moves less than half the radius is on the same junction."""
        radius = self.table()[0]["radius"].median() if self.points.edits else np.nan
        return radius / 2 if np.isfinite(radius) else np.inf

    # Results

    def _edits_in_force(self, points: Points) -> dict[int, Edit]:
        """By place. Those of free arms wait while a fixed pattern is measured."""
        if self.settings.arms is None:
            return {}
        return {points.places[identity]: edit for identity, edit in points.edits.items()}

    def _fits(self, points: Points) -> list[Hashable]:
        fits: list[Hashable] = [(key, None) for key in points.keys]
        for point, edit in self._edits_in_force(points).items():
            as_saved = (points.keys[point], edit)
            known = self.measurements is not None and as_saved in self.measurements
            fits[point] = as_saved if known else (points.keys[point], hint_of(edit))
        return fits

    def request(self, point: int) -> Request:
        hint = None if self.settings.arms is None else hint_of(self.points.edit(point))
        return Request((self.points.keys[point], hint), self.points.positions[point])

    def missing(self) -> list[Request]:
        """The distinct fits that have no rows yet."""
        if self.measurements is None:
            return []
        lacking: dict[Any, int] = {
            fit: point for point, fit in enumerate(self._fits(self.points)) if fit not in self.measurements
        }
        return [Request(fit, self.points.positions[point]) for fit, point in lacking.items()]

    def measure(self) -> pd.DataFrame:
        """Make the missing fits here and now, and return the table."""
        if self.measurements is not None and (missing := self.missing()):
            for _, chunk in self.measurements.measure(missing):
                self.measurements.add(chunk)
        return self.table()[0]

    def table(self) -> tuple[pd.DataFrame, np.ndarray]:
        """The rows that are known, as `measure` gives them, and for each a number that changes if it does."""
        if self.measurements is None:
            return blank_table(), np.empty(0, int)
        table, row_ids = self.measurements.table(self._fits(self.points))
        if len(table) and self.saved is not None:
            table = self.saved.carry_columns(table, self.points.ids[table["point"]])
        if len(table) and (edits := self._edits_in_force(self.points)):
            table = mark_edits(table, edits)
        if len(table) and self.region is not None:
            table["region"] = self.region.at(table[[*plane_columns(table), "y", "x"]].to_numpy(float))
        elif self.saved is not None and self.saved.source.outlines:
            table = table.drop(columns="region", errors="ignore")
        if len(table) and self.annotate is not None:
            table = self.annotate(table)
        return table, 2 * row_ids + (table["status"] == REJECTED).to_numpy(bool)

    def doubts(self, plane: Plane) -> list[str]:
        """Sentences on sizes that may be wrong, or on the polarity."""
        return self.measurements.doubts(plane) if self.measurements else []

    def summary_table(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of `table` that count, with their planes named."""
        return name_planes(within_regions(table), self.source.plane_columns if self.source else [])

    def numbers(self) -> np.ndarray:
        """What each point is called in an export: its place, but a reopened one keeps its saved number."""
        if self.saved is None:
            return np.arange(len(self.points))
        old, ids = self.saved.first_rows["point"].to_numpy(int), self.points.ids
        new = ids >= len(old)
        return np.where(
            new, self.saved.last_number + np.cumsum(new), np.append(old, 0)[np.minimum(ids, len(old))]
        )

    def export(self, on_view: Plane | None = None) -> tuple[SavedSource, pd.DataFrame, Settings]:
        """The image, its tidy rows, and the settings with which the command gives them."""
        source, saved = self.source, self.saved
        if saved is not None and self.untouched:
            return saved.record, saved.rows, saved.settings
        if source is None:
            raise ValueError("Open an image first.")
        if missing := self.missing():
            raise ValueError(f"{len(missing):,} points of {source.name} are not measured yet.")
        file, on_view = source.file, on_view or (0,) * len(source.axes)
        settings = source.for_command(self.settings, on_view)
        about = SavedSource(file.path.name, file.scene, file.path) if file else SavedSource(source.name)
        table, numbers = self.table()[0], self.numbers()
        if saved is not None and saved.is_of(source):
            about = saved.source
        points = table["point"].to_numpy()
        table = table.assign(point=numbers[points])
        place = {"file": about.file, "scene": about.scene, "channel": source.channel(on_view)}
        rows = tidy_table(table, planes=source.plane_columns, **place)  # type: ignore[arg-type]
        if file is not None and isinstance(file.z, int) and "Z" in dict(file.layout):
            rows["z"] = pd.array([file.z] * len(rows), "Int64")
        edits = self._saved_edits(rows, points)
        if saved is not None and about is saved.source:
            rows = join_rows([rows, saved.rows[saved.rows[["y", "x"]].isna().any(axis=1)]])
        outlines = self.region.outlines if isinstance(self.region, Outlines) else ()
        size = pixel_size_um(settings, source.pixel_size_um)
        about = replace(about, pixel_size=size, edits=edits, outlines=outlines, origin=self._origin())
        return about, rows, settings

    def _origin(self) -> str | None:
        """Whether the points were detected, given by the user, or both. Older results do not tell."""
        points = self.points
        if self.saved is None:
            if not points.detected:
                return "given"
            by_hand = points.dismissed or len(points.detected | set(points.edits)) < len(points)
            return "both" if by_hand else "detected"
        origin = self.saved.source.origin
        same_points = set(points.ids.tolist()) == set(range(len(self.saved.first_rows)))
        still_given = origin == "given" and not points.detected
        return origin if origin is None or same_points or still_given else "both"

    def _saved_edits(self, rows: pd.DataFrame, points: np.ndarray) -> tuple[SavedEdit, ...]:
        edits = []
        for identity, edit in sorted(self.points.edits.items()):
            number, frame, z = rows.iloc[np.searchsorted(points, self.points.places[identity])][
                ["point", "frame", "z"]
            ]
            edits.append(SavedEdit(int(number), int(frame), None if pd.isna(z) else int(z), edit))
        return tuple(edits)
