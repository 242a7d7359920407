"""Undo and redo, and the way through a study: from image to image, the most doubtful junction first."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Points
from napari.utils.notifications import show_info
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QWidget

from steerpoint.plugin.layers.coordinates import magnification_on_screen
from steerpoint.plugin.layers.keypoints import PAIR
from steerpoint.plugin.layers.link import link_of
from steerpoint.plugin.layers.results_reader import result_layers
from steerpoint.plugin.measure.layer_choice import LayerChoice
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import Choice, button, form, row, show_history
from steerpoint.workflow.work import Study
from steerpoint.workflow.work.review import Junction, most_doubtful

_RADIUS_ON_SCREEN = 70  # pixels: a junction under review is seen with its neighbours
_IMAGES_KEPT = 3  # as layers. The work on the others stays in the study


class ReviewPanel(QWidget):
    def __init__(self, session: Session, layers: LayerChoice, save: Callable[[Path], None]) -> None:
        super().__init__()
        self._session, self._layers = session, layers
        self._trail: list[Junction] = []
        self._trail_of: Any = None
        self.undo = button("Undo", "", session.undo)
        self.redo = button("Redo", "", session.redo)
        self.next = button(
            "Next doubtful",
            "Go to the most doubtful junction that you have not seen or corrected (N). Shift+N goes back.",
            self.go_on,
        )
        self.images = Choice("Which image of the opened results to show.", self.show_image)
        self.images.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or it would swallow the keys
        self.save = button(
            "Save all",
            "Save every image's results, with your corrections, in the table that they came from.",
            lambda: save(self._study.path),  # type: ignore[union-attr, arg-type]
        )
        self._steps = row(self.undo, self.redo, self.next, stretch=self.next)
        self._study_row = row(self.images, self.save, stretch=self.images)
        layout = form(self)
        layout.addRow(self._steps)
        layout.addRow(self._study_row)
        session.history_changed.connect(self._show_history)
        session.layers_changed.connect(self._show_study)
        self._layers.reviewed.connect(self._show_study)
        self._show_history()
        self._show_study()

    @property
    def _study(self) -> Study | None:
        """That of the points in use, or else one whose image could not be read."""
        studies = (
            link.study for _, link in reversed(self._linked()) if link.study and link.work.source is None
        )
        return self._session.study or next(studies, None)

    def go_on(self) -> None:
        session = self._session
        if session.measurements is None:
            return
        session.catch_up()
        junction = most_doubtful(session.work, session.study, self._own_trail())
        if junction is None:
            show_info("You have seen every junction. N starts again.")
            self._trail.clear()
        else:
            self._trail.append(junction)
            self._visit(junction)

    def go_back(self) -> None:
        if len(self._own_trail()) > 1:
            self._trail.pop()
            self._visit(self._trail[-1])

    def show_image(self, number: int, then: Callable[[], None] = lambda: None) -> None:
        study = self._study
        if study is None:
            return
        for layer, link in self._linked():
            if link.work is study.works.get(number) and len(self._paired_with(layer)) > 1:
                self._layers.choose_points(layer)
                then()
                return

        def show(layers: Any) -> None:
            self._layers.add_layers(layers)
            self._close_earlier(study)
            then()

        self._session.jobs.call("open", partial(result_layers, study, number, overlay=False), show, "Opening")

    def _own_trail(self) -> list[Junction]:
        if (subject := self._session.study or self._session.work) is not self._trail_of:
            self._trail, self._trail_of = [], subject
        return self._trail

    def _number(self) -> int | None:
        study = self._session.study
        return 0 if study is None else study.number_of(self._session.work)

    def _visit(self, junction: Junction) -> None:
        if self._number() in (junction[0], None):
            self._select(junction[1])
        else:
            self.show_image(
                junction[0], lambda: self._select(junction[1]) if self._number() == junction[0] else None
            )

    def _select(self, identity: int) -> None:
        session = self._session
        if (point := session.work.points.places.get(identity)) is not None:
            session.go_to(dict(enumerate(session.positions[point])))
            session.viewer.layers.selection.active = session.points
            session.points.mode, session.points.selected_data = "add", {point}
            if radius := session.size_in_use("radius"):
                now = radius * magnification_on_screen(session.image, session.viewer)
                session.viewer.scene.camera.zoom *= max(_RADIUS_ON_SCREEN / now, 1)

    def _linked(self) -> list[tuple[Any, Any]]:
        layers = (layer for layer in self._session.viewer.layers if isinstance(layer, Points))
        return [(layer, link) for layer in layers if (link := link_of(layer)) is not None]

    def _paired_with(self, points: Any) -> list[Any]:
        layers, pair = self._session.viewer.layers, points.metadata.get(PAIR)
        return [layer for layer in layers if layer is points or (pair and layer.metadata.get(PAIR) == pair)]

    def _close_earlier(self, study: Study) -> None:
        """A study of hundreds of images must not leave hundreds of layers."""
        shown = [layer for layer, link in self._linked() if link.study is study]
        for points in shown[:-_IMAGES_KEPT]:
            if points is not self._session.points:
                with (layers := self._session.viewer.layers).batched_update():
                    for layer in self._paired_with(points):
                        layers.remove(layer)

    def _show_history(self) -> None:
        history = self._session.work.history
        show_history(self.undo, self.redo, history)
        self._steps.setVisible(bool(history.done or history.undone or len(self._session.positions)))

    def _show_study(self) -> None:
        study = self._study
        self._study_row.setVisible(study is not None)
        if study is not None:
            names = {name: number for number, name in enumerate(study.names())}
            self.images.offer(names, study.number_of(self._session.work))
            self.save.setEnabled(study is self._session.study and study.path is not None)
