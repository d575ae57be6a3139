"""The image in the Khalimsky grid, where a face holds the span of the pixels around it.

With too many levels to store spans, `span_of` reads one when the propagation gets there.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._runtime.array_types import Box, Shape
from ..._runtime.compiling import helper
from ..algorithms.neighbourhood import strides_of
from ..algorithms.sorting import rank_keys

_MOST_UNRANKED_LEVELS = 1 << 16


class FaceLevels(NamedTuple):
    """The pixels' levels, and the tables that find the pixels around any face.

    A face's parity has a bit for each axis along which it lies between two pixels.
    """

    level: np.ndarray  # flat, per pixel
    width: np.uint32  # faces in a row
    rows: np.ndarray  # per row of faces, its first pixel and its parity
    corners: np.ndarray  # per parity, the offsets of the pixels around a face


class KhalimskyImmersion(NamedTuple):
    """An image with a border, and with faces between its pixels."""

    faces: FaceLevels
    shape: Shape
    originals: Box  # the faces that are the image's own pixels


def _faces_per_pixel(saddles: str) -> int:
    """Along one axis. Bright or dark saddles subdivide the image first."""
    return 2 if saddles == "neutral" else 4


def face_shape(shape: Shape, saddles: str) -> Shape:
    return tuple((side + 1) * _faces_per_pixel(saddles) + 1 for side in shape)


def border_median(keys: np.ndarray, outside: np.ndarray | None) -> np.integer:
    """Return the median key of the border.

    Of two middle keys it is the first in raster order, so that negation picks the same pixel.
    """
    rim = np.ones(keys.shape, bool)
    rim[(slice(1, -1),) * keys.ndim] = False
    if outside is not None and not outside.all():
        if outside[rim].all():  # the data has an edge of its own
            for axis, shift in itertools.product(range(keys.ndim), (-1, 1)):
                rim |= np.roll(outside, shift, axis)
        rim &= ~outside
    border = keys[rim]
    middles = np.sort(border)[[(border.size - 1) // 2, border.size // 2]]
    return border[np.isin(border, middles).argmax()]


def subdivided(level: np.ndarray, choose: Callable[..., object], skip_axis: int = -1) -> np.ndarray:
    """Put ``choose`` of each two neighbours between them, along every axis except ``skip_axis``."""
    for axis in reversed(range(level.ndim)):
        if axis == skip_axis:
            continue
        shape = [2 * side - 1 if at == axis else side for at, side in enumerate(level.shape)]
        finer = np.empty(shape, level.dtype)
        old, new = level.swapaxes(0, axis), finer.swapaxes(0, axis)
        new[::2] = old
        choose(old[:-1], old[1:], out=new[1::2])
        level = finer
    return level


def _compact_levels(keys: np.ndarray) -> np.ndarray:
    """Return levels in the keys' order that are few enough for a queue each."""
    if keys.itemsize == 1:
        return keys
    if keys.max() - keys.min() < _MOST_UNRANKED_LEVELS:
        return (keys - keys.min()).astype(np.uint16, copy=False)
    return rank_keys(keys)[0]


def immerse(keys: np.ndarray, border_key: np.integer, saddles: str) -> KhalimskyImmersion:
    level = np.full([side + 2 for side in keys.shape], border_key)
    level[(slice(1, -1),) * keys.ndim] = keys
    level = _compact_levels(level)
    if saddles != "neutral":
        level = subdivided(level, np.maximum if saddles == "bright" else np.minimum)
    shape, strides = face_shape(keys.shape, saddles), strides_of(level.shape)

    rows = np.zeros((*shape[:-1], 2), np.uint32)
    for axis, place in enumerate(np.indices(shape[:-1], np.uint32, sparse=True)):
        rows[..., 0] += (place >> 1) * strides[axis]
        rows[..., 1] += (place & 1) << (keys.ndim - 1 - axis)
    # For each parity, the corners of a unit cube, flattened along the axes where it is even.
    cube = np.array(list(itertools.product((0, 1), repeat=keys.ndim)))
    corners = ((cube[:, None] & cube) @ strides).astype(np.uint32)
    faces = FaceLevels(level.reshape(-1), np.uint32(shape[-1]), rows.reshape(-1, 2), corners)
    step = _faces_per_pixel(saddles)
    return KhalimskyImmersion(faces, shape, (slice(step, -step, step),) * keys.ndim)


@helper
def span_of(faces: FaceLevels, face: int) -> tuple[np.int64, np.int64]:
    """Return the lowest and the highest level around a face."""
    row = np.uint32(np.uint32(face) // faces.width)
    column = np.uint32(face - row * faces.width)
    first = np.uint32(faces.rows[row, 0] + (column >> 1))
    parity = np.uint32(faces.rows[row, 1] | (column & 1))
    low = high = faces.level[first]
    for corner in range(1, faces.corners.shape[1]):
        level = faces.level[np.uint32(first + faces.corners[parity, corner])]
        low, high = min(low, level), max(high, level)
    return np.int64(low), np.int64(high)
