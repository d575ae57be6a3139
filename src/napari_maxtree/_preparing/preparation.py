"""Running a recipe's steps on an image."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._runtime.array_types import Spacing
from .._runtime.job import ThreadedJob
from .blocks import nearest_valid
from .defects import WILD_REACH, mend, small_gaps
from .image_part import ImagePart
from .noise import NoiseEstimate, black_of, finest_axes, noise_of
from .sampling import map_values, remember_sample, sample_in, tamed, whole_image_context
from .step_definition import StepContext, StepSettings, bind_step
from .step_table import STEP_TABLE

_MOST_FAST_LEVELS = 1 << 17  # as many as the flooding builder has buckets
_FINEST_GRID = 1 / 16  # for integers: smoothing makes finer steps than one grey level useful


class PreparedImage(NamedTuple):
    """An image after a recipe's steps. Its noise is measured only if it is asked for."""

    image: np.ndarray
    grid: float  # what all its values are multiples of, or 0
    ends: np.ndarray  # the lowest and the highest value of the whole image
    noise: Callable[[], NoiseEstimate]


def prepared_dtype(dtype: np.dtype) -> np.dtype:
    return np.promote_types(dtype, np.float32)


def _bridge_gaps(context: StepContext, outside: np.ndarray) -> None:
    """Mend the small gaps in the data, which count as valid from then on."""
    image, axes = context.original, finest_axes(context, 2)
    image[outside] = np.nan
    mend(image, small_gaps(outside, axes), axes)
    valid = image == image
    context.valid = None if valid.all() else valid


def _fill_outside(context: StepContext) -> None:
    image, valid = context.original, context.valid
    if valid is not None and valid.any():
        context.nearest = nearest_valid(valid, context.spacing)
        image[~valid] = image.take(context.nearest)
    elif valid is not None:
        image[...] = 0


def step_context_of(
    values: np.ndarray,
    outside: np.ndarray | None,
    spacing: Spacing | None,
    direction: int,
    job: ThreadedJob,
    part: ImagePart | None = None,
    mends: bool = False,
) -> StepContext:
    """Pixels with no data take the nearest value, and infinities the most extreme finite one.

    If it ``mends``, wild pixels and small gaps first take their neighbours' median.
    """
    spacing = spacing or (1.0,) * values.ndim
    valid = None if outside is None else ~outside
    image = values.astype(prepared_dtype(values.dtype))
    context = StepContext(spacing, job, image, valid, direction, part=part)
    with np.errstate(all="ignore"):
        if mends and outside is not None:
            _bridge_gaps(context, outside)
        sample = sample_in(context, image)
        if mends and not sample.is_ordinary:
            context.original = image = tamed(context, image, sample)
            context.step_number -= 1  # as this sample is another fact
            sample = sample_in(context, image)
    _fill_outside(context)
    remember_sample(context, image, sample)
    if not np.isfinite(sample.ends).all():
        finite = sample.ends[np.isfinite(sample.ends)]
        low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
        context.original = map_values(
            context, image, sample, lambda some: np.minimum(np.maximum(some, low), high)
        )
    return context


def black_pixels(context: StepContext) -> np.ndarray | None:
    """Return where the background was clipped or cut away, if it lies at the tree's root."""
    black = black_of(whole_image_context(context))
    if black is None or not context.direction:
        return None
    ends = sample_in(context, context.original).ends
    is_root = black == (ends.min() if context.direction > 0 else ends.max())
    return context.original == black if is_root else None


def reach_of(
    steps: Sequence[StepSettings], context: StepContext, diameter: float | None
) -> np.ndarray:
    """Return how many pixels away along each axis a value can change the prepared one."""
    total = np.zeros(len(context.shape))
    if steps:
        total[finest_axes(context, 2)] = WILD_REACH
    for settings in steps:
        spec = STEP_TABLE[settings.step]
        assert spec.reach is not None, "other steps are refused"
        arguments = bind_step(spec, settings, lambda: diameter or 0, context.pixel).keywords
        for name, parameter in spec.parameters.items():
            if parameter.is_length:
                arguments[name] = context.in_pixels(arguments[name])
        total += np.ceil(spec.reach(**arguments))
    return np.minimum(total, context.shape).astype(int)


def _grid_for_integers(span: float) -> float:
    """Return the power of two that the levels of a smoothed integer image are rounded to."""
    finest_fast = 2.0 ** math.ceil(math.log2((span + 1) / _MOST_FAST_LEVELS))
    return min(1, max(_FINEST_GRID, finest_fast))


def prepare(
    context: StepContext, steps: Sequence[StepSettings], diameter: float | None, whole_numbers: bool
) -> PreparedImage:
    """``diameter`` is needed if a step is relative to it."""
    functions = [
        bind_step(STEP_TABLE[settings.step], settings, lambda: diameter or 0, context.pixel)
        for settings in steps
    ]

    def run(image: np.ndarray, context: StepContext) -> np.ndarray:
        job = context.job
        for number, function in enumerate(functions):
            context.job = job.part(number / len(steps), (number + 1) / len(steps))
            context.grid = 0
            context.step_number = number
            image = function(image, context)
            context.job.report(1)
        context.job = job
        context.step_number = len(steps)
        return image

    with np.errstate(all="ignore"):
        image = run(context.original, context)
        sample = sample_in(context, image)
        if not np.isfinite(np.ptp(sample.ends)):
            raise ValueError("image has values too large to filter. Scale it down, or mask them.")
    noise = partial(noise_of, sample.values, whole_image_context(context), run, diameter or 0)
    grid, ends = context.grid, sample.ends
    if whole_numbers and not grid:
        grid = _grid_for_integers(float(sample.span))
        image, ends = (np.rint(each / grid) * grid for each in (image, ends))
    return PreparedImage(image, grid, ends, noise)
