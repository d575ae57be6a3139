"""Joining the trees of a forest along many edges, in one sweep from the highest level down.

`connect` walks a branch for every edge, which is ruinous when branches have a million levels.
`band_join` sorts and replays the edges, which is several times slower when they are as many as the
nodes. Here each edge is listed at its lower node, and the union-find runs on paths.
"""

import numpy as np

from ..._runtime.compiling import helper, kernel
from ..._runtime.job import ThreadedJob, interrupted
from ..._runtime.prefetching import AHEAD, prefetch
from ..encodings import NodeTree
from .canonical import fuse_levels
from .disjoint_sets import find_root, unite_roots
from .neighbourhood import NONE
from .paths import trace_paths
from .sorting import sort_keys


@helper
def _attach_link(
    first_link: np.ndarray, links: np.ndarray, link: int, node: int, path: int
) -> None:
    """Put a link at the head of a node's list. A link is a path, and the next link."""
    links[link, 0] = path
    links[link, 1] = first_link[node]
    first_link[node] = link


@kernel
def _list_links(
    fork_count: int,
    lower_ends: np.ndarray,
    upper_ends: np.ndarray,
    path: np.ndarray,
    first_link: np.ndarray,
    links: np.ndarray,
) -> None:
    """List, at each node, the other paths that join at its level. ``links`` starts as the forks."""
    for fork in range(fork_count):
        _attach_link(first_link, links, fork, links[fork, 1], links[fork, 0])
    for edge in range(lower_ends.size):
        _attach_link(first_link, links, fork_count + edge, lower_ends[edge], path[upper_ends[edge]])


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
    """Link each node to the next one down in its component. Nodes are in sorted order.

    ``latest`` holds, for each set of paths, the lowest node that it has so far.
    """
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
                own, _ = unite_roots(sets, own, other)
            link = links[link, 1]
        latest[own] = node


def join_forest(
    parent: np.ndarray, keys: np.ndarray, edges: np.ndarray, job: ThreadedJob
) -> NodeTree:
    """Return the max-tree of a forest that ``edges`` connects, with the old nodes as pixels.

    Roots are their own parents, and parents come first. ``edges`` has shape (2, count).
    """
    size = parent.size
    flipped = keys[edges[0]] > keys[edges[1]]
    lower_ends, upper_ends = np.where(flipped, edges[::-1], edges).astype(np.uint32, copy=False)
    path, first_link = np.empty(size, np.uint32), np.full(size, NONE)
    links = np.empty((size + lower_ends.size, 2), np.uint32)

    def link_paths() -> int:
        path_count, fork_count = trace_paths(parent, 0, path, links)
        _list_links(fork_count, lower_ends, upper_ends, path, first_link, links)
        return path_count

    (order, ordered), path_count = job.part(0, 0.4).together(
        lambda: sort_keys(keys, ThreadedJob(job.threads)), link_paths, size=size
    )
    path, first_link = job.part(0.4, 0.5).together(
        lambda: path.take(order), lambda: first_link.take(order), size=size
    )
    sets, latest = np.arange(path_count, dtype=np.uint32), np.full(path_count, NONE)
    below = np.empty(size, np.uint32)
    job.part(0.5, 0.9).watch_one(
        lambda monitor: _sweep(path, first_link, links, sets, latest, below, monitor), size
    )
    numbers, node_parent = path, first_link  # their memory is free for reuse
    numbers[order[0]] = 0  # the lowest is the root
    # The new nodes' keys overwrite the sorted keys that have been read.
    count = fuse_levels(order[1:], ordered[1:], below, numbers, node_parent, ordered)
    return NodeTree(numbers, node_parent[:count], ordered[:count])
