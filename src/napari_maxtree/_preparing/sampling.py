"""What steps may know of the whole image, which is the same in memory and by chunks."""

import math
import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._runtime.job import Job
from .._runtime.limits import check_room
from .blocks import filled
from .entry import Field
from .noise import places_looked_at, sample_of
from .part import Box, Part, assembled, cube_of, overlap, seen_from, sides_of

PILOT_PIXELS = 1 << 24
_COPIES_OF_CELLS = 4


class _SomePixels(np.lib.mixins.NDArrayOperatorsMixin):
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

    def __array_ufunc__(self, ufunc: Any, _method: Any, *inputs: Any, **_: Any) -> "_SomePixels":
        values = ufunc(*(getattr(each, "_values", each) for each in inputs))
        return _SomePixels(self.shape, self._places, values)


class Sample(NamedTuple):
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


def _pixels_in(part: Part, places: np.ndarray, image: np.ndarray, valid: Any) -> tuple[Any, ...]:
    plane, rows = math.prod(part.shape[1:]), part.core[0]
    places = places[slice(*np.searchsorted(places, [rows.start * plane, rows.stop * plane]))]
    at = np.unravel_index(places, part.shape)
    inside = part.holds(at)
    index = tuple(line[inside] - span.start for line, span in zip(at, part.box, strict=True))
    known = np.ones(index[0].size, bool) if valid is None else valid[index]
    core = image[part.own] if valid is None else image[part.own][valid[part.own]]
    return places[inside], image[index], known, ends_of(core), np.array([core.size])


def _sample(values: Any, valid: Any, ends: np.ndarray) -> Sample:
    return Sample(values, valid, ends_of(ends) if ends.size else np.zeros(1, ends.dtype))


def _joined(shape: tuple[int, ...], portions: list[Any]) -> Sample:
    places, values, valid, ends, counts = map(np.concatenate, zip(*portions, strict=True))
    order, count = np.argsort(places), int(counts.sum())
    some = partial(_SomePixels, shape, places[order])
    known = None if count == math.prod(shape) else some(valid[order])
    return _sample(some(values[order]), known, ends)


def sample_in(field: Field, image: np.ndarray) -> Sample:
    """``image`` is what the current step was given. Only pixels that have data count."""
    if known := next((sample for held, sample in field.samples if held() is image), None):
        return known
    if (part := field.part) is None:
        values = image if field.valid is None else image[field.valid]
        return _sample(image, field.valid, ends_of(values))
    return part.fact(
        ("sample", field.stage),
        lambda: _pixels_in(part, places_looked_at(field), image, field.valid),
        partial(_joined, part.shape),
    )


def remember(field: Field, image: np.ndarray, sample: Sample) -> None:
    """Save chunks a pass over the image."""
    if field.part is not None:
        field.samples.append((weakref.ref(image), sample))


def mapped(field: Field, image: np.ndarray, sample: Sample, function: Callable[..., Any]) -> Any:
    """Apply a function that keeps the order of values, and looks at each alone."""
    result = function(image)
    if field.part is not None:
        changed = sample._replace(values=function(sample.values), ends=function(sample.ends))
        remember(field, result, changed)
    return result


def seen_whole(field: Field) -> Field:
    """Return the field of the whole image, which by chunks is good only for statistics."""
    if field.part is None:
        return field
    sample = sample_in(field, field.original)
    return replace(field, original=sample.values, valid=sample.valid, part=None)


def _from_cells(counts: Any, finish: Callable[..., Any], portions: list[Any]) -> Any:
    return finish(assembled(counts, portions))


def on_cells(
    part: Part,
    name: Any,
    sides: np.ndarray,
    counts: np.ndarray,
    measure: Callable[[Box], np.ndarray],
    finish: Callable[[np.ndarray], Any],
) -> Any:
    """Return what ``finish`` makes of a coarse copy. A part measures the cells that start in it."""
    if part.facts is not None:
        needed = math.prod(counts.tolist()) * 4 * _COPIES_OF_CELLS
        check_room(0, needed, f"That is for a step's {name[0]}: make the step wider.")

    def portion() -> tuple[Box, np.ndarray] | None:
        ends = np.array([(span.start, span.stop) for span in part.core]).T
        first, last = np.minimum(-(-ends // sides), counts)
        if (first == last).any():
            return None
        pixels = tuple(map(slice, first * sides, np.minimum(last * sides, part.shape)))
        return tuple(map(slice, first, last)), measure(seen_from(part.box, pixels))

    return part.fact(name, portion, partial(_from_cells, counts, finish))


def _busiest_box(whole: Field) -> Box:
    from scipy import ndimage  # slow to import

    shape = np.array(whole.shape)
    if math.prod(whole.shape) <= PILOT_PIXELS:
        return Part.whole(whole.shape).box
    sides = np.array(cube_of(whole.shape, PILOT_PIXELS))
    sample, every = sample_of(whole.original, whole.valid)
    sample = sample.astype(float)
    steps = (np.diff(sample, axis=at, append=sample.take([-1], at)) for at in range(sample.ndim))
    variation = sum(np.nan_to_num(np.abs(step)) for step in steps)
    variation = ndimage.uniform_filter(variation, np.maximum(sides // every, 1), mode="constant")
    centre = every * np.array(np.unravel_index(variation.argmax(), variation.shape))
    start = (centre - sides // 2).clip(0, shape - sides)
    return tuple(map(slice, start.tolist(), (start + sides).tolist()))


def _from_pilot(
    shape: Any, spacing: Any, direction: int, measure: Callable[[Field], Any], portions: list[Any]
) -> Any:
    pieces = [each for each in portions if each is not None]
    image, valid = (assembled(shape, [(each[0], each[at]) for each in pieces]) for at in (1, 2))
    if valid.all():
        return measure(Field(spacing, Job(), image, None, direction))
    return measure(Field(spacing, Job(), filled(image, valid, spacing), valid, direction))


def on_pilot(field: Field, name: Any, measure: Callable[[Field], Any]) -> Any:
    """Measure the original, or of a large one the part that varies most."""
    if field.part is None and field.original.size <= PILOT_PIXELS:
        return measure(replace(field))
    part, pilot = field.place_of(field.original), _busiest_box(seen_whole(field))

    def portion() -> tuple[Box, np.ndarray, np.ndarray] | None:
        if (box := overlap(part.core, pilot)) is None:
            return None
        pixels = field.original[index := seen_from(part.box, box)].copy()
        valid = np.ones(pixels.shape, bool) if field.valid is None else field.valid[index].copy()
        return seen_from(pilot, box), pixels, valid

    combine = partial(_from_pilot, sides_of(pilot), field.spacing, field.direction, measure)
    return part.fact(name, portion, combine)
