"""Part 3: the rule, the output, and what to do with them."""

from collections.abc import Callable, Iterator
from pathlib import Path

from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

from ..._building.kinds import KIND_TABLE
from ..._outputs.table import OUTPUT_TABLE
from ..._recipes.requirements import output_of
from ..._selecting.objects import WHICH_TABLE
from ..._selecting.rules import RULE_TABLE
from ..model import ExplorerModel
from .activity import ProgressRow
from .controls import (
    ChoiceComboBox,
    LabelledRows,
    Option,
    TitledSection,
    ask_for_path,
    button,
    check_box,
    plain_label,
    reporting_errors,
    row_of,
)

_RECIPE_FILES = "Recipes (*.json)"


def _output_options(has_levels: bool) -> Iterator[Option]:
    for name, output in OUTPUT_TABLE.items():
        if output.needs_colours and has_levels:
            continue
        if not output.has_objects:
            yield (name, None), output.label, output.help
            continue
        for which, spec in WHICH_TABLE.items():
            yield (name, which), f"{output.label}, {which}", spec.help


class ResultSection(TitledSection):
    def __init__(self, model: ExplorerModel, open_views: Callable[[], None]) -> None:
        self.views_button = button(
            "Table and plots…", "Measure the objects, and see the tree.", open_views
        )
        super().__init__("Result", self.views_button)
        self._model = model
        settings = model.settings
        self.rule = ChoiceComboBox(lambda rule: settings.edit(rule=rule))
        self.output = ChoiceComboBox(self._on_output)
        self.lines = check_box(
            "Level lines",
            "Outline the kept shapes in a 2D view: bright ones in red.",
            model.level_lines.enable,
        )
        self._form = LabelledRows({"Rule": self.rule, "Show": self.output, "": self.lines})
        self._add_buttons()
        self.warning, self.message = plain_label(wrap=True), plain_label(wrap=True)
        self.stack_progress = ProgressRow(model.filler.cancel)
        self.volume_progress = ProgressRow(model.whole_volume.cancel)
        self.add(self.warning, self.stack_progress, self.volume_progress, self.message)

        model.message_posted.connect(self._tell)
        settings.changed.connect(self._forget_message)
        for changed in (settings.changed, model.runner.finished, model.layers_changed):
            changed.connect(self._on_change)
        for worker in (model.filler, model.whole_volume):
            worker.progressed.connect(self._on_change)
        self._forget_message()
        self._on_change()

    def show_choices(self, visible: bool) -> None:
        self._form.setVisible(visible)

    def _add_buttons(self) -> None:
        model = self._model

        def action(text: str, help_text: str, act: Callable[[], None]) -> QWidget:
            return button(text, help_text, reporting_errors(model.tell, act))

        self.copy_button = action(
            "Copy to a new layer",
            "Keep this result in a layer that the panel will not change.",
            model.result.copy_to_new_layer,
        )
        self.all_button = action("Apply to all", "Filter every frame now.", model.filler.start)
        self.volume_button = action(
            "Apply to the whole volume…",
            "Filter all of the layer at full resolution, into a Zarr store on disk.",
            self._apply_to_volume,
        )
        self.save_button = action("Save recipe…", "Store these settings in a file.", self._save)
        self.load_button = action("Load recipe…", "Take the settings from a file.", self._load)
        self.script_button = action(
            "Copy as Python", "Copy a script that gives this result.", self._copy_script
        )
        copies = row_of(self.copy_button, self.all_button)
        recipes = row_of(self.save_button, self.load_button, self.script_button)
        self.add(self._form, copies, self.volume_button, recipes)

    def _on_output(self, choice: tuple[str, str | None]) -> None:
        output, which = choice
        self._model.settings.edit(output=output, which=which or "outermost")

    def _save(self) -> None:
        if path := ask_for_path(self, "Save the recipe", "recipe", _RECIPE_FILES, ".json"):
            self._model.save_recipe(path)

    def _load(self) -> None:
        chosen, _ = QFileDialog.getOpenFileName(
            self, "Load a recipe", "", f"{_RECIPE_FILES};;All (*)"
        )
        if chosen:
            self._model.load_recipe(Path(chosen))

    def _copy_script(self) -> None:
        QApplication.clipboard().setText(self._model.script())
        self._tell("Copied. Paste it into napari's console, or into a script.")

    def _apply_to_volume(self) -> None:
        settings = self._model.settings
        assert settings.layer is not None
        name = f"{settings.layer.name} {settings.recipe.output}"
        if path := ask_for_path(self, "Write the whole result", name, "Zarr (*.zarr)", ".zarr"):
            self._model.whole_volume.start(path, len(self._model.settings.pins.forced))

    def _tell(self, message: str) -> None:
        self.message.setText(message)
        self.message.setVisible(bool(message))

    def _forget_message(self) -> None:
        self._tell("")

    def _on_change(self) -> None:
        model, recipe = self._model, self._model.settings.recipe
        outcome, volume = model.runner.outcome, model.whole_volume
        has_levels = model.settings.domain.has_levels
        self.rule.offer(
            (name, name.capitalize(), rule.help)
            for name, rule in RULE_TABLE.items()
            if has_levels or not rule.shifts
        )
        self.rule.show_value(recipe.rule)
        self.output.offer(_output_options(has_levels))
        which = recipe.which if output_of(recipe).has_objects else None
        self.output.show_value((recipe.output, which))
        self._form.show_row(self.lines, not KIND_TABLE[recipe.kind].direction)
        is_filling = model.filler.fraction is not None
        self.copy_button.setEnabled(model.result.layer is not None and not is_filling)
        self.script_button.setEnabled(outcome is not None)
        source = model.settings.source
        is_stack = source is not None and len(model.settings.axes) < len(source.shape)
        self.all_button.setVisible(is_stack)
        self.all_button.setEnabled(outcome is not None and not is_filling)
        self.volume_button.setVisible(volume.is_needed)
        self.volume_button.setEnabled(volume.fraction is None)
        self.warning.setText(model.settings.unit_problem or volume.warning)
        self.warning.setVisible(bool(self.warning.text()))
        self.stack_progress.show_fraction(model.filler.fraction)
        self.volume_progress.show_fraction(volume.fraction)
