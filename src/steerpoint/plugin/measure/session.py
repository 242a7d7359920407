"""Keeps the user's work in step with napari's layers, and tells the panels when it changes."""

import time
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QObject, Signal

from steerpoint.io.edits import Edit
from steerpoint.io.results import Results
from steerpoint.io.settings import Settings
from steerpoint.plugin.layers.coordinates import (
    convert,
    snap_to_planes,
    to_world,
    transform_events,
    view_centre,
)
from steerpoint.plugin.layers.features import write_features
from steerpoint.plugin.layers.link import Link, holds_work, link_of, tie
from steerpoint.plugin.layers.overlays import planes_of
from steerpoint.plugin.layers.source import opened_as, source_of
from steerpoint.plugin.qt.controls import BREATH_MS, deferred
from steerpoint.plugin.qt.jobs import Jobs
from steerpoint.plugin.qt.messages import report, reporting
from steerpoint.workflow.work import Study, Work, fast_code
from steerpoint.workflow.work.measurements import Chunk, Measurements, Request, blank_table
from steerpoint.workflow.work.points import keys
from steerpoint.workflow.work.study import results_of
from steerpoint.workflow.work.work import FIRST_SETTINGS, for_next_image

_POINTS_A_SECOND = 1000  # a long job shows its results so far each second, and less often for long tables
_FEW_POINTS = 8  # so few need no progress bar
_MANY_POINTS = 2000  # the table of so many takes a tenth of a second
_SAME_PLACE = 1e-6  # pixels: what a trip through two layers' transforms may change


