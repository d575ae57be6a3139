"""A detector's defects: wild pixels, and small gaps in the data. Both are mended from around."""

import math
from collections.abc import Sequence

import numpy as np

from .noise import sample_of, without_nans

_MOST_RANGE_SAMPLES = 1 << 13
_BULK_SHARE = 0.01  # of the values, that lie beyond the bulk at each end
_ORDINARY_WIDTHS = 256  # of the bulk, beyond its ends; so no value of 8 bits is extraordinary
_PEER_SHARE = 0.01  # of a pixel's height; optics give its neighbours more than this
_MOST_WILD_PEERS = 4  # with the pixel itself; a star has more, and so has a line
_PEER_REACH = 2  # pixels
_LARGEST_GAP = 12  # pixels in a plane; more are a region or a line that is meant to be left out
_MENDING_ROUNDS = 2  # as no pixel of such a gap lies deeper

WILD_REACH = _PEER_REACH + _MENDING_ROUNDS
GAP_REACH = _LARGEST_GAP + _MENDING_ROUNDS


def bulk_of(image: np.ndarray, valid: np.ndarray | None) -> tuple[float, float]:
    """Return the range of nearly all values. A flat background counts as one of them."""
    values = without_nans(sample_of(image, valid)[0])
    values = values[np.isfinite(values)]
    if not values.size:
        return 0, 0
    some = np.sort(values[:: values.size // _MOST_RANGE_SAMPLES | 1])
    middle = some[some.size // 2]
    if 2 * np.count_nonzero(some == middle) > some.size:
        some = np.sort(np.append(values[values != middle], middle))
    beyond = int(_BULK_SHARE * some.size)
    return float(min(some[beyond], middle)), float(max(some[-1 - beyond], middle))


def ordinary_limits(bulk: tuple[float, float]) -> tuple[float, float]:
    """Values beyond these must not decide how finely the others are told apart."""
    low, high = bulk
    margin = _ORDINARY_WIDTHS * (high - low) or math.inf
    return low - margin, high + margin


def _around(
    image: np.ndarray, places: tuple[np.ndarray, ...], axes: Sequence[int], steps: Sequence[int]
) -> np.ndarray:
    """Return the values that lie those steps away from the places, or NaN beyond the image."""
    moved = list(places)
    inside = np.ones(places[0].size, bool)
    for axis, step in zip(axes, steps, strict=True):
        moved[axis] = (places[axis] + step).clip(0, image.shape[axis] - 1)
        inside &= moved[axis] == places[axis] + step
    return np.where(inside, image[tuple(moved)], np.nan)


def wild_pixels(image: np.ndarray, bulk: tuple[float, float], axes: Sequence[int]) -> np.ndarray:
    """Return the extraordinary pixels that stand nearly alone. NaN is no data."""
    least, most = np.array(ordinary_limits(bulk))
    wild = (image < least) | (image > most)
    places = np.nonzero(wild)
    values = image[places]
    base = np.where(values > most, bulk[1], bulk[0])
    heights = values - base
    peers = np.zeros(heights.size, int)
    for corner in np.ndindex((2 * _PEER_REACH + 1,) * len(axes)):
        near = _around(image, places, axes, [at - _PEER_REACH for at in corner])
        peers += ((near - base) / heights > _PEER_SHARE) | (near == values)
    wild[places] = peers <= _MOST_WILD_PEERS
    return wild


def small_gaps(outside: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """Return the pixels without data that lie in small pieces, in the planes of the axes."""
    from scipy import ndimage  # slow to import

    in_plane = np.zeros((3,) * outside.ndim, bool)
    in_plane[tuple(slice(None) if axis in axes else 1 for axis in range(outside.ndim))] = True
    pieces = ndimage.label(outside, in_plane)[0][outside]
    plane = math.prod(outside.shape[axis] for axis in axes)
    gaps = np.zeros_like(outside)
    gaps[outside] = (np.bincount(pieces) <= min(_LARGEST_GAP, plane - 1))[pieces]
    return gaps


def mend(image: np.ndarray, defects: np.ndarray, axes: Sequence[int]) -> None:
    """Give each defect the median of its neighbours, which a hot one among them does not move.

    NaN is no data, and a defect stays so if it has none but such around it.
    """
    image[defects] = np.nan
    places = np.nonzero(defects)
    for _ in range(_MENDING_ROUNDS if axes else 0):
        near = np.sort([_around(image, places, [at], [by]) for at in axes for by in (-1, 1)], 0)
        known = np.count_nonzero(near == near, axis=0)  # NaNs went last
        middle = np.take_along_axis(near, np.array([(known - 1) // 2, known // 2]), axis=0)
        image[places] = middle[0] / 2 + middle[1] / 2
        places = tuple(at[known == 0] for at in places)


def without_wild_pixels(
    image: np.ndarray, valid: np.ndarray | None, bulk: tuple[float, float], axes: Sequence[int]
) -> np.ndarray:
    """Return a copy, in which the pixels that are not valid are as they were."""
    mended = image.copy() if valid is None else np.where(valid, image, np.nan)
    wild = wild_pixels(mended, bulk, axes)
    mend(mended, wild, axes)
    mended[wild & np.isnan(mended)] = bulk[0]
    return mended if valid is None else np.where(valid, mended, image)
