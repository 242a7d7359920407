"""The Tissue tab, put together from its parts."""

from typing import TYPE_CHECKING, Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QCheckBox, QVBoxLayout, QWidget

from steerpoint.figures import tissue as figure
from steerpoint.figures.overlay import DOUBTFUL_COLOUR, OK_COLOUR, scale_note
from steerpoint.plugin.qt.controls import Choice, button, coloured, form, note, row, show_history
from steerpoint.plugin.qt.plot import load_plotting
from steerpoint.plugin.tissue.colour_bar import ColourBar
from steerpoint.plugin.tissue.files_panel import TissueFiles
from steerpoint.plugin.tissue.gestures import TissueGestures
from steerpoint.plugin.tissue.layer_data import EDGES, cell_opacity
from steerpoint.plugin.tissue.overlay import TissueOverlay
from steerpoint.plugin.tissue.plot import DirectionPlot
from steerpoint.plugin.tissue.session import TissueSession
from steerpoint.plugin.tissue.start_choice import StartChoice
from steerpoint.workflow.tissue_work import words
from steerpoint.workflow.tissue_work.changes import plane_name
from steerpoint.workflow.tissue_work.drawing import UNBALANCED_COLOUR
from steerpoint.workflow.tissue_work.work import has_tensions

if TYPE_CHECKING:  # that package imports this one
    from steerpoint.plugin.measure.layer_choice import LayerChoice
    from steerpoint.plugin.measure.region_choice import RegionChoice
    from steerpoint.plugin.measure.session import Session

_COLOURS = {
    "tension, pressure": (True, True),
    "tension": (True, False),
    "pressure": (False, True),
    "quality of the fit": (False, False),
}
_NO_IMAGE = "Open an image of cell outlines, or File > Open Sample > Steerpoint > Tissue with known tensions."
_SELECTION_HEIGHT = 62  # four lines, so that a click moves no button


