"""How well a contour parts the bands on its two sides (Xu, Géraud, Najman 2012).

A pixel is in the inner band of the nodes that hold it but not all of its window, and in the outer
band of those that hold some of its window but not it. Both are a few paths in the tree, so the
pixel is added where a path starts and taken away where it ends. Only the window's tips matter:
its nodes that hold none of its others. Nodes are numbered in preorder, so a subtree is a range.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._building.algorithms.neighbourhood import strides_of
from .._building.algorithms.tiling import row_starts
from .._building.branches import common_ancestor, preorder
from .._building.tree_propagation import look_up
from .._runtime.compiling import helper, kernel
from .components import TreeComponents
from .exact_sums import DoubleDouble, add_to, covariances, new_sums, read_sum, times
from .folds import accumulate, fold_sets_of_sums
from .pixel_pairs import pixel_values_of, signs_of_infinities
from .topology import bases_by_area

_NO_DATA = np.uint64(0xFFFFFFFFFFFFFFFF)
# A node's range is one uint64: its number in the high half, and its subtree's end in the low half.
_NODE_SHIFT, _END_MASK = np.uint64(32), np.uint64(0xFFFFFFFF)
_COUNT, _SUM, _SQUARES = range(3)  # the sums of one band
_INNER, _OUTER = 0, 3  # where each band's sums start among those of a node
_SUMS_PER_NODE = 6


class _BandImage(NamedTuple):
    """The pixels' nodes and the window, with the tree renumbered in preorder."""

    ranges: np.ndarray  # the range of each pixel's node, padded and flat
    starts: np.ndarray  # of each row in `ranges`
    column: np.ndarray  # the offsets of the window's pixels across the row
    radius: int  # of the window, along the row
    parent: np.ndarray
    base: np.ndarray  # for `common_ancestor`


@helper
def _add_tip(tips: np.ndarray, count: int, new: np.uint64) -> int:
    """Keep ``tips`` sorted, and none inside another. Return how many there are."""
    at = count
    while at and tips[at - 1] >= new:
        at -= 1
    if at < count and tips[at] >> _NODE_SHIFT < new & _END_MASK:  # the new node holds a tip
        return count
    if at and new >> _NODE_SHIFT < tips[at - 1] & _END_MASK:  # a tip holds the new node
        tips[at - 1] = new
        return count
    for moved in range(count, at, -1):
        tips[moved] = tips[moved - 1]
    tips[at] = new
    return count + 1


@helper
def _read_column(image: _BandImage, centre: int, column: np.ndarray) -> None:
    """Fill ``column`` with its first node, the number of its tips, and those tips."""
    first = _NO_DATA
    tips, count = column[2:], np.int64(0)
    for offset in image.column:
        found = image.ranges[centre + offset]
        if found != _NO_DATA:
            first = min(first, found)
            count = _add_tip(tips, count, found)
    column[0], column[1] = first, count


@helper
def _add_pixel(
    sums: np.ndarray, node: int, band: int, sign: float, value: DoubleDouble, square: DoubleDouble
) -> None:
    row = _SUMS_PER_NODE * np.int64(node) + band
    sums[row + _COUNT, 0] += sign
    add_to(sums, row + _SUM, (sign * value[0], sign * value[1]))
    add_to(sums, row + _SQUARES, (sign * square[0], sign * square[1]))


@kernel
def _add_bands(
    image: _BandImage,
    index: np.ndarray,
    terms: np.ndarray,
    columns: np.ndarray,
    tips: np.ndarray,
    sums: np.ndarray,
) -> None:
    """``columns`` is a ring of the window's columns, so that each step reads only one anew."""
    radius, width = image.radius, len(columns)
    for row in range(len(index)):
        start = image.starts[row]
        for place in range(width - 1):
            _read_column(image, start + place - radius, columns[place])
        newest = width - 1
        for place in range(index.shape[1]):
            _read_column(image, start + place + radius, columns[newest])
            newest = newest + 1 if newest + 1 < width else 0
            own = image.ranges[start + place]
            if own == _NO_DATA:
                continue
            first, count = own, np.int64(0)
            for column in columns:
                first = min(first, column[0])
                for tip in range(np.int64(column[1])):
                    count = _add_tip(tips, count, column[2 + tip])
            if first == tips[count - 1]:  # the whole window is in one node
                continue
            value = read_sum(terms, index[row, place])
            square = times(value, value)
            node = np.uint32(own >> _NODE_SHIFT)
            _add_pixel(sums, node, _INNER, 1.0, value, square)
            _add_pixel(sums, node, _OUTER, -1.0, value, square)
            for tip in range(count):
                node = np.uint32(tips[tip] >> _NODE_SHIFT)
                _add_pixel(sums, node, _OUTER, 1.0, value, square)
                if tip:
                    before = np.uint32(tips[tip - 1] >> _NODE_SHIFT)
                    fork = common_ancestor(image.parent, image.base, before, node)
                    _add_pixel(sums, fork, _OUTER, -1.0, value, square)
            # The smallest node that holds the whole window.
            whole = np.uint32(first >> _NODE_SHIFT)
            if node >= first & _END_MASK:
                whole = common_ancestor(image.parent, image.base, whole, node)
            _add_pixel(sums, whole, _INNER, -1.0, value, square)


