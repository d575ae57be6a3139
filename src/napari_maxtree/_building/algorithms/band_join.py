"""Joining trees, in bands of grey levels that threads sweep at once.

The trees come cut into strands, paths that go down from a leaf, and links say at which level two
strands meet. Links are few. So a thread finds what is connected above its band by replaying them,
and then takes the band's nodes from the highest down, as many at a time as sort in the cache.
"""

import itertools
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.compiling import helper, kernel
from ..._runtime.job import ThreadedJob, add_progress
from ..encodings import NodeTree
from ..keys import wide_keys as wide_keys
from .disjoint_sets import find_root, unite
from .neighbourhood import NONE
from .sorting import sort_keys

_NODES_PER_STEP, _FEWEST_NODES_PER_BAND = 1 << 15, 1 << 14
_BANDS_PER_THREAD, _SAMPLES_PER_STEP, _NODES_PER_RUN = 3, 16, 32


class TreePaths(NamedTuple):
    """Runs of nodes, each by rising key. The last run is the links."""

    key: np.ndarray  # of 32 or 64 bits
    path: np.ndarray  # of each node; a link's is `total` more than its number
    starts: np.ndarray  # of the runs, and the end of the last
    links: np.ndarray  # (links, 2) strands
    path_count: int  # of strands


class _BandSweep(NamedTuple):
    """A band's nodes count down. Before them, each strand has one for all that is above."""

    sets: np.ndarray  # of strands
    latest: np.ndarray  # per set, one of the nodes that wait for a parent
    parent: np.ndarray  # those that wait form a ring
    key: np.ndarray


@kernel
def _replay_links(links: np.ndarray, sets: np.ndarray) -> None:
    for link in links:
        unite(sets, link[0], link[1])


@kernel
def _find_cuts(key: np.ndarray, starts: np.ndarray, bounds: np.ndarray, cuts: np.ndarray) -> None:
    """Each bound is sought from the last one's place, in steps that double."""
    for run in range(starts.size - 1):
        low, end = starts[run], starts[run + 1]
        for bound in range(bounds.size):
            step = 1
            while low + step <= end and key[low + step - 1] < bounds[bound]:
                low, step = low + step, 2 * step
            while step := step >> 1:
                if low + step <= end and key[low + step - 1] < bounds[bound]:
                    low += step
            cuts[bound, run] = low


@kernel
def _gather_runs(key: Any, path: Any, firsts: Any, ends: Any, keys: np.ndarray, paths: Any) -> None:
    count = np.uint32(0)
    for run in range(firsts.size):
        for index in range(firsts[run], ends[run]):
            keys[count], paths[count] = key[np.uint32(index)], path[np.uint32(index)]
            count = np.uint32(count + 1)


@kernel
def _scatter_runs(numbers: np.ndarray, firsts: Any, ends: Any, path: np.ndarray) -> None:
    count = np.uint32(0)
    for run in range(firsts.size):
        for index in range(firsts[run], ends[run]):
            path[np.uint32(index)] = numbers[count]
            count = np.uint32(count + 1)


@helper
def _apply_link(state: _BandSweep, one: Any, other: Any) -> None:
    one, other = unite(state.sets, one, other)
    first, second = state.latest[one], state.latest[other]  # the same, if they were joined
    state.parent[first], state.parent[second] = state.parent[second], state.parent[first]


@kernel
def _sweep(order: Any, keys: Any, paths: Any, links: Any, state: _BandSweep, count: int) -> int:
    """Replace each strand by its new node. At each level, the links come first."""
    sets, latest, parent, key = state
    for index in range(order.size - 1, -1, -1):
        item, level = order[np.uint32(index)], keys[np.uint32(index)]
        path = paths[item]
        if path >= sets.size:
            _apply_link(state, links[path - sets.size, 0], links[path - sets.size, 1])
            continue
        own = find_root(sets, path)
        node = waiting = latest[own]
        if key[node] != level or node < sets.size:
            node = latest[own] = parent[count] = np.uint32(count)
            key[node], count, last = level, count + 1, waiting
            while True:
                following, parent[waiting] = parent[waiting], node
                if (waiting := following) == last:
                    break
        paths[item] = node
    return count


@kernel
def _copy_band_into_tree(
    state: _BandSweep, count: int, top: int, cuts: Any, path: Any, tree: NodeTree
) -> None:
    for node in range(state.sets.size, count):
        tree.parent[top - node], tree.key[top - node] = top - state.parent[node], state.key[node]
    for run in range(cuts.shape[1] - 1):
        for index in range(cuts[0, run], cuts[-1, run]):
            path[np.uint32(index)] = top - path[np.uint32(index)]


