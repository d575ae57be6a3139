"""From a recipe's chosen nodes to its finished objects."""

from collections.abc import Callable

import numpy as np

from .._attributes.components import TreeComponents
from .._attributes.grey import level_distance
from .._building.hierarchy import Hierarchy
from .._building.tree_propagation import look_up
from .._outputs.objects import LabelledObjects
from .._outputs.refining import drop_small
from .._outputs.refining.splitting import split
from .._preparing.blocks import nearest_valid
from .._preparing.defects import small_gaps
from .._preparing.noise import finest_axes
from .._preparing.step_definition import StepContext, bind_step
from .._recipes.recipe import Recipe
from .._selecting.blob_score import BLOB_SCORE, BlobScores
from .._selecting.forced import ForcedNodes
from .._selecting.objects import node_labels
from .._selecting.relative_bounds import RelativeBounds

_MOST_BLACK_SHARE = 0.9  # of an object's pixels

_LEAST_PIECE_SHARE = 0.15  # of a typical blob; a smaller piece of a clump is a bump on its outline


def _with_added(labels: np.ndarray, nodes: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Add the forced nodes' parts that are mostly new, so that no found object changes.

    A node none of whose parts outlasted the steps goes in as it is.
    """
    lost = (nodes > 0) & ~np.isin(nodes, nodes[parts > 0])
    parts = np.where(lost, nodes + parts.max(), parts)
    sizes = np.bincount(parts.reshape(-1))
    free_sizes = np.bincount(parts[labels == 0], minlength=sizes.size)
    is_new = 2 * free_sizes > sizes
    return np.where((labels == 0) & (parts > 0) & is_new[parts], parts + labels.max(), labels)


def _without_removed(labels: np.ndarray, forced: ForcedNodes) -> np.ndarray:
    removed = [labels[pixel] for pixel, inside in forced.items() if not inside]
    return np.where(np.isin(labels, removed), 0, labels) if removed else labels


def _without_black_objects(labels: np.ndarray, black: np.ndarray | None) -> np.ndarray:
    """Subtracting a background or haze gives a flat black one hills, which are no objects."""
    if black is None:
        return labels
    inside = labels > 0
    own = labels[inside]
    is_black = np.bincount(own, black[inside], 1) > _MOST_BLACK_SHARE * np.bincount(own, None, 1)
    return np.where(is_black[labels], 0, labels) if is_black.any() else labels


def _refining_context(components: TreeComponents) -> StepContext:
    """Its original is each pixel's height above the root, from 0 to 1 in the whole image."""
    tree, whole_image = components.tree, components.whole_image
    root, farthest = tree.level[:1], tree.level
    if whole_image is not None:
        assert whole_image.root_level is not None
        assert whole_image.far_level is not None
        root, farthest = whole_image.root_level, whole_image.far_level
    heights = np.nan_to_num(level_distance(tree.level, root))
    greatest = np.nan_to_num(level_distance(farthest, root)).max()
    image = look_up(tree.node_map, (heights / (greatest or 1)).astype(np.float32), tree.job)
    return StepContext(components.spacing, tree.job, image)


def _bridging_node_map(tree: Hierarchy, context: StepContext) -> np.ndarray:
    """Give each small gap in the data a node from around it, so that it is no hole and no neck.

    The context gets the gaps' heights, and only the other pixels without data stay invalid.
    """
    outside = tree.excluded.outside
    if outside is None:
        return tree.node_map
    gaps = small_gaps(outside, finest_axes(context, 2))
    context.valid = ~outside | gaps
    if not gaps.any() or tree.node_map[gaps].any():  # a finder's tree bridges them already
        return tree.node_map
    node_map, nearest = tree.node_map.copy(), nearest_valid(~gaps, context.spacing)
    for image in (node_map, context.original):
        image[gaps] = image.take(nearest)
    return node_map


def _split_clumps(
    run: Callable[[np.ndarray, StepContext], np.ndarray],
    labels: np.ndarray,
    of_nodes: np.ndarray,
    is_single: np.ndarray,
    diameter: float,
    context: StepContext,
) -> np.ndarray:
    """Leave whole what came from a node that is one object. ``of_nodes`` are the first labels."""
    if labels.max() != of_nodes.max() or ((labels != of_nodes) & (of_nodes > 0)).any():
        stays_whole = np.zeros(labels.max() + 1, bool)  # an earlier step has renumbered some
        stays_whole[labels[np.r_[False, is_single][of_nodes]]] = True
    else:
        stays_whole = np.r_[False, is_single]
    numbers = np.arange(stays_whole.size, dtype=np.int32) * stays_whole
    whole = look_up(labels.view(np.uint32), numbers, context.job)
    pieces = run(labels - whole, context)
    ndim = sum(length > 1 for length in labels.shape) or 1
    pieces = drop_small(pieces, context, diameter * _LEAST_PIECE_SHARE ** (1 / ndim))
    return np.add(whole, pieces.max(), out=pieces, where=whole > 0)


def refine_objects(
    recipe: Recipe, relative_bounds: RelativeBounds, objects: np.ndarray, forced: ForcedNodes
) -> LabelledObjects:
    """``forced`` removes finished objects, and adds nodes."""
    components = relative_bounds.components
    tree = components.tree
    context = _refining_context(components)
    node_map = _bridging_node_map(tree, context)

    def before_and_after(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        labels = before = look_up(node_map, node_labels(tree.parent, nodes), tree.job)
        for step in recipe.refine:
            run = bind_step(step.spec, step, relative_bounds.diameter, context.pixel)
            if step.spec.run is split and recipe.best == BLOB_SCORE:
                is_single = BlobScores(relative_bounds).singles()[nodes]
                labels = _split_clumps(
                    run, labels, before, is_single, relative_bounds.diameter(), context
                )
            else:
                labels = run(labels, context)
        return before, labels

    before, labels = before_and_after(objects)
    labels = _without_removed(_without_black_objects(labels, tree.black), forced)
    forced_in = {tree.node_map[pixel] for pixel, inside in forced.items() if inside}
    added = sorted(forced_in - {0})  # the root is never an object
    if added:
        nodes, parts = before_and_after(np.array(added))
        with_added = _with_added(labels, nodes, parts)
        before = np.where((with_added != labels) & (nodes > 0), nodes + objects.size, before)
        labels = _without_removed(with_added, forced)
        objects = np.r_[objects, added]
    return LabelledObjects.renumbered(components, labels, before, objects)