def _band_image_of(components: TreeComponents, epsilon: int) -> tuple[_BandImage, np.ndarray]:
    """Return also each node's number in preorder."""
    tree = components.tree
    place, size = preorder(tree.parent)
    ranges = look_up(tree.node_map, (place << 32 | place + size).view(np.uint64), tree.job)
    if tree.excluded.outside is not None:
        ranges[tree.excluded.outside] = _NO_DATA
    radii = [min(epsilon, side - 1) for side in tree.shape]
    ranges = np.pad(ranges, np.c_[radii, radii], constant_values=_NO_DATA)
    strides = strides_of(ranges.shape)
    across = itertools.product(*(range(-radius, radius + 1) for radius in radii[:-1]))
    column = np.array([np.dot([*step, 0], strides) for step in across], np.int64)
    starts = row_starts(tree.shape, ranges.shape) + np.dot(radii, strides)
    parent, base = np.empty((2, place.size), np.uint32)
    parent[place], base[place] = place[tree.parent], place[bases_by_area(components)]
    return _BandImage(ranges.reshape(-1), starts, column, radii[-1], parent, base), place


def _squared_deviations(band: np.ndarray) -> np.ndarray:
    count, sums = band[:, _COUNT, 0].astype(np.int64), band[:, _SUM].copy()
    variance = covariances(np.maximum(count, 1), sums, sums, band[:, _SQUARES].copy())
    return np.maximum(variance, 0) * count


def _band_deviations(
    components: TreeComponents,
    image: _BandImage,
    index: np.ndarray,
    terms: np.ndarray,
    largest: float,
) -> np.ndarray:
    """Return the sums of squared deviations: within the two bands, and of both together."""
    nodes = image.parent.size
    rows = index.reshape(len(image.starts), -1)
    width = 2 * image.radius + 1
    # Each thread has sums of its own, so few take part if those are many.
    threads = min(components.job.threads, len(rows), 2 + index.size // (4 * nodes))

    def gather(share: int) -> np.ndarray:
        some = slice(len(rows) * share // threads, len(rows) * (share + 1) // threads)
        columns = np.empty((width, 2 + image.column.size), np.uint64)
        tips = np.empty(columns.size, np.uint64)
        sums = new_sums(_SUMS_PER_NODE * nodes, largest)
        _add_bands(
            image._replace(starts=image.starts[some]), rows[some], terms, columns, tips, sums
        )
        return accumulate(fold_sets_of_sums, image.parent, sums.reshape(nodes, _SUMS_PER_NODE, -1))

    def deviations(some: slice) -> np.ndarray:
        sums, *others = (share[some] for share in shares)
        each = np.arange(len(sums), dtype=np.uint32)
        for other in others:
            fold_sets_of_sums(each, other, sums)
        inner, outer = sums[:, _INNER:_OUTER].copy(), sums[:, _OUTER:].copy()
        within = _squared_deviations(inner) + _squared_deviations(outer)
        fold_sets_of_sums(each, outer, inner)
        return np.stack([within, _squared_deviations(inner)])

    shares = components.job.map(gather, range(threads))
    return components.compute_in_slices(deviations, 2)


def context_energy(components: TreeComponents, epsilon: int) -> np.ndarray:
    """Several channels add up. Where the bands hold an infinity, all else is as nothing."""
    image, place = _band_image_of(components, int(epsilon))
    index, channels, scale = pixel_values_of(components)
    energy = np.ones(place.size)
    # On their way, sums hold a pixel once for each tip of its window.
    most_terms = index.size * image.column.size * (2 * image.radius + 1)
    rounds: list[tuple[Callable[[np.ndarray], np.ndarray], float]] = [
        (scale.terms, most_terms * scale.largest_integer**2)
    ]
    if scale.has_infinities:
        rounds.append((signs_of_infinities, most_terms))
    for terms_of, largest in rounds:
        per_channel = (
            _band_deviations(components, image, index, terms_of(values), largest)
            for values in channels
        )
        within, together = functools.reduce(np.add, per_channel)
        np.divide(within, together, energy, where=together > 0)
    return np.minimum(energy, 1).take(place)
