"""An image as a grid of blocks, for coarse copies and local statistics."""

from typing import Any

import numpy as np

from .._runtime.array_types import Box


def block_sides(shape: tuple[int, ...], pixels: Any) -> np.ndarray:
    return np.clip(np.round(pixels), 1, shape).astype(int)


def block_means(image: np.ndarray, sides: Any) -> np.ndarray:
    """What is left over at the far ends is dropped."""
    for axis, side in enumerate(sides):
        if side > 1:
            before, stop = (slice(None),) * axis, image.shape[axis] // side * side
            first, *others = (image[(*before, slice(at, stop, side))] for at in range(side))
            image = first.astype(np.result_type(image, np.float32))
            for other in others:
                image += other
            image /= int(side)
    return np.ascontiguousarray(image)


def block_medians(image: np.ndarray, sides: Any) -> np.ndarray:
    """NaNs do not count. A block that has under a quarter of its values is NaN."""
    counts = -(-np.array(image.shape) // sides)
    ends = [(0, extra) for extra in counts * sides - image.shape]
    grid = np.pad(image, ends, constant_values=np.nan).reshape(np.c_[counts, sides].ravel())
    inner = range(1, grid.ndim, 2)
    values = np.sort(np.moveaxis(grid, inner, range(image.ndim, grid.ndim)).reshape(*counts, -1))
    known = np.count_nonzero(values == values, axis=-1, keepdims=True)
    medians = np.take_along_axis(values, known // 2, axis=-1)
    return np.where(4 * known >= values.shape[-1], medians, np.nan)[..., 0]


def interpolate_blocks(values: np.ndarray, sides: Any, box: Box, beyond: float = 0) -> np.ndarray:
    """Interpolate between the blocks' centres, and that many blocks ``beyond`` the outer ones."""
    lines = []
    for span, side, count in zip(box, sides, values.shape, strict=True):
        at = (np.arange(span.start, span.stop) + 0.5) / side - 0.5
        at = np.clip(at, -beyond, count - 1 + beyond)
        lines.append((at, np.floor(at).astype(int).clip(0, max(count - 2, 0))))
    values = values[tuple(slice(below[0], below[-1] + 2) for _, below in lines)]
    for axis, (at, below) in reversed(list(enumerate(lines))):  # the last is slowest, so is first
        rises = np.diff(values, axis=axis, append=values.take([-1], axis))
        rises = rises.take(below - below[0], axis)
        rises *= (at - below).astype(values.dtype).reshape(-1, *[1] * (len(box) - 1 - axis))
        values = np.add(rises, values.take(below - below[0], axis), out=rises)
    return values


def fill_from_nearest(image: np.ndarray, valid: np.ndarray, spacing: Any = None) -> np.ndarray:
    """Give each pixel that is not valid the value of the nearest that is."""
    from scipy import ndimage  # slow to import

    if not valid.any():
        return np.zeros_like(image)
    nearest = ndimage.distance_transform_edt(~valid, spacing, False, True)
    return image[tuple(nearest)]
