"""The user's own pattern: from an example in the image or from a file, improved by averaging."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QCheckBox, QDoubleSpinBox, QSpinBox, QWidget

from steerpoint.figures.overlay import OK_COLOUR
from steerpoint.io.templates import read_template, save_template
from steerpoint.junctions.examples import average_template, cut_template
from steerpoint.plugin.measure.fit_view import FRAME_COLOUR, grey_picture
from steerpoint.plugin.measure.pattern_panel import size_box
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import ask_to_open, ask_to_save, button, form, note, row
from steerpoint.plugin.qt.messages import reporting
from steerpoint.steerable.templates import make_template

_SIDE = 110


class PatternPreview(QWidget):
    """A pattern with a line that shows its zero direction. A press or a drag reports another direction."""

    pointed = Signal(float)

    def __init__(self, caption: str, tip: str) -> None:
        super().__init__()
        self.pixels: np.ndarray | None = None
        self._caption, self._direction = caption, 0.0
        self.setFixedSize(_SIDE, _SIDE + 16)
        self.setToolTip(tip)

    def show_pixels(self, pixels: np.ndarray | None) -> None:
        self.pixels = pixels
        self.update()

    def show_direction(self, degrees: float) -> None:
        self._direction = np.radians(degrees)
        self.update()

    def mousePressEvent(self, event: Any) -> None:
        step = event.position() - QPointF(_SIDE / 2, _SIDE / 2)
        self.pointed.emit(float(np.degrees(np.arctan2(-step.y(), step.x())) % 360))

    mouseMoveEvent = mousePressEvent

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        box = QRectF(0, 0, _SIDE, _SIDE)
        painter.fillRect(box, FRAME_COLOUR)
        painter.drawText(QRectF(0, _SIDE, _SIDE, 16), Qt.AlignmentFlag.AlignCenter, self._caption)
        if self.pixels is not None:
            painter.drawImage(
                box, grey_picture((self.pixels - self.pixels.min()) / (np.ptp(self.pixels) or 1))
            )
            painter.setPen(QPen(QColor.fromRgbF(*OK_COLOUR), 2))
            step = QPointF(np.cos(self._direction), -np.sin(self._direction)) * (_SIDE / 2)
            painter.drawLine(box.center(), box.center() + step)
        painter.end()


class ExamplePanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.example = PatternPreview("selected point", "Click where this example points.")
        self.in_use = PatternPreview("pattern in use", "Your pattern at 0°, pointing to the right.")
        self.radius = size_box(session, "radius", "How far the pattern reaches from its centre.")
        self.direction = QDoubleSpinBox()
        self.direction.setRange(0, 360)
        self.direction.setDecimals(1)
        self.direction.setWrapping(True)
        self.direction.setSuffix("°")
        self.direction.setToolTip(
            "Where this example points, counter-clockwise from the right. It will measure this."
        )
        self.direction.valueChanged.connect(self.example.show_direction)
        self.example.pointed.connect(self.direction.setValue)
        self.symmetry = QSpinBox()
        self.symmetry.setRange(1, 24)
        self.symmetry.setSuffix("-fold")
        for box in (self.direction, self.symmetry):
            box.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.symmetry.setToolTip(
            "How often the pattern repeats in one turn: 1 for a hair bundle, 8 for a nuclear pore."
        )
        self.mirror = QCheckBox("Two sides alike")
        self.mirror.setToolTip(
            "Improve then takes the mirror axis as the direction, which is more exact than a click."
        )
        self.take = button(
            "Use example", "Make the selected point's surroundings the pattern.", self.take_example
        )
        self.improve = button(
            "Improve", "Average all points, turned to lie alike, into a cleaner pattern.", self.average
        )
        self.save = button("Save…", "Save the pattern as a TIFF.", self._ask_to_save)
        load = button(
            "Load…", "Take the pattern from an image file, centred and pointing right.", self._ask_to_load
        )
        layout = form(self)
        layout.addRow(
            note(
                "Click the centre of a clear example, and set Radius to cover it. "
                "In the left picture, click where it points."
            )
        )
        layout.addRow(row(self.example, self.in_use))
        layout.addRow("Radius", self.radius)
        layout.addRow("Direction", self.direction)
        layout.addRow("Symmetry", self.symmetry)
        layout.addRow(self.take)
        layout.addRow(note("Then click or detect 20 or more, and average them into a cleaner pattern."))
        layout.addRow(row(self.mirror, self.improve))
        layout.addRow(row(load, self.save))
        layout.addRow(
            note(
                "Error bars leave out the pattern's own noise and any error in its direction, "
                "which shift all angles alike."
            )
        )
        session.settings_changed.connect(self._show_settings)
        session.selection_changed.connect(self._preview)
        session.results_changed.connect(self._preview)
        self._show_settings()

    def take_example(self) -> None:
        with reporting():
            self._session.jobs.call(
                "pattern", self._cutter(self.direction.value(), self.symmetry.value()), self._adopt
            )

    def average(self) -> None:
        session, settings = self._session, self._session.settings
        with reporting():
            measurements = session.require_measurements()
            work = partial(
                average_template,
                measurements.source.pixels,
                session.positions,
                settings.template,
                radius=settings.radius,
                mirror=self.mirror.isChecked(),
                **self._image_options(),
            )
            session.jobs.call("pattern", work, self._adopt, "Averaging")

    def load_pattern(self, path: str | Path) -> None:
        with reporting():
            self._adopt(read_template(path))

    def save_pattern(self, path: str | Path) -> None:
        with reporting():
            save_template(path, self._session.settings.template)

    def showEvent(self, event: Any) -> None:
        self._preview()

    def _cutter(self, direction_deg: float, symmetry: int) -> Any:
        session = self._session
        measurements = session.require_measurements()
        if len(session.selected) != 1:
            raise ValueError(
                f"Select the one point that is the example; {len(session.selected)} are selected."
            )
        radius = session.size_in_use("radius")
        if radius is None:
            raise ValueError("Set Radius so that it covers the example.")
        return partial(
            cut_template,
            measurements.source.pixels,
            session.positions[session.selected[0]],
            radius=radius,
            direction_deg=direction_deg,
            symmetry=symmetry,
            **self._image_options(),
        )

    def _image_options(self) -> dict[str, Any]:
        measurements = self._session.require_measurements()
        polarity = measurements.settings.polarity
        if polarity == "auto" and measurements.dark is not None:
            polarity = "dark" if measurements.dark else "bright"
        return {"pixel_size": measurements.pixel_size, "polarity": polarity}

    def _preview(self) -> None:
        if not self.isVisible():
            return
        try:
            cut = self._cutter(0.0, 1)
        except ValueError:
            self.example.show_pixels(None)
        else:
            self._session.jobs.call("preview", partial(_or_nothing, cut), self.example.show_pixels)

    def _adopt(self, template: np.ndarray) -> None:
        with reporting():
            make_template(template, line_width=1.0)  # a flat or round one must not replace a good one
            self._session.change(
                template=template, arms=None, radius=None, line_width=None, detect_by="template"
            )

    def _show_settings(self) -> None:
        template = self._session.settings.template
        own = isinstance(template, np.ndarray)
        self.in_use.show_pixels(template if own else None)
        self.improve.setEnabled(own)
        self.save.setEnabled(own)

    def _ask_to_load(self) -> None:
        ask_to_open(self, "Load a pattern", "Images (*.tif *.tiff *.png)", self.load_pattern)

    def _ask_to_save(self) -> None:
        ask_to_save(self, "Save the pattern", "pattern", {".tif": "TIFF"}, self.save_pattern)


def _or_nothing(cut: Any) -> np.ndarray | None:
    """A point near the edge has no preview. That needs no message until the user tries to use it."""
    try:
        return cut()
    except ValueError:
        return None
