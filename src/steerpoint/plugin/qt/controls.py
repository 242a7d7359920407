"""Small pieces from which the widget's panels are put together."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from napari.utils.history import get_open_history, update_open_history
from qtpy.QtCore import QSignalBlocker, Qt, QTimer
from qtpy.QtGui import QColor
from qtpy.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QWidget,
)

from steerpoint.core.limits import MAX_RADIUS
from steerpoint.plugin.qt.messages import reporting

BREATH_MS = 10  # between two long pieces of work, in which the window paints and answers the user


class Choice(QComboBox):
    """A drop-down list of values. `chosen` is called when the user picks one, never when code does."""

    def __init__(self, tip: str, chosen: Callable[[Any], Any] | None = None) -> None:
        super().__init__()
        self._values: list[Any] = []
        self.setToolTip(tip)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)  # a long layer name must not widen the dock
        if chosen is not None:
            self.currentIndexChanged.connect(lambda _: chosen(self.value))

    @property
    def value(self) -> Any:
        return self._values[self.currentIndex()] if self.currentIndex() >= 0 else None

    def offer(self, options: dict[str, Any], current: Any) -> None:
        """Show these labels for these values, with `current` picked."""
        with QSignalBlocker(self):
            self._values = list(options.values())
            self.clear()
            self.addItems(list(options))
            self.setCurrentIndex(self._values.index(current) if current in self._values else -1)

    def offer_again(self, options: dict[str, Any]) -> None:
        """Replace the options, and keep the chosen one if it is still there. Otherwise take the first."""
        self.offer(options, options.get(self.currentText(), next(iter(options.values()), None)))


class SizeBox(QDoubleSpinBox):
    """A length that may be left to the program, which then shows what it chose."""

    def __init__(self, tip: str, changed: Callable[[float | None], Any]) -> None:
        super().__init__()
        self._chosen: float | None = None
        self.setToolTip(f"{tip}\nType 0 to have it estimated from the image.")
        self.setRange(0, MAX_RADIUS)
        self.setDecimals(1)
        self.setSingleStep(0.5)
        self.setSuffix(" px")
        self.setKeyboardTracking(False)
        self.setButtonSymbols(self.ButtonSymbols.NoButtons)  # two of them share a row
        self.setStyleSheet("padding: 1px 2px;")
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.valueChanged.connect(lambda value: changed(value or None))

    def show_size(self, given: float | None, chosen: float | None) -> None:
        text = "auto" if chosen is None else f"auto: {chosen:.1f}"
        self._chosen = chosen
        with QSignalBlocker(self):  # and only on a change, so as not to disturb someone who is typing
            if text != self.specialValueText():
                self.setSpecialValueText(text)
            if round(given or 0, 1) != self.value():
                self.setValue(given or 0)

    def stepBy(self, steps: int) -> None:
        if self.value() == 0 and self._chosen:
            self.setValue(self._chosen + steps * self.singleStep())
        else:
            super().stepBy(steps)

    def stepEnabled(self) -> Any:
        return self.StepEnabledFlag.StepUpEnabled | self.StepEnabledFlag.StepDownEnabled


def deferred(parent: Any, action: Callable[[], Any]) -> QTimer:
    """A timer that runs `action` once, however often it is started meanwhile."""
    timer = QTimer(parent)
    timer.setSingleShot(True)
    timer.timeout.connect(action)
    return timer


def button(text: str, tip: str, pressed: Callable[[], Any]) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tip)
    made.clicked.connect(lambda: pressed())
    return made


def show_history(undo: QPushButton, redo: QPushButton, history: Any) -> None:
    """Enable the two buttons where there is a step to take, and name it in their tips."""
    for control, steps, key in ((undo, history.done, "Ctrl+Z"), (redo, history.undone, "Ctrl+Shift+Z")):
        control.setEnabled(bool(steps))
        control.setToolTip(f"{control.text()}: {steps[-1].label} ({key})" if steps else key)


def note(text: str = "") -> QLabel:
    """Small print that wraps."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setStyleSheet("font-size: 11px;")
    return label


def coloured(text: str, colour: tuple[float, ...]) -> str:
    """Rich text in one of the overlay's colours."""
    return f'<span style="color: {QColor.fromRgbF(*colour).name()}">{text}</span>'


def row(*widgets: QWidget, stretch: QWidget | None = None) -> QWidget:
    """Widgets side by side. They share the width, unless one is to take what is spare."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget, int(stretch in (None, widget)))
    return holder


def form(panel: QWidget) -> QFormLayout:
    layout = QFormLayout(panel)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(4)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout


def show_row(layout: Any, field: QWidget, shown: bool) -> None:
    for widget in (field, layout.labelForField(field)):
        widget.setVisible(shown)


def when_typed(field: QLineEdit, use: Callable[[str], Any]) -> None:
    """Use a field's text once the user has finished changing it. Bad text is reported."""

    def finished() -> None:
        if field.isModified():
            field.setModified(False)
            with reporting():
                use(field.text().strip())

    field.editingFinished.connect(finished)


def read_numbers(text: str, what: str) -> list[float]:
    try:
        return [float(word) for word in re.findall(r"[^\s,;°×]+", text)]
    except ValueError:
        raise ValueError(f"Expected numbers for {what}, such as 0.5, 2; received {text!r}.") from None


def list_numbers(numbers: Iterable[float]) -> str:
    return ", ".join(f"{number:g}" for number in numbers)


def _last_folder() -> Path:
    """Where a file was last chosen, here or in napari's own menu. Before any, the working folder."""
    folder = Path(get_open_history()[0])
    return Path.cwd() if folder == Path.home() else folder


def ask_for_folder(parent: QWidget, title: str, start: Path | None = None) -> str:
    if folder := QFileDialog.getExistingDirectory(parent, title, str(start or _last_folder())):
        update_open_history(folder)
    return folder


def ask_to_open(parent: QWidget, title: str, kinds: str, use: Callable[[str], Any]) -> None:
    path, _ = QFileDialog.getOpenFileName(parent, title, str(_last_folder()), f"{kinds};;All files (*)")
    if path:
        update_open_history(path)
        use(path)


def ask_to_save(
    parent: QWidget, title: str, name: str, kinds: dict[str, str], use: Callable[[str], Any]
) -> None:
    """`kinds` gives each file type's suffix and description. A name with no suffix gets the type's."""
    filters = {f"{description} (*{suffix})": suffix for suffix, description in kinds.items()}
    dialog = QFileDialog(parent, title, str(_last_folder() / name), ";;".join(filters))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(next(iter(kinds)))
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(filters[chosen]))
    if dialog.exec():
        update_open_history(path := dialog.selectedFiles()[0])
        use(path)
    dialog.deleteLater()
