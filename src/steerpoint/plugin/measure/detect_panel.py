"""The Detect button and its sensitivity. Detections become ordinary points."""

from functools import partial

from napari.utils.notifications import show_info
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QCheckBox, QLabel, QSlider, QWidget

from steerpoint.plugin.measure.region_choice import RegionChoice
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import Choice, button, deferred, form, row
from steerpoint.plugin.qt.messages import reporting
from steerpoint.workflow.work import Work
from steerpoint.workflow.work.detections import Found, search

_SLIDER_REST_MS = 150


class DetectPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.detect = button(
            "Detect", "Find the junctions for you. Points that you clicked or corrected are kept.", self.start
        )
        self.region = RegionChoice(session)
        self.sensitivity = QSlider(Qt.Orientation.Horizontal)
        self.sensitivity.setRange(0, 100)
        self.sensitivity.setToolTip("Sensitivity. To the right, fainter junctions are accepted too.")
        self.sensitivity.valueChanged.connect(lambda value: session.change(sensitivity=value / 100))
        self.target = Choice("What Detect looks for.", lambda target: session.change(detect_by=target))
        self.all_planes = QCheckBox("all planes")
        self.all_planes.setToolTip(
            "Detect in every frame and z-plane, not only in the one on view.\n"
            "More > Image file > Frames can limit them."
        )
        self._slider_row = row(QLabel("fewer"), self.sensitivity, QLabel("more"), stretch=self.sensitivity)
        layout = form(self)
        layout.addRow(row(self.detect, self.region, self.all_planes, stretch=self.region))
        layout.addRow(row(self.target, self._slider_row))
        self._timer = deferred(self, lambda: session.take_step(Work.place_detections))
        self._placed = session.work, session.settings.sensitivity
        session.settings_changed.connect(self._show_settings)
        self._show_settings()

    @property
    def idle(self) -> bool:
        return self.region.idle and not self._timer.isActive()

    def start(self) -> None:
        session = self._session
        with reporting():
            source = session.require_measurements().source
            every = self.all_planes.isChecked() and session.points.ndim >= session.image.ndim
            planes = source.planes(session.plane_on_view, every, session.settings.frames)
            steps = search(source, planes, session.settings, session.work.region)
            session.viewer.layers.selection.active = session.points  # after drawing a region, clicks go on
            session.jobs.start("detect", steps, self._receive, "Detecting")

    def _receive(self, found: Found | None) -> None:
        if found is None:
            return
        if not self._session.take_step(partial(Work.place_detections, found=found)):
            show_info(
                "Detect found nothing new. Raise the sensitivity, or check the lines and the two sizes."
            )
        self._show_settings()

    def _show_settings(self) -> None:
        session, settings = self._session, self._session.settings
        with QSignalBlocker(self.sensitivity):
            self.sensitivity.setValue(round(100 * settings.sensitivity))
        targets = {"any junction": "junctions"}
        if settings.arms is None or settings.detect_by == "template":
            targets["the pattern only"] = "template"
        self.target.offer(targets, settings.detect_by)
        self.target.setVisible(len(targets) > 1)
        self._slider_row.setVisible(bool(session.work.found))
        self.all_planes.setVisible(session.image is not None and session.image.ndim > 2)
        self.setEnabled(session.measurements is not None)
        (work, sensitivity), self._placed = self._placed, (session.work, settings.sensitivity)
        if work is not session.work:
            self._timer.stop()
        elif sensitivity != settings.sensitivity:
            self._timer.start(_SLIDER_REST_MS)
