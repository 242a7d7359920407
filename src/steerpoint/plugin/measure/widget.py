"""The `Measure orientation` widget, put together from its panels."""

from typing import Any, TypeVar

from qtpy.QtCore import QEvent, Qt
from qtpy.QtGui import QColor, QIcon, QPainter, QPixmap
from qtpy.QtWidgets import QCheckBox, QFrame, QScrollArea, QTabWidget, QVBoxLayout, QWidget
from superqt import QCollapsible

from steerpoint.figures.overlay import DOUBTFUL_COLOUR, OK_COLOUR, scale_note
from steerpoint.io.settings import Settings
from steerpoint.plugin.measure.compare_panel import ComparePanel
from steerpoint.plugin.measure.detect_panel import DetectPanel
from steerpoint.plugin.measure.detector_panel import CameraPanel, DetectorPanel
from steerpoint.plugin.measure.example_panel import ExamplePanel
from steerpoint.plugin.measure.figure_panel import FigurePanel
from steerpoint.plugin.measure.files_panel import FilesPanel, PointsPanel
from steerpoint.plugin.measure.film_panel import FilmPanel
from steerpoint.plugin.measure.gestures import Gestures
from steerpoint.plugin.measure.image_panel import ImagePanel
from steerpoint.plugin.measure.layer_choice import LayerChoice
from steerpoint.plugin.measure.overlay import Overlay
from steerpoint.plugin.measure.pattern_panel import PatternControls
from steerpoint.plugin.measure.region_choice import RegionChoice
from steerpoint.plugin.measure.results_panel import ResultsPanel
from steerpoint.plugin.measure.review_panel import ReviewPanel
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.measure.summary_panel import SummaryPanel
from steerpoint.plugin.qt.canvas_guard import switch_off_attributes
from steerpoint.plugin.qt.controls import coloured, note, row
from steerpoint.plugin.qt.jobs import ProgressRow
from steerpoint.plugin.tissue.panel import TissuePanel
from steerpoint.stats.places import within_regions

Panel = TypeVar("Panel", bound=QWidget)


