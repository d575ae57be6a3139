"""An array at half its resolution along some axes. An odd side's last pixel stands alone."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._runtime.array_types import Box
from .value_encoding import ValueEncoding


def downsample_by_picking(pixels: np.ndarray, factors: tuple[int, ...]) -> np.ndarray:
    return pixels[tuple(slice(None, None, factor) for factor in factors)]


def _group_members(
    pixels: np.ndarray, factors: tuple[int, ...]
) -> Iterator[tuple[Box, np.ndarray]]:
    """Yield the first pixel of every group, then the second, and so on.

    Each comes with the box of the groups that have such a pixel: at an odd side, the last has not.
    """
    for corner in itertools.product(*map(range, factors)):
        part = downsample_by_picking(pixels[tuple(slice(at, None) for at in corner)], factors)
        yield tuple(map(slice, part.shape)), part


def _group_sums(pixels: np.ndarray, factors: tuple[int, ...], dtype: type) -> np.ndarray:
    sums: np.ndarray = np.zeros(downsample_by_picking(pixels, factors).shape, dtype)
    for box, part in _group_members(pixels, factors):
        sums[box] += part
    return sums


def _group_means(pixels: np.ndarray, factors: tuple[int, ...], counts: np.ndarray) -> np.ndarray:
    if pixels.dtype.kind == "b":  # the majority
        return 2 * _group_sums(pixels, factors, np.uint8) >= counts
    if pixels.dtype.kind == "f" and pixels.itemsize >= 8:  # the sum of the largest would overflow
        share = 1 / np.prod(factors)
        with np.errstate(invalid="ignore"):
            return _group_sums(pixels * share, factors, pixels.dtype.type) / (counts * share)
    if pixels.dtype.kind == "f":
        with np.errstate(invalid="ignore"):  # of infinities of both signs
            return _group_sums(pixels, factors, np.float64) / counts
    if pixels.itemsize < 8:
        return np.rint(_group_sums(pixels, factors, np.int64) / counts)
    # Neither a float nor an integer holds these sums, so the high and low 32 bits are summed apart.
    wide = pixels.dtype.type
    high, rest = np.divmod(_group_sums(pixels >> 32, factors, wide), counts)
    low = (rest << 32) + _group_sums(pixels & 0xFFFFFFFF, factors, wide)
    return (high << 32) + np.rint(low / counts).astype(wide)


def downsample_by_mean(
    pixels: np.ndarray, factors: tuple[int, ...], no_data: float | None
) -> np.ndarray:
    """Return the mean of the pixels that have data. Where none has, NaN or the mark stays."""
    encoding = ValueEncoding(pixels.dtype, no_data=no_data)
    present = ~np.ma.getmaskarray(encoding.decode(pixels)) & (pixels == pixels)  # and not NaN
    counts = _group_sums(present, factors, np.uint8)
    data = pixels if present.all() else np.where(present, pixels, pixels.dtype.type(0))
    means = _group_means(data, factors, np.maximum(counts, 1)).astype(pixels.dtype)
    # A mean that happens to equal the mark gives way to one of its group's own values.
    looks_absent = np.ma.getmaskarray(encoding.decode(means))
    if looks_absent.any():
        pairs = zip(_group_members(pixels, factors), _group_members(present, factors), strict=True)
        for (box, part), (_, has_data) in pairs:
            np.copyto(means[box], part, where=looks_absent[box] & has_data)
    return np.where(counts > 0, means, downsample_by_picking(pixels, factors))
