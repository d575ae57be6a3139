"""Attributes of size and shape. A pixel is a solid box whose sides are the spacing."""

import numpy as np

from .components import Components
from .coordinates import COUNT, box_end, box_start, moment
from .exact import covariances


def area(components: Components) -> np.ndarray:
    count = components.total(COUNT)
    return count * components.pixel_size if components.physical else count


def _box_side(components: Components, axis: int) -> np.ndarray:
    start, end = components.totals(box_start(axis), box_end(axis))
    return (end - start + 1) * components.spacing[axis]


def diameter(components: Components) -> np.ndarray:
    longest = _box_side(components, 0)
    for axis in range(1, components.ndim):
        np.maximum(longest, _box_side(components, axis), out=longest)
    return longest


def _covariance(components: Components, first: int, second: int) -> np.ndarray:
    """Return one entry of the solid component's covariance matrix."""
    sums = components.totals(moment(first, second), moment(first), moment(second), COUNT)
    entry = covariances(sums[3], sums[1], sums[2], sums[0])
    if first == second:
        entry += 1 / 12  # the variance within one pixel
    entry *= components.spacing[first] * components.spacing[second]
    return entry


def elongation(components: Components) -> np.ndarray:
    """I / area^((d+2)/d), where I is area times the trace of the covariance."""
    trace = _covariance(components, 0, 0)
    for axis in range(1, components.ndim):
        trace += _covariance(components, axis, axis)
    return trace / area(components) ** (2 / components.ndim)
