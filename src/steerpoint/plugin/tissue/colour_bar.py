"""A colour bar with its title and three numbers."""

from typing import Any

import numpy as np
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QLinearGradient, QPainter
from qtpy.QtWidgets import QWidget

from steerpoint.workflow.tissue_work.drawing import scale_colours

_TITLE_WIDTH, _BAR_HEIGHT, _TEXT_HEIGHT, _FONT_PIXELS = 56, 11, 14, 11
_STOPS = 32


class ColourBar(QWidget):
    def __init__(self, title: str, colour_map: str, tip: str) -> None:
        super().__init__()
        self._title, self._colour_map = title, colour_map
        self.limits: tuple[float, float] | None = None
        self._opacity = 1.0
        self.setToolTip(tip)
        self.setFixedHeight(_BAR_HEIGHT + _TEXT_HEIGHT)
        self.hide()

    def show_limits(self, limits: tuple[float, float] | None, opacity: float = 1.0) -> None:
        """A layer that is not opaque is seen against a dark image, and so is its bar."""
        self.limits, self._opacity = limits, opacity
        self.setVisible(limits is not None)
        self.update()

    def paintEvent(self, event: Any) -> None:
        if self.limits is None:
            return
        (low, high), align = self.limits, Qt.AlignmentFlag
        bar = QRectF(_TITLE_WIDTH, 1, self.width() - _TITLE_WIDTH, _BAR_HEIGHT)
        gradient, shares = QLinearGradient(bar.topLeft(), bar.topRight()), np.linspace(0, 1, _STOPS)
        for share, colour in zip(shares, scale_colours(self._colour_map, shares), strict=True):
            gradient.setColorAt(share, QColor.fromRgbF(*colour[:3] * self._opacity))
        painter, font = QPainter(self), self.font()
        font.setPixelSize(_FONT_PIXELS)
        painter.setFont(font)
        painter.fillRect(bar, gradient)
        painter.drawText(QRectF(0, 0, _TITLE_WIDTH, _TEXT_HEIGHT), align.AlignLeft, self._title)
        under = QRectF(bar.left(), bar.bottom(), bar.width(), _TEXT_HEIGHT)
        digits = int(max(1 - np.floor(np.log10((high - low) / 2)), 0))
        painter.drawText(under, align.AlignLeft, f"≤ {low:.{digits}f}")
        painter.drawText(under, align.AlignHCenter, f"{(low + high) / 2:.3g}")
        painter.drawText(under, align.AlignRight, f"≥ {high:.{digits}f}")
        painter.end()
