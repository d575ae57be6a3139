"""Sums over the contours of a max-tree or min-tree in which all pixels have data.

Over a component, the steps from each pixel to its neighbours cancel, except across the contour.
So each pixel adds to its own node alone. Beyond the image's edge, it is its own neighbour.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._building.algorithms.neighbourhood import strides_of
from .._building.hierarchy import Hierarchy
from .._runtime.compiling import helper, kernel
from .._runtime.prefetching import prefetch
from .exact_sums import add_to, new_sums, two_sum
from .folds import accumulate, fold_counts, fold_sums, row_and_look_ahead


class _NeighbourDirections(NamedTuple):
    """The sides on which a pixel has neighbours."""

    directions: np.ndarray  # for each side: the stride and the length of its axis, and 1 or -1
    width: int  # of a row of the image


@helper
def _columns_with_neighbour(
    sides: _NeighbourDirections, row: int, side: int
) -> tuple[int, int, int, int]:
    """Return the first column with a neighbour on a side, how many have one, and both pixels."""
    stride = sides.directions[side, 0]
    length = sides.directions[side, 1]
    sign = sides.directions[side, 2]
    start = row * sides.width
    first, columns = 0, 0
    if stride < sides.width:  # along the row
        first, columns = max(-sign, 0), sides.width - 1
    elif 0 <= start // stride % length + sign < length:
        columns = sides.width
    pixel = start + first
    neighbour = pixel + sign * stride if columns > 0 else pixel
    return first, columns, pixel, neighbour


@kernel
def _add_steps(
    sides: _NeighbourDirections,
    nodes: np.ndarray,
    terms: np.ndarray,
    row_sums: np.ndarray,
    steps: np.ndarray,
) -> None:
    """``row_sums`` is room for the high and low parts of one row's sums."""
    for row in range(nodes.size // sides.width):
        for side in range(len(sides.directions)):
            first, columns, pixel, neighbour = _columns_with_neighbour(sides, row, side)
            own, other = terms[pixel:], terms[neighbour:]
            high, low = row_sums[0][first:], row_sums[1][first:]
            for at in range(columns):
                step, rest = two_sum(own[at], -other[at])
                high[at], rounded_away = two_sum(high[at], step)
                low[at] += rest + rounded_away
        here, ahead = row_and_look_ahead(nodes, row, sides.width)
        for at in range(sides.width):
            prefetch(steps, ahead[at])
            add_to(steps, here[at], (row_sums[0, at], row_sums[1, at]))
            row_sums[0, at] = row_sums[1, at] = 0


@kernel
def _add_faces(
    sides: _NeighbourDirections, nodes: np.ndarray, counts: np.ndarray, faces: np.ndarray
) -> None:
    for row in range(nodes.size // sides.width):
        for side in range(len(sides.directions)):
            first, columns, pixel, neighbour = _columns_with_neighbour(sides, row, side)
            own, other, count = nodes[pixel:], nodes[neighbour:], counts[first:]
            for at in range(columns):
                count[at] += np.int64(own[at] > other[at]) - (own[at] < other[at])
        here, ahead = row_and_look_ahead(nodes, row, sides.width)
        for at in range(sides.width):
            prefetch(faces, ahead[at])
            faces[here[at]] += counts[at]
            counts[at] = 0


def contour_sums(
    tree: Hierarchy, axes: Sequence[int], terms: np.ndarray, largest: float
) -> list[Callable[[], np.ndarray]]:
    """Return two tasks: to sum the steps across each node's faces along ``axes``, and count them.

    ``terms`` are the pixels', and rise from the root.
    """
    strides = strides_of(tree.shape)
    nodes = tree.node_map.reshape(-1)
    directions = [(strides[axis], tree.shape[axis], sign) for axis in axes for sign in (1, -1)]
    sides = _NeighbourDirections(np.array(directions, np.int64), tree.shape[-1])

    def sum_steps() -> np.ndarray:
        steps = new_sums(tree.parent.size, largest)
        _add_steps(sides, nodes, terms.reshape(-1), np.zeros((2, sides.width)), steps)
        return accumulate(fold_sums, tree.parent, steps)[:, 0]

    def count_faces() -> np.ndarray:
        faces = np.zeros(tree.parent.size, np.int64)
        _add_faces(sides, nodes, np.zeros(sides.width, np.int64), faces)
        return accumulate(fold_counts, tree.parent, faces)

    return [sum_steps, count_faces]
