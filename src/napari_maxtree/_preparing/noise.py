"""Estimating an image's noise from samples, in ways that its objects do not disturb."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._runtime.array_types import Shape
from .._runtime.job import ThreadedJob
from .blocks import block_medians, block_sides
from .step_definition import StepContext

_Filter = Mapping[int, Sequence[int]]  # a separable one: its weights along each axis that it spans
_Preparation = Callable[[np.ndarray, StepContext], np.ndarray]

_SCATTERED_SAMPLES = 1 << 15
_GRID_SAMPLES = 1 << 16
_DENSE_GRID_SAMPLES = 1 << 18
_TEST_PATCH_PIXELS = 1 << 16

_LAGS = (1, 2)
_SECOND_DIFFERENCE_LENGTH = 5  # at the longer lag
_SECOND_DIFFERENCE_GAIN = 6  # in the variance of white noise: 1 + 4 + 1
_FIRST_DIFFERENCE = (-1, 1)

# These hold for the absolute values of Gaussian noise.
_MAD_TO_SIGMA = 1.4826
_QUARTILES = (0.3186, 1.1503)
_LOWER, _UPPER = 0, 1  # of those
_CLIPPING_PERCENTILE = 95
_CLIPPED_TO_SIGMA = 1.046  # for their RMS, once they are clipped at that

_ROUNDING_ERROR_SHARE = 1e-3  # of the clipping level; a smaller difference is no step of grey
_WHITE_GROWTH = 1.25  # differences of white noise do not grow with the lag
_PILE_UP_SHARE = 0.05  # more pixels than this at one end of the range were clipped, or cut out
_SPARSE_STEP = 2  # deviations; noise with a larger least step is sparse
_SPARSE_STEP_IF_CLIPPED = 0.5
_SPARSE_STEPS_PER_DEVIATION = 3
_MEDIAN_WINDOW_DIAMETERS = 8
_LEAST_MEDIAN_WINDOW = 16  # pixels
_MOST_TEXTURE = 1.5  # the factor by which texture may raise the noise above the white noise's
_MOST_COLOUR = 5  # the factor by which noise beside black may exceed white noise, once prepared
_FEWEST_LIT_SAMPLES = 16
_FEWEST_GREY_STEPS = 16
_DEVIATION_PER_STEP = 0.5
_TAIL_PERCENTILES = (1, 10, 50, 90)
_TAIL_SIGMAS = 1.045  # between the first two, in Gaussian noise
_MOST_TAIL_RATIO = (
    2  # an image that varies more than this, for its background's tail, has structure
)
_LEAST_NOISE_SHARE = 0.25
_MOMENT_PERCENTILES = (0.05, 99.95)
_CLEAR_SIGMAS = 3  # above the background, a value is signal


class NoiseEstimate(NamedTuple):
    """The noise of a prepared image, and how far its objects stand out."""

    background: float  # the median
    level: float  # the standard deviation about it
    gradient: float  # that of the difference between neighbours, per unit length
    gradient_ratio: float  # the image's gradient over the noise's; high if objects crowd it
    signal: float  # the median level of what stands clear of the noise, from the root's
    skewness: float = 0  # of all levels, in the tree's direction; noise alone has none
    kurtosis: float = 3


class PixelNoise(NamedTuple):
    """The noise of the original image, before any step."""

    deviation: float
    is_white: bool
    is_sparse: bool  # a few counts on a black background, or less than a grey level
    growth: float  # above 1 if the camera smoothed it a little, so that our smoothing does less
    least_step: float  # between grey levels


def finest_axes(context: StepContext, least_length: int) -> list[int]:
    """Return the two axes with the finest pixels, or fewer. Of equal ones, the last go first."""
    axes = [axis for axis, length in enumerate(context.shape) if length >= least_length]
    return sorted(axes, key=lambda axis: (context.spacing[axis], -axis))[:2]


def without_nans(values: np.ndarray) -> np.ndarray:
    return values[values == values]


@functools.lru_cache(maxsize=32)
def _scattered_places(room: Shape, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """Return the same places within ``room`` each time, as coordinates and as flat indices."""
    count = math.prod(room)
    if count <= _SCATTERED_SAMPLES:
        picks = np.arange(count)
    else:
        picks = np.sort(np.random.default_rng(0).integers(count, size=_SCATTERED_SAMPLES))
    corners = np.unravel_index(picks, room)
    return np.array(corners, np.int32), np.ravel_multi_index(corners, shape)


def _second_difference_filter(axes: Sequence[int], lag: int) -> _Filter:
    gap = [0] * (lag - 1)
    return dict.fromkeys(axes, (1, *gap, -2, *gap, 1))


def _filter_places(shape: Shape, weights: _Filter) -> tuple[np.ndarray, np.ndarray]:
    """Return scattered places for a filter's first corner, at which all of it is in the image."""
    room = tuple(length - len(weights.get(axis, [1])) + 1 for axis, length in enumerate(shape))
    return _scattered_places(room, shape)


