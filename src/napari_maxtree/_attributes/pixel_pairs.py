"""The pairs of neighbouring pixels, and the values that pixels have."""

import math
from typing import NamedTuple

import numpy as np

from .._building.branches import common_ancestor
from .._runtime.compiling import helper
from .components import TreeComponents
from .grey_scale import GreyScale
from .topology import bases_by_area


class NeighbourPairs(NamedTuple):
    """In each plane, an item and the one ``stride`` further on are neighbours."""

    planes: np.ndarray  # of nodes
    outside: np.ndarray  # likewise, or empty if all pixels have data
    stride: int
    parent: np.ndarray
    base: np.ndarray  # for `common_ancestor`; empty if that is always the lower number


def neighbour_pairs_of(components: TreeComponents, axis: int) -> NeighbourPairs:
    """Each edge of a mesh is a plane of two."""
    tree = components.tree

    def planes(image: np.ndarray) -> np.ndarray:
        if tree.mesh is not None:
            return np.ascontiguousarray(image[tree.mesh.edges.T])
        return image.reshape(math.prod(tree.shape[:axis]), -1)

    outside = tree.excluded.outside
    outside = np.zeros((0, 0), bool) if outside is None else planes(outside)
    stride = math.prod(tree.shape[axis + 1 :])
    base = tree.parent[:0] if tree.nested else bases_by_area(components)
    return NeighbourPairs(planes(tree.node_map), outside, stride, tree.parent, base)


@helper
def nodes_at(
    pairs: NeighbourPairs, number: int, item: int
) -> tuple[np.uint32, np.uint32, np.uint32]:
    """Return the nodes of a pair and their common ancestor; all 0 if it is on no contour."""
    other, outside = np.uint32(item + pairs.stride), pairs.outside
    first, second = pairs.planes[number, item], pairs.planes[number, other]
    if first == second or (outside.size and outside[number, item] | outside[number, other]):
        return np.uint32(0), np.uint32(0), np.uint32(0)
    if pairs.base.size:
        return first, second, np.uint32(common_ancestor(pairs.parent, pairs.base, first, second))
    return first, second, min(first, second)


class PixelValues(NamedTuple):
    """A pixel's value in a channel is ``channel[places[pixel]]``."""

    places: np.ndarray
    channels: list[np.ndarray]
    scale: GreyScale


def pixel_values_of(components: TreeComponents) -> PixelValues:
    tree = components.tree
    if tree.colours is None:
        return PixelValues(tree.node_map, [tree.level], components.grey_scale)
    pixels = tree.colours.pixels.reshape(tree.size, -1)
    index = np.arange(tree.size, dtype=np.uint32).reshape(tree.shape)
    return PixelValues(index, list(pixels.T), GreyScale.of(pixels))


def signs_of_infinities(values: np.ndarray) -> np.ndarray:
    """Return terms in which the infinities are ±1, beside which all else is nothing."""
    return np.where(np.isinf(values), np.sign(values), 0).astype(float)[:, None]
