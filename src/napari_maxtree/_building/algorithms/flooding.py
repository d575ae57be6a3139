"""Non-recursive flooding: figure 8 of Carlinet and Géraud 2014.

``roots`` is their ``levroot``, a stack of the canonical pixels of the open components.
S fills from the back, and ``front`` is where it starts so far. A pixel leaves the queue
while it is examined, and goes back in if a higher neighbour interrupts it.
"""

import numpy as np

from ..._runtime.compiling import helper, kernel
from ..._runtime.job import interrupted
from ..encodings import PixelTree
from .level_set import add_level, drop_highest
from .neighbourhood import NONE, NeighbourGrid, grid_of, neighbour_of
from .queues import (
    HierarchicalQueue,
    bucket_is_empty,
    bucket_levels,
    bucket_push,
    heap_pop,
    heap_push,
    pop_newest,
)


@helper
def _attach(parent: np.ndarray, order: np.ndarray, front: int, pixel: int, root: int) -> int:
    """Give a pixel its parent and put it in S. A canonical pixel waits for its component."""
    if pixel == root:
        return front
    parent[pixel] = root
    order[front - 1] = pixel
    return front - 1


@helper
def _process_stack(
    level: np.ndarray,
    roots: np.ndarray,
    top: int,
    parent: np.ndarray,
    order: np.ndarray,
    front: int,
    pixel: int,
) -> tuple[int, int]:
    """Close the components above the next pixel's level. Return the new top and front."""
    while level[roots[top]] > level[pixel]:
        closed = roots[top]
        if top and level[roots[top - 1]] >= level[pixel]:
            top -= 1
        else:
            roots[top] = pixel
        front = _attach(parent, order, front, closed, roots[top])
    return top, front


@kernel
def _nister(
    level: np.ndarray,
    grid: NeighbourGrid,
    queue: HierarchicalQueue,
    roots: np.ndarray,
    parent: np.ndarray,
    order: np.ndarray,
    monitor: np.ndarray,
) -> None:
    """Nistér and Stewénius start anywhere, and keep a stack of pixels per level."""
    pixel = np.uint32(0)
    roots[0] = parent[pixel] = pixel
    top, front = 0, order.size
    while not interrupted(monitor, order.size - front):
        step = 0
        while step < grid.offsets.size:
            neighbour = neighbour_of(grid, pixel, step)
            step += 1
            if neighbour == NONE or parent[neighbour] != NONE:
                continue
            parent[neighbour] = waiting = neighbour
            if level[neighbour] > level[pixel]:
                waiting, pixel = pixel, neighbour
                step = 0
                top += 1
                roots[top] = pixel
            bucket_push(queue, level[waiting], waiting)
            add_level(queue.in_use, level[waiting])
        front = _attach(parent, order, front, pixel, roots[top])
        height = np.int64(level[pixel])
        if bucket_is_empty(queue, height):
            height = drop_highest(queue.in_use, height)
            if height < 0:
                order[0] = roots[0]
                return
        pixel = pop_newest(queue, height)
        top, front = _process_stack(level, roots, top, parent, order, front, pixel)


@kernel
def _wilkinson(
    level: np.ndarray,
    grid: NeighbourGrid,
    lowest: int,
    heap: np.ndarray,
    roots: np.ndarray,
    parent: np.ndarray,
    order: np.ndarray,
    monitor: np.ndarray,
) -> None:
    """Wilkinson starts at the root, and his heap needs neither few levels nor a sort."""
    order[0] = roots[0] = parent[lowest] = lowest
    waiting = heap_push(heap, 0, level[lowest], lowest)
    top, front = 0, order.size
    while waiting and not interrupted(monitor, order.size - front):
        pixel, waiting = heap_pop(heap, waiting)
        top, front = _process_stack(level, roots, top, parent, order, front, pixel)
        for step in range(grid.offsets.size):
            neighbour = neighbour_of(grid, pixel, step)
            if neighbour == NONE or parent[neighbour] != NONE:
                continue
            parent[neighbour] = neighbour
            waiting = heap_push(heap, waiting, level[neighbour], neighbour)
            if level[neighbour] > level[pixel]:
                waiting = heap_push(heap, waiting, level[pixel], pixel)
                top += 1
                roots[top] = neighbour
                break
        else:
            front = _attach(parent, order, front, pixel, roots[top])


def nister(levels: np.ndarray, connectivity: int, monitor: np.ndarray) -> PixelTree:
    level, queue = bucket_levels(levels)
    parent, order = np.full_like(level, NONE), np.empty_like(level)
    roots = np.empty_like(queue.head)  # at most one for each level
    _nister(level, grid_of(levels.shape, connectivity), queue, roots, parent, order, monitor)
    return PixelTree(parent, order)


def wilkinson(levels: np.ndarray, connectivity: int, monitor: np.ndarray) -> PixelTree:
    level, grid = levels.reshape(-1), grid_of(levels.shape, connectivity)
    heap, roots = np.empty(level.size + 1, np.uint64), np.empty_like(level)
    parent, order = np.full_like(level, NONE), np.empty_like(level)
    _wilkinson(level, grid, int(level.argmin()), heap, roots, parent, order, monitor)
    return PixelTree(parent, order)