def _taps(shape: Shape, weights: _Filter) -> Iterator[tuple[int, int]]:
    """Yield the flat offset and the weight of each tap that is not 0."""
    taps_by_axis = []
    for axis, line in weights.items():
        stride = math.prod(shape[axis + 1 :])
        taps_by_axis.append([(at * stride, weight) for at, weight in enumerate(line) if weight])
    for factors in itertools.product(*taps_by_axis):
        yield sum(offset for offset, _ in factors), math.prod(weight for _, weight in factors)


def _responses(
    image: np.ndarray, valid: np.ndarray | None, weights: _Filter
) -> tuple[np.ndarray, np.ndarray]:
    """Return a filter's absolute values at scattered places, and the places' coordinates."""
    corners, starts = _filter_places(image.shape, weights)
    total = np.zeros(starts.size)
    has_data = np.ones(starts.size, bool)
    for offset, weight in _taps(image.shape, weights):
        places = starts + offset
        total += weight * image.take(places).astype(float)
        if valid is not None:
            has_data &= valid.take(places)
    if valid is None:
        return np.abs(total), corners
    return np.abs(total[has_data]), corners[:, has_data]


def _second_differences(context: StepContext, lag: int) -> tuple[float, float]:
    """Return the noise's deviation in the noisiest quadrant, and the least second difference."""
    axes = finest_axes(context, _SECOND_DIFFERENCE_LENGTH)
    weights = _second_difference_filter(axes, lag)
    responses, places = _responses(context.original, context.valid, weights)
    if not axes or not responses.any():
        return 0.0, 0.0
    varies = responses > 0  # flat parts say nothing of the rest
    responses, places = responses[varies], places[:, varies]
    quadrant = np.zeros(responses.size, int)
    for bit, axis in enumerate(axes):
        in_far_half = 2 * places[axis] >= context.original.shape[axis]
        quadrant[in_far_half] += 1 << bit

    top = np.percentile(responses, _CLIPPING_PERCENTILE)
    squares = np.bincount(quadrant, np.minimum(responses / top, 1) ** 2)
    counts = np.bincount(quadrant).clip(min=responses.size / 8)  # at least half a fair share
    clipped_rms = math.sqrt(np.max(squares / counts))
    deviation = _CLIPPED_TO_SIGMA * top * clipped_rms / _SECOND_DIFFERENCE_GAIN ** (len(axes) / 2)
    least_step = responses[responses > _ROUNDING_ERROR_SHARE * top].min()
    return float(deviation), float(least_step)


def _is_clipped(context: StepContext) -> bool:
    values = without_nans(sample_of(context.original, context.valid)[0])
    return any(np.mean(values == end) > _PILE_UP_SHARE for end in (values.min(), values.max()))


def _measure_pixel_noise(context: StepContext) -> PixelNoise:
    (near, least_step), (far, _) = (_second_differences(context, lag) for lag in _LAGS)
    is_white = far < _WHITE_GROWTH * near
    if not is_white:
        return PixelNoise(near, is_white=False, is_sparse=False, growth=1, least_step=least_step)
    growth = max(far / near, 1)
    deviation = growth * near
    sparse_step = _SPARSE_STEP_IF_CLIPPED if _is_clipped(context) else _SPARSE_STEP
    is_sparse = least_step > near * sparse_step
    if is_sparse:  # so few counts have a long tail, which reaches as far as wider noise would
        deviation += least_step / _SPARSE_STEPS_PER_DEVIATION
    return PixelNoise(deviation, is_white, is_sparse, growth, least_step)


def pixel_noise(context: StepContext) -> PixelNoise:
    """Measure the original's noise from second differences, which edges and slopes spare."""
    return context.memo.get("pixel noise", lambda: _measure_pixel_noise(context))


def step_deviations(image: np.ndarray, valid: np.ndarray | None, axis: int) -> np.ndarray:
    """Return the deviation of the differences along an axis, from their two outer quartiles."""
    responses, _ = _responses(image, valid, {axis: _FIRST_DIFFERENCE})
    return np.percentile(responses, [25, 75]) / _QUARTILES if responses.size else np.zeros(2)


def _gradient_deviations(image: np.ndarray, context: StepContext) -> np.ndarray:
    """Return the deviation of the gradient, as its lower and its upper quartile show it."""
    by_axis = [
        step_deviations(image, context.valid, axis) / side
        for axis, side in enumerate(context.spacing)
        if image.shape[axis] > 1
    ]
    return np.mean(by_axis, axis=0) if by_axis else np.zeros(2)


