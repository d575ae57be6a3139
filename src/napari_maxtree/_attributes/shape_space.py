"""The tree's nodes as a graph of their own, weighted by an attribute (Xu, Géraud, Najman 2016).

Each node flows downhill to a basin. Only the links between basins need sorting.
"""

import numpy as np

from .._building.algorithms.disjoint_sets import find_root
from .._building.algorithms.sorting import sort_keys
from .._building.hierarchy import Hierarchy
from .._building.keys import order_keys, values_of
from .._building.tree_propagation import inherited
from .._runtime.compiling import helper, kernel
from .components import TreeComponents
from .coordinates import FIRST_PIXEL
from .folds import fold_maxima
from .grey import level_distance


@kernel
def _find_basins(parent: np.ndarray, key: np.ndarray, basin: np.ndarray, passes: np.ndarray) -> int:
    """On a tie, a node flows to its parent. List the nodes whose parent is in another basin."""
    for node in range(parent.size - 1, 0, -1):
        if key[node] < key[parent[node]]:
            basin[parent[node]] = basin[node]
    count = 0
    for node in range(1, parent.size):
        if key[parent[node]] <= key[node]:
            basin[node] = basin[parent[node]]
        passes[count] = node
        count += basin[node] != basin[parent[node]]
    return count


@helper
def _is_better_minimum(key: np.ndarray, first: np.ndarray, one: int, other: int) -> bool:
    """Two nodes with one first pixel are nested, and the larger has the lower number."""
    if key[one] != key[other]:
        return key[one] < key[other]
    return first[one] < first[other] if first[one] != first[other] else one < other


@kernel
def _flood_basins(
    links: np.ndarray,
    crests: np.ndarray,
    key: np.ndarray,
    first: np.ndarray,
    sets: np.ndarray,
    ends_at: np.ndarray,
) -> None:
    """Note the node at which each minimum meets a better one."""
    for link in range(crests.size):
        one, other = find_root(sets, links[0, link]), find_root(sets, links[1, link])
        if not _is_better_minimum(key, first, one, other):
            one, other = other, one
        sets[other], ends_at[other] = one, crests[link]


def _raise_roots(tree: Hierarchy, key: np.ndarray) -> np.ndarray:
    """Give each root the largest key of its piece, and return the root of each node's piece."""
    piece = np.zeros(key.size, np.uint32)
    if tree.roots > 1:
        numbers = np.arange(key.size, dtype=np.uint32)
        piece = inherited(tree.parent, numbers < tree.roots, numbers)
        fold_maxima(piece, key, key)
    key[0] = key.max()
    return piece


def shape_extinction(
    components: TreeComponents, values: np.ndarray, of_maxima: bool = False
) -> np.ndarray:
    """Return, at each minimum, the least climb that leads to a better one; elsewhere 0."""
    tree = components.tree
    key = order_keys(values, of_maxima).astype(np.uint64)
    unknown = np.isnan(values) if values.dtype.kind == "f" else np.zeros(key.size, bool)
    if unknown.all():
        return np.zeros(key.size)
    key[unknown] = key[~unknown].min()
    piece = _raise_roots(tree, key)
    key[unknown] = key[piece[unknown]]
    basin = np.arange(key.size, dtype=np.uint32)
    passes = np.empty(key.size, np.uint32)
    passes = passes[: _find_basins(tree.parent, key, basin, passes)]
    below = tree.parent[passes]
    crests = np.where(key[passes] > key[below], passes, below)
    order, first = tree.job.together(
        lambda: sort_keys(key[crests])[0], lambda: components.total(FIRST_PIXEL), size=tree.size
    )
    sets = np.arange(key.size, dtype=np.uint32)
    minima = np.flatnonzero(basin == sets)
    ends_at = np.zeros_like(sets)  # the best minimum meets none, and ends at the root
    links = basin[np.stack([passes[order], below[order]])]
    _flood_basins(links, crests[order], key, first, sets, ends_at)
    end_keys = np.minimum(key[ends_at[minima]], key[piece[minima]])
    extinction = np.zeros(key.size)
    extinction[minima] = level_distance(
        values_of(end_keys, values.dtype, of_maxima),
        values_of(key[minima], values.dtype, of_maxima),
    )
    return extinction
