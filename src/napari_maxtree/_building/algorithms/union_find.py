"""Immersion: pixels join their neighbours from the highest down.

Figures 3, 4 and 6 of Carlinet and Géraud 2014. ``sets`` is their ``zpar``, in which
`NONE` marks a pixel that is not processed yet.
"""

import numpy as np

from ..._runtime.compiling import kernel
from ..._runtime.job import interrupted
from ..encodings import PixelTree
from .canonical import canonicalize
from .disjoint_sets import find_root
from .neighbourhood import NONE, NeighbourGrid, grid_of, neighbour_of
from .sorting import sort_levels


@kernel
def _berger(
    level: np.ndarray,
    grid: NeighbourGrid,
    order: np.ndarray,
    parent: np.ndarray,
    sets: np.ndarray,
    monitor: np.ndarray,
) -> None:
    for done in range(order.size):
        if interrupted(monitor, done):
            return
        pixel = order[order.size - 1 - done]
        parent[pixel] = sets[pixel] = pixel
        for step in range(grid.offsets.size):
            neighbour = neighbour_of(grid, pixel, step)
            if neighbour != NONE and sets[neighbour] != NONE:
                root = find_root(sets, neighbour)
                parent[root] = sets[root] = pixel
    canonicalize(level, parent, order)


@kernel
def _union_by_rank(
    level: np.ndarray,
    grid: NeighbourGrid,
    order: np.ndarray,
    parent: np.ndarray,
    sets: np.ndarray,
    rank: np.ndarray,
    tree_root: np.ndarray,
    monitor: np.ndarray,
) -> None:
    """A set's root may be any pixel, so ``tree_root`` (the paper's ``repr``) has its tree's."""
    for done in range(order.size):
        if interrupted(monitor, done):
            return
        own = pixel = order[order.size - 1 - done]
        parent[pixel] = sets[pixel] = tree_root[pixel] = pixel
        for step in range(grid.offsets.size):
            neighbour = neighbour_of(grid, pixel, step)
            if neighbour == NONE or sets[neighbour] == NONE:
                continue
            other = find_root(sets, neighbour)
            if other != own:
                parent[tree_root[other]] = pixel
                if rank[own] < rank[other]:
                    own, other = other, own
                sets[other] = own
                tree_root[own] = pixel
                rank[own] += rank[own] == rank[other]
    canonicalize(level, parent, order)


@kernel
def _level_compression(
    level: np.ndarray,
    grid: NeighbourGrid,
    order: np.ndarray,
    parent: np.ndarray,
    sets: np.ndarray,
    monitor: np.ndarray,
) -> None:
    """A flat zone keeps its first root. That breaks the order, so it is rewritten in place."""
    own, last = order[0], order.size - 1
    for done in range(order.size):
        if interrupted(monitor, done):
            return
        own = pixel = order[order.size - 1 - done]
        parent[pixel] = sets[pixel] = pixel
        for step in range(grid.offsets.size):
            neighbour = neighbour_of(grid, pixel, step)
            if neighbour == NONE or sets[neighbour] == NONE:
                continue
            other = find_root(sets, neighbour)
            if other != own:
                if level[other] == level[own]:
                    own, other = other, own
                parent[other] = sets[other] = own
                order[last] = other
                last -= 1
    order[0] = own
    canonicalize(level, parent, order)


def _prepare(
    levels: np.ndarray, connectivity: int
) -> tuple[np.ndarray, NeighbourGrid, np.ndarray, np.ndarray, np.ndarray]:
    level = levels.reshape(-1)
    grid = grid_of(levels.shape, connectivity)
    return level, grid, sort_levels(level), np.empty_like(level), np.full_like(level, NONE)


def berger(levels: np.ndarray, connectivity: int, monitor: np.ndarray) -> PixelTree:
    level, grid, order, parent, sets = _prepare(levels, connectivity)
    _berger(level, grid, order, parent, sets, monitor)
    return PixelTree(parent, order)


def union_by_rank(levels: np.ndarray, connectivity: int, monitor: np.ndarray) -> PixelTree:
    level, grid, order, parent, sets = _prepare(levels, connectivity)
    rank = np.zeros(level.size, np.uint8)
    _union_by_rank(level, grid, order, parent, sets, rank, np.empty_like(level), monitor)
    return PixelTree(parent, order)


def level_compression(levels: np.ndarray, connectivity: int, monitor: np.ndarray) -> PixelTree:
    level, grid, order, parent, sets = _prepare(levels, connectivity)
    _level_compression(level, grid, order, parent, sets, monitor)
    return PixelTree(parent, order)
