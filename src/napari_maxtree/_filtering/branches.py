"""What lies above and below one node."""

import numpy as np

from .._compile import kernel


@kernel
def _walk_to_root(parent: np.ndarray, node: int, path: np.ndarray) -> int:
    length = 0
    while node:
        path[length] = node
        length += 1
        node = parent[node]
    path[length] = 0
    return length + 1


def branch_of(parent: np.ndarray, node: int) -> np.ndarray:
    """Return the node and its ancestors, with the root last."""
    path = np.empty(node + 1, np.uint32)
    return path[: _walk_to_root(parent, int(node), path)].copy()


@kernel
def _mark_descendants(parent: np.ndarray, first: int, marks: np.ndarray) -> None:
    for index in range(first + 1, parent.size):
        node = np.uint32(index)
        marks[node] = marks[parent[node]]


def subtree_of(parent: np.ndarray, node: int) -> np.ndarray:
    """Return a mask of the node and its descendants."""
    marks = np.zeros(parent.size, bool)
    marks[node] = True
    _mark_descendants(parent, int(node), marks)
    return marks
