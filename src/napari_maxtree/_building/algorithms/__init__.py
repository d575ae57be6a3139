"""Order keys in, max-tree out. One table names the algorithms."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._runtime.job import ThreadedJob
from ..encodings import NodeTree, PixelTree, nodes_from_pixels
from . import auto, flooding, map_reduce, union_find
from .matas import matas
from .najman_couprie import najman_couprie
from .salembier import salembier

BuiltTree = tuple[NodeTree | PixelTree, str]  # the tree, and a few words on how it was built
MaxTreeBuilder = Callable[[np.ndarray, int, ThreadedJob], BuiltTree]  # from keys and connectivity


class AlgorithmSpec(NamedTuple):
    """One way to build a max-tree, and the memory that it needs."""

    help: str
    build: MaxTreeBuilder
    extra_bytes: int = 0  # a pixel, beyond what `auto` needs
    build_for_shapes: MaxTreeBuilder | None = None  # if it has a better way for uint32 depths


def _published(
    help_text: str, sequential: map_reduce.SequentialAlgorithm, extra_bytes: int
) -> AlgorithmSpec:
    return AlgorithmSpec(help_text, functools.partial(map_reduce.build, sequential), extra_bytes)


ALGORITHM_TABLE = {
    "auto": AlgorithmSpec(
        "The fastest here: builds cache-sized tiles and joins them, all on all cores.",
        auto.build,
        build_for_shapes=functools.partial(auto.build, in_place=True, for_shapes=True),
    ),
    "berger": _published(
        "Union-find with path compression. The simplest.", union_find.berger, extra_bytes=12
    ),
    "union_by_rank": _published(
        "Union-find kept balanced, which bounds its worst case.",
        union_find.union_by_rank,
        extra_bytes=16,
    ),
    "level_compression": _published(
        "Union-find that takes flat zones in one step. Suits few grey levels.",
        union_find.level_compression,
        extra_bytes=12,
    ),
    "najman_couprie": _published(
        "Two union-finds, one for subtrees and one for nodes.", najman_couprie, extra_bytes=20
    ),
    "salembier": _published(
        "The original flooding, with a queue and a root per grey level.", salembier, extra_bytes=16
    ),
    "nister": _published(
        "Flooding without recursion, from a bucket per grey level.", flooding.nister, extra_bytes=12
    ),
    "wilkinson": _published(
        "Flooding without recursion, from a heap. Needs no sorting.",
        flooding.wilkinson,
        extra_bytes=12,
    ),
    "matas": _published("A tree per line of pixels, then merged.", matas, extra_bytes=24),
}


def max_tree_of(
    keys: np.ndarray,
    algorithm: str,
    job: ThreadedJob,
    connectivity: int = 1,
    for_shapes: bool = False,
) -> tuple[NodeTree, str]:
    """With ``for_shapes``, the keys are the depths of a tree of shapes, and may be overwritten."""
    spec = ALGORITHM_TABLE[algorithm]
    build = spec.build_for_shapes if for_shapes and spec.build_for_shapes else spec.build
    tree, method = build(keys, connectivity, job)
    if isinstance(tree, PixelTree):
        tree = nodes_from_pixels(tree, keys.shape)
    return tree, method
