"""Attributes of grey level."""

import math

import numpy as np

from .._algorithms.keys import order_keys, values_of
from .._filtering.images import absolute_difference, look_up
from .components import Components, Tally
from .coordinates import COUNT
from .exact import add_powers, covariances, excesses, new_sums, quotients
from .folds import fold_maxima, fold_minima, fold_sums
from .grey_scale import GreyScale


def _own_keys(components: Components) -> np.ndarray:
    return order_keys(components.tree.level).copy()


def _own_power(components: Components, power: int) -> np.ndarray:
    tree, scale = components.tree, components.grey_scale
    largest = math.prod(components.image_shape) * scale.largest_integer**power
    sums = new_sums(tree.parent.size, largest)
    add_powers(tree.own_count, scale.terms(tree.level), power == 2, sums)
    return sums


_LEVEL_SUM = Tally(_own_power, fold_sums, (1,))
_SQUARE_SUM = Tally(_own_power, fold_sums, (2,))


def level(components: Components) -> np.ndarray:
    return components.tree.level


def parent_level(components: Components) -> np.ndarray:
    tree = components.tree
    return look_up(tree.parent, tree.level, tree.job)


def _darkest(components: Components) -> np.ndarray:
    if components.tree.kind == "max":
        return components.tree.level
    return values_of(components.total(Tally(_own_keys, fold_minima)), components.tree.dtype)


def _brightest(components: Components) -> np.ndarray:
    if components.tree.kind == "min":
        return components.tree.level
    return values_of(components.total(Tally(_own_keys, fold_maxima)), components.tree.dtype)


def distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return ``|first - second|`` as float64, rounded only once."""
    if first.dtype.kind == "f":
        first, second = first.astype(float, copy=False), second.astype(float, copy=False)
    return absolute_difference(first, second).astype(float, copy=False)


def contrast(components: Components) -> np.ndarray:
    base = parent_level(components)
    if components.tree.kind == "max":
        return distance(_brightest(components), base)
    return distance(_darkest(components), base)


def _has_infinities(components: Components) -> bool:
    # The root's extremes, as its own level is not one of them in every kind of tree.
    tree = components.tree
    return tree.dtype.kind == "f" and bool(
        np.isinf(_darkest(components)[0]) or np.isinf(_brightest(components)[0])
    )


def gray_volume(components: Components) -> np.ndarray:
    scale = components.grey_scale
    count, sums = components.totals(COUNT, _LEVEL_SUM)
    volume = scale.unscale(excesses(count, sums, scale.terms(parent_level(components))))
    if _has_infinities(components):
        volume[np.isinf(contrast(components))] = np.inf
    return volume * components.pixel_size if components.physical else volume


def mean_from_sums(count: np.ndarray, sums: np.ndarray, scale: GreyScale) -> np.ndarray:
    means = scale.unscale(quotients(count, sums))
    return means + float(scale.offset) if scale.offset else means


def with_infinities(means: np.ndarray, darkest: np.ndarray, brightest: np.ndarray) -> np.ndarray:
    """Let an infinite pixel decide the mean. Infinities of both signs cancel."""
    low, high = np.isneginf(darkest), np.isposinf(brightest)
    means[low & ~high], means[high & ~low] = -np.inf, np.inf
    return means


def mean(components: Components) -> np.ndarray:
    count, sums = components.totals(COUNT, _LEVEL_SUM)
    means = mean_from_sums(count, sums, components.grey_scale)
    if _has_infinities(components):
        return with_infinities(means, _darkest(components), _brightest(components))
    return means


def std_from_sums(
    sums: list[np.ndarray], scale: GreyScale, darkest: np.ndarray, brightest: np.ndarray
) -> np.ndarray:
    """Return the deviation from the count, the sum and the sum of squares."""
    count, first, second = sums
    variance = covariances(count, first, first, second)
    deviation = scale.unscale(np.sqrt(np.maximum(variance, 0, out=variance), out=variance))
    if darkest.dtype.kind == "f":
        deviation[np.isinf(darkest) | np.isinf(brightest)] = np.inf
    return np.where(darkest == brightest, 0.0, deviation)


def std(components: Components) -> np.ndarray:
    sums = components.totals(COUNT, _LEVEL_SUM, _SQUARE_SUM)
    return std_from_sums(sums, components.grey_scale, _darkest(components), _brightest(components))
