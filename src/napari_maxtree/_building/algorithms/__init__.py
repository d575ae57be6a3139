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


class AlgorithmSpec(NamedTuple):
    help: str
    build: Callable[[np.ndarray, int, ThreadedJob], tuple[NodeTree | PixelTree, str]]
    extra_bytes: int = 0  # a pixel, beyond what `auto` needs
    build_in_place: Callable[[np.ndarray, int, ThreadedJob], tuple[NodeTree, str]] | None = (
        None  # of uint32
    )


def _published(
    help_text: str, sequential: map_reduce.SequentialAlgorithm, extra_bytes: int
) -> AlgorithmSpec:
    return AlgorithmSpec(help_text, functools.partial(map_reduce.build, sequential), extra_bytes)


ALGORITHM_TABLE = {
    "auto": AlgorithmSpec(
        "The fastest here: builds cache-sized tiles and joins them, all on all cores.",
        auto.build,
        build_in_place=functools.partial(auto.build, in_place=True),
    ),
    "berger": _published("Union-find with path compression. The simplest.", union_find.berger, 12),
    "union_by_rank": _published(
        "Union-find kept balanced, which bounds its worst case.", union_find.union_by_rank, 16
    ),
    "level_compression": _published(
        "Union-find that takes flat zones in one step. Suits few grey levels.",
        union_find.level_compression,
        12,
    ),
    "najman_couprie": _published(
        "Two union-finds, one for subtrees and one for nodes.", najman_couprie, 20
    ),
    "salembier": _published(
        "The original flooding, with a queue and a root per grey level.", salembier, 16
    ),
    "nister": _published(
        "Flooding without recursion, from a bucket per grey level.", flooding.nister, 12
    ),
    "wilkinson": _published(
        "Flooding without recursion, from a heap. Needs no sorting.", flooding.wilkinson, 12
    ),
    "matas": _published("A tree per line of pixels, then merged.", matas, 24),
}


def max_tree_of(
    keys: np.ndarray,
    algorithm: str,
    job: ThreadedJob,
    connectivity: int = 1,
    in_place: bool = False,
) -> tuple[NodeTree, str]:
    """With ``in_place``, ``keys`` may become the map."""
    row = ALGORITHM_TABLE[algorithm]
    build = row.build_in_place if in_place and row.build_in_place else row.build
    tree, method = build(keys, connectivity, job)
    return tree if isinstance(tree, NodeTree) else nodes_from_pixels(tree, keys.shape), method
