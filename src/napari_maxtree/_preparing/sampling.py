"""What steps may know of the whole image, which is the same in memory and by chunks."""

import math
import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._runtime.array_types import Box
from .._runtime.job import ThreadedJob
from .._runtime.limits import check_room
from .blocks import fill_from_nearest
from .image_part import ImagePart, assemble_pieces, cube_of, overlap, relative_box, sides_of
from .noise import places_looked_at, sample_of
from .step_definition import StepContext

BUSIEST_PART_PIXELS = 1 << 24
_COARSE_COPIES = 4


class _SparseImage(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands in for an image, of which it holds only the pixels that statistics look at."""

    def __init__(self, shape: tuple[int, ...], places: np.ndarray, values: np.ndarray) -> None:
        self.shape, self._places, self._values = shape, places, values
        self.ndim, self.size, self.dtype = len(shape), math.prod(shape), values.dtype

    def take(self, places: np.ndarray) -> np.ndarray:
        at = np.searchsorted(self._places, places)
        assert np.array_equal(self._places[at], places), "places_looked_at lacks some"
        return self._values[at]

    def __getitem__(self, index: Box) -> np.ndarray:
        lines = (np.arange(side)[span] for side, span in zip(self.shape, index, strict=True))
        return self.take(np.ravel_multi_index(np.ix_(*lines), self.shape))

    def __array_ufunc__(self, ufunc: Any, _method: Any, *inputs: Any, **_: Any) -> "_SparseImage":
        values = ufunc(*(getattr(each, "_values", each) for each in inputs))
        return _SparseImage(self.shape, self._places, values)


class PixelSample(NamedTuple):
    values: Any  # the image, or a stand-in
    valid: Any
    ends: np.ndarray  # see `ends_of`

    @property
    def low(self) -> Any:
        return self.ends.min()

    @property
    def span(self) -> Any:
        return np.ptp(self.ends)


def ends_of(values: np.ndarray) -> np.ndarray:
    """Return a few values that have the range of all, with and without the infinities."""
    ends = np.array([values.min(), values.max()] if values.size else [], values.dtype)
    if np.isfinite(ends).all():
        return ends
    return np.concatenate([ends, ends_of(values[np.isfinite(values)])])


def _sample_of_part(
    part: ImagePart, places: np.ndarray, image: np.ndarray, valid: Any
) -> tuple[Any, ...]:
    plane, rows = math.prod(part.shape[1:]), part.core[0]
    places = places[slice(*np.searchsorted(places, [rows.start * plane, rows.stop * plane]))]
    at = np.unravel_index(places, part.shape)
    inside = part.holds(at)
    index = tuple(line[inside] - span.start for line, span in zip(at, part.box, strict=True))
    known = np.ones(index[0].size, bool) if valid is None else valid[index]
    core = image[part.own] if valid is None else image[part.own][valid[part.own]]
    return places[inside], image[index], known, ends_of(core), np.array([core.size])


def _make_sample(values: Any, valid: Any, ends: np.ndarray) -> PixelSample:
    return PixelSample(values, valid, ends_of(ends) if ends.size else np.zeros(1, ends.dtype))


def _join_samples(shape: tuple[int, ...], partial_facts: list[Any]) -> PixelSample:
    places, values, valid, ends, counts = map(np.concatenate, zip(*partial_facts, strict=True))
    order, count = np.argsort(places), int(counts.sum())
    some = partial(_SparseImage, shape, places[order])
    known = None if count == math.prod(shape) else some(valid[order])
    return _make_sample(some(values[order]), known, ends)


def sample_in(context: StepContext, image: np.ndarray) -> PixelSample:
    """``image`` is what the current step was given. Only pixels that have data count."""
    if known := next((sample for held, sample in context.samples if held() is image), None):
        return known
    if (part := context.part) is None:
        values = image if context.valid is None else image[context.valid]
        return _make_sample(image, context.valid, ends_of(values))
    return part.fact(
        ("sample", context.step_number),
        lambda: _sample_of_part(part, places_looked_at(context), image, context.valid),
        partial(_join_samples, part.shape),
    )


def remember_sample(context: StepContext, image: np.ndarray, sample: PixelSample) -> None:
    """Save chunks a pass over the image."""
    if context.part is not None:
        context.samples.append((weakref.ref(image), sample))


def map_values(
    context: StepContext, image: np.ndarray, sample: PixelSample, function: Callable[..., Any]
) -> Any:
    """Apply a function that keeps the order of values, and looks at each alone."""
    result = function(image)
    if context.part is not None:
        changed = sample._replace(values=function(sample.values), ends=function(sample.ends))
        remember_sample(context, result, changed)
    return result


def whole_image_context(context: StepContext) -> StepContext:
    """Return the field of the whole image, which by chunks is good only for statistics."""
    if context.part is None:
        return context
    sample = sample_in(context, context.original)
    return replace(context, original=sample.values, valid=sample.valid, part=None)


def _finish_coarse_copy(counts: Any, finish: Callable[..., Any], partial_facts: list[Any]) -> Any:
    return finish(assemble_pieces(counts, partial_facts))


def measure_on_coarse_copy(
    part: ImagePart,
    name: Any,
    sides: np.ndarray,
    counts: np.ndarray,
    measure: Callable[[Box], np.ndarray],
    finish: Callable[[np.ndarray], Any],
) -> Any:
    """Return what ``finish`` makes of a coarse copy. A part measures the cells that start in it."""
    if part.facts is not None:
        needed = math.prod(counts.tolist()) * 4 * _COARSE_COPIES
        check_room(0, needed, f"That is for a step's {name[0]}: make the step wider.")

    def partial_fact() -> tuple[Box, np.ndarray] | None:
        ends = np.array([(span.start, span.stop) for span in part.core]).T
        first, last = np.minimum(-(-ends // sides), counts)
        if (first == last).any():
            return None
        pixels = tuple(map(slice, first * sides, np.minimum(last * sides, part.shape)))
        return tuple(map(slice, first, last)), measure(relative_box(part.box, pixels))

    return part.fact(name, partial_fact, partial(_finish_coarse_copy, counts, finish))


def _busiest_box(whole: StepContext) -> Box:
    from scipy import ndimage  # slow to import

    shape = np.array(whole.shape)
    if math.prod(whole.shape) <= BUSIEST_PART_PIXELS:
        return ImagePart.whole(whole.shape).box
    sides = np.array(cube_of(whole.shape, BUSIEST_PART_PIXELS))
    sample, every = sample_of(whole.original, whole.valid)
    sample = sample.astype(float)
    steps = (np.diff(sample, axis=at, append=sample.take([-1], at)) for at in range(sample.ndim))
    variation = sum(np.nan_to_num(np.abs(step)) for step in steps)
    variation = ndimage.uniform_filter(variation, np.maximum(sides // every, 1), mode="constant")
    centre = every * np.array(np.unravel_index(variation.argmax(), variation.shape))
    start = (centre - sides // 2).clip(0, shape - sides)
    return tuple(map(slice, start.tolist(), (start + sides).tolist()))


def _measure_assembled(
    shape: Any,
    spacing: Any,
    direction: int,
    measure: Callable[[StepContext], Any],
    partial_facts: list[Any],
) -> Any:
    pieces = [each for each in partial_facts if each is not None]
    image, valid = (
        assemble_pieces(shape, [(each[0], each[at]) for each in pieces]) for at in (1, 2)
    )
    if valid.all():
        return measure(StepContext(spacing, ThreadedJob(), image, None, direction))
    return measure(
        StepContext(
            spacing, ThreadedJob(), fill_from_nearest(image, valid, spacing), valid, direction
        )
    )


def measure_on_busiest_part(
    context: StepContext, name: Any, measure: Callable[[StepContext], Any]
) -> Any:
    """Measure the original, or of a large one the part that varies most."""
    if context.part is None and context.original.size <= BUSIEST_PART_PIXELS:
        return measure(replace(context))
    part, busiest = context.part_of(context.original), _busiest_box(whole_image_context(context))

    def partial_fact() -> tuple[Box, np.ndarray, np.ndarray] | None:
        if (box := overlap(part.core, busiest)) is None:
            return None
        pixels = context.original[index := relative_box(part.box, box)].copy()
        valid = (
            np.ones(pixels.shape, bool) if context.valid is None else context.valid[index].copy()
        )
        return relative_box(busiest, box), pixels, valid

    combine = partial(
        _measure_assembled, sides_of(busiest), context.spacing, context.direction, measure
    )
    return part.fact(name, partial_fact, combine)
