"""Which pixels touch."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._runtime.array_types import Shape
from ..._runtime.compiling import helper

NONE = np.uint32(0xFFFFFFFF)
_MOST_UNROLLED = 8  # neighbours

Offsets = tuple[int, ...] | np.ndarray  # from a pixel to its neighbours, in a flat array


@functools.cache
def neighbour_steps(ndim: int, connectivity: int) -> tuple[tuple[int, ...], ...]:
    """Return the steps that move along at most ``connectivity`` axes, in raster order."""
    steps = itertools.product((-1, 0, 1), repeat=ndim)
    return tuple(step for step in steps if 0 < sum(map(abs, step)) <= connectivity)


def strides_of(shape: Shape) -> Shape:
    return tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


@functools.lru_cache(maxsize=64)
def flat_offsets(shape: Shape, connectivity: int) -> tuple[int, ...]:
    strides = strides_of(shape)
    return tuple(
        sum(move * stride for move, stride in zip(step, strides, strict=True))
        for step in neighbour_steps(len(shape), connectivity)
    )


def kernel_offsets(shape: Shape, connectivity: int) -> Offsets:
    """A kernel unrolls its loop over a tuple, which pays if that is short."""
    offsets = flat_offsets(shape, connectivity)
    return offsets if len(offsets) <= _MOST_UNROLLED else np.array(offsets)


class NeighbourGrid(NamedTuple):
    """The steps to a pixel's neighbours, and what tells whether a step leaves the image.

    Bits 2a and 2a+1 stand for the two ends of axis a, so one test finds any border.
    """

    offsets: np.ndarray  # per step
    exits: np.ndarray  # per step, the borders through which it would leave the image
    borders: np.ndarray  # per pixel, the borders that it lies on


def _border_bit(axis: int, move: int) -> int:
    """Return the bit for the end of an axis towards which a move of -1 or 1 leads."""
    return 1 << (2 * axis if move < 0 else 2 * axis + 1)


def grid_of(shape: Shape, connectivity: int) -> NeighbourGrid:
    borders = np.zeros(shape, np.uint8)
    for axis in range(len(shape)):
        along = borders.swapaxes(0, axis)
        along[0] |= _border_bit(axis, -1)
        along[-1] |= _border_bit(axis, 1)
    exits = [
        sum(_border_bit(axis, move) for axis, move in enumerate(step) if move)
        for step in neighbour_steps(len(shape), connectivity)
    ]
    offsets = np.array(flat_offsets(shape, connectivity), np.int64)
    return NeighbourGrid(offsets, np.array(exits, np.uint8), borders.reshape(-1))


@helper
def neighbour_of(grid: NeighbourGrid, pixel: int, step: int) -> np.uint32:
    """Return the neighbour, or `NONE` beyond the border."""
    if grid.borders[pixel] & grid.exits[step]:
        return NONE
    return np.uint32(pixel + grid.offsets[step])
