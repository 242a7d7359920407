"""The Detect button and its sensitivity. Detections become ordinary points."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.utils.notifications import show_info
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QCheckBox, QLabel, QSlider, QWidget
from scipy.spatial import KDTree

from steerpoint.detection.detect import Candidates, search_steps
from steerpoint.plugin.layers.coordinates import convert
from steerpoint.plugin.layers.source import Source
from steerpoint.plugin.measure.measurements import keys
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import Choice, button, deferred, form, row
from steerpoint.plugin.qt.messages import reporting
from steerpoint.workflow.apply import detection_options

_DETECTED = "steerpoint_detected"  # in the layer's metadata: where points were put by Detect

Plane = tuple[int, ...]


class DetectPanel(QWidget):
    """Only detections that still lie where they were put are replaced. Other points are the user's."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._candidates: dict[Plane, Candidates] = {}
        self._found_with: tuple[Any, ...] = ()
        self._dismissed: set[tuple[float, ...]] = set()  # detections that the user deleted or moved
        self.detect = button(
            "Detect", "Find the junctions for you. Points that you clicked are kept.", self.start
        )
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
        layout = form(self)
        layout.addRow(row(self.detect, self.target, self.all_planes, stretch=self.target))
        layout.addRow(row(QLabel("fewer"), self.sensitivity, QLabel("more"), stretch=self.sensitivity))
        self._timer = deferred(self, self._place_points)  # waits for the slider to rest
        self._sensitivity_placed = session.settings.sensitivity
        session.settings_changed.connect(self._show_settings)
        self._show_settings()

    @property
    def idle(self) -> bool:
        return not self._timer.isActive()

    def start(self) -> None:
        session = self._session
        with reporting():
            measurements = session.require_measurements()
            every = self.all_planes.isChecked() and session.points.ndim >= session.image.ndim
            planes = measurements.source.planes(session.plane_on_view, every, session.settings.frames)
            options = detection_options(session.settings, measurements.pixel_size)
            steps = _find_candidates(measurements.source, planes, options)
            subject = self._subject()
            session.jobs.start("detect", steps, lambda found: self._receive(found, subject), "Detecting")

    def _subject(self) -> tuple[Any, ...]:
        """What the candidates belong to. The sensitivity must not bring them into another image or layer."""
        return self._session.image, self._session.points

    def _receive(self, found: dict[Plane, Candidates] | None, subject: tuple[Any, ...]) -> None:
        if found is None or subject != self._subject():
            return
        if subject != self._found_with:
            self._candidates, self._found_with = {}, subject
        self._candidates |= found
        self._place_points(afresh=set(found))

    def _place_points(self, afresh: set[Plane] | None = None) -> None:
        """Replace the earlier detections. In the planes just searched, `afresh`, deleted ones come back."""
        session, layer = self._session, self._session.points
        if self._found_with != self._subject():
            return
        session.follow_points()
        placed: dict[tuple[float, ...], tuple[float, ...]] = layer.metadata.setdefault(_DETECTED, {})
        present = keys(layer.data)
        self._dismissed |= {placed.pop(gone) for gone in placed.keys() - set(present)}
        self._dismissed = {place for place in self._dismissed if place[:-2] not in (afresh or ())}

        is_users = np.array([key not in placed for key in present], dtype=bool)
        wanted = self._accepted(self._marked(np.flatnonzero(is_users)))
        in_layer = dict(
            zip(keys(convert(wanted, session.image, layer, session.viewer)), keys(wanted), strict=True)
        )
        stale = [
            index
            for index, key in enumerate(present)
            if key in placed and key not in in_layer and placed[key][:-2] in self._candidates
        ]
        new = [key for key in in_layer if key not in placed]
        for index in stale:
            placed.pop(present[index], None)
        placed |= in_layer
        layer.selected_data = set()
        layer.remove(stale)
        if new:
            layer.data = np.vstack([layer.data, new])  # `add` would select them all
        elif afresh and not in_layer:
            show_info(
                "Detect found nothing new. Raise the sensitivity, or check bright or dark and the two sizes."
            )

    def _marked(self, points: np.ndarray) -> np.ndarray:
        """Where these points lie, and the centres fitted to them: a click may be well off its junction."""
        positions, table = self._session.positions, self._session.table
        fitted = table[table["point"].isin(points)].drop_duplicates("point")
        centres = positions[fitted["point"].to_numpy(int)]
        centres[:, -2:] = fitted[["y", "x"]]
        return np.vstack([positions[points], centres])

    def _accepted(self, users: np.ndarray) -> np.ndarray:
        """The candidates that pass the sensitivity, less those the user dismissed or has already marked."""
        accepted = []
        for plane, candidates in self._candidates.items():
            found = candidates.select(self._session.settings.sensitivity)[["y", "x"]].to_numpy(float)
            marked = users[(users[:, :-2] == plane).all(axis=1) & np.isfinite(users).all(axis=1), -2:]
            found = found[KDTree(marked).query(found)[0] > candidates.separation]
            accepted += [
                (*plane, *place) for place in found.tolist() if (*plane, *place) not in self._dismissed
            ]
        return np.array(accepted, dtype=float).reshape(-1, users.shape[1])

    def _show_settings(self) -> None:
        session, settings = self._session, self._session.settings
        with QSignalBlocker(self.sensitivity):
            self.sensitivity.setValue(round(100 * settings.sensitivity))
        targets = {"any junction": "junctions"}
        if settings.arms is None or settings.detect_by == "template":
            targets["the pattern only"] = "template"
        self.target.offer(targets, settings.detect_by)
        self.all_planes.setVisible(session.image is not None and session.image.ndim > 2)
        self.setEnabled(session.measurements is not None)
        if settings.sensitivity != self._sensitivity_placed:
            self._sensitivity_placed = settings.sensitivity
            self._timer.start(150)


def _find_candidates(
    source: Source, planes: list[Plane], options: dict[str, Any]
) -> Iterator[tuple[float, dict[Plane, Candidates] | None]]:
    found = {}
    for number, plane in enumerate(planes):
        for share, candidates in search_steps(source.plane(plane), **options):
            if candidates is None:
                yield (number + share) / len(planes), None
            else:
                found[plane] = candidates
    yield 1.0, found
