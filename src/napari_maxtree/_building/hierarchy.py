"""A built tree's arrays: all that does not depend on the pixel spacing."""

import math
from typing import NamedTuple

import numpy as np

from .._preparing.noise import Noise
from .._runtime.job import Job
from .._runtime.memo import Memo
from .algorithms.sorting import histogram
from .encodings import Nodes, Pixels, nodes_from_pixels, pixels_from_nodes
from .keys import values_of
from .kinds import KIND_TABLE
from .mesh import Mesh
from .pixels import SetAside

_PIXELS_PER_THREAD = 1 << 18


class Origin(NamedTuple):
    """What is known of an image from before it was prepared."""

    pixels: np.ndarray
    diameter: float | None
    noise: Noise


class Colours(NamedTuple):
    """The pixels of a tree of several channels, whose nodes have no level."""

    pixels: np.ndarray  # with the channels last
    aside: SetAside  # likewise
    axis: int  # where the caller had the channels


class Hierarchy:
    """Holds the encoding that the algorithm made, and derives the rest on first use.

    The arrays are writable, as numba would compile every kernel again for read-only ones.
    `Tree` hands out read-only views.
    """

    def __init__(
        self,
        encoding: Nodes | Pixels,
        shape: tuple[int, ...],
        kind: str,
        aside: SetAside,
        threads: int = 1,
        method: str = "",
        on_grid: bool = True,
    ) -> None:
        self.on_grid = on_grid  # false for a graph, whose vertices have no positions
        self.shape, self.kind, self.aside, self.method = shape, kind, aside, method
        self.direction = KIND_TABLE[kind].direction
        self.dtype = aside.dtype.newbyteorder("=")
        self.grid_levels = math.inf  # if levels are multiples of a power of two: up to how many
        self.origin: Origin | None = None  # if the tree is that of a prepared image
        self.colours: Colours | None = None  # if so, `level` is only the depth of nesting
        self.mesh: Mesh | None = None
        # Whether, of two neighbours' nodes, one always holds the other.
        self.nested = bool(self.direction)
        # The first nodes, which are no structures: the root, and each piece of a mesh of several.
        self.roots = 1
        self.size = math.prod(shape)
        self.threads = max(1, min(threads, self.size // _PIXELS_PER_THREAD))
        self.memo = Memo({"nodes" if isinstance(encoding, Nodes) else "pixels": encoding})

    @property
    def job(self) -> Job:
        return Job(self.threads)

    @property
    def nodes(self) -> Nodes:
        return self.memo.get("nodes", lambda: nodes_from_pixels(self.pixels, self.shape))

    @property
    def pixels(self) -> Pixels:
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
        # Each thread counts into an array of its own, which pays only if nodes are few.
        shares = max(1, min(self.threads, self.size // (4 * count)))
        parts = np.array_split(self.nodes.map.reshape(-1), shares)
        first, *others = self.job.map(lambda part: histogram(part, count), parts)
        for counts in others:
            first += counts
        return first
