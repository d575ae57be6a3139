"""The tree of one tile that has nearly as many levels as pixels.

They must be sorted in any case, and a union-find in that order is then faster than flooding: it
knows its next pixels, and seldom branches. Its sets are those of the peaks, which are few.
"""

from typing import Any

import numpy as np

from ..._runtime.compiling import either, helper, kernel
from ..encodings import NodeTree
from .disjoint_sets import find_root
from .neighbourhood import NONE, kernel_offsets
from .sorting import sort_from


@helper
def _join_neighbours(cells: Any, offsets: Any, pixel: Any, place: Any, state: Any) -> Any:
    sets, latest, below = state
    own = np.uint32(0)
    for offset in offsets:
        other = find_root(sets, cells[np.uint32(pixel + offset)])
        if own and other and other != own:
            own, other = min(own, other), max(own, other)
            below[latest[other]], sets[other] = place, own
        own = own or other
    return own


@kernel
def _sweep(
    order: np.ndarray, offsets: Any, cells: np.ndarray, sets: Any, latest: Any, below: np.ndarray
) -> None:
    """Link each pixel's place, from 1 on, to the next one down in its component.

    A cell holds its set once it is reached, and until then the set 0.
    """
    peaks = sets[0] = np.uint32(0)
    for index in range(order.size, 0, -1):
        place, pixel = np.uint32(index), order[np.uint32(index - 1)]
        highest, lowest = np.uint32(0), NONE
        for offset in offsets:
            near = sets[cells[np.uint32(pixel + offset)]]
            highest, lowest = max(highest, near), min(lowest, np.uint32(near - 1))
        own = sets[highest]
        if (own != highest) | (highest != np.uint32(lowest + 1)):  # not plainly one set
            own = _join_neighbours(cells, offsets, pixel, place, (sets, latest, below))
        fresh = np.uint32(peaks + 1)  # made ready whether or not this is a peak, to save a branch
        sets[fresh], latest[fresh] = fresh, 0
        peaks, own = np.uint32(peaks + (own == 0)), either(own == 0, fresh, own)
        below[latest[own]] = place
        cells[pixel], latest[own], below[place] = own, place, 0


@kernel
def _fuse_levels(
    order: np.ndarray, keys: Any, below: Any, cells: np.ndarray, parent: np.ndarray, node_key: Any
) -> Any:
    """Number the nodes, one number for linked pixels of one key."""
    count = np.uint32(1)
    below[0] = parent[0] = 0
    for index in range(order.size):
        number = below[below[index + 1]]  # earlier entries already hold their numbers
        parent[count], node_key[count] = number, keys[index]
        is_new = keys[index] != node_key[number]
        below[index + 1] = cells[order[index]] = either(is_new, count, number)
        count = np.uint32(count + is_new)
    return count


def sweep_tile(keys: np.ndarray, connectivity: int) -> NodeTree:
    """Return the tile's tree, numbered by rising key. Its lowest pixels are never visited."""
    lowest, inner = keys.min(), (slice(1, -1),) * keys.ndim
    padded = np.full([side + 2 for side in keys.shape], lowest)
    padded[inner] = keys
    order, ordered = sort_from(padded.reshape(-1), int(lowest) + 1)
    cells = np.zeros(padded.size, np.uint32)
    sets, latest, below = np.empty((3, order.size + 2), np.uint32)
    _sweep(order, kernel_offsets(padded.shape, connectivity), cells, sets, latest, below)
    parent, key = np.empty(order.size + 2, np.uint32), np.empty(order.size + 2, keys.dtype)
    key[0] = lowest
    count = _fuse_levels(order, ordered, below, cells, parent, key)
    return NodeTree(cells.reshape(padded.shape)[inner], parent[:count], key[:count])
