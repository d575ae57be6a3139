"""Small controls that all sections share."""

import html
import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import PushButton, SpinBox
from napari.layers import Image, Layer
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QMenu,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible
from superqt.utils import signals_blocked

from ..._runtime.array_types import Shape
from ..._runtime.checks import describe_error
from ..._runtime.limits import available_cores
from ..state.history import UndoHistory

Option = tuple[object, str, str]  # value, label, help

ICON_BUTTON_WIDTH = 24
_LABEL_WIDTH = 98
_UNLIMITED_HEIGHT = 1 << 20
_MOST_THREADS = 64  # unless there are more cores


def tooltip(text: str) -> str:
    """Return text that Qt wraps, and never reads as markup."""
    if not text:
        return ""
    escaped = html.escape(text).replace("\n", "<br>")
    return f"<qt>{escaped}</qt>"


def format_number(value: float | np.integer | np.floating) -> str:
    number = value.item() if isinstance(value, np.generic) else value
    if isinstance(number, int) or (1000 <= abs(number) < 1e12):
        return f"{round(number):,}"
    return f"{number:.4g}"


def format_count(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def format_shape(shape: Shape) -> str:
    return " × ".join(map(str, shape))


def layer_options(layers: list[Layer]) -> list[Option]:
    """The top layer comes first, as in napari's list."""
    return [(layer, layer.name, layer.name) for layer in reversed(layers)]


def level_options(layer: Image) -> list[Option]:
    return [
        (level, f"Level {level}: {format_shape(shape)}", "Level 0 is the finest.")
        for level, shape in enumerate(layer.level_shapes)
    ]


def plain_label(text: str = "", wrap: bool = False) -> QLabel:
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(wrap)
    return label


def button(text: str, help_text: str, on_click: Callable[[], object]) -> QWidget:
    widget = PushButton(text=text, tooltip=tooltip(help_text))
    widget.native.clicked.connect(lambda: on_click())
    return widget.native


def check_box(text: str, help_text: str, on_toggle: Callable[[bool], object]) -> QCheckBox:
    """Only the user's clicks are reported."""
    box = QCheckBox(text)
    box.setToolTip(tooltip(help_text))
    box.clicked.connect(lambda: on_toggle(box.isChecked()))
    return box


def threads_box() -> SpinBox:
    cores = available_cores()
    return SpinBox(value=cores, min=1, max=max(_MOST_THREADS, cores))


class _SliderDragFilter(QObject):
    """Reports when a drag begins and ends.

    A slider's own signals would miss the jumps that a press and a release of the mouse cause.
    """

    def __init__(self, slider: QWidget, set_dragging: Callable[[bool], None]) -> None:
        super().__init__(slider)
        self._set_dragging = set_dragging

    def eventFilter(self, _slider: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.MouseButtonPress:
            self._set_dragging(True)
        elif event.type() == QEvent.Type.MouseButtonRelease:
            QTimer.singleShot(0, partial(self._set_dragging, False))
        return False


def undo_drags_as_one(slider: QWidget, history: UndoHistory) -> None:
    """Have each drag of a slider undone at once."""
    slider.installEventFilter(_SliderDragFilter(slider, history.set_dragging))


def ask_for_path(parent: QWidget, title: str, name: str, kinds: str, suffix: str) -> Path | None:
    """Ask where to save. The dialog asks before replacing, but not if we add the suffix."""
    suggestion = re.sub(r"[^\w .-]", "_", name) + suffix
    chosen, _ = QFileDialog.getSaveFileName(parent, title, suggestion, kinds)
    if not chosen:
        return None
    if chosen.lower().endswith(suffix):
        return Path(chosen)
    path = Path(chosen + suffix)
    if path.exists():
        raise FileExistsError(f"{path.name} exists. To replace it, choose it by its full name.")
    return path


def reporting_errors(
    tell: Callable[[str], object], action: Callable[[], object]
) -> Callable[[], None]:
    """Return an action whose failure is one plain message."""

    def act() -> None:
        try:
            action()
        except (OSError, ValueError) as error:
            tell(describe_error(error))

    return act


class ChoiceComboBox(QComboBox):
    """A list of values, each with a line of help. Only the user's choices are reported."""

    def __init__(self, on_choose: Callable[[Any], object], options: Iterable[Option] = ()) -> None:
        super().__init__()
        self._options: list[Option] = []
        self._on_choose = on_choose
        # Long layer names must not widen the panel.
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMaxVisibleItems(24)
        self.offer(options)
        self.currentIndexChanged.connect(self._on_index)

    def offer(self, options: Iterable[Option]) -> None:
        options = list(options)
        if options == self._options:
            return
        self._options = options
        with signals_blocked(self):
            self.clear()
            for row, (_, label, help_text) in enumerate(options):
                self.addItem(label)
                self.setItemData(row, tooltip(help_text), Qt.ItemDataRole.ToolTipRole)

    def show_value(self, value: object) -> None:
        row = self._row_of(value)
        with signals_blocked(self):
            self.setCurrentIndex(row)
        self.setToolTip(tooltip(self._options[row][2]) if row >= 0 else "")

    def _row_of(self, value: object) -> int:
        """Return -1 for a value that is not offered."""
        return next((row for row, option in enumerate(self._options) if option[0] == value), -1)

    def wheelEvent(self, event: QEvent) -> None:
        event.ignore()  # scrolling the panel must not change a setting

    def _on_index(self, row: int) -> None:
        if row >= 0:
            self._on_choose(self._options[row][0])


def add_menu_choice(
    menu: QMenu, text: str, help_text: str, checked: bool, act: Callable[[], object]
) -> None:
    action = menu.addAction(text.replace("&", "&&"))
    action.setToolTip(tooltip(help_text))
    action.setCheckable(True)
    action.setChecked(checked)
    action.triggered.connect(lambda: act())


def row_of(*widgets: QWidget, stretch: tuple[int, ...] = ()) -> QWidget:
    """Lay widgets side by side. Those at the ``stretch`` positions share the spare width."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(6)
    for position, widget in enumerate(widgets):
        layout.addWidget(widget, 1 if position in stretch else 0)
    return holder


def column_in(holder: QWidget, *widgets: QWidget, margin: int = 0) -> QVBoxLayout:
    layout = QVBoxLayout(holder)
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return layout


class LabelledRows(QWidget):
    """Labelled rows, whose labels line up across all forms."""

    def __init__(self, rows: dict[str, QWidget]) -> None:
        super().__init__()
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setVerticalSpacing(4)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for text, field in rows.items():
            label = plain_label(text)
            label.setMinimumWidth(_LABEL_WIDTH)
            field.setAccessibleName(text)
            self._layout.addRow(label, field)

    def show_row(self, field: QWidget, visible: bool) -> None:
        if field.isHidden() == visible:
            if hasattr(self._layout, "setRowVisible"):  # Qt 6.4: leaves no gap
                self._layout.setRowVisible(field, visible)
            field.setVisible(visible)
            self._layout.labelForField(field).setVisible(visible)


class CollapsibleSection(QCollapsible):
    """A section that folds. Its arrow is text, as an icon would not follow the theme."""

    def __init__(self, title: str, content: QWidget) -> None:
        super().__init__(expandedIcon=" ", collapsedIcon=" ")
        self._title = title
        self.toggled.connect(self._on_toggled)
        self.toggleButton().setStyleSheet("text-align: left; border: none; background: none;")
        self.setDuration(0)
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.content().layout().setContentsMargins(0, 0, 0, 0)
        self.addWidget(content)
        self.set_title(title)

    def set_title(self, title: str) -> None:
        self._title = title
        self.setText(f"{'▾' if self.isExpanded() else '▸'} {title}")

    def eventFilter(self, _content: QObject, _event: QEvent) -> bool:
        return False  # on a resize, superqt would cap the height before new rows are laid out

    def _on_toggled(self, shown: bool) -> None:
        self.set_title(self._title)
        if shown:  # superqt would hold it at the height that it had when it opened
            self.content().setMaximumHeight(_UNLIMITED_HEIGHT)


class TitledSection(QWidget):
    """A titled part of the panel."""

    def __init__(self, title: str, *beside_title: QWidget) -> None:
        super().__init__()
        heading = plain_label(title)
        heading.setStyleSheet("font-weight: bold;")
        self.column = column_in(self, row_of(heading, *beside_title, stretch=(0,)))

    def add(self, *widgets: QWidget) -> None:
        for widget in widgets:
            self.column.addWidget(widget)
