"""Filling the holes of a max-tree's nodes, in an image whose border is its lowest level.

The image must be well-composed, so that what surrounds a component is connected. Then the cell just
before a component's first lies in what encloses it, in the other tree. And of two filled
components that hold one cell, the smaller starts later.
"""

import numpy as np

from ..._runtime.array_types import Box
from ..._runtime.compiling import helper, kernel
from ..algorithms.sorting import sort_keys
from ..branches import link_jumps
from ..encodings import NodeTree, note_first_pixels


@kernel
def _pass_first_to_parents(parent: np.ndarray, first: np.ndarray) -> None:
    for node in range(parent.size - 1, 0, -1):
        first[parent[node]] = min(first[parent[node]], first[node])


@kernel
def _find_enclosing_components(
    own: NodeTree, first: np.ndarray, other: NodeTree, jump: np.ndarray, found: np.ndarray
) -> None:
    """Find the other tree's component around each node, at the level of the node's parent."""
    for node in range(1, found.size):
        around = other.map[first[node] - 1] if first[node] else np.uint32(0)
        bound = np.uint32(~own.key[own.parent[node]])
        while around and other.key[other.parent[around]] >= bound:
            around = jump[around] if other.key[jump[around]] >= bound else other.parent[around]
        found[node] = around


@helper
def _smaller_shape(first: np.ndarray, one: int, other: int) -> int:
    if first[one] == first[other]:
        return max(one, other)
    return one if first[one] > first[other] else other


@kernel
def _pass_on_smallest(parent: np.ndarray, first: np.ndarray, around: np.ndarray) -> None:
    for node in range(1, parent.size):
        around[node] = _smaller_shape(first, around[node], around[parent[node]])


@kernel
def _take_smaller(first: np.ndarray, nodes: np.ndarray, others: np.ndarray) -> None:
    for at in range(nodes.size):
        nodes[at] = _smaller_shape(first, nodes[at], others[at])


def _enclosing_components(own: NodeTree, other: NodeTree) -> tuple[np.ndarray, np.ndarray]:
    """Return the other tree's component around each node, and each node's first cell."""
    own, other = (each._replace(map=each.map.reshape(-1)) for each in (own, other))
    first, found = np.empty_like(own.parent), np.zeros_like(own.parent)
    note_first_pixels(own.map, first)
    _pass_first_to_parents(own.parent, first)
    _find_enclosing_components(own, first, other, link_jumps(other.parent), found)
    return found, first


def with_holes_filled(upper: NodeTree, lower: NodeTree, pixels: Box) -> NodeTree:
    """Return the tree of the filled nodes of ``upper``, with a map of ``pixels`` alone.

    ``lower`` is the max-tree of the inverted uint32 keys.
    """
    holes, first = _enclosing_components(upper, lower)
    around, _ = _enclosing_components(lower, upper)
    _pass_on_smallest(lower.parent, first, around)
    parent, node_map = upper.parent.copy(), upper.map[pixels].copy()
    _take_smaller(first, parent, around.take(holes))
    _take_smaller(first, node_map.reshape(-1), around.take(lower.map[pixels]).reshape(-1))
    order = sort_keys(first)[0]  # in which parents come first again
    numbers = np.empty_like(order)
    numbers[order] = np.arange(order.size, dtype=np.uint32)
    return NodeTree(numbers.take(node_map), numbers.take(parent.take(order)), upper.key.take(order))
