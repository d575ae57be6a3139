"""Finding the even margin that registering, stitching or rotating leaves around an image."""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np

from .part import Box, Part, assembled

_LONG = 16  # pixels
PASSES, _CORNERS, _VALUE = 2, "even corners", "value of the padding"
_LEAST_TURNS = 0.2  # noise turns more often than this, and a drawing does not
_LEAST_SHARE = 0.2  # of all pixels, that the picture within must have
_MOST_SPARSENESS = 1.2  # a rectangle's is 1.05


def _strides(shape: tuple[int, ...]) -> np.ndarray:
    return np.array(shape) // 256 + 1


def _is_one_solid_piece(inside: np.ndarray) -> bool:
    """Objects on a clean ground are not, so their ground is no padding."""
    from scipy import ndimage  # slow to import

    inside = inside[tuple(slice(None, None, step) for step in _strides(inside.shape))].squeeze()
    sizes = np.bincount(ndimage.label(inside)[0].ravel())[1:]
    if sizes.max(initial=0) < max(0.98 * sizes.sum(), _LEAST_SHARE * inside.size):
        return False
    spread = np.cov(np.nonzero(inside)) + np.eye(inside.ndim) / 12
    ball = math.pi ** (inside.ndim / 2) / math.gamma(inside.ndim / 2 + 1)
    ellipsoid = ball * math.sqrt(np.linalg.det((inside.ndim + 2) * spread))
    return bool(ellipsoid <= _MOST_SPARSENESS * sizes.sum())


def _even_corners(image: np.ndarray, outside: np.ndarray | None, part: Part) -> set[Any]:
    """Return the values that run from a corner along an edge, for longer than chance would."""
    found = set()
    for steps in itertools.product((1, -1), repeat=image.ndim):
        if not part.holds(np.where(np.array(steps) > 0, 0, np.subtract(part.shape, 1))):
            continue
        for along in (axis for axis, length in enumerate(part.shape) if length >= _LONG):
            turn = tuple(slice(None, None, step) for step in steps)
            box = tuple(slice(_LONG if axis == along else 2) for axis in range(image.ndim))
            strip = image[turn][box]
            if (strip == strip.flat[0]).all() and (outside is None or not outside[turn][box].any()):
                found.add(strip.flat[0])
    return found


def _padding(image: np.ndarray, outside: Any, value: Any, part: Part) -> np.ndarray:
    """A chunk cannot tell what reaches a corner, so it takes every even area of that value."""
    from scipy import ndimage

    window = [3 if length >= _LONG else 1 for length in part.shape]
    even = image == value if outside is None else (image == value) & ~outside
    even = ndimage.minimum_filter(even, window)
    if part.facts is None:
        pieces, _ = ndimage.label(even)
        at_corners = np.unique(pieces[np.ix_(*[[0, -1]] * image.ndim)])
        even = np.isin(pieces, at_corners[at_corners > 0])
    # It grows past its edge, whose pixels were interpolated.
    return ndimage.maximum_filter(even, [3 * side - 2 for side in window])


def _turns(values: np.ndarray) -> tuple[int, int]:
    steps = np.diff(values.astype(float))
    return int(np.count_nonzero(steps[1:] * steps[:-1] < 0)), steps[1:].size


def _may_be_padded(shape: tuple[int, ...]) -> bool:
    return sum(length >= _LONG for length in shape) >= 2


def padding_of(image: np.ndarray, outside: np.ndarray | None) -> np.ndarray | None:
    """Return the pixels of one value that reach a corner and surround a noisy picture, if any."""
    part = Part.whole(image.shape)
    for value in sorted(_even_corners(image, outside, part)) if _may_be_padded(part.shape) else ():
        padding = _padding(image, outside, value, part)
        inside = ~padding if outside is None else ~(padding | outside)
        if padding.any() and _is_one_solid_piece(inside):
            turns, steps = _turns(image[inside])
            if turns > _LEAST_TURNS * steps:
                return padding
    return None


def _all_corners(portions: list[set[Any]]) -> list[Any]:
    return sorted(set().union(*portions))


def _value_of_padding(counts: Any, values: list[Any], portions: list[Any]) -> Any:
    for value, found in zip(values, zip(*portions, strict=True), strict=True):
        pieces, turns = zip(*found, strict=True)
        if _is_one_solid_piece(assembled(counts, pieces)):
            turned, steps = np.sum(turns, axis=0)
            if turned > _LEAST_TURNS * steps:
                return value
    return None


def padding_reach(facts: Any) -> int:
    if _CORNERS not in facts:
        return _LONG
    return 4 if facts.get(_VALUE, facts[_CORNERS] or None) is not None else 0


def padding_in(part: Part, image: np.ndarray, outside: np.ndarray | None) -> np.ndarray | None:
    """Return a chunk's padding, which holds but within `padding_reach` of its cuts."""
    if not _may_be_padded(part.shape):
        return None
    values = part.fact(_CORNERS, partial(_even_corners, image, outside, part), _all_corners)
    strides = _strides(part.shape)

    def picture(value: Any) -> tuple[tuple[Box, np.ndarray], tuple[int, int]]:
        padding = _padding(image, outside, value, part)
        inside = ~(padding if outside is None else padding | outside)[part.own]
        first, last = -(-np.array([(span.start, span.stop) for span in part.core]).T // strides)
        spans = zip(part.core, strides, strict=True)
        some = inside[tuple(slice(-span.start % step, None, step) for span, step in spans)]
        return (tuple(map(slice, first, last)), some.copy()), _turns(image[part.own][inside])

    decide = partial(_value_of_padding, -(-np.array(part.shape) // strides), values)
    value = part.fact(_VALUE, lambda: list(map(picture, values)), decide) if values else None
    return None if value is None else _padding(image, outside, value, part)
