"""How noisy an image is, from samples, and whatever objects it holds."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._runtime.job import ThreadedJob
from .blocks import block_medians, block_sides
from .step_definition import StepContext

_SAMPLES, _FEW, _MANY = 1 << 15, 1 << 16, 1 << 18
_LAGS, _STEP = (1, 2), (-1, 1)
_MAD_TO_SIGMA, _QUARTILES = 1.4826, (0.3186, 1.1503)  # for the absolute values of Gaussian noise
_CLIPPED_TO_SIGMA = 1.046  # likewise, for their RMS once the top 5% are clipped
_WHITE_GROWTH = 1.25  # differences of white noise do not grow with the lag
_PATCH_PIXELS = 1 << 16


class NoiseEstimate(NamedTuple):
    background: float  # the median
    level: float  # the standard deviation about it
    gradient: float  # that of the difference between neighbours, per unit length
    excess: float  # how many times steeper than that the image is, as when objects crowd it
    signal: float  # the median level of what stands clear of the noise, from the root's


def finest_axes(context: StepContext, least_length: int) -> list[int]:
    """Return up to two axes. Of equal ones, the last."""
    axes = [at for at, length in enumerate(context.shape) if length >= least_length]
    return sorted(axes, key=lambda axis: (context.spacing[axis], -axis))[:2]


@functools.lru_cache(maxsize=32)
def _scattered(room: tuple[int, ...], shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the same places each time, as coordinates and as flat indices."""
    count = math.prod(room)
    rng = np.random.default_rng(0)
    picks = np.arange(count) if count <= _SAMPLES else np.sort(rng.integers(count, size=_SAMPLES))
    corners = np.unravel_index(picks, room)
    return np.array(corners, np.int32), np.ravel_multi_index(corners, shape)


def _bends(axes: Sequence[int], lag: int) -> dict[int, Sequence[int]]:
    gap = [0] * (lag - 1)
    return dict.fromkeys(axes, (1, *gap, -2, *gap, 1))


def _taps(shape: tuple[int, ...], taps: Mapping[int, Sequence[int]]) -> tuple[np.ndarray, Any]:
    """Return scattered places for a filter, and the flat indices and weight of each tap."""
    room = tuple(length - len(taps.get(axis, [1])) + 1 for axis, length in enumerate(shape))
    corners, starts = _scattered(room, shape)
    used = (
        [(at * math.prod(shape[axis + 1 :]), w) for at, w in enumerate(weights) if w]
        for axis, weights in taps.items()
    )
    return corners, (
        (starts + sum(offset for offset, _ in tap), math.prod(weight for _, weight in tap))
        for tap in itertools.product(*used)
    )


def _responses(image: np.ndarray, valid: Any, taps: Mapping[int, Sequence[int]]) -> Any:
    """Return a filter's absolute values at scattered places, and the places."""
    corners, all_taps = _taps(image.shape, taps)
    total, known = np.zeros(corners.shape[1]), np.ones(corners.shape[1], bool)
    for places, weight in all_taps:
        total += weight * image.take(places).astype(float)
        known &= True if valid is None else valid.take(places)
    return (np.abs(total), corners) if valid is None else (abs(total[known]), corners[:, known])


def _second_differences(context: StepContext, lag: int) -> tuple[float, float]:
    """Return the deviation that they show in the noisiest quarter, and the least that any shows."""
    axes = finest_axes(context, 5)
    found, places = _responses(context.original, context.valid, _bends(axes, lag))
    if not axes or not found.any():
        return 0.0, 0.0
    found, places = found[found > 0], places[:, found > 0]  # flat parts say nothing of the rest
    top = np.percentile(found, 95)
    quarter = sum(
        (2 * places[axis] >= context.original.shape[axis]) << at for at, axis in enumerate(axes)
    )
    squares = np.bincount(quarter, np.minimum(found / top, 1) ** 2)
    clipped = math.sqrt(np.max(squares / np.bincount(quarter).clip(min=found.size / 8)))
    deviation = _CLIPPED_TO_SIGMA * top * clipped / 6 ** (len(axes) / 2)
    return float(deviation), float(found[found > 1e-3 * top].min())


class PixelNoise(NamedTuple):
    deviation: float
    is_white: bool
    is_sparse: bool  # a few counts on a black ground, or less than a grey level
    growth: float  # above 1 if the camera smoothed it a little, so that our smoothing does less


def pixel_noise(context: StepContext) -> PixelNoise:
    """Measure the original's noise from second differences, which edges and slopes spare."""

    def measure() -> PixelNoise:
        (near, step), (far, _) = (_second_differences(context, lag) for lag in _LAGS)
        white = far < _WHITE_GROWTH * near
        sample = sample_of(context.original, context.valid)[0]
        values = sample[sample == sample]
        clipped = (
            white and max(np.mean(values == end) for end in (values.min(), values.max())) > 0.05
        )
        sparse = bool(white and step > near * (0.5 if clipped else 2))
        # So few counts have a long tail, which reaches as far as this much wider noise would.
        growth = max(far / near, 1) if white else 1
        return PixelNoise(growth * near + sparse * step / 3, white, sparse, growth)

    return context.memo.get("pixel noise", measure)


