"""The histogram behind a slider."""

import numpy as np
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPalette
from qtpy.QtWidgets import QWidget

from ..state.slider_range import SliderRange
from .controls import format_number

KEPT_COLOUR = "#2b9be6"
_MARGIN = 8  # half a slider handle, so that bars line up with its positions
_TEXT_HEIGHT = 13  # the space above the bars
_BAR_GAP = 0.6


class SliderHistogram(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(36)
        self.setToolTip("How many structures have each value. Blue ones pass.")
        self._range: SliderRange | None = None
        self._chosen = (0.0, 1.0, False)

    def show_range(
        self, slider_range: SliderRange | None, low: float, high: float, invert: bool
    ) -> None:
        if (slider_range, (low, high, invert)) != (self._range, self._chosen):
            self._range, self._chosen = slider_range, (low, high, invert)
            self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        slider_range = self._range
        low, high, invert = self._chosen
        if slider_range is None:
            return
        text = self.palette().color(QPalette.ColorRole.WindowText)
        faint = QColor(text)
        faint.setAlpha(70)
        kept = QColor(KEPT_COLOUR)
        heights = np.log1p(slider_range.counts) / max(np.log1p(slider_range.counts.max()), 1e-9)
        area = QRectF(self.rect()).adjusted(_MARGIN, 0, -_MARGIN, 0)
        width = area.width() / heights.size

        painter = QPainter(self)
        for position, height in enumerate((heights * (area.height() - _TEXT_HEIGHT)).tolist()):
            centre = (position + 0.5) / heights.size
            passes = (low <= centre <= high) != invert
            bar = QRectF(
                area.left() + position * width, area.bottom() - height, width - _BAR_GAP, height
            )
            painter.fillRect(bar, kept if passes else faint)
        font = painter.font()
        font.setPixelSize(10)
        painter.setFont(font)
        text.setAlpha(190)
        painter.setPen(text)
        painter.drawText(area, Qt.AlignmentFlag.AlignLeft, format_number(slider_range.low))
        painter.drawText(area, Qt.AlignmentFlag.AlignRight, format_number(slider_range.high))
        if slider_range.logarithmic:
            painter.drawText(area, Qt.AlignmentFlag.AlignHCenter, "log scale")
        painter.end()
