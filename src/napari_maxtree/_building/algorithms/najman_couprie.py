"""Algorithm 2 of Najman and Couprie 2004: one union-find for subtrees, and one for nodes.

A son notes its father, in place of the paper's lists of sons, so merging nodes moves nothing.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.compiling import helper, kernel
from ..._runtime.job import interrupted, stopped
from ..encodings import PixelTree
from .canonical import canonical_order
from .disjoint_sets import find_root
from .neighbourhood import NONE, NeighbourGrid, grid_of, neighbour_of
from .sorting import sort_levels


class _RankedDisjointSets(NamedTuple):
    sets: np.ndarray
    rank: np.ndarray


def _singletons(count: int) -> _RankedDisjointSets:
    return _RankedDisjointSets(np.arange(count, dtype=np.uint32), np.zeros(count, np.uint8))


@helper
def _link(collection: _RankedDisjointSets, first: int, second: int) -> int:
    sets, rank = collection
    if rank[first] > rank[second]:
        first, second = second, first
    rank[second] += rank[first] == rank[second]
    sets[first] = second
    return second


@kernel
def _build_component_tree(
    level: np.ndarray,
    grid: NeighbourGrid,
    order: np.ndarray,
    subtrees: _RankedDisjointSets,
    nodes: _RankedDisjointSets,
    subtree_root: np.ndarray,
    father: np.ndarray,
    monitor: np.ndarray,
) -> None:
    for done in range(order.size):
        if interrupted(monitor, done):
            return
        subtree = node = pixel = order[order.size - 1 - done]
        subtree_root[pixel] = father[pixel] = pixel
        for step in range(grid.offsets.size):
            neighbour = neighbour_of(grid, pixel, step)
            if neighbour == NONE or father[neighbour] == NONE:
                continue
            adjacent_subtree = find_root(subtrees.sets, neighbour)
            adjacent_node = find_root(nodes.sets, subtree_root[adjacent_subtree])
            if adjacent_node == node:
                continue
            if level[adjacent_node] == level[node]:
                node = _link(nodes, adjacent_node, node)
            else:
                father[adjacent_node] = node
            subtree = _link(subtrees, adjacent_subtree, subtree)
            subtree_root[subtree] = node
    for index in range(father.size):  # from the paper's component mapping to a parent image
        pixel = np.uint32(index)
        father[pixel] = find_root(nodes.sets, father[pixel])


def najman_couprie(levels: np.ndarray, connectivity: int, monitor: np.ndarray) -> PixelTree:
    level = levels.reshape(-1)
    order = sort_levels(level)
    father = np.full_like(level, NONE)
    _build_component_tree(
        level,
        grid_of(levels.shape, connectivity),
        order,
        _singletons(level.size),
        _singletons(level.size),
        np.empty_like(level),
        father,
        monitor,
    )
    if stopped(monitor):  # the tree is unfinished, and will be thrown away
        return PixelTree(father, order)
    return PixelTree(father, canonical_order(level, father, monitor))
