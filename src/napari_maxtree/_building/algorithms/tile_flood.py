"""The tuned flooding of one tile, which is small enough to stay in the cache.

It is the non-recursive flooding of Nistér and Stewénius, with three changes:

- One padded array of cells holds a pixel's level, then its link in the queue, then its
  node. A visit touches one cache line, and the padding saves all bounds checks.
- Pixels at the tile's lowest level are the root whatever their neighbours, so they are
  never visited. An empty background costs almost nothing.
- It writes nodes, not a parent image, so nothing needs canonicalising.
"""

import numpy as np

from ..._runtime.compiling import helper, kernel
from ..encodings import NodeTree
from .level_set import add_level, drop_highest, new_level_set
from .neighbourhood import Offsets, kernel_offsets

_SEEN = np.uint32(1 << 31)  # the sign bit, so that `int32(cell) <= 0` means seen, padding or root
_PAYLOAD = np.uint32((1 << 31) - 1)
MOST_BUCKETS = 1 << 17


@helper
def _push(
    cells: np.ndarray, heads: np.ndarray, pending: np.ndarray, pixel: int, level: int
) -> None:
    head = heads[level]
    cells[pixel] = head | _SEEN
    heads[level] = pixel
    if head == 0:  # cell 0 is padding, so it can stand for an empty bucket
        add_level(pending, level)


@kernel
def _flood(
    cells: np.ndarray,
    offsets: Offsets,
    heads: np.ndarray,
    pending: np.ndarray,
    parents: np.ndarray,
    levels: np.ndarray,
    closed: np.ndarray,
) -> int:
    """Leave each pixel's node in ``cells``, and list the nodes children first."""
    opened = np.uint32(0)
    closed_count = 0
    levels[0] = parents[0] = 0
    for seed in range(cells.size):
        if np.int32(cells[seed]) <= 0:
            continue
        pixel = np.uint32(seed)
        level = cells[pixel]
        node = opened = np.uint32(opened + 1)
        # While a node is open, its parent is the open node below it: that is the stack.
        parents[node] = 0
        levels[node] = level
        while True:
            climbed = False
            for offset in offsets:
                neighbour = np.uint32(pixel + offset)
                other = cells[neighbour]
                if np.int32(other) <= 0:
                    continue
                if other <= level:
                    _push(cells, heads, pending, neighbour, other)
                    continue
                _push(cells, heads, pending, pixel, level)
                opened = np.uint32(opened + 1)
                parents[opened] = node
                levels[opened] = other
                pixel, level, node = neighbour, other, opened
                climbed = True
                break
            if climbed:
                continue
            cells[pixel] = node | _SEEN
            if heads[level] == 0:
                closed[closed_count] = node
                closed_count += 1
                lower = drop_highest(pending, level)
                if lower < 0:
                    break
                level = np.uint32(lower)
                below = parents[node]
                if levels[below] != level:
                    opened = np.uint32(opened + 1)
                    parents[opened] = below
                    levels[opened] = level
                    parents[node] = below = opened
                node = below
            pixel = heads[level]
            heads[level] = cells[pixel] & _PAYLOAD
    closed[closed_count] = 0
    return closed_count + 1


@kernel
def _number_root_first(
    closed: np.ndarray,
    parents: np.ndarray,
    levels: np.ndarray,
    numbers: np.ndarray,
    node_parent: np.ndarray,
    node_level: np.ndarray,
) -> None:
    for number in range(numbers.size):
        node = closed[np.uint32(numbers.size - 1 - number)]
        numbers[node] = number
        node_parent[number] = numbers[parents[node]]
        node_level[number] = levels[node]


@kernel
def relabel_rows(
    source: np.ndarray,
    source_rows: np.ndarray,
    target: np.ndarray,
    target_rows: np.ndarray,
    width: int,
    numbers: np.ndarray,
) -> None:
    """Copy rows between flat arrays, with each node replaced by its entry in ``numbers``."""
    for row in range(source_rows.size):
        read, write = source[source_rows[row] :], target[target_rows[row] :]
        for column in range(width):
            write[column] = numbers[read[column] & _PAYLOAD]


def flood_tile(
    keys: np.ndarray, lowest: np.integer, span: int, connectivity: int
) -> tuple[NodeTree, np.ndarray]:
    """Return the tile's tree with its padded cells as the map, and the cells' numbering."""
    cells = np.zeros([side + 2 for side in keys.shape], np.uint32)
    np.subtract(keys, lowest, out=cells[(slice(1, -1),) * keys.ndim], casting="unsafe")
    parents, levels, closed = np.empty((3, keys.size), np.uint32)
    offsets = kernel_offsets(cells.shape, connectivity)
    heads = np.zeros(span, np.uint32)  # of each level's list of queued pixels
    count = _flood(cells.reshape(-1), offsets, heads, new_level_set(span), parents, levels, closed)
    numbers, node_parent, node_level = (np.empty(count, np.uint32) for _ in range(3))
    _number_root_first(closed, parents, levels, numbers, node_parent, node_level)
    return NodeTree(cells, node_parent, node_level.astype(keys.dtype) + lowest), numbers
