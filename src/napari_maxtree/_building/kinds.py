"""The kinds of tree. One table says how each is built, and what it can do."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._runtime.job import Job
from .._runtime.limits import available_cores
from .algorithms import ALGORITHM_TABLE
from .encodings import Nodes, Pixels
from .shapes import build_shapes, count_faces, face_bytes, propagation_bytes
from .shapes.immersion import border_median

_BYTES_PER_PIXEL = {1: 20, 2: 28, 4: 48, 8: 64}  # by the dtype's size, measured on noise


class Structure(NamedTuple):
    """The choices that decide a tree."""

    kind: str = "max"
    connectivity: int = 1
    algorithm: str = "auto"
    saddles: str = "neutral"


class Needs(NamedTuple):
    cells: int
    bytes: int  # at the peak of a build, one attribute and one filter


Built = tuple[Nodes | Pixels, str]  # the tree, and a few words on how it was built


def _build_nested(keys: np.ndarray, _outside: Any, structure: Structure, job: Job) -> Built:
    build = ALGORITHM_TABLE[structure.algorithm].build
    return build(np.atleast_1d(keys.squeeze()), structure.connectivity, job)


def _build_shapes(keys: np.ndarray, outside: Any, structure: Structure, job: Job) -> Built:
    root = border_median(keys, outside)
    return build_shapes(keys, root, structure.saddles, structure.algorithm, job)


def _lowest_inside(keys: np.ndarray, outside: np.ndarray) -> np.integer:
    return keys[~outside].min()


def _pixel_needs(
    shape: tuple[int, ...], dtype: np.dtype, structure: Structure, _threads: int
) -> Needs:
    pixels, extra = math.prod(shape), ALGORITHM_TABLE[structure.algorithm].extra_bytes
    return Needs(pixels, pixels * (_BYTES_PER_PIXEL[dtype.itemsize] + extra))


def _face_needs(
    shape: tuple[int, ...], dtype: np.dtype, structure: Structure, threads: int
) -> Needs:
    faces = count_faces(shape, structure.saddles)
    pixels, for_pixels = _pixel_needs(shape, dtype, structure, threads)
    for_tree = for_pixels + face_bytes(faces, dtype, structure.algorithm, threads)
    # The fronts are freed before the tree is built.
    return Needs(faces, max(for_tree, propagation_bytes(faces, pixels, dtype, threads)))


class Kind(NamedTuple):
    label: str
    help: str
    noun: str
    direction: int  # of the levels from the root on: 1 up, -1 down, 0 either way
    build: Callable[[np.ndarray, Any, Structure, Job], Built] = _build_nested
    root_key: Callable[[np.ndarray, np.ndarray], np.integer] = _lowest_inside
    needs: Callable[[tuple[int, ...], np.dtype, Structure, int], Needs] = _pixel_needs
    by_chunks: bool = False
    has_saddles: bool = False  # in place of a connectivity


KIND_TABLE = {
    "max": Kind(
        "Bright structures",
        "Brighter than their surroundings: the max-tree.",
        "max-tree",
        direction=1,
        by_chunks=True,
    ),
    "min": Kind(
        "Dark structures",
        "Darker than their surroundings: the min-tree.",
        "min-tree",
        direction=-1,
        by_chunks=True,
    ),
    "shapes": Kind(
        "Bright and dark",
        "Both at once: the tree of shapes. It needs more memory.",
        "tree of shapes",
        direction=0,
        build=_build_shapes,
        root_key=border_median,
        needs=_face_needs,
        has_saddles=True,
    ),
}


def needs_of(
    shape: tuple[int, ...], dtype: np.dtype, structure: Structure, threads: int | None = None
) -> Needs:
    return KIND_TABLE[structure.kind].needs(shape, dtype, structure, threads or available_cores())
