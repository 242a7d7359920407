"""What the mouse and the keys do while one of the tissue's layers is the active one."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from steerpoint.plugin.layers.coordinates import from_world, magnification_on_screen
from steerpoint.plugin.layers.overlays import ROLE
from steerpoint.plugin.qt.mouse import DRAG, GRIP, LEFT, RIGHT, for_napari
from steerpoint.plugin.tissue.layer_data import ROLES
from steerpoint.plugin.tissue.overlay import TissueOverlay
from steerpoint.plugin.tissue.session import TissueSession
from steerpoint.workflow.tissue_work.picking import picked_at

_STROKE_STEP = 3.0  # line widths between the kept points of a stroke; the ridge is followed between them


class TissueGestures(QObject):
    """A click selects, and a right-click removes an edge. While `adding` or with Shift, it draws one."""

    adding_changed = Signal()

    def __init__(self, tissue: TissueSession, overlay: TissueOverlay, parent: Any) -> None:
        super().__init__(parent)
        self._tissue, self._session, self._overlay = tissue, tissue.session, overlay
        self._viewer = tissue.session.viewer
        self.adding = False
        self.first_end: np.ndarray | None = None
        self._begun_in: tuple[Any, ...] = ()
        self._keys: dict[str, Callable[[], Any]] = {
            **dict.fromkeys(("Delete", "Backspace", "X"), lambda: tissue.remove(tissue.picked)),
            "Escape": self._let_go,
            "Control-Z": self._session.undo,  # a Labels layer has its own
            "Control-Shift-Z": self._session.redo,
        }
        overlay.layer_taken.connect(self._bind_keys)
        tissue.changed.connect(self._follow_tissue)

    @property
    def active(self) -> bool:
        layer = self._viewer.layers.selection.active
        return layer is not None and layer.metadata.get(ROLE) in ROLES

    def follow(self, following: bool) -> None:
        viewer = self._viewer
        if following == (self._on_press in viewer.mouse_drag_callbacks):
            return
        if following:
            viewer.mouse_drag_callbacks.append(self._on_press)
            viewer.mouse_move_callbacks.append(self._on_move)
        else:
            viewer.mouse_drag_callbacks.remove(self._on_press)
            viewer.mouse_move_callbacks.remove(self._on_move)
        for role in ROLES:
            if (layer := self._overlay.find(role)) is not None:
                self._bind_keys(layer, following)

    def set_adding(self, adding: bool) -> None:
        self.adding, self.first_end = adding, None
        self._overlay.show_guide(None)
        self.adding_changed.emit()

    def _follow_tissue(self) -> None:
        """An end that was clicked in another frame is of no use."""
        here = self._tissue.work, self._session.plane_on_view
        if self.adding and (
            self._tissue.traced is None or (self.first_end is not None and self._begun_in != here)
        ):
            self.set_adding(False)

    def _let_go(self) -> None:
        self.set_adding(False)
        self._tissue.pick(None)

    def _bind_keys(self, layer: Any, bound: bool = True) -> None:
        for key, action in self._keys.items():
            layer.bind_key(key, for_napari(action) if bound else None, overwrite=True)

    def _place(self, event: Any) -> np.ndarray:
        return from_world(np.array([event.position], float), self._session.image, self._viewer)[0, -2:]

    def _on_move(self, viewer: Any, event: Any) -> None:
        if self.first_end is not None and not event.is_dragging:
            self._overlay.show_guide(np.array([self.first_end, self._place(event)]))

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        if self._tissue.traced is None or not self.active or viewer.dims.ndisplay != 2:
            return
        button, start, stroke, dragged = event.button, np.array(event.pos), [self._place(event)], False
        drawing = button == LEFT and (self.adding or "Shift" in event.modifiers or self.first_end is not None)
        step = _STROKE_STEP * self._tissue.traced.network.line_width
        yield
        while event.type == "mouse_move":
            dragged = dragged or float(np.linalg.norm(event.pos - start)) >= DRAG
            if drawing:
                event.handled = True  # or the view would pan
                if np.linalg.norm((place := self._place(event)) - stroke[-1]) >= step:
                    stroke.append(place)
                self._overlay.show_guide(np.array([*stroke, place]))
            yield
        if (traced := self._tissue.traced) is None:
            return
        if drawing and dragged:
            end = self._place(event)
            middle = [place for place in stroke[1:] if np.linalg.norm(place - end) > step / 2]
            self._add(np.array([stroke[0], *middle, end]))
        elif drawing:
            self._take_end(stroke[0])
        elif not dragged:
            grip = GRIP / magnification_on_screen(self._session.image, viewer)
            picked = picked_at(traced.network, stroke[0], grip)
            if button == LEFT:
                self._tissue.pick(picked)
            elif button == RIGHT:
                self._tissue.remove(picked)

    def _take_end(self, place: np.ndarray) -> None:
        if self.first_end is not None:
            self._add(np.array([self.first_end, place]))
        else:
            self.adding, self.first_end = True, place
            self._begun_in = self._tissue.work, self._session.plane_on_view
            self.adding_changed.emit()

    def _add(self, path: np.ndarray) -> None:
        self.set_adding(False)
        self._tissue.add(path)
