"""A list of steps. Each one's form comes from its function's signature."""

from collections.abc import Callable
from functools import partial

from magicgui.widgets.bases import ValueWidget
from qtpy.QtWidgets import QWidget

from ..._preparing.step_definition import FractionParameter
from ..._recipes.steps import RecipeStep
from ..state.steps_editor import StepsEditor
from .controls import (
    ICON_BUTTON_WIDTH,
    ChoiceComboBox,
    LabelledRows,
    TitledSection,
    button,
    check_box,
    column_in,
    plain_label,
    row_of,
    tooltip,
)
from .fields import magicgui_field, number_box, set_field_value

_LARGEST_PARAMETER = 1e9


class StepForm(QWidget):
    def __init__(
        self, editor: StepsEditor, place: int, diameter: Callable[[], float | None]
    ) -> None:
        super().__init__()
        step = editor.steps[place]
        self.name = step.step
        self.fields: dict[str, ValueWidget] = {}
        for name, parameter in step.spec.parameters.items():
            edit = partial(self._on_value, editor, place, name)
            if parameter.mark is None:
                choices = {"choices": parameter.choices}
                self.fields[name] = magicgui_field(
                    self, "", edit, value=parameter.default, options=choices
                )
            else:
                highest = 1 if isinstance(parameter.mark, FractionParameter) else _LARGEST_PARAMETER
                self.fields[name] = number_box(self, parameter.mark.help, edit, max=highest)
        title = plain_label(step.spec.label)
        title.setToolTip(tooltip(step.spec.help))
        self.relative = check_box(
            "× diameter",
            "Its lengths are multiples of the diameter, and so follow each image.",
            lambda on: editor.make_relative(place, on, diameter()),
        )
        self.up_button = button("↑", "Do this step earlier.", lambda: editor.move_up(place))
        self.remove_button = button("✕", "Remove this step.", lambda: editor.remove(place))
        for each in (self.up_button, self.remove_button):
            each.setFixedWidth(ICON_BUTTON_WIDTH)
        self.up_button.setEnabled(place > 0)
        form = LabelledRows(
            {f"    {name.capitalize()}": box.native for name, box in self.fields.items()}
        )
        top = row_of(title, self.relative, self.up_button, self.remove_button, stretch=(0,))
        column_in(self, top, form).setSpacing(2)
        self.relative.setVisible(bool(step.lengths))

    @staticmethod
    def _on_value(editor: StepsEditor, place: int, name: str, value: object) -> None:
        editor.edit(place, **{name: value})

    def show_step(self, step: RecipeStep, unit: str) -> None:
        self.relative.setChecked(step.relative_to is not None)
        for name, value in step.parameters.items():
            set_field_value(self.fields[name], value)
        for name in step.lengths:
            self.fields[name].native.setSuffix("" if step.relative_to else f" {unit}")


class StepList(TitledSection):
    def __init__(
        self, title: str, editor: StepsEditor, diameter: Callable[[], float | None]
    ) -> None:
        self.add_step_choice = ChoiceComboBox(self._on_add)
        self.add_step_choice.setMinimumWidth(150)
        super().__init__(title, self.add_step_choice)
        self._editor, self._diameter = editor, diameter
        self.forms: list[StepForm] = []

    def _on_add(self, name: str | None) -> None:
        self.add_step_choice.show_value(None)
        if name is not None:
            self._editor.add(name)

    def refresh(self) -> None:
        editor, steps = self._editor, self._editor.steps
        offered = ((name, spec.label, spec.help) for name, spec in editor.offered.items())
        self.add_step_choice.offer([(None, "Add a step…", ""), *offered])
        if [form.name for form in self.forms] != [step.step for step in steps]:
            for form in self.forms:
                form.hide()
                form.deleteLater()
            self.forms = [StepForm(editor, place, self._diameter) for place in range(len(steps))]
            self.add(*self.forms)
        for form, step in zip(self.forms, steps, strict=True):
            form.show_step(step, editor.settings.length_unit)
