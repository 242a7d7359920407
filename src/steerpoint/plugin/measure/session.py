"""What the widget's panels share: the image, the points, the settings and the results."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QObject, Signal

from steerpoint.io.settings import Settings
from steerpoint.plugin.layers.coordinates import (
    convert,
    snap_to_planes,
    to_world,
    transform_events,
    view_centre,
)
from steerpoint.plugin.layers.features import blank_table, write_features
from steerpoint.plugin.layers.keypoints import LAST_SETTINGS, SAVED_RESULTS
from steerpoint.plugin.layers.source import POLARITY, Source, source_of
from steerpoint.plugin.measure.measurements import Measurements, keys
from steerpoint.plugin.qt.controls import deferred
from steerpoint.plugin.qt.jobs import Jobs
from steerpoint.plugin.qt.messages import report, reporting

_POINTS_A_SECOND = 3000  # a long job shows its results so far each second, and less often for long tables
_FOR_DETECTION = ("sensitivity", "detect_by", "frames")  # settings that leave the results as they are
_FEW_POINTS = 8  # so few need no progress bar


class Session(QObject):
    """Keeps `table` equal to the measurement of the points as they are now. It never changes the points."""

    layers_changed = Signal()
    settings_changed = Signal()
    results_changed = Signal()
    selection_changed = Signal()

    def __init__(self, viewer: Any, parent: Any) -> None:
        super().__init__(parent)
        self.viewer = viewer
        self.image: Any = None
        self.points: Any = None
        self.settings = Settings()
        self.measurements: Measurements | None = None
        self.positions = np.empty((0, 2))  # the points in the image's pixels
        self.table, self.row_ids = blank_table(), np.empty(0, int)
        self.trial = blank_table()  # a measurement made unasked, which shows the estimated sizes
        self.problem = ""  # why the points cannot be measured
        self.jobs = Jobs(self)
        self.jobs.stopped.connect(self._on_stopped)
        self._skipped: set[tuple[float, ...]] = set()  # positions whose measuring the user cancelled
        self._update_due = 0.0
        self._connections: list[tuple[Any, Any]] = []
        self._timer = deferred(self, self.follow_points)  # gathers the several events of one edit

    @property
    def idle(self) -> bool:
        return self.jobs.idle and not self._timer.isActive()

    @property
    def unmeasured(self) -> int:
        return len(self.positions) - self.table["point"].nunique()

    @property
    def selected(self) -> list[int]:
        chosen = () if self.points is None else self.points.selected_data
        return sorted(int(index) for index in chosen if index < len(self.positions))

    @property
    def selected_rows(self) -> pd.DataFrame:
        """The results of the selected point. Empty unless exactly one is selected."""
        selected = self.selected
        return self.table[self.table["point"] == (selected[0] if len(selected) == 1 else -1)]

    @property
    def plane_on_view(self) -> tuple[int, ...]:
        return tuple(int(index) for index in view_centre(self.image, self.viewer)[:-2])

    def go_to(self, place: dict[int, float]) -> None:
        """Move the sliders and the view to these coordinates of the image, given by axis."""
        viewer, position = self.viewer, view_centre(self.image, self.viewer)
        position[list(place)] = list(place.values())
        world = np.array(viewer.dims.point)
        world[-self.image.ndim :] = to_world(position, self.image, viewer)
        viewer.dims.point = tuple(world)
        viewer.scene.camera.center = tuple(world[list(viewer.dims.displayed)])

    @property
    def paused(self) -> bool:
        return bool(self._skipped and self.unmeasured)

    def size_in_use(self, name: str) -> float | None:
        """The radius or the line width. Estimates vary across a large image, so the selected point's."""
        table = self.table if len(self.table) else self.trial
        if getattr(self.settings, name) or table.empty:
            return getattr(self.settings, name)
        size = table[name].iloc[np.isin(table["point"].to_numpy(), self.selected).argmax()]
        return float(size) if np.isfinite(size) else None

    def require_measurements(self) -> Measurements:
        if self.measurements is None:
            raise ValueError(self.problem or "Open an image first.")
        return self.measurements

    def use(self, image: Any, points: Any) -> None:
        """Measure these points in this image. Either may be None."""
        if image is not self.image and self.image is not None:
            self.settings = replace(self.settings, channel=None)
        if image is not self.image and image is not None and POLARITY in image.metadata:
            self.settings = replace(self.settings, polarity=image.metadata[POLARITY])
        if points is not self.points and points is not None and len(points.data):
            self.settings = points.metadata.get(LAST_SETTINGS, self.settings)
        self.release()
        self.image, self.points = image, points
        if image is not None:
            self._connections += [
                (e, self._start_again)
                for e in (image.events.data, image.events.axis_labels, *transform_events(image))
            ]
        if points is not None:
            self._connections += [
                (e, self._follow_soon) for e in (points.events.data, *transform_events(points))
            ]
            self._connections += [
                (points.events.set_data, self._notice_paste),
                (points.selected_data.events.items_changed, self._on_selection),
                (self.viewer.dims.events.point, self._follow_sliders),
            ]
        for event, callback in self._connections:
            event.connect(callback)
        self._start_again()
        self.layers_changed.emit()

    def release(self) -> None:
        """Let go of the layers as they are, with their results."""
        for event, callback in self._connections:
            event.disconnect(callback)
        self._timer.stop()
        self.jobs.drop("measure", "trial", "explain", "detect")
        self.image, self.points, self.measurements, self._connections = None, None, None, []

    def change(self, **changes: Any) -> None:
        """Change some settings. A value that is not valid is reported, and changes nothing."""
        settings = self.settings
        with reporting():
            settings = replace(settings, **changes)
        self.set_settings(settings)

    def set_settings(self, settings: Settings) -> None:
        before, self.settings = self.settings, settings
        if replace(before, **{name: getattr(settings, name) for name in _FOR_DETECTION}) != settings:
            self._start_again()
        else:
            self.settings_changed.emit()

    def resume(self) -> None:
        self._skipped = set()
        self.follow_points()

    def follow_points(self) -> None:
        """Bring the results up to date with the points, and start measuring those that are new."""
        self._timer.stop()
        before, measurements = self.positions, self.measurements
        self.positions = self._read_positions()
        missing = np.empty(0) if measurements is None else measurements.missing(self.positions, self._skipped)
        if measurements is not None and len(missing):
            self._update_due = 0.0
            title = "Measuring" if len(missing) > _FEW_POINTS else None
            # Newest first: a click is not kept waiting by thousands of detections.
            self.jobs.start("measure", measurements.measure(missing[::-1]), self._receive, title)
            if len(missing) == 1 and np.array_equal(self.positions[:-1], before):
                return  # a click leaves the other rows as they are, so one update will do
        else:
            self.jobs.drop("measure")
        self._update()

    def _read_positions(self) -> np.ndarray:
        if self.image is None or self.points is None:
            return np.empty((0, 2))
        return snap_to_planes(convert(self.points.data, self.points, self.image, self.viewer))

    def _start_again(self) -> None:
        self.jobs.drop("measure", "trial", "explain")
        self.measurements, self.trial, self.problem, self._skipped = None, blank_table(), "", set()
        if self.image is not None:
            try:
                self._begin(source_of(self.image, self.settings.channel))
            except ValueError as error:
                self.problem = report(error)
        self.positions = np.empty((0, 2))
        self.follow_points()
        self.settings_changed.emit()

    def _begin(self, source: Source) -> None:
        self.measurements = measurements = Measurements(source, self.settings)
        if self.points is not None:
            self.points.metadata[LAST_SETTINGS] = self.settings
            saved = self.points.metadata.pop(SAVED_RESULTS, None)
            if saved is not None and saved["point"].nunique() == len(self.points.data):
                measurements.add(self._read_positions(), saved)
        if self.points is None or not len(self.points.data):
            # This also readies the filters, so that the first click is as quick as the rest.
            last = np.array(source.pixels.shape) - 1
            middle = np.clip(view_centre(self.image, self.viewer), 0, last)
            self.jobs.start("trial", measurements.measure(middle[None]), self._receive_trial, None)

    def _receive_trial(self, chunk: tuple[np.ndarray, pd.DataFrame]) -> None:
        self.trial = chunk[1]
        self.results_changed.emit()

    def _receive(self, chunk: tuple[np.ndarray, pd.DataFrame]) -> None:
        self.require_measurements().add(*chunk)
        self.problem = ""
        if "measure" not in self.jobs or time.monotonic() > self._update_due:
            self._update()
            self._update_due = time.monotonic() + 1 + len(self.positions) / _POINTS_A_SECOND

    def _on_stopped(self, name: str, error: str) -> None:
        if name in ("measure", "trial"):
            self.problem, self._skipped = error, set() if error else set(keys(self.positions))
            self._update()

    def _update(self) -> None:
        if self._timer.isActive():  # the points have just changed again
            self.positions = self._read_positions()
        self.table, self.row_ids = blank_table(), np.empty(0, int)
        if self.measurements is not None:
            self.table, self.row_ids = self.measurements.table(self.positions)
            if self.points is not None:
                write_features(self.points, self.table)
        self.results_changed.emit()

    def _follow_soon(self, event: Any) -> None:
        if getattr(event, "action", None) not in ("adding", "removing", "changing"):
            self._timer.start(0)

    def _notice_paste(self) -> None:
        if len(self.points.data) != len(self.positions):
            self._timer.start(0)

    def _follow_sliders(self) -> None:
        """Points with fewer axes than the image are shown on every plane, and measured in the one on view."""
        if self.image is not None and self.points.ndim < self.image.ndim:
            self._timer.start(0)

    def _on_selection(self, *_: Any) -> None:
        self.selection_changed.emit()
