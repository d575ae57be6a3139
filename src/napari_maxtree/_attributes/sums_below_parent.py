"""Sums over the part of a shape that is darker than its parent.

In preorder a subtree is a range. Nodes enter a segment tree from the darkest up, and a shape
sums its range when its parent's level is reached.
"""

import numpy as np

from .._building.algorithms.sorting import sort_keys
from .._building.branches import preorder
from .._building.hierarchy import Hierarchy
from .._runtime.compiling import helper, kernel
from .exact_sums import CountsAndSums, add_to, read_sum


@helper
def _add_row(source: CountsAndSums, row: int, target: CountsAndSums, target_row: int) -> None:
    target[0][target_row] += source[0][row]
    add_to(target[1], target_row, read_sum(source[1], row))


@kernel
def _answer_queries(
    own: CountsAndSums,
    places: np.ndarray,
    queries: np.ndarray,
    segments: CountsAndSums,
    found: CountsAndSums,
) -> None:
    """A query is how many nodes must have entered, and the two ends of its range."""
    leaves, entered = places.size, np.int64(0)
    for query in range(len(queries)):
        while entered < queries[query, 0]:
            segment = leaves + places[entered]
            while segment:
                _add_row(own, entered, segments, segment)
                segment >>= 1
            entered += 1
        start, end = leaves + queries[query, 1], leaves + queries[query, 2]
        while start < end:
            if start & 1:
                _add_row(segments, start, found, query)
            if end & 1:
                _add_row(segments, end - 1, found, query)
            start, end = (start + 1) >> 1, end >> 1


def sums_below_parent(tree: Hierarchy, own_sums: np.ndarray, nodes: np.ndarray) -> CountsAndSums:
    """Return the count and the sum of each node's pixels that are below its parent's level."""

    def zeros(rows: int) -> CountsAndSums:
        return np.zeros(rows, np.int64), np.zeros((rows, own_sums.shape[1]))

    key = tree.nodes.key
    place, size = preorder(tree.parent)
    order, ordered = sort_keys(key)
    darker = np.searchsorted(ordered, key[tree.parent[nodes]])
    query_order = np.argsort(darker, kind="stable")
    queries = np.stack([darker, place[nodes], place[nodes] + size[nodes]], axis=1)[query_order]
    own = tree.own_count[order], own_sums[order]
    found = zeros(nodes.size)
    _answer_queries(own, place[order], queries, zeros(2 * key.size), found)
    back = np.argsort(query_order)
    return found[0][back], found[1][back]
