"""A built tree's arrays: all that does not depend on the pixel spacing."""

import math
from typing import NamedTuple

import numpy as np

from .._preparing.noise import NoiseEstimate
from .._runtime.array_types import Shape
from .._runtime.job import ThreadedJob
from .._runtime.memo import ComputeOnceCache
from .algorithms.sorting import histogram
from .encodings import NodeTree, PixelTree, nodes_from_pixels, pixels_from_nodes
from .keys import values_of
from .kinds import KIND_TABLE
from .mesh import TriangleMesh
from .pixels import ExcludedPixels

_PIXELS_PER_THREAD = 1 << 18
# Each thread counts pixels into an array of its own, which pays only if nodes are few.
_FEWEST_COUNTED_PIXELS_PER_NODE = 4


class OriginalImage(NamedTuple):
    """What is known of an image from before it was prepared."""

    pixels: np.ndarray
    diameter: float | None
    noise: NoiseEstimate


class ColourPixels(NamedTuple):
    """The pixels of a tree of several channels, whose nodes have no level."""

    pixels: np.ndarray  # with the channels last
    excluded: ExcludedPixels  # likewise
    axis: int  # where the caller had the channels


class Hierarchy:
    """Holds the encoding that the algorithm made, and derives the rest on first use.

    The arrays are writable, as numba would compile every kernel again for read-only ones.
    `Tree` hands out read-only views.
    """

    def __init__(
        self,
        encoding: NodeTree | PixelTree,
        shape: Shape,
        kind: str,
        excluded: ExcludedPixels,
        threads: int = 1,
        method: str = "",
        on_grid: bool = True,
    ) -> None:
        self.on_grid = on_grid  # false for a graph, whose vertices have no positions
        self.shape = shape
        self.kind = kind
        self.excluded = excluded
        self.method = method  # a few words on how it was built
        self.direction = KIND_TABLE[kind].direction
        self.dtype = excluded.dtype.newbyteorder("=")
        # If the levels are multiples of a power of two, how many such steps they span.
        self.grid_levels = math.inf
        self.origin: OriginalImage | None = None  # if the tree is that of a prepared image
        self.black: np.ndarray | None = None  # for a finder: the clipped or cut-away background
        self.colours: ColourPixels | None = None  # if so, `level` is only the depth of nesting
        self.mesh: TriangleMesh | None = None
        # Whether, of two neighbours' nodes, one always holds the other.
        self.nested = bool(self.direction)
        # How many nodes at the start are no structures: the root, and the pieces of a split mesh.
        self.roots = 1
        self.size = math.prod(shape)
        self.threads = max(1, min(threads, self.size // _PIXELS_PER_THREAD))
        self.memo = ComputeOnceCache(
            {"nodes" if isinstance(encoding, NodeTree) else "pixels": encoding}
        )

    @property
    def job(self) -> ThreadedJob:
        return ThreadedJob(self.threads)

    @property
    def nodes(self) -> NodeTree:
        return self.memo.get("nodes", lambda: nodes_from_pixels(self.pixels, self.shape))

    @property
    def pixels(self) -> PixelTree:
        return self.memo.get("pixels", lambda: pixels_from_nodes(self.nodes, self.job))

    @property
    def parent(self) -> np.ndarray:
        return self.nodes.parent

    @property
    def node_map(self) -> np.ndarray:
        return self.nodes.map.reshape(self.shape)

    @property
    def level(self) -> np.ndarray:
        if self.colours is not None:
            return self.nodes.key
        return self.memo.get(
            "level", lambda: values_of(self.nodes.key, self.dtype, self.direction < 0, self.job)
        )

    @property
    def own_count(self) -> np.ndarray:
        """The pixels of each node that are in none of its children."""
        return self.memo.get("own count", self._count_own)

    def _count_own(self) -> np.ndarray:
        count = self.parent.size
        useful_threads = self.size // (_FEWEST_COUNTED_PIXELS_PER_NODE * count)
        threads = max(1, min(self.threads, useful_threads))
        parts = np.array_split(self.nodes.map.reshape(-1), threads)
        first, *others = self.job.map(lambda part: histogram(part, count), parts)
        for counts in others:
            first += counts
        return first
