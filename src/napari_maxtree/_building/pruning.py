"""Taking the nodes out of a tree that are no sets of pixels of their own."""

from typing import Any

import numpy as np

from .._runtime.compiling import kernel
from .algorithms.sorting import histogram
from .encodings import Nodes
from .spreading import inherited


@kernel
def _find_repeats(parent: np.ndarray, count: np.ndarray, repeats: np.ndarray) -> None:
    """Mark the nodes that hold no pixel, or just those of one child."""
    for node in range(parent.size - 1, 0, -1):
        count[parent[node]] += count[node]
    for node in range(1, parent.size):
        repeats[node] = count[node] == 0
        repeats[parent[node]] |= count[node] == count[parent[node]]


def _only(nodes: Nodes, kept: np.ndarray) -> Nodes:
    """The pixels of the others go to their nearest kept ancestor."""
    numbers = np.cumsum(kept, dtype=np.uint32) - kept
    numbers = inherited(nodes.parent, kept, numbers)
    return Nodes(numbers.take(nodes.map), numbers.take(nodes.parent[kept]), nodes.key[kept])


def pruned(nodes: Nodes, wanted: Any = None) -> Nodes:
    """Return the tree of the ``wanted`` nodes. Of those with the same pixels, the last stays."""
    if wanted is not None:
        nodes = _only(nodes, wanted)
    repeats = np.zeros(nodes.parent.size, bool)
    _find_repeats(nodes.parent, histogram(nodes.map.reshape(-1), repeats.size), repeats)
    return _only(nodes, ~repeats)
