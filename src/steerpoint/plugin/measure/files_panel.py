"""Points and settings in, and results and settings out."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QLineEdit, QWidget

from steerpoint.figures.picture import save_overlay_picture
from steerpoint.io.images import PLANE_COLUMNS, image_stem
from steerpoint.io.points import POINT_SUFFIXES, read_points
from steerpoint.io.results import Results, Source, tidy_table
from steerpoint.io.settings import Settings
from steerpoint.plugin.layers.coordinates import convert
from steerpoint.plugin.layers.overlays import planes_of
from steerpoint.plugin.layers.results_reader import RESULTS_FILE, result_layers
from steerpoint.plugin.measure.layer_choice import LayerChoice
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import Choice, ask_to_open, ask_to_save, button, form, row
from steerpoint.plugin.qt.messages import reporting

_EXPORTS = {
    ".csv": "Table",
    ".xlsx": "Excel workbook",
    ".zip": "ImageJ ROI set",
    ".png": "Picture of this plane",
}


class FilesPanel(QWidget):
    """Saves and loads settings, and reopens results. Its `export` button is placed under the table."""

    def __init__(
        self, session: Session, layers: LayerChoice, apply_settings: Callable[[Settings], None]
    ) -> None:
        super().__init__()
        self._session, self._layers, self._apply_settings = session, layers, apply_settings
        self.export = button(
            "Export…",
            "Save the results as CSV, Excel, ImageJ ROIs or a picture.\n"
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
        self.saved_image = Choice("Which image of the opened results to show.", self._show_saved_image)
        layout = form(self)
        layout.addRow(row(save, load))
        layout.addRow(row(reopen, self.saved_image))
        session.layers_changed.connect(self._offer_saved_images)
        session.results_changed.connect(lambda: self.export.setEnabled(len(session.table) > 0))
        self.export.setEnabled(False)
        self._offer_saved_images()

    def current_settings(self) -> Settings:
        """The settings with which the command gives the numbers that the widget shows."""
        session = self._session
        if session.measurements is None:
            return session.settings
        return replace(session.settings, **session.measurements.source.choice(session.plane_on_view))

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
        self._open(lambda: result_layers(Results.load(path), 0, overlay=False))

    def export_results(self, path: str | Path) -> None:
        """The suffix chooses a table, a ROI set or a picture."""
        with reporting():
            session = self._session
            session.follow_points()
            if session.unmeasured:
                raise ValueError(
                    f"{session.unmeasured:,} points are not measured yet, so nothing was exported."
                )
            suffix = Path(path).suffix.lower()
            if suffix == ".png":
                write = self._picture_writer()
            else:
                write = self._results().save_rois if suffix == ".zip" else self._results().save
            source = session.require_measurements().source
            guess = f" The axes were taken as {source.axes}YX; see More > Image file." * source.axes_guessed
            session.jobs.call(
                f"export {path}", partial(write, path), lambda _: show_info(f"Saved {path}.{guess}")
            )

    def _export_name(self) -> str:
        """Beside the image and after its name, so that one image's results do not replace another's."""
        file = self._session.require_measurements().source.file
        stem = image_stem(file.path).replace(".", "_") if file else ""  # a dot would pass for a suffix
        return str(file.path.with_name(f"{stem}_angles")) if file else "angles"

    def _results(self) -> Results:
        session, measurements = self._session, self._session.require_measurements()
        source, file = measurements.source, measurements.source.file
        saved = Source(
            file.path.name if file else session.image.name,
            file.scene if file else 0,
            file.path if file else None,
            measurements.pixel_size,
        )
        planes = source.plane_columns
        channel = source.channel(session.plane_on_view)
        table = tidy_table(session.table, file=saved.file, scene=saved.scene, channel=channel, planes=planes)
        if file is not None and isinstance(file.z, int):
            table["z"] = pd.array([file.z] * len(table), "Int64")
        return Results(table, self.current_settings(), (saved,))

    def _picture_writer(self) -> Callable[[Any], Any]:
        session, measurements = self._session, self._session.require_measurements()
        (plane,) = measurements.source.planes(session.plane_on_view)
        return partial(
            save_overlay_picture,
            plane=measurements.source.plane(plane),
            table=session.table[(planes_of(session.table) == plane).all(axis=1)],
            template=session.settings.template,
            pixel_size=measurements.pixel_size,
        )

    def _open(self, read: Callable[[], Any]) -> None:
        self._session.jobs.call("open", read, self._layers.add_layers, "Opening")

    def _show_saved_image(self, number: int) -> None:
        results, _ = self._session.points.metadata[RESULTS_FILE]
        for layer in self._session.viewer.layers:  # one that was shown before may have been edited
            opened, shown = layer.metadata.get(RESULTS_FILE, (None, 0))
            if opened is results and shown == number:
                self._layers.choose_points(layer)
                return
        self._open(partial(result_layers, results, number, overlay=False))

    def _offer_saved_images(self) -> None:
        points = self._session.points
        results, number = ({} if points is None else points.metadata).get(RESULTS_FILE, (None, 0))
        sources = results.sources if results else ()
        self.saved_image.offer(
            {s.file + f", scene {s.scene}" * (s.scene > 0): n for n, s in enumerate(sources)}, number
        )
        self.saved_image.setVisible(len(sources) > 1)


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
