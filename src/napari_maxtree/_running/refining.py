"""From a recipe's chosen nodes to its finished objects."""

from typing import Any

import numpy as np

from .._attributes.grey import level_distance
from .._building.tree_propagation import look_up
from .._outputs.objects import LabelledObjects
from .._preparing.step_definition import StepContext, bind_step
from .._recipes.recipe import Recipe
from .._selecting.forced import ForcedNodes
from .._selecting.objects import node_labels
from .._selecting.relative_bounds import RelativeBounds


def _with_added(labels: np.ndarray, nodes: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Add the forced nodes' parts that are mostly new, so that no found object changes.

    A node none of whose parts outlasted the steps goes in as it is.
    """
    lost = (nodes > 0) & ~np.isin(nodes, nodes[parts > 0])
    parts = np.where(lost, nodes + parts.max(), parts)
    sizes = np.bincount(parts.reshape(-1))
    is_new = 2 * np.bincount(parts[labels == 0], minlength=sizes.size) > sizes
    return np.where((labels == 0) & (parts > 0) & is_new[parts], parts + labels.max(), labels)


def _without_removed(labels: np.ndarray, forced: ForcedNodes) -> np.ndarray:
    removed = [labels[pixel] for pixel, inside in forced.items() if not inside]
    return np.where(np.isin(labels, removed), 0, labels) if removed else labels


def refine_objects(
    recipe: Recipe, relative_bounds: RelativeBounds, objects: np.ndarray, forced: ForcedNodes
) -> LabelledObjects:
    """``forced`` removes finished objects, and adds nodes."""
    components, tree = relative_bounds.components, relative_bounds.components.tree
    extent: Any = components.extent
    root, far = (extent.root_level, extent.far_level) if extent else (tree.level[:1], tree.level)
    heights, top = (np.nan_to_num(level_distance(each, root)) for each in (tree.level, far))
    heights = look_up(tree.node_map, (heights / (top.max() or 1)).astype(np.float32), tree.job)
    valid = None if tree.excluded.outside is None else ~tree.excluded.outside
    context = StepContext(components.spacing, tree.job, heights, valid)

    def before_and_after(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        labels = before = look_up(tree.node_map, node_labels(tree.parent, nodes), tree.job)
        for step in recipe.refine:
            labels = bind_step(step.row, step, relative_bounds.diameter, context.pixel)(
                labels, context
            )
        return before, labels

    before, labels = before_and_after(objects)
    labels = _without_removed(labels, forced)
    if added := sorted({tree.node_map[pixel] for pixel, inside in forced.items() if inside} - {0}):
        nodes, parts = before_and_after(np.array(added))
        with_added = _with_added(labels, nodes, parts)
        before = np.where((with_added != labels) & (nodes > 0), nodes + objects.size, before)
        labels, objects = _without_removed(with_added, forced), np.r_[objects, added]
    return LabelledObjects.renumbered(components, labels, before, objects)
