"""The tree of shapes, after Crozet and Géraud 2014."""

import math

import numpy as np

from ..._runtime.array_types import Shape
from ..._runtime.job import COPIED_VALUES_PER_WORK_ITEM, ThreadedJob
from ..algorithms import ALGORITHM_TABLE, max_tree_of
from ..algorithms.auto import other_threads_pixels
from ..encodings import NodeTree
from .front import ROOT_DEPTH, lists_per_level
from .immersion import face_shape, immerse
from .propagation import count_fronts, depth_image

SADDLES = ("neutral", "bright", "dark")

_BYTES_PER_FACE = {1: 10, 2: 10, 4: 13, 8: 13}  # by the dtype's size, measured on noise
_BYTES_PER_FLOODED_FACE = 8  # while a thread works on its tile
_PUBLISHED_EXTRA_BYTES_PER_FACE = 15  # for any algorithm but `auto`, beside its own
_BYTES_PER_PROPAGATED_FACE = 5


def count_faces(shape: Shape, saddles: str) -> int:
    return math.prod(face_shape(shape if len(shape) > 1 else (1, *shape), saddles))


def face_bytes(faces: int, dtype: np.dtype, algorithm: str, threads: int) -> int:
    """Return what the max-tree of the faces needs."""
    extra = ALGORITHM_TABLE[algorithm].extra_bytes
    if extra:
        extra += _PUBLISHED_EXTRA_BYTES_PER_FACE
    for_threads = other_threads_pixels(faces, threads) * _BYTES_PER_FLOODED_FACE
    return faces * (_BYTES_PER_FACE[dtype.itemsize] + extra) + for_threads


def propagation_bytes(faces: int, pixels: int, dtype: np.dtype, threads: int) -> int:
    """Each thread's front has a queue for every level, and each pixel may be a level."""
    levels = min(pixels, 256**dtype.itemsize)
    for_heads = 4 * levels * lists_per_level(levels)  # of uint32
    for_level_set = levels // 7  # a bit for each, and the tiers above them
    for_fronts = count_fronts(faces, threads) * (for_heads + for_level_set)
    for_pixels = (2 * dtype.itemsize + 8) * pixels
    return _BYTES_PER_PROPAGATED_FACE * faces + for_pixels + for_fronts


def _flatten_corners(depth: np.ndarray, job: ThreadedJob) -> None:
    """A shape's pixels connect through their sides, so the cells where those meet can be root."""

    def flatten(parity: tuple[int, ...]) -> None:
        depth[tuple(slice(start, None, 2) for start in parity)] = ROOT_DEPTH

    # A pixel has no odd coordinate, and a side has one.
    corners = [parity for parity in np.ndindex((2,) * depth.ndim) if sum(parity) > 1]
    job.for_size(depth.size // COPIED_VALUES_PER_WORK_ITEM).map(flatten, corners)


def build_shapes(
    keys: np.ndarray, border_key: np.integer, saddles: str, algorithm: str, job: ThreadedJob
) -> tuple[NodeTree, str]:
    """Return the tree, and a few words on how its max-tree step was done."""
    keys = np.atleast_2d(keys)  # a line encloses nothing, so it gets a border on all sides
    immersion = immerse(keys, border_key, saddles)
    depth = depth_image(immersion, job.part(0.02, 0.55))
    originals = immersion.originals
    del immersion
    _flatten_corners(depth, job.part(0.55, 0.55))
    faces, method = max_tree_of(depth, algorithm, job.part(0.55, 0.97), for_shapes=True)
    del depth
    # A face takes its level from a pixel in the same flat zone, so no node is left empty.
    node_map = np.ascontiguousarray(faces.map[originals])
    node_key = np.empty(faces.parent.size, keys.dtype)
    node_key[node_map] = keys
    return NodeTree(node_map, faces.parent, node_key), method
