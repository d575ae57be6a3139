"""From a recipe's chosen nodes to its finished objects."""

from typing import Any

import numpy as np

from .._attributes.grey import distance
from .._building.spreading import look_up
from .._outputs.objects import LabelledObjects
from .._preparing.entry import Field, bind
from .._recipes.recipe import Recipe
from .._selecting.forced import Forced
from .._selecting.objects import node_labels
from .._selecting.yardsticks import Yardsticks


def _with_added(labels: np.ndarray, nodes: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Add the forced nodes' parts that are mostly new, so that no found object changes.

    A node none of whose parts outlasted the steps goes in as it is.
    """
    lost = (nodes > 0) & ~np.isin(nodes, nodes[parts > 0])
    parts = np.where(lost, nodes + parts.max(), parts)
    sizes = np.bincount(parts.reshape(-1))
    is_new = 2 * np.bincount(parts[labels == 0], minlength=sizes.size) > sizes
    return np.where((labels == 0) & (parts > 0) & is_new[parts], parts + labels.max(), labels)


def _without_removed(labels: np.ndarray, forced: Forced) -> np.ndarray:
    removed = [labels[pixel] for pixel, inside in forced.items() if not inside]
    return np.where(np.isin(labels, removed), 0, labels) if removed else labels


def refined(
    recipe: Recipe, sticks: Yardsticks, objects: np.ndarray, forced: Forced
) -> LabelledObjects:
    """``forced`` removes finished objects, and adds nodes."""
    components, tree = sticks.components, sticks.components.tree
    extent: Any = components.extent
    root, far = (extent.root_level, extent.far_level) if extent else (tree.level[:1], tree.level)
    heights, top = (np.nan_to_num(distance(each, root)) for each in (tree.level, far))
    heights = look_up(tree.node_map, (heights / (top.max() or 1)).astype(np.float32), tree.job)
    valid = None if tree.aside.outside is None else ~tree.aside.outside
    field = Field(components.spacing, tree.job, heights, valid)

    def before_and_after(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        labels = before = look_up(tree.node_map, node_labels(tree.parent, nodes), tree.job)
        for step in recipe.refine:
            labels = bind(step.row, step, sticks.diameter, field.pixel)(labels, field)
        return before, labels

    before, labels = before_and_after(objects)
    labels = _without_removed(labels, forced)
    if added := sorted({tree.node_map[pixel] for pixel, inside in forced.items() if inside} - {0}):
        nodes, parts = before_and_after(np.array(added))
        with_added = _with_added(labels, nodes, parts)
        before = np.where((with_added != labels) & (nodes > 0), nodes + objects.size, before)
        labels, objects = _without_removed(with_added, forced), np.r_[objects, added]
    return LabelledObjects.renumbered(components, labels, before, objects)
