"""Accumulators of pixel counts and coordinates. Every one is an exact integer."""

import math

import numpy as np

from .._building.algorithms.neighbourhood import NONE
from .._building.encodings import note_first_pixels
from .._runtime.compiling import kernel
from .._runtime.prefetching import prefetch
from .components import Accumulator, TreeComponents
from .exact_sums import EXACT_INTEGERS, add_to, new_sums, times
from .folds import (
    exact_totals,
    fold_counts,
    fold_maxima,
    fold_minima,
    fold_sums,
    row_and_look_ahead,
)


def _coordinate_by_row(components: TreeComponents, axis: int | None) -> tuple[np.ndarray, int]:
    """Return a coordinate as ``starts[row] + slope * column``. With no axis, it is 1."""
    leading = components.tree.shape[:-1]
    if axis is None:
        return np.ones(math.prod(leading), np.int64), 0
    if axis == len(leading):
        return np.full(math.prod(leading), components.origin[axis], np.int64), 1
    along = np.indices(leading, np.int64, sparse=True)[axis] + components.origin[axis]
    return np.broadcast_to(along, leading).flatten(), 0


@kernel
def _add_products(
    node_map: np.ndarray, a: np.ndarray, a_slope: int, b: np.ndarray, b_slope: int, sums: np.ndarray
) -> None:
    """Nodes that are numbered by level lie all over memory, so they are fetched ahead."""
    width = node_map.size // a.size
    for row in range(a.size):
        nodes, ahead = row_and_look_ahead(node_map, row, width)
        first, second = a[row], b[row]
        for column in range(width):
            prefetch(sums, ahead[column])
            if sums.ndim == 1:
                sums[nodes[column]] += first * second
            else:
                product = times((np.float64(first), 0.0), (np.float64(second), 0.0))
                add_to(sums, nodes[column], product)
            first, second = first + a_slope, second + b_slope


@kernel
def _lower_minima(node_map: np.ndarray, starts: np.ndarray, slope: int, minima: np.ndarray) -> None:
    width = node_map.size // starts.size
    for row in range(starts.size):
        nodes, ahead = row_and_look_ahead(node_map, row, width)
        start = starts[row]
        for column in range(width):
            prefetch(minima, ahead[column])
            minima[nodes[column]] = min(minima[nodes[column]], start + slope * column)


def _own_count(components: TreeComponents) -> np.ndarray:
    return components.tree.own_count.astype(np.int64)


def _own_moment(components: TreeComponents, first: int, second: int | None) -> np.ndarray:
    shape = components.image_shape
    largest = math.prod(shape) * shape[first] * (1 if second is None else shape[second])
    count = components.tree.parent.size
    node_map = components.tree.nodes.map.reshape(-1)
    factors = *_coordinate_by_row(components, first), *_coordinate_by_row(components, second)
    if largest < EXACT_INTEGERS:  # integers add faster
        sums = np.zeros((count, 1), np.int64)
        _add_products(node_map, *factors, sums[:, 0])
    else:
        sums = new_sums(count)
        _add_products(node_map, *factors, sums)
    return sums


def _own_extreme(components: TreeComponents, axis: int, sign: int) -> np.ndarray:
    dtype = np.int32 if components.image_shape[axis] < 2**31 else np.int64
    minima = np.full(components.tree.parent.size, np.iinfo(dtype).max, dtype)
    starts, slope = _coordinate_by_row(components, axis)
    _lower_minima(components.tree.nodes.map.reshape(-1), sign * starts, sign * slope, minima)
    return minima if sign > 0 else np.negative(minima, out=minima)


def own_first_pixel(components: TreeComponents) -> np.ndarray:
    """A node that only joins others has none, and gets the highest number."""
    first = np.full_like(components.tree.parent, NONE)
    note_first_pixels(components.tree.nodes.map.reshape(-1), first)
    return first


def _own_first_in_image(components: TreeComponents) -> np.ndarray:
    places = np.unravel_index(own_first_pixel(components), components.tree.shape)
    places = tuple(map(np.add, places, components.origin))
    return np.ravel_multi_index(places, components.image_shape)


def _own_surface(components: TreeComponents) -> np.ndarray:
    tree = components.tree
    assert tree.mesh is not None
    return exact_totals(tree.node_map, tree.mesh.area, tree.parent.size)


SURFACE = Accumulator(_own_surface, fold_sums)
COUNT = Accumulator(_own_count, fold_counts)
FIRST_PIXEL = Accumulator(own_first_pixel, fold_minima)
FIRST_IN_IMAGE = Accumulator(_own_first_in_image, fold_minima)  # for chunks


def moment(first: int, second: int | None = None) -> Accumulator:
    """The sum of one coordinate, or of the product of two."""
    return Accumulator(_own_moment, fold_sums, (first, second))


def box_start(axis: int) -> Accumulator:
    return Accumulator(_own_extreme, fold_minima, (axis, 1))


def box_end(axis: int) -> Accumulator:
    """The highest coordinate, which is inside the box."""
    return Accumulator(_own_extreme, fold_maxima, (axis, -1))
