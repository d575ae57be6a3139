"""Matas et al. 2008: a tree per line in linear time, then merges up a binary tree."""

import numpy as np

from ..._runtime.compiling import kernel
from ..._runtime.job import stopped
from ..encodings import PixelTree
from .canonical import canonical_order
from .connect import BlockTreeMerger


@kernel
def _line_trees(level: np.ndarray, parent: np.ndarray, roots: np.ndarray) -> None:
    """``roots`` stacks the open components of a line, lowest first."""
    width = roots.size
    for start in range(0, level.size, width):
        count = 0
        for pixel in range(start, start + width):
            closed = -1
            while count and level[roots[count - 1]] > level[pixel]:
                count -= 1
                closed = roots[count]
            below = roots[count - 1] if count else pixel
            parent[pixel] = below
            if not count or level[below] < level[pixel]:
                roots[count] = pixel
                count += 1
                if closed >= 0:  # the new component slips in under those that closed
                    parent[closed] = pixel


def matas(levels: np.ndarray, connectivity: int, monitor: np.ndarray) -> PixelTree:
    level = levels.reshape(-1)
    parent = np.empty_like(level)
    _line_trees(level, parent, np.empty(levels.shape[-1], np.int64))
    merger = BlockTreeMerger(levels, connectivity, parent)
    for axis in reversed(range(levels.ndim - 1)):
        block = 1
        while block < levels.shape[axis] and not stopped(monitor):
            merger.merge(axis, range(block, levels.shape[axis], 2 * block), monitor)
            block *= 2
    return PixelTree(parent, canonical_order(level, parent, monitor))