def _grid_stride(shape: Shape, most_samples: int) -> int:
    ndim = sum(length > 1 for length in shape) or 1
    return math.ceil((math.prod(shape) / most_samples) ** (1 / ndim))


@functools.lru_cache(maxsize=2)
def _all_places(shape: Shape, finest: tuple[int, ...]) -> np.ndarray:
    filters = [_second_difference_filter(finest, lag) for lag in _LAGS]
    filters += [{axis: _FIRST_DIFFERENCE} for axis, length in enumerate(shape) if length > 1]
    places = []
    for weights in filters:
        _, starts = _filter_places(shape, weights)
        places += [starts + offset for offset, _ in _taps(shape, weights)]
    for most_samples in (_GRID_SAMPLES, _DENSE_GRID_SAMPLES):
        stride = _grid_stride(shape, most_samples)
        lines = np.ix_(*(np.arange(0, length, stride) for length in shape))
        places.append(np.ravel_multi_index(lines, shape).reshape(-1))
    return np.unique(np.concatenate(places))


def places_looked_at(context: StepContext) -> np.ndarray:
    """Return the flat indices of all pixels that this module reads, for chunks to gather."""
    return _all_places(context.shape, tuple(finest_axes(context, _SECOND_DIFFERENCE_LENGTH)))


def sample_of(
    image: np.ndarray, valid: np.ndarray | None, most_samples: int = _GRID_SAMPLES
) -> tuple[np.ndarray, int]:
    """Return every n-th pixel along each axis, NaN where there is no data; and n."""
    stride = _grid_stride(image.shape, most_samples)
    grid = (slice(None, None, stride),) * image.ndim
    sample = image[grid] if valid is None else np.where(valid[grid], image[grid], np.nan)
    return sample, stride


