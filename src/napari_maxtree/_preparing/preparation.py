"""Running a recipe's steps on an image."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._runtime.job import Job
from .blocks import filled
from .entry import Field, Size, StepChoice, bind
from .noise import Noise, noise_of
from .part import Part
from .sampling import mapped, remember, sample_in, seen_whole
from .steps import STEP_TABLE

_MOST_FAST_LEVELS = 1 << 17
_FINEST_GRID = 1 / 16  # for integers: smoothing makes finer steps than one grey level useful


class Prepared(NamedTuple):
    image: np.ndarray
    grid: float  # what all its values are multiples of, or 0
    ends: np.ndarray  # the lowest and the highest value of the whole image
    noise: Callable[[], Noise]


def prepared_dtype(dtype: np.dtype) -> np.dtype:
    return np.promote_types(dtype, np.float32)


def field_of(
    values: np.ndarray,
    outside: Any,
    spacing: Any,
    direction: int,
    job: Job,
    part: Part | None = None,
) -> Field:
    """Pixels with no data take the nearest value, and infinities the most extreme finite one."""
    image, spacing = values.astype(prepared_dtype(values.dtype)), spacing or (1.0,) * values.ndim
    field = Field(spacing, job, image, None if outside is None else ~outside, direction, part=part)
    sample = sample_in(field, image)
    if outside is not None:
        field.original = filled(image, ~outside, spacing)
    remember(field, field.original, sample)
    if not np.isfinite(sample.ends).all():
        finite = sample.ends[np.isfinite(sample.ends)]
        low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
        field.original = mapped(
            field, field.original, sample, lambda some: np.minimum(np.maximum(some, low), high)
        )
    return field


def reach_of(steps: Sequence[StepChoice], field: Field, diameter: float | None) -> np.ndarray:
    """Return how many pixels away along each axis a value can change the prepared one."""
    total = np.zeros(len(field.shape))
    for each in steps:
        row = STEP_TABLE[each.step]
        assert row.reach is not None, "other steps are refused"
        arguments = bind(row, each, lambda: diameter or 0, field.pixel).keywords
        for name, parameter in row.parameters.items():
            if isinstance(parameter.mark, Size):
                arguments[name] = field.in_pixels(arguments[name])
        total += np.ceil(row.reach(**arguments))
    return np.minimum(total, field.shape).astype(int)


def prepare(
    field: Field, steps: Sequence[StepChoice], diameter: float | None, whole_numbers: bool
) -> Prepared:
    """``diameter`` is needed if a step is relative to it."""
    bound = [
        bind(STEP_TABLE[each.step], each, lambda: diameter or 0, field.pixel) for each in steps
    ]

    def run(image: np.ndarray, field: Field) -> np.ndarray:
        job = field.job
        for done, step in enumerate(bound):
            field.job, field.grid = job.part(done / len(bound), (done + 1) / len(bound)), 0
            field.stage = done
            image = step(image, field)
            field.job.report(1)
        field.job, field.stage = job, len(bound)
        return image

    with np.errstate(all="ignore"):
        image = run(field.original, field)
        sample = sample_in(field, image)
        if not math.isfinite(span := float(sample.span)):
            raise ValueError("image has values too large to filter. Scale it down, or mask them.")
    noise = partial(noise_of, sample.values, seen_whole(field), run, diameter or 0)
    grid, ends = field.grid, sample.ends
    if whole_numbers and not grid:
        grid = min(
            1, max(_FINEST_GRID, 2.0 ** math.ceil(math.log2((span + 1) / _MOST_FAST_LEVELS)))
        )
        image, ends = (np.rint(each / grid) * grid for each in (image, ends))
    return Prepared(image, grid, ends, noise)
