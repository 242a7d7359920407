"""What to look for: the pattern, its contrast and its size."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtWidgets import QLabel, QLineEdit

from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import (
    Choice,
    SizeBox,
    list_numbers,
    read_numbers,
    row,
    show_row,
    when_typed,
)
from steerpoint.steerable.templates import make_template

_TEMPLATES = {"Y junction": "Y", "T junction": "T", "X junction": "X", "Arrow": "arrow", "Line": "line"}
_FREE_ARMS = {"Free arms": "auto"} | {f"Free arms: {count}": count for count in range(2, 7)}


class PatternControls:
    """The rows of the form that choose the template or free arms, the polarity and the sizes."""

    def __init__(self, session: Session, form: Any, ask_for_own: Callable[[], None]) -> None:
        self._session, self._form, self._ask_for_own = session, form, ask_for_own
        self._listed: tuple[float, ...] = (0.0, 110.0, 230.0)
        self._own: np.ndarray | None = None
        self.pattern = Choice(
            "Free arms gives every arm its own angle. Use it for real junctions, which are not regular.\n"
            "A fixed shape gives one angle a point: how far the whole shape is turned.",
            self._choose_pattern,
        )
        self.pattern.setMaxVisibleItems(20)
        self.polarity = Choice(
            "Whether the lines are brighter than their surroundings, as in fluorescence, or darker.",
            lambda polarity: session.change(polarity=polarity),
        )
        self.angles = QLineEdit()
        self.angles.setToolTip("The direction of each arm in degrees, counter-clockwise from the right.")
        when_typed(self.angles, self._read_angles)
        self.radius = size_box(
            session,
            "radius",
            "How far from the centre the pattern is fitted. Keep it short of the next junction.",
        )
        self.line_width = size_box(
            session, "line_width", "How wide the membranes or filaments look, at half their brightness."
        )
        form.addRow("Pattern", row(self.pattern, self.polarity))
        form.addRow("Arms at", self.angles)
        width_label = QLabel("Width")
        sizes = row(self.radius, width_label, self.line_width)
        sizes.layout().setStretchFactor(width_label, 0)  # type: ignore[union-attr]
        form.addRow("Radius", sizes)
        session.results_changed.connect(self._show_polarity)
        session.settings_changed.connect(self._show_settings)
        self._show_settings()

    def _choose_pattern(self, choice: str | int) -> None:
        """Detect follows: free arms have no one shape to look for, and an own pattern may be no junction."""
        session = self._session
        if choice in _FREE_ARMS.values():
            session.change(arms=choice, detect_by="junctions")
        elif choice != "own":
            session.change(arms=None, template=self._listed if choice == "listed" else choice)
        elif self._own is not None:
            session.change(arms=None, template=self._own, detect_by="template")
        else:
            self._show_settings()
            self._ask_for_own()

    def _read_angles(self, text: str) -> None:
        angles = read_numbers(text, "the arms' angles")
        make_template(angles, line_width=1.0)
        self._session.change(template=angles)

    def _show_polarity(self) -> None:
        measurements, polarity = self._session.measurements, self._session.settings.polarity
        dark = measurements.dark if measurements and polarity == "auto" else None
        auto = "auto" if dark is None else "auto: dark" if dark else "auto: bright"
        if (auto, polarity) != (self.polarity.itemText(0), self.polarity.value):
            self.polarity.offer({auto: "auto", "bright lines": "bright", "dark lines": "dark"}, polarity)

    def _show_settings(self) -> None:
        settings = self._session.settings
        if isinstance(settings.template, np.ndarray):
            self._own, current = settings.template, "own"
        elif isinstance(settings.template, tuple):
            self._listed, current = settings.template, "listed"
        else:
            names = {name.lower(): name for name in _TEMPLATES.values()}
            current = names.get(settings.template.lower(), "")
        options = _FREE_ARMS | _TEMPLATES | {"Arms at set angles": "listed"}
        options["Own pattern…" if self._own is None else "Own pattern"] = "own"
        self.pattern.offer(options, settings.arms or current)
        self._show_polarity()
        self.angles.setText(list_numbers(self._listed))
        show_row(self._form, self.angles, self.pattern.value == "listed")


def size_box(session: Session, name: str, tip: str) -> SizeBox:
    """A box for the setting `name`, which shows the estimate while that is left out."""
    box = SizeBox(tip, lambda size: session.change(**{name: size}))

    def show() -> None:
        box.show_size(getattr(session.settings, name), session.size_in_use(name))

    for signal in (
        session.settings_changed,
        session.results_changed,
        session.selection_changed,
        session.plane_changed,
    ):
        signal.connect(show)
    show()
    return box
