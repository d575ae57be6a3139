"""Running a published algorithm: as it is, or on slabs that are then merged.

After Wilkinson et al. 2008, as in section III-C of Carlinet and Géraud 2014.
"""

import itertools
from collections.abc import Callable

import numpy as np

from ..._runtime.job import ThreadedJob
from ..encodings import PixelTree
from .canonical import canonical_order
from .connect import BlockTreeMerger
from .sorting import rank_keys

# It takes the levels, the connectivity and a monitor.
SequentialAlgorithm = Callable[[np.ndarray, int, np.ndarray], PixelTree]


def _levels_of(keys: np.ndarray) -> np.ndarray:
    """Return uint32 values in the keys' order, so that each kernel compiles only once."""
    levels = keys - keys.min()
    if levels.max() > np.iinfo(np.uint32).max:
        return rank_keys(levels)[0]
    return np.ascontiguousarray(levels, np.uint32)


def _on_slabs(
    sequential: SequentialAlgorithm,
    levels: np.ndarray,
    connectivity: int,
    slabs: int,
    job: ThreadedJob,
) -> PixelTree:
    rows, size = len(levels), levels.size
    bounds = [slab * rows // slabs for slab in range(slabs + 1)]
    parent = np.empty(size, np.uint32)

    def build_slab(span: tuple[int, int], monitor: np.ndarray) -> None:
        start, stop = (row * (size // rows) for row in span)
        tree = sequential(levels[slice(*span)], connectivity, monitor)
        np.add(tree.parent, start, out=parent[start:stop])

    job.part(0, 0.75).watch(build_slab, list(itertools.pairwise(bounds)), size)
    merger = BlockTreeMerger(levels, connectivity, parent)
    block = 1  # the slabs in each block that is merged so far
    while block < slabs:
        cuts = [range(row, row + 1) for row in bounds[block : slabs : 2 * block]]
        job.part(0.75, 0.8).watch(lambda cut, monitor: merger.merge(0, cut, monitor), cuts, size)
        block *= 2
    order = job.part(0.8, 1).watch_one(
        lambda monitor: canonical_order(levels.reshape(-1), parent, monitor), size
    )
    return PixelTree(parent, order)


def build(
    sequential: SequentialAlgorithm, keys: np.ndarray, connectivity: int, job: ThreadedJob
) -> tuple[PixelTree, str]:
    levels = _levels_of(keys)
    slabs = min(job.threads, len(keys))
    if slabs == 1:
        tree = job.watch_one(lambda monitor: sequential(levels, connectivity, monitor), keys.size)
    else:
        tree = _on_slabs(sequential, levels, connectivity, slabs, job)
    method = "one thread" if slabs == 1 else f"{slabs} slabs, merged"
    return tree._replace(key=keys.flatten()), method
