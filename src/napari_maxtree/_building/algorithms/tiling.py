"""A grid of tiles over an image, and the pixel pairs that join them."""

import functools
import itertools
import math

import numpy as np

from ..._runtime.array_types import Box, Shape
from .neighbourhood import neighbour_steps, strides_of


@functools.lru_cache(maxsize=64)
def row_starts(extent: Shape, shape: Shape) -> np.ndarray:
    """Return the flat index of each row of a box at the origin of an array of ``shape``."""
    starts = np.zeros(1, np.int64)
    for side, stride in zip(extent[:-1], strides_of(shape), strict=False):
        starts = (starts[:, None] + np.arange(side) * stride).reshape(-1)
    return starts


def drop_redundant(
    needed: np.ndarray, height: np.ndarray, axis: int, apart: np.ndarray | bool = False
) -> None:
    """Of the pairs of pixels across a cut, keep only the peaks along one axis of the cut.

    A pair joins its blocks up to its ``height``, the lower of its keys. If the parallel pair
    next to it is as high, and not ``apart`` in other blocks, the blocks' own trees imply it.
    """
    line, flags = height.swapaxes(axis, -1), needed.swapaxes(axis, -1)
    rises = line[..., 1:] > line[..., :-1]
    flags[..., 1:] &= rises | apart
    flags[..., :-1] &= ~rises | apart


def slices_across(
    shape: Shape, step: tuple[int, ...], axis: int, cuts: range
) -> tuple[list[slice], list[slice]]:
    """Return the pixels just before the cuts that have a neighbour at ``step``, and those."""
    near = [
        slice(max(0, -move), side - max(0, move), 1) for move, side in zip(step, shape, strict=True)
    ]
    near[axis] = slice(cuts.start - 1, cuts[-1], cuts.step)
    far = [
        slice(span.start + move, span.stop + move, span.step)
        for move, span in zip(step, near, strict=True)
    ]
    return near, far


class Tiling:
    """Near-cubic tiles of at most ``tile_size`` pixels, a little longer along rows."""

    def __init__(self, shape: Shape, tile_size: int) -> None:
        self.shape = shape
        counts = [1] * len(shape)
        sides = list(shape)
        while math.prod(sides) > tile_size:
            lengths = [*sides[:-1], sides[-1] / 2 + 0.5]  # a row counts as half as long
            axis = lengths.index(max(lengths))
            counts[axis] += 1
            sides[axis] = math.ceil(shape[axis] / counts[axis])
        self._bounds = [
            np.arange(count + 1) * side // count for side, count in zip(shape, counts, strict=True)
        ]
        self._tile_along = [np.repeat(np.arange(b.size - 1), np.diff(b)) for b in self._bounds]
        self._counts = tuple(counts)
        spans = [[slice(*pair) for pair in itertools.pairwise(b.tolist())] for b in self._bounds]
        self.boxes: list[Box] = list(itertools.product(*spans))

    def cuts(self) -> list[tuple[int, int]]:
        """Return each plane between tiles, as its axis and the first index behind it."""
        return [(axis, int(at)) for axis, b in enumerate(self._bounds) for at in b[1:-1]]

    def rows(self, box: Box) -> np.ndarray:
        """Return the flat index in the image at which each row of a tile starts."""
        corner = np.ravel_multi_index([span.start for span in box], self.shape)
        return row_starts(tuple(span.stop - span.start for span in box), self.shape) + corner

    def tile_of(self, points: np.ndarray) -> np.ndarray:
        places = [along[at] for along, at in zip(self._tile_along, points, strict=True)]
        return np.ravel_multi_index(places, self._counts)

    def cross_edges(self, keys: np.ndarray, cut: tuple[int, int], connectivity: int) -> np.ndarray:
        """Return enough pairs of neighbours across a cut, with shape (ndim, 2, pairs)."""
        axis, at = cut
        pairs = []
        for step in neighbour_steps(keys.ndim, connectivity):
            if step[axis] != 1:
                continue
            near, far = slices_across(self.shape, step, axis, range(at, at + 1))
            height = np.minimum(keys[tuple(near)], keys[tuple(far)])
            peaks = np.flatnonzero(self._needed_pairs(height, near, far))
            points = np.array(np.unravel_index(peaks, height.shape))
            corners = np.array([[n.start, f.start] for n, f in zip(near, far, strict=True)])
            pairs.append(points[:, None, :] + corners[:, :, None])
        return np.concatenate(pairs, axis=2)

    def _needed_pairs(self, height: np.ndarray, near: list[slice], far: list[slice]) -> np.ndarray:
        needed = np.ones(height.shape, bool)
        for axis, along in enumerate(self._tile_along):
            if height.shape[axis] > 1:
                tiles = along[near[axis]] + along[far[axis]]
                drop_redundant(needed, height, axis, apart=tiles[1:] != tiles[:-1])
        return needed
