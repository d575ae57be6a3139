"""A pyqtgraph plot in napari's theme, which reports clicks and drags."""

import html
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import napari
import numpy as np
import qtpy  # noqa: F401 - first, so that pyqtgraph takes the same binding

# isort: split

import pyqtgraph as pg
from napari.utils.events import Event
from napari.utils.theme import get_theme
from qtpy.QtCore import QRectF, Qt
from qtpy.QtWidgets import QGraphicsItem

from ..picking.highlight import PICK_COLOUR
from ..state.slider_range import SliderRange
from ..widgets.controls import format_number

if TYPE_CHECKING:
    from pyqtgraph.GraphicsScene.mouseEvents import MouseClickEvent, MouseDragEvent

REMOVED_COLOUR = "#8a8f98"
_MOST_TICKS = 7
_SMALLEST_TICK_STEP = 1e-300

Item = TypeVar("Item", bound=QGraphicsItem)


def _ticks(slider_range: SliderRange) -> np.ndarray:
    """Return a few round values."""
    low, high = slider_range.low, slider_range.high
    if slider_range.logarithmic:
        decades = 10 ** np.arange(np.floor(np.log10(low)), np.log10(high))
        if decades.size > 2:
            values = decades[:: decades.size // _MOST_TICKS + 1]
        else:
            with np.errstate(over="ignore"):
                values = np.outer(decades, [1, 2, 5])
    else:
        gaps = _MOST_TICKS - 1
        least_step = high / gaps - low / gaps  # high - low could overflow
        if least_step > _SMALLEST_TICK_STEP:
            round_steps = 10 ** np.floor(np.log10(least_step)) * np.array([1, 2, 5, 10])
            step = round_steps[round_steps >= least_step][0]
            values = (np.ceil(low / step) + np.arange(_MOST_TICKS)) * step
        else:
            values = np.array([low])
    return values[(low <= values) & (values <= high)]


class _ClickableViewBox(pg.ViewBox):
    on_click: Callable[[float, float], None] | None = None
    on_drag: Callable[[QRectF, bool], None] | None = None

    def mouseClickEvent(self, event: "MouseClickEvent") -> None:
        if event.button() == Qt.MouseButton.LeftButton and self.on_click is not None:
            event.accept()
            point = self.mapSceneToView(event.scenePos())
            self.on_click(point.x(), point.y())

    def mouseDragEvent(self, event: "MouseDragEvent", axis: int | None = None) -> None:
        if self.on_drag is None or axis is not None:
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        ends = map(self.mapSceneToView, (event.buttonDownScenePos(), event.scenePos()))
        self.on_drag(QRectF(*ends).normalized(), event.isFinish())


class ThemedPlot(pg.PlotWidget):
    def __init__(self, viewer: napari.Viewer) -> None:
        box = _ClickableViewBox(enableMenu=False)
        super().__init__(viewBox=box, enableMenu=False)
        self.box = box
        self.plotItem.setContentsMargins(0, 4, 0, 4)  # or the edges cut the axes' text
        self._theme_changed = viewer.events.theme
        self._theme_changed.connect(self._on_theme)
        self._use_theme(viewer.theme)

    def release(self) -> None:
        self._theme_changed.disconnect(self._on_theme)
        self.box.on_click = self.box.on_drag = None

    def set_blank(self, blank: bool) -> None:
        """With nothing to show, the axes would only mislead."""
        self.plotItem.setVisible(not blank)

    def add(self, item: Item) -> Item:
        self.addItem(item)
        return item

    def add_marker(self) -> pg.ScatterPlotItem:
        marker = pg.ScatterPlotItem(size=12, brush=PICK_COLOUR, pen=pg.mkPen("k"))
        marker.setZValue(10)
        return self.add(marker)

    def label_axis(self, side: str, title: str, slider_range: SliderRange | None = None) -> None:
        """With ``slider_range``, the axis runs from 0 to 1, like the slider of that attribute."""
        axis = self.getAxis(side)
        axis.enableAutoSIPrefix(False)
        axis.setLabel(html.escape(title))
        if slider_range is None:
            axis.setTicks(None)
            return
        major = [
            (float(slider_range.fraction(at)), format_number(at)) for at in _ticks(slider_range)
        ]
        axis.setTicks([major, []])

    def _on_theme(self, event: Event) -> None:
        self._use_theme(event.value)

    def _use_theme(self, name: str) -> None:
        theme = get_theme(name)
        self.setBackground(theme.background.as_hex())
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(theme.secondary.as_hex())
            self.getAxis(side).setTextPen(theme.text.as_hex())
