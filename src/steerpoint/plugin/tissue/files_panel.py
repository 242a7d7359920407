"""Saving the tissue and its figure, and opening a saved folder image by image."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari.layers import Image, Points
from napari.utils.notifications import show_info
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMessageBox, QWidget

from steerpoint.figures.rose import figure_format, save_figure
from steerpoint.figures.tissue import tissue_figure
from steerpoint.io.text import some_names
from steerpoint.plugin.layers.keypoints import PAIR
from steerpoint.plugin.qt.controls import Choice, ask_for_folder, ask_to_save, button, form, row
from steerpoint.plugin.qt.messages import reporting
from steerpoint.plugin.qt.plot import PLOT_KINDS
from steerpoint.plugin.tissue.link import tissue_of
from steerpoint.plugin.tissue.reader import saved_image_layer
from steerpoint.plugin.tissue.session import SAVING, TissueSession
from steerpoint.workflow.tissue_work.changes import plane_name
from steerpoint.workflow.tissue_work.saving import Saving
from steerpoint.workflow.tissue_work.study import TissueStudy

if TYPE_CHECKING:  # that package imports this one
    from steerpoint.plugin.measure.layer_choice import LayerChoice

_IMAGES_KEPT = 3  # as layers. The work on the others stays in the study


class TissueFiles(QWidget):
    def __init__(self, tissue: TissueSession, layers: "LayerChoice") -> None:
        super().__init__()
        self._tissue, self._session, self._layers = tissue, tissue.session, layers
        self.images = Choice(
            "Which image of the opened folder to show. Edits to the others are kept.", self.show_image
        )
        self.images.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or it would swallow the keys
        self.open_button = button(
            "Open…",
            "Open a folder that was saved here, or written by steerpoint tissue.",
            lambda: self._ask_for_folder("Open saved tissue", self.open_folder),
        )
        self.save_button = button(
            "Save…",
            "Save tables of the edges, cells and junctions, the labels and figures in a folder:\n"
            "every traced plane of this image, or of all images of the folder that was opened.",
            lambda: self._ask_for_folder("Save the tissue in a folder", self.save_folder),
        )
        self.figure_button = button(
            "Figure…",
            "Save this plane's maps and plot, with colour bars and a scale bar, as PNG, SVG or PDF.",
            lambda: ask_to_save(self, "Save the figure", "tissue", PLOT_KINDS, self.save_figure),
        )
        form(self).addRow(row(self.open_button, self.save_button, self.figure_button))
        tissue.changed.connect(self._show_state)
        tissue.busy_changed.connect(self._show_state)
        self._show_state()

    def open_folder(self, path: str | Path) -> None:
        self._session.jobs.call(
            "open", lambda: [saved_image_layer(TissueStudy(path), 0)], self._layers.add_layers, "Opening"
        )

    def show_image(self, number: int) -> None:
        if (study := self._tissue.study) is None:
            return
        for layer in self._shown(study):
            if tissue_of(layer).work is study.images[number].work:
                if (points := self._points_of(layer)) is not None:
                    self._layers.choose_points(points)  # they hold its history
                else:
                    self._layers.choose_image(layer)
                return

        def show(layer: Any) -> None:
            self._layers.add_layers([layer])
            self._close_earlier(study)

        self._session.jobs.call("open", partial(saved_image_layer, study, number), show, "Opening")

    def save_folder(self, path: str | Path) -> None:
        tissue = self._tissue
        with reporting():
            saving = Saving(
                Path(path), tissue.work, self._session.require_measurements().source, tissue.study
            )
            if not saving.overwritten or self._may_replace(saving):
                tissue.enqueue(SAVING, saving, lambda done: show_info(f"Saved the tissue in {done.folder}"))

    def save_figure(self, path: str | Path) -> None:
        session, traced = self._session, self._tissue.traced
        with reporting():
            source, plane = session.require_measurements().source, session.plane_on_view
            figure_format(path)
            if traced is None:
                raise ValueError("This plane has no edges to draw yet.")
            title = ", ".join(filter(None, [source.name, plane_name(source, plane)]))
            session.jobs.call(
                "tissue figure",
                lambda: save_figure(tissue_figure(*traced, source.plane(plane), title=title), path),
                lambda _: show_info(f"Saved the figure to {path}"),
                "Drawing",
            )

    def _may_replace(self, saving: Saving) -> bool:
        named = some_names(saving.overwritten)
        question = f"{saving.folder.name} already holds another tracing of {named}. Replace it?"
        yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
        return QMessageBox.question(self, "Save the tissue", question, yes | no, no) == yes

    def _ask_for_folder(self, title: str, use: Any) -> None:
        if path := ask_for_folder(self, title, self._tissue.work.folder):
            use(path)

    def _shown(self, study: TissueStudy) -> list[Any]:
        images = (layer for layer in self._session.viewer.layers if isinstance(layer, Image))
        return [layer for layer in images if tissue_of(layer).study is study]

    def _points_of(self, image: Any) -> Any:
        points = (layer for layer in self._session.viewer.layers if isinstance(layer, Points))
        return next((layer for layer in points if layer.metadata.get(PAIR) == image.metadata[PAIR]), None)

    def _close_earlier(self, study: TissueStudy) -> None:
        """A folder of hundreds of images must not leave hundreds of layers. One with points stays."""
        for image in self._shown(study)[:-_IMAGES_KEPT]:
            points = self._points_of(image)
            if image is not self._session.image and (points is None or not len(points.data)):
                for layer in filter(None, (points, image)):
                    self._session.viewer.layers.remove(layer)

    def _show_state(self) -> None:
        tissue, study = self._tissue, self._tissue.study
        self.images.setVisible(study is not None and len(study.images) > 1)
        works = [tissue.work]
        if study is not None:
            works = [image.work for image in study.images if image.work is not None]
            self.images.offer({name: n for n, name in enumerate(study.names())}, study.number_of(tissue.work))
        self.save_button.setEnabled(bool(tissue.work.planes) and not tissue.busy)
        self.save_button.setText("Save changes…" if any(work.unsaved for work in works) else "Save…")
        self.figure_button.setEnabled(tissue.traced is not None)
