"""The tree of one tile that has nearly as many levels as pixels.

They must be sorted in any case, and a union-find in that order is then faster than flooding: it
knows its next pixels, and seldom branches. Its sets are those of the peaks, which are few.
"""

import numpy as np

from ..._runtime.compiling import either, helper, kernel
from ..encodings import NodeTree
from .canonical import fuse_levels
from .disjoint_sets import find_root, unite_roots
from .neighbourhood import NONE, Offsets, kernel_offsets
from .sorting import sort_from


@helper
def _join_neighbours(
    cells: np.ndarray,
    offsets: Offsets,
    pixel: int,
    place: int,
    sets: np.ndarray,
    latest: np.ndarray,
    below: np.ndarray,
) -> np.uint32:
    """Unite the sets around a pixel. Return their root, or 0 if no neighbour is reached yet."""
    own = np.uint32(0)
    for offset in offsets:
        other = find_root(sets, cells[np.uint32(pixel + offset)])
        if own and other and other != own:
            own, other = unite_roots(sets, own, other)
            below[latest[other]] = place
        own = own or other
    return own


@kernel
def _sweep(
    order: np.ndarray,
    offsets: Offsets,
    cells: np.ndarray,
    sets: np.ndarray,
    latest: np.ndarray,
    below: np.ndarray,
) -> None:
    """Link each pixel's place in ``order``, counted from 1, to the next one down in its component.

    A cell holds its set once it is reached, and until then the set 0. ``latest`` holds, for each
    set, the place of its lowest pixel so far.
    """
    peaks = sets[0] = np.uint32(0)
    for index in range(order.size, 0, -1):
        place, pixel = np.uint32(index), order[np.uint32(index - 1)]
        # Most pixels touch one set only. The extremes of the sets around tell so with no branch.
        highest, lowest = np.uint32(0), NONE
        for offset in offsets:
            near = sets[cells[np.uint32(pixel + offset)]]
            highest = max(highest, near)
            lowest = min(lowest, np.uint32(near - 1))  # the set 0 wraps round, and so is left out
        own = sets[highest]
        if (own != highest) | (highest != np.uint32(lowest + 1)):  # no root, or several sets
            own = _join_neighbours(cells, offsets, pixel, place, sets, latest, below)
        fresh = np.uint32(peaks + 1)  # made ready whether or not this is a peak, to save a branch
        sets[fresh], latest[fresh] = fresh, 0
        is_peak = own == 0
        peaks = np.uint32(peaks + is_peak)
        own = either(is_peak, fresh, own)
        below[latest[own]] = place
        cells[pixel], latest[own], below[place] = own, place, 0


def sweep_tile(keys: np.ndarray, connectivity: int) -> NodeTree:
    """Return the tile's tree, numbered by rising key. Its lowest pixels are never visited."""
    lowest = keys.min()
    inner = (slice(1, -1),) * keys.ndim
    padded = np.full([side + 2 for side in keys.shape], lowest)
    padded[inner] = keys
    order, ordered = sort_from(padded.reshape(-1), int(lowest) + 1)
    cells = np.zeros(padded.size, np.uint32)
    sets, latest, below = np.empty((3, order.size + 2), np.uint32)
    _sweep(order, kernel_offsets(padded.shape, connectivity), cells, sets, latest, below)
    parent, key = np.empty(order.size + 2, np.uint32), np.empty(order.size + 2, keys.dtype)
    key[0] = lowest
    count = fuse_levels(order, ordered, below, cells, parent, key)
    return NodeTree(cells.reshape(padded.shape)[inner], parent[:count], key[:count])
