"""A real window with `Measure orientation` in it, and a mouse to use on it."""

import numpy as np
import pytest
from napari.utils._proxies import PublicOnlyProxy
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication


class Window:
    """Drives the viewer as a user does. Places are in world coordinates."""

    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot, self.widget = viewer, qtbot, None
        self.messages = []

    def open(self, **settings):
        from steerpoint.plugin.measure import MeasureOrientation

        self.widget = MeasureOrientation(PublicOnlyProxy(self.viewer))  # as napari makes it
        self.viewer.window.add_dock_widget(self.widget, name="Measure orientation")
        if settings:
            self.widget.session.change(**settings)
        self.settle()
        self.viewer.reset_view()
        return self.widget

    def settle(self):
        QApplication.processEvents()
        self.qtbot.waitUntil(lambda: self.widget.idle, timeout=120_000)
        QApplication.processEvents()

    @property
    def table(self):
        return self.widget.session.table

    @property
    def points(self):
        return self.widget.session.points

    @property
    def error_bars(self):
        (layer,) = (layer for layer in self.viewer.layers if layer.name.startswith("Error bars"))
        return layer

    def click(self, place):
        self.qtbot.mouseClick(
            self._canvas.native, Qt.MouseButton.LeftButton, pos=self._on_screen(place).toPoint()
        )
        self.settle()

    def drag(self, start, end):
        left, canvas = Qt.MouseButton.LeftButton, self._canvas.native
        self.qtbot.mousePress(canvas, left, pos=self._on_screen(start).toPoint())
        for share in (0.5, 1):
            spot = self._on_screen(np.add(start, share * np.subtract(end, start)))
            buttons = (Qt.MouseButton.NoButton, left, Qt.KeyboardModifier.NoModifier)
            QApplication.sendEvent(canvas, QMouseEvent(QEvent.Type.MouseMove, spot, spot, *buttons))
            self.qtbot.wait(40)  # napari drops moves that follow each other closely
        self.qtbot.mouseRelease(canvas, left, pos=self._on_screen(end).toPoint())
        self.settle()

    def press(self, button):
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
        self.settle()

    def pick(self, choice, text):
        assert choice.findText(text) >= 0
        choice.setCurrentText(text)
        self.settle()

    def type(self, field, text):
        field.selectAll()
        self.qtbot.keyClick(field, Qt.Key.Key_Delete)
        self.qtbot.keyClicks(field, text)
        self.qtbot.keyClick(field, Qt.Key.Key_Return)
        self.settle()

    @property
    def _canvas(self):
        return self.viewer.window._qt_viewer.canvas

    def _on_screen(self, place):
        camera, canvas = self.viewer.scene.camera, self._canvas.native
        down, right = (np.array(place[-2:]) - camera.center[-2:]) * camera.zoom
        return QPointF(canvas.width() / 2 + right, canvas.height() / 2 + down)


@pytest.fixture
def window(make_napari_viewer, qtbot, monkeypatch):
    window = Window(make_napari_viewer(show=True), qtbot)
    window.viewer.window.resize(1280, 720)
    monkeypatch.setattr(notification_manager, "dispatch", lambda note: window.messages.append(note.message))
    yield window
    if window.widget is not None:
        window.settle()


@pytest.fixture
def draw():
    """Draws junctions, each as (y, x, arm angles), with no help from the code under test."""

    def draw(junctions, shape=(96, 128), pixel_size=(1, 1), seed=0):
        rows, columns = np.indices(shape)
        image = np.random.default_rng(seed).normal(100, 3, shape)
        for y, x, arms in junctions:
            up, right = (y - rows) * pixel_size[0] / pixel_size[1], columns - x
            for angle in np.radians(arms):
                along = right * np.cos(angle) + up * np.sin(angle)
                across = up * np.cos(angle) - right * np.sin(angle)
                ends = (1 + np.tanh(along / 1.5)) * (1 + np.tanh((22 - along) / 1.5)) / 4
                image += 100 * ends * np.exp(-(across**2) / (2 * 1.3**2))
        return image.astype(np.float32)

    return draw
