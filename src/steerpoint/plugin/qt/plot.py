"""A matplotlib figure in a panel."""

import importlib
from typing import Any

from qtpy.QtWidgets import QVBoxLayout, QWidget

from steerpoint.figures.rose import FORMATS

PLOT_KINDS = {f".{suffix}": suffix.upper() for suffix in FORMATS}  # for `ask_to_save`
SETTLE_MS = 200  # a run of clicks or keystrokes is plotted once
_DPI = 90
_LEAST_WIDTH = 290


def load_plotting() -> None:
    """For a worker to call: in the window's thread these imports would be a pause."""
    for module in ("matplotlib.figure", "matplotlib.backends.backend_qtagg"):
        importlib.import_module(module)


class Plot(QWidget):
    """Hidden until it is drawn in. matplotlib is imported only then, since that takes a while."""

    def __init__(self, height: int) -> None:
        super().__init__()
        self.canvas: Any = None
        self.setMinimumWidth(_LEAST_WIDTH)
        self.setFixedHeight(height)
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self.hide()

    def blank_figure(self) -> Any:
        """The figure, cleared. What is put in it now is shown when the window next rests."""
        if self.canvas is None:
            from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
            from matplotlib.figure import Figure

            self.canvas = FigureCanvasQTAgg(Figure(dpi=_DPI, layout="constrained"))
            self._layout.addWidget(self.canvas)
        self.canvas.figure.clear()
        self.canvas.draw_idle()
        self.show()
        return self.canvas.figure
