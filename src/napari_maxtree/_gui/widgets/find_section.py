"""A finder's count and its two controls, which also serve any recipe with relative bounds."""

import numpy as np
from magicgui.widgets import FloatSlider
from qtpy.QtWidgets import QLineEdit, QSlider, QWidget

from ..._recipes.finders import finder_of
from ..._recipes.requirements import output_of, uses_diameter, uses_sensitivity
from ..._running.diameters import GuessedDiameter
from ..model import ExplorerModel
from .controls import (
    LabelledRows,
    ask_for_path,
    button,
    column_in,
    format_count,
    plain_label,
    reporting_errors,
    row_of,
    tooltip,
    undo_drags_as_one,
)
from .criterion_row import parse_bound

# An amber bar and tint, with the theme's own text colour, can be read in both themes.
_DOUBT_STYLE = (
    "QLabel { border-left: 3px solid rgb(227, 182, 23); background: rgba(227, 182, 23, 40);"
    " padding: 4px; }"
)


def save_table(
    parent: QWidget,
    model: ExplorerModel,
    order: np.ndarray | slice = slice(None),
    drawn: bool = False,
) -> None:
    name = "table" if model.settings.layer is None else model.settings.layer.name
    if path := ask_for_path(parent, "Save the table", name, "CSV (*.csv)", ".csv"):
        model.save_table(path, order, drawn)


class FindSection(QWidget):
    def __init__(self, model: ExplorerModel) -> None:
        super().__init__()
        self._model = model
        settings = model.settings
        self._finds: str | None = None
        self.count = plain_label()
        self.count.setStyleSheet("font-weight: bold; font-size: 17px;")
        save = reporting_errors(model.tell, lambda: save_table(self, model))
        self.save_button = button("Save CSV…", "Save a row of measurements for each object.", save)
        self._heading = row_of(self.count, self.save_button, stretch=(0,))
        self.doubt = plain_label(wrap=True)
        self.doubt.setStyleSheet(_DOUBT_STYLE)

        self.diameter = QLineEdit()
        self.diameter.setClearButtonEnabled(True)
        self.diameter.editingFinished.connect(self._on_typed)
        self.diameter.returnPressed.connect(lambda: self.setFocus())  # or it swallows shortcuts
        self.diameter.textEdited.connect(self._on_edited)
        self.unit, self.problem = plain_label(), plain_label(wrap=True)
        self.example_button = button(
            "From picked",
            "Click a typical object in the image, then take its diameter.",
            model.take_picked_diameter,
        )
        self._diameter_row = row_of(self.diameter, self.unit, self.example_button, stretch=(0,))
        self.sensitivity = FloatSlider(value=0.5, min=0, max=1, step=0.01)
        self.sensitivity.tooltip = tooltip(
            "How faint an object may be. The middle suits most images."
        )
        self.sensitivity.changed.connect(lambda value: settings.edit(sensitivity=round(value, 2)))
        self._slider = self.sensitivity.native.findChild(QSlider)
        undo_drags_as_one(self._slider, settings.history)
        self._form = LabelledRows(
            {"Diameter": self._diameter_row, "Sensitivity": self.sensitivity.native}
        )
        column_in(self, self._heading, self.doubt, self._form, self.problem)
        self.problem.hide()
        for changed in (
            settings.changed,
            model.runner.finished,
            model.selection.changed,
            model.measurements.changed,
            self._slider.sliderReleased,
        ):
            changed.connect(self._on_change)
        self._on_change()

    def _on_edited(self, text: str) -> None:
        if not text:  # by the clear button
            self.diameter.setModified(True)
            self._on_typed()

    def _on_typed(self) -> None:
        if not self.diameter.isModified():
            return
        try:
            recipe = self._model.settings.recipe.replace(diameter=parse_bound(self.diameter.text()))
        except ValueError:
            self.problem.setText("The diameter must be a number above 0, or empty for automatic.")
            self.problem.show()
            return
        self.problem.hide()
        self.diameter.setModified(False)
        self._model.settings.edit(diameter=recipe.diameter)

    def _show_doubt(self, text: str) -> None:
        """During a drag it is only greyed out, or the slider would move from under the pointer."""
        if not self._slider.isSliderDown():
            self.doubt.setText(text)
            self.doubt.setVisible(bool(text))
        self.doubt.setEnabled(self.doubt.text() == text)

    def _on_change(self) -> None:
        model = self._model
        recipe, outcome = model.settings.recipe, model.runner.outcome
        if recipe.finds != self._finds:
            self._finds = recipe.finds
            self.diameter.setModified(False)
            self.problem.hide()
        has_diameter, has_sensitivity = uses_diameter(recipe), uses_sensitivity(recipe)
        self.setVisible(bool(recipe.finds) or has_diameter or has_sensitivity)
        self.setEnabled(model.settings.layer is not None)
        self._heading.setVisible(bool(recipe.finds) and output_of(recipe).has_objects)
        self._form.show_row(self._diameter_row, has_diameter)
        self._form.show_row(self.sensitivity.native, has_sensitivity)
        if outcome is None or outcome.objects is None:
            self.count.setText("Looking…" if model.runner.request else "No objects yet")
        else:
            scope = " in this frame" if outcome.request.is_stack else ""
            self.count.setText(format_count(outcome.objects.size, "object") + scope)
        self.save_button.setEnabled(model.measurements.current is not None)
        self._show_doubt(outcome.doubt.value if outcome and outcome.doubt else "")

        estimate = outcome.diameter if outcome and outcome.recipe.diameter is None else None
        origin = "guessed" if isinstance(estimate, GuessedDiameter) else "automatic"
        self.diameter.setPlaceholderText(f"{origin}: {estimate:g}" if estimate else "automatic")
        meaning = finder_of(recipe).diameter_help
        self.diameter.setToolTip(
            tooltip(f"{meaning} Leave it empty to have it estimated in each image.")
        )
        if not self.diameter.isModified():  # never overwrite typing
            self.diameter.setText("" if recipe.diameter is None else f"{recipe.diameter:g}")
        self.unit.setText(model.settings.length_unit)
        self.example_button.setEnabled(bool(model.selection.node or model.selection.label))
        if round(self.sensitivity.value, 2) != recipe.sensitivity:
            with self.sensitivity.changed.blocked():
                self.sensitivity.value = recipe.sensitivity
