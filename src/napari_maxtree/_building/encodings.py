"""The two encodings of a max-tree, and the linear-time way from each to the other."""

from typing import NamedTuple

import numpy as np

from .._runtime.array_types import Shape
from .._runtime.compiling import kernel
from .._runtime.job import ThreadedJob

_NO_PIXEL = np.uint32(0xFFFFFFFF)


class NodeTree(NamedTuple):
    """A tree as arrays over its nodes, with a map that gives each pixel's node.

    Node 0 is the root, and parents come before their children. Indices are uint32.
    """

    map: np.ndarray
    parent: np.ndarray
    key: np.ndarray


class PixelTree(NamedTuple):
    """The papers' ``(parent, S)`` as flat uint32 arrays, with the pixels' keys if known."""

    parent: np.ndarray
    order: np.ndarray
    key: np.ndarray | None = None


@kernel
def _number_nodes(
    parent: np.ndarray,
    order: np.ndarray,
    key: np.ndarray,
    node_map: np.ndarray,
    canonical: np.ndarray,
) -> int:
    count = 0
    for position in range(order.size):
        pixel = order[position]
        if position and key[parent[pixel]] == key[pixel]:
            node_map[pixel] = node_map[parent[pixel]]
        else:
            node_map[pixel] = count
            canonical[count] = pixel
            count += 1
    return count


def nodes_from_pixels(pixels: PixelTree, shape: Shape) -> NodeTree:
    assert pixels.key is not None
    node_map, canonical = np.empty_like(pixels.parent), np.empty_like(pixels.parent)
    count = _number_nodes(pixels.parent, pixels.order, pixels.key, node_map, canonical)
    canonical = canonical[:count]
    node_parent = node_map[pixels.parent[canonical]]
    return NodeTree(node_map.reshape(shape), node_parent, pixels.key[canonical])


@kernel
def note_first_pixels(node_map: np.ndarray, first: np.ndarray) -> None:
    for index in range(node_map.size - 1, -1, -1):
        first[node_map[np.uint32(index)]] = index


@kernel
def _list_other_pixels(
    node_map: np.ndarray, canonical: np.ndarray, start: int, parent: np.ndarray, order: np.ndarray
) -> None:
    """Point the pixels from ``start`` on at their canonical ones, and list those that are not."""
    count = 0
    for index in range(node_map.size):
        parent[index] = root = canonical[node_map[index]]
        if count < order.size:
            order[np.uint32(count)] = start + index
        count += root != start + index


@kernel
def _point_at_parents(node_parent: np.ndarray, canonical: np.ndarray, parent: np.ndarray) -> None:
    for node in range(canonical.size):
        parent[canonical[node]] = canonical[node_parent[node]]


def pixels_from_nodes(nodes: NodeTree, job: ThreadedJob) -> PixelTree:
    """A node's first pixel is canonical. Those come first in S, and the others in raster order."""
    node_map, count = nodes.map.reshape(-1), nodes.parent.size
    parent, order = np.empty(node_map.size, np.uint32), np.empty(node_map.size, np.uint32)
    canonical = np.full(count, _NO_PIXEL)
    note_first_pixels(node_map, canonical)
    if canonical.max() == _NO_PIXEL:
        raise ValueError(
            "parent and S name each node by a pixel of its own, and some nodes of this tree "
            "only join others. Use node_map and node_parent."
        )
    job = job.for_size(node_map.size // 4)
    cuts = [node_map.size * share // job.threads for share in range(job.threads + 1)]
    starts = [count + cut - np.count_nonzero(canonical < cut) for cut in cuts]

    def list_others(share: int) -> None:
        own = slice(cuts[share], cuts[share + 1])
        places = slice(starts[share], starts[share + 1])
        _list_other_pixels(node_map[own], canonical, cuts[share], parent[own], order[places])

    job.map(list_others, range(job.threads))
    _point_at_parents(nodes.parent, canonical, parent)
    order[:count] = canonical
    return PixelTree(parent, order)
