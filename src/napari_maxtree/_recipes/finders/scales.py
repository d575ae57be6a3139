"""What the estimates of a diameter share: small copies of an image, and series of scales."""

import math
from typing import TypeVar

import numpy as np

from ..._preparing.blocks import block_means, block_sides
from ..._preparing.step_definition import StepContext
from ..._runtime.array_types import Box

_Values = TypeVar("_Values", float, np.ndarray)

MOST_PIXELS = 1 << 19  # that an estimate looks at; the quicker ones take a few times as many
_ROUNDING_SLACK = 1e-9
_LEAST_VALID_SHARE = 0.99  # of a block's pixels, for the block to have data
_VARIATION_STRIDE = 7  # pixels between the samples that show how busy a part is


def coarse_copy(context: StepContext, most_pixels: int) -> StepContext:
    """Return a copy of at most that many pixels, which are as near to cubes as may be."""
    shape = context.original.shape
    side = context.pixel
    sides = np.ones(len(shape), int)
    while math.prod(shape // sides) > most_pixels:
        side += context.pixel
        sides = block_sides(shape, np.floor(context.in_pixels(side) + _ROUNDING_SLACK))
    image = block_means(context.original, sides)
    valid = (
        None if context.valid is None else block_means(context.valid, sides) > _LEAST_VALID_SHARE
    )
    spacing = tuple((sides * context.spacing).tolist())
    return StepContext(spacing, context.job, image, valid, context.direction)


def busiest_tile(context: StepContext, most_pixels: int) -> StepContext:
    """Cut the image into tiles of at most that many pixels, and return the one that varies most."""
    shape = np.array(context.original.shape)
    counts = np.ones(shape.size, int)
    sides = shape
    while math.prod(sides) > most_pixels:
        divisible_lengths = np.where(sides > 1, sides * context.spacing, 0)
        counts[np.argmax(divisible_lengths)] += 1
        sides = shape // counts
    starts = (sides * index for index in np.ndindex(*counts))
    boxes = [tuple(map(slice, start, start + sides)) for start in starts]

    def variation(box: Box) -> float:
        samples = context.original[box].reshape(-1)[::_VARIATION_STRIDE]
        return float(np.abs(np.diff(samples)).mean())

    box = max(boxes, key=variation) if len(boxes) > 1 else boxes[0]
    image = context.original[box].copy()
    valid = None if context.valid is None else context.valid[box].copy()
    return StepContext(context.spacing, context.job, image, valid, context.direction)


def half_octaves(first: float, count: int) -> np.ndarray:
    return first * 2 ** (np.arange(count) / 2)


def peak_between(before: _Values, top: _Values, after: _Values) -> _Values:
    """Return where the parabola through three values peaks, from -0.5 to 0.5."""
    return 0.5 * (after - before) / (2 * top - before - after)
