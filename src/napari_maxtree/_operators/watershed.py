"""The topological watershed, by the linear algorithm of Couprie, Najman and Bertrand 2005.

Each pixel keeps its node of the min-tree. Those that can sink wait in a queue for the level that
they would reach, so that taking the lowest first sinks each of them once.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._attributes.topology import bases_by_area
from .._building.algorithms.neighbourhood import NONE, flat_offsets
from .._building.algorithms.sorting import rank_keys
from .._building.branches import common_ancestor
from .._building.kinds import TreeOptions, estimate_tree_size
from .._building.tree_propagation import look_up
from .._runtime.array_types import Shape
from .._runtime.compiling import helper, kernel
from .._runtime.job import Progress, interrupted
from .._runtime.limits import check_room
from .common import checked_image, components_of, job_for

_BYTES_PER_PADDED_PIXEL = 21  # a node, three links, a flag and the node's copy
_BYTES_PER_PIXEL = 16  # for the nodes' branches and the levels' queues; measured on noise
_BUILD_SHARE = 0.2  # of the progress
# Each level's queue is a doubly linked ring. `links` has a row for each pixel, and then one for the
# end of each queue. A pixel's floor is 0 unless it is queued.
_PREVIOUS, _NEXT, _FLOOR = range(3)


class _WatershedState(NamedTuple):
    """The min-tree, and the node that each pixel has sunk to so far."""

    nodes: np.ndarray  # per pixel of the padded image; `NONE` if it has no data
    offsets: np.ndarray  # of a pixel's neighbours
    parent: np.ndarray
    base: np.ndarray  # for `common_ancestor`
    depth: np.ndarray  # per node, the rank of its level from the top


@helper
def _floor_of(state: _WatershedState, pixel: int) -> int:
    """Return the node that a pixel can sink to, or its own.

    That is the highest fork among its lower neighbours' nodes, or else the lowest of those.
    """
    own = floor = state.nodes[pixel]
    forked = False
    for offset in state.offsets:
        node = state.nodes[pixel + offset]
        if node == NONE or state.depth[node] <= state.depth[own]:
            continue
        if floor == own and not forked:
            floor = node
            continue
        fork = common_ancestor(state.parent, state.base, floor, node)
        if fork != floor and fork != node:
            floor, forked = fork, True
        elif fork == floor and not forked:
            floor = node
    return floor if state.depth[floor] > state.depth[own] else own


@helper
def _requeue(state: _WatershedState, links: np.ndarray, pixel: int) -> None:
    """Move a pixel to the queue of the level that it can sink to, or out of all queues."""
    floor = _floor_of(state, pixel)
    queued = links[pixel, _FLOOR]
    sinks = floor != state.nodes[pixel]
    links[pixel, _FLOOR] = floor if sinks else 0
    if queued and sinks and state.depth[queued] == state.depth[floor]:
        return
    if queued:
        previous, following = links[pixel, _PREVIOUS], links[pixel, _NEXT]
        links[previous, _NEXT] = following
        links[following, _PREVIOUS] = previous
    if sinks:
        end = state.nodes.size + state.depth[floor]
        last = links[end, _PREVIOUS]
        links[pixel, _PREVIOUS], links[pixel, _NEXT] = last, end
        links[last, _NEXT] = pixel
        links[end, _PREVIOUS] = pixel


@kernel
def _sink_pixels(state: _WatershedState, links: np.ndarray, monitor: np.ndarray) -> None:
    pixels, done = state.nodes.size, 0
    for end in range(pixels, len(links)):
        links[end, _PREVIOUS] = links[end, _NEXT] = end
    for pixel in range(pixels):
        if interrupted(monitor, pixel):
            return
        if state.nodes[pixel] != NONE:
            _requeue(state, links, pixel)
    for end in range(len(links) - 1, pixels - 1, -1):
        while links[end, _NEXT] != end:
            done += 1
            if interrupted(monitor, pixels + done):
                return
            pixel = links[end, _NEXT]
            links[end, _NEXT] = links[pixel, _NEXT]
            links[links[pixel, _NEXT], _PREVIOUS] = end
            state.nodes[pixel] = links[pixel, _FLOOR]
            links[pixel, _FLOOR] = 0
            for offset in state.offsets:
                node = state.nodes[pixel + offset]
                if node != NONE and state.depth[node] < end - pixels:
                    _requeue(state, links, pixel + offset)


def _check_room_for(shape: Shape, dtype: np.dtype) -> None:
    padded = math.prod(side + 2 for side in shape)
    for_sinking = _BYTES_PER_PADDED_PIXEL * padded + _BYTES_PER_PIXEL * math.prod(shape)
    check_room(padded, for_sinking + estimate_tree_size(shape, dtype, TreeOptions()).bytes)


def topological_watershed(image: Any, *, progress: Progress | None = None) -> np.ndarray:
    """Flatten each basin to its minimum, and leave thin ridges as high as the passes.

    Pixels sink for as long as that joins no two basins at any level. The lowest sink first, and
    at one level they spread evenly, from a start in raster order.

    Parameters
    ----------
    image : array_like
        A relief, such as a gradient. As in `build_tree`; pixels with no data part basins.
    progress : callable, optional
        As in `build_tree`.

    Returns
    -------
    ndarray
        With the input's shape, dtype, byte order and mask.

    References
    ----------
    Couprie, Najman and Bertrand, "Quasi-linear algorithms for the topological watershed",
    Journal of Mathematical Imaging and Vision 22, 2005.

    Examples
    --------
    >>> topological_watershed([0, 2, 5, 3, 1, 4, 2])
    array([0, 0, 5, 1, 1, 4, 2])
    """
    image = checked_image(image)
    job = job_for(progress)
    _check_room_for(tuple(image.shape), image.dtype)
    components = components_of(image, "min", None, job.part(0, _BUILD_SHARE))
    tree = components.tree
    inner = (slice(1, -1),) * components.ndim
    nodes = np.pad(tree.node_map, 1, constant_values=NONE)
    if tree.excluded.outside is not None:
        nodes[inner][tree.excluded.outside] = NONE
    depth, levels = rank_keys(tree.nodes.key)
    offsets = np.array(flat_offsets(nodes.shape, 1))
    state = _WatershedState(
        nodes.reshape(-1), offsets, tree.parent, bases_by_area(components), depth
    )
    links = np.zeros((nodes.size + levels.size, 3), np.uint32)
    job.part(_BUILD_SHARE, 1).watch_one(
        lambda monitor: _sink_pixels(state, links, monitor), 2 * nodes.size
    )
    nodes[nodes == NONE] = 0
    sunk = look_up(nodes[inner], tree.level, tree.job)
    tree.excluded.restore_values(sunk, ...)
    return tree.excluded.like_input(sunk)
