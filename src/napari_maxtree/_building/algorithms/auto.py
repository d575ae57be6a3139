"""What `auto` does for an image. docs/algorithms.md has the measurements behind it."""

import numpy as np

from ..._runtime.job import Job
from ..encodings import Nodes
from .tile_flood import MOST_BUCKETS
from .tiled import build_tiled
from .tiling import Tiling

# Sorting a tile adds several arrays, so fewer of its pixels fit in the cache.
_DIRECT_TILE, _RANKED_TILE, _SMALLEST_TILE = 1 << 19, 1 << 17, 1 << 15
_TILES_PER_THREAD = 2
_SAMPLES = 1 << 14


def _tile_size(pixels: int, ranked: bool, threads: int) -> int:
    tile_size = _RANKED_TILE if ranked else _DIRECT_TILE
    if threads == 1 or pixels <= 4 * _SMALLEST_TILE:  # joining would cost more than it saves
        return tile_size
    fair_share = pixels // (_TILES_PER_THREAD * threads)
    return max(_SMALLEST_TILE, min(tile_size, fair_share + fair_share // 16))


def other_threads_pixels(pixels: int, threads: int) -> int:
    """Return how many pixels may be flooded at once, beyond those of one thread."""
    return (threads - 1) * min(_DIRECT_TILE, pixels // (_TILES_PER_THREAD * threads))


def build(
    keys: np.ndarray, connectivity: int, job: Job, in_place: bool = False
) -> tuple[Nodes, str]:
    """Return the max-tree, and a few words on how it was built."""
    sample = keys.reshape(-1)[:: keys.size // _SAMPLES | 1]  # each tile then decides for itself
    ranked = keys.itemsize > 2 and int(sample.max() - sample.min()) >= MOST_BUCKETS
    tiling = Tiling(keys.shape, _tile_size(keys.size, ranked, job.threads))
    tiles = len(tiling.boxes)
    method = "sorted union-find" if ranked else "flooding"
    if tiles > 1:
        method += f", {tiles:,} tiles"
    return build_tiled(keys, connectivity, tiling, job, in_place), method
