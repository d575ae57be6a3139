"""Joining trees, in bands of grey levels that threads sweep at once.

The trees come cut into paths that go down from a leaf, and links say at which level two paths
meet. Links are few. So a thread finds what is connected above its band by replaying them. It then
takes the band's nodes from the highest down, in steps of as many as sort in the cache.
"""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._runtime.compiling import helper, kernel
from ..._runtime.job import ThreadedJob, add_progress
from ..encodings import NodeTree
from .disjoint_sets import find_root, unite
from .neighbourhood import NONE
from .sorting import sort_keys

_NODES_PER_STEP = 1 << 15
_NODES_PER_RUN = 32  # in a step, at least and on average: each step visits every run
_SAMPLES_PER_STEP = 16
_FEWEST_NODES_PER_BAND = 1 << 14
_BANDS_PER_THREAD = 3
_GOLDEN_FRACTION = 0.618034


class TreePaths(NamedTuple):
    """The trees to join, each as a run of nodes by rising key. One more run holds the links."""

    key: np.ndarray  # of 32 or 64 bits
    path: np.ndarray  # of each node; for a link, its number plus `path_count`
    starts: np.ndarray  # of the runs, and the end of the last
    links: np.ndarray  # (links, 2) paths
    path_count: int

    @property
    def node_count(self) -> int:
        return int(self.starts[-2])


class _BandSweep(NamedTuple):
    """The state of the sweep of one band, whose new nodes are numbered from the highest down.

    Before them comes one node for each path, which stands for all that is above the band.
    """

    sets: np.ndarray  # of paths
    latest: np.ndarray  # per set, one of the nodes that wait for a parent
    parent: np.ndarray  # the nodes of a set that wait for theirs form a ring in it
    key: np.ndarray


@kernel
def _replay_links(links: np.ndarray, sets: np.ndarray) -> None:
    for link in links:
        unite(sets, link[0], link[1])


@kernel
def _find_cuts(key: np.ndarray, starts: np.ndarray, bounds: np.ndarray, cuts: np.ndarray) -> None:
    """Find each bound in each run, by a galloping search from the place of the bound before."""
    for run in range(starts.size - 1):
        low, end = starts[run], starts[run + 1]
        for bound in range(bounds.size):
            step = 1
            while low + step <= end and key[low + step - 1] < bounds[bound]:
                low += step
                step *= 2
            while step > 1:
                step >>= 1
                if low + step <= end and key[low + step - 1] < bounds[bound]:
                    low += step
            cuts[bound, run] = low


@kernel
def _gather_runs(
    key: np.ndarray,
    path: np.ndarray,
    firsts: np.ndarray,
    ends: np.ndarray,
    keys: np.ndarray,
    paths: np.ndarray,
) -> None:
    count = np.uint32(0)
    for run in range(firsts.size):
        for index in range(firsts[run], ends[run]):
            keys[count], paths[count] = key[np.uint32(index)], path[np.uint32(index)]
            count = np.uint32(count + 1)


@kernel
def _scatter_runs(
    numbers: np.ndarray, firsts: np.ndarray, ends: np.ndarray, path: np.ndarray
) -> None:
    count = np.uint32(0)
    for run in range(firsts.size):
        for index in range(firsts[run], ends[run]):
            path[np.uint32(index)] = numbers[count]
            count = np.uint32(count + 1)


@helper
def _apply_link(state: _BandSweep, one: int, other: int) -> None:
    """Unite the sets of two paths, and splice their rings of waiting nodes into one."""
    one, other = unite(state.sets, one, other)
    first, second = state.latest[one], state.latest[other]  # the same, if they were joined
    state.parent[first], state.parent[second] = state.parent[second], state.parent[first]


@kernel
def _sweep(
    order: np.ndarray,
    keys: np.ndarray,
    paths: np.ndarray,
    links: np.ndarray,
    state: _BandSweep,
    count: int,
) -> int:
    """Replace each of ``paths`` by its new node, and return the new count of nodes.

    At each level the links come first, because they are the last run and the sort is stable.
    """
    sets, latest, parent, key = state
    path_count = sets.size
    for index in range(order.size - 1, -1, -1):
        item, level = order[np.uint32(index)], keys[np.uint32(index)]
        path = paths[item]
        if path >= path_count:
            _apply_link(state, links[path - path_count, 0], links[path - path_count, 1])
            continue
        own = find_root(sets, path)
        node = waiting = latest[own]
        if key[node] != level or node < path_count:  # the set has no node at this level yet
            node = latest[own] = parent[count] = np.uint32(count)
            key[node] = level
            count += 1
            ring_start = waiting
            while True:
                following = parent[waiting]
                parent[waiting] = node
                waiting = following
                if waiting == ring_start:
                    break
        paths[item] = node
    return count


