"""Statistics of a second image over the tree's components. Its NaNs do not count."""

import math
from collections.abc import Iterator

import numpy as np

from .._building.keys import order_keys, values_of
from .._building.tree_propagation import look_up
from .._runtime.job import ThreadedJob
from .components import Accumulator, NodeTotals, TreeComponents
from .exact_sums import add_powers, new_sums
from .folds import SKIP, fold_counts, fold_maxima, fold_minima, fold_sums
from .grey import mean_from_sums, std_from_sums, with_infinities

_PIXELS_PER_STEP = 1 << 16


def _nodes_and_intensities(components: TreeComponents) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the pixels' nodes and intensities. With no second image, they are the tree's."""
    if components.intensity is None and not components.has_levels:
        raise ValueError("A tree of several channels measures only an image given as `intensity`.")
    node_map = components.tree.nodes.map.reshape(-1)
    for start in range(0, node_map.size, _PIXELS_PER_STEP):
        nodes = node_map[start : start + _PIXELS_PER_STEP]
        if components.intensity is None:
            yield nodes, look_up(nodes, components.tree.level, ThreadedJob())
        else:
            values = components.intensity.reshape(-1)[start : start + nodes.size]
            missing = values != values  # NaN
            yield (np.where(missing, SKIP, nodes) if missing.any() else nodes), values


def _own_count(components: TreeComponents) -> np.ndarray:
    count = np.zeros(components.tree.parent.size, np.int64)
    for nodes, _ in _nodes_and_intensities(components):
        fold_counts(nodes, np.ones(nodes.size, np.int64), count)
    return count


def _own_power(components: TreeComponents, power: int) -> np.ndarray:
    scale = components.intensity_scale
    largest = math.prod(components.image_shape) * scale.largest_integer**power
    sums = new_sums(components.tree.parent.size, largest)
    for nodes, values in _nodes_and_intensities(components):
        terms = new_sums(nodes.size, largest)
        add_powers(np.ones_like(nodes), scale.terms(values), power == 2, terms)
        fold_sums(nodes, terms, sums)
    return sums


def _own_extreme(components: TreeComponents, highest: bool) -> np.ndarray:
    keys = np.zeros(components.tree.parent.size, f"u{components.intensity_dtype.itemsize}")
    keys = keys if highest else ~keys
    fold = fold_maxima if highest else fold_minima
    for nodes, values in _nodes_and_intensities(components):
        fold(nodes, order_keys(values).copy(), keys)
    return keys


_COUNT = Accumulator(_own_count, fold_counts, of_intensity=True)
_SUM = Accumulator(_own_power, fold_sums, (1,), of_intensity=True)
_SQUARES = Accumulator(_own_power, fold_sums, (2,), of_intensity=True)
_LOWEST = Accumulator(_own_extreme, fold_minima, (False,), of_intensity=True)
_HIGHEST = Accumulator(_own_extreme, fold_maxima, (True,), of_intensity=True)


def minimum(components: NodeTotals) -> np.ndarray:
    """With no pixel that counts, the untouched key reads as NaN."""
    return values_of(components.total(_LOWEST), components.intensity_dtype)


def maximum(components: NodeTotals) -> np.ndarray:
    return values_of(components.total(_HIGHEST), components.intensity_dtype)


def mean(components: NodeTotals) -> np.ndarray:
    count, sums = components.totals(_COUNT, _SUM)
    means = mean_from_sums(count, sums, components.intensity_scale)
    if components.intensity_scale.has_infinities:
        return with_infinities(means, minimum(components), maximum(components))
    return means


def std(components: NodeTotals) -> np.ndarray:
    scale = components.intensity_scale
    squares, sums, count, *_ = components.totals(_SQUARES, _SUM, _COUNT, _LOWEST, _HIGHEST)
    return std_from_sums(
        components, [count, sums, squares], scale, minimum(components), maximum(components)
    )


def total(components: NodeTotals) -> np.ndarray:
    count, sums = components.totals(_COUNT, _SUM)
    scale = components.intensity_scale
    totals = scale.unscale(scale.with_offset(count, sums).sum(axis=1))
    if scale.has_infinities:
        return with_infinities(totals, minimum(components), maximum(components))
    return totals
