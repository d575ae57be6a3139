"""Removing the nodes that hold no pixels, or the same pixels as a child."""

import numpy as np

from .._runtime.compiling import kernel
from .algorithms.sorting import histogram
from .encodings import NodeTree
from .tree_propagation import kept_numbers


@kernel
def _add_to_parents(parent: np.ndarray, count: np.ndarray) -> None:
    for node in range(parent.size - 1, 0, -1):
        count[parent[node]] += count[node]


def areas_of(nodes: NodeTree) -> np.ndarray:
    area = histogram(nodes.map.reshape(-1), nodes.parent.size)
    _add_to_parents(nodes.parent, area)
    return area


@kernel
def _mark_redundant(parent: np.ndarray, count: np.ndarray, redundant: np.ndarray) -> None:
    """Mark the nodes that hold no pixel, or just those of one child."""
    for node in range(1, parent.size):
        redundant[node] = count[node] == 0
        redundant[parent[node]] |= count[node] == count[parent[node]]


def without_redundant_nodes(nodes: NodeTree) -> NodeTree:
    """Of the nodes that hold the same pixels, the one farthest from the root stays."""
    redundant = np.zeros(nodes.parent.size, bool)
    _mark_redundant(nodes.parent, areas_of(nodes), redundant)
    return _with_only(nodes, ~redundant)


def without_empty_nodes(nodes: NodeTree) -> NodeTree:
    """Remove the nodes that have no pixel of their own, but for the root."""
    kept = histogram(nodes.map.reshape(-1), nodes.parent.size) > 0
    kept[0] = True
    return nodes if kept.all() else _with_only(nodes, kept)


def _with_only(nodes: NodeTree, kept: np.ndarray) -> NodeTree:
    numbers = kept_numbers(nodes.parent, kept)
    return NodeTree(numbers.take(nodes.map), numbers.take(nodes.parent[kept]), nodes.key[kept])
