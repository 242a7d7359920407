"""Points and settings in, and results and settings out."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from napari.utils.notifications import show_info
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLineEdit, QWidget

from steerpoint.io.images import PLANE_COLUMNS, image_stem
from steerpoint.io.points import POINT_SUFFIXES, read_points
from steerpoint.io.settings import Settings
from steerpoint.plugin.layers.coordinates import convert
from steerpoint.plugin.layers.results_reader import result_layers
from steerpoint.plugin.measure.layer_choice import LayerChoice
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import Choice, ask_to_open, ask_to_save, button, form, row
from steerpoint.plugin.qt.messages import reporting
from steerpoint.workflow.work import Study
from steerpoint.workflow.work.study import check_nothing_is_lost

_EXPORTS = {
    ".csv": "Table",
    ".xlsx": "Excel workbook",
    ".zip": "ImageJ ROI set",
}


class FilesPanel(QWidget):
    """Saves and loads settings, and reopens results. Its `export` button is placed under the table."""

    opened = Signal()

    def __init__(
        self, session: Session, layers: LayerChoice, apply_settings: Callable[[Settings], None]
    ) -> None:
        super().__init__()
        self._session, self._layers, self._apply_settings = session, layers, apply_settings
        self.export = button(
            "Export…",
            "Save the results as CSV, Excel or ImageJ ROIs. For a picture, see the tab Figure.\n"
            "A table's settings and conventions are saved beside it.",
            lambda: ask_to_save(
                self, "Export the results", self._export_name(), _EXPORTS, self.export_results
            ),
        )
        save = button(
            "Save settings…",
            "Keep these settings, to use again here or on a whole folder with steerpoint measure --settings.",
            lambda: ask_to_save(
                self, "Save the settings", "settings", {".json": "Settings"}, self.save_settings
            ),
        )
        load = button(
            "Load settings…",
            "Use saved settings, or those saved beside a results table.",
            lambda: ask_to_open(self, "Load settings", "Settings (*.json)", self.load_settings),
        )
        reopen = button(
            "Open results…",
            "Show a saved table again, on its image.",
            lambda: ask_to_open(self, "Open results", "Results (*.csv *.tsv *.xlsx)", self.open_results),
        )
        layout = form(self)
        layout.addRow(row(save, load))
        layout.addRow(reopen)
        session.results_changed.connect(
            lambda: self.export.setEnabled(bool(len(session.table) or session.study))
        )
        self.export.setEnabled(False)

    def current_settings(self) -> Settings:
        """The settings with which the command gives the numbers that the widget shows."""
        session = self._session
        if session.measurements is None:
            return session.settings
        return session.measurements.source.for_command(session.settings, session.plane_on_view)

    def save_settings(self, path: str | Path) -> None:
        with reporting():
            settings = self.current_settings()
            if settings.scene == 0:  # the scene that a file opens on is no choice, and a folder run wants all
                settings = replace(settings, scene=None)
            settings.save(path)
            chosen = {name: getattr(settings, name) for name in ("scene", "channel", "z")}
            only = "".join(f", for {name} {value}" for name, value in chosen.items() if value is not None)
            show_info(f"Saved the settings to {path}{only}")

    def load_settings(self, path: str | Path) -> None:
        with reporting():
            self._apply_settings(Settings.load(path))

    def open_results(self, path: str | Path) -> None:
        def read() -> Any:
            return result_layers(Study.load(path), 0, overlay=False)

        def show(layers: Any) -> None:
            self._layers.add_layers(layers)
            self.opened.emit()

        self._session.jobs.call("open", read, show, "Opening")

    def export_results(self, path: str | Path) -> None:
        """The suffix chooses a table or a ROI set."""
        with reporting():
            session = self._session
            session.follow_points()
            if session.unmeasured:
                raise ValueError(
                    f"{session.unmeasured:,} points are not measured yet, so nothing was exported."
                )
            if session.study is not None and session.study.unmeasured():  # in images that were left early
                receive = partial(self._export_when_measured, session.study, path)
                session.jobs.start("study", session.study.measure(), receive, "Measuring")
            else:
                self._write(path)

    def _export_when_measured(self, study: Study, path: str | Path, step: tuple[Any, Any]) -> None:
        measurements, chunk = step
        measurements.add(chunk)
        if "study" not in self._session.jobs and self._session.study is study:
            self.export_results(path)

    def _write(self, path: str | Path) -> None:
        session, suffix = self._session, Path(path).suffix.lower()
        results = session.results()
        write = results.save_rois if suffix == ".zip" else results.save
        check_nothing_is_lost(results, path)
        images = f" of {len(results.sources)} images" * (len(results.sources) > 1)
        what = f"{len(results.table):,} rows{images} to "
        source = session.require_measurements().source
        guess = f" The axes were taken as {source.axes}YX; see More > Image file." * source.axes_guessed
        session.jobs.call(
            f"export {path}", partial(write, path), lambda _: show_info(f"Saved {what}{path}.{guess}")
        )

    def _export_name(self) -> str:
        """Beside the image and after its name, so that one image's results do not replace another's."""
        if (study := self._session.study) is not None and study.path is not None:
            return str(study.path)
        file = self._session.require_measurements().source.file
        stem = image_stem(file.path).replace(".", "_") if file else ""  # a dot would pass for a suffix
        return str(file.path.with_name(f"{stem}_angles")) if file else "angles"


class PointsPanel(QWidget):
    """Adds the points of a file to the Points layer."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.unit = Choice("The unit of the file's x and y. ImageJ often saves µm without saying so.")
        self.unit.offer({"as the file says": None, "px": "px", "um": "um", "nm": "nm", "mm": "mm"}, None)
        self.count_from = Choice("The number that the file gives to the first frame or slice.")
        self.count_from.offer({"as the file suggests": None, "0": 0, "1": 1}, None)
        self.columns = QLineEdit()
        self.columns.setPlaceholderText("from the header")
        self.columns.setToolTip("For a table with no header: the order of its columns, such as y,x.")
        kinds = f"Points ({' '.join('*' + suffix for suffix in POINT_SUFFIXES)})"
        load = button(
            "Load points…",
            "Add the points of a table, an ImageJ Results file or ImageJ ROIs. Your own points are kept.",
            lambda: ask_to_open(self, "Load points", kinds, self.load_points),
        )
        layout = form(self)
        layout.addRow("Unit", self.unit)
        layout.addRow("Count from", self.count_from)
        layout.addRow("Columns", self.columns)
        layout.addRow(load)

    def load_points(self, path: str | Path) -> None:
        with reporting():
            session = self._session
            source, on_view = session.require_measurements().source, session.plane_on_view
            read = partial(
                read_points,
                path,
                source.as_image(on_view),
                columns=self.columns.text().strip() or None,
                unit=self.unit.value,
                count_from=self.count_from.value,
                pixel_size=session.settings.pixel_size,
            )
            add = partial(self._add, source.axes, on_view, session.image, session.points)
            session.jobs.call("points", read, add, "Reading")

    def _add(self, axes: str, on_view: tuple[int, ...], image: Any, layer: Any, table: pd.DataFrame) -> None:
        placed = table.dropna(subset=["y", "x"])
        planes = [
            placed.get(PLANE_COLUMNS.get(axis, ""), np.full(len(placed), at))
            for axis, at in zip(axes, on_view, strict=True)
        ]
        positions = np.column_stack([*planes, placed["y"], placed["x"]])
        layer.data = np.vstack([layer.data, convert(positions, image, layer, self._session.viewer)])
        blank = f" {len(table) - len(placed):,} rows had no position." * (len(placed) < len(table))
        show_info(f"Added {len(placed):,} points to {layer.name}.{blank}")
