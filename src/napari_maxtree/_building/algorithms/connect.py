"""Merging the trees of adjacent blocks: figure 10 of Carlinet and Géraud 2014.

As published, `connect` walks a long branch for every pair of neighbours, which takes minutes
on noisy floats. Here all pairs of a cut take their steps together, highest first. The tree is
the same, but a walk down a branch can then leave shortcuts for all later ones.
"""

import numpy as np

from ..._runtime.compiling import helper, kernel
from ..._runtime.job import stopped
from .neighbourhood import neighbour_steps, strides_of
from .queues import heap_pop, heap_push
from .sorting import sort_levels
from .tiling import drop_redundant, slices_across


@helper
def _find_repr(level: np.ndarray, parent: np.ndarray, pixel: int) -> int:
    """Return the canonical pixel of the node, halving the way there."""
    while parent[pixel] != pixel and level[parent[pixel]] == level[pixel]:
        below = parent[pixel]
        if level[parent[below]] == level[pixel]:
            parent[pixel] = below = parent[below]
        pixel = below
    return pixel


@helper
def _largest_component(
    level: np.ndarray, parent: np.ndarray, shortcut: np.ndarray, pixel: int, height: int
) -> int:
    """Return the largest component of the pixel that is at ``height`` or above."""
    start = node = _find_repr(level, parent, pixel)
    while True:
        below = shortcut[node]
        if below == node or level[below] < height:
            below = parent[node]
        if below == node or level[below] < height:
            break
        below = _find_repr(level, parent, below)
        shortcut[node] = below
        node = below
    while start != node:
        passed, start = start, shortcut[start]
        shortcut[passed] = node
    return node


@kernel
def _connect_pairs(
    level: np.ndarray,
    parent: np.ndarray,
    shortcut: np.ndarray,
    pairs: np.ndarray,
    heap: np.ndarray,
    monitor: np.ndarray,
) -> None:
    """Interleave the two branches of each pair, down to their common ancestor."""
    first, second, cut = pairs[0], pairs[1], pairs[2]
    waiting = 0
    for newest in range(cut.size):
        waiting = heap_push(heap, waiting, min(level[first[newest]], level[second[newest]]), newest)
        if newest + 1 < cut.size and cut[newest + 1] == cut[newest]:
            continue
        while waiting and not stopped(monitor):
            pair, waiting = heap_pop(heap, waiting)
            upper, lower = first[pair], second[pair]
            if level[upper] < level[lower]:
                upper, lower = lower, upper
            lower = _find_repr(level, parent, lower)
            upper = _largest_component(level, parent, shortcut, upper, level[lower])
            if upper == lower:
                continue
            below = parent[upper]
            parent[upper] = lower
            if below != upper:  # unless it was a root, its old parent is still to connect
                first[pair], second[pair] = lower, below
                waiting = heap_push(heap, waiting, level[below], pair)


def pairs_across(levels: np.ndarray, connectivity: int, axis: int, cuts: range) -> np.ndarray:
    """Return rows of first pixels, second pixels, and the cut that they cross, by cut."""
    strides = strides_of(levels.shape)
    found = []
    for step in neighbour_steps(levels.ndim, connectivity):
        if step[axis] != 1 or any(step[:axis]):
            continue
        near, far = slices_across(levels.shape, step, axis, cuts)
        height = np.minimum(levels[tuple(near)], levels[tuple(far)])
        needed = np.ones(height.shape, bool)
        for merged_axis in range(axis + 1, levels.ndim):
            drop_redundant(needed, height, merged_axis)
        points = np.nonzero(needed)
        places = zip(points, near, strides, strict=True)
        pixels = np.sum([(span.start + span.step * at) * stride for at, span, stride in places], 0)
        cut = np.ravel_multi_index(points[: axis + 1], height.shape[: axis + 1])
        found.append(np.array([pixels, pixels + np.dot(step, strides), cut], np.uint32))
    pairs = np.concatenate(found, axis=1)
    return pairs if len(found) == 1 else pairs.take(sort_levels(pairs[2]), axis=1)


class BlockTreeMerger:
    """Joins the blocks of one parent image. Threads may join different blocks at once."""

    def __init__(self, levels: np.ndarray, connectivity: int, parent: np.ndarray) -> None:
        self._levels, self._connectivity, self._parent = levels, connectivity, parent
        self._shortcut = np.arange(parent.size, dtype=np.uint32)

    def merge(self, axis: int, cuts: range, monitor: np.ndarray) -> None:
        """Join the blocks that meet just before each cut. They must span all later axes."""
        pairs = pairs_across(self._levels, self._connectivity, axis, cuts)
        level = self._levels.reshape(-1)
        heap = np.empty(pairs.shape[1] + 1, np.uint64)
        _connect_pairs(level, self._parent, self._shortcut, pairs, heap, monitor)
