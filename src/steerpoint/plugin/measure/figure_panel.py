"""The figure of what is on view, and the methods paragraph that goes with it."""

import io
import itertools
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.notifications import show_info
from qtpy.QtCore import Qt
from qtpy.QtGui import QPixmap
from qtpy.QtWidgets import QApplication, QCheckBox, QLabel, QPlainTextEdit, QWidget

from steerpoint.figures.picture import View, draw_overlay
from steerpoint.figures.rose import DPI, figure_format, save_figure
from steerpoint.io.settings import pixel_size_um
from steerpoint.plugin.layers.coordinates import from_world
from steerpoint.plugin.measure.compare_panel import ComparePanel
from steerpoint.plugin.measure.overlay import Overlay
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import Choice, ask_to_save, button, deferred, form, row
from steerpoint.plugin.qt.messages import reporting
from steerpoint.plugin.qt.plot import SETTLE_MS
from steerpoint.workflow.methods import comparison_paragraph, methods_paragraph

FIGURE_KINDS = {".pdf": "PDF figure", ".svg": "SVG figure", ".png": f"PNG figure, {DPI} dpi"}
_PREVIEW = (320, 280)  # width and height, on screen
_COLOUR_STEPS = 256


class FigurePanel(QWidget):
    """The figure has the image layer's contrast, gamma and colours, and the overlay's magnification."""

    def __init__(
        self, session: Session, overlay: Overlay, true_scale: QCheckBox, compare: ComparePanel
    ) -> None:
        super().__init__()
        self._session, self._overlay, self._compare = session, overlay, compare
        self._watched: list[Any] = []

        self.region = Choice("Zoom and pan to frame the figure.", self._mark_stale)
        self.region.offer({"What is on view": True, "The whole plane": False}, True)
        self.true_scale = QCheckBox(true_scale.text())
        self.true_scale.setToolTip(true_scale.toolTip())
        self.true_scale.toggled.connect(true_scale.setChecked)
        true_scale.toggled.connect(self.true_scale.setChecked)
        self.preview = QLabel()
        self.preview.setTextFormat(Qt.TextFormat.PlainText)
        self.preview.setWordWrap(True)
        self.preview.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.preview.setFixedHeight(_PREVIEW[1])
        self.save_button = button(
            "Save figure…",
            f"Save as PDF, SVG or a PNG of {DPI} dpi, with a scale bar and a legend.",
            lambda: ask_to_save(self, "Save the figure", "figure", FIGURE_KINDS, self.save),
        )
        self.methods = QPlainTextEdit()
        self.methods.setReadOnly(True)
        self.methods.setStyleSheet("font-size: 11px;")
        self.copy_button = button("Copy methods", "Copy this paragraph, to paste into a paper.", self._copy)
        layout = form(self)
        layout.addRow(row(self.region, self.true_scale, stretch=self.region))
        for part in (self.preview, self.save_button, self.methods, self.copy_button):
            layout.addRow(part)

        self._timer = deferred(self, self._update)
        for signal in (
            overlay.drawn,
            session.results_changed,
            session.plane_changed,
            self.true_scale.toggled,
        ):
            signal.connect(self._mark_stale)
        session.layers_changed.connect(self._watch)

    @property
    def idle(self) -> bool:
        return not self._timer.isActive()

    def save(self, path: str | Path) -> None:
        with reporting():
            figure_format(path)
            self._session.catch_up()
            if self._session.unmeasured:
                raise ValueError(f"{self._session.unmeasured:,} points are not measured yet.")
            draw = self._drawing()
            self._session.jobs.call(
                f"figure {path}", lambda: save_figure(draw(), path), lambda _: show_info(f"Saved {path}.")
            )

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._watch()

    def hideEvent(self, event: Any) -> None:
        super().hideEvent(event)
        self._watch()

    def _watch(self) -> None:
        for event in self._watched:
            event.disconnect(self._mark_stale)
        self._watched, image, camera = [], self._session.image, self._session.viewer.scene.camera
        if self.isVisible() and image is not None:
            looks = (image.events.contrast_limits, image.events.gamma, image.events.colormap)
            self._watched = [*looks, camera.events.zoom, camera.events.center]
        for event in self._watched:
            event.connect(self._mark_stale)
        self._mark_stale()

    def _mark_stale(self, _change: Any = None) -> None:
        if self.isVisible():
            self._timer.start(SETTLE_MS)

    def _drawing(self) -> Callable[[], Any]:
        """What draws the figure of things as they are now, in any thread."""
        session, measurements = self._session, self._session.require_measurements()
        if session.table.empty and session.work.attached.get("tissue") is not None:
            raise ValueError(
                "This figure is of arms. For edges and tensions, press Figure… in the tab Tissue."
            )
        image, source = session.image, measurements.source
        (plane,) = source.planes(session.plane_on_view)
        as_on_view = self._overlay.magnification if self._overlay.shows_bars and self.region.value else None
        size = pixel_size_um(measurements.settings, source.pixel_size_um)
        view = View(
            region=self._on_view() if self.region.value else None,
            contrast=(image.contrast_limits[0], image.contrast_limits[1]),
            gamma=image.gamma,
            colours=None if image.rgb else image.colormap.map(np.linspace(0, 1, _COLOUR_STEPS))[:, :3],
            magnification=1 if self.true_scale.isChecked() else as_on_view,
            pixel_um=size[1] if size else None,
        )
        drawing = {"template": measurements.settings.template, "pixel_size": measurements.pixel_size}
        return partial(draw_overlay, source.plane(plane), session.table_on_view, view=view, **drawing)

    def _on_view(self) -> tuple[float, float, float, float] | None:
        """The rows and columns that hold the canvas, however the layer is turned."""
        viewer = self._session.viewer
        if viewer.dims.ndisplay != 2:
            return None
        camera, corners = viewer.scene.camera, np.tile(np.array(viewer.dims.point, float), (4, 1))
        steps = np.array(list(itertools.product((-0.5, 0.5), repeat=2))) * viewer.canvas.size / camera.zoom
        corners[:, list(viewer.dims.displayed)] = camera.center[-2:] + steps
        y, x = from_world(corners, self._session.image, viewer)[:, -2:].T
        return y.min(), y.max(), x.min(), x.max()

    def _update(self) -> None:
        session = self._session
        try:
            ratio = self.devicePixelRatioF()
            session.jobs.call("preview", partial(_preview, self._drawing(), ratio), self._show_preview)
            self.save_button.setEnabled(True)
        except ValueError as error:
            self.save_button.setEnabled(False)
            self._show_preview(str(error))
        try:
            said = [methods_paragraph(session.results())] * bool(len(session.table))
        except ValueError:  # they are being measured
            said = []
        if said and self._compare.comparison is not None:
            said.append(comparison_paragraph(self._compare.comparison))
        if " ".join(said) != self.methods.toPlainText():
            self.methods.setPlainText(" ".join(said))
        self.copy_button.setEnabled(bool(said))

    def _show_preview(self, picture: bytes | str) -> None:
        if isinstance(picture, str):
            self.preview.setText(picture)
            return
        pixmap = QPixmap()
        pixmap.loadFromData(picture)
        pixmap.setDevicePixelRatio(self.devicePixelRatioF())
        self.preview.setPixmap(pixmap)

    def _copy(self) -> None:
        if (clipboard := QApplication.clipboard()) is not None:
            clipboard.setText(self.methods.toPlainText())
            show_info("Copied the methods paragraph.")


def _preview(draw: Callable[[], Any], ratio: float) -> bytes | str:
    """A small PNG of the figure, or why there is none."""
    try:
        figure, file = draw(), io.BytesIO()
    except ValueError as error:
        return str(error)
    figure.savefig(file, format="png", dpi=ratio * min(_PREVIEW / figure.get_size_inches()))
    return file.getvalue()
