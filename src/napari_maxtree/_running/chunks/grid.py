"""How a frame is cut into chunks, and how those pair up."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..._files.size_checks import MOST_PIXELS
from ..._runtime.array_types import Box
from ..._runtime.limits import TooLargeError

ChunkIndex = tuple[int, ...]
ChunkSpan = tuple[range, ...]  # the chunks of a block, along each axis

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


class ChunkGrid:
    def __init__(self, sizes: Iterable[Sequence[int]]) -> None:
        self.sizes = tuple(map(tuple, sizes))
        self._starts = [[0, *itertools.accumulate(line)] for line in self.sizes]
        self.whole: ChunkSpan = tuple(range(len(line)) for line in self.sizes)
        self.count = math.prod(map(len, self.sizes))

    @classmethod
    def regular(cls, shape: Sequence[int], sides: Sequence[int]) -> "ChunkGrid":
        pairs = zip(shape, sides, strict=True)
        return cls([side] * (n // side) + [n % side] * bool(n % side) for n, side in pairs)

    def __iter__(self) -> Iterator[ChunkIndex]:
        return itertools.product(*self.whole)

    def box(self, index: ChunkIndex) -> Box:
        return tuple(
            slice(*line[at : at + 2]) for line, at in zip(self._starts, index, strict=True)
        )

    def groups(self, most: int) -> list[list[ChunkIndex]]:
        """Share the chunks out, in runs."""
        indices, count = list(self), min(most, self.count)
        ends = np.linspace(0, self.count, count + 1).astype(int)
        return [indices[start:stop] for start, stop in itertools.pairwise(ends)]

    def halves(self, block: ChunkSpan) -> tuple[int, ChunkSpan, ChunkSpan] | None:
        """Cut the longest side, which leaves the smallest faces."""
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


def cuts_of(box: Box, shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """Return the axis and the end of each side at which a chunk meets another."""
    return [
        (axis, end)
        for axis, (span, whole) in enumerate(zip(box, shape, strict=True))
        for end in [0] * (span.start > 0) + [-1] * (span.stop < whole)
    ]
