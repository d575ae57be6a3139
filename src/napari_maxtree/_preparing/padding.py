"""Finding the even margin that registering, stitching or rotating leaves around an image."""

import itertools
import math
from typing import Any

import numpy as np

from .image_part import ImagePart

EDGE_RUN = 16  # pixels
PADDING_GROWTH = 3  # pixels
_LEAST_TURN_SHARE = 0.2  # noise turns more often than this, and a drawing does not
_LEAST_PICTURE_SHARE = 0.2  # of all pixels, that the picture within must have
_MOST_SPARSENESS = 1.2  # a rectangle's is 1.05


def coarse_strides(shape: tuple[int, ...]) -> np.ndarray:
    return np.array(shape) // 256 + 1


def is_one_solid_piece(inside: np.ndarray) -> bool:
    """Objects on a clean ground are not, so their ground is no padding."""
    from scipy import ndimage  # slow to import

    inside = inside[
        tuple(slice(None, None, step) for step in coarse_strides(inside.shape))
    ].squeeze()
    sizes = np.bincount(ndimage.label(inside)[0].ravel())[1:]
    if sizes.max(initial=0) < max(0.98 * sizes.sum(), _LEAST_PICTURE_SHARE * inside.size):
        return False
    spread = np.cov(np.nonzero(inside)) + np.eye(inside.ndim) / 12
    ball = math.pi ** (inside.ndim / 2) / math.gamma(inside.ndim / 2 + 1)
    ellipsoid = ball * math.sqrt(np.linalg.det((inside.ndim + 2) * spread))
    return bool(ellipsoid <= _MOST_SPARSENESS * sizes.sum())


def flat_corner_values(image: np.ndarray, outside: np.ndarray | None, part: ImagePart) -> set[Any]:
    """Return the values that run from a corner along an edge, for longer than chance would."""
    found: set[Any] = set()
    if sum(length >= EDGE_RUN for length in part.shape) < 2:
        return found
    for steps in itertools.product((1, -1), repeat=image.ndim):
        if not part.holds(np.where(np.array(steps) > 0, 0, np.subtract(part.shape, 1))):
            continue
        for along in (axis for axis, length in enumerate(part.shape) if length >= EDGE_RUN):
            turn = tuple(slice(None, None, step) for step in steps)
            box = tuple(slice(EDGE_RUN if axis == along else 2) for axis in range(image.ndim))
            strip = image[turn][box]
            if (strip == strip.flat[0]).all() and (outside is None or not outside[turn][box].any()):
                found.add(strip.flat[0])
    return found


def _window(shape: tuple[int, ...], reach: int) -> list[int]:
    return [2 * reach + 1 if length >= EDGE_RUN else 1 for length in shape]


def flat_patches(image: np.ndarray, outside: Any, value: Any, shape: tuple[int, ...]) -> Any:
    from scipy import ndimage

    even = image == value if outside is None else (image == value) & ~outside
    return ndimage.minimum_filter(even, _window(shape, 1))


def grow_padding(patches: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Padding grows past its edge, whose pixels were interpolated."""
    from scipy import ndimage

    return ndimage.maximum_filter(patches, _window(shape, PADDING_GROWTH))


def count_turns(values: np.ndarray) -> tuple[int, int]:
    steps = np.diff(values.astype(float))
    return int(np.count_nonzero(steps[1:] * steps[:-1] < 0)), steps[1:].size


def is_noisy(turns: int, steps: int) -> bool:
    return turns > _LEAST_TURN_SHARE * steps


def padding_of(image: np.ndarray, outside: np.ndarray | None) -> np.ndarray | None:
    """Return the pixels of one value that reach a corner and surround a noisy picture, if any."""
    from scipy import ndimage

    for value in sorted(flat_corner_values(image, outside, ImagePart.whole(image.shape))):
        pieces, _ = ndimage.label(flat_patches(image, outside, value, image.shape))
        at_corners = np.unique(pieces[np.ix_(*[[0, -1]] * image.ndim)])
        padding = grow_padding(np.isin(pieces, at_corners[at_corners > 0]), image.shape)
        inside = ~padding if outside is None else ~(padding | outside)
        if padding.any() and is_one_solid_piece(inside) and is_noisy(*count_turns(image[inside])):
            return padding
    return None
