"""Attributes of the contour: the faces between a component's pixels and other pixels.

The image's edge is no contour, and neither is the edge of the pixels that have no data.
"""

import itertools
from typing import Any

import numpy as np

from .._building.tree_propagation import look_up
from .._runtime.compiling import helper, kernel
from .components import TreeComponents
from .exact_sums import DoubleDouble, add_to, new_sums, plus, read_sum
from .folds import accumulate, exact_totals, fold_counts, fold_sums
from .geometry import area
from .nested_contour import contour_sums
from .pixel_pairs import (
    NeighbourPairs,
    neighbour_pairs_of,
    nodes_at,
    pixel_values_of,
    signs_of_infinities,
)


@helper
def _step_between(terms: np.ndarray, first: int, second: int) -> DoubleDouble:
    high, low = read_sum(terms, second)
    high, low = plus(read_sum(terms, first), (-high, -low))
    return (high, low) if high >= 0 else (-high, -low)


@kernel
def _add_faces(
    pairs: NeighbourPairs,
    index: np.ndarray,
    terms: np.ndarray,
    steps: np.ndarray,
    faces: np.ndarray,
) -> None:
    """A face is on the contours of its two nodes and of their ancestors below the common one."""
    for number in range(len(pairs.planes)):
        for pixel in range(pairs.planes.shape[1] - pairs.stride):
            first, second, ancestor = nodes_at(pairs, number, pixel)
            if first == second:
                continue
            step = _step_between(terms, index[number, pixel], index[number, pixel + pairs.stride])
            for node in (first, second):
                if node != ancestor:
                    add_to(steps, node, step)
                    add_to(steps, ancestor, (-step[0], -step[1]))
                    faces[node] += 1
                    faces[ancestor] -= 1


def _sums_along_axis(
    components: TreeComponents, axis: int, index: np.ndarray, terms: np.ndarray, largest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sum of the steps across each node's faces, and the count of those faces."""
    tree = components.tree
    pairs = neighbour_pairs_of(components, axis)
    steps = new_sums(tree.parent.size, largest)
    faces = np.zeros(tree.parent.size, np.int64)
    _add_faces(pairs, index.reshape(pairs.planes.shape), terms, steps, faces)
    steps = accumulate(fold_sums, tree.parent, steps)[:, 0]
    return steps, accumulate(fold_counts, tree.parent, faces)


def _sums_on_grid(
    components: TreeComponents, index: np.ndarray, terms: np.ndarray, largest: float
) -> np.ndarray:
    """Return the steps per shortest side times the faces' sizes, and those sizes."""
    tree, job, sides = components.tree, components.job, components.spacing
    all_nested = tree.nested and tree.excluded.outside is None
    fits_one_float = terms.shape[1] == 1
    # The term of an infinity is 0, so terms would not rise from the root.
    if all_nested and fits_one_float and not components.grey_scale.has_infinities:
        image = look_up(tree.node_map, terms[:, 0] * tree.direction, job)
        axes_by_side = {side: np.flatnonzero(np.equal(sides, side)).tolist() for side in sides}
        tasks = [
            contour_sums(tree, axes, image, largest * len(axes)) for axes in axes_by_side.values()
        ]
        found = job.together(*itertools.chain(*tasks), size=tree.size)
        sums = list(zip(found[::2], found[1::2], strict=True))
        sides = tuple(axes_by_side)
    else:
        sums = job.map(
            lambda axis: _sums_along_axis(components, axis, index, terms, largest),
            range(len(sides)),
        )

    def weigh(some: slice) -> tuple[Any, Any]:
        weighted = size = 0.0  # arrays, from the first side on
        for side, (steps, faces) in zip(sides, sums, strict=True):
            weight = min(sides) / side  # a face's size, but for a common factor
            weighted += np.maximum(steps[some], 0) * weight**2
            size += faces[some] * weight
        return weighted, size

    return components.compute_in_slices(weigh, 2)


def _sums_on_surface(
    components: TreeComponents, index: np.ndarray, terms: np.ndarray, _largest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gradients times the faces' sizes, and those sizes."""
    tree, mesh = components.tree, components.mesh
    assert mesh is not None
    ends, face_sizes = mesh.sides()
    lower, upper = np.sort(tree.node_map[ends], axis=0)
    lengths = np.linalg.norm(np.subtract(*mesh.points[ends]), axis=1)
    crosses = (lower != upper) & (lengths > 0)
    if tree.excluded.outside is not None:
        crosses &= ~tree.excluded.outside[ends].any(axis=0)
    steps = np.abs(np.subtract(*terms[index[ends[:, crosses]]]).sum(axis=1))
    nodes = np.r_[upper[crosses], lower[crosses]]
    sizes = face_sizes[crosses]

    def sum_over_contours(values: np.ndarray) -> np.ndarray:
        sums = exact_totals(nodes, np.r_[values, -values], tree.parent.size)
        return np.maximum(accumulate(fold_sums, tree.parent, sums)[:, 0], 0)

    # Rounding leaves no exact zero in the nodes that have no face.
    has_faces = sum_over_contours(np.ones(sizes.size)) > 0
    return sum_over_contours(steps / lengths[crosses] * sizes), sum_over_contours(sizes) * has_faces


def _gradients_and_lengths(components: TreeComponents) -> tuple[np.ndarray, np.ndarray]:
    """Of several channels, the gradient is the mean."""
    tree = components.tree
    index, channels, scale = pixel_values_of(components)
    gather = _sums_on_grid if tree.mesh is None else _sums_on_surface
    # Along one axis, a pixel has two faces, and a step is at most twice the largest term.
    largest = 4 * tree.size * min(scale.largest_integer, tree.grid_levels)
    gradient = np.zeros(tree.parent.size)
    for values in channels:
        weighted, size = gather(components, index, scale.terms(values), largest)
        gradient += scale.unscale(np.divide(weighted, size, np.zeros_like(size), where=size > 0))
        if scale.has_infinities:
            signs = signs_of_infinities(values)
            infinite_steps, _ = gather(components, index, signs, 8 * tree.size)
            gradient[infinite_steps > 0] = np.inf
    # The unit comes last, so that it cannot round equal gradients apart.
    unit = min(components.spacing)
    return gradient / (len(channels) * unit), size * (components.pixel_size / unit)


@np.errstate(over="ignore")  # a step beyond float64 is rightly infinite
def _cached_gradients_and_lengths(components: TreeComponents) -> tuple[np.ndarray, np.ndarray]:
    return components.memo.get("contours", lambda: _gradients_and_lengths(components))


def contour_gradient(components: TreeComponents) -> np.ndarray:
    return _cached_gradients_and_lengths(components)[0]


def contour_length(components: TreeComponents) -> np.ndarray:
    return _cached_gradients_and_lengths(components)[1]


def edge_strength(components: TreeComponents) -> np.ndarray:
    return contour_gradient(components) * area(components)
