"""The selected point's result and fit, and the table of all results."""

from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, Qt
from qtpy.QtGui import QColor, QFont
from qtpy.QtWidgets import QAbstractItemView, QHBoxLayout, QLabel, QTableView, QVBoxLayout, QWidget

from steerpoint.core.angles import Z_95
from steerpoint.core.table import COLUMN_MEANINGS, STATUSES
from steerpoint.figures.overlay import DOUBTFUL_COLOUR, REJECTED_COLOUR
from steerpoint.io.results import WINDOW_MEANINGS
from steerpoint.plugin.measure.correct_panel import CorrectPanel
from steerpoint.plugin.measure.fit_view import FitPictures
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import button, coloured, deferred, note
from steerpoint.workflow.work.measurements import Request, blank_table

_FIRST_COLUMNS = (
    "point",
    "arm",
    "angle_deg",
    "se_deg",
    "status",
    "edit",
    "crlb_deg",
    "opening_deg",
    "opening_se_deg",
    "tangent_deg",
    "tangent_se_deg",
)
_DOUBTFUL: Any = QColor.fromRgbF(*DOUBTFUL_COLOUR)
_REJECTED: Any = QColor.fromRgbF(*REJECTED_COLOUR)
_REMEDIES = {
    "ambiguous": "Try Free arms, or another radius.",
    "poor_fit": "Click nearer, or try Free arms.",
    "no_pattern": "Check the lines, their width and the pattern.",
    "border": "A smaller radius may fit.",
}
_TEXT_HEIGHT = 64  # kept free for the headline and its note, so that rows do not move under the mouse


class ResultsModel(QAbstractTableModel):
    """A results table for Qt, which asks only for the cells in view."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.names: list[str] = []
        self._columns: dict[str, np.ndarray] = {}
        self._sorted_by, self._descending = "point", False
        self.set_table(blank_table())

    @property
    def points(self) -> np.ndarray:
        """The point of each row, as the rows are now sorted."""
        return self._columns["point"]

    def set_table(self, table: pd.DataFrame) -> None:
        self._table = table
        if self._sorted_by in table:
            table = table.sort_values(self._sorted_by, ascending=not self._descending, kind="stable")
        self.beginResetModel()
        self.names = [name for name in dict.fromkeys([*_FIRST_COLUMNS, *table]) if name in table]
        self._columns = {name: table[name].to_numpy() for name in self.names}
        self.endResetModel()

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        self._sorted_by = self.names[max(column, 0)]
        self._descending = order == Qt.SortOrder.DescendingOrder
        self.set_table(self._table)

    def rowCount(self, parent: Any = None) -> int:
        return len(self.points)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.names)

    def headerData(self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.names):
            return None
        if role == Qt.ItemDataRole.ToolTipRole:
            return (COLUMN_MEANINGS | WINDOW_MEANINGS).get(self.names[section])
        return self.names[section] if role == Qt.ItemDataRole.DisplayRole else None

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.DisplayRole:
            return _cell_text(self._columns[self.names[index.column()]][index.row()])
        if (
            role == Qt.ItemDataRole.FontRole
            and "edit" in self._columns
            and self._columns["edit"][index.row()]
        ):
            font = QFont()
            font.setItalic(True)
            font.setBold(True)
            return font
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignCenter
        if role == Qt.ItemDataRole.ForegroundRole and self._columns["status"][index.row()] != "ok":
            return _REJECTED if self._columns["status"][index.row()] == "rejected" else _DOUBTFUL
        return (
            STATUSES.get(self._columns["status"][index.row()])
            if role == Qt.ItemDataRole.ToolTipRole
            else None
        )


class _TableView(QTableView):
    def keyPressEvent(self, event: Any) -> None:
        """Letters go on to the viewer's keys. The table would search for them."""
        if event.text().isalpha():
            event.ignore()
        else:
            super().keyPressEvent(event)


