"""What attribute formulas read: totals over each node's component."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._building.hierarchy import Hierarchy
from .._building.kinds import KIND_TABLE
from .._building.mesh import TriangleMesh
from .._building.pixels import read_intensity
from .._building.tree_propagation import look_up
from .._preparing.noise import NoiseEstimate
from .._runtime.array_types import Pixel, Shape, Spacing
from .._runtime.checks import check_shape
from .._runtime.job import ThreadedJob
from .._runtime.memo import ComputeOnceCache
from .definition import AttributeSpec, TreeDomain
from .folds import Fold, accumulate
from .grey_scale import GreyScale

_MOST_NODES_TO_KEEP_TOTALS = 3_000_000  # a larger tree keeps none that only a subset asked for
_NODES_PER_SLICE = 1 << 15  # nodes in a slice of `compute_in_slices`


class Accumulator(NamedTuple):
    """A quantity known for each node's own pixels, that folds into whole components."""

    own: Callable[..., np.ndarray]  # takes the components, then the arguments
    fold: Fold
    arguments: tuple[Hashable, ...] = ()
    of_intensity: bool = False
    # If it counts pairs of pixels: adds those on a `ChunkInterface`, which neither chunk saw.
    across: Callable[..., None] | None = None

    @property
    def name(self) -> tuple[Hashable, ...]:
        """What tells it from other accumulators, in any process."""
        return self.own.__module__, self.own.__name__, *self.arguments


class ChunkInterface(NamedTuple):
    """The nodes of the pixels on both sides of a plane between two chunks."""

    axis: int
    low: np.ndarray
    high: np.ndarray


class WholeImageFacts(NamedTuple):
    """What a chunk must know of the whole image."""

    shape: Shape
    root_level: np.ndarray | None  # of one item; known if pixels may lie outside the tree
    grey_scale: GreyScale
    intensity_scale: GreyScale
    far_level: np.ndarray | None = None  # the farthest from the root's, known along with that
    pixels_with_data: int = 0
    diameter: float | None = None  # these two are known if the recipe needs them
    noise: NoiseEstimate | None = None


class NodeTotals(ABC):
    """Levels and totals of some nodes, and nothing of how those are linked.

    A formula that needs no more also runs on a few nodes of a tree, and by chunks.
    """

    def __init__(
        self,
        kind: str,
        dtypes: tuple[np.dtype, np.dtype],
        image_shape: Shape,
        spacing: Spacing | None,
        job: ThreadedJob,
        on_grid: bool = True,
    ) -> None:
        self.kind = kind
        self.direction = KIND_TABLE[kind].direction
        self.on_grid = on_grid
        self.dtype, self.intensity_dtype = dtypes
        self.image_shape = image_shape
        self.ndim = len(image_shape)
        self.given_spacing = spacing
        self.physical = spacing is not None  # whether sizes are in units, not in pixels
        self.spacing = spacing or (1.0,) * self.ndim
        self.pixel_size = math.prod(self.spacing)
        self.job = job
        self.memo = ComputeOnceCache()
        # A snapshot of the users' attributes. It overrides the table, which may have changed since.
        self.registered: Mapping[str, AttributeSpec] | None = None
        self.whole_image: WholeImageFacts | None = None  # if the nodes are a chunk's
        self.mesh: TriangleMesh | None = None
        self.has_levels = True

    @property
    def domain(self) -> TreeDomain:
        ndim = self.ndim if self.mesh is None else self.mesh.points.shape[1]
        return TreeDomain(self.kind, ndim, self.on_grid, self.mesh is not None, self.has_levels)

    @property
    @abstractmethod
    def level(self) -> np.ndarray: ...

    @property
    @abstractmethod
    def parent_level(self) -> np.ndarray: ...

    @property
    @abstractmethod
    def grey_scale(self) -> GreyScale: ...

    @property
    @abstractmethod
    def intensity_scale(self) -> GreyScale: ...

    @abstractmethod
    def total(self, accumulator: Accumulator) -> np.ndarray: ...

    @abstractmethod
    def from_whole_tree(self, compute: Callable[["TreeComponents"], np.ndarray]) -> np.ndarray:
        """Return values that totals alone do not give."""

    def totals(self, *accumulators: Accumulator) -> list[np.ndarray]:
        """Return several totals, each gathered by a thread of its own."""
        return self.job.map(self.total, accumulators)

    def compute_in_slices(
        self, formula: Callable[[slice], np.ndarray | tuple[np.ndarray, ...]], *rows: int
    ) -> np.ndarray:
        """Work a formula out on all threads, for as many nodes at a time as stay in the cache.

        ``rows`` is how many values it gives for each node, if more than one.
        """
        count = self.level.size
        values = np.empty((*rows, count))

        def step(start: int) -> None:
            with np.errstate(over="ignore"):  # each thread has its own
                values[..., start : start + _NODES_PER_SLICE] = formula(
                    slice(start, start + _NODES_PER_SLICE)
                )

        self.job.map(step, range(0, count, _NODES_PER_SLICE))
        return values


