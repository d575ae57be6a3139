"""How a frame is cut into chunks, and how those pair up."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..._files.size_checks import MOST_PIXELS
from ..._runtime.array_types import Box, Shape
from ..._runtime.limits import TooLargeError

ChunkIndex = tuple[int, ...]
ChunkSpan = tuple[range, ...]  # the chunks of a block, along each axis
Side = tuple[int, int]  # of a chunk or block: an axis, and the end of it, which is 0 or -1

CHUNK_PIXELS = 1 << 24
MOST_CHUNKS = 1 << 21


def check_extent(shape: Sequence[int], chunks: int = 1) -> None:
    if (pixels := math.prod(shape)) > MOST_PIXELS:
        raise TooLargeError(f"image has {pixels:,} pixels, and the limit is {MOST_PIXELS:,}.")
    if chunks > MOST_CHUNKS:
        raise TooLargeError(
            f"image comes in {chunks:,} chunks, and the limit is {MOST_CHUNKS:,}. "
            "Open it with larger chunks, or allow more memory."
        )


def _regular_sizes(length: int, side: int) -> list[int]:
    count, rest = divmod(length, side)
    sizes = [side] * count
    return [*sizes, rest] if rest else sizes


class ChunkGrid:
    """The chunks of one frame, given by their sizes along each axis."""

    def __init__(self, sizes: Iterable[Sequence[int]]) -> None:
        self.sizes = tuple(map(tuple, sizes))
        self._starts = [[0, *itertools.accumulate(line)] for line in self.sizes]
        self.whole: ChunkSpan = tuple(range(len(line)) for line in self.sizes)
        self.count = math.prod(map(len, self.sizes))

    @classmethod
    def regular(cls, shape: Sequence[int], sides: Sequence[int]) -> "ChunkGrid":
        return cls(_regular_sizes(length, side) for length, side in zip(shape, sides, strict=True))

    def __iter__(self) -> Iterator[ChunkIndex]:
        return itertools.product(*self.whole)

    def box(self, index: ChunkIndex) -> Box:
        return tuple(
            slice(*line[at : at + 2]) for line, at in zip(self._starts, index, strict=True)
        )

    def groups(self, most: int) -> list[list[ChunkIndex]]:
        """Share the chunks out into at most that many runs."""
        indices = list(self)
        count = min(most, self.count)
        ends = np.linspace(0, self.count, count + 1).astype(int)
        return [indices[start:stop] for start, stop in itertools.pairwise(ends)]

    def halves(self, block: ChunkSpan) -> tuple[int, ChunkSpan, ChunkSpan] | None:
        """Cut the longest side, which leaves the smallest faces. Return its axis, and both."""
        sides = {
            axis: self._starts[axis][span.stop] - self._starts[axis][span.start]
            for axis, span in enumerate(block)
            if len(span) > 1
        }
        if not sides:
            return None
        axis = max(sides, key=sides.__getitem__)
        span, before, after = block[axis], block[:axis], block[axis + 1 :]
        middle = len(span) // 2
        return axis, (*before, span[:middle], *after), (*before, span[middle:], *after)


def neighbour_index(index: ChunkIndex, axis: int, end: int) -> ChunkIndex:
    return (*index[:axis], index[axis] + (1 if end else -1), *index[axis + 1 :])


def cuts_of(box: Box, shape: Shape) -> list[Side]:
    """Return the sides at which a chunk meets another."""
    cuts = []
    for axis, (span, length) in enumerate(zip(box, shape, strict=True)):
        if span.start > 0:
            cuts.append((axis, 0))
        if span.stop < length:
            cuts.append((axis, -1))
    return cuts
