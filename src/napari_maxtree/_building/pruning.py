"""Taking the nodes out of a tree that are no sets of pixels of their own."""

import numpy as np

from .._runtime.compiling import kernel
from .algorithms.sorting import histogram
from .encodings import NodeTree
from .tree_propagation import kept_numbers


@kernel
def _add_up(parent: np.ndarray, count: np.ndarray) -> None:
    for node in range(parent.size - 1, 0, -1):
        count[parent[node]] += count[node]


def areas_of(nodes: NodeTree) -> np.ndarray:
    area = histogram(nodes.map.reshape(-1), nodes.parent.size)
    _add_up(nodes.parent, area)
    return area


@kernel
def _find_repeats(parent: np.ndarray, count: np.ndarray, repeats: np.ndarray) -> None:
    """Mark the nodes that hold no pixel, or just those of one child."""
    for node in range(1, parent.size):
        repeats[node] = count[node] == 0
        repeats[parent[node]] |= count[node] == count[parent[node]]


def without_redundant_nodes(nodes: NodeTree) -> NodeTree:
    """Of the nodes that hold the same pixels, the last stays."""
    repeats = np.zeros(nodes.parent.size, bool)
    _find_repeats(nodes.parent, areas_of(nodes), repeats)
    kept = ~repeats
    numbers = kept_numbers(nodes.parent, kept)
    return NodeTree(numbers.take(nodes.map), numbers.take(nodes.parent[kept]), nodes.key[kept])
