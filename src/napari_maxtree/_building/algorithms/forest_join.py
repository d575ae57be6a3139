"""Joining the trees of a forest along many edges, in one sweep from the highest level down.

`connect` walks a branch for every edge, which is ruinous when branches have a million levels.
`joining` sorts and replays the edges, which is several times slower when they are as many as the
nodes. Here each edge hangs from its lower node, and the union-find runs on strands.
"""

from typing import Any

import numpy as np

from ..._runtime.compiling import helper, kernel
from ..._runtime.job import ThreadedJob, interrupted
from ..._runtime.prefetching import AHEAD, prefetch
from ..encodings import NodeTree
from .disjoint_sets import find_root
from .neighbourhood import NONE
from .sorting import sort_keys


@helper
def _attach_link(
    first_link: np.ndarray, links: np.ndarray, link: int, node: Any, path: Any
) -> None:
    links[link, 0] = path
    links[link, 1] = first_link[node]
    first_link[node] = link


@kernel
def _trace_paths(
    parent: np.ndarray,
    lower_ends: np.ndarray,
    upper_ends: np.ndarray,
    path: np.ndarray,
    first_link: np.ndarray,
    links: np.ndarray,
) -> int:
    """Give each node a strand, and a list of the other strands that join at its level."""
    paths = link = 0
    for index in range(parent.size - 1, -1, -1):
        node = np.uint32(index)
        if path[node] == NONE:
            path[node] = paths
            paths += 1
        below = parent[node]
        if path[below] == NONE:
            path[below] = path[node]
        elif below != node:
            _attach_link(first_link, links, link, below, path[node])
            link += 1
    for edge in range(lower_ends.size):
        _attach_link(first_link, links, link + edge, lower_ends[edge], path[upper_ends[edge]])
    return paths


@kernel
def _sweep(
    path: np.ndarray,
    first_link: np.ndarray,
    links: np.ndarray,
    sets: np.ndarray,
    latest: np.ndarray,
    below: np.ndarray,
    monitor: np.ndarray,
) -> None:
    """Link each node to the next one down in its component. Nodes are in sorted order."""
    for done in range(path.size):
        if interrupted(monitor, done):
            return
        node = np.uint32(path.size - 1 - done)
        if node >= 2 * AHEAD:
            prefetch(links, first_link[node - 2 * AHEAD])
            prefetch(sets, path[node - AHEAD])
            prefetch(latest, path[node - AHEAD])
        own = find_root(sets, path[node])
        if latest[own] != NONE:
            below[latest[own]] = node
        link = first_link[node]
        while link != NONE:
            other = find_root(sets, links[link, 0])
            if other != own:
                if latest[other] != NONE:
                    below[latest[other]] = node
                own, other = min(own, other), max(own, other)
                sets[other] = own
            link = links[link, 1]
        latest[own] = node


@kernel
def _fuse_levels(
    order: np.ndarray,
    keys: np.ndarray,
    below: np.ndarray,
    numbers: np.ndarray,
    node_parent: np.ndarray,
) -> int:
    """Number the nodes, one number for linked nodes of one key. Compacts ``keys`` in place."""
    count = 1
    below[0] = node_parent[0] = numbers[order[0]] = 0
    for position in range(1, order.size):
        number = below[below[position]]  # earlier entries already hold their numbers
        if keys[position] != keys[number]:
            node_parent[count] = number
            keys[count] = keys[position]
            number = np.uint32(count)
            count += 1
        below[position] = numbers[order[position]] = number
    return count


def join_forest(
    parent: np.ndarray, keys: np.ndarray, edges: np.ndarray, job: ThreadedJob
) -> NodeTree:
    """Return the max-tree of a forest that ``edges`` connects, with the old nodes as pixels.

    Roots are their own parents, and parents come first. ``edges`` has shape (2, count).
    """
    size = parent.size
    flipped = keys[edges[0]] > keys[edges[1]]
    lower_ends, upper_ends = np.where(flipped, edges[::-1], edges).astype(np.uint32, copy=False)
    path, first_link = np.full(size, NONE), np.full(size, NONE)
    links = np.empty((size + lower_ends.size, 2), np.uint32)

    (order, ordered), paths = job.part(0, 0.4).together(
        lambda: sort_keys(keys, ThreadedJob(job.threads)),
        lambda: _trace_paths(parent, lower_ends, upper_ends, path, first_link, links),
        size=size,
    )
    path, first_link = job.part(0.4, 0.5).together(
        lambda: path.take(order), lambda: first_link.take(order), size=size
    )
    sets, latest = np.arange(paths, dtype=np.uint32), np.full(paths, NONE)
    below = np.empty(size, np.uint32)
    job.part(0.5, 0.9).watch_one(
        lambda monitor: _sweep(path, first_link, links, sets, latest, below, monitor), size
    )
    numbers, node_parent = path, first_link  # their memory is free for reuse
    count = _fuse_levels(order, ordered, below, numbers, node_parent)
    return NodeTree(numbers, node_parent[:count], ordered[:count])
