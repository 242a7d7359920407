"""The selected point's patch, fitted template and residual, and the likelihood against the angle."""

from typing import Any

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from steerpoint.figures.overlay import OK_COLOUR

FRAME_COLOUR = QColor(128, 128, 128, 40)  # shows on a dark theme and on a light one
_TILE, _GAP, _CAPTION = 64, 4, 16


class FitPictures(QWidget):
    """Painted directly, because a plotting library would take longer than the measurement."""

    def __init__(self) -> None:
        super().__init__()
        self.fit: Any = None
        self._hint = ""
        self.setFixedHeight(_TILE + _CAPTION)
        self.setMinimumWidth(4 * (_TILE + _GAP))
        self.setToolTip(
            "Image: the pixels that were fitted. Fit: the steerable template at the measured angle.\n"
            "Residual: what the fit leaves, on the same scale; it should look like noise.\n"
            "Likelihood: how well each angle fits. A fixed shape should have one clear peak,\n"
            "and free arms a peak for each arm."
        )

    def show_fit(self, fit: Any, hint: str = "") -> None:
        """Show what `explain_fit` returned; None shows empty frames, and the hint."""
        self.fit, self._hint = fit, hint
        self.update()

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        font = painter.font()
        font.setPixelSize(11)
        painter.setFont(font)
        boxes = [QRectF(index * (_TILE + _GAP), 0, _TILE, _TILE) for index in range(4)]
        boxes[3].setRight(self.width())
        for box, caption in zip(boxes, ("image", "fit", "residual", "likelihood"), strict=True):
            painter.fillRect(box, FRAME_COLOUR)
            painter.drawText(_under(box), Qt.AlignmentFlag.AlignCenter, caption)
        if self.fit is None:
            painter.drawText(boxes[3], Qt.AlignmentFlag.AlignCenter, self._hint)
        else:
            darkest, brightest = np.nanpercentile(self.fit.patch, [0.5, 99.5])
            span = (brightest - darkest) or 1.0
            painter.drawImage(boxes[0], grey_picture((self.fit.patch - darkest) / span))
            painter.drawImage(boxes[1], grey_picture((self.fit.model - darkest) / span))
            painter.drawImage(boxes[2], grey_picture(self.fit.residual / span + 0.5))
            self._paint_likelihood(painter, boxes[3])
        painter.end()

    def _paint_likelihood(self, painter: QPainter, box: QRectF) -> None:
        angles, values = self.fit.angles_deg, self.fit.log_likelihood
        first, last = angles[0], 2 * angles[-1] - angles[-2]
        painter.drawText(_under(box), Qt.AlignmentFlag.AlignLeft | _MIDDLE, f"{first:.0f}°")
        painter.drawText(_under(box), Qt.AlignmentFlag.AlignRight | _MIDDLE, f"{last:.0f}°")
        across = box.left() + box.width() * (angles - first) / (last - first)
        up = box.bottom() - 4 - (box.height() - 8) * (values - values.min()) / (np.ptp(values) or 1.0)
        painter.setPen(QPen(QColor.fromRgbF(*OK_COLOUR), 1.5))
        painter.drawPolyline(QPolygonF([QPointF(x, y) for x, y in zip(across, up, strict=True)]))


_MIDDLE = Qt.AlignmentFlag.AlignVCenter


def _under(box: QRectF) -> QRectF:
    return QRectF(box.left(), box.bottom(), box.width(), _CAPTION)


def grey_picture(values: np.ndarray) -> QImage:
    """Values from 0 to 1 as a picture, clear where they are NaN."""
    level = np.clip(np.nan_to_num(values), 0, 1)
    rgba = (255 * np.dstack([level, level, level, np.isfinite(values)])).astype(np.uint8)
    height, width = values.shape
    return QImage(rgba.tobytes(), width, height, 4 * width, QImage.Format.Format_RGBA8888).copy()
