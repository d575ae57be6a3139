"""What `auto` does for an image. docs/algorithms.md has the measurements behind it."""

import math

import numpy as np

from ..._runtime.job import ThreadedJob
from ..encodings import NodeTree
from .tile_basins import MOST_LEVELS
from .tile_flood import MOST_BUCKETS
from .tiled import build_tiled
from .tiling import Tiling

# Sorting a tile adds several arrays, so fewer of its pixels fit in the cache.
_FLOODED_TILE, _SORTED_TILE, _SMALLEST_TILE = 1 << 19, 1 << 17, 1 << 15
_TILES_PER_THREAD = 2
_SAMPLES = 1 << 14
_MOST_TIES = 0.8  # of pixels with the next one; on flatter images, flooding guesses right


def _tiling(shape: tuple[int, ...], largest: int, undivided: int, threads: int) -> Tiling:
    """Up to ``undivided`` pixels, a join would cost more than threads save."""
    if (pixels := math.prod(shape)) <= undivided:
        return Tiling(shape, pixels)
    fair_share = pixels // (_TILES_PER_THREAD * threads) if threads > 1 else pixels
    return Tiling(shape, max(_SMALLEST_TILE, min(largest, fair_share + fair_share // 16)))


def other_threads_pixels(pixels: int, threads: int) -> int:
    """Return how many pixels may be flooded at once, beyond those of one thread."""
    return (threads - 1) * min(_FLOODED_TILE, pixels // (_TILES_PER_THREAD * threads))


def build(
    keys: np.ndarray, connectivity: int, job: ThreadedJob, in_place: bool = False
) -> tuple[NodeTree, str]:
    """Return the max-tree, and a few words on how it was built."""
    flat, stride = keys.reshape(-1), keys.size // _SAMPLES | 1
    sample, following = flat[::stride].copy(), flat[1::stride]
    span = int(sample.max() - sample.min()) + 1  # each tile then decides for itself
    ties = int(np.count_nonzero(sample[: following.size] == following)) / sample.size
    # The depths of a tree of shapes, which come in place, are flat between their corners.
    by_basins = keys.ndim == 2 and span <= MOST_LEVELS and ties <= _MOST_TIES and not in_place
    if by_basins:
        method, sizes = "basins", (_SORTED_TILE, 2 * _SORTED_TILE)
    elif span > MOST_BUCKETS:
        method, sizes = "sorted union-find", (_SORTED_TILE, _SORTED_TILE)
    else:
        method, sizes = "flooding", (_FLOODED_TILE, _SORTED_TILE)
    tiling = _tiling(keys.shape, *sizes, job.threads)
    if len(tiling.boxes) > 1:
        method += f", {len(tiling.boxes):,} tiles"
    return build_tiled(keys, connectivity, tiling, job, in_place, by_basins), method
