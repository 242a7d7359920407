"""The rose plot and circular statistics of the current results."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from napari.layers import Labels
from napari.utils.notifications import show_info
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDoubleSpinBox, QWidget

from steerpoint.core.atomic import atomic_write
from steerpoint.core.limits import MAX_ROSES
from steerpoint.core.planes import name_planes
from steerpoint.figures.rose import draw_openings, draw_rose, rose_figure, save_figure
from steerpoint.io.result_tables import write_table
from steerpoint.plugin.layers.coordinates import convert
from steerpoint.plugin.qt.controls import Choice, ask_to_save, button, deferred, form, note, row
from steerpoint.plugin.qt.jobs import Jobs
from steerpoint.plugin.qt.messages import reporting
from steerpoint.plugin.qt.plot import PLOT_KINDS, SETTLE_MS, Plot
from steerpoint.stats.places import labels_at
from steerpoint.stats.summary import Group, group_angles, summary_table, telling_period

_FOLDS = (180, 120, 90, 60)


class SummaryPanel(QWidget):
    """Give it results with `set_results`. It does no work while it is hidden."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self._table = pd.DataFrame()
        self._image: Any = None
        self._planes: list[str] = []
        self._labels: list[Labels] = []
        self.groups: list[Group] = []
        self._keys: list[str] = []  # the columns that name a group

        self.group_by = Choice("Summarise each frame, or each region of a Labels layer.", self._mark_stale)
        self.reference = QDoubleSpinBox()
        self.reference.setRange(-360, 360)
        self.reference.setDecimals(1)
        self.reference.setSuffix("°")
        self.reference.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.reference.setToolTip(
            "Give angles from this direction, such as the body axis. 0° points right, and 90° points up."
        )
        self.reference.valueChanged.connect(self._mark_stale)
        self.fold = Choice(
            "Count angles this far apart as the same. 180° treats arms as lines with no head.",
            self._mark_stale,
        )
        self.shown = Choice("The group whose rose is shown.", self._draw)
        self.kind = Choice("Which way the arms point, or the angles between neighbouring arms.", self._draw)
        self.message = note()
        self.plot = Plot(345)
        self.plot_button = button(
            "Save plot…",
            f"Save every group's rose as PNG, SVG or PDF. Past {MAX_ROSES} groups, only the one shown.",
            lambda: ask_to_save(self, "Save the rose plot", "rose", PLOT_KINDS, self.save_plot),
        )
        self.table_button = button(
            "Save statistics…",
            "Save one row a group as CSV, with the rows left out by status.",
            lambda: ask_to_save(self, "Save the statistics", "summary", {".csv": "CSV"}, self.save_table),
        )

        self._form = form(self)
        self._form.addRow("Show", self.kind)
        self._form.addRow("Group by", self.group_by)
        self._form.addRow("Reference axis", self.reference)
        self._form.addRow("Period", self.fold)
        self._form.addRow(self.shown)
        self._form.addRow(self.message)
        self._form.addRow(self.plot)
        self._form.addRow(row(self.plot_button, self.table_button))

        self._jobs = Jobs(self)
        self._jobs.stopped.connect(self._show_failure)
        self._timer = deferred(self, self._summarize)
        for event in (viewer.layers.events.inserted, viewer.layers.events.removed):
            event.connect(self._follow_labels)
        self._follow_labels()
        self._show_groups([])

    def set_results(self, table: pd.DataFrame, image: Any, planes: list[str]) -> None:
        """Summarise a table in the data coordinates of the layer `image`, whose first axes are `planes`."""
        self._table, self._image, self._planes = table, image, planes
        self._mark_stale()

    @property
    def canvas(self) -> Any:
        return self.plot.canvas

    @property
    def idle(self) -> bool:
        return self._jobs.idle and not self._timer.isActive()

    def save_plot(self, path: str | Path) -> None:
        groups = self.groups if len(self.groups) <= MAX_ROSES else [self.groups[self.shown.currentIndex()]]
        with reporting():
            save_figure(rose_figure(groups, bool(self.kind.value)), path)
            show_info(f"Saved {len(groups)} of {len(self.groups)} plots to {path}")

    def save_table(self, path: str | Path) -> None:
        with reporting():
            with atomic_write(path) as temporary:
                write_table(temporary, summary_table(self.groups, self._keys), {})
            show_info(f"Saved the statistics to {path}")

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._mark_stale()

    def _follow_labels(self, _event: Any = None) -> None:
        for layer in self._labels:
            layer.events.disconnect(self._labels_changed)
        self._labels = [layer for layer in self._viewer.layers if isinstance(layer, Labels)]
        for layer in self._labels:
            layer.events.connect(self._labels_changed)
        self._mark_stale()

    def _labels_changed(self, event: Any) -> None:
        if event.type in ("paint", "data", "set_data", "name"):
            self._mark_stale()

    def _mark_stale(self, *_: Any) -> None:
        self._jobs.drop()
        self._allow_saving(False)
        if self.isVisible():
            self._timer.start(SETTLE_MS)

    def _summarize(self) -> None:
        if self._table.empty:
            self._show_groups([])
            return
        planes = self._planes
        table = name_planes(self._table, planes)
        groupings: dict[str, tuple[list[str], Labels | None]] = {"Nothing": ([], None)}
        for plane in planes:
            groupings[plane.capitalize()] = [plane], None
        if "region" in table:
            groupings["Region"] = ["region"], None
        for layer in self._labels:
            groupings[f"Label in {layer.name}"] = ["label"], layer
            for plane in planes:
                groupings[f"{plane.capitalize()} and label in {layer.name}"] = [plane, "label"], layer
        period = table["period_deg"].min()
        folds: dict[str, float | None] = {"As measured": None}
        folds |= {f"{fold}°": fold for fold in _FOLDS if period > fold and not period % fold}
        if telling := telling_period(table):  # the first is the one that starts chosen
            folds = {f"{telling:g}° (alignment)": telling} | {k: v for k, v in folds.items() if v != telling}
        self.kind.offer_again({"Directions": False} | ({"Opening angles": True} if "arm" in table else {}))
        self.group_by.offer_again(groupings)
        if list(folds) != [self.fold.itemText(n) for n in range(self.fold.count())]:  # another pattern
            self.fold.offer(folds, next(iter(folds.values())))

        by, layer = self.group_by.value
        self._keys, pixels, positions = by, None, None
        if layer is not None:
            pixels = layer.data[0] if layer.multiscale else layer.data
            positions = convert(table[[*planes, "y", "x"]], self._image, layer, self._viewer)
        options = {"reference_deg": self.reference.value(), "period_deg": self.fold.value}
        self._jobs.call("summary", partial(_group, table, by, pixels, positions, options), self._show_groups)

    def _show_groups(self, groups: list[Group]) -> None:
        self.groups = groups
        self.shown.offer_again({group.name: group.name for group in groups})
        self.shown.setVisible(any(group.key for group in groups))
        self.message.setText("Measure some points to see their summary.")
        self.message.setVisible(not groups)
        self._allow_saving(bool(groups))
        self._draw()

    def _show_failure(self, _job: str, error: str) -> None:
        self._show_groups([])
        self.message.setText(error)

    def _allow_saving(self, allowed: bool) -> None:
        self.plot_button.setEnabled(allowed)
        self.table_button.setEnabled(allowed)

    def _draw(self, *_: Any) -> None:
        if not self.groups:
            self.plot.hide()
            return
        openings = bool(self.kind.value)
        axes = self.plot.blank_figure().add_subplot(projection=None if openings else "polar")
        (draw_openings if openings else draw_rose)(axes, self.groups[self.shown.currentIndex()])


def _group(table: pd.DataFrame, by: list[str], labels: Any, positions: Any, options: dict) -> list[Group]:
    if labels is not None:
        table = table.assign(label=labels_at(labels, positions))
    return group_angles(table, by=by, labels=None, **options)
