"""One criterion: an attribute, a range slider over its histogram, and typed bounds."""

import math
import re
from functools import partial

from magicgui.widgets.bases import ValueWidget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLineEdit, QMenu, QWidget
from superqt import QRangeSlider
from superqt.utils import signals_blocked

from ..._attributes.table import ATTRIBUTE_TABLE
from ..._recipes.criterion import Criterion
from ..state.criteria_editor import CriteriaEditor
from ..state.slider_range import SliderRange
from .attribute_choice import AttributeComboBox, attribute_options
from .controls import (
    ICON_BUTTON_WIDTH,
    LabelledRows,
    add_menu_choice,
    button,
    check_box,
    column_in,
    plain_label,
    row_of,
    undo_drags_as_one,
)
from .fields import LARGEST_NUMBER, magicgui_field, number_box, set_field_value
from .histogram import SliderHistogram
from .unit_menu import UnitMenu

_SLIDER_STEPS = 1000
_THOUSANDS_WITH_COMMAS = r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"  # as the panel prints numbers
_EXTINCTION_HELP = (
    "One outline for each object, where the attribute is {}. The bounds say how clearly."
)
_EXTINCTION_OPTIONS = [
    (None, "Off", "The bounds are on the attribute itself."),
    ("minima", "At its minima", _EXTINCTION_HELP.format("lowest")),
    ("maxima", "At its maxima", _EXTINCTION_HELP.format("highest")),
]


def parse_bound(text: str) -> float | None:
    """Read a typed number. Nothing typed means no bound."""
    text = text.strip().replace("−", "-").replace(" ", "")
    if re.fullmatch(_THOUSANDS_WITH_COMMAS, text):
        text = text.replace(",", "")
    if not text:
        return None
    if re.fullmatch(r"[+-]?\d+", text):
        return int(text)
    number = float(text.replace(",", "."))
    if math.isnan(number):
        raise ValueError(text)
    return number


def _format_bound(bound: float | None) -> str:
    if bound is None:
        return ""
    is_whole = bound % 1 == 0
    return f"{bound:.16g}" if is_whole else f"{bound:.10g}"


def _slider_fraction(slider_range: SliderRange | None, bound: float | None, end: float) -> float:
    """Return where a bound lies on the slider. With no bound, that is at the ``end``."""
    if slider_range is None or bound is None:
        return end
    return float(slider_range.fraction(bound))


