"""One tree from the trees of shapes of several channels (Carlinet and Géraud 2015).

A shape holds just the faces whose pixels are all in it. So the trees of the pixels tell which
shape holds which, and a face's node is the common ancestor of its pixels' nodes.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._runtime.compiling import kernel
from ..._runtime.job import ThreadedJob
from ..algorithms import max_tree_of
from ..algorithms.sorting import sort_keys
from ..branches import branch_bases, common_ancestor, main_children
from ..encodings import NodeTree
from ..pruning import areas_of, without_redundant_nodes
from .filling import with_holes_filled
from .immersion import subdivided


class _ChannelTree(NamedTuple):
    """One channel's tree of shapes, with what finds common ancestors quickly."""

    map: np.ndarray
    parent: np.ndarray
    base: np.ndarray  # of each node's branch
    area: np.ndarray

    @classmethod
    def of(cls, nodes: NodeTree) -> "_ChannelTree":
        area = areas_of(nodes)
        base = branch_bases(nodes.parent, main_children(nodes.parent, area, area))
        return cls(nodes.map, nodes.parent, base, area)


@kernel
def _find_enclosing_shapes(own: _ChannelTree, other: _ChannelTree, found: np.ndarray) -> None:
    """Find the other channel's smallest shape that strictly contains each of ours."""
    node_map, parent, _, area = own
    other_map, other_parent, base, other_area = other
    for pixel in range(node_map.size):
        found[node_map[pixel]] = other_map[pixel]
    for pixel in range(node_map.size):
        node = node_map[pixel]
        found[node] = common_ancestor(other_parent, base, found[node], other_map[pixel])
    for node in range(parent.size - 1, 0, -1):
        below = parent[node]
        found[below] = common_ancestor(other_parent, base, found[below], found[node])
        if other_area[found[node]] == area[node]:
            found[node] = other_parent[found[node]]


@kernel
def _measure_longest_chains(order: np.ndarray, enclosing: np.ndarray, depth: np.ndarray) -> None:
    for shape in order:
        for channel in range(len(enclosing)):
            depth[shape] = max(depth[shape], depth[enclosing[channel, shape]] + 1)


def _shape_depths(channels: list[_ChannelTree], job: ThreadedJob) -> list[np.ndarray]:
    """Return the length of the longest chain of shapes around each shape of each channel."""
    starts = np.cumsum([0, *(channel.parent.size for channel in channels)]).tolist()
    flat = [channel._replace(map=channel.map.reshape(-1)) for channel in channels]
    enclosing = np.empty((len(flat), starts[-1]), np.uint32)

    def enclose(pair: tuple[int, ...]) -> None:
        own, other = pair
        found = enclosing[other, starts[own] : starts[own + 1]]
        if own == other:
            found[:] = flat[own].parent
        else:
            _find_enclosing_shapes(flat[own], flat[other], found)
        found += starts[other]

    job.map(enclose, list(np.ndindex(len(flat), len(flat))))
    area = np.concatenate([channel.area for channel in flat])
    order = sort_keys(~area, job)[0]
    depth = np.zeros(area.size, np.uint32)
    _measure_longest_chains(order[len(flat) :], enclosing, depth)  # the roots come first
    return np.split(depth, starts[1:-1])


@kernel
def _find_common_ancestors(
    parent: np.ndarray, base: np.ndarray, first: np.ndarray, second: np.ndarray, out: np.ndarray
) -> None:
    for at in range(out.size):
        out[at] = common_ancestor(parent, base, first[at], second[at])


def _common_ancestors(
    channel: _ChannelTree, first: np.ndarray, second: np.ndarray, out: np.ndarray
) -> None:
    found = np.empty(out.size, np.uint32)
    _find_common_ancestors(channel.parent, channel.base, first.ravel(), second.ravel(), found)
    out[...] = found.reshape(out.shape)


def depth_of_faces(trees: list[NodeTree], job: ThreadedJob) -> np.ndarray:
    """Return the greatest depth of a shape that covers each cell of the bordered grid."""
    channels = job.part(0, 0.1).map(_ChannelTree.of, trees)
    depths = _shape_depths(channels, job.part(0.1, 0.6))

    def depth_in_channel(at: int) -> np.ndarray:
        nodes = subdivided(np.pad(channels[at].map, 1), partial(_common_ancestors, channels[at]))
        return depths[at].take(nodes)

    deepest = np.zeros((), np.uint32)
    for start in range(0, len(channels), job.threads):  # few at once, as they are large
        batch = range(start, min(start + job.threads, len(channels)))
        for depth in job.part(0.6, 1).map(depth_in_channel, batch):
            deepest = np.maximum(deepest, depth, out=depth)
    return deepest


def fuse_shapes(trees: list[NodeTree], algorithm: str, job: ThreadedJob) -> tuple[NodeTree, str]:
    """Return the max-tree of the faces' depths with its holes filled, and how it was built."""
    depth = depth_of_faces(trees, job.part(0, 0.5))
    upper, method = max_tree_of(depth, algorithm, job.part(0.5, 0.7))
    lower, _ = max_tree_of(np.invert(depth, out=depth), algorithm, job.part(0.7, 0.9))
    pixels = (slice(2, -2, 2),) * depth.ndim
    return without_redundant_nodes(with_holes_filled(upper, lower, pixels)), method
