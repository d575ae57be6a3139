"""Which stage of a recipe removed a structure, and by how much the structure missed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._attributes import attribute_values
from .._attributes.grey import level_distance
from .._building.branches import branch_of, subtree_of
from .._outputs.result import TreeResult
from .._outputs.table import NodeSelection
from .._recipes.criterion import Criterion
from .._recipes.recipe import Recipe
from .._recipes.steps import RefineStep
from .._runtime.array_types import Pixel
from .._selecting.blob_score import BLOB_SCORE, BlobScores
from .._selecting.criteria import criterion_values
from .._selecting.forced import ForcedNodes, apply_forced
from .._selecting.objects import objects_of
from .._selecting.relative_bounds import RelativeBounds, RelativeBoundScale
from .._selecting.rules import RULE_TABLE
from .node_selection import relative_bounds_of, select_nodes
from .refining import refine_objects


class FailedCriterion(NamedTuple):
    given: Criterion  # as the recipe has it
    absolute: Criterion  # with its bounds in the attribute's own unit, as is the value
    scale: RelativeBoundScale
    value: float


class FailedThreshold(NamedTuple):
    bound: FailedCriterion


class RemovedByRule(NamedTuple):
    """It meets the criteria, but the rule makes it follow structures that do not."""

    rule: str


class NotTheBest(NamedTuple):
    attribute: str
    value: float
    rival_total: float
    rival_count: int  # 0 if its own value rules it out
    rival_is_larger: bool = False


class LowBlobScore(NamedTuple):
    value: float
    least: float


class LessSharpThanTypical(NamedTuple):
    """Both are multiples of the typical blob's sharpness. A low sensitivity asks for more."""

    value: float
    least: float


class OtherOutlineChosen(NamedTuple):
    """Its blob score would do, but outlines around it or inside it are worth more."""

    value: float
    rival_is_larger: bool


class NotAnObject(NamedTuple):
    """It is kept, but structures inside it became the objects."""


class RemovedByStep(NamedTuple):
    step: RefineStep


class ForcedOut(NamedTuple):
    """The user removed it, or a structure that holds it."""


RemovalReason = (
    FailedCriterion
    | FailedThreshold
    | RemovedByRule
    | NotTheBest
    | LowBlobScore
    | LessSharpThanTypical
    | OtherOutlineChosen
    | NotAnObject
    | RemovedByStep
    | ForcedOut
)


def _measured(
    bounds: RelativeBounds, place: int, given: Criterion, value: np.generic
) -> FailedCriterion:
    scale, absolute = bounds.used[place] if given.relative_to else (RelativeBoundScale(), given)
    return FailedCriterion(given, absolute, scale, value.item())


def _failed_threshold(
    recipe: Recipe, bounds: RelativeBounds, kept: np.ndarray, node: int
) -> FailedThreshold:
    """Name the highest, which is the one that decides."""
    filtered = NodeSelection(bounds.components, kept, RULE_TABLE[recipe.rule]).filtered_level
    (height,) = level_distance(filtered[[node]], filtered[:1])
    criteria = (threshold.criterion for threshold in recipe.thresholds)
    highest = max(criteria, key=lambda each: bounds.absolute(-1, each).min or 0)
    bounds.absolute(-1, highest)
    return FailedThreshold(_measured(bounds, -1, highest, height))


def _not_the_best(
    attribute: str, bounds: RelativeBounds, best: np.ndarray, node: int
) -> NotTheBest:
    tree, scores = bounds.components.tree, attribute_values(bounds.components, attribute)
    value = float(scores[node])
    larger = [each for each in branch_of(tree.parent, node) if best[each] and each >= tree.roots]
    if larger:
        return NotTheBest(attribute, value, float(scores[larger[0]]), 1, rival_is_larger=True)
    inside = scores[subtree_of(tree.parent, node) & best]
    return NotTheBest(attribute, value, float(inside.sum(dtype=float)), inside.size)


