"""What `auto` does for an image. docs/explanation/algorithms.md has the reasons."""

import math

import numpy as np

from ..._runtime.array_types import Shape
from ..._runtime.job import ThreadedJob
from ..encodings import NodeTree
from .tile_basins import MOST_LEVELS
from .tile_flood import MOST_BUCKETS
from .tiled import build_tiled
from .tiling import Tiling

# Pixels in a tile. Sorting adds several arrays, so fewer of its pixels fit in the cache.
_FLOODED_TILE = 1 << 19
_SORTED_TILE = 1 << 17
_SMALLEST_TILE = 1 << 15
_TILES_PER_THREAD = 2
_SAMPLES = 1 << 14
# The fraction of pixels that equal the next. Above it, flooding's branches are predictable.
_MOST_TIES = 0.8


def _tiling(shape: Shape, largest: int, undivided: int, threads: int) -> Tiling:
    """Up to ``undivided`` pixels are one tile, as a join would cost more than threads save."""
    pixels = math.prod(shape)
    if pixels <= undivided:
        return Tiling(shape, pixels)
    fair_share = pixels // (_TILES_PER_THREAD * threads) if threads > 1 else pixels
    with_slack = fair_share + fair_share // 16
    return Tiling(shape, max(_SMALLEST_TILE, min(largest, with_slack)))


def other_threads_pixels(pixels: int, threads: int) -> int:
    """Return how many pixels may be flooded at once, beyond those of one thread."""
    return (threads - 1) * min(_FLOODED_TILE, pixels // (_TILES_PER_THREAD * threads))


def _span_and_ties(keys: np.ndarray) -> tuple[int, float]:
    """Estimate how many levels the keys span, and the fraction of pixels that equal the next."""
    flat = keys.reshape(-1)
    odd_stride = (keys.size // _SAMPLES) | 1
    sample, following = flat[::odd_stride].copy(), flat[1::odd_stride]
    span = int(sample.max() - sample.min()) + 1
    ties = int(np.count_nonzero(sample[: following.size] == following))
    return span, ties / sample.size


def build(
    keys: np.ndarray,
    connectivity: int,
    job: ThreadedJob,
    *,
    in_place: bool = False,
    for_shapes: bool = False,
) -> tuple[NodeTree, str]:
    """Return the max-tree, and a few words on how it was built.

    With ``in_place``, the uint32 keys become the map. ``for_shapes`` says that they are the depths
    of a tree of shapes, which are flat between their corners, whatever a sample shows.
    """
    span, ties = _span_and_ties(keys)  # each tile then checks its own span
    is_flat = for_shapes or ties > _MOST_TIES
    by_basins = keys.ndim == 2 and span <= MOST_LEVELS and not is_flat
    if by_basins:
        method, largest, undivided = "basins", _SORTED_TILE, 2 * _SORTED_TILE
    elif span > MOST_BUCKETS:
        method, largest, undivided = "sorted union-find", _SORTED_TILE, _SORTED_TILE
    else:
        method, largest, undivided = "flooding", _FLOODED_TILE, _SORTED_TILE
    tiling = _tiling(keys.shape, largest, undivided, job.threads)
    if len(tiling.boxes) > 1:
        method += f", {len(tiling.boxes):,} tiles"
    return build_tiled(keys, connectivity, tiling, job, in_place, by_basins), method
