"""Saliency: at each face, the largest value among the nodes whose contour holds it.

Those nodes are the two paths from the face's nodes to their common ancestor. Each node links to its
nearest ancestor of a larger value, so a path's largest is the last of that chain inside it.
"""

import functools
import math

import numpy as np

from .._attributes.components import TreeComponents
from .._attributes.pixel_pairs import NeighbourPairs, neighbour_pairs_of, nodes_at
from .._building.branches import link_jump
from .._building.shapes.immersion import subdivided
from .._runtime.compiling import helper, kernel
from .._runtime.limits import check_room

_NEXT, _JUMP = 0, 1  # a node's links: its nearest larger ancestor, and one further along that chain
_BYTES_PER_CELL = 16


@kernel
def _link_to_larger_ancestors(
    parent: np.ndarray, values: np.ndarray, links: np.ndarray, depth: np.ndarray
) -> None:
    """The search for a node's link takes its ancestors' jumps, so both are made in one pass."""
    for node in range(1, parent.size):
        larger = parent[node]
        while larger and values[larger] <= values[node]:
            far = links[larger, _JUMP]
            larger = far if far and values[far] <= values[node] else links[larger, _NEXT]
        links[node, _NEXT] = larger
        link_jump(node, larger, depth, links[:, _JUMP])


@helper
def _largest_on_path(values: np.ndarray, links: np.ndarray, node: int, ancestor: int) -> float:
    if node == ancestor:
        return 0.0
    while links[node, _NEXT] > ancestor:
        node = links[node, _JUMP] if links[node, _JUMP] > ancestor else links[node, _NEXT]
    return values[node]


@kernel
def _write_saliency(
    pairs: NeighbourPairs, values: np.ndarray, links: np.ndarray, on_faces: bool, found: np.ndarray
) -> None:
    """Write each face's value at its first pixel, or each side's at the pixel on that side."""
    for number in range(len(found)):
        for item in range(found.shape[1] - pairs.stride):
            first, second, ancestor = nodes_at(pairs, number, item)
            near = _largest_on_path(values, links, first, ancestor)
            far = _largest_on_path(values, links, second, ancestor)
            if on_faces:
                found[number, item] = max(near, far)
            else:
                found[number, item] = max(found[number, item], near)
                found[number, item + pairs.stride] = far


def _saliency_along_axes(
    components: TreeComponents, values: np.ndarray, on_faces: bool
) -> list[np.ndarray]:
    parent = components.tree.parent
    links = np.zeros((parent.size, 2), np.uint32)
    _link_to_larger_ancestors(parent, values, links, np.zeros(parent.size, np.int32))

    def along(axis: int) -> np.ndarray:
        pairs = neighbour_pairs_of(components, axis)
        found = np.zeros(pairs.planes.shape)
        _write_saliency(pairs, values, links, on_faces, found)
        return found

    return components.job.map(along, range(components.ndim))


def saliency_of_faces(components: TreeComponents, values: np.ndarray) -> np.ndarray:
    """Return 2n − 1 cells along each axis. Where faces meet, a cell has the largest of them."""
    if not components.on_grid:
        raise ValueError("A saliency map needs a grid of pixels, and a graph has none.")
    shape = components.tree.shape
    check_room(0, _BYTES_PER_CELL * math.prod(2 * side - 1 for side in shape), "Crop the image.")
    cells = np.zeros([2 * side - 1 for side in shape])
    for axis, found in enumerate(_saliency_along_axes(components, values, on_faces=True)):
        before = (slice(None),) * axis
        faces = subdivided(found.reshape(shape)[(*before, slice(-1))], np.maximum, skip_axis=axis)
        between = cells[(*before, slice(1, None, 2))]
        np.maximum(between, faces, out=between)
    return cells


def saliency_of_pixels(components: TreeComponents, values: np.ndarray) -> np.ndarray:
    """Return, for each pixel, the largest value of the contours that it lies just inside."""
    tree = components.tree
    found = _saliency_along_axes(components, values, on_faces=False)
    if tree.mesh is None:
        return functools.reduce(np.maximum, (each.reshape(tree.shape) for each in found))
    vertices = np.zeros(tree.shape)
    np.maximum.at(vertices, tree.mesh.edges.T, found[0])
    return vertices