class ResultsPanel(QWidget):
    """Selecting rows selects their points, and the other way round. A double click goes to the point."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._echo = False  # true while one selection is being copied to the other
        self._explained: tuple[Any, ...] = ()
        self.headline = QLabel()
        self.headline.setWordWrap(True)
        self.headline.setTextFormat(Qt.TextFormat.RichText)
        self.headline.setStyleSheet("font-size: 14px; font-weight: bold;")
        self.headline.setIndent(0)
        self.detail = note()
        self.resume = button("Measure the rest", "Go on with the points that were cancelled.", session.resume)
        self.doubts = note()
        self.doubts.setStyleSheet(f"font-size: 11px; color: {_DOUBTFUL.name()};")
        self.correct = CorrectPanel(session)
        self.pictures = FitPictures()
        self.model = ResultsModel(self)
        self.view = self._table_view()
        text = QVBoxLayout()
        text.setSpacing(2)
        text.addWidget(self.headline)
        text.addWidget(self.detail)
        text.addStretch()
        at_least = QHBoxLayout()
        at_least.addStrut(_TEXT_HEIGHT)
        at_least.addLayout(text)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(self.doubts)
        layout.addLayout(at_least)
        layout.addWidget(self.resume)
        layout.addWidget(self.correct)
        layout.addWidget(self.pictures)
        layout.addWidget(self.view, 1000)
        layout.addStretch(1)
        self._timer = deferred(self, self._show_selection)  # napari changes a selection in several steps
        session.results_changed.connect(self._show_results)
        session.plane_changed.connect(self._show_results)
        session.selection_changed.connect(self._timer.start)
        self._show_results()

    @property
    def idle(self) -> bool:
        return not self._timer.isActive()

    def _table_view(self) -> Any:
        view: Any = _TableView()
        view.setModel(self.model)
        view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        view.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        view.setMinimumHeight(90)
        view.setShowGrid(False)
        view.setStyleSheet(
            "QTableView, QHeaderView { font-size: 12px; } QHeaderView::section { padding: 2px; }"
        )
        view.verticalHeader().hide()
        view.verticalHeader().setDefaultSectionSize(20)
        view.horizontalHeader().setHighlightSections(False)
        view.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        view.setSortingEnabled(True)
        view.horizontalHeader().sortIndicatorChanged.connect(lambda *_: self._timer.start())
        view.selectionModel().selectionChanged.connect(self._select_points)
        view.doubleClicked.connect(self._go_to_point)
        return view

    def _show_results(self) -> None:
        names = self.model.names
        session = self._session
        self.model.set_table(session.table_on_view)
        for widget in (self.pictures, self.view):
            widget.setVisible(len(session.positions) > 0)
        self.doubts.setText(" ".join(session.work.doubts(session.plane_on_view)))
        self.doubts.setVisible(bool(self.doubts.text()))
        if self.model.names != names or self._session.table.empty:
            for column, name in enumerate(self.model.names):
                longest = {"status": "missing_pixels", "point": "", "arm": "", "edit": "dragged, 3 arms"}.get(
                    name, "000.00"
                )
                width = max(map(self.view.fontMetrics().horizontalAdvance, (name, longest)))
                self.view.setColumnWidth(column, width + 12)
        self._show_selection()

    def _select_points(self) -> None:
        if not self._echo and self._session.points is not None:
            spans = self.view.selectionModel().selection()
            points = {int(p) for span in spans for p in self.model.points[span.top() : span.bottom() + 1]}
            self._session.points.selected_data = points

    def _go_to_point(self, index: Any) -> None:
        session, point = self._session, int(self.model.points[index.row()])
        session.go_to(dict(enumerate(session.positions[point])))
        session.points.selected_data = {point}

    def _show_selection(self) -> None:
        self._timer.stop()
        session = self._session
        selected = session.selected
        self._select_rows(np.isin(self.model.points, selected))
        rows = session.selected_rows
        headline, detail = describe_point(rows) if len(rows) else self._describe_all()
        self.headline.setText(headline)
        self.detail.setText(detail)
        self.resume.setVisible(session.paused)
        self.correct.show_point(rows)
        self._explain(session.work.request(selected[0]) if len(rows) else None)

    def _select_rows(self, wanted: np.ndarray) -> None:
        edges = np.flatnonzero(np.diff(wanted, prepend=False, append=False)).reshape(-1, 2).tolist()
        selection = QItemSelection()
        for first, after in edges:
            selection.select(
                self.model.index(first, 0), self.model.index(after - 1, len(self.model.names) - 1)
            )
        self._echo = True
        self.view.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._echo = False
        if len(edges) == 1 and not self.view.hasFocus():  # rows must not move under the user's mouse
            self.view.doItemsLayout()  # or it scrolls only as far as the table reached before
            leftmost = max(self.view.columnAt(0), 0)
            for row in (edges[0][1] - 1, edges[0][0]):
                self.view.scrollTo(self.model.index(row, leftmost))

    def _explain(self, request: Request | None) -> None:
        measurements = self._session.measurements
        subject = (measurements, request and request.key)
        if subject != self._explained:
            self._explained = subject
            self.pictures.show_fit(None, "Select one point\nto see its fit" * (request is None))
            self._session.jobs.drop("explain")
            if request is not None and measurements is not None:
                self._session.jobs.call(
                    "explain", lambda: measurements.explain(request), self.pictures.show_fit
                )

    def _describe_all(self) -> tuple[str, str]:
        session = self._session
        if session.problem:
            return "Cannot measure", session.problem
        if session.image is None:
            return "Open an image", "To try it out: File > Open Sample > Steerpoint."
        if not len(session.positions):
            return "Click a junction", "Or press Detect to find them all."
        rows, total = session.table_on_view, len(session.positions)
        statuses = rows["status"].value_counts().items()
        counts = [f"{count:,}\N{NO-BREAK SPACE}{status}" for status, count in statuses]
        detail = ("Arms: " if "arm" in rows and counts else "") + ", ".join(counts)
        plane = session.plane_on_view
        here = int((session.positions[:, :-2] == plane).all(axis=1).sum())
        measured = f"{done:,} of " if (done := rows["point"].nunique()) < here else ""
        headline = f"{measured}{here:,} point{'s' * (here != 1)} measured"
        if plane and session.measurements is not None:
            names = session.measurements.source.plane_columns
            headline += " in " + ", ".join(f"{name} {at}" for name, at in zip(names, plane, strict=True))
            detail += f"{'. ' * bool(detail)}{total:,} in all planes."
        return headline, detail


def describe_point(rows: pd.DataFrame) -> tuple[str, str]:
    """One point's angles with their 95% intervals, in brackets where not ok, and a note on them."""
    with_angle = rows[np.isfinite(rows["angle_deg"]) & (rows["status"] != "no_pattern")]
    headline = "&nbsp; ".join(map(_angle_text, with_angle.itertuples())) or "No angle"
    doubtful = rows[~rows["status"].isin(["ok", "rejected"])]
    if doubtful.empty:
        point, period = rows["point"].iloc[0], rows["period_deg"].iloc[0]
        repeats = f" The pattern looks the same every {period:g}°." * bool(period < 360)
        return headline, (
            f"Point {point}, with the 95% interval. 0° points right, and 90° points up.{repeats}"
        )
    row = doubtful.iloc[0]
    status = row["status"]
    arm = f", arm {row['arm']}" if rows["status"].nunique() > 1 else ""
    remedy = _REMEDIES.get(status, "")
    if "arm" in rows and status in ("ambiguous", "poor_fit", "no_pattern"):
        remedy = "Drag the arm, or set the number of arms."
    return headline, f"Point {row['point']}{arm}: {status}. {STATUSES[status]} {remedy}".strip()


def _angle_text(row: Any) -> str:
    margin = Z_95 * row.se_deg
    digits = 3 if margin < 0.03 else 2 if margin < 0.3 else 1
    text = f"{row.angle_deg:.{digits}f}°"
    if np.isfinite(margin):
        text += f'<span style="font-size: 12px; font-weight: normal">&nbsp;±{margin:.{digits}f}°</span>'
    if row.status == "rejected":
        return coloured(f"<s>{text}</s>", REJECTED_COLOUR)
    return text if row.status == "ok" else coloured(f"({text})", DOUBTFUL_COLOUR)


def _cell_text(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:.2g}" if 0 < abs(value) < 0.1 else f"{value:.2f}"
    return str(value)
