"""From a recipe and its tree to the nodes that are kept."""

import numpy as np

from .._attributes import attribute_values
from .._attributes.components import Components
from .._attributes.grey import distance
from .._outputs.objects import original_pixels
from .._outputs.table import Verdict
from .._preparing.entry import Field
from .._preparing.noise import Noise
from .._preparing.preparation import field_of, prepare
from .._recipes.recipe import Recipe
from .._selecting.best import best_nodes
from .._selecting.objects import objects_of
from .._selecting.rules import RULE_TABLE
from .._selecting.yardsticks import REFERENCE_TABLE, Yardsticks
from .diameters import estimate_diameter


def yardsticks_of(recipe: Recipe, components: Components) -> Yardsticks:
    tree, origin, memo = components.tree, components.tree.origin, components.memo

    def field() -> Field:
        pixels = original_pixels(tree)
        return field_of(pixels, tree.aside.outside, components.spacing, tree.direction, tree.job)

    def diameter() -> float:
        known = recipe.diameter or (origin and origin.diameter)
        key = ("diameter", recipe.finds)
        return known or memo.get(key, lambda: estimate_diameter(recipe.finds, field()))

    def noise() -> Noise:
        if origin is not None:
            return origin.noise
        return memo.get("noise", lambda: prepare(field(), (), None, False).noise())

    sticks = Yardsticks(components, diameter, noise, recipe.sensitivity)
    sticks.diameter_taken = None if origin is None else origin.diameter
    return sticks


def _kept(recipe: Recipe, sticks: Yardsticks, passed: np.ndarray) -> np.ndarray:
    components, tree, rule = sticks.components, sticks.components.tree, RULE_TABLE[recipe.rule]
    kept = rule.kept(tree.parent, passed, tree.roots)
    if recipe.thresholds:
        filtered = Verdict(components, kept, rule).filtered_level
        least = max(sticks.absolute(-1, each.criterion).min or 0 for each in recipe.thresholds)
        kept &= distance(filtered, filtered[:1]) >= least
    if recipe.best is not None:
        kept = best_nodes(tree.parent, attribute_values(components, recipe.best), kept, tree.roots)
    kept[: tree.roots] = True
    return kept


def select(recipe: Recipe, sticks: Yardsticks) -> np.ndarray:
    components, rows = sticks.components, dict(enumerate(recipe.criteria))
    late = {
        at: row
        for at, row in rows.items()
        if row.relative_to and REFERENCE_TABLE[row.relative_to].after_others
    }
    passed = sticks.passing({at: row for at, row in rows.items() if at not in late})
    if late:
        objects = objects_of(
            components,
            _kept(recipe, sticks, sticks.allowed(passed & sticks.single())),
            recipe.which,
        )
        sticks.objects = objects
        passed &= sticks.passing(late)
    return _kept(recipe, sticks, sticks.allowed(passed))
