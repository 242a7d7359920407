"""What the mouse and the keys do on the image."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np

from steerpoint.plugin.layers.coordinates import from_world, magnification_on_screen, snap_to_planes
from steerpoint.plugin.measure.correct_panel import CorrectPanel
from steerpoint.plugin.measure.overlay import Overlay
from steerpoint.plugin.measure.review_panel import ReviewPanel
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.mouse import DRAG, GRIP, LEFT, RIGHT, for_napari
from steerpoint.workflow.work.corrections import aim_arm
from steerpoint.workflow.work.picking import arm_at, point_at, steps_to

_TWIN_SHARE = 0.3  # of the radius: from a click so near a junction, the fit would find that junction again


class Gestures:
    """They act while the points are the active layer. napari's own modes select and pan as they always do."""

    def __init__(
        self, session: Session, overlay: Overlay, correct: CorrectPanel, review: ReviewPanel
    ) -> None:
        self._session, self._viewer, self._overlay, self._correct = session, session.viewer, overlay, correct
        self._keys: dict[str, Callable[[], Any]] = {
            "Control-Z": session.undo,
            "Control-Shift-Z": session.redo,
            "N": review.go_on,
            "Shift-N": review.go_back,
            "X": lambda: self._reject_at(self._place(self._viewer.cursor.position)),
            "C": correct.pin.click,
        }
        self._displaced: dict[Any, Any] = {}  # what the keys did before

    def follow(self, following: bool) -> None:
        viewer = self._viewer
        if following == (self._on_press in viewer.mouse_drag_callbacks):
            return
        if following:
            viewer.mouse_drag_callbacks.append(self._on_press)
            for key, action in self._keys.items():
                self._displaced[key] = viewer.bind_key(key, None, overwrite=True)
                viewer.bind_key(key, for_napari(action))
        else:
            viewer.mouse_drag_callbacks.remove(self._on_press)
            for key, before in self._displaced.items():
                viewer.bind_key(key, before, overwrite=True)

    def _place(self, world: Any) -> np.ndarray | None:
        if self._session.measurements is None or self._viewer.dims.ndisplay != 2:
            return None
        return snap_to_planes(from_world(np.array([world], float), self._session.image, self._viewer))[0]

    @property
    def _aspect(self) -> float:
        height, width = self._session.require_measurements().pixel_size or (1, 1)
        return height / width

    @property
    def _grip(self) -> float:
        return GRIP / magnification_on_screen(self._session.image, self._viewer)

    def _reject_at(self, place: np.ndarray | None) -> None:
        if place is not None:
            for rows in (self._session.selected_rows, self._session.table_on_view):
                if (hit := arm_at(place, rows, self._aspect, self._grip)) is not None:
                    self._session.points.selected_data = {hit[0]}
                    self._correct.reject(*hit)
                    return

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        session, layer, place = self._session, self._session.points, self._place(event.position)
        if (
            place is None
            or viewer.layers.selection.active is not layer
            or layer.mode not in ("add", "pan_zoom")
        ):
            return
        session.catch_up()
        shift, start, button = "Shift" in event.modifiers, np.array(event.pos), event.button
        reach = max(self._grip, _TWIN_SHARE * (session.size_in_use("radius") or 0))
        point = point_at(place, session.positions, session.table_on_view, self._aspect, reach)
        drop = self._drop_for(place, point, shift) if button == LEFT else None
        dragged, taken = False, button == RIGHT or (point is not None and not shift)
        with _adding_nothing(layer) if taken else nullcontext():
            yield
        while event.type == "mouse_move":
            dragged = dragged or bool(np.linalg.norm(event.pos - start) >= DRAG)
            if drop is not None:
                event.handled = True  # or the view would pan
                if dragged:
                    self._overlay.show_guide(self._place(event.position))
            yield
        if drop is not None and dragged:
            self._overlay.show_guide(None)
            drop(self._place(event.position))
        elif not dragged and button == RIGHT:
            self._reject_at(place)
        elif not dragged and point is not None and not shift:
            layer.selected_data = {point}

    def _drop_for(self, place: np.ndarray, point: int | None, shift: bool) -> Callable[[Any], None] | None:
        """What a drag from here does. Only the selected junction can be taken hold of; elsewhere it pans."""
        rows = self._session.selected_rows
        if rows.empty:
            return None
        selected, centre = int(rows["point"].iloc[0]), rows[["y", "x"]].to_numpy(float)[0]
        hit = arm_at(place, rows, self._aspect, self._grip)
        if point == selected and shift and "arm" in rows:
            return partial(self._aim, selected, None, centre)
        if point == selected:
            return partial(self._move, selected)
        return None if hit is None else partial(self._aim, *hit, centre)

    def _aim(self, point: int, arm: int | None, centre: np.ndarray, place: np.ndarray) -> None:
        direction = float(np.degrees(np.angle(steps_to(place, centre, self._aspect))))
        label = "Add arm" if arm is None else "Drag arm"
        self._session.correct(point, partial(aim_arm, arm=arm, direction=direction), label)

    def _move(self, point: int, place: np.ndarray) -> None:
        positions = self._session.positions.copy()
        positions[point] = place
        self._session.take_step(lambda work: work.place_points(positions))


@contextmanager
def _adding_nothing(layer: Any) -> Iterator[None]:
    """napari gives a press to the viewer and then to the layer, which would add a point."""
    held, layer.mouse_drag_callbacks = layer.mouse_drag_callbacks, []
    try:
        yield
    finally:
        layer.mouse_drag_callbacks = held
