"""A real window with `Measure orientation` in it, and a mouse to use on it."""

import gc
from itertools import pairwise, product

import napari
import napari.settings
import numpy as np
import pytest
from napari.utils._proxies import PublicOnlyProxy
from napari.utils.notifications import notification_manager
from napari.utils.triangulation_backend import TriangulationBackend, set_backend
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication

from steerpoint import Settings
from steerpoint.workflow.work import fast_code

NO_KEY = Qt.KeyboardModifier.NoModifier


class Window:
    """Drives the viewer as a user does. Places are in world coordinates."""

    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot, self.widget = viewer, qtbot, None
        self.messages, self.closed = [], []

    def open(self, as_new=False, **settings):
        """With Python's defaults for the settings that are not given, or `as_new` with the widget's own."""
        from steerpoint.plugin.measure import MeasureOrientation

        self.widget = MeasureOrientation(PublicOnlyProxy(self.viewer))  # as napari makes it
        self.viewer.window.add_dock_widget(self.widget, name="Measure orientation")
        if not as_new:
            self.widget.session.set_settings(Settings(**settings))
        self.settle()
        return self.widget

    def paint(self, painting=True):
        """Software OpenGL is slow, so the window is painted only in the tests that ask for it."""
        self.viewer.window._qt_window.setUpdatesEnabled(painting)
        scene = self._canvas._scene_canvas
        vars(scene).pop("draw_visual", None)
        if not painting:  # napari also draws whenever a layer comes or goes
            scene.draw_visual = lambda *_, **__: None

    def settle(self):
        QApplication.processEvents()
        self.qtbot.waitUntil(self._rests, timeout=120_000)

    def _rests(self):
        QApplication.processEvents()
        return self.widget.idle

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

    def click(self, place, button=Qt.MouseButton.LeftButton, held=NO_KEY):
        self.qtbot.mouseClick(self._canvas.native, button, held, pos=self._on_screen(place).toPoint())
        self.settle()

    def key(self, key, held=NO_KEY, over=None):
        """With the mouse `over` a place, if one is given."""
        if over is not None:
            spot, none = self._on_screen(over), Qt.MouseButton.NoButton
            move = QMouseEvent(QEvent.Type.MouseMove, spot, spot, none, none, NO_KEY)
            QApplication.sendEvent(self._canvas.native, move)
            self.qtbot.wait(40)
        self.qtbot.keyClick(self._canvas.native, key, held)
        self.settle()

    def undo(self):
        self.key(Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)

    def redo(self):
        self.key(Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier)

    def drag(self, *path, held=NO_KEY):
        left, canvas = Qt.MouseButton.LeftButton, self._canvas.native
        self.qtbot.mousePress(canvas, left, held, pos=self._on_screen(path[0]).toPoint())
        for (start, end), share in product(pairwise(path), (0.5, 1)):
            spot = self._on_screen(np.add(start, share * np.subtract(end, start)))
            buttons = (Qt.MouseButton.NoButton, left, held)
            QApplication.sendEvent(canvas, QMouseEvent(QEvent.Type.MouseMove, spot, spot, *buttons))
            self.qtbot.wait(40)  # napari drops moves that follow each other closely
        self.qtbot.mouseRelease(canvas, left, held, pos=self._on_screen(path[-1]).toPoint())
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


@pytest.fixture(scope="session")
def shared_viewer(qapp):
    """Opening a window takes longer than most tests do, so they share it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(napari.settings, "_SETTINGS", napari.settings.NapariSettings(config_path=None))
        set_backend(TriangulationBackend.fastest_available)  # as napari's usual settings do
        fast_code.prepare().join()  # or which tests wait for it would depend on the clock
        viewer = napari.Viewer()
        viewer.window.resize(1366, 768)
        _hide_layer_controls(viewer)
        yield viewer
        gc.unfreeze()
        viewer.close()
    del viewer
    _delete_closed_widgets()


@pytest.fixture
def window(shared_viewer, qtbot, monkeypatch):
    window = Window(shared_viewer, qtbot)
    window.paint(False)
    gc.collect()
    gc.freeze()  # napari collects garbage whenever a layer is removed
    monkeypatch.setattr(notification_manager, "dispatch", lambda note: window.messages.append(note.message))
    yield window
    if window.widget is not None:
        window.settle()
    shared_viewer.dims.ndisplay = 2
    for widget in list(shared_viewer.window.dock_widgets.values()):
        shared_viewer.window.remove_dock_widget(widget)
        window.closed.append(widget)
    shared_viewer.layers.clear()
    for widget in window.closed:
        widget.deleteLater()
    _delete_closed_widgets()
    window.viewer = window.widget = None


def _hide_layer_controls(viewer):
    """To style them for each new layer takes napari longer than our own work. Their room stays taken."""
    controls = viewer.window._qt_viewer.controls
    controls.parentWidget().setMinimumWidth(controls.width())
    controls.hide()


def _delete_closed_widgets():
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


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
