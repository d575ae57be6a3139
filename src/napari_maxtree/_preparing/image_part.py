"""Working on a part of an image as if on all of it.

Whatever depends on the whole image is a fact with a name. A part that lacks a fact raises an error
that holds its own share of it. The shares of all parts make the fact, and each part starts again.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._runtime.array_types import Box, Pixel, Shape

Facts = Mapping[Hashable, Any]  # by name; each name has a type of its own
Piece = tuple[Box, np.ndarray]  # some values of an array, and where they go in it
Fact = TypeVar("Fact")
_Share = TypeVar("_Share")


def whole_box(shape: Iterable[int]) -> Box:
    return tuple(slice(0, side) for side in shape)


def sides_of(box: Box) -> Shape:
    return tuple(span.stop - span.start for span in box)


def origin_of(box: Box) -> Pixel:
    return tuple(span.start for span in box)


def limits_of(box: Box) -> np.ndarray:
    """Return two rows: the starts and the stops."""
    return np.array([(span.start, span.stop) for span in box]).T


def grow_box(box: Box, reach: int | np.ndarray, shape: Shape) -> Box:
    """Widen a box at both ends of each axis, as far as the image goes."""
    margins = np.broadcast_to(reach, len(box)).tolist()
    return tuple(
        slice(max(span.start - margin, 0), min(span.stop + margin, length))
        for span, margin, length in zip(box, margins, shape, strict=True)
    )


def overlap(first: Box, second: Box) -> Box | None:
    spans = zip(first, second, strict=True)
    both = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in spans)
    return both if min(sides_of(both)) > 0 else None


def relative_box(outer: Box, box: Box) -> Box:
    """Return the index of ``box`` in an array that covers ``outer``."""
    spans = zip(outer, box, strict=True)
    return tuple(slice(own.start - at.start, own.stop - at.start) for at, own in spans)


def cube_sides(shape: Shape, pixels: int) -> Shape:
    """Return the sides of a near cube of up to that many pixels, which are powers of two.

    What a short axis cannot take goes to the others.
    """
    sides = [1] * len(shape)
    for done, axis in enumerate(sorted(range(len(shape)), key=shape.__getitem__)):
        power = int(math.log2(max(pixels, 1)) / (len(shape) - done) + 1e-9)
        sides[axis] = min(shape[axis], 2**power)
        pixels //= sides[axis]
    return tuple(sides)


def assemble_pieces(shape: Iterable[int], pieces: Iterable[Piece | None]) -> np.ndarray:
    boxes, arrays = zip(*(piece for piece in pieces if piece is not None), strict=True)
    if len(arrays) == 1:
        return arrays[0]
    whole = np.empty(tuple(shape), arrays[0].dtype)
    for box, array in zip(boxes, arrays, strict=True):
        whole[box] = array
    return whole


class PartialFact(NamedTuple):
    """One part's share of a fact, and the function that makes the fact of all shares."""

    name: Hashable
    combine: Callable[[list[Any]], Any]
    value: Any


class MissingFactError(Exception):
    """A part cannot go on without a fact. A survey catches this, and takes the share."""

    def __init__(self, partial_fact: PartialFact) -> None:
        super().__init__(
            f"Chunks cannot give {partial_fact.name}: its row allows for too few passes."
        )
        self.partial_fact = partial_fact


class ImagePart(NamedTuple):
    """Where a chunk and its halo lie in the image, and what is known of the whole."""

    shape: Shape  # of the image
    box: Box  # that the arrays cover
    core: Box  # that this part answers for; the rest is its halo
    facts: Facts | None = None  # None if there is no other part

    @classmethod
    def whole(cls, shape: Shape) -> "ImagePart":
        return cls(shape, whole_box(shape), whole_box(shape))

    @property
    def own(self) -> Box:
        """The core, as an index into the arrays."""
        return relative_box(self.box, self.core)

    def fact(
        self, name: Hashable, share: Callable[[], _Share], combine: Callable[[list[_Share]], Fact]
    ) -> Fact:
        """``combine`` takes the shares of all parts, and must pickle."""
        if self.facts is None:
            return combine([share()])
        if name not in self.facts:
            raise MissingFactError(PartialFact(name, combine, share()))
        return self.facts[name]

    def flat(self, local: np.ndarray) -> np.ndarray:
        """Turn flat indices of the arrays into those of the image."""
        places = np.unravel_index(local, sides_of(self.box))
        starts = origin_of(self.box)
        return np.ravel_multi_index(tuple(map(np.add, places, starts)), self.shape)

    def holds(self, places: Iterable[int | np.ndarray]) -> np.ndarray:
        """Return which of the image's pixels, given as coordinates, lie in the core."""
        spans = zip(places, self.core, strict=True)
        return np.logical_and.reduce([(at >= span.start) & (at < span.stop) for at, span in spans])
