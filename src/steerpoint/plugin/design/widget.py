"""The `Design detector` widget: how precisely a pattern's angle can be known, and with which filters."""

import html
import math
from dataclasses import replace
from functools import partial
from typing import Any

from napari.layers import Image
from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QLabel, QScrollArea, QSizePolicy, QTabWidget, QVBoxLayout, QWidget

from steerpoint.core.angles import Z_95
from steerpoint.design.forecast import Design
from steerpoint.design.plots import Report, View, draw_forecast, draw_trends
from steerpoint.design.simulation import TRIALS, Trial, run_trials
from steerpoint.design.style import rounded
from steerpoint.design.survey import Survey, survey
from steerpoint.plugin.design.form import DesignForm, NumberField, labelled
from steerpoint.plugin.layers.coordinates import view_centre
from steerpoint.plugin.layers.source import source_of
from steerpoint.plugin.qt.controls import button, deferred, note, row
from steerpoint.plugin.qt.jobs import Jobs, ProgressRow
from steerpoint.plugin.qt.messages import reporting

_SETTLE_MS = 250  # a run of keystrokes is worked out once
_STEEPEST_LEARNT = 3.0  # γ
_NARROWEST_SAMPLED = 2.0  # line width, in pixels
_WORTH_A_MENTION = 1.05  # the ratio of this design's error to the general detector's
_PLOTS = {
    "Prediction": (draw_forecast, "What Measure orientation will achieve within the radius."),
    "Limits": (
        draw_trends,
        "The paper's bound with no radius and no pixels, for the chosen profile or Meyer's.",
    ),
}


