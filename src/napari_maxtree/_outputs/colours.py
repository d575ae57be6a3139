"""The outputs of a tree of several channels. The channels come last."""

import math

import numpy as np

from .._attributes.components import TreeComponents
from .._attributes.region_means import region_means
from .._building.algorithms.disjoint_sets import number_sets, unite
from .._building.algorithms.neighbourhood import strides_of
from .._building.encodings import NodeTree
from .._building.hierarchy import Hierarchy
from .._building.keys import absolute_difference
from .._building.tree_propagation import inherited, look_up
from .._runtime.compiling import kernel
from .._selecting.rules import FilterRuleSpec


def check_rule_in_colour(rule: FilterRuleSpec) -> None:
    if rule.shifts:
        raise ValueError(
            "That rule shifts grey levels, and the shapes of several channels have none. "
            "Use 'direct'."
        )


def _paint_channels(components: TreeComponents, means: list[np.ndarray]) -> np.ndarray:
    tree = components.tree
    return np.stack([look_up(tree.node_map, mean, tree.job) for mean in means], axis=-1)


def _round_to_dtype(mean: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if dtype.kind == "f":
        return mean.astype(dtype)
    highest = 1 if dtype.kind == "b" else np.iinfo(dtype).max
    beyond = mean >= highest  # as a float, the highest of 64 bits is one too many
    nearest = np.where(beyond, 0, mean.round()).astype(dtype)
    nearest[beyond] = highest
    return nearest


def mean_colours(components: TreeComponents, kept: np.ndarray) -> np.ndarray:
    return _paint_channels(components, region_means(components, kept))


def filtered_colours(components: TreeComponents, kept: np.ndarray) -> np.ndarray:
    means = region_means(components, kept)
    return _paint_channels(components, [_round_to_dtype(mean, components.dtype) for mean in means])


@kernel
def _join_equal_neighbours(regions: np.ndarray, stride: int, sets: np.ndarray) -> None:
    for number in range(len(regions)):
        for item in range(regions.shape[1] - stride):
            if regions[number, item] == regions[number, item + stride]:
                pixel = np.uint32(number * regions.shape[1] + item)
                unite(sets, np.uint32(pixel), np.uint32(pixel + stride))


def patch_colours(components: TreeComponents, kept: np.ndarray) -> np.ndarray:
    """A region may be scattered over unlike colours, so each patch takes its own mean."""
    tree = components.tree
    numbers = np.arange(kept.size, dtype=np.uint32)
    regions = look_up(tree.node_map, inherited(tree.parent, kept, numbers), tree.job)
    if tree.excluded.outside is not None:
        regions[tree.excluded.outside] = kept.size
    patches = np.arange(tree.size, dtype=np.uint32)
    for axis, stride in enumerate(strides_of(tree.shape)):
        _join_equal_neighbours(regions.reshape(math.prod(tree.shape[:axis]), -1), stride, patches)
    zeros = np.zeros(number_sets(patches), np.uint32)
    flat = Hierarchy(
        NodeTree(patches, zeros, zeros), tree.shape, tree.kind, tree.excluded, tree.threads
    )
    flat.colours = tree.colours
    return filtered_colours(TreeComponents(flat), np.ones(zeros.size, bool))


def removed_colours(components: TreeComponents, kept: np.ndarray) -> np.ndarray:
    colours = components.tree.colours
    assert colours is not None
    removed = absolute_difference(colours.pixels, filtered_colours(components, kept))
    if colours.excluded.outside is not None:
        removed[colours.excluded.outside] = 0
    return removed
