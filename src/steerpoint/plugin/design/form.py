"""The controls of `Design detector` that describe a pattern, its background and a detector."""

from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QDoubleSpinBox, QLabel, QLineEdit, QSpinBox, QWidget

from steerpoint.core import limits
from steerpoint.design.forecast import Design
from steerpoint.design.style import PROFILE_NAMES, rounded
from steerpoint.design.survey import Survey
from steerpoint.io.templates import read_template
from steerpoint.plugin.qt.controls import Choice, ask_to_open, button, form, note, read_numbers, row
from steerpoint.plugin.qt.messages import reporting
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.patterns import ANALYTIC_PARAMETERS, DEFAULT_LINE_WIDTH, AnalyticPattern
from steerpoint.steerable.templates import ARM_ANGLES

_PATTERNS = (
    {name.capitalize(): name for name in ARM_ANGLES}
    | {"Arms at set angles": "listed"}
    | {f"{name} of the paper": name for name in ANALYTIC_PARAMETERS}
)
_PARAMETERS = {
    "beta": ("β", "The higher, the narrower the pattern's lobes."),
    "lam": ("λ", "How steeply the spectrum of J2 falls."),
    "alpha": ("α", "How early the spectrum of J4 rises."),
}
_NOISE = {
    "sigma0": ("σ0", 1, "Strength of the cloudy background. Its power spectrum is σ0² ω^(−2γ)."),
    "gamma": ("γ", 1, "How much the background favours large clouds. 0 is white noise."),
    "white": ("white", 2, "Pixel-to-pixel noise: a standard deviation in grey levels."),
}


class NumberField(QLineEdit):
    """A number of any magnitude, since grey levels may run to 1 or to 65,535."""

    def __init__(self, name: str, value: float, tip: str) -> None:
        super().__init__()
        self._name = name
        self.setToolTip(tip)
        self.show_number(value)

    def show_number(self, value: float) -> None:
        self.setText(rounded(value))

    def number(self) -> float:
        try:
            return float(self.text().replace(",", ".") or 0)
        except ValueError:
            raise ValueError(f"Expected a number for {self._name}; received {self.text()!r}.") from None