@kernel
def _copy_band_into_tree(
    state: _BandSweep, count: int, top: int, cuts: np.ndarray, path: np.ndarray, tree: NodeTree
) -> None:
    """The band's node ``n`` becomes the tree's node ``top - n``, so that parents come first."""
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
    """Return where each step starts in each run, and the runs' ends. A level is never cut."""
    stride = max(1, forest.key.size // (steps * _SAMPLES_PER_STEP))
    places = np.arange(0, forest.key.size, stride)
    # With even strides, runs of one length would all give the same few places.
    jitter = (places * _GOLDEN_FRACTION % stride).astype(int)
    sample = np.sort(forest.key.take(places + jitter, mode="clip"))
    bounds = np.unique(sample[np.arange(1, steps) * sample.size // steps])
    cuts = np.empty((bounds.size + 2, forest.starts.size - 1), np.int64)
    cuts[0], cuts[-1] = forest.starts[:-1], forest.starts[1:]
    _find_cuts(forest.key, forest.starts, bounds, cuts[1:-1])
    return cuts


def _sweep_band(forest: TreePaths, cuts: np.ndarray, monitor: np.ndarray) -> tuple[_BandSweep, int]:
    """Return the band's nodes and their count, which includes the one for each path."""
    count = forest.path_count
    sets = np.arange(count, dtype=np.uint32)
    run_sizes = cuts[-1] - cuts[0]
    room = count + int(run_sizes[:-1].sum())
    state = _BandSweep(
        sets, sets.copy(), np.empty(room, np.uint32), np.empty(room, forest.key.dtype)
    )
    state.parent[:count] = sets
    first_link_above = cuts[-1, -1] - forest.node_count
    _replay_links(forest.links[first_link_above:], sets)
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
    """Each band replays the links, which pays only if those are few beside its nodes."""
    if threads == 1:
        return 1
    nodes_per_band = max(_FEWEST_NODES_PER_BAND, len(forest.links) + forest.path_count)
    return max(1, min(forest.node_count // nodes_per_band, _BANDS_PER_THREAD * threads))


def _cut_into_bands(forest: TreePaths, threads: int) -> list[np.ndarray]:
    """Return, for each band from the lowest up, the cuts between its steps."""
    bands = _count_bands(forest, threads)
    runs = forest.starts.size - 1
    nodes_per_step = max(_NODES_PER_STEP, _NODES_PER_RUN * runs)
    cuts = _cut_into_steps(forest, max(bands, forest.key.size // nodes_per_step))
    ends = np.unique(np.arange(bands + 1) * (len(cuts) - 1) // bands).tolist()
    return [cuts[first : last + 1] for first, last in itertools.pairwise(ends)]


def join_paths(forest: TreePaths, spare_nodes: int, job: ThreadedJob) -> tuple[NodeTree, int]:
    """Return the joined tree, with room for ``spare_nodes`` more, and how many nodes it has.

    Its map gives the new node of each old one, and overwrites ``forest.path``.
    """
    bands = _cut_into_bands(forest, job.threads)
    swept = job.part(0, 0.9).watch(partial(_sweep_band, forest), bands, forest.key.size)

    band_ends = np.cumsum([count - forest.path_count for _, count in swept]).tolist()
    tops = [end - 1 + forest.path_count for end in band_ends]
    size = band_ends[-1] + spare_nodes
    node_map = forest.path[: forest.node_count]
    tree = NodeTree(node_map, np.empty(size, np.uint32), np.empty(size, forest.key.dtype))
    job.part(0.9, 1).map(
        lambda at: _copy_band_into_tree(*swept[at], tops[at], bands[at], forest.path, tree),
        range(len(bands)),
    )
    waiting = np.full(forest.path_count, NONE)
    for (state, _), top in zip(swept[::-1], tops[::-1], strict=True):
        _connect_to_bands_above(state, top, waiting, tree.parent)
    return tree, band_ends[-1]
