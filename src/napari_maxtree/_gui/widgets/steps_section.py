"""What comes before the tree and after the criteria, in a fold that says how much it holds."""

from qtpy.QtWidgets import QWidget

from ..._attributes.table import ATTRIBUTE_TABLE
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import output_of
from ..._selecting.blob_score import SCORE_TABLE
from ..model import ExplorerModel
from .attribute_choice import AttributeComboBox, attribute_options
from .controls import (
    ChoiceComboBox,
    CollapsibleSection,
    LabelledRows,
    TitledSection,
    check_box,
    column_in,
    row_of,
)
from .fields import LARGEST_NUMBER, number_box, set_field_value
from .guide_form import GuideForm
from .step_list import StepList
from .unit_menu import reference_option

_THRESHOLD_HELP = "How far a kept structure must stand out from the floor of the filtered image."
_KEEP_ALL = (
    None,
    "nothing: keep all",
    "Or keep the structures, none inside another, with the most of…",
)


def _count_steps(recipe: Recipe) -> int:
    count = len(recipe.prepare) + len(recipe.thresholds)
    if output_of(recipe).has_objects:
        count += len(recipe.refine)
    if recipe.best:
        count += 1
    if recipe.guide is not None:
        count += 1
    return count


class StepsSection(QWidget):
    def __init__(self, model: ExplorerModel) -> None:
        super().__init__()
        self._model = model
        settings = model.settings

        def diameter() -> float | None:
            outcome = model.runner.outcome
            return settings.recipe.diameter or (outcome.diameter if outcome else None)

        self.prepare = StepList("Before the tree", model.prepare, diameter)
        self.refine = StepList("On the labels", model.refine, diameter)
        self.best = AttributeComboBox(lambda name: settings.edit(best=name))
        self.threshold = number_box(
            self, _THRESHOLD_HELP, self._on_threshold, min=0, max=LARGEST_NUMBER
        )
        references = [reference_option(name) for name in ("noise", "signal")]
        self.threshold_unit = ChoiceComboBox(
            self._on_threshold_unit,
            [
                ("none", "no threshold", _THRESHOLD_HELP),
                (None, "grey levels", _THRESHOLD_HELP),
                *references,
            ],
        )
        self.threshold.native.setFixedWidth(110)  # or it asks for room for its maximum
        threshold = row_of(self.threshold.native, self.threshold_unit, stretch=(1,))
        after = TitledSection("After the criteria")
        self._threshold_form = LabelledRows({"Threshold": threshold})
        after.add(self._threshold_form, LabelledRows({"Best by": self.best}))
        self.guide = GuideForm(model)
        content = QWidget()
        self.padding = check_box(
            "Leave out padding",
            "An even margin, as rotating or stitching leaves, counts as no data.",
            lambda on: settings.edit(mask_padding=on),
        )
        column_in(content, self.padding, self.prepare, self.guide, after, self.refine).setSpacing(8)
        self.fold = CollapsibleSection("More steps", content)
        column_in(self, self.fold)
        self.fold.toggled.connect(self._on_settings)
        settings.changed.connect(self._on_settings)
        model.layers_changed.connect(self._on_settings)
        self._on_settings()

    def _on_threshold(self, value: float) -> None:
        first, *others = self._model.settings.recipe.thresholds
        self._model.settings.edit(thresholds=[first.replace(min=value), *others])

    def _on_threshold_unit(self, name: str | None) -> None:
        old = self._model.settings.recipe.thresholds
        first = {"min": old[0].min if old else 1, "relative_to": name}
        self._model.settings.edit(thresholds=[] if name == "none" else [first, *old[1:]])

    def _on_settings(self, *_: object) -> None:
        settings, recipe = self._model.settings, self._model.settings.recipe
        has_objects = output_of(recipe).has_objects
        count = _count_steps(recipe)
        self.fold.set_title(f"More steps ({count} in use)" if count else "More steps")
        self.setEnabled(settings.layer is not None)
        if not self.fold.isExpanded():  # a slider move then costs nothing here
            self.guide.by.offer([])  # or it would keep removed layers alive
            return
        self.padding.setChecked(recipe.mask_padding)
        self.prepare.refresh()
        self.refine.refresh()
        self.guide.refresh()
        domain = settings.domain
        self.padding.setVisible(domain.on_grid)
        for part in (self.prepare, self._threshold_form):
            part.setVisible(domain.on_grid and domain.has_levels)
        self.refine.setVisible(has_objects and domain.on_grid and domain.has_levels)
        in_use = [recipe.best] if recipe.best in ATTRIBUTE_TABLE else []
        scores = [(name, spec.label, spec.help) for name, spec in SCORE_TABLE.items()]
        has_grey_pixels = domain.on_grid and domain.has_levels
        self.best.offer(
            [_KEEP_ALL, *(scores if has_grey_pixels else ()), *attribute_options(settings, *in_use)]
        )
        self.best.show_value(recipe.best)
        first = recipe.thresholds[0] if recipe.thresholds else None
        self.threshold.native.setVisible(first is not None)
        self.threshold_unit.show_value("none" if first is None else first.relative_to)
        if first is not None:
            set_field_value(self.threshold, float(first.min))
