"""Combining values of nodes. ``fold(targets, values, totals)`` goes through the rows
backwards and combines each into its target's total.

With the parents as targets, and one array as both values and totals, that accumulates
from the leaves to the root. A row whose target is `SKIP` takes no part.
"""

from collections.abc import Callable

import numpy as np

from .._runtime.compiling import helper, kernel
from .._runtime.prefetching import FAR_AHEAD, prefetch
from .exact_sums import add_to, new_sums, read_sum

Fold = Callable[[np.ndarray, np.ndarray, np.ndarray], None]
SKIP = np.uint32(0xFFFFFFFF)


@helper
def _target_ahead(targets: np.ndarray, index: int) -> int:
    """Return the target to prefetch, as nodes that are numbered by level lie far apart."""
    return targets[np.uint32(index - FAR_AHEAD if index >= FAR_AHEAD else 0)]


@helper
def row_and_look_ahead(node_map: np.ndarray, row: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a flat node map from a row on, and from a little later, for prefetching.

    Both have ``width`` items or more, so that a loop over the row needs no check of bounds.
    """
    nodes = node_map[row * width :]
    return nodes, nodes[min(FAR_AHEAD, nodes.size - width) :]


@kernel
def fold_counts(targets: np.ndarray, values: np.ndarray, totals: np.ndarray) -> None:
    for index in range(targets.size - 1, -1, -1):
        row = np.uint32(index)
        prefetch(totals, _target_ahead(targets, index))
        if targets[row] != SKIP:
            totals[targets[row]] += values[row]


@kernel
def _fold_double_doubles(targets: np.ndarray, values: np.ndarray, totals: np.ndarray) -> None:
    for index in range(targets.size - 1, -1, -1):
        row = np.uint32(index)
        prefetch(totals, _target_ahead(targets, index))
        if targets[row] != SKIP:
            add_to(totals, targets[row], read_sum(values, row))


def fold_sums(targets: np.ndarray, values: np.ndarray, totals: np.ndarray) -> None:
    if totals.shape[1] == values.shape[1] == 1:
        fold_counts(targets, values[:, 0], totals[:, 0])
    else:
        _fold_double_doubles(targets, values, totals)


@kernel
def fold_sets_of_sums(targets: np.ndarray, values: np.ndarray, totals: np.ndarray) -> None:
    """Each row is several sums, which lie together so that they cost one cache miss."""
    for index in range(targets.size - 1, -1, -1):
        row = np.uint32(index)
        if targets[row] != SKIP:
            own, total = values[row], totals[targets[row]]
            for each in range(len(own)):
                add_to(total, each, read_sum(own, each))


@kernel
def fold_minima(targets: np.ndarray, values: np.ndarray, totals: np.ndarray) -> None:
    for index in range(targets.size - 1, -1, -1):
        row = np.uint32(index)
        prefetch(totals, _target_ahead(targets, index))
        if targets[row] != SKIP:
            totals[targets[row]] = min(totals[targets[row]], values[row])


@kernel
def fold_maxima(targets: np.ndarray, values: np.ndarray, totals: np.ndarray) -> None:
    for index in range(targets.size - 1, -1, -1):
        row = np.uint32(index)
        prefetch(totals, _target_ahead(targets, index))
        if targets[row] != SKIP:
            totals[targets[row]] = max(totals[targets[row]], values[row])


def accumulate(fold: Fold, parent: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Turn each node's own value into that of its whole component, in place."""
    fold(parent[1:], values[1:], values)
    return values


def fold_into_totals(fold: Fold, targets: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Return ``count`` totals, each of the rows that have it as their target."""
    totals = np.zeros((count, *values.shape[1:]), values.dtype)
    if fold in (fold_minima, fold_maxima):  # which must start from one of their terms
        totals[targets] = values
    fold(targets, values, totals)
    return totals


def exact_totals(targets: np.ndarray, terms: np.ndarray, count: int) -> np.ndarray:
    """Like `numpy.bincount`, into exact sums."""
    sums = new_sums(count)
    fold_sums(targets, terms.reshape(targets.size, -1), sums)
    return sums
