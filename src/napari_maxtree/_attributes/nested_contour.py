"""Sums over the contours of a max-tree or min-tree in which all pixels have data.

Over a component, the steps from each pixel to its neighbours cancel, except across the contour.
So each pixel adds to its own node alone. Beyond the image's edge, it is its own neighbour.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._building.algorithms.neighbourhood import strides_of
from .._building.hierarchy import Hierarchy
from .._runtime.compiling import helper, kernel
from .._runtime.prefetching import FAR_AHEAD, prefetch
from .exact import add_to, new_sums, two_sum
from .folds import accumulate, fold_counts, fold_sums


class _Sides(NamedTuple):
    starts: np.ndarray  # for each row and side, of the row that has the neighbours
    shifts: np.ndarray  # for each side, along that row
    width: int


def _sides_of(shape: tuple[int, ...], axes: Sequence[int]) -> _Sides:
    places = np.indices((*shape[:-1], 1)).reshape(len(shape), -1).T
    steps = np.eye(len(shape), dtype=np.int64)[list(axes)]
    steps, last = np.concatenate([steps, -steps]), np.subtract((*shape[:-1], 1), 1)
    starts = [(places + step).clip(0, last) @ strides_of(shape) for step in steps]
    return _Sides(np.stack(starts, 1), steps[:, -1].copy(), shape[-1])


@helper
def _overlap(sides: _Sides, row: int, side: int) -> tuple[int, int, int, int]:
    """Return the first column with a neighbour on a side, how many have one, and both pixels."""
    shift = sides.shifts[side]
    first = max(-shift, 0)
    other = sides.starts[row, side] + first + shift
    return first, sides.width - abs(shift), row * sides.width + first, other


@kernel
def _add_steps(sides: _Sides, nodes: Any, terms: np.ndarray, pairs: Any, steps: np.ndarray) -> None:
    """``pairs`` is room for one row's sums."""
    for row in range(len(sides.starts)):
        for side in range(sides.shifts.size):
            first, columns, pixel, neighbour = _overlap(sides, row, side)
            own, other = terms[pixel:], terms[neighbour:]
            high, low = pairs[0][first:], pairs[1][first:]
            for at in range(columns):
                step, rest = two_sum(own[at], -other[at])
                high[at], rounded_away = two_sum(high[at], step)
                low[at] += rest + rounded_away
        here = nodes[row * sides.width :]
        ahead = here[min(FAR_AHEAD, here.size - sides.width) :]
        for at in range(sides.width):
            prefetch(steps, ahead[at])
            add_to(steps, here[at], (pairs[0, at], pairs[1, at]))
            pairs[0, at] = pairs[1, at] = 0


@kernel
def _add_faces(sides: _Sides, nodes: np.ndarray, counts: np.ndarray, faces: np.ndarray) -> None:
    for row in range(len(sides.starts)):
        for side in range(sides.shifts.size):
            first, columns, pixel, neighbour = _overlap(sides, row, side)
            own, other, count = nodes[pixel:], nodes[neighbour:], counts[first:]
            for at in range(columns):
                count[at] += np.int64(own[at] > other[at]) - (own[at] < other[at])
        here = nodes[row * sides.width :]
        ahead = here[min(FAR_AHEAD, here.size - sides.width) :]
        for at in range(sides.width):
            prefetch(faces, ahead[at])
            faces[here[at]] += counts[at]
            counts[at] = 0


def nested_contours(
    tree: Hierarchy, axes: Sequence[int], terms: np.ndarray, largest: float
) -> list[np.ndarray]:
    """Return the sum of the steps across each node's faces along ``axes``, and their count.

    ``terms`` are the pixels', and rise from the root.
    """
    sides, nodes = _sides_of(tree.shape, axes), tree.node_map.reshape(-1)

    def sum_steps() -> np.ndarray:
        steps = new_sums(tree.parent.size, largest)
        _add_steps(sides, nodes, terms.reshape(-1), np.zeros((2, sides.width)), steps)
        return accumulate(fold_sums, tree.parent, steps)[:, 0]

    def count_faces() -> np.ndarray:
        faces = np.zeros(tree.parent.size, np.int64)
        _add_faces(sides, nodes, np.zeros(sides.width, np.int64), faces)
        return accumulate(fold_counts, tree.parent, faces)

    return tree.job.together(sum_steps, count_faces, size=tree.size)