@kernel
def _connect_to_bands_above(
    state: _BandSweep, top: int, waiting: np.ndarray, parent: np.ndarray
) -> None:
    """Give the nodes that wait from above their parents, and note those that wait now."""
    for path in range(waiting.size):
        if waiting[path] != NONE and state.parent[path] >= waiting.size:
            parent[waiting[path]], waiting[path] = top - state.parent[path], NONE
        if state.sets[path] == path and state.latest[path] >= waiting.size:
            waiting[path] = top - state.latest[path]


def _cut_into_steps(forest: TreePaths, steps: int) -> np.ndarray:
    """Return where each step starts in each run, and the ends. A level is never cut."""
    stride = max(1, forest.key.size // (steps * _SAMPLES_PER_STEP))
    # Uneven strides, or runs of one length would all give the same few places.
    places = np.arange(0, forest.key.size, stride)
    sample = np.sort(
        forest.key.take(places + (places * 0.618034 % stride).astype(int), mode="clip")
    )
    bounds = np.unique(sample[np.arange(1, steps) * sample.size // steps])
    cuts = np.empty((bounds.size + 2, forest.starts.size - 1), np.int64)
    cuts[0], cuts[-1] = forest.starts[:-1], forest.starts[1:]
    _find_cuts(forest.key, forest.starts, bounds, cuts[1:-1])
    return cuts


def _sweep_band(forest: TreePaths, cuts: np.ndarray, monitor: np.ndarray) -> tuple[Any, int]:
    sets, count = np.arange(forest.path_count, dtype=np.uint32), forest.path_count
    room = count + int((cuts[-1] - cuts[0])[:-1].sum())
    state = _BandSweep(
        sets, sets.copy(), np.empty(room, np.uint32), np.empty(room, forest.key.dtype)
    )
    state.parent[:count] = sets
    _replay_links(forest.links[cuts[-1, -1] - forest.starts[-2] :], sets)
    for ends, firsts in itertools.pairwise(cuts[::-1]):
        size = int((ends - firsts).sum())
        if not add_progress(monitor, size):
            break
        keys, paths = np.empty(size, forest.key.dtype), np.empty(size, np.uint32)
        _gather_runs(forest.key, forest.path, firsts, ends, keys, paths)
        count = _sweep(*sort_keys(keys), paths, forest.links, state, count)
        _scatter_runs(paths, firsts, ends, forest.path)
    return state, count


def _count_bands(forest: TreePaths, threads: int) -> int:
    """Each replays the links, which pays only if those are few beside the nodes."""
    worth = int(forest.starts[-2]) // max(
        _FEWEST_NODES_PER_BAND, len(forest.links) + forest.path_count
    )
    return max(1, min(worth, _BANDS_PER_THREAD * threads)) if threads > 1 else 1


def join_paths(forest: TreePaths, spare_nodes: int, job: ThreadedJob) -> tuple[NodeTree, int]:
    """Return the tree with room for ``spare_nodes`` nodes, and how many it has. The runs are its map."""
    nodes, runs = int(forest.starts[-2]), forest.starts.size - 1
    bands = _count_bands(forest, job.threads)
    steps = max(bands, forest.key.size // max(_NODES_PER_STEP, _NODES_PER_RUN * runs))
    cuts = _cut_into_steps(forest, steps)
    ends = np.unique(np.arange(bands + 1) * (len(cuts) - 1) // bands).tolist()
    parts = [cuts[first : last + 1] for first, last in itertools.pairwise(ends)]
    swept = job.part(0, 0.9).watch(partial(_sweep_band, forest), parts, forest.key.size)

    firsts = np.cumsum([0, *(count - forest.path_count for _, count in swept)]).tolist()
    size, tops = firsts[-1] + spare_nodes, [end - 1 + forest.path_count for end in firsts[1:]]
    tree = NodeTree(
        forest.path[:nodes], np.empty(size, np.uint32), np.empty(size, forest.key.dtype)
    )
    job.part(0.9, 1).map(
        lambda at: _copy_band_into_tree(*swept[at], tops[at], parts[at], forest.path, tree),
        range(len(parts)),
    )
    waiting = np.full(forest.path_count, NONE)
    for (state, _), top in zip(swept[::-1], tops[::-1], strict=True):
        _connect_to_bands_above(state, top, waiting, tree.parent)
    return tree, firsts[-1]
