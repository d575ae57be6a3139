"""From a recipe and its tree to the nodes that are kept."""

import numpy as np

from .._attributes import attribute_values
from .._attributes.components import TreeComponents
from .._attributes.grey import level_distance
from .._outputs.objects import original_pixels
from .._outputs.table import NodeSelection
from .._preparing.noise import NoiseEstimate
from .._preparing.preparation import prepare, step_context_of
from .._preparing.step_definition import StepContext
from .._recipes.recipe import Recipe
from .._recipes.requirements import waits_for_others
from .._selecting.best import best_nodes
from .._selecting.blob_score import BLOB_SCORE, BlobScores
from .._selecting.objects import objects_of
from .._selecting.relative_bounds import RelativeBounds
from .._selecting.rules import RULE_TABLE
from .diameters import estimate_diameter


def relative_bounds_of(recipe: Recipe, components: TreeComponents) -> RelativeBounds:
    """The diameter and the noise are measured when a bound first needs them, and only once."""
    tree, origin, memo = components.tree, components.tree.origin, components.memo

    def context() -> StepContext:
        pixels = original_pixels(tree)
        return step_context_of(
            pixels, tree.excluded.outside, components.spacing, tree.direction, tree.job
        )

    def diameter() -> float:
        known = recipe.diameter or (origin and origin.diameter)
        key = ("diameter", recipe.finds, recipe.best == BLOB_SCORE)
        return known or memo.get(key, lambda: estimate_diameter(recipe, context()))

    def noise() -> NoiseEstimate:
        if origin is not None:
            return origin.noise
        return memo.get("noise", lambda: prepare(context(), (), None, False).noise())

    relative_bounds = RelativeBounds(components, diameter, noise, recipe.sensitivity)
    relative_bounds.diameter_taken = None if origin is None else origin.diameter
    return relative_bounds


def _kept_nodes(recipe: Recipe, relative_bounds: RelativeBounds, passed: np.ndarray) -> np.ndarray:
    components = relative_bounds.components
    tree, rule = components.tree, RULE_TABLE[recipe.rule]
    kept = rule.kept(tree.parent, passed, tree.roots)
    if recipe.thresholds:
        filtered = NodeSelection(components, kept, rule).filtered_level
        least = max(
            relative_bounds.absolute(-1, each.criterion).min or 0 for each in recipe.thresholds
        )
        kept &= level_distance(filtered, filtered[:1]) >= least
    if recipe.best == BLOB_SCORE:
        scores = BlobScores(relative_bounds)
        kept = scores.best(among=kept)
        if relative_bounds.ruled_out is not None:
            relative_bounds.overruled &= scores.passing()
    elif recipe.best is not None:
        kept = best_nodes(tree.parent, attribute_values(components, recipe.best), kept, tree.roots)
    kept[: tree.roots] = True
    return kept


def select_nodes(recipe: Recipe, relative_bounds: RelativeBounds) -> np.ndarray:
    """Criteria that are relative to the typical object take a second round."""
    criteria = dict(enumerate(recipe.criteria))
    late = {at: criterion for at, criterion in criteria.items() if waits_for_others(criterion)}
    early = {at: criterion for at, criterion in criteria.items() if at not in late}
    passed = relative_bounds.passing(early)
    if late:
        is_single_object = relative_bounds.without_ruled_out(
            passed & relative_bounds.is_single_object()
        )
        kept = _kept_nodes(recipe, relative_bounds, is_single_object)
        relative_bounds.objects = objects_of(relative_bounds.components, kept, recipe.which)
        passed &= relative_bounds.passing(late)
    return _kept_nodes(recipe, relative_bounds, relative_bounds.without_ruled_out(passed))
