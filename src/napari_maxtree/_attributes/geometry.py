"""Attributes of size and place. A pixel is a solid box whose sides are the spacing.

Axes count from the end. One that the tree lacks has a single pixel of side 1.
"""

import functools
import math
from typing import TypeVar

import numpy as np

from .._runtime.array_types import Shape, Spacing
from .components import NodeTotals
from .coordinates import COUNT, SURFACE, box_end, box_start, moment
from .exact_sums import quotients

Sizes = TypeVar("Sizes", float, np.ndarray)


def area(components: NodeTotals) -> np.ndarray:
    if components.mesh is not None:
        return components.total(SURFACE)[:, 0].copy()
    count = components.total(COUNT)
    return count * components.pixel_size if components.physical else count


def _pixels_along(components: NodeTotals, axis: int) -> np.ndarray:
    start, end = components.totals(box_start(axis), box_end(axis))
    return end - start + 1


def box_side(components: NodeTotals, axis: int) -> np.ndarray:
    if -axis > components.ndim:
        return np.ones(components.level.size)
    return _pixels_along(components, axis % components.ndim) * components.spacing[axis]


def diameter(components: NodeTotals) -> np.ndarray:
    ends = [components.totals(box_start(at), box_end(at)) for at in range(components.ndim)]

    def longest(some: slice) -> np.ndarray:
        pairs = zip(ends, components.spacing, strict=True)
        sides = ((end[some] - start[some] + 1) * side for (start, end), side in pairs)
        return functools.reduce(np.maximum, sides)

    return components.compute_in_slices(longest)


def fill_ratio(components: NodeTotals) -> np.ndarray:
    box = np.ones(components.level.size)
    for axis in range(components.ndim):
        box *= _pixels_along(components, axis)
    return components.total(COUNT) / box


def centroid(components: NodeTotals, axis: int) -> np.ndarray:
    if -axis > components.ndim:
        return np.zeros(components.level.size)
    sums = components.totals(COUNT, moment(axis % components.ndim))
    return quotients(*sums) * components.spacing[axis]


def touches_border(components: NodeTotals) -> np.ndarray:
    touches = np.zeros(components.level.size, bool)
    for axis, side in enumerate(components.image_shape):
        start, end = components.totals(box_start(axis), box_end(axis))
        touches |= (start == 0) | (end == side - 1)
    return touches


def ball_size_at_unit_diameter(ndim: int) -> float:
    """Return the area of a ball of diameter 1."""
    return (math.pi / 4) ** (ndim / 2) / math.gamma(ndim / 2 + 1)


def ball_size(diameter: float, shape: Shape, spacing: Spacing) -> float:
    """Return the area of a ball. Along an axis of length 1 it is one pixel thick."""
    flat = [side for side, length in zip(spacing, shape, strict=True) if length == 1]
    ndim = len(shape) - len(flat)
    with np.errstate(over="ignore"):
        cube = float(np.float64(diameter) ** ndim)
    return ball_size_at_unit_diameter(ndim) * cube * math.prod(flat)


def ball_diameter(size: Sizes, shape: Shape, spacing: Spacing) -> Sizes:
    ndim = sum(length > 1 for length in shape) or 1
    return (size / ball_size(1, shape, spacing)) ** (1 / ndim)
