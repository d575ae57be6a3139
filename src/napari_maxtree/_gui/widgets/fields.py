"""magicgui's fields, as the panel's forms need them."""

import math
from collections.abc import Callable
from typing import Any, cast

from magicgui.widgets import create_widget
from magicgui.widgets.bases import ValueWidget
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QWidget

from .controls import tooltip

LARGEST_NUMBER = 1e12  # the maximum of a box whose value has no limit of its own


class _WheelBlocker(QObject):
    """Keeps the mouse wheel from a field, as scrolling the panel must not change a setting."""

    def eventFilter(self, _widget: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Wheel:
            return False
        event.ignore()
        return True


def number_box(
    parent: QWidget, help_text: str, on_change: Callable[[float], object], **limits: float
) -> ValueWidget:
    options = {"step": None, **limits}
    return magicgui_field(parent, help_text, on_change, annotation=float, options=options)


def magicgui_field(
    parent: QWidget, help_text: str, on_change: Callable[[Any], object], **arguments: Any
) -> ValueWidget:
    """``arguments`` are those of magicgui's ``create_widget``."""
    widget = cast(ValueWidget, create_widget(**arguments))
    widget.tooltip = tooltip(help_text)
    widget.changed.connect(lambda value: on_change(value))
    widget.native.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    widget.native.installEventFilter(_WheelBlocker(parent))
    if hasattr(widget.native, "setKeyboardTracking"):
        widget.native.setKeyboardTracking(False)
    return widget


def set_field_value(widget: ValueWidget, value: object) -> None:
    """Show a value without reporting it as a change."""
    with widget.changed.blocked():
        if isinstance(value, float):
            exponent = math.floor(math.log10(abs(value) or 1))
            decimals = max(3, 2 - exponent)  # three digits at least, for lengths in any unit
            widget.native.setDecimals(decimals)
            widget.native.setMinimum(min(10.0**-decimals, value))
            widget.native.setMaximum(max(widget.native.maximum(), value))
        if widget.value != value:
            widget.value = value
