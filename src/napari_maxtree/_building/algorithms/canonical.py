"""Making one node of the pixels that are linked at one level.

In a parent image, every parent becomes the canonical pixel of its node (Carlinet and Géraud 2014).
"""

import numpy as np

from ..._runtime.compiling import helper, kernel
from ..._runtime.job import interrupted


@helper
def _skip_to_canonical(level: np.ndarray, parent: np.ndarray, pixel: int) -> None:
    below = parent[pixel]
    if level[parent[below]] == level[below]:
        parent[pixel] = parent[below]


@helper
def canonicalize(level: np.ndarray, parent: np.ndarray, order: np.ndarray) -> None:
    """Figure 3, for an order in which each pixel follows its parent."""
    for position in range(order.size):
        _skip_to_canonical(level, parent, order[position])


@kernel
def _post_process(
    level: np.ndarray,
    parent: np.ndarray,
    order: np.ndarray,
    seen: np.ndarray,
    stack: np.ndarray,
    monitor: np.ndarray,
) -> None:
    count = 0
    for start in range(parent.size):
        if interrupted(monitor, start):
            return
        pixel, depth = np.uint32(start), 0
        while not seen[pixel]:
            seen[pixel] = True
            stack[depth] = pixel
            depth += 1
            pixel = parent[pixel]
        for position in range(depth - 1, -1, -1):
            _skip_to_canonical(level, parent, stack[position])
            order[count] = stack[position]
            count += 1


def canonical_order(level: np.ndarray, parent: np.ndarray, monitor: np.ndarray) -> np.ndarray:
    """Figure 11, for when there is no order yet: canonicalise ``parent``, and return S."""
    order = np.empty_like(parent)
    _post_process(level, parent, order, np.zeros(parent.size, bool), np.empty_like(parent), monitor)
    return order


@kernel
def fuse_levels(
    order: np.ndarray,
    keys: np.ndarray,
    below: np.ndarray,
    node_map: np.ndarray,
    node_parent: np.ndarray,
    node_key: np.ndarray,
) -> np.uint32:
    """Give linked pixels of one key the same node. Return how many nodes there are.

    ``order`` and ``keys`` list the pixels by rising key. ``below`` links their places in that list,
    which count from 1: place 0 is the root, whose key must be in ``node_key[0]``.
    """
    count = np.uint32(1)
    below[0] = node_parent[0] = 0
    for index in range(order.size):
        node = below[below[index + 1]]  # earlier entries already hold their nodes
        if keys[index] != node_key[node]:
            node_parent[count], node_key[count] = node, keys[index]
            node = count
            count = np.uint32(count + 1)
        below[index + 1] = node_map[order[index]] = node
    return count
