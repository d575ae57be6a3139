"""Cutting trees into paths, each of which goes down from a leaf.

A path ends at a root, or at a fork: a node that is on another path already. Paths are fewer than
nodes, so both ways of joining trees run their union-find on them.
"""

import numpy as np

from ..._runtime.compiling import kernel
from .neighbourhood import NONE


@kernel
def trace_paths(
    parent: np.ndarray, first_path: int, path: np.ndarray, forks: np.ndarray
) -> tuple[int, int]:
    """Give each node of a forest a path, numbered from ``first_path``. Count paths and forks.

    Each row of ``forks`` gets a path, and the node at which it runs into another.
    """
    path[:] = NONE
    path_count = fork_count = 0
    for index in range(parent.size - 1, -1, -1):
        node = np.uint32(index)
        if path[node] == NONE:
            path[node] = first_path + path_count
            path_count += 1
        below = parent[node]
        if path[below] == NONE:
            path[below] = path[node]
        elif below != node:
            forks[fork_count, 0], forks[fork_count, 1] = path[node], below
            fork_count += 1
    return path_count, fork_count
