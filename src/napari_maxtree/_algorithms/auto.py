"""What `auto` does for an image. docs/algorithms.md has the measurements behind it."""

import math

import numpy as np

from .._encodings import Nodes
from .._job import Job
from .tiled import build_tiled

# Ranking a tile adds a sort and two arrays, so fewer of its pixels fit in the cache.
_DIRECT_TILE, _RANKED_TILE, _SMALLEST_TILE = 1 << 19, 1 << 17, 1 << 15
_TILES_PER_THREAD = 2

# By the key's size in bytes: peak bytes a pixel for build, one attribute and filter, on noise.
_BYTES_PER_PIXEL = {1: 20, 2: 28, 4: 48, 8: 64}


def estimate_bytes(shape: tuple[int, ...], dtype: np.dtype) -> int:
    return math.prod(shape) * _BYTES_PER_PIXEL[dtype.itemsize]


def build(keys: np.ndarray, connectivity: int, job: Job) -> tuple[Nodes, str]:
    """Return the max-tree, and a few words on how it was built."""
    ranked = keys.itemsize > 2
    tile_size = _RANKED_TILE if ranked else _DIRECT_TILE
    if job.threads > 1:
        fair_share = keys.size // (_TILES_PER_THREAD * job.threads)
        tile_size = max(_SMALLEST_TILE, min(tile_size, fair_share + fair_share // 16))
    nodes = build_tiled(keys, connectivity, tile_size, job)
    return nodes, "flooding of ranked tiles" if ranked else "flooding of tiles"
