"""Spreading values along the tree: to descendants, to ancestors and to pixels."""

from collections.abc import Iterable

import numpy as np

from .._runtime.compiling import kernel
from .._runtime.job import ThreadedJob
from .._runtime.prefetching import CACHED_BYTES, FAR_AHEAD, prefetch
from .keys import unsigned_like

_PIXELS_PER_STEP = 1 << 19


def _as_unsigned(values: np.ndarray) -> np.ndarray:
    """View values as unsigned integers, so that one kernel copies all dtypes of a width."""
    return values.view(unsigned_like(values.dtype))


@kernel
def _inherit(parent: np.ndarray, kept: np.ndarray, values: np.ndarray) -> None:
    for node in range(parent.size):
        # Choosing the index by arithmetic avoids a branch that noise makes unpredictable.
        below = parent[node]
        values[node] = values[np.uint32(below + (node - below) * kept[node])]


def inherit(parent: np.ndarray, kept: np.ndarray, values: np.ndarray) -> None:
    """Give each node that is not kept the value of its nearest kept ancestor, in place."""
    _inherit(parent, kept, _as_unsigned(values))


def inherited(parent: np.ndarray, kept: np.ndarray, values: np.ndarray) -> np.ndarray:
    values = values.copy()
    inherit(parent, kept, values)
    return values


def kept_numbers(parent: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Number the kept nodes in order. Any other gets the number of its nearest kept ancestor."""
    numbers = np.cumsum(kept, dtype=np.uint32) - kept
    inherit(parent, kept, numbers)
    return numbers


@kernel
def _look_up(node_map: np.ndarray, values: np.ndarray, image: np.ndarray) -> None:
    if values.nbytes > CACHED_BYTES:
        for pixel in range(node_map.size):
            prefetch(values, node_map[np.uint32(min(pixel + FAR_AHEAD, node_map.size - 1))])
            image[pixel] = values[node_map[pixel]]
        return
    for pixel in range(node_map.size):
        image[pixel] = values[node_map[pixel]]


def look_up(node_map: np.ndarray, values: np.ndarray, job: ThreadedJob) -> np.ndarray:
    """Return ``values[node_map]``."""
    image = np.empty(np.shape(node_map), values.dtype)
    nodes = np.ravel(node_map)
    pixels, table = _as_unsigned(image.reshape(-1)), _as_unsigned(values)
    steps = [slice(at, at + _PIXELS_PER_STEP) for at in range(0, nodes.size, _PIXELS_PER_STEP)]
    job.map(lambda step: _look_up(nodes[step], table, pixels[step]), steps)
    return image


@kernel
def add_ancestors(parent: np.ndarray, values: np.ndarray) -> None:
    for node in range(1, parent.size):
        values[node] += values[parent[node]]


@kernel
def spread_to_ancestors(parent: np.ndarray, marked: np.ndarray) -> None:
    for index in range(parent.size - 1, 0, -1):
        node = np.uint32(index)
        marked[parent[node]] |= marked[node]


def with_ancestors(parent: np.ndarray, groups: Iterable[np.ndarray | int]) -> np.ndarray:
    """Return a mask of the nodes in any of the groups, and of their ancestors."""
    marks = np.zeros(parent.size, np.uint8)
    for nodes in groups:
        marks[nodes] = 1
    spread_to_ancestors(parent, marks)
    return marks.view(bool)
