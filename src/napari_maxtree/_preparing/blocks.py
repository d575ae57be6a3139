"""An image as a grid of blocks, for coarse copies and local statistics."""

import numpy as np

from .._runtime.array_types import Box, Shape, Spacing

_LEAST_KNOWN_SHARE = 0.25  # of a block's values, for it to have a median


def block_sides(shape: Shape, pixels: np.ndarray) -> np.ndarray:
    """Round the wanted sides to whole pixels that fit in the image."""
    return np.clip(np.round(pixels), 1, shape).astype(int)


def count_blocks(lengths: Shape | np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Return how many blocks it takes to cover each length."""
    return (np.asarray(lengths) + sides - 1) // sides


def block_means(image: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """What is left over at the far ends is dropped."""
    for axis, side in enumerate(sides):
        if side > 1:
            before = (slice(None),) * axis
            stop = image.shape[axis] // side * side
            first, *others = (image[(*before, slice(at, stop, side))] for at in range(side))
            image = first.astype(np.result_type(image, np.float32))
            for other in others:
                image += other
            image /= int(side)
    return np.ascontiguousarray(image)


def block_medians(image: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """NaNs do not count. A block that has too few other values is NaN."""
    counts = count_blocks(image.shape, sides)
    margins = [(0, extra) for extra in counts * sides - image.shape]
    padded = np.pad(image, margins, constant_values=np.nan)
    split = padded.reshape(np.c_[counts, sides].ravel())  # each axis into block and place in it
    blocks = np.moveaxis(split, range(1, split.ndim, 2), range(image.ndim, split.ndim))
    values = np.sort(blocks.reshape(*counts, -1))  # NaNs go last
    known = np.count_nonzero(values == values, axis=-1, keepdims=True)
    medians = np.take_along_axis(values, known // 2, axis=-1)
    return np.where(known >= _LEAST_KNOWN_SHARE * values.shape[-1], medians, np.nan)[..., 0]


def interpolate_blocks(
    values: np.ndarray, sides: np.ndarray, box: Box, beyond: float = 0
) -> np.ndarray:
    """Interpolate between the blocks' centres, and that many blocks ``beyond`` the outer ones."""
    positions, lower_blocks = [], []  # of the pixels along each axis, in blocks
    for span, side, count in zip(box, sides, values.shape, strict=True):
        position = (np.arange(span.start, span.stop) + 0.5) / side - 0.5
        position = np.clip(position, -beyond, count - 1 + beyond)
        positions.append(position)
        lower_blocks.append(np.floor(position).astype(int).clip(0, max(count - 2, 0)))
    values = values[tuple(slice(lower[0], lower[-1] + 2) for lower in lower_blocks)]
    for axis in reversed(range(len(box))):  # the last is slowest, so it goes while values are few
        lower = lower_blocks[axis]
        fractions = (positions[axis] - lower).astype(values.dtype)
        rises = np.diff(values, axis=axis, append=values.take([-1], axis))
        rises = rises.take(lower - lower[0], axis)
        rises *= fractions.reshape(-1, *[1] * (len(box) - 1 - axis))
        values = np.add(rises, values.take(lower - lower[0], axis), out=rises)
    return values


def nearest_valid(valid: np.ndarray, spacing: Spacing | np.ndarray | None) -> np.ndarray:
    """Return, for each pixel that is not valid, the flat index of the nearest that is."""
    from scipy import ndimage  # slow to import

    outside = ~valid
    nearest = ndimage.distance_transform_edt(
        outside, spacing, return_distances=False, return_indices=True
    )
    return np.ravel_multi_index(tuple(along[outside] for along in nearest), valid.shape)


def fill_from_nearest(
    image: np.ndarray, valid: np.ndarray, spacing: Spacing | np.ndarray | None = None
) -> np.ndarray:
    """Give each pixel that is not valid the value of the nearest that is."""
    if not valid.any():
        return np.zeros_like(image)
    filled = image.copy()
    filled[~valid] = image.take(nearest_valid(valid, spacing))
    return filled