class MeasureOrientation(QWidget):
    """Click a junction, and get its angle with an error bar."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari hands plugins a proxy, which wraps a layer anew at every access, so that `is` fails.
        viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.session = session = Session(viewer, self)
        self.overlay = Overlay(session, self)
        self.layers = LayerChoice(session)
        self.pattern = PatternControls(session, self.layers.form, lambda: self.unfold("Own pattern"))
        self.detection = DetectPanel(session)
        self.results = ResultsPanel(session)
        self.summary = SummaryPanel(viewer)
        self.image_file = ImagePanel(session, self.layers)
        self.files = FilesPanel(session, self.layers, self.apply_settings)
        self.review = ReviewPanel(session, self.layers, self.files.export_results)
        self.gestures = Gestures(session, self.overlay, self.results.correct, self.review)
        self.points_file = PointsPanel(session)
        self.example = ExamplePanel(session)
        self.detector = DetectorPanel(session)
        self.camera = CameraPanel(session)
        self.progress = ProgressRow(session.jobs)
        self.legend = note()
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        self.true_scale = QCheckBox("True scale")
        self.true_scale.setToolTip(
            "Draw wedges and bars at their real size, which is often too small to see."
        )
        self.true_scale.toggled.connect(self.overlay.set_true_scale)
        self._panels: list[Any] = [session, self.overlay, self.layers, self.detection, self.results]
        self._lay_out()
        self.add_tab("Summary", self.summary)
        self.film = self.add_tab("Film", FilmPanel(session))
        self.compare = self.add_tab("Compare", ComparePanel(session, self.files))
        self.figure = self.add_tab(
            "Figure", FigurePanel(session, self.overlay, self.true_scale, self.compare)
        )
        self.tissue = self.add_tab("Tissue", TissuePanel(session, self.layers, RegionChoice(session)))
        self.tissue.opened.connect(lambda: self.show_tab("Tissue"))
        self.files.opened.connect(self._leave_more)
        for signal in (self.tabs.currentChanged, self.overlay.drawn, self.tissue.overlay.drawn):
            signal.connect(self._show_one_overlay)
        self.tabs.currentChanged.connect(lambda _: self.tissue.follow_tabs())

        self.overlay.drawn.connect(self._show_legend)
        session.results_changed.connect(self._summarise)
        viewer.layers.events.removed.connect(self._guard_canvas)
        self._show_legend()
        self._follow(True)

    @property
    def idle(self) -> bool:
        """Whether all is measured and drawn."""
        return all(getattr(panel, "idle", True) for panel in self._panels)

    def add_tab(self, title: str, panel: Panel) -> Panel:
        """Put a panel in a tab of its own, before More."""
        self._panels.append(panel)
        self.tabs.insertTab(self.tabs.count() - 1, _scrolling(_column(panel)), title)
        return panel

    def show_tab(self, title: str) -> None:
        self.tabs.setCurrentIndex([self.tabs.tabText(n) for n in range(self.tabs.count())].index(title))

    def apply_settings(self, settings: Settings) -> None:
        """Show these settings and measure with them, in the scene, channel and z that they choose."""
        self.image_file.follow_settings(settings)
        self.session.set_settings(settings)
        self.tabs.setCurrentIndex(0)

    def unfold(self, title: str) -> None:
        """Bring one part of the tab More into view."""
        for name, fold in self.folds.items():
            (fold.expand if name == title else fold.collapse)(animate=False)
        self.show_tab("More")

    def event(self, event: Any) -> bool:
        # napari closes a widget by taking it out of its dock, and it may live on unseen for a while.
        if event.type() == QEvent.Type.ParentChange:
            self._follow(self.parent() is not None)
        elif event.type() == QEvent.Type.Close:
            self._follow(False)
        return super().event(event)

    def _follow(self, following: bool) -> None:
        self.layers.follow(following)
        self.gestures.follow(following)
        self.tissue.follow(following)
        self._show_one_overlay()

    def _leave_more(self) -> None:
        if self.files.isVisible():
            self.show_tab("Measure")

    def _show_one_overlay(self, *_: Any) -> None:
        """Arms and edges lie on the same membranes, where their colours would mix. The tab chooses."""
        session = self.session
        both = session.image is not None and len(session.table) > 0 and bool(self.tissue.tissue.work.planes)
        on_tissue = self.tabs.currentWidget().isAncestorOf(self.tissue)  # type: ignore[union-attr]
        self.overlay.put_away(both and on_tissue)
        self.tissue.overlay.put_away(both and not on_tissue)

    def _lay_out(self) -> None:
        last = row(self.true_scale, self.files.export, stretch=self.files.export)
        main = _column(
            self.layers, self.detection, self.results, self.review, self.legend, last, stretch=self.results
        )
        folds = {
            "Image file": self.image_file,
            "Points file": self.points_file,
            "Own pattern": self.example,
            "Detector": self.detector.native,
            "Pixel size and noise": self.camera.native,
        }
        self.folds = {title: _folded(title, panel) for title, panel in folds.items()}
        spare = QWidget()
        self.tabs = QTabWidget()
        self.tabs.setStyleSheet("QTabBar::tab { padding: 3px 4px; min-width: 0px; font-size: 11px; }")
        self.tabs.addTab(_scrolling(main), "Measure")
        self.tabs.addTab(_scrolling(_column(self.files, *self.folds.values(), spare, stretch=spare)), "More")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.tabs)
        layout.addWidget(self.progress)
        self.setMinimumWidth(350)

    def _guard_canvas(self) -> None:
        switch_off_attributes(self)

    def _show_legend(self) -> None:
        factor = self.overlay.magnification
        bars = "Bar: 95% interval. Wedge: best possible error. "
        bars += f"Both {'at ' * (factor == 1)}{scale_note(factor)}."
        self.legend.setText(
            f"{coloured('Blue: ok.', OK_COLOUR)} {coloured('Orange: not ok.', DOUBTFUL_COLOUR)} "
            + (bars if self.overlay.shows_bars else "Zoom in to see the error bars.")
        )
        for widget in (self.legend, self.true_scale):
            widget.setVisible(len(self.session.table) > 0)

    def _summarise(self) -> None:
        session, table = self.session, self.session.table
        columns = session.measurements.source.plane_columns if session.measurements else []
        self.summary.set_results(within_regions(table), session.image, columns)


def _column(*widgets: QWidget, stretch: QWidget | None = None) -> QWidget:
    holder = QWidget()
    layout = QVBoxLayout(holder)
    layout.setContentsMargins(6, 6, 6, 6)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget, int(widget is stretch))
    return holder


def _scrolling(content: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    return area


def _arrow(symbol: str) -> QIcon:
    """In grey: the fold's own arrows are black, even on a dark theme."""
    pixmap = QPixmap(16, 16)
    pixmap.fill(Qt.GlobalColor.transparent)
    painter = QPainter(pixmap)
    painter.setPen(QColor(140, 140, 140))
    painter.drawText(pixmap.rect(), Qt.AlignmentFlag.AlignCenter, symbol)
    painter.end()
    return QIcon(pixmap)


def _folded(title: str, panel: QWidget) -> QCollapsible:
    fold: Any = QCollapsible(title, expandedIcon=_arrow("▼"), collapsedIcon=_arrow("►"))
    fold.addWidget(panel)
    fold.setDuration(0)
    fold.toggleButton().setStyleSheet("text-align: left; font-weight: bold; background: transparent;")
    for part in (fold, fold.content()):
        part.layout().setContentsMargins(0, 2, 0, 2)
    return fold
