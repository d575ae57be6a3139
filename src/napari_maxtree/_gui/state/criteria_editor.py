"""The user's edits to the criteria."""

import math
from collections.abc import Sequence
from typing import Any

from ..._attributes.components import TreeComponents
from ..._attributes.table import ATTRIBUTE_TABLE
from ..._recipes.criterion import Criterion
from ..._recipes.presets import FilterPreset
from ..._recipes.recipe import Recipe
from ..._recipes.steps import RecipeStep
from ..._running.node_selection import relative_bounds_of, select_nodes
from ..._selecting.relative_bounds import RelativeBoundScale
from .layer_units import spans_a_spectrum
from .recipe_state import criteria_with
from .settings import ExplorerSettings

_SUGGESTED_ATTRIBUTES = ("area", "contrast", "elongation", "mean", "diameter")  # for new rows
# Significant digits of a number that was converted:
_UNIT_DIGITS = 6  # to other units
_REFERENCE_DIGITS = 4  # to multiples of another reference


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _rescaled_criterion(criterion: Criterion, length_factor: float, ndim: int) -> Criterion:
    if criterion.relative_to:
        return criterion
    factor = length_factor ** ATTRIBUTE_TABLE[criterion.attribute].length_power(ndim)
    if factor == 1:
        return criterion
    low, high = (
        None if bound is None else _rounded(bound * factor, _UNIT_DIGITS)
        for bound in (criterion.min, criterion.max)
    )
    return criterion.replace(min=low, max=high)


def _rescaled_steps(steps: Sequence[RecipeStep], length_factor: float) -> list[RecipeStep]:
    return [step if step.relative_to else step.scaled(length_factor) for step in steps]


def _bound_scale_of(recipe: Recipe, row: int, components: TreeComponents) -> RelativeBoundScale:
    """Return what a row's bounds are multiples of. That may depend on the other rows."""
    relative_bounds = relative_bounds_of(recipe, components)
    select_nodes(recipe, relative_bounds)
    if row not in relative_bounds.used:
        return RelativeBoundScale()
    bound_scale, _ = relative_bounds.used[row]
    return bound_scale


def _converted_bound(
    bound: float | None, old: RelativeBoundScale, new: RelativeBoundScale
) -> float | None:
    if bound is None:
        return None
    absolute = old.origin + bound * old.unit
    return _rounded((absolute - new.origin) / new.unit, _REFERENCE_DIGITS)


class CriteriaEditor:
    """Makes the user's changes to the recipe's criteria. Each is a row of the panel."""

    def __init__(self, settings: ExplorerSettings) -> None:
        self.settings = settings

    def edit(self, row: int, **fields: Any) -> None:
        recipe = self.settings.recipe
        self._set_criteria(criteria_with(recipe, row, recipe.criteria[row].replace(**fields)))

    def remove(self, row: int) -> None:
        criteria = self.settings.recipe.criteria
        self._set_criteria([*criteria[:row], *criteria[row + 1 :]])

    def add(self) -> None:
        criteria = self.settings.recipe.criteria
        used = {criterion.attribute for criterion in criteria}
        free = set(self.settings.attributes) - used
        name = next((name for name in _SUGGESTED_ATTRIBUTES if name in free), "area")
        self.choose_attribute(len(criteria), name)

    def choose_attribute(self, row: int, name: str) -> None:
        self.settings.recipe_state.choose_attribute(row, name)
        self.settings.notify_changed()

    def choose_extinction(self, row: int, extrema: str | None) -> None:
        old = self.settings.recipe.criteria[row]
        self.settings.recipe_state.choose_attribute(
            row, old.attribute, extinction=extrema, **old.parameters
        )
        self.settings.notify_changed()

    def _set_criteria(self, criteria: list[Criterion]) -> None:
        self.settings.recipe_state.set_criteria(criteria)
        self.settings.notify_changed()

    def set_ranges(self, ranges: dict[str, tuple[float | None, float | None]]) -> None:
        """Bound each attribute in its first row that is not relative, or in a new one."""
        criteria = list(self.settings.recipe.criteria)
        for name, (low, high) in ranges.items():
            absolute_names = [None if each.relative_to else each.attribute for each in criteria]
            if name in absolute_names:
                row = absolute_names.index(name)
            else:
                row = len(criteria)
                criteria.append(Criterion(attribute=name))
            criteria[row] = criteria[row].replace(min=low, max=high, invert=False)
        self._set_criteria(criteria)

    def use_preset(self, preset: FilterPreset) -> None:
        self.settings.recipe_state.use_preset(preset)
        self.settings.notify_changed()

    def choose_reference(self, row: int, name: str | None) -> None:
        """Make a row's bounds multiples of something else, so that the same nodes pass."""

        def convert_bounds(recipe: Recipe, components: TreeComponents) -> Recipe:
            old = recipe.criteria[row]
            unbounded = old.replace(relative_to=name, min=None, max=None)
            old_scale = _bound_scale_of(recipe, row, components)
            unbounded_recipe = recipe.replace(criteria=criteria_with(recipe, row, unbounded))
            new_scale = _bound_scale_of(unbounded_recipe, row, components)
            low = _converted_bound(old.min, old_scale, new_scale)
            high = _converted_bound(old.max, old_scale, new_scale)
            if (old_scale.unit > 0) != (new_scale.unit > 0):
                low, high = high, low
            new = unbounded.replace(min=low, max=high)
            return recipe.replace(criteria=criteria_with(recipe, row, new))

        self.settings.recipe_state.edit_with_tree(convert_bounds)
        self.settings.notify_changed()

    def choose_units(self, units: str) -> None:
        """Switch units, converting the sizes so that the result stays much the same."""
        settings, recipe = self.settings, self.settings.recipe
        is_image = settings.layer is not None and settings.source_choice.surface is None
        if is_image and spans_a_spectrum(settings.layer, settings.axes):
            settings.edit(units="pixel")  # there are no others
            return
        to_pixels = units == "pixel"
        factor = self._length_factor(to_pixels)
        settings.edit(
            units=units,
            length_unit=None if to_pixels else recipe.length_unit,
            criteria=[_rescaled_criterion(each, factor, settings.ndim) for each in recipe.criteria],
            guide=recipe.guide and recipe.guide.scaled(factor),
            diameter=recipe.diameter and _rounded(recipe.diameter * factor, _UNIT_DIGITS),
            prepare=_rescaled_steps(recipe.prepare, factor),
            refine=_rescaled_steps(recipe.refine, factor),
        )

    def _length_factor(self, to_pixels: bool) -> float:
        """Return what the recipe's lengths are multiplied by, in the new units."""
        settings = self.settings
        from_pixels = settings.recipe.units == "pixel"
        if settings.layer is None or settings.source is None or to_pixels == from_pixels:
            return 1.0
        sides = settings.physical_spacing(settings.source)
        mean_side = math.prod(sides) ** (1 / len(sides))
        return 1 / mean_side if to_pixels else mean_side
