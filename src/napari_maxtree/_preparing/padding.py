"""Finding the flat margin that registering, stitching or rotating leaves around an image."""

import itertools
from typing import NamedTuple

import numpy as np

from .._runtime.array_types import Shape
from .image_part import ImagePart
from .pictures import Sought, coarse_strides, is_picture

EDGE_RUN = 16  # pixels of one value from a corner, which is longer than chance would give
PADDING_GROWTH = 3  # pixels
_LEAST_TURN_SHARE = 0.2  # noise turns more often than this, and a drawing does not


class Padding(NamedTuple):
    mask: np.ndarray  # it takes in the rim of the picture
    value: float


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
            known = strip.ravel() if outside is None else strip[~outside[from_corner][box]]
            if 2 * known.size > strip.size and (known == known[0]).all():
                values.add(known[0])
    return values


def _window(shape: Shape, reach: int) -> list[int]:
    return [2 * reach + 1 if length >= EDGE_RUN else 1 for length in shape]


def flat_patches(
    image: np.ndarray, outside: np.ndarray | None, value: float, shape: Shape
) -> np.ndarray:
    """Return the pixels that have the value, and whose neighbours have it too, or no data."""
    from scipy import ndimage

    if outside is None:
        return ndimage.minimum_filter(image == value, _window(shape, 1))
    return ndimage.minimum_filter((image == value) | outside, _window(shape, 1)) & ~outside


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


def heights_within(image: np.ndarray, inside: np.ndarray, value: float) -> np.ndarray:
    """Return the differences from the padding's value, or NaN beyond the picture."""
    with np.errstate(all="ignore"):
        return np.where(inside, np.nan_to_num(image.astype(float) - float(value)), np.nan)


def padding_of(image: np.ndarray, outside: np.ndarray | None, sought: Sought) -> Padding | None:
    """Return the pixels of one value that reach a corner and surround a noisy picture, if any."""
    from scipy import ndimage

    corners = np.ix_(*[[0, -1]] * image.ndim)
    coarse = tuple(slice(None, None, stride) for stride in coarse_strides(image.shape))
    for value in sorted(flat_corner_values(image, outside, ImagePart.whole(image.shape))):
        pieces, _ = ndimage.label(flat_patches(image, outside, value, image.shape))
        at_corners = np.unique(pieces[corners])
        padding = grow_padding(np.isin(pieces, at_corners[at_corners > 0]), image.shape)
        inside = ~padding if outside is None else ~(padding | outside)
        heights = heights_within(image[coarse], inside[coarse], value)
        if (
            padding.any()
            and is_picture(heights, image.shape, sought)
            and is_noisy(*count_turns(image[inside]))
        ):
            return Padding(padding, value)
    return None