class DesignDetector(QWidget):
    """Predict the error for a pattern and a background, check it by simulation, and use the design."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer = napari_viewer
        self.report: Report | None = None
        self.trial: Trial | None = None
        self._redraw = deferred(self, self._show_report)
        self.jobs = Jobs(self)
        self.form = DesignForm()
        self.contrast = NumberField(
            "the contrast", 10, "How many grey levels a line stands out from its background."
        )
        self.aim = NumberField("the aim", 1, "The 95% interval that you want, in degrees either side.")
        self.answer, self.caveat, self.checked = QLabel("Working…"), note(), note()
        self.answer.setWordWrap(True)
        self.plots = QTabWidget()
        self.simulate = button(
            "Check by simulation",
            f"Measure {TRIALS} simulated patterns, and compare the errors.",
            self.start_trials,
        )
        self.use = button(
            "Use for measuring", "Open Measure orientation with this pattern and detector.", self.hand_over
        )
        self._lay_out()

        self._timer = deferred(self, self._predict)
        self.form.changed.connect(self._start_again)
        self.form.survey_wanted.connect(self._start_survey)
        self.contrast.textEdited.connect(self._forget_trial)
        for signal in (self.contrast.textEdited, self.aim.textEdited, self.plots.currentChanged):
            signal.connect(lambda *_: self._redraw.start())
        self._start_again()

    @property
    def idle(self) -> bool:
        return self.jobs.idle and not self._timer.isActive() and not self._redraw.isActive()

    @property
    def canvas(self) -> Any:
        """The plot on view."""
        return self.plots.currentWidget()

    def changeEvent(self, event: Any) -> None:
        if event.type() == QEvent.Type.StyleChange:  # napari's theme
            self._redraw.start()
        super().changeEvent(event)

    def start_trials(self) -> None:
        assert self.report is not None
        trials = run_trials(self.report.forecast, _positive(self.contrast))
        self.jobs.start("trials", ((t.count / TRIALS, t) for t in trials), self._show_trial, "Simulating")

    def hand_over(self) -> None:
        """The noise stays behind: error bars are honest only if it is learnt from the image itself."""
        assert self.report is not None
        dock, widget = self._viewer.window.add_plugin_dock_widget(
            "napari-steerpoint", "Measure orientation", tabify=True
        )
        options = self.report.forecast.design.options | {"arms": None, "polarity": self.form.polarity.value}
        widget.apply_settings(replace(widget.session.settings, **options))
        dock.show()
        dock.raise_()

    def _lay_out(self) -> None:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        for index, (title, (_, tip)) in enumerate(_PLOTS.items()):
            self.plots.addTab(FigureCanvasQTAgg(Figure(figsize=(3.8, 3), dpi=96)), title)
            self.plots.setTabToolTip(index, tip)
        # A canvas asks for the size that it last had, and so would never shrink.
        self.plots.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.plots.setMinimumHeight(270)
        wishes = row(labelled("Contrast", self.contrast), labelled("Aim (±°)", self.aim))
        content, scroller = QWidget(), QScrollArea()
        scroller.setWidgetResizable(True)
        scroller.setFrameShape(QScrollArea.Shape.NoFrame)
        for holder, parts in (
            (content, (self.form, wishes, self.answer, self.caveat, self.plots)),
            (self, (scroller, self.checked, ProgressRow(self.jobs), row(self.simulate, self.use))),
        ):
            layout = QVBoxLayout(holder)
            layout.setContentsMargins(3, 3, 3, 3)
            for part in parts:
                layout.addWidget(part, int(part in (self.plots, scroller)))
        scroller.setWidget(content)
        self.setMinimumWidth(390)

    def _start_again(self) -> None:
        self.report = None
        self.jobs.drop("report")
        self._forget_trial()
        self._enable(False)
        self._timer.start(_SETTLE_MS)

    def _predict(self) -> None:
        try:
            self.jobs.call(
                "report", partial(_report_or_fault, self.form.design()), self._receive, "Predicting"
            )
        except ValueError as error:
            self._receive(str(error))

    def _receive(self, outcome: Report | str) -> None:
        if isinstance(outcome, str):
            self._show_fault(outcome)
        else:
            self.report = outcome
            self._show_report()

    def _show_report(self) -> None:
        if self.report is None:
            return
        try:
            contrast, aim = _positive(self.contrast), _positive(self.aim)
        except ValueError as error:
            self._show_fault(str(error))
            return
        self.answer.setText(_answer(self.report, contrast, aim))
        self.caveat.setText(_caveat(self.report.forecast.design))
        self._enable(True)
        theme = get_theme(self._viewer.theme)
        simulated = self.trial.rms_error_deg if self.trial and len(self.trial.errors_deg) else None
        view = View(contrast, aim, simulated, theme.text.as_hex(), theme.background.as_hex())
        draw, _tip = list(_PLOTS.values())[self.plots.currentIndex()]
        draw(self.canvas.figure, self.report, view)
        self.canvas.draw_idle()

    def _show_fault(self, message: str) -> None:
        """Half-typed input is ordinary here, so it is explained in place and not in a notification."""
        self.caveat.clear()
        self.answer.setText(f"<i>{html.escape(message[0].upper() + message[1:])}</i>")
        self._enable(False)
        self.canvas.figure.clear()
        self.canvas.draw_idle()

    def _enable(self, enabled: bool) -> None:
        for widget in (self.simulate, self.use, self.plots):
            widget.setEnabled(enabled)

    def _forget_trial(self, *_: Any) -> None:
        self.jobs.drop("trials")
        self.trial = None
        self.checked.hide()

    def _show_trial(self, trial: Trial) -> None:
        self.trial = trial
        text = f"Simulated: {len(trial.errors_deg)} of {trial.count} ok"
        if len(trial.errors_deg):
            text += f", error {rounded(trial.rms_error_deg, 2)}°, {trial.coverage:.0%} within their 95% bars"
        self.checked.setText(f"{text}.")
        self.checked.show()
        if trial.count == TRIALS:
            self._redraw.start()

    def _start_survey(self, polarity: str) -> None:
        layers = self._viewer.layers
        with reporting():
            images = [layer for layer in reversed(layers) if isinstance(layer, Image)]
            if not images:
                raise ValueError("Open an image to take the noise from, or type the noise in.")
            image = max(images, key=lambda layer: (layer is layers.selection.active, layer.visible))
            source, centre = source_of(image), view_centre(image, self._viewer)
            (index,) = source.planes(tuple(int(at) for at in centre[:-2]), every=False)
            work = partial(survey, source.plane(index), centre[-2:], polarity)
            self.jobs.call("survey", work, self._show_survey, f"Looking at {image.name}")

    def _show_survey(self, found: Survey) -> None:
        if found.arms:
            self.contrast.show_number(found.contrast)
        self.form.show_survey(found)


def _answer(report: Report, contrast: float, aim: float) -> str:
    forecast = report.forecast
    error, general = forecast.error_deg / contrast, forecast.general_error_deg / contrast
    lines = [
        f"Predicted error <b>{rounded(error, 2)}°</b> (95%: ±{rounded(Z_95 * error, 2)}°), "
        f"modulo {forecast.period_deg:.4g}°.",
        f"For ±{aim:g}° you need a contrast of <b>{rounded(forecast.contrast_for(aim))}</b> grey levels.",
    ]
    if contrast < report.least_contrast:
        lines.append(f"Too faint: below {rounded(report.least_contrast)}, some are missed or ambiguous.")
    elif error > _WORTH_A_MENTION * general:
        lines.append(f"General with all harmonics would reach {rounded(general, 2)}°.")
    return "<br>".join(lines)


def _caveat(design: Design) -> str:
    """The likeliest reason for which real errors will be larger."""
    if design.noise.sigma0 and design.noise.gamma > _STEEPEST_LEARNT:
        return f"Measuring cannot learn a γ above {_STEEPEST_LEARNT:g}. You would have to give it the noise."
    if not design.fit_centre:
        return "For exact centres. A click that misses can be far worse than this."
    if design.shape.get("line_width", math.inf) < _NARROWEST_SAMPLED:
        return "Lines this thin fall between the pixels, which adds to the error."
    return "For exactly this shape. Bent or uneven junctions add to the error."


def _positive(field: NumberField) -> float:
    if not 0 < field.number() < math.inf:
        raise ValueError(f"Expected the contrast and the aim to be above 0; received {field.text()!r}.")
    return field.number()


def _report_or_fault(design: Design) -> Report | str:
    try:
        return Report.of(design)
    except ValueError as error:
        return str(error)
