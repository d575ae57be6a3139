"""The user's edits to the criteria."""

import math
from typing import Any

from ..._attributes.components import TreeComponents
from ..._attributes.table import ATTRIBUTE_TABLE
from ..._recipes.criterion import Criterion
from ..._recipes.presets import FilterPreset
from ..._recipes.recipe import Recipe
from ..._running.node_selection import relative_bounds_of, select_nodes
from ..._selecting.relative_bounds import BoundScale
from .layer_units import spans_a_spectrum
from .settings import ExplorerSettings

_SUGGESTED_ATTRIBUTES = ("area", "contrast", "elongation", "mean", "diameter")


def _with_row(recipe: Recipe, row: int, *criterion: Criterion) -> list[Criterion]:
    return [*recipe.criteria[:row], *criterion, *recipe.criteria[row + 1 :]]


def _rescaled(criterion: Criterion, side: float, ndim: int) -> Criterion:
    if criterion.relative_to:
        return criterion
    factor = side ** ATTRIBUTE_TABLE[criterion.attribute].length_power(ndim)
    bounds = {"min": criterion.min, "max": criterion.max}
    known = {end: bound for end, bound in bounds.items() if bound is not None and factor != 1}
    return criterion.replace(**{end: float(f"{b * factor:.6g}") for end, b in known.items()})


class CriteriaEditor:
    def __init__(self, settings: ExplorerSettings) -> None:
        self.settings = settings

    def edit(self, row: int, **fields: Any) -> None:
        recipe = self.settings.recipe
        self._set_criteria(_with_row(recipe, row, recipe.criteria[row].replace(**fields)))

    def remove(self, row: int) -> None:
        self._set_criteria(_with_row(self.settings.recipe, row))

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
            plain = [None if c.relative_to else c.attribute for c in criteria]
            row = [*plain, name].index(name)
            old = criteria[row] if row < len(criteria) else Criterion(attribute=name)
            criteria[row : row + 1] = [old.replace(min=low, max=high, invert=False)]
        self._set_criteria(criteria)

    def use_preset(self, preset: FilterPreset) -> None:
        self.settings.recipe_state.use_preset(preset)
        self.settings.notify_changed()

    def choose_reference(self, row: int, name: str | None) -> None:
        """Make a row's bounds multiples of something else, and keep what they pass."""

        def bound_scale_of(recipe: Recipe, components: TreeComponents) -> BoundScale:
            select_nodes(recipe, relative_bounds := relative_bounds_of(recipe, components))
            return relative_bounds.used[row][0] if row in relative_bounds.used else BoundScale()

        def adapt(recipe: Recipe, components: TreeComponents) -> Recipe:
            old = recipe.criteria[row]
            bare = old.replace(relative_to=name, min=None, max=None)
            before = bound_scale_of(recipe, components)
            after = bound_scale_of(
                recipe.replace(criteria=_with_row(recipe, row, bare)), components
            )
            ends = [
                end
                if end is None
                else float(f"{(before.origin + end * before.unit - after.origin) / after.unit:.4g}")
                for end in (old.min, old.max)
            ]
            low, high = ends if (before.unit > 0) == (after.unit > 0) else ends[::-1]
            return recipe.replace(criteria=_with_row(recipe, row, bare.replace(min=low, max=high)))

        self.settings.recipe_state.edit_with_tree(adapt)
        self.settings.notify_changed()

    def choose_units(self, units: str) -> None:
        """Switch units, converting the sizes so that the result stays much the same."""
        settings, side, ndim = self.settings, 1.0, self.settings.ndim
        is_image = settings.layer is not None and settings.source_choice.surface is None
        if is_image and spans_a_spectrum(settings.layer, settings.axes):
            settings.edit(units="pixel")  # there are no others
            return
        recipe, to_pixels = settings.recipe, units == "pixel"
        if (
            settings.layer is not None
            and settings.source
            and to_pixels != (recipe.units == "pixel")
        ):
            sides = settings.physical_spacing(settings.source)
            side = math.prod(sides) ** (1 / len(sides))
            side = 1 / side if to_pixels else side
        settings.edit(
            units=units,
            length_unit=None if to_pixels else recipe.length_unit,
            criteria=[_rescaled(row, side, ndim) for row in recipe.criteria],
            guide=recipe.guide and recipe.guide.scaled(side),
            diameter=recipe.diameter and float(f"{recipe.diameter * side:.6g}"),
            **{
                stage: [
                    step if step.relative_to else step.scaled(side)
                    for step in getattr(recipe, stage)
                ]
                for stage in ("prepare", "refine")
            },
        )