def level_noise(image: np.ndarray, context: StepContext, diameter: float = 0) -> float:
    """Return the robust deviation from a local median that is several diameters wide."""
    sample, stride = sample_of(image, context.valid, _DENSE_GRID_SAMPLES)
    window = np.maximum(
        context.in_pixels(_MEDIAN_WINDOW_DIAMETERS * diameter), _LEAST_MEDIAN_WINDOW
    )
    sides = block_sides(sample.shape, window / stride)
    blocks = (np.arange(length) // side for length, side in zip(sample.shape, sides, strict=True))
    distances = np.abs(sample - block_medians(sample, sides)[np.ix_(*blocks)])
    has_data = ~np.isnan(distances)
    distances = distances[has_data]
    is_floor = sample[has_data] == 0
    if 2 * np.count_nonzero(is_floor) < is_floor.size:  # a top-hat's floor says nothing of noise
        distances = distances[~is_floor]
    return float(_MAD_TO_SIGMA * np.median(distances)) if distances.size else 0.0


def black_of(context: StepContext) -> float | None:
    """Return the value of a background that was clipped or cut away, if there is one.

    Many pixels pile up at it. It is 0, or else the end at the tree's root.
    """
    values = without_nans(sample_of(context.original, context.valid)[0])
    if not values.size:
        return None
    ends = {1: [values.min()], -1: [values.max()], 0: [values.min(), values.max()]}
    candidates = (0, *ends[context.direction])
    return next((at for at in candidates if _PILE_UP_SHARE < np.mean(values == at) < 1), None)


def _without_black(context: StepContext) -> StepContext:
    if (black := black_of(context)) is None:
        return context
    lit = context.original != black
    return replace(context, valid=lit if context.valid is None else context.valid & lit)


def _noise_in(
    image: np.ndarray, context: StepContext, diameter: float, quartile: int
) -> np.ndarray:
    """Return the noise of the level, and that of the gradient by the lower or upper quartile."""
    gradient = _gradient_deviations(image, context)[quartile]
    return np.array([level_noise(image, context, diameter), gradient])


def _prepared_white_noise(
    deviation: float, context: StepContext, prepare: _Preparation, diameter: float
) -> np.ndarray:
    """Return the noise of the level and of the gradient that the steps leave of white noise."""
    ndim = sum(length > 1 for length in context.shape)
    patch_shape = np.minimum(context.shape, round(_TEST_PATCH_PIXELS ** (1 / ndim)))
    white = deviation * np.random.default_rng(0).normal(size=patch_shape)
    patch_context = replace(context, valid=None, nearest=None, job=ThreadedJob(), is_patch=True)
    patch = prepare(white.astype(context.original.dtype), patch_context)
    return _noise_in(patch, patch_context, diameter, _UPPER)


def _hidden_deviation(context: StepContext, lit: StepContext) -> float:
    """Return the noise that a black background hides: what the rest shows, or one grey step.

    The median spares the edges of objects, so a drawing has none.
    """
    axes = finest_axes(context, _SECOND_DIFFERENCE_LENGTH)
    responses, _ = _responses(lit.original, lit.valid, _second_difference_filter(axes, 1))
    shown = 0.0
    if axes and responses.size >= _FEWEST_LIT_SAMPLES:
        shown = _MAD_TO_SIGMA * np.median(responses) / _SECOND_DIFFERENCE_GAIN ** (len(axes) / 2)
    step = pixel_noise(context).least_step
    span = np.ptp(without_nans(sample_of(context.original, context.valid, _DENSE_GRID_SAMPLES)[0]))
    is_grey_step = _FEWEST_GREY_STEPS * step < span  # and not the height of the objects
    return float(max(shown, _DEVIATION_PER_STEP * step if is_grey_step else 0))


def _share_that_is_noise(context: StepContext, diameter: float) -> float:
    """Among packed objects, the little background that shows varies far less than the image."""
    if not context.direction:
        return 1
    values = without_nans(sample_of(context.original, context.valid)[0])
    lowest, low, middle, high = np.percentile(context.direction * values, _TAIL_PERCENTILES)
    if middle - low <= high - middle:  # most of the image is background, or skewed noise
        return 1
    raw = pixel_noise(context)
    most = _MOST_TAIL_RATIO * max((low - lowest) / _TAIL_SIGMAS, raw.deviation, raw.least_step)
    spread = level_noise(context.original, context, diameter)
    return max(most / spread, _LEAST_NOISE_SHARE) if spread > most else 1


def _coloured_noise(
    image: np.ndarray, context: StepContext, prepare: _Preparation, diameter: float
) -> np.ndarray:
    """Measure noise that is not white in the quiet parts. Black is quiet, but says nothing."""
    seen = _noise_in(image, context, diameter, _LOWER)
    lit = _without_black(context)
    if lit is context:
        return seen * _share_that_is_noise(context, diameter)
    deviation = _hidden_deviation(context, lit)
    if not deviation:
        return seen
    white = _prepared_white_noise(deviation, context, prepare, diameter)
    # What is lit may be all objects, whose slopes are no noise.
    return np.maximum(
        seen, _noise_in(image, lit, diameter, _LOWER).clip(white, _MOST_COLOUR * white)
    )


def _level_gradient_and_ratio(
    image: np.ndarray, context: StepContext, prepare: _Preparation, diameter: float
) -> tuple[float, float, float]:
    """In a crowded image no part is quiet. But white noise can be put through the same steps."""
    raw = pixel_noise(context)
    if not raw.is_white:
        level, gradient = _coloured_noise(image, context, prepare, diameter).tolist()
        return level, gradient, 1
    seen = level_noise(image, _without_black(context), diameter)
    level, gradient = _prepared_white_noise(raw.deviation, context, prepare, diameter).tolist()
    level *= raw.growth
    if not raw.is_sparse:  # what is seen may be texture, which counts, or objects, which do not
        with_texture = max(level, min(seen / 2, _MOST_TEXTURE * level))
        level = min(seen, with_texture)
    busy_gradient = float(_gradient_deviations(image, context)[_UPPER])
    return level, gradient, busy_gradient / gradient if gradient else 1


def _skewness_and_kurtosis(values: np.ndarray) -> tuple[float, float]:
    """A few extreme values do not decide them."""
    values = values.astype(float).clip(*np.percentile(values, _MOMENT_PERCENTILES))
    if not (span := np.ptp(values)):
        return 0, 3
    deviations = (values - values.mean()) / span
    squares = deviations * deviations
    variance = squares.mean()
    return float((squares * deviations).mean() / variance**1.5), float(
        (squares * squares).mean() / variance**2
    )


def noise_of(
    image: np.ndarray, context: StepContext, prepare: _Preparation, diameter: float = 0
) -> NoiseEstimate:
    """``prepare`` made ``image`` from the context's original."""
    values = without_nans(sample_of(image, context.valid)[0])
    if not values.size:
        return NoiseEstimate(background=0, level=0, gradient=0, gradient_ratio=1, signal=0)
    background = float(np.median(values))
    level, gradient, gradient_ratio = _level_gradient_and_ratio(image, context, prepare, diameter)
    sign = context.direction or 1
    heights = sign * values - (sign * values).min()
    clear = heights[sign * (values - background) > _CLEAR_SIGMAS * level]
    signal = float(np.median(clear) if clear.size else heights.max())
    return NoiseEstimate(
        background, level, gradient, gradient_ratio, signal, *_skewness_and_kurtosis(sign * values)
    )
