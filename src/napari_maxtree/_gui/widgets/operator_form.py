"""An operator's form, which magicgui makes from the function's signature and docstring."""

import inspect
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from magicgui import magicgui
from magicgui.widgets import ComboBox, FloatSpinBox, LineEdit
from magicgui.widgets.bases import ValueWidget
from qtpy.QtWidgets import QWidget

from ..state.operator_input import OperatorInput
from ..work.operator_table import OperatorArgument, OperatorSpec
from .controls import LabelledRows, column_in, plain_label, row_of, tooltip

_OPTIONS_BY_TYPE: dict[object, dict[str, object]] = {
    float: {"widget_type": FloatSpinBox, "step": None, "max": 1e300},
    Sequence[float]: {"widget_type": LineEdit},  # a box for each number would not fit
    bool: {"text": " "},  # its label is in the form's column
}


class _StartValue(NamedTuple):
    """The value that the form last put in a field, and what the field meant then."""

    meaning: tuple[object, ...]
    value: object


def _options_for(parameter: inspect.Parameter, field: OperatorArgument | None) -> dict[str, object]:
    if field is None:
        return {"bind": None}  # not in the form
    if field.choices is not None:
        first = field.first_choice or parameter.default
        return {"widget_type": ComboBox, "choices": [first], "value": first}
    return dict(_OPTIONS_BY_TYPE.get(parameter.annotation, {}))


def _parse_numbers(text: str, label: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise ValueError(f"{label} must be numbers, such as 10, 50, 200.") from None


def _set_start_value(widget: ValueWidget, value: object) -> None:
    if isinstance(value, list):
        value = ", ".join(f"{number:g}" for number in value)
    elif isinstance(value, float):  # enough decimals for any unit and any range of grey levels
        widget.native.setDecimals(max(1, 3 - math.floor(math.log10(value or 1))))
    widget.value = value


class OperatorForm(QWidget):
    def __init__(self, operator: OperatorSpec) -> None:
        super().__init__()
        self._fields = operator.fields
        self._parameters = inspect.signature(operator.function).parameters
        options: dict[str, Any] = {
            name: _options_for(parameter, self._fields.get(name))
            for name, parameter in self._parameters.items()
        }
        self._gui = magicgui(operator.function, call_button=False, **options)
        self.widgets: dict[str, Any] = {name: self._gui[name] for name in self._fields}
        self.units = {name: plain_label() for name in self._fields}
        self._operand: OperatorInput | None = None
        self._start_values: dict[str, _StartValue] = {}
        rows = {}
        for name, widget in self.widgets.items():
            words = (widget.tooltip or "").replace("`", "").split()  # from the docstring
            widget.tooltip = tooltip(" ".join(words))
            label = self._fields[name].label
            widget.native.setAccessibleName(label)
            widget.native.setMinimumWidth(60)  # or a number's box is as wide as its maximum
            rows[label] = row_of(widget.native, self.units[name], stretch=(0,))
            if self._fields[name].choices is not None:
                widget.changed.connect(self._update_start_values)
        column_in(self, LabelledRows(rows))

    def fit(self, operand: OperatorInput | None) -> None:
        """Offer what suits these pixels."""
        self._operand = operand
        for name, field in self._fields.items():
            if operand is not None and field.choices is not None:
                widget, choices = self.widgets[name], field.choices(operand)
                first = field.first_choice or self._parameters[name].default
                value = widget.value if widget.value in choices else first
                with widget.changed.blocked():
                    widget.choices = []  # or magicgui keeps the earlier order
                    widget.choices = [(label, choice) for choice, label in choices.items()]
                    widget.value = value
        self._update_start_values()

    def arguments(self) -> dict[str, Any]:
        values = {name: widget.value for name, widget in self.widgets.items()}
        for name, field in self._fields.items():
            if self._parameters[name].annotation == Sequence[float]:
                values[name] = _parse_numbers(values[name], field.label)
        return values

    def _update_start_values(self) -> None:
        """Suggest values. One that the user typed stays for as long as it means the same."""
        operand = self._operand
        above: dict[str, object] = {}  # the values of the earlier fields
        for name, field in self._fields.items():
            widget = self.widgets[name]
            unit = field.unit(operand, above) if operand and field.unit else ""
            self.units[name].setText(unit)
            self.units[name].setVisible(bool(unit))
            if operand is not None and field.start is not None:
                levels = operand.source.dtype.name if "grey" in unit else None
                meaning = above.get("attribute"), unit, len(operand.axes), levels
                last = self._start_values.get(name)
                if last is None or meaning != last.meaning or widget.value == last.value:
                    _set_start_value(widget, field.start(operand, above))
                    self._start_values[name] = _StartValue(meaning, widget.value)
            above[name] = widget.value
