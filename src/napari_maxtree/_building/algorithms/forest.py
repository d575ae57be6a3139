"""Joining the trees of a forest along edges.

`connect` walks a branch for every edge, which is ruinous when branches have a million levels.
This visits each node once, whatever the depth.
"""

import numpy as np

from ..._runtime.job import Job
from ..encodings import Nodes
from .joining import join_strands, trace_strands, wide_keys, with_links
from .sorting import sort_keys


def join_forest(parent: np.ndarray, keys: np.ndarray, edges: np.ndarray, job: Job) -> Nodes:
    """Return the max-tree of a forest that ``edges`` connects, with the old nodes as pixels.

    Roots are their own parents, and parents come first. ``edges`` has shape (2, count).
    """
    size, wide = parent.size, np.require(keys, wide_keys(keys.dtype), ["C", "W"])
    strand, links = np.empty(size, np.uint32), np.empty((size + edges.shape[1], 2), np.uint32)
    at = np.empty(len(links), wide.dtype)
    (order, ordered), (total, forks) = job.part(0, 0.2).together(
        lambda: sort_keys(wide),
        lambda: trace_strands(
            np.require(parent, np.uint32, ["C", "W"]), wide, strand, links, at, 0
        ),
        size=size,
    )
    count = forks + edges.shape[1]
    links[forks:count, 0], links[forks:count, 1] = strand.take(edges[0]), strand.take(edges[1])
    np.minimum(wide.take(edges[0]), wide.take(edges[1]), out=at[forks:count])
    key, strands = np.empty(size + count, wide.dtype), np.empty(size + count, np.uint32)
    key[:size], strands[:size] = ordered, strand.take(order)
    forest = with_links(key, strands, [0, size], links[:count], at[:count], total)
    tree, _ = join_strands(forest, 0, job.part(0.3, 1))
    strand[order] = tree.map
    return Nodes(strand, tree.parent, tree.key.astype(keys.dtype, copy=False))
