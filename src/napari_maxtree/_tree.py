"""The public tree."""

from typing import Any

import numpy as np

from ._attributes import attribute_values
from ._attributes.components import Components
from ._checks import check_keep, check_name
from ._filtering.images import node_output, paint
from ._filtering.rules import RULE_TABLE
from ._hierarchy import Hierarchy


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


def _indices(array: np.ndarray) -> np.ndarray:
    return _read_only(array.view(np.int32))


class Tree:
    """The nested components of an image. Get one from `build_tree`.

    A tree is immutable, and safe to read from several threads. Node numbers depend on
    the algorithm and the thread count; nothing that is computed from the nodes does.
    """

    def __init__(self, hierarchy: Hierarchy, spacing: tuple[float, ...] | None = None) -> None:
        self._hierarchy = hierarchy
        self._components = Components(hierarchy, spacing)

    def __repr__(self) -> str:
        tree = self._hierarchy
        return f"<Tree {tree.kind!r}: {tree.parent.size:,} nodes, {tree.dtype} {tree.shape}>"

    @property
    def parent(self) -> np.ndarray:
        """The canonical parent of each pixel, as a flat index, in the image's shape."""
        return _indices(self._hierarchy.pixels.parent.reshape(self._hierarchy.shape))

    @property
    def S(self) -> np.ndarray:  # noqa: N802 - the papers' name
        """The flat indices of all pixels, root first and each after its parent."""
        return _indices(self._hierarchy.pixels.order)

    @property
    def node_map(self) -> np.ndarray:
        """The smallest node that holds each pixel, in the image's shape."""
        return _indices(self._hierarchy.node_map)

    @property
    def node_parent(self) -> np.ndarray:
        """Each node's parent, which has a lower number. Node 0 is the root and its own parent."""
        return _indices(self._hierarchy.parent)

    @property
    def node_level(self) -> np.ndarray:
        """Each node's grey level."""
        return _read_only(self._hierarchy.level)

    def attribute(self, name: str) -> np.ndarray:
        """Return one value per node, computed once. ``name`` is one of `ATTRIBUTES`."""
        return _read_only(attribute_values(self._components, name))

    def filter(self, keep: Any, rule: str = "direct") -> np.ndarray:
        """Return the image without the nodes that fail, in the input's shape and dtype.

        Parameters
        ----------
        keep : array_like of bool
            One verdict per node. The root is kept whatever its verdict.
        rule : str
            One of `RULES`: what happens to a node that passes inside one that fails.
        """
        tree = self._hierarchy
        select = RULE_TABLE[check_name("rule", rule, RULE_TABLE)].select
        kept = select(tree.parent, check_keep(keep, tree.parent.size))
        return tree.aside.like_input(paint(tree, node_output(tree, kept, rule)))
