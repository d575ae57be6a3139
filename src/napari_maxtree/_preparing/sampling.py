"""What steps may know of the whole image, which is the same in memory and by chunks."""

import math
import weakref
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._runtime.array_types import Box, Shape, Spacing
from .._runtime.job import ThreadedJob
from .._runtime.limits import check_room
from .blocks import count_blocks, fill_from_nearest
from .defects import bulk_of, ordinary_limits, small_gaps, without_wild_pixels
from .image_part import (
    Fact,
    ImagePart,
    Piece,
    assemble_pieces,
    cube_sides,
    limits_of,
    overlap,
    relative_box,
    sides_of,
    whole_box,
)
from .noise import finest_axes, places_looked_at, sample_of
from .step_definition import StepContext

BUSIEST_PART_PIXELS = 1 << 24
_COARSE_COPIES = 4  # that are held at once
_FLOAT32_BYTES = 4


class _SparseImage(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands in for an image, of which it holds only the pixels that statistics look at."""

    def __init__(self, shape: Shape, places: np.ndarray, values: np.ndarray) -> None:
        """``places`` are flat indices, in order."""
        self._places = places
        self._values = values
        self.shape = shape
        self.ndim = len(shape)
        self.size = math.prod(shape)
        self.dtype = values.dtype

    def take(self, places: np.ndarray) -> np.ndarray:
        at = np.searchsorted(self._places, places)
        assert np.array_equal(self._places[at], places), "places_looked_at lacks some"
        return self._values[at]

    def __getitem__(self, index: Box) -> np.ndarray:
        lines = (np.arange(side)[span] for side, span in zip(self.shape, index, strict=True))
        return self.take(np.ravel_multi_index(np.ix_(*lines), self.shape))

    def __array_ufunc__(
        self, ufunc: np.ufunc, _method: str, *inputs: object, **_: object
    ) -> "_SparseImage":
        operands: list[Any] = [getattr(each, "_values", each) for each in inputs]
        values = ufunc(*operands)
        return _SparseImage(self.shape, self._places, values)


@dataclass
class PixelSample:
    """What statistics may read of a whole image."""

    values: Any  # the image, or by chunks a `_SparseImage` that passes for it
    valid: Any  # likewise, or None if all pixels have data
    ends: np.ndarray  # see `ends_of`

    @cached_property
    def bulk(self) -> tuple[float, float]:
        return bulk_of(self.values, self.valid)

    @property
    def ordinary_ends(self) -> np.ndarray:
        """The ends, which a few extraordinary values move only so far."""
        return self.ends.astype(float).clip(*ordinary_limits(self.bulk)).astype(self.ends.dtype)

    @property
    def is_ordinary(self) -> bool:
        return np.array_equal(self.ordinary_ends, self.ends)

    @property
    def low(self) -> np.floating:
        return self.ordinary_ends.min()

    @property
    def span(self) -> np.floating:
        return np.ptp(self.ordinary_ends)


class _PartSample(NamedTuple):
    """The pixels of a `PixelSample` that lie in one part's core."""

    places: np.ndarray
    values: np.ndarray
    valid: np.ndarray
    ends: np.ndarray
    pixels_with_data: int  # in all of the core


def ends_of(values: np.ndarray) -> np.ndarray:
    """Return a few values that have the range of all, with and without the infinities."""
    ends = np.array([values.min(), values.max()] if values.size else [], values.dtype)
    if np.isfinite(ends).all():
        return ends
    return np.concatenate([ends, ends_of(values[np.isfinite(values)])])


def _sample_of_part(
    part: ImagePart, places: np.ndarray, image: np.ndarray, valid: np.ndarray | None
) -> _PartSample:
    plane, planes = math.prod(part.shape[1:]), part.core[0]
    first, last = np.searchsorted(places, [planes.start * plane, planes.stop * plane])
    places = places[first:last]  # a quick first cut, by the first axis alone
    coordinates = np.unravel_index(places, part.shape)
    inside = part.holds(coordinates)
    index = tuple(at[inside] - span.start for at, span in zip(coordinates, part.box, strict=True))
    has_data = np.ones(index[0].size, bool) if valid is None else valid[index]
    core = image[part.own] if valid is None else image[part.own][valid[part.own]]
    return _PartSample(places[inside], image[index], has_data, ends_of(core), core.size)


def _ends_or_zero(ends: np.ndarray) -> np.ndarray:
    return ends_of(ends) if ends.size else np.zeros(1, ends.dtype)


def _join_samples(shape: Shape, parts: list[_PartSample]) -> PixelSample:
    places = np.concatenate([part.places for part in parts])
    order = np.argsort(places)
    places = places[order]

    def sparse_image(pieces: list[np.ndarray]) -> _SparseImage:
        return _SparseImage(shape, places, np.concatenate(pieces)[order])

    all_have_data = sum(part.pixels_with_data for part in parts) == math.prod(shape)
    valid = None if all_have_data else sparse_image([part.valid for part in parts])
    ends = _ends_or_zero(np.concatenate([part.ends for part in parts]))
    return PixelSample(sparse_image([part.values for part in parts]), valid, ends)


def sample_in(context: StepContext, image: np.ndarray) -> PixelSample:
    """``image`` is what the current step was given. Only pixels that have data count."""
    for sampled_image, sample in context.samples:
        if sampled_image() is image:
            return sample
    if (part := context.part) is None:
        values = image if context.valid is None else image[context.valid]
        return PixelSample(image, context.valid, _ends_or_zero(ends_of(values)))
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
    context: StepContext,
    image: np.ndarray,
    sample: PixelSample,
    function: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Apply a function that keeps the order of values, and looks at each alone."""
    result = function(image)
    if context.part is not None:
        changed = PixelSample(function(sample.values), sample.valid, function(sample.ends))
        remember_sample(context, result, changed)
    return result


def tamed(context: StepContext, image: np.ndarray, sample: PixelSample) -> np.ndarray:
    """Return the image without its wild pixels. If it can have none, that is no copy."""
    if sample.is_ordinary:
        return image
    return without_wild_pixels(image, context.valid, sample.bulk, finest_axes(context, 2))


def _tamed_copy(context: StepContext) -> StepContext:
    """Small gaps count as data in it. It is a copy in any case, as steps change their context."""
    image = tamed(context, context.original, sample_in(context, context.original))
    valid = context.valid
    if valid is not None:
        if image is not context.original:
            image = fill_from_nearest(image, valid, context.spacing)
        valid = valid | small_gaps(~valid, finest_axes(context, 2))
        valid = None if valid.all() else valid
    return StepContext(context.spacing, context.job, image, valid, context.direction)


def whole_image_context(context: StepContext) -> StepContext:
    """Return the context of the whole image, which by chunks is good only for statistics."""
    if context.part is None:
        return context
    sample = sample_in(context, context.original)
    return replace(context, original=sample.values, valid=sample.valid, part=None)


def _finish_coarse_copy(
    counts: np.ndarray, finish: Callable[[np.ndarray], Fact], pieces: list[Piece | None]
) -> Fact:
    return finish(assemble_pieces(counts, pieces))


def measure_on_coarse_copy(
    part: ImagePart,
    name: tuple[str, int],
    sides: np.ndarray,
    counts: np.ndarray,
    measure: Callable[[Box], np.ndarray],
    finish: Callable[[np.ndarray], Fact],
) -> Fact:
    """Return what ``finish`` makes of a copy that has one value for each block of the image.

    A part measures the blocks that start in it. ``name`` is a noun and the step's number.
    """
    if part.facts is not None:
        needed = math.prod(counts.tolist()) * _FLOAT32_BYTES * _COARSE_COPIES
        check_room(0, needed, f"That is for a step's {name[0]}: make the step wider.")

    def own_blocks() -> Piece | None:
        first, last = np.minimum(count_blocks(limits_of(part.core), sides), counts)
        if (first == last).any():
            return None
        pixels = tuple(map(slice, first * sides, np.minimum(last * sides, part.shape)))
        return tuple(map(slice, first, last)), measure(relative_box(part.box, pixels))

    return part.fact(name, own_blocks, partial(_finish_coarse_copy, counts, finish))


def _busiest_box(whole: StepContext) -> Box:
    from scipy import ndimage  # slow to import

    if math.prod(whole.shape) <= BUSIEST_PART_PIXELS:
        return whole_box(whole.shape)
    sides = np.array(cube_sides(whole.shape, BUSIEST_PART_PIXELS))
    sample, stride = sample_of(whole.original, whole.valid)
    sample = sample.astype(float)
    steps = (np.diff(sample, axis=at, append=sample.take([-1], at)) for at in range(sample.ndim))
    variation = sum(np.nan_to_num(np.abs(step)) for step in steps)
    variation = ndimage.uniform_filter(variation, np.maximum(sides // stride, 1), mode="constant")
    centre = stride * np.array(np.unravel_index(variation.argmax(), variation.shape))
    start = (centre - sides // 2).clip(0, np.array(whole.shape) - sides)
    return tuple(map(slice, start.tolist(), (start + sides).tolist()))


class _BusiestPiece(NamedTuple):
    """What one part has of the busiest box."""

    box: Box  # within that
    pixels: np.ndarray
    valid: np.ndarray


def _measure_assembled(
    shape: Shape,
    spacing: Spacing,
    direction: int,
    measure: Callable[[StepContext], Fact],
    shares: list[_BusiestPiece | None],
) -> Fact:
    pieces = [piece for piece in shares if piece is not None]
    image = assemble_pieces(shape, [(piece.box, piece.pixels) for piece in pieces])
    valid = assemble_pieces(shape, [(piece.box, piece.valid) for piece in pieces])
    if valid.all():
        return measure(_tamed_copy(StepContext(spacing, ThreadedJob(), image, None, direction)))
    image = fill_from_nearest(image, valid, spacing)
    return measure(_tamed_copy(StepContext(spacing, ThreadedJob(), image, valid, direction)))


def measure_on_busiest_part(
    context: StepContext, name: Hashable, measure: Callable[[StepContext], Fact]
) -> Fact:
    """Measure the original, or of a large one the part that varies most, without wild pixels."""
    if context.part is None and context.original.size <= BUSIEST_PART_PIXELS:
        return measure(_tamed_copy(context))
    part = context.part_of(context.original)
    busiest = _busiest_box(whole_image_context(context))

    def own_piece() -> _BusiestPiece | None:
        box = overlap(part.core, busiest)
        if box is None:
            return None
        index = relative_box(part.box, box)
        pixels = context.original[index].copy()
        valid = (
            np.ones(pixels.shape, bool) if context.valid is None else context.valid[index].copy()
        )
        return _BusiestPiece(relative_box(busiest, box), pixels, valid)

    combine = partial(
        _measure_assembled, sides_of(busiest), context.spacing, context.direction, measure
    )
    return part.fact(name, own_piece, combine)
