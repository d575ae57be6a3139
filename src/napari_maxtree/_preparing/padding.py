"""Finding the flat margin that registering, stitching or rotating leaves around an image."""

import itertools
import math

import numpy as np

from .._runtime.array_types import Shape
from .image_part import ImagePart

EDGE_RUN = 16  # pixels of one value from a corner, which is longer than chance would give
PADDING_GROWTH = 3  # pixels
_LEAST_TURN_SHARE = 0.2  # noise turns more often than this, and a drawing does not
_LEAST_PICTURE_SHARE = 0.2  # of all pixels, that the picture within must have
_LEAST_PIECE_SHARE = 0.98  # of the picture, that must be in one piece
_MOST_SPARSENESS = 1.2  # a rectangle's is 1.05
_COARSE_SIDE = 256  # pixels, at most, of the copy on which the picture's form is checked
_PIXEL_VARIANCE = 1 / 12  # of a position within one pixel


def coarse_strides(shape: Shape) -> np.ndarray:
    return np.array(shape) // _COARSE_SIDE + 1


def is_one_solid_piece(inside: np.ndarray) -> bool:
    """Objects on a clean background are not, so their background is no padding."""
    from scipy import ndimage  # slow to import

    coarse = tuple(slice(None, None, stride) for stride in coarse_strides(inside.shape))
    inside = inside[coarse].squeeze()
    sizes = np.bincount(ndimage.label(inside)[0].ravel())[1:]
    least = max(_LEAST_PIECE_SHARE * sizes.sum(), _LEAST_PICTURE_SHARE * inside.size)
    if sizes.max(initial=0) < least:
        return False
    covariance = np.cov(np.nonzero(inside)) + np.eye(inside.ndim) * _PIXEL_VARIANCE
    unit_ball = math.pi ** (inside.ndim / 2) / math.gamma(inside.ndim / 2 + 1)
    ellipsoid = unit_ball * math.sqrt(np.linalg.det((inside.ndim + 2) * covariance))
    return bool(ellipsoid <= _MOST_SPARSENESS * sizes.sum())


def flat_corner_values(
    image: np.ndarray, outside: np.ndarray | None, part: ImagePart
) -> set[float]:
    """Return the values that fill a strip, two pixels wide, from a corner along an edge."""
    values: set[float] = set()
    long_axes = [axis for axis, length in enumerate(part.shape) if length >= EDGE_RUN]
    if len(long_axes) < 2:
        return values
    for steps in itertools.product((1, -1), repeat=image.ndim):
        corner = [0 if step > 0 else n - 1 for step, n in zip(steps, part.shape, strict=True)]
        if not part.holds(corner):
            continue
        from_corner = tuple(slice(None, None, step) for step in steps)
        for along in long_axes:
            box = tuple(slice(EDGE_RUN if axis == along else 2) for axis in range(image.ndim))
            strip = image[from_corner][box]
            has_data = outside is None or not outside[from_corner][box].any()
            if has_data and (strip == strip.flat[0]).all():
                values.add(strip.flat[0])
    return values


def _window(shape: Shape, reach: int) -> list[int]:
    return [2 * reach + 1 if length >= EDGE_RUN else 1 for length in shape]


def flat_patches(
    image: np.ndarray, outside: np.ndarray | None, value: float, shape: Shape
) -> np.ndarray:
    """Return the pixels that have the value, and whose neighbours have it too."""
    from scipy import ndimage

    has_value = image == value if outside is None else (image == value) & ~outside
    return ndimage.minimum_filter(has_value, _window(shape, 1))


def grow_padding(patches: np.ndarray, shape: Shape) -> np.ndarray:
    """Padding grows past its edge, whose pixels were interpolated."""
    from scipy import ndimage

    return ndimage.maximum_filter(patches, _window(shape, PADDING_GROWTH))


def count_turns(values: np.ndarray) -> tuple[int, int]:
    """Return how often the values turn between rising and falling, and how often they could."""
    steps = np.diff(values.astype(float))
    return int(np.count_nonzero(steps[1:] * steps[:-1] < 0)), steps[1:].size


def is_noisy(turns: int, possible_turns: int) -> bool:
    return turns > _LEAST_TURN_SHARE * possible_turns


def padding_of(image: np.ndarray, outside: np.ndarray | None) -> np.ndarray | None:
    """Return the pixels of one value that reach a corner and surround a noisy picture, if any."""
    from scipy import ndimage

    corners = np.ix_(*[[0, -1]] * image.ndim)
    for value in sorted(flat_corner_values(image, outside, ImagePart.whole(image.shape))):
        pieces, _ = ndimage.label(flat_patches(image, outside, value, image.shape))
        at_corners = np.unique(pieces[corners])
        padding = grow_padding(np.isin(pieces, at_corners[at_corners > 0]), image.shape)
        inside = ~padding if outside is None else ~(padding | outside)
        if padding.any() and is_one_solid_piece(inside) and is_noisy(*count_turns(image[inside])):
            return padding
    return None
