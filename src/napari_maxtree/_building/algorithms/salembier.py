"""Salembier's recursive flooding: figure 7 of Carlinet and Géraud 2014.

A call of ``flood`` that waits for a higher one is a row of ``calls``: its pixel, and the
neighbour to go on with. A level set finds the next level that has a root without a scan.
"""

import numpy as np

from ..._runtime.compiling import kernel
from ..._runtime.job import interrupted
from ..encodings import PixelTree
from .level_set import add_level, drop_highest
from .neighbourhood import NONE, NeighbourGrid, grid_of, neighbour_of
from .queues import HierarchicalQueue, bucket_is_empty, bucket_levels, bucket_push, pop_oldest


@kernel
def _flood(
    level: np.ndarray,
    grid: NeighbourGrid,
    lowest: int,
    queue: HierarchicalQueue,
    level_root: np.ndarray,
    calls: np.ndarray,
    parent: np.ndarray,
    order: np.ndarray,
    monitor: np.ndarray,
) -> None:
    height = level[lowest]
    level_root[height] = parent[lowest] = lowest
    add_level(queue.in_use, height)
    bucket_push(queue, height, lowest)
    depth, front = 0, order.size
    while not interrupted(monitor, order.size - front):
        root = level_root[height]
        if not bucket_is_empty(queue, height):
            pixel, first_step = pop_oldest(queue, height), 0
            parent[pixel] = root
            if pixel != root:
                front -= 1
                order[front] = pixel
        else:  # flood returns
            front -= 1
            order[front] = root
            level_root[height] = NONE
            lower = drop_highest(queue.in_use, height)
            if lower < 0:
                return
            height = np.uint32(lower)
            parent[root] = level_root[height]
            if height > level[calls[depth - 1, 0]]:
                continue  # the caller floods this level too, before it goes on
            depth -= 1
            pixel, first_step = np.uint32(calls[depth, 0]), calls[depth, 1]

        for step in range(first_step, grid.offsets.size):
            neighbour = neighbour_of(grid, pixel, step)
            if neighbour == NONE or parent[neighbour] != NONE:
                continue
            other = level[neighbour]
            if level_root[other] == NONE:
                level_root[other] = neighbour
                add_level(queue.in_use, other)
            bucket_push(queue, other, neighbour)
            parent[neighbour] = neighbour  # in the queue
            if other > height:  # flood is called
                calls[depth, 0], calls[depth, 1] = pixel, step + 1
                depth += 1
                height = other
                break


def salembier(levels: np.ndarray, connectivity: int, monitor: np.ndarray) -> PixelTree:
    level, queue = bucket_levels(levels)
    grid, lowest = grid_of(levels.shape, connectivity), int(level.argmin())
    level_root = np.full_like(queue.head, NONE)
    calls = np.empty((queue.head.size, 2), np.int32)
    tree = PixelTree(np.full_like(level, NONE), np.empty_like(level))
    _flood(level, grid, lowest, queue, level_root, calls, tree.parent, tree.order, monitor)
    return tree
