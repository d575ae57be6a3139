"""A node's ancestors and descendants, and the branches that a tree divides into."""

import numpy as np

from .._runtime.compiling import either, helper, kernel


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


@kernel
def _place_subtrees(
    parent: np.ndarray, size: np.ndarray, place: np.ndarray, free: np.ndarray
) -> None:
    for node in range(parent.size - 1, 0, -1):
        size[parent[node]] += size[node]
    for node in range(1, parent.size):
        place[node] = free[parent[node]]
        free[parent[node]] += size[node]
        free[node] = place[node] + 1


def preorder(parent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's place in a depth-first walk, and the size of its subtree."""
    size, place = np.ones(parent.size, np.int64), np.zeros(parent.size, np.int64)
    _place_subtrees(parent, size, place, np.ones(parent.size, np.int64))
    return place, size


@kernel
def _choose_main_children(
    parent: np.ndarray, weight: np.ndarray, first: np.ndarray, main_child: np.ndarray
) -> None:
    for index in range(1, parent.size):
        node = np.uint32(index)
        rival = main_child[parent[node]]
        earlier = (weight[node] == weight[rival]) & (first[node] < first[rival])
        wins = (rival == 0) | (weight[node] > weight[rival]) | earlier
        main_child[parent[node]] = either(wins, node, rival)


def main_children(parent: np.ndarray, weight: np.ndarray, first_pixel: np.ndarray) -> np.ndarray:
    """Return the child that carries each node's branch on, or 0 for a leaf.

    That is the heaviest one. Ties go to the first pixel in raster order.
    """
    main_child = np.zeros_like(parent)
    _choose_main_children(parent, weight, first_pixel, main_child)
    return main_child


@kernel
def _follow_main_children(parent: np.ndarray, main_child: np.ndarray, base: np.ndarray) -> None:
    for node in range(1, parent.size):
        base[node] = either(main_child[parent[node]] == node, base[parent[node]], np.uint32(node))


def branch_bases(parent: np.ndarray, main_child: np.ndarray) -> np.ndarray:
    """Return the last node of each node's branch, towards the root."""
    base = np.zeros_like(parent)
    _follow_main_children(parent, main_child, base)
    return base


@helper
def common_ancestor(parent: np.ndarray, base: np.ndarray, first: int, second: int) -> int:
    """Hopping from branch to branch takes few steps, if branches follow area."""
    while base[first] != base[second]:
        if base[first] > base[second]:
            first = parent[base[first]]
        else:
            second = parent[base[second]]
    return min(first, second)


@kernel
def leaf_of_branch(main_child: np.ndarray, node: int) -> int:
    while main_child[node]:
        node = main_child[node]
    return node


@helper
def link_jump(node: int, parent: int, depth: np.ndarray, jump: np.ndarray) -> None:
    """Set a node's depth and its skew-binary jump, from those of its ancestors."""
    once = jump[parent]
    twice = jump[once]
    equally_long = depth[parent] - depth[once] == depth[once] - depth[twice]
    jump[node] = twice if equally_long else parent
    depth[node] = depth[parent] + 1


@kernel
def _link_jumps(parent: np.ndarray, depth: np.ndarray, jump: np.ndarray) -> None:
    for node in range(1, parent.size):
        link_jump(node, parent[node], depth, jump)


def link_jumps(parent: np.ndarray) -> np.ndarray:
    """Return an ancestor of each node. Such skew-binary jumps reach any in logarithmic time."""
    jump = np.zeros_like(parent)
    _link_jumps(parent, np.zeros(parent.size, np.int32), jump)
    return jump