def _not_chosen_by_score(bounds: RelativeBounds, best: np.ndarray, node: int) -> RemovalReason:
    tree, scores = bounds.components.tree, BlobScores(bounds)
    branch = branch_of(tree.parent, node)
    outline = scores.outlines_among(branch)[0]  # the node, or one that is nearly the same
    value, sharpness = float(scores.score[outline]), float(scores.sharpness[outline])
    if value <= scores.least_score:
        return LowBlobScore(value, scores.least_score)
    if sharpness < scores.least_sharpness:
        return LessSharpThanTypical(sharpness, scores.least_sharpness)
    return OtherOutlineChosen(value, bool(best[branch[branch >= tree.roots]].any()))


def _why_not_kept(
    recipe: Recipe, result: TreeResult, node: int, check_cancelled: Callable[[], object]
) -> list[RemovalReason]:
    """Select again, with one more stage each time, until the node is lost."""
    components, taken = result.components, result.relative_bounds
    assert taken is not None
    bounds = relative_bounds_of(recipe, components)  # a new one, as selecting writes into it
    absolute = [
        taken.used[row][1] if criterion.relative_to else criterion
        for row, criterion in enumerate(recipe.criteria)
    ]

    def kept_with(**fields: object) -> np.ndarray:
        check_cancelled()
        return select_nodes(recipe.replace(criteria=absolute, **fields), bounds)

    after_rule = kept_with(thresholds=(), best=None)
    if not after_rule[node]:
        failed: list[RemovalReason] = [
            _measured(taken, row, criterion, criterion_values(components, criterion)[node])
            for row, criterion in enumerate(recipe.criteria)
            if not bounds.passing({row: absolute[row]})[node]
        ]
        return failed or [RemovedByRule(recipe.rule)]
    if recipe.thresholds and not kept_with(best=None)[node]:
        return [_failed_threshold(recipe, bounds, after_rule, node)]
    if recipe.best is not None and not (best := kept_with())[node]:
        if recipe.best == BLOB_SCORE:
            return [_not_chosen_by_score(bounds, best, node)]
        return [_not_the_best(recipe.best, bounds, best, node)]
    return []


def _why_not_labelled(
    recipe: Recipe, result: TreeResult, pixel: Pixel, check_cancelled: Callable[[], object]
) -> RemovalReason:
    """Refine again, with one more step each time, until the pixel is lost."""
    components = result.components
    objects = objects_of(components, result.kept, recipe.which)
    branch = branch_of(components.tree.parent, int(components.tree.node_map[pixel]))
    if not np.isin(branch, objects).any():
        return NotAnObject()
    bounds = relative_bounds_of(recipe, components)
    for count, step in enumerate(recipe.refine, 1):
        check_cancelled()
        so_far = recipe.replace(refine=recipe.refine[:count])
        if not refine_objects(so_far, bounds, objects, {}).labels[pixel]:
            return RemovedByStep(step)
    return ForcedOut()


def why_removed(
    recipe: Recipe,
    result: TreeResult,
    forced: ForcedNodes,
    node: int,
    pixel: Pixel,
    check_cancelled: Callable[[], object] = lambda: None,
) -> list[RemovalReason]:
    """Return no reason if the result shows the node.

    ``pixel`` lies in the node. It says which part is meant, if the node was split.
    """
    tree, has_objects = result.components.tree, result.output.has_objects
    if node < tree.roots:
        return []
    if result.kept[node]:
        if not has_objects or result.paint(tuple(slice(at, at + 1) for at in pixel)).any():
            return []
        return [_why_not_labelled(recipe, result, pixel, check_cancelled)]
    forced_out = {place: False for place, inside in forced.items() if not inside}
    forces_nodes = forced_out and not (has_objects and recipe.refine)
    if forces_nodes and not apply_forced(tree, np.ones_like(result.kept), forced_out, False)[node]:
        return [ForcedOut()]
    return _why_not_kept(recipe, result, node, check_cancelled)
