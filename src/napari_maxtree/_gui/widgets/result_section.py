"""Part 3: the rule and the output."""

from ..._filtering.rules import RULE_TABLE
from ..model import Model
from .controls import Choice, Form, Section, button

_OUTPUTS = [
    ("filtered", "Filtered image", "The image without the structures that fail."),
    ("removed", "What was removed", "The difference from the input: the top-hat."),
]


class ResultSection(Section):
    def __init__(self, model: Model) -> None:
        super().__init__("Result")
        self._model, settings = model, model.settings
        self.rule = Choice(
            lambda rule: settings.edit(rule=rule),
            [(name, name.capitalize(), rule.help) for name, rule in RULE_TABLE.items()],
        )
        self.output = Choice(lambda output: settings.edit(output=output), _OUTPUTS)
        self.copy_button = button(
            "Copy to a new layer",
            "Keep this result in a layer that the panel will not change.",
            model.result.copy_to_new_layer,
        )
        self.add(Form({"Rule": self.rule, "Show": self.output}), self.copy_button)
        settings.changed.connect(self._on_change)
        model.runner.finished.connect(self._on_change)
        model.layers_changed.connect(self._on_change)
        self._on_change()

    def _on_change(self) -> None:
        settings = self._model.settings
        self.rule.show_value(settings.recipe.rule)
        self.output.show_value(settings.recipe.output)
        self.copy_button.setEnabled(self._model.result.layer is not None)
        self.setEnabled(settings.layer is not None)
