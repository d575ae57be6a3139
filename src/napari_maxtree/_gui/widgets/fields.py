"""magicgui's fields, as the panel's forms need them."""

import math
from collections.abc import Callable
from typing import Any

from magicgui.widgets import create_widget
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QWidget

from .controls import tooltip


class _WheelBlocker(QObject):
    """Scrolling the panel must not change a setting."""

    def eventFilter(self, _widget: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel:
            event.ignore()
        return event.type() == QEvent.Type.Wheel


def number_box(
    parent: QWidget, help_text: str, on_change: Callable[[Any], object], **options: Any
) -> Any:
    return magicgui_field(
        parent, help_text, on_change, annotation=float, options={"step": None, **options}
    )


def magicgui_field(
    parent: QWidget, help_text: str, on_change: Callable[[Any], object], **what: Any
) -> Any:
    widget: Any = create_widget(**what)
    widget.tooltip = tooltip(help_text)
    widget.changed.connect(lambda value: on_change(value))
    widget.native.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    widget.native.installEventFilter(_WheelBlocker(parent))
    if hasattr(widget.native, "setKeyboardTracking"):
        widget.native.setKeyboardTracking(False)
    return widget


def set_field_value(widget: Any, value: Any) -> None:
    with widget.changed.blocked():
        if isinstance(value, float):  # enough decimals for lengths in any unit
            widget.native.setDecimals(
                decimals := max(3, 2 - math.floor(math.log10(abs(value) or 1)))
            )
            widget.native.setMinimum(min(10.0**-decimals, value))
            widget.native.setMaximum(max(widget.native.maximum(), value))
        if widget.value != value:
            widget.value = value
