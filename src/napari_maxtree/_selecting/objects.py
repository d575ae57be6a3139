"""From kept nodes to objects that do not overlap, numbered in raster order."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._attributes.components import TreeComponents
from .._attributes.coordinates import FIRST_PIXEL
from .._building.algorithms.sorting import sort_keys
from .._building.tree_propagation import inherited
from .._runtime.compiling import kernel


@kernel
def _list_outermost(parent: np.ndarray, covered: np.ndarray, objects: np.ndarray) -> int:
    """Every node is written, and only an object is counted, which spares the loop a branch."""
    count = 0
    for node in range(1, parent.size):
        inside = covered[parent[node]]
        objects[np.uint32(count)] = node
        count += covered[node] > inside
        covered[node] |= inside
    return count


@kernel
def _list_innermost(
    parent: np.ndarray, kept: np.ndarray, holds_kept: np.ndarray, objects: np.ndarray
) -> int:
    count = 0
    for index in range(parent.size - 1, 0, -1):
        node = np.uint32(index)
        objects[np.uint32(count)] = node
        count += kept[node] > holds_kept[node]
        holds_kept[parent[node]] |= kept[node] | holds_kept[node]
    return count


def _outermost(parent: np.ndarray, marks: np.ndarray) -> np.ndarray:
    objects = np.empty_like(parent)
    return objects[: _list_outermost(parent, marks, objects)]


def _innermost(parent: np.ndarray, marks: np.ndarray) -> np.ndarray:
    objects = np.empty_like(parent)
    return objects[: _list_innermost(parent, marks, np.zeros_like(marks), objects)]


@kernel
def count_tips(parent: np.ndarray, kept: np.ndarray, tips: np.ndarray) -> None:
    """Count the tips inside each node, up to 2, and leave only the kept nodes that hold one.

    A tip is a kept node with no kept descendant.
    """
    for index in range(parent.size - 1, 0, -1):
        node = np.uint32(index)
        count = max(tips[node], kept[node])
        tips[parent[node]] = min(tips[parent[node]] + count, 2)
        kept[node] &= count == 1


def _leaves(parent: np.ndarray, marks: np.ndarray) -> np.ndarray:
    count_tips(parent, marks, np.zeros_like(marks))
    return _outermost(parent, marks)


class ObjectChoiceSpec(NamedTuple):
    """One way to choose, among nested kept nodes, those that become objects."""

    help: str
    find: Callable[[np.ndarray, np.ndarray], np.ndarray]  # takes parents, and bytes to overwrite
    # For chunks: the objects are the outermost kept nodes with at most so many tips inside.
    most_tips: int | None = None


WHICH_TABLE = {
    "outermost": ObjectChoiceSpec("The largest kept structures, as objects.", _outermost, 2),
    "innermost": ObjectChoiceSpec("The smallest kept structures, as objects.", _innermost, 0),
    "leaves": ObjectChoiceSpec("Each kept peak whole, down to where it meets another.", _leaves, 1),
}


def objects_of(components: TreeComponents, kept: np.ndarray, which: str) -> np.ndarray:
    """Return the node of each label from 1 on."""
    marks = kept.astype(np.uint8)
    marks[: components.tree.roots] = 0
    objects = WHICH_TABLE[which].find(components.tree.parent, marks)
    return objects.take(sort_keys(components.total(FIRST_PIXEL).take(objects))[0])


def node_labels(parent: np.ndarray, objects: np.ndarray) -> np.ndarray:
    """Return the label of the innermost of ``objects`` that holds each node, or 0."""
    labels = np.zeros(parent.size, np.int32)
    labels[objects] = np.arange(1, objects.size + 1, dtype=np.int32)
    return inherited(parent, labels != 0, labels)
