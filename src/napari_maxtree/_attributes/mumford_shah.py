"""Merging regions to lower the Mumford–Shah energy (Xu, Géraud, Najman 2013)."""

import math
from typing import NamedTuple

import numpy as np

from .._building.algorithms.disjoint_sets import find_root
from .._building.algorithms.sorting import rank_keys, sort_keys
from .._building.keys import order_keys
from .._runtime.compiling import helper, kernel
from .._runtime.job import ThreadedJob, interrupted
from .._runtime.prefetching import AHEAD, prefetch
from .components import TreeComponents
from .contour import contour_gradient, contour_length
from .coordinates import COUNT, FIRST_PIXEL
from .region_means import own_regions


class _MergeState(NamedTuple):
    """The region of each node, while regions merge."""

    parent: np.ndarray
    length: np.ndarray  # of the contour, over the size of a pixel
    regions: np.ndarray  # a row each: the count, each channel's sum, and its two infinities if any
    channels: int
    exponent: int  # that undoes the scale of the sums
    sets: np.ndarray  # a merged node points towards its region


@helper
def _merge_cost(state: _MergeState, node: int, other: int) -> float:
    """Return by how much merging two regions raises the sum of squared deviations."""
    own, its = state.regions[node], state.regions[other]
    if own[0] == 0 or its[0] == 0:
        return 0.0
    for column in range(1 + state.channels, own.size):
        if (own[column] > 0) != (its[column] > 0):
            return np.inf
    squares = 0.0
    for column in range(1, 1 + state.channels):
        gap = own[column] * its[0] - its[column] * own[0]  # exact for integers, unlike the means
        squares += (math.ldexp(gap, state.exponent) if state.exponent else gap) ** 2
    return squares / (own[0] * its[0] * (own[0] + its[0]))


@helper
def _merge(state: _MergeState, node: int, other: int) -> None:
    state.sets[node] = other
    for column in range(state.regions.shape[1]):
        state.regions[other, column] += state.regions[node, column]


@helper
def _prefetch_next_nodes(state: _MergeState, order: np.ndarray, turn: int) -> None:
    if turn + 2 * AHEAD < order.size:
        node, below = order[turn + 2 * AHEAD], state.parent[order[turn + AHEAD]]
        prefetch(state.parent, node)
        prefetch(state.length, node)
        prefetch(state.regions, node)
        prefetch(state.sets, below)
        prefetch(state.regions, below)


@kernel
def _merge_all(state: _MergeState, order: np.ndarray, scales: np.ndarray) -> None:
    for node in range(1, scales.size):
        scales[node] = _merge_cost(state, np.uint32(node), state.parent[node])
    for turn, node in enumerate(order):
        _prefetch_next_nodes(state, order, turn)
        prefetch(scales, order[min(turn + AHEAD, order.size - 1)])
        other = find_root(state.sets, state.parent[node])
        cost = max(scales[node], _merge_cost(state, node, other))
        scales[node] = cost / state.length[node] if cost else 0
        _merge(state, node, other)


@kernel
def _merge_cheap(state: _MergeState, order: np.ndarray, scale: float, monitor: np.ndarray) -> int:
    """Return how many nodes are left, at the start of ``order``."""
    left, done = order.size, 0
    while True:
        before, left = left, 0
        for turn in range(before):
            done += 1
            if interrupted(monitor, done):
                return 0
            _prefetch_next_nodes(state, order, turn)
            node = order[turn]
            other = find_root(state.sets, state.parent[node])
            if _merge_cost(state, node, other) < scale * state.length[node]:
                _merge(state, node, other)
            else:
                order[left] = node
                left += 1
        if left == before:
            return left


def _initial_state(components: TreeComponents) -> tuple[_MergeState, np.ndarray]:
    """Return the regions of all nodes, and the order in which those are visited."""
    tree = components.tree
    gradient = order_keys(contour_gradient(components))
    count, sums, infinities, scale = own_regions(components)
    order = np.arange(1, count.size, dtype=np.uint32)
    # Stable sorts, so the last decides: by gradient, then by area, then by first pixel.
    for key in (components.total(FIRST_PIXEL), components.total(COUNT), rank_keys(gradient)[0]):
        order = order.take(sort_keys(key.astype(np.uint32, copy=False).take(order), tree.job)[0])
    regions = np.stack([count, *(each.sum(axis=1) for each in sums), *infinities], 1, dtype=float)
    length = contour_length(components) / components.pixel_size
    sets = np.arange(count.size, dtype=np.uint32)
    state = _MergeState(tree.parent, length, regions, len(sums), -scale.exponent, sets)
    return state, order


def mumford_shah_scale(components: TreeComponents) -> np.ndarray:
    scales = np.zeros(components.tree.parent.size)
    _merge_all(*_initial_state(components), scales)
    return scales


def nodes_after_merging(components: TreeComponents, scale: float, job: ThreadedJob) -> np.ndarray:
    """Return the nodes that are left when no merge lowers the energy."""
    state, order = _initial_state(components)
    left = job.watch_one(lambda monitor: _merge_cheap(state, order, scale, monitor), 2 * order.size)
    kept = np.zeros(order.size + 1, bool)
    kept[0] = kept[order[:left]] = True
    return kept
