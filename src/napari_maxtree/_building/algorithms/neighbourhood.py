"""Which pixels touch."""

import functools
import itertools
import math

import numpy as np

Shape = tuple[int, ...]
_MOST_UNROLLED = 8


@functools.cache
def neighbour_steps(ndim: int, connectivity: int) -> tuple[Shape, ...]:
    """Return the steps that move along at most ``connectivity`` axes, in raster order."""
    steps = itertools.product((-1, 0, 1), repeat=ndim)
    return tuple(step for step in steps if 0 < sum(map(abs, step)) <= connectivity)


def strides_of(shape: Shape) -> Shape:
    return tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


@functools.lru_cache(maxsize=64)
def flat_offsets(shape: Shape, connectivity: int) -> Shape:
    strides = strides_of(shape)
    return tuple(
        sum(move * stride for move, stride in zip(step, strides, strict=True))
        for step in neighbour_steps(len(shape), connectivity)
    )


def kernel_offsets(shape: Shape, connectivity: int) -> Shape | np.ndarray:
    """A kernel unrolls its loop over a tuple, which pays if that is short."""
    offsets = flat_offsets(shape, connectivity)
    return offsets if len(offsets) <= _MOST_UNROLLED else np.array(offsets)