class TissuePanel(QWidget):
    opened = Signal()

    def __init__(self, session: "Session", layers: "LayerChoice", region: "RegionChoice") -> None:
        super().__init__()
        self._session, self._layers = session, session.viewer.layers
        self.region = region
        self.tissue = tissue = TissueSession(session, self)
        self.overlay = TissueOverlay(tissue, self)
        self.gestures = TissueGestures(tissue, self.overlay, self)
        self.files = TissueFiles(tissue, layers)
        self.plot = DirectionPlot(tissue)
        self._make_tracing_controls()
        self._make_colour_controls()
        self._make_editing_controls()
        self._lay_out()
        self._drawn_for: Any = None
        self._study: Any = None

        for signal in (
            tissue.changed,
            tissue.busy_changed,
            session.settings_changed,
            session.history_changed,
        ):
            signal.connect(self._show_state)
        for signal in (tissue.picked_changed, self.gestures.adding_changed):
            signal.connect(self._show_selection)
        tissue.changed.connect(self._follow_study)
        self.overlay.drawn.connect(self._on_drawn)
        self._layers.selection.events.active.connect(self._show_selection)
        self._show_state()
        self._show_key()

    def _make_tracing_controls(self) -> None:
        self.start = StartChoice(self._session)
        self.region.setToolTip("Find edges only here.")
        self.find_edges = button(
            "Find edges and cells",
            "Trace the outlines, and fit every edge to its pixels. Pressing it again starts afresh.\n"
            "The tab Measure sets the image, the lines' width, and whether they are bright or dark.",
            lambda: self._trace(tensions=False),
        )
        self.infer = button(
            "Infer tensions",
            "Relative tensions and pressures, from the angles at which the edges meet.\n"
            "They assume a flat sheet at rest, with one tension an edge.",
            lambda: self._trace(tensions=True),
        )
        self.all_planes = QCheckBox("in all frames and z-planes")
        self.all_planes.setToolTip("Not only in the one on view. More > Image file > Frames can limit them.")
        self.summary = note()

    def _make_colour_controls(self) -> None:
        self.colours = Choice(
            "What the colours show.", lambda on: self.overlay.colour_by(tension=on[0], pressure=on[1])
        )
        self.colours.offer({f"Show {name}": on for name, on in _COLOURS.items()}, (True, True))
        self.true_scale = QCheckBox("True scale")
        self.true_scale.setToolTip("Draw the wedges at their real width, which is often too thin to see.")
        self.true_scale.toggled.connect(self.overlay.set_true_scale)
        self.tension_bar = ColourBar(
            "Tension", figure.TENSION_COLOURS, "Of the edges. It is relative: this plane's mean is 1."
        )
        self.pressure_bar = ColourBar(
            "Pressure", figure.PRESSURE_COLOURS, "Of the cells, above their mean, in mean tensions per pixel."
        )
        self.key = note()
        self.key.setTextFormat(Qt.TextFormat.RichText)

    def _make_editing_controls(self) -> None:
        self.selection = note()
        self.selection.setMinimumHeight(_SELECTION_HEIGHT)
        self.selection.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.selection.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.selection.setToolTip("Each ± is a 95% interval. 0° points right, and 90° points up.")
        self.add = button(
            "Add edge",
            "Then click its two ends, or drag along it. Holding Shift does the same at any time.",
            self._toggle_adding,
        )
        self.add.setCheckable(True)
        self.remove = button(
            "Remove edge",
            "Remove the selected edge (Delete). A right-click on any edge does the same.",
            lambda: self.tissue.remove(self.tissue.picked),
        )
        self.undo = button("Undo", "", self._session.undo)
        self.redo = button("Redo", "", self._session.redo)

    def _lay_out(self) -> None:
        self._look_row = row(self.colours, self.true_scale, stretch=self.colours)
        self._edit_row = row(self.add, self.remove, self.undo, self.redo)
        choices = QWidget()
        rows = form(choices)
        rows.addRow("Start from", self.start)
        rows.addRow("Trace", self.region)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        tracing = (
            choices,
            self.all_planes,
            row(self.find_edges, self.infer),
            self.summary,
        )
        looks = self._look_row, self.tension_bar, self.pressure_bar, self.key, self.plot
        for part in (self.files.images, *tracing, *looks, self.selection, self._edit_row, self.files):
            layout.addWidget(part)
        layout.addStretch(1)
        self.files.images.hide()

    @property
    def idle(self) -> bool:
        return not self.tissue.busy and all(part.idle for part in (self.overlay, self.plot, self.region))

    def follow(self, following: bool) -> None:
        """Start or stop working on the viewer's layers. A closed widget must leave them alone."""
        self.gestures.follow(following)
        if not following:
            self.tissue.release()
            self.overlay.release()

    def follow_tabs(self) -> None:
        """On this tab a click selects an edge, and on the others it measures a junction."""
        if self.isVisible():
            self._take_clicks()
        elif self.gestures.active and self._session.points in self._layers:
            self.gestures.set_adding(False)
            self._layers.selection.active = self._session.points

    def _take_clicks(self) -> None:
        if self._session.image is not None and (edges := self.overlay.find(EDGES)) is not None:
            self._layers.selection.active = edges

    def _trace(self, tensions: bool) -> None:
        if tensions and not any(self.colours.value):
            self.colours.setCurrentIndex(0)
        self._take_clicks()
        self.tissue.trace(self.start.start, self.all_planes.isChecked(), tensions)
        self._session.jobs.call("plotting", load_plotting, lambda _: None)

    def _toggle_adding(self) -> None:
        self._take_clicks()
        self.gestures.set_adding(self.add.isChecked())

    def _follow_study(self) -> None:
        """An image that comes with its tissue brings this tab forward."""
        if (study := self.tissue.study) is not None and study is not self._study:
            self.opened.emit()
        self._study = study

    def _on_drawn(self) -> None:
        subject = self.tissue.work if self.overlay.find(EDGES) is not None else None
        if subject is not self._drawn_for and self.isVisible():
            self._take_clicks()
        self._drawn_for = subject
        self._show_key()

    def _show_state(self) -> None:
        session, tissue, traced = self._session, self.tissue, self.tissue.traced
        measurements, history = session.measurements, session.work.history
        for control in (self.start, self.region, self.all_planes, self.find_edges, self.infer):
            control.setEnabled(measurements is not None and not tissue.busy)
        self.all_planes.setVisible(measurements is not None and bool(set(measurements.source.axes) - {"C"}))
        if measurements is None:
            self.summary.setText(session.problem or _NO_IMAGE)
        else:
            place = (
                plane_name(measurements.source, session.plane_on_view).capitalize()
                or measurements.source.name
            )
            text = "no edges yet." if traced is None else words.describe_plane(traced)
            stale = " The settings have changed since: find the edges again to use them." * tissue.outdated
            self.summary.setText(f"{place}: {text}{stale}")
        show_history(self.undo, self.redo, history)
        self._edit_row.setVisible(bool(tissue.work.planes or history.undone))
        self._look_row.setVisible(traced is not None and len(traced.network.edges) > 0)
        self.colours.setVisible(traced is not None and has_tensions(traced))
        self._show_selection()

    def _show_selection(self, *_: Any) -> None:
        traced, picked, gestures = self.tissue.traced, self.tissue.picked, self.gestures
        self.selection.setVisible(traced is not None)
        self.add.setEnabled(traced is not None)
        self.add.setChecked(gestures.adding)
        self.remove.setEnabled(picked is not None and picked.kind == "edge")
        if gestures.first_end is not None:
            text = "Now click its other end. Esc cancels."
        elif gestures.adding:
            text = "Click one end of the new edge, or drag along it. Esc cancels."
        elif traced is not None and picked is not None:
            text = words.describe(traced, picked)
        elif gestures.active:
            text = "Click an edge or a cell to see its numbers."
        else:
            text = f"Select the layer {EDGES}, then click an edge or a cell to see its numbers."
        self.selection.setText(text)

    def _show_key(self) -> None:
        drawing, magnification = self.overlay.drawing, self.overlay.magnification
        tensions, pressures = (None, None) if drawing is None else (drawing.tensions, drawing.pressures)
        self.tension_bar.show_limits(None if tensions is None else figure.tension_limits(tensions))
        self.pressure_bar.show_limits(
            None if pressures is None else figure.pressure_limits(pressures),
            1.0 if drawing is None else cell_opacity(drawing),
        )
        self.key.setVisible(drawing is not None and len(drawing.network.edges) > 0)
        if drawing is None:
            return
        if drawing.shows_forces:
            parts = [f"Dashed: standard error over {figure.UNCERTAIN:.0%}."] * (tensions is not None)
            parts += ["×: uncertain pressure."] * (pressures is not None)
            parts += ["Grey: no number.", coloured("Ring: out of balance.", UNBALANCED_COLOUR)]
        else:
            parts = [coloured("Blue: ok.", OK_COLOUR), coloured("Orange: not ok.", DOUBTFUL_COLOUR)]
        if self.overlay.hides_pressures:
            parts.append("Zoom in for the pressures, or show them alone.")
        elif magnification is None:
            parts.append("Zoom in for the error bars.")
        else:
            parts.append(f"Wedge: 95% interval of the edge's direction there, {scale_note(magnification)}.")
        self.key.setText(" ".join(parts))
