"""Running a recipe's steps on an image."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._runtime.job import ThreadedJob
from .blocks import fill_from_nearest
from .image_part import ImagePart
from .noise import NoiseEstimate, noise_of
from .sampling import map_values, remember_sample, sample_in, whole_image_context
from .step_definition import LengthParameter, StepContext, StepSettings, bind_step
from .steps import STEP_TABLE

_MOST_FAST_LEVELS = 1 << 17
_FINEST_GRID = 1 / 16  # for integers: smoothing makes finer steps than one grey level useful


class PreparedImage(NamedTuple):
    image: np.ndarray
    grid: float  # what all its values are multiples of, or 0
    ends: np.ndarray  # the lowest and the highest value of the whole image
    noise: Callable[[], NoiseEstimate]


def prepared_dtype(dtype: np.dtype) -> np.dtype:
    return np.promote_types(dtype, np.float32)


def step_context_of(
    values: np.ndarray,
    outside: Any,
    spacing: Any,
    direction: int,
    job: ThreadedJob,
    part: ImagePart | None = None,
) -> StepContext:
    """Pixels with no data take the nearest value, and infinities the most extreme finite one."""
    image, spacing = values.astype(prepared_dtype(values.dtype)), spacing or (1.0,) * values.ndim
    context = StepContext(
        spacing, job, image, None if outside is None else ~outside, direction, part=part
    )
    sample = sample_in(context, image)
    if outside is not None:
        context.original = fill_from_nearest(image, ~outside, spacing)
    remember_sample(context, context.original, sample)
    if not np.isfinite(sample.ends).all():
        finite = sample.ends[np.isfinite(sample.ends)]
        low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
        context.original = map_values(
            context, context.original, sample, lambda some: np.minimum(np.maximum(some, low), high)
        )
    return context


def reach_of(
    steps: Sequence[StepSettings], context: StepContext, diameter: float | None
) -> np.ndarray:
    """Return how many pixels away along each axis a value can change the prepared one."""
    total = np.zeros(len(context.shape))
    for each in steps:
        row = STEP_TABLE[each.step]
        assert row.reach is not None, "other steps are refused"
        arguments = bind_step(row, each, lambda: diameter or 0, context.pixel).keywords
        for name, parameter in row.parameters.items():
            if isinstance(parameter.mark, LengthParameter):
                arguments[name] = context.in_pixels(arguments[name])
        total += np.ceil(row.reach(**arguments))
    return np.minimum(total, context.shape).astype(int)


def prepare(
    context: StepContext, steps: Sequence[StepSettings], diameter: float | None, whole_numbers: bool
) -> PreparedImage:
    """``diameter`` is needed if a step is relative to it."""
    bound = [
        bind_step(STEP_TABLE[each.step], each, lambda: diameter or 0, context.pixel)
        for each in steps
    ]

    def run(image: np.ndarray, context: StepContext) -> np.ndarray:
        job = context.job
        for done, step in enumerate(bound):
            context.job, context.grid = job.part(done / len(bound), (done + 1) / len(bound)), 0
            context.step_number = done
            image = step(image, context)
            context.job.report(1)
        context.job, context.step_number = job, len(bound)
        return image

    with np.errstate(all="ignore"):
        image = run(context.original, context)
        sample = sample_in(context, image)
        if not math.isfinite(span := float(sample.span)):
            raise ValueError("image has values too large to filter. Scale it down, or mask them.")
    noise = partial(noise_of, sample.values, whole_image_context(context), run, diameter or 0)
    grid, ends = context.grid, sample.ends
    if whole_numbers and not grid:
        grid = min(
            1, max(_FINEST_GRID, 2.0 ** math.ceil(math.log2((span + 1) / _MOST_FAST_LEVELS)))
        )
        image, ends = (np.rint(each / grid) * grid for each in (image, ends))
    return PreparedImage(image, grid, ends, noise)