class TreeComponents(NodeTotals):
    """All components of a tree, with the size of a pixel and perhaps a second image."""

    def __init__(
        self,
        tree: Hierarchy,
        spacing: Spacing | None = None,
        intensity: ArrayLike | None = None,
        within: tuple[WholeImageFacts, Pixel] | None = None,
        registered: Mapping[str, AttributeSpec] | None = None,
    ) -> None:
        """``within`` is the whole image and our origin in it, if the tree is a chunk's."""
        self.tree = tree
        self.intensity = None if intensity is None else read_intensity(intensity)
        whole_image = None if within is None else within[0]
        self.origin = (0,) * len(tree.shape) if within is None else within[1]
        intensity_dtype = tree.dtype if self.intensity is None else self.intensity.dtype
        dtypes = tree.dtype, intensity_dtype
        shape = (whole_image or tree).shape
        spacing = spacing if tree.mesh is None else None  # it is in the mesh's points
        super().__init__(tree.kind, dtypes, shape, spacing, tree.job, tree.on_grid)
        self.registered = registered
        self.whole_image = whole_image
        self.mesh = tree.mesh
        self.has_levels = tree.colours is None

    def with_intensity(self, intensity: ArrayLike | None) -> "TreeComponents":
        if intensity is None:
            return self
        intensity = check_shape("intensity", intensity, self.tree.shape)
        return TreeComponents(self.tree, self.given_spacing, intensity, registered=self.registered)

    @property
    def level(self) -> np.ndarray:
        return self.tree.level

    @property
    def parent_level(self) -> np.ndarray:
        levels = look_up(self.tree.parent, self.tree.level, self.job)
        roots = self.tree.roots
        levels[:roots] = self.tree.level[:roots]
        return levels

    @property
    def grey_scale(self) -> GreyScale:
        if self.whole_image is not None:
            return self.whole_image.grey_scale
        return self.tree.memo.get("grey scale", lambda: GreyScale.of(self.tree.level))

    @property
    def intensity_scale(self) -> GreyScale:
        intensity = self.intensity
        if intensity is None:
            return self.grey_scale
        if self.whole_image is not None:
            return self.whole_image.intensity_scale
        return self.memo.get("intensity scale", lambda: GreyScale.of(intensity))

    def own(self, accumulator: Accumulator) -> np.ndarray:
        return accumulator.own(self, *accumulator.arguments)

    def total(self, accumulator: Accumulator, remember: bool = True) -> np.ndarray:
        memo = self.memo if accumulator.of_intensity else self.tree.memo

        def gather() -> np.ndarray:
            return accumulate(accumulator.fold, self.tree.parent, self.own(accumulator))

        return memo.get(accumulator, gather) if remember or accumulator in memo else gather()

    def from_whole_tree(self, compute: Callable[["TreeComponents"], np.ndarray]) -> np.ndarray:
        return compute(self)


class ComponentSubset(NodeTotals):
    """A few nodes of a tree. Formulas run on those alone, and a huge tree keeps no totals."""

    def __init__(self, whole: TreeComponents, nodes: np.ndarray) -> None:
        dtypes = whole.dtype, whole.intensity_dtype
        spacing = whole.given_spacing
        super().__init__(whole.kind, dtypes, whole.image_shape, spacing, whole.job, whole.on_grid)
        self._whole = whole
        self._nodes = nodes
        self.registered = whole.registered
        self.mesh = whole.mesh
        self.has_levels = whole.has_levels

    @property
    def level(self) -> np.ndarray:
        return self._whole.level[self._nodes]

    @property
    def parent_level(self) -> np.ndarray:
        return self._whole.level[self._whole.tree.parent[self._nodes]]

    @property
    def grey_scale(self) -> GreyScale:
        return self._whole.grey_scale

    @property
    def intensity_scale(self) -> GreyScale:
        return self._whole.intensity_scale

    def total(self, accumulator: Accumulator) -> np.ndarray:
        remember = self._whole.tree.parent.size <= _MOST_NODES_TO_KEEP_TOTALS
        return self.memo.get(
            accumulator, lambda: self._whole.total(accumulator, remember)[self._nodes]
        )

    def from_whole_tree(self, compute: Callable[[TreeComponents], np.ndarray]) -> np.ndarray:
        return compute(self._whole)[self._nodes]
