"""Nodes that the user keeps or removes, whatever the criteria say."""

from collections.abc import Mapping

import numpy as np

from .._building.hierarchy import Hierarchy
from .._building.tree_propagation import inherited
from .._runtime.array_types import Pixel, Shape

ForcedNodes = Mapping[Pixel, bool]  # from a pixel, to whether its smallest node is kept
_IN, _NOT_FORCED, _OUT = 1, 0, -1


def check_forced(forced: ForcedNodes | None, shape: Shape) -> ForcedNodes:
    checked = {}
    for pixel, inside in dict(forced or {}).items():
        place = np.atleast_1d(pixel)
        fits = place.shape == (len(shape),) and place.dtype.kind in "iu"
        if not fits or not ((place >= 0) & (place < shape)).all():
            raise ValueError(
                f"forced must have pixels of the shape {shape} as keys, not {pixel!r}."
            )
        checked[tuple(place.tolist())] = bool(inside)
    return checked


def apply_forced(
    tree: Hierarchy, kept: np.ndarray, forced: ForcedNodes, whole_objects: bool
) -> np.ndarray:
    """Keep or remove each forced node, together with its descendants.

    With ``whole_objects``, the descendants of a node that is forced in are removed instead, so that
    it becomes one object.
    """
    nodes = [tree.node_map[pixel] for pixel in forced]
    forced_to = np.zeros(kept.size, np.int8)
    forced_to[nodes] = [_IN if inside and not whole_objects else _OUT for inside in forced.values()]
    forced_to[: tree.roots] = _NOT_FORCED
    forced_to = inherited(tree.parent, forced_to != _NOT_FORCED, forced_to)
    kept = np.where(forced_to == _NOT_FORCED, kept, forced_to == _IN)
    kept[nodes] = list(forced.values())
    kept[: tree.roots] = True
    return kept
