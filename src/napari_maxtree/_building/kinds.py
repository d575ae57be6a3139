"""The kinds of tree. One table says how each is built, and what it can do."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._runtime.array_types import Shape
from .._runtime.job import ThreadedJob
from .._runtime.limits import available_cores
from .algorithms import ALGORITHM_TABLE, BuiltTree
from .shapes import build_shapes, count_faces, face_bytes, propagation_bytes
from .shapes.immersion import border_median

_BYTES_PER_PIXEL = {1: 20, 2: 28, 4: 48, 8: 64}  # by the dtype's size, measured on noise


class TreeOptions(NamedTuple):
    """The choices that decide a tree."""

    kind: str = "max"
    connectivity: int = 1
    algorithm: str = "auto"
    saddles: str = "neutral"


class TreeSize(NamedTuple):
    """What a tree needs, to be checked before it is built."""

    cells: int  # that it must index: pixels, or the faces of a tree of shapes
    bytes: int  # at the peak of a build, one attribute and one filter


def _build_max_tree(
    keys: np.ndarray, _outside: np.ndarray | None, tree_options: TreeOptions, job: ThreadedJob
) -> BuiltTree:
    build = ALGORITHM_TABLE[tree_options.algorithm].build
    return build(np.atleast_1d(keys.squeeze()), tree_options.connectivity, job)


def _build_shapes(
    keys: np.ndarray, outside: np.ndarray | None, tree_options: TreeOptions, job: ThreadedJob
) -> BuiltTree:
    root = border_median(keys, outside)
    return build_shapes(keys, root, tree_options.saddles, tree_options.algorithm, job)


def _lowest_inside(keys: np.ndarray, outside: np.ndarray) -> np.integer:
    return keys[~outside].min()


def _max_tree_size(
    shape: Shape, dtype: np.dtype, tree_options: TreeOptions, _threads: int
) -> TreeSize:
    pixels = math.prod(shape)
    extra = ALGORITHM_TABLE[tree_options.algorithm].extra_bytes
    return TreeSize(pixels, pixels * (_BYTES_PER_PIXEL[dtype.itemsize] + extra))


def _shapes_tree_size(
    shape: Shape, dtype: np.dtype, tree_options: TreeOptions, threads: int
) -> TreeSize:
    faces = count_faces(shape, tree_options.saddles)
    pixels, for_pixels = _max_tree_size(shape, dtype, tree_options, threads)
    for_tree = for_pixels + face_bytes(faces, dtype, tree_options.algorithm, threads)
    # The fronts are freed before the tree is built.
    return TreeSize(faces, max(for_tree, propagation_bytes(faces, pixels, dtype, threads)))


class TreeKindSpec(NamedTuple):
    """One kind of tree: what it is called, how it is built, and what it can do."""

    label: str
    help: str
    noun: str
    direction: int  # of the levels from the root on: 1 up, -1 down, 0 either way
    build: Callable[[np.ndarray, np.ndarray | None, TreeOptions, ThreadedJob], BuiltTree] = (
        _build_max_tree
    )
    root_key: Callable[[np.ndarray, np.ndarray], np.integer] = _lowest_inside
    estimate_size: Callable[[Shape, np.dtype, TreeOptions, int], TreeSize] = _max_tree_size
    by_chunks: bool = False
    has_saddles: bool = False  # in place of a connectivity


KIND_TABLE = {
    "max": TreeKindSpec(
        "Bright structures",
        "Brighter than their surroundings: the max-tree.",
        "max-tree",
        direction=1,
        by_chunks=True,
    ),
    "min": TreeKindSpec(
        "Dark structures",
        "Darker than their surroundings: the min-tree.",
        "min-tree",
        direction=-1,
        by_chunks=True,
    ),
    "shapes": TreeKindSpec(
        "Bright and dark",
        "Both at once: the tree of shapes. It needs more memory.",
        "tree of shapes",
        direction=0,
        build=_build_shapes,
        root_key=border_median,
        estimate_size=_shapes_tree_size,
        has_saddles=True,
    ),
}


def estimate_tree_size(
    shape: Shape, dtype: np.dtype, tree_options: TreeOptions, threads: int | None = None
) -> TreeSize:
    return KIND_TABLE[tree_options.kind].estimate_size(
        shape, dtype, tree_options, threads or available_cores()
    )
