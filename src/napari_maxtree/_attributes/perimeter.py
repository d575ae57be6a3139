"""Attributes of the outline: the faces of a component's pixels that it does not cover itself.

Two adjacent pixels cover a face each, in the smallest node that holds them both and in all
its ancestors. So each pair is counted once, at that node.
"""

import math

import numpy as np

from .._building.branches import common_ancestor
from .._runtime.compiling import kernel
from .._runtime.prefetching import FAR_AHEAD, prefetch
from .components import Accumulator, ChunkInterface, NodeTotals, TreeComponents
from .coordinates import COUNT
from .folds import fold_counts
from .geometry import area
from .topology import bases_by_area


@kernel
def _count_nested_pairs(planes: np.ndarray, stride: int, pairs: np.ndarray) -> None:
    """In a max-tree, one neighbour's node holds the other's, and has the lower number."""
    for plane in planes:
        for pixel in range(plane.size - stride):
            prefetch(pairs, plane[np.uint32(min(pixel + stride + FAR_AHEAD, plane.size - 1))])
            pairs[min(plane[pixel], plane[np.uint32(pixel + stride)])] += 1


@kernel
def _count_any_pairs(
    planes: np.ndarray, stride: int, parent: np.ndarray, base: np.ndarray, pairs: np.ndarray
) -> None:
    """Siblings can touch, if they are shapes or a guide keeps them apart."""
    for plane in planes:
        for pixel in range(plane.size - stride):
            first, second = plane[pixel], plane[np.uint32(pixel + stride)]
            pairs[common_ancestor(parent, base, first, second)] += 1


def _own_pairs(components: TreeComponents, axis: int) -> np.ndarray:
    tree = components.tree
    planes = tree.node_map.reshape(math.prod(tree.shape[:axis]), -1)
    stride = math.prod(tree.shape[axis + 1 :])
    pairs = np.zeros(tree.parent.size, np.int64)
    if not tree.nested:
        _count_any_pairs(planes, stride, tree.parent, bases_by_area(components), pairs)
    else:
        _count_nested_pairs(planes, stride, pairs)
    return pairs


def _add_pairs_across(pairs: np.ndarray, interface: ChunkInterface, axis: int) -> None:
    if interface.axis == axis:
        pairs += np.bincount(
            np.minimum(interface.low, interface.high).reshape(-1), minlength=pairs.size
        )


def pairs_along(axis: int) -> Accumulator:
    return Accumulator(_own_pairs, fold_counts, (axis,), across=_add_pairs_across)


def perimeter(components: NodeTotals) -> np.ndarray:
    count, *pairs = components.totals(COUNT, *map(pairs_along, range(components.ndim)))
    total = np.zeros(count.size)
    for side, covered in zip(components.spacing, pairs, strict=True):
        total += (count - covered) * (2 * components.pixel_size / side)
    return total


def compactness(components: NodeTotals) -> np.ndarray:
    ndim, size = components.ndim, area(components)
    # In this order no power of a tiny or huge unit overflows.
    return np.minimum((2 * ndim * size / perimeter(components)) ** ndim / size, 1)
