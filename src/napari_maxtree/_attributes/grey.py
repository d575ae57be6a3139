"""Attributes of grey level."""

import math

import numpy as np

from .._building.keys import absolute_difference, order_keys, values_of
from .._building.tree_propagation import spread_to_ancestors
from .components import Accumulator, NodeTotals, TreeComponents
from .coordinates import COUNT
from .exact_sums import add_powers, covariances, excesses, new_sums, quotients, two_sided_excesses
from .folds import accumulate, fold_maxima, fold_minima, fold_sums
from .geometry import area
from .grey_scale import GreyScale
from .sums_below_parent import sums_below_parent


def _own_keys(components: TreeComponents) -> np.ndarray:
    return order_keys(components.tree.level).copy()


def _own_power(components: TreeComponents, power: int) -> np.ndarray:
    tree, scale = components.tree, components.grey_scale
    largest = math.prod(components.image_shape) * scale.largest_integer**power
    sums = new_sums(tree.parent.size, largest)
    add_powers(tree.own_count, scale.terms(tree.level), power == 2, sums)
    return sums


_LEVEL_SUM = Accumulator(_own_power, fold_sums, (1,))
_SQUARE_SUM = Accumulator(_own_power, fold_sums, (2,))


def level(components: NodeTotals) -> np.ndarray:
    return components.level


def polarity(components: NodeTotals) -> np.ndarray:
    own, base = components.level, components.parent_level
    return (own > base).view(np.int8) - (own < base).view(np.int8)


def _darkest(components: NodeTotals) -> np.ndarray:
    if components.direction > 0:
        return components.level
    return values_of(components.total(Accumulator(_own_keys, fold_minima)), components.dtype)


def _brightest(components: NodeTotals) -> np.ndarray:
    if components.direction < 0:
        return components.level
    return values_of(components.total(Accumulator(_own_keys, fold_maxima)), components.dtype)


def level_distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return ``|first - second|`` as float64, rounded only once."""
    if first.dtype.kind == "f":
        first, second = first.astype(float, copy=False), second.astype(float, copy=False)
    return absolute_difference(first, second).astype(float, copy=False)


def contrast(components: NodeTotals) -> np.ndarray:
    base, direction = components.parent_level, components.direction
    if not direction:
        return np.maximum(
            level_distance(_brightest(components), base), level_distance(_darkest(components), base)
        )
    peak = _brightest(components) if direction > 0 else _darkest(components)
    return components.compute_in_slices(lambda some: level_distance(peak[some], base[some]))


def _two_sided_volume(components: TreeComponents) -> np.ndarray:
    """A shape holds pixels on both sides of its parent's level, which must not cancel."""
    tree, base = components.tree, components.parent_level
    mixed = np.flatnonzero((_darkest(components) < base) & (base < _brightest(components)))
    count, sums = components.totals(COUNT, _LEVEL_SUM)
    dark_count, dark_sums = sums_below_parent(tree, components.own(_LEVEL_SUM), mixed)
    terms = components.grey_scale.terms(base)
    volume = excesses(count, sums, terms)
    volume[mixed] = two_sided_excesses(
        count[mixed], sums[mixed], dark_count, dark_sums, terms[mixed]
    )
    return volume


def _volume_on_surface(components: TreeComponents) -> np.ndarray:
    size = area(components)
    step = level_distance(components.level, components.parent_level)
    slabs = new_sums(components.level.size)
    np.multiply(size, step, slabs[:, 0], where=size > 0)
    infinite = np.isinf(slabs[:, 0]).view(np.uint8)
    slabs[infinite != 0] = 0
    spread_to_ancestors(components.tree.parent, infinite)
    return np.where(infinite, np.inf, accumulate(fold_sums, components.tree.parent, slabs)[:, 0])


def gray_volume(components: NodeTotals) -> np.ndarray:
    if components.mesh is not None:
        return components.from_whole_tree(_volume_on_surface)
    scale = components.grey_scale
    if not components.direction:
        volume = components.from_whole_tree(
            lambda whole: whole.tree.memo.get("two-sided volume", lambda: _two_sided_volume(whole))
        )
    else:
        count, sums = components.totals(COUNT, _LEVEL_SUM)
        volume = excesses(count, sums, scale.terms(components.parent_level))
    volume = scale.unscale(volume)
    if scale.has_infinities:
        volume = np.where(np.isinf(contrast(components)), np.inf, volume)
    return volume * components.pixel_size if components.physical else volume


def mean_from_sums(count: np.ndarray, sums: np.ndarray, scale: GreyScale) -> np.ndarray:
    return scale.unscale(quotients(count, scale.with_offset(count, sums)))


def with_infinities(means: np.ndarray, darkest: np.ndarray, brightest: np.ndarray) -> np.ndarray:
    """Let an infinite pixel decide the mean. Infinities of both signs cancel."""
    low, high = np.isneginf(darkest), np.isposinf(brightest)
    means[low & ~high], means[high & ~low] = -np.inf, np.inf
    return means


def mean(components: NodeTotals) -> np.ndarray:
    count, sums = components.totals(COUNT, _LEVEL_SUM)
    means = mean_from_sums(count, sums, components.grey_scale)
    if components.grey_scale.has_infinities:
        return with_infinities(means, _darkest(components), _brightest(components))
    return means


def std_from_sums(
    components: NodeTotals,
    sums: list[np.ndarray],
    scale: GreyScale,
    darkest: np.ndarray,
    brightest: np.ndarray,
) -> np.ndarray:
    """Return the deviation from the count, the sum and the sum of squares."""

    def deviations(some: slice) -> np.ndarray:
        count, first, second = (each[some] for each in sums)
        deviation = scale.unscale(np.sqrt(np.maximum(covariances(count, first, first, second), 0)))
        if darkest.dtype.kind == "f":
            deviation[np.isinf(darkest[some]) | np.isinf(brightest[some])] = np.inf
        return np.where(darkest[some] == brightest[some], 0.0, deviation)

    return components.compute_in_slices(deviations)


def std(components: NodeTotals) -> np.ndarray:
    sums = components.totals(COUNT, _LEVEL_SUM, _SQUARE_SUM)
    return std_from_sums(
        components, sums, components.grey_scale, _darkest(components), _brightest(components)
    )