class CriterionRow(QWidget):
    def __init__(self, editor: CriteriaEditor, row: int) -> None:
        super().__init__()
        self._editor, self._row = editor, row
        self._range: SliderRange | None = None
        self._criterion = Criterion(attribute="area")
        self._positions = (0, _SLIDER_STEPS)
        self._sliding = False

        self.attribute = AttributeComboBox(
            partial(editor.choose_attribute, row), self._offer_outlines
        )
        self.low, self.high = self._bound_box("min"), self._bound_box("max")
        self.unit = UnitMenu(editor, row)
        self.scope = plain_label(wrap=True)
        self.problem = plain_label(wrap=True)
        self.problem.hide()
        self.histogram = SliderHistogram()
        self.slider = QRangeSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, _SLIDER_STEPS)
        self.slider.setValue(self._positions)
        self.slider.valueChanged.connect(self._on_slide)
        undo_drags_as_one(self.slider, editor.settings.history)
        self.invert = check_box(
            "Invert", "Pass what is outside the range.", lambda on: editor.edit(row, invert=on)
        )
        self.minima = check_box(
            "Minima",
            "Pass only local minima of this attribute along a branch. "
            "With stability, these are the maximally stable regions.",
            lambda on: editor.edit(row, local_minima=on),
        )
        self.parameters: dict[str, ValueWidget] = {}
        self._parameter_form = QWidget()
        self._parameter_rows = column_in(self._parameter_form)
        self.remove_button = button("✕", "Remove this criterion.", lambda: editor.remove(row))
        self.remove_button.setFixedWidth(ICON_BUTTON_WIDTH)
        bounds = self.low, plain_label("–"), self.high, self.unit
        top = row_of(self.attribute, *bounds, self.remove_button, stretch=(0,))
        top.layout().setSpacing(3)
        scale, options = QWidget(), QWidget()
        column_in(scale, self.histogram, self.slider).setSpacing(0)
        column_in(options, self.invert, self.minima)
        below = row_of(scale, options, stretch=(0,))
        column_in(self, top, self.scope, self._parameter_form, self.problem, below).setSpacing(1)

    def _offer_outlines(self, menu: QMenu) -> None:
        menu.addSeparator()
        outlines = menu.addMenu("Best outlines")
        outlines.setToolTipsVisible(True)
        for extrema, text, help_text in _EXTINCTION_OPTIONS:
            choose = partial(self._editor.choose_extinction, self._row, extrema)
            add_menu_choice(
                outlines, text, help_text, extrema == self._criterion.extinction, choose
            )

    def _bound_box(self, end: str) -> QLineEdit:
        box = QLineEdit()
        box.setFixedWidth(58)
        box.setPlaceholderText(f"no {end}")
        box.setToolTip(f"The {end}imum that passes. Leave it empty for no limit.")
        box.editingFinished.connect(lambda: self._on_typed(end, box))
        box.returnPressed.connect(lambda: self.slider.setFocus())  # or it would swallow shortcuts
        return box

    def _show_parameters(self, criterion: Criterion) -> None:
        parameters = ATTRIBUTE_TABLE[criterion.attribute].parameters
        for name, parameter in parameters.items():
            if name not in self.parameters:
                help_text = f"{parameter.help} In {parameter.unit}."
                edit = partial(self._on_parameter, name)
                if parameter.largest_whole_number:
                    limits = {"min": 1, "max": parameter.largest_whole_number}
                    box = magicgui_field(
                        self, help_text, edit, value=1, annotation=int, options=limits
                    )
                else:
                    box = number_box(self, help_text, edit, max=LARGEST_NUMBER)
                self.parameters[name] = box
                self._parameter_rows.addWidget(LabelledRows({name.capitalize(): box.native}))
            value = criterion.parameters.get(name) or parameter.default
            set_field_value(
                self.parameters[name],
                int(value) if parameter.largest_whole_number else float(value),
            )
        for name, box in self.parameters.items():
            box.native.parentWidget().setVisible(name in parameters)
        self._parameter_form.setVisible(bool(parameters))

    def _on_parameter(self, name: str, value: float) -> None:
        self._editor.edit(self._row, **{name: value})

    def show_criterion(self, criterion: Criterion, slider_range: SliderRange | None) -> None:
        settings = self._editor.settings
        self._criterion, self._range = criterion, slider_range
        self.attribute.offer(attribute_options(settings, criterion.attribute))
        self.attribute.show_value(criterion.attribute)
        spec = ATTRIBUTE_TABLE[criterion.attribute]
        self.unit.show_unit(criterion, spec.unit_in(settings.ndim, settings.length_unit))
        scope = []
        if criterion.clumps_only:
            scope.append("Only for clumps, over three diameters wide.")
        if criterion.extinction:
            scope.append(f"Best outlines, by the extinction of its {criterion.extinction}.")
        self.scope.setText(" ".join(scope))
        self.scope.setVisible(bool(scope))
        self.minima.setVisible(not criterion.extinction)
        self.invert.setChecked(criterion.invert)
        self.minima.setChecked(criterion.local_minima)
        self._show_parameters(criterion)
        for box, bound in ((self.low, criterion.min), (self.high, criterion.max)):
            text = _format_bound(bound)
            if not box.isModified() and box.text() != text:  # never overwrite typing
                box.setText(text)
                box.setCursorPosition(0)
        low = _slider_fraction(slider_range, criterion.min, end=0.0)
        high = _slider_fraction(slider_range, criterion.max, end=1.0)
        self.histogram.show_range(slider_range, low, high, criterion.invert)
        self.slider.setEnabled(slider_range is not None)
        if not self._sliding and not self.slider.isSliderDown():
            self._positions = round(low * _SLIDER_STEPS), round(high * _SLIDER_STEPS)
            with signals_blocked(self.slider):
                self.slider.setValue(self._positions)

    def _on_slide(self, positions: tuple[int, int]) -> None:
        if self._range is None:
            return
        bounds = {"min": self._criterion.min, "max": self._criterion.max}
        # Only the handle that moved counts, so that a typed bound keeps all its digits.
        for end, new, old, limit in zip(
            bounds, positions, self._positions, (0, _SLIDER_STEPS), strict=True
        ):
            if new != old:
                bounds[end] = None if new == limit else self._range.value(new / _SLIDER_STEPS)
        self._positions = positions
        if bounds["min"] is not None and bounds["max"] is not None:
            bounds["min"] = min(bounds["min"], bounds["max"])
        self.problem.hide()
        if (bounds["min"], bounds["max"]) != (self._criterion.min, self._criterion.max):
            self.low.setModified(False)
            self.high.setModified(False)
            self._sliding = True
            try:
                self._editor.edit(self._row, **bounds)
            finally:
                self._sliding = False

    def _on_typed(self, end: str, box: QLineEdit) -> None:
        if not box.isModified():
            return
        try:
            bound = parse_bound(box.text())
        except ValueError:
            self._show_problem(f"“{box.text()}” is not a number.")
            return
        try:
            self._criterion.replace(**{end: bound})
        except ValueError:
            self._show_problem("The minimum cannot be above the maximum.")
            return
        box.setModified(False)
        self.problem.hide()
        self._editor.edit(self._row, **{end: bound})

    def _show_problem(self, text: str) -> None:
        self.problem.setText(text)
        self.problem.show()
