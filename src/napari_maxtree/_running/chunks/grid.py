"""How a frame is cut into chunks, and how those pair up."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..._files.limits import MOST_PIXELS
from ..._preparing.part import Box
from ..._runtime.limits import TooLargeError

Index = tuple[int, ...]
Span = tuple[range, ...]  # the chunks of a block, along each axis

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


class Grid:
    def __init__(self, sizes: Iterable[Sequence[int]]) -> None:
        self.sizes = tuple(map(tuple, sizes))
        self._starts = [[0, *itertools.accumulate(line)] for line in self.sizes]
        self.whole: Span = tuple(range(len(line)) for line in self.sizes)
        self.count = math.prod(map(len, self.sizes))

    @classmethod
    def regular(cls, shape: Sequence[int], sides: Sequence[int]) -> "Grid":
        pairs = zip(shape, sides, strict=True)
        return cls([side] * (n // side) + [n % side] * bool(n % side) for n, side in pairs)

    def __iter__(self) -> Iterator[Index]:
        return itertools.product(*self.whole)

    def box(self, index: Index) -> Box:
        return tuple(
            slice(*line[at : at + 2]) for line, at in zip(self._starts, index, strict=True)
        )

    def groups(self, most: int) -> list[list[Index]]:
        """Share the chunks out, in runs."""
        indices, count = list(self), min(most, self.count)
        ends = np.linspace(0, self.count, count + 1).astype(int)
        return [indices[start:stop] for start, stop in itertools.pairwise(ends)]

    def halves(self, block: Span) -> tuple[int, Span, Span] | None:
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


def beside(index: Index, axis: int, end: int) -> Index:
    return (*index[:axis], index[axis] + (1 if end else -1), *index[axis + 1 :])