def step_deviations(image: np.ndarray, valid: Any, axis: int) -> np.ndarray:
    """Return that of the differences along an axis, as their lower and upper quartile show it."""
    found, _ = _responses(image, valid, {axis: _STEP})
    return np.percentile(found, [25, 75]) / _QUARTILES if found.size else np.zeros(2)


def _gradients(image: np.ndarray, context: StepContext) -> np.ndarray:
    """Return the deviation of the gradient, as its lower and its upper quartile show it."""
    sides = [(at, side) for at, side in enumerate(context.spacing) if image.shape[at] > 1]
    found = [step_deviations(image, context.valid, at) / side for at, side in sides]
    return np.mean(found or [(0, 0)], axis=0)


def _stride(shape: tuple[int, ...], most: int) -> int:
    axes = sum(length > 1 for length in shape) or 1
    return math.ceil((math.prod(shape) / most) ** (1 / axes))


@functools.lru_cache(maxsize=2)
def _places(shape: tuple[int, ...], finest: tuple[int, ...]) -> np.ndarray:
    filters = [_bends(finest, lag) for lag in _LAGS]
    filters += [{axis: _STEP} for axis, length in enumerate(shape) if length > 1]
    places = [tap for taps in filters for tap, _ in _taps(shape, taps)[1]]
    for most in (_FEW, _MANY):
        lines = np.ix_(*(np.arange(0, length, _stride(shape, most)) for length in shape))
        places.append(np.ravel_multi_index(lines, shape).reshape(-1))
    return np.unique(np.concatenate(places))


def places_looked_at(context: StepContext) -> np.ndarray:
    """Return the flat indices of all pixels that this module reads, for chunks to gather."""
    return _places(context.shape, tuple(finest_axes(context, 5)))


def sample_of(image: np.ndarray, valid: Any, most: int = _FEW) -> tuple[np.ndarray, int]:
    """Return every n-th pixel along each axis, NaN where there is no data; and n."""
    every = _stride(image.shape, most)
    pick = (slice(None, None, every),) * image.ndim
    return image[pick] if valid is None else np.where(valid[pick], image[pick], np.nan), every


def level_noise(image: np.ndarray, context: StepContext, diameter: float = 0) -> float:
    """Return the robust deviation from the local median, which is 8 diameters wide."""
    sample, every = sample_of(image, context.valid, _MANY)
    sides = block_sides(sample.shape, np.maximum(context.in_pixels(8 * diameter), 16) / every)
    medians = block_medians(sample, sides)
    local = medians[
        np.ix_(*(np.arange(n) // side for n, side in zip(sample.shape, sides, strict=True)))
    ]
    away = np.abs(sample - local)
    floor = sample[away == away] == 0
    away = away[away == away]
    if 2 * np.count_nonzero(floor) < floor.size:  # a top-hat's floor says nothing of the noise
        away = away[~floor]
    return float(_MAD_TO_SIGMA * np.median(away)) if away.size else 0.0


def _measured(
    image: np.ndarray, context: StepContext, prepare: Callable[..., np.ndarray], diameter: float
) -> tuple[float, float, float]:
    """In a crowded field no part is quiet. But white noise can be put through the same steps."""
    raw, lit = pixel_noise(context), context
    if raw.is_white and np.mean(sample_of(context.original, context.valid)[0] == 0) > 0.05:
        black = context.original == 0  # as where cells were cut out
        lit = replace(context, valid=~black if context.valid is None else context.valid & ~black)
    seen = level_noise(image, lit, diameter)
    quiet, busy = _gradients(image, context).tolist()
    if not raw.is_white:
        return seen, quiet, 1
    axes = sum(length > 1 for length in image.shape)
    shape = np.minimum(image.shape, round(_PATCH_PIXELS ** (1 / axes)))
    white = (raw.deviation * np.random.default_rng(0).normal(size=shape)).astype(image.dtype)
    bare = replace(context, valid=None, job=ThreadedJob())
    patch = prepare(white, bare)
    level = raw.growth * level_noise(patch, bare, diameter)
    if not raw.is_sparse:  # what is seen may be texture, which counts, or objects, which do not
        level = min(seen, max(level, min(seen / 2, 1.5 * level)))
    gradient = float(_gradients(patch, bare)[1])
    return level, gradient, busy / gradient if gradient else 1


def noise_of(
    image: np.ndarray, context: StepContext, prepare: Callable[..., np.ndarray], diameter: float = 0
) -> NoiseEstimate:
    """``prepare`` made ``image`` from the field's original."""
    values = sample_of(image, context.valid)[0]
    values, sign = values[values == values], context.direction or 1
    if not values.size:
        return NoiseEstimate(0, 0, 0, 1, 0)
    background, (level, gradient, excess) = (
        float(np.median(values)),
        _measured(image, context, prepare, diameter),
    )
    heights = sign * values - (sign * values).min()
    clear = heights[sign * (values - background) > 3 * level]
    return NoiseEstimate(
        background,
        level,
        gradient,
        excess,
        float(np.median(clear) if clear.size else heights.max()),
    )
