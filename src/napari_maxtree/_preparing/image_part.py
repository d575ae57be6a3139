"""Working on a part of an image as if on all of it.

Whatever depends on the whole image is a fact with a name. A part that lacks one gives its portion
and stops. The portions of all parts make the fact, and each part then starts again.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._runtime.array_types import Box


def whole_box(shape: Iterable[int]) -> Box:
    return tuple(slice(0, side) for side in shape)


def sides_of(box: Box) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in box)


def origin_of(box: Box) -> tuple[int, ...]:
    return tuple(span.start for span in box)


def grow_box(box: Box, reach: Any, shape: tuple[int, ...]) -> Box:
    ends = zip(box, np.broadcast_to(reach, len(box)).tolist(), shape, strict=True)
    return tuple(slice(max(at.start - by, 0), min(at.stop + by, side)) for at, by, side in ends)


def overlap(first: Box, second: Box) -> Box | None:
    spans = zip(first, second, strict=True)
    both = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in spans)
    return both if min(sides_of(both)) > 0 else None


def relative_box(outer: Box, box: Box) -> Box:
    """Return the index of ``box`` in an array that covers ``outer``."""
    spans = zip(outer, box, strict=True)
    return tuple(slice(own.start - at.start, own.stop - at.start) for at, own in spans)


def cube_of(shape: tuple[int, ...], pixels: int) -> tuple[int, ...]:
    """Return a box of up to that many pixels. What a short axis cannot take goes to the others."""
    sides = [1] * len(shape)
    for done, axis in enumerate(sorted(range(len(shape)), key=shape.__getitem__)):
        power = int(math.log2(max(pixels, 1)) / (len(shape) - done) + 1e-9)
        sides[axis] = min(shape[axis], 2**power)
        pixels //= sides[axis]
    return tuple(sides)


def assemble_pieces(
    shape: Iterable[int], pieces: Iterable[tuple[Box, np.ndarray] | None]
) -> np.ndarray:
    boxes, arrays = zip(*(piece for piece in pieces if piece is not None), strict=True)
    if len(arrays) == 1:
        return arrays[0]
    whole = np.empty(tuple(shape), arrays[0].dtype)
    for box, array in zip(boxes, arrays, strict=True):
        whole[box] = array
    return whole


class PartialFact(NamedTuple):
    name: Hashable
    combine: Callable[[list[Any]], Any]
    value: Any


class MissingFactError(Exception):
    def __init__(self, partial_fact: PartialFact) -> None:
        super().__init__(
            f"Chunks cannot give {partial_fact.name}: its row allows for too few passes."
        )
        self.partial_fact = partial_fact


class ImagePart(NamedTuple):
    shape: tuple[int, ...]  # of the image
    box: Box  # that the arrays cover
    core: Box  # that this part answers for; the rest is its halo
    facts: Mapping[Hashable, Any] | None = None  # None if there is no other part

    @classmethod
    def whole(cls, shape: tuple[int, ...]) -> "ImagePart":
        return cls(shape, whole_box(shape), whole_box(shape))

    @property
    def own(self) -> Box:
        """The core, as an index into the arrays."""
        return relative_box(self.box, self.core)

    def fact(
        self, name: Hashable, partial_fact: Callable[[], Any], combine: Callable[..., Any]
    ) -> Any:
        """``combine`` takes the portions of all parts, and must pickle."""
        if self.facts is None:
            return combine([partial_fact()])
        if name not in self.facts:
            raise MissingFactError(PartialFact(name, combine, partial_fact()))
        return self.facts[name]

    def flat(self, local: np.ndarray) -> np.ndarray:
        """Turn flat indices of the arrays into those of the image."""
        places = np.unravel_index(local, sides_of(self.box))
        starts = origin_of(self.box)
        return np.ravel_multi_index(tuple(map(np.add, places, starts)), self.shape)

    def holds(self, places: Iterable[Any]) -> np.ndarray:
        """Return which of the image's pixels, given as coordinates, lie in the core."""
        spans = zip(places, self.core, strict=True)
        return np.logical_and.reduce([(at >= span.start) & (at < span.stop) for at, span in spans])