class Session(QObject):
    """Keeps `table` equal to the measurement of the points as they are now."""

    layers_changed = Signal()
    settings_changed = Signal()
    results_changed = Signal()
    selection_changed = Signal()
    plane_changed = Signal()
    history_changed = Signal()  # a step was taken, undone or redone

    def __init__(self, viewer: Any, parent: Any) -> None:
        super().__init__(parent)
        self.viewer = viewer
        self.image: Any = None
        self.points: Any = None
        self.table, self.row_ids = blank_table(), np.empty(0, int)
        self.trial = blank_table()  # a measurement made unasked, which shows the estimated sizes
        self.problem = ""  # why the points cannot be measured
        self.jobs = Jobs(self)
        self.jobs.stopped.connect(self._on_stopped)
        self._link = Link(Work(FIRST_SETTINGS))
        self._settings_for: tuple[Any, Any] | None = None  # the layer and file for which they were chosen
        self._skipped: set[Hashable] = set()  # fits that the user cancelled
        self._update_due = 0.0
        self._plane: tuple[int, ...] = ()
        self._connections: list[tuple[Any, Any]] = []
        self._timer = deferred(self, self.follow_points)  # gathers the several events of one edit

    @property
    def work(self) -> Work:
        return self._link.work

    @property
    def study(self) -> Study | None:
        """The opened results to which the points belong."""
        return self._link.study

    @property
    def settings(self) -> Settings:
        return self.work.settings

    @property
    def measurements(self) -> Measurements | None:
        return None if self.image is None else self.work.measurements

    @property
    def positions(self) -> np.ndarray:
        """The points in the image's pixels."""
        return self.work.points.positions

    @property
    def idle(self) -> bool:
        return self.jobs.idle and not self._timer.isActive()

    @property
    def unmeasured(self) -> int:
        return len(self.positions) - self.table["point"].nunique()

    @property
    def paused(self) -> bool:
        return bool(self._skipped and self.unmeasured)

    @property
    def selected(self) -> list[int]:
        chosen = () if self.points is None else self.points.selected_data
        return sorted(int(index) for index in chosen if index < len(self.positions))

    @property
    def selected_rows(self) -> pd.DataFrame:
        """The results of the selected point. Empty unless exactly one is selected, in the plane on view."""
        selected = self.selected
        return self._on_view(self.table[self.table["point"] == (selected[0] if len(selected) == 1 else -1)])

    @property
    def plane_on_view(self) -> tuple[int, ...]:
        if self.image is None or self.image.ndim == 2:
            return ()
        return tuple(int(index) for index in view_centre(self.image, self.viewer)[:-2])

    @property
    def table_on_view(self) -> pd.DataFrame:
        return self._on_view(self.table)

    def _on_view(self, rows: pd.DataFrame) -> pd.DataFrame:
        planes = planes_of(rows)
        return rows[(planes == self._plane).all(axis=1)] if planes.shape[1] == len(self._plane) > 0 else rows

    def summary_table(self) -> pd.DataFrame:
        """The rows inside the region, with their planes named."""
        return self.work.summary_table(self.table)

    def results(self) -> Results:
        """Those of every image of the opened results, or else of this image."""
        self.catch_up()
        return results_of(self.work, self.study, self.plane_on_view)

    def go_to(self, place: dict[int, float]) -> None:
        """Move the sliders and the view to these coordinates of the image, given by axis."""
        viewer, position = self.viewer, view_centre(self.image, self.viewer)
        position[list(place)] = list(place.values())
        world = np.array(viewer.dims.point)
        world[-self.image.ndim :] = to_world(position, self.image, viewer)
        moved = list(viewer.dims.not_displayed)
        if not np.allclose(world[moved], np.array(viewer.dims.point)[moved], rtol=1e-9, atol=0):
            viewer.dims.point = tuple(world)  # this slices every layer anew
        viewer.scene.camera.center = tuple(world[list(viewer.dims.displayed)])

    def size_in_use(self, name: str) -> float | None:
        """The radius or the line width. Estimates vary across an image, so the selected point's."""
        if given := getattr(self.settings, name):
            return given
        for rows in (self.selected_rows, self.table_on_view, self.trial):
            if name in rows and rows[name].notna().any():
                return float(rows[name].median())
        return None

    def require_measurements(self) -> Measurements:
        if self.measurements is None:
            raise ValueError(self.problem or "Open an image first.")
        return self.measurements

    # Layers and settings

    def use(self, image: Any, points: Any) -> None:
        """Measure these points in this image. Either may be None."""
        self.release()
        self.image, self.points = image, points
        self._link = self._link_for(image, points)
        if image is not None:
            events = (image.events.data, image.events.axis_labels, *transform_events(image))
            self._connections += [(event, self._read_image) for event in events]
            self._connections.append((self.viewer.dims.events.point, self._follow_sliders))
        if image is not None and points is not None:
            self._connections += [
                *((event, self._follow_soon) for event in (points.events.data, *transform_events(points))),
                (points.events.set_data, self._notice_paste),
                (points.selected_data.events.items_changed, self._on_selection),
            ]
        for event, callback in self._connections:
            event.connect(callback)
        self._read_image()
        self.layers_changed.emit()
        self.history_changed.emit()

    def _link_for(self, image: Any, points: Any) -> Link:
        """The points' own work if they have some. Settings go on to the next image, if they suit it."""
        if image is None or points is None:
            return Link(Work(self.settings))
        link, chosen_for = link_of(points), self._settings_for
        self._settings_for = image.unique_id, _file_of(image)
        if link is not None and link.image_id in (None, image.unique_id):
            chosen_for = None
        elif link is None or not holds_work(points):
            tie(points, link := Link(Work(self.settings)))
            if _shows_same_place(self.work, image):
                link.work.region = self.work.region
        if chosen_for is not None and chosen_for[0] != image.unique_id:
            same_file = chosen_for[1] is not None and chosen_for[1] == _file_of(image)
            link.work.set_settings(for_next_image(link.work.settings, same_file))
        link.image_id = image.unique_id
        return link

    def release(self) -> None:
        """Let go of the layers as they are, with their results."""
        if self._timer.isActive():
            self._read_points()
        for event, callback in self._connections:
            event.disconnect(callback)
        self._timer.stop()
        self.jobs.drop("measure", "trial", "explain", "detect")
        self.image, self.points, self._connections = None, None, []

    def change(self, **changes: Any) -> None:
        """Change some settings. A value that is not valid is reported, and changes nothing."""
        settings = self.settings
        with reporting():
            settings = replace(settings, **changes)
        self.set_settings(settings)

    def set_settings(self, settings: Settings) -> None:
        measurements, channel = self.work.measurements, self.settings.channel
        self.work.set_settings(settings)
        if self.image is None:
            self._settings_for = None  # they are meant for the image to come
        if measurements is None or channel != settings.channel:
            self._read_image()
        elif measurements is not self.work.measurements:
            self._start_again()
        else:
            self.settings_changed.emit()

    # Steps of the history

    def take_step(self, change: Callable[[Work], Any]) -> Any:
        """Change the work, and show the outcome. Bad input is reported."""
        self._read_points()
        before, outcome = self.work.points, None
        if self.points is not None:
            self._link.remember_looks(self.points)
        with reporting():
            outcome = change(self.work)
        if self.points is not None and self.work.points.positions is not before.positions:
            data = convert(self.positions, self.image, self.points, self.viewer)
            self._link.show(self.points, data, before.ids)
        if len(self.positions) > _MANY_POINTS:
            self._timer.start(BREATH_MS)
        else:
            self.follow_points()
        self.history_changed.emit()
        return outcome

    def correct(self, point: int, edit: Callable[[Edit, np.ndarray], Edit], label: str) -> None:
        """`edit` takes what was said of the point so far and the angles of its arms."""
        angles = self.table.loc[self.table["point"] == point, "angle_deg"].to_numpy(float)
        self.take_step(lambda work: work.edit(point, edit(work.points.edit(point), angles), label))

    def attach(self, name: str, value: Any, label: str) -> None:
        self.take_step(lambda work: work.attach(name, value, label))

    def undo(self) -> None:
        self.take_step(lambda work: work.history.undo())

    def redo(self) -> None:
        self.take_step(lambda work: work.history.redo())

    # Measuring

    def resume(self) -> None:
        self._skipped = set()
        self.follow_points()

    def catch_up(self) -> None:
        """Take in a change to the points that is still waiting for its turn."""
        if self._timer.isActive():
            self.follow_points()

    def follow_points(self) -> None:
        """Bring the results up to date with the points, and start measuring those that are new."""
        self._timer.stop()
        self._read_points()
        measurements = self.measurements
        missing = [r for r in self.work.missing() if r.key not in self._skipped] if measurements else []
        if measurements and self.settings.arms is not None and fast_code.must_wait(len(missing)):
            self.jobs.start("measure", fast_code.waiting(), self._go_on_when_ready, fast_code.TITLE)
        elif measurements is not None and missing:
            begins = len(missing) > _MANY_POINTS and "measure" not in self.jobs
            self._update_due = self._next_update() if begins else 0.0
            title = "Measuring" if len(missing) > _FEW_POINTS else None
            # Newest first: a click is not kept waiting by thousands of detections.
            self.jobs.start("measure", measurements.measure(missing[::-1]), self._receive, title)
            if len(missing) == 1 and len(self.table) and self.unmeasured in (0, 1):
                return  # a click or a correction leaves the other rows as they are, so one update will do
        else:
            self.jobs.drop("measure")
        self.refresh()

    def refresh(self) -> None:
        """Show the rows that are known now."""
        if self._timer.isActive():  # the points have just changed again
            self._read_points()
        self.table, self.row_ids = self.work.table()
        if self.points is not None and self.image is not None:
            write_features(self.points, self.table)
        self.results_changed.emit()

    def _read_points(self) -> None:
        if self.image is None or self.points is None:
            return
        link, work, data = self._link, self.work, self.points.data
        positions = snap_to_planes(convert(data, self.points, self.image, self.viewer))
        alike = positions.shape == self.positions.shape
        if alike and np.allclose(positions, self.positions, rtol=0, atol=_SAME_PLACE, equal_nan=True):
            pass
        elif link.agrees_with(self.points):
            work.carry_points(positions)
        else:
            work.place_points(positions)
            if link.data is None:  # the layer came with them
                work.history.clear()
            link.data = np.array(data)
            self.history_changed.emit()
        link.data = np.array(data)

    def _read_image(self) -> None:
        source, problem = None, ""
        if self.image is not None:
            try:
                source = source_of(self.image, self.settings.channel, self.viewer.layers)
            except ValueError as error:
                problem = report(error)
        self.work.use(source)
        self._start_again(problem)

    def _start_again(self, problem: str = "") -> None:
        self.jobs.drop("measure", "trial", "explain")
        self.table, self.trial, self.problem, self._skipped = blank_table(), blank_table(), problem, set()
        self._plane, source = self.plane_on_view, self.work.source
        self.follow_points()
        if self.image is not None and source is not None and not len(self.positions):
            # This also readies the filters, so that the first click is as quick as the rest.
            middle = np.clip(view_centre(self.image, self.viewer), 0, np.array(source.pixels.shape) - 1)
            steps = self.require_measurements().measure([Request((keys(middle[None])[0], None), middle)])
            self.jobs.start("trial", steps, self._receive_trial, None)
        self.settings_changed.emit()

    def _go_on_when_ready(self, ready: bool) -> None:
        if ready:
            self.follow_points()

    def _receive_trial(self, chunk: Chunk) -> None:
        self.trial = chunk[1]
        if self.settings.arms is not None:
            fast_code.prepare()  # before anything needs it, so that the wait is short or none
        self.results_changed.emit()

    def _receive(self, chunk: Chunk) -> None:
        self.require_measurements().add(chunk)
        self.problem = ""
        if "measure" not in self.jobs or time.monotonic() > self._update_due:
            self.refresh()
            self._update_due = self._next_update()

    def _next_update(self) -> float:
        return time.monotonic() + 1 + len(self.positions) / _POINTS_A_SECOND

    def _on_stopped(self, name: str, error: str) -> None:
        if name in ("measure", "trial"):
            self.problem = error
            self._skipped = set() if error else {request.key for request in self.work.missing()}
            self.refresh()

    def _follow_soon(self, event: Any) -> None:
        action = getattr(event, "action", None)
        if action == "removing" and self._link.agrees_with(self.points):
            self._link.remember_looks(self.points)
        if action not in ("adding", "removing", "changing"):
            self._timer.start(0)

    def _notice_paste(self) -> None:
        if len(self.points.data) != len(self.positions):
            self._timer.start(0)

    def _follow_sliders(self) -> None:
        if (plane := self.plane_on_view) != self._plane:
            self._plane = plane
            if self.points is not None and self.points.ndim < self.image.ndim:
                self._timer.start(0)  # they are shown on every plane, and measured in the one on view
            self.plane_changed.emit()

    def _on_selection(self, *_: Any) -> None:
        self.selection_changed.emit()


def _file_of(image: Any) -> Any:
    opened = opened_as(image)
    return opened[0].path if opened else image.source.path


def _shows_same_place(work: Work, image: Any) -> bool:
    """Whether the layer is another channel of the work's image, or was computed from it in napari."""
    source, opened = work.source, opened_as(image)
    if source is None or source.pixels.shape != tuple(image.level_shapes[0][: image.ndim]):
        return False
    if opened and source.file:
        return (opened[0].path, opened[0].scene) == (source.file.path, source.file.scene)
    return not (opened or image.source.path or image.source.sample)
