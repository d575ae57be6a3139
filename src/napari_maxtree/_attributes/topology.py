"""Attributes of a node's place in the tree. They need the whole tree at once."""

from collections.abc import Callable

import numpy as np

from .._building.algorithms.sorting import histogram
from .._building.branches import branch_bases, link_jumps, main_children
from .._building.tree_propagation import add_ancestors, look_up
from .._runtime.compiling import kernel
from . import grey
from .components import TreeComponents
from .coordinates import COUNT, FIRST_PIXEL
from .geometry import area


def depth(components: TreeComponents) -> np.ndarray:
    depths = np.ones(components.tree.parent.size, np.int32)
    depths[: components.tree.roots] = 0
    add_ancestors(components.tree.parent, depths)
    return depths


def child_count(components: TreeComponents) -> np.ndarray:
    parent = components.tree.parent
    return histogram(parent[1:], parent.size).view(np.int32)


def _main_children_by(components: TreeComponents, weight: np.ndarray) -> np.ndarray:
    main_child = main_children(components.tree.parent, weight, components.total(FIRST_PIXEL))
    if components.tree.roots > 1:  # no branch leaves its piece
        main_child[0] = 0
    return main_child


def bases_by_area(components: TreeComponents) -> np.ndarray:
    tree = components.tree
    return tree.memo.get(
        "bases by area", lambda: branch_bases(tree.parent, main_children_by_area(components))
    )


def main_children_by_area(components: TreeComponents) -> np.ndarray:
    return components.tree.memo.get(
        "main children by area", lambda: _main_children_by(components, components.total(COUNT))
    )


def _branches_by(
    components: TreeComponents, attribute: Callable[[TreeComponents], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return an attribute, and the bases of the branches that it makes."""
    tree = components.tree
    weight, _ = tree.job.together(
        lambda: attribute(components), lambda: components.total(FIRST_PIXEL), size=tree.size
    )
    return weight, branch_bases(tree.parent, _main_children_by(components, weight))


def extinction(
    components: TreeComponents, attribute: Callable[[TreeComponents], np.ndarray]
) -> np.ndarray:
    weight, base = _branches_by(components, attribute)
    return look_up(base, weight, components.tree.job)


def peak_rank(components: TreeComponents) -> np.ndarray:
    contrast, base = _branches_by(components, grey.contrast)
    bases = np.flatnonzero(base == np.arange(base.size))
    if components.tree.roots > 1:  # node 0 only joins the pieces
        bases = bases[1:]
    ranked = bases[np.lexsort([components.total(FIRST_PIXEL)[bases], -contrast[bases]])]
    rank = np.zeros(base.size, np.int32)
    rank[ranked] = np.arange(1, bases.size + 1)
    return look_up(base, rank, components.tree.job)


def local_minima(components: TreeComponents, values: np.ndarray) -> np.ndarray:
    """Return the nodes that neither their parent nor their largest child undercuts."""
    parent, main_child = components.tree.parent, main_children_by_area(components)
    roots = components.tree.roots
    minima = (parent < roots) | (values <= values[parent])
    minima &= (main_child == 0) | (values <= values[main_child])
    minima[:roots] = False  # the root is no structure, and no rival
    return minima


@kernel
def _ancestors_within(
    parent: np.ndarray, jump: np.ndarray, height: np.ndarray, delta: float, found: np.ndarray
) -> None:
    """``found`` starts as the nodes. Each search goes on from where a child's ended."""
    for node in range(parent.size - 1, 0, -1):
        ancestor, lowest = found[node], height[node] - delta
        while ancestor and height[parent[ancestor]] >= lowest:
            ancestor = jump[ancestor] if height[jump[ancestor]] >= lowest else parent[ancestor]
        found[node] = ancestor
        found[parent[node]] = min(found[parent[node]], ancestor)


def stability(components: TreeComponents, delta: float) -> np.ndarray:
    tree = components.tree
    count, jump = tree.job.together(
        lambda: components.total(COUNT) if tree.mesh is None else area(components),
        lambda: link_jumps(tree.parent),
        size=tree.parent.size,
    )
    if tree.dtype.kind == "f":
        height = tree.level.astype(float) * tree.direction
    else:
        height = grey.level_distance(tree.level, tree.level[:1])
    if tree.roots > 1:  # no component grows beyond its piece
        height[0] = np.nan
    grown = np.arange(count.size, dtype=np.uint32)
    _ancestors_within(tree.parent, jump, height, float(delta), grown)
    growth = look_up(grown, count, tree.job) - count
    return np.divide(growth, count, np.zeros(count.size), where=count > 0)
