"""Part 2: the criteria."""

import operator

from qtpy.QtWidgets import QWidget

from ..._recipes.criterion import Criterion
from ..._recipes.presets import PRESETS, FilterPreset
from ..model import ExplorerModel
from ..state.slider_range import SliderRange
from .controls import ChoiceComboBox, Option, TitledSection, button, column_in, plain_label, row_of
from .criterion_row import CriterionRow

_NO_PRESET = (None, "Presets…", "Sets all controls for a common job.")
_UNIT_OPTIONS: list[Option] = [
    ("pixel", "in pixels", "Every pixel counts as a square or cube of side 1."),
    ("physical", "in the layer's units", "Sizes and shapes follow the layer's scale."),
]
_AUTO_UNITS = ("auto", "in the image's units, if any", "Pixels, for an image that has no others.")


class CriteriaSection(TitledSection):
    def __init__(self, model: ExplorerModel) -> None:
        self.units = ChoiceComboBox(model.criteria.choose_units, _UNIT_OPTIONS)
        self.presets = ChoiceComboBox(
            self._on_preset, [_NO_PRESET, *((each, each.label, each.help) for each in PRESETS)]
        )
        super().__init__("Keep structures whose…", self.presets)
        self.presets.setMinimumWidth(150)
        self.presets.parentWidget().layout().setStretchFactor(self.presets, 9)  # all spare width
        self._model = model
        self.rows: list[CriterionRow] = []
        holder = QWidget()
        self._rows_layout = column_in(holder)
        self._rows_layout.setSpacing(10)
        self.count = plain_label(wrap=True)
        self.add_button = button(
            "Add criterion", "A structure must meet them all.", model.criteria.add
        )
        self.add(holder, row_of(self.add_button, self.units, stretch=(0, 1)), self.count)
        model.settings.changed.connect(self._on_change)
        model.runner.finished.connect(self._on_change)
        self._on_change()

    def _on_preset(self, preset: FilterPreset | None) -> None:
        if preset is not None:
            self._model.criteria.use_preset(preset)
        self._on_change()

    def _range_of(self, place: int, criterion: Criterion) -> SliderRange | None:
        outcome = self._model.runner.outcome
        if outcome is None or outcome.recipe.units != self._model.settings.recipe.units:
            return None
        # The result may be of an older recipe, whose criteria were in other places.
        known = list(zip(outcome.recipe.criteria, outcome.ranges, strict=True))
        meaning = operator.attrgetter("attribute", "relative_to", "extinction")
        for other, slider_range in (*known[place:], *known[:place]):
            if meaning(other) == meaning(criterion):
                return slider_range
        return None

    def _on_change(self) -> None:
        settings, outcome = self._model.settings, self._model.runner.outcome
        criteria = settings.recipe.criteria
        while len(self.rows) < len(criteria):
            self.rows.append(CriterionRow(self._model.criteria, len(self.rows)))
            self._rows_layout.addWidget(self.rows[-1])
        while len(self.rows) > len(criteria):
            self.rows[-1].hide()
            self.rows.pop().deleteLater()
        for place, (row, criterion) in enumerate(zip(self.rows, criteria, strict=True)):
            row.show_criterion(criterion, self._range_of(place, criterion))
        label = settings.recipe_state.preset_label
        self.presets.show_value(next((each for each in PRESETS if each.label == label), None))
        self.presets.setVisible(settings.recipe.finds is None)
        units = settings.recipe.units
        self.units.offer([*_UNIT_OPTIONS, _AUTO_UNITS] if units == "auto" else _UNIT_OPTIONS)
        self.units.show_value(units)
        self.units.setVisible(settings.source_choice.surface is None or units == "pixel")
        self.count.setText("" if outcome is None else outcome.count_text)
        self.setEnabled(settings.layer is not None)
