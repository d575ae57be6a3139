"""Nodes that the user keeps or removes, whatever the criteria say."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._building.hierarchy import Hierarchy
from .._building.tree_propagation import inherited

ForcedNodes = Mapping[tuple[int, ...], bool]  # from a pixel, to the fate of the node that owns it


def check_forced(forced: Any, shape: tuple[int, ...]) -> ForcedNodes:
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
    """A forced node takes all inside it along. An object is forced in without its parts."""
    nodes = [tree.node_map[pixel] for pixel in forced]
    forced_to = np.zeros(kept.size, np.int8)
    forced_to[nodes] = [1 if inside and not whole_objects else -1 for inside in forced.values()]
    forced_to[: tree.roots] = 0
    forced_to = inherited(tree.parent, forced_to != 0, forced_to)
    kept = np.where(forced_to == 0, kept, forced_to > 0)
    kept[nodes] = list(forced.values())
    kept[: tree.roots] = True
    return kept
