"""The priority queues of the flooding algorithms. Each holds a pixel at most once."""

from typing import NamedTuple

import numpy as np

from ..._runtime.compiling import helper
from .level_set import new_level_set
from .sorting import bucket_starts, histogram, rank_keys

_MOST_BUCKETS = 1 << 18
_LEVEL_SHIFT = np.uint64(32)  # a heap's entry is a level above a pixel


class HierarchicalQueue(NamedTuple):
    """A queue for each level: one stretch of ``pixels`` per level, sized by the histogram."""

    pixels: np.ndarray
    head: np.ndarray
    tail: np.ndarray
    in_use: np.ndarray  # a level set


def bucket_levels(levels: np.ndarray) -> tuple[np.ndarray, HierarchicalQueue]:
    """Return flat levels that are few enough for a bucket each, and their empty queue."""
    level = levels.reshape(-1)
    if level.max() >= _MOST_BUCKETS:
        level, _ = rank_keys(level)
    count = int(level.max()) + 1
    starts = bucket_starts(histogram(level, count))
    return level, HierarchicalQueue(
        np.empty_like(level), starts, starts.copy(), new_level_set(count)
    )


@helper
def bucket_push(queue: HierarchicalQueue, level: int, pixel: int) -> None:
    queue.pixels[queue.tail[level]] = pixel
    queue.tail[level] += 1


@helper
def bucket_is_empty(queue: HierarchicalQueue, level: int) -> bool:
    return queue.head[level] == queue.tail[level]


@helper
def pop_oldest(queue: HierarchicalQueue, level: int) -> int:
    queue.head[level] += 1
    return queue.pixels[queue.head[level] - 1]


@helper
def pop_newest(queue: HierarchicalQueue, level: int) -> int:
    queue.tail[level] -= 1
    return queue.pixels[queue.tail[level]]


@helper
def heap_push(heap: np.ndarray, size: int, level: int, pixel: int) -> int:
    """Add to a binary max-heap, which starts at index 1. Return its new size."""
    entry = (np.uint64(level) << _LEVEL_SHIFT) | np.uint64(pixel)
    hole = size + 1
    while hole > 1 and heap[hole >> 1] < entry:
        heap[hole] = heap[hole >> 1]
        hole >>= 1
    heap[hole] = entry
    return size + 1


@helper
def heap_pop(heap: np.ndarray, size: int) -> tuple[np.uint32, int]:
    """Return the highest pixel, and the heap's new size."""
    pixel, entry = np.uint32(heap[1]), heap[size]
    hole, child = 1, 2
    while child < size:
        child += heap[child + 1] > heap[child]
        if heap[child] <= entry:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child
    heap[hole] = entry
    return pixel, size - 1