class DesignForm(QWidget):
    changed = Signal()
    survey_wanted = Signal(str)  # the polarity of the lines in the image

    def __init__(self) -> None:
        super().__init__()
        self._own: np.ndarray | None = None
        self.pattern = self._choice(_PATTERNS, "The shape whose angle you will measure.")
        self.angles = QLineEdit("0, 110, 230")
        self.angles.setToolTip("The direction of each arm in degrees, counter-clockwise from the right.")
        self.parameters = {
            name: NumberField(symbol, getattr(AnalyticPattern, name), tip)
            for name, (symbol, tip) in _PARAMETERS.items()
        }
        self.radius = self._length(12, limits.MIN_RADIUS, "How far from the centre the pattern is fitted.")
        self.line_width = self._length(
            DEFAULT_LINE_WIDTH, limits.MIN_LINE_WIDTH, "How wide the lines look, at half their brightness."
        )
        self.noise = {name: NumberField(*details) for name, details in _NOISE.items()}
        self.polarity = self._choice(
            {"bright": "bright", "dark": "dark"},
            "Whether the pattern is brighter or darker than its background.",
        )
        self.surveyed = note()
        self.from_image = button(
            "Take from image",
            "Measure the noise, sizes and contrast of the junctions near the middle of the view.",
            lambda: self.survey_wanted.emit(self.polarity.value),
        )
        self.profile = self._choice(
            {"General": None} | {shown: name for name, shown in PROFILE_NAMES.items()},
            "General uses all the information in the pixels.\n"
            "A named profile uses one band of detail (conventional) or several (wavelet).",
        )
        self.scales = QLineEdit("1")
        self.scales.setToolTip("One scale or several, such as 0, 1, 2. Each step from 0 is twice as coarse.")
        self.strategy = self._choice(
            {"all": None, "first N": "first", "best N": "best", "k-fold": "fold", "a list": "listed"},
            "Which angular harmonics to use. k-fold takes the first N multiples of the pattern's symmetry.",
        )
        self.count = QSpinBox()
        self.count.setRange(1, limits.MAX_HARMONIC)
        self.count.setValue(4)
        self.count.setPrefix("N = ")
        self.count.setToolTip("How many harmonics to use.")
        self.harmonics = QLineEdit("3, 6, 9")
        self.harmonics.setToolTip("The harmonics to use.")
        self.fit_centre = QCheckBox("Fit the centre")
        self.fit_centre.setChecked(True)
        self.fit_centre.setToolTip("Turn off to take the centre as known exactly, as the paper does.")
        self._lay_out()

        for field in (
            self.angles,
            self.scales,
            self.harmonics,
            *self.parameters.values(),
            *self.noise.values(),
        ):
            field.textEdited.connect(self._on_change)
        for field in self.noise.values():
            field.textEdited.connect(self.surveyed.clear)
        for signal in (self.count.valueChanged, self.fit_centre.toggled):
            signal.connect(self._on_change)
        self._show_what_applies()

    def design(self) -> Design:
        """What the controls say. Text that cannot be read raises ValueError."""
        choice, profile = self.pattern.value, self.profile.value
        shape = {name: self.parameters[name].number() for name in ANALYTIC_PARAMETERS.get(choice, ())}
        if self.line_width.isEnabled():
            shape["line_width"] = self.line_width.value()
        template: Any = self._own if choice == "own" else choice
        return Design(
            read_numbers(self.angles.text(), "the arms' angles") if choice == "listed" else template,
            self.radius.value(),
            Noise(**{name: field.number() for name, field in self.noise.items()}),
            shape,
            profile,
            profile and read_numbers(self.scales.text(), "scales"),
            self._chosen_harmonics(),
            self.fit_centre.isChecked(),
        )

    def load_template(self, path: str | Path) -> None:
        with reporting():
            self._own = read_template(path)
            self.pattern.offer(_PATTERNS | {f"File: {Path(path).name}": "own"}, "own")
            self.radius.setValue((min(self._own.shape) - 1) / 2)
            self._on_change()

    def show_survey(self, survey: Survey) -> None:
        for name, field in self.noise.items():
            field.show_number(getattr(survey.noise, name))
        found = f"Found {survey.arms} arms, with a median error of {rounded(survey.se_deg, 2)}° each."
        self.surveyed.setText(
            found if survey.arms else "No junction was found there: only the noise is taken."
        )
        if survey.arms and self.line_width.isEnabled():  # an array brings its own sizes
            self.radius.setValue(survey.sizes.radius)
            self.line_width.setValue(survey.sizes.line_width)
        self._on_change()

    def _chosen_harmonics(self) -> Any:
        if self.strategy.value == "listed":
            return read_numbers(self.harmonics.text(), "harmonics")
        return self.strategy.value and f"{self.strategy.value}:{self.count.value()}"

    def _choice(self, options: dict[str, Any], tip: str) -> Choice:
        choice = Choice(tip, self._on_change)
        choice.offer(options, next(iter(options.values())))
        return choice

    def _length(self, value: float, least: float, tip: str) -> QDoubleSpinBox:
        box = QDoubleSpinBox()
        box.setDecimals(1)
        box.setRange(least, limits.MAX_RADIUS)
        box.setValue(value)
        box.setSuffix(" px")
        box.setToolTip(tip)
        box.setSingleStep(0.5)
        box.valueChanged.connect(self._on_change)
        return box

    def _lay_out(self) -> None:
        load = button(
            "File…",
            "Take the pattern from an image file, centred and pointing right.",
            lambda: ask_to_open(self, "Open a pattern", "Images (*.tif *.tiff *.png)", self.load_template),
        )
        self._parameter_boxes = {
            n: labelled(_PARAMETERS[n][0], field) for n, field in self.parameters.items()
        }
        self._parameter_row = row(*self._parameter_boxes.values())
        self._form = layout = form(self)
        layout.addRow("Pattern", row(self.pattern, self.polarity, load, stretch=self.pattern))
        layout.addRow("Arms at", self.angles)
        layout.addRow("Shape", self._parameter_row)
        layout.addRow("Radius", row(self.radius, labelled("Width", self.line_width)))
        layout.addRow("Noise", row(*(labelled(_NOISE[name][0], field) for name, field in self.noise.items())))
        layout.addRow("", self.from_image)
        layout.addRow("", self.surveyed)
        layout.addRow("Detector", row(self.profile, labelled("Scales", self.scales)))
        layout.addRow("Harmonics", row(self.strategy, self.count, self.harmonics, self.fit_centre))

    def _show_what_applies(self) -> None:
        choice = self.pattern.value
        for name, box in self._parameter_boxes.items():
            box.setVisible(name in ANALYTIC_PARAMETERS.get(choice, ()))
        for field, shown in (
            (self.angles, choice == "listed"),
            (self._parameter_row, choice in ANALYTIC_PARAMETERS),
        ):
            for part in filter(None, (field, self._form.labelForField(field))):
                part.setVisible(shown)
        self.line_width.setEnabled(choice == "listed" or choice in ARM_ANGLES)
        self.scales.setEnabled(self.profile.value is not None)
        self.count.setVisible(self.strategy.value not in (None, "listed"))
        self.harmonics.setVisible(self.strategy.value == "listed")
        self.surveyed.setVisible(bool(self.surveyed.text()))

    def _on_change(self, *_: Any) -> None:
        self._show_what_applies()
        self.changed.emit()


def labelled(text: str, field: QWidget) -> QWidget:
    return row(QLabel(text), field, stretch=field)
