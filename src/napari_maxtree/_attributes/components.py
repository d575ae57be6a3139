"""What attribute formulas read: totals over each node's component."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._building.hierarchy import Hierarchy
from .._building.kinds import KIND_TABLE
from .._building.mesh import TriangleMesh
from .._building.pixels import read_intensity
from .._building.tree_propagation import look_up
from .._preparing.noise import NoiseEstimate
from .._runtime.checks import check_shape
from .._runtime.job import ThreadedJob
from .._runtime.memo import ComputeOnceCache
from .definition import AttributeSpec, TreeDomain
from .folds import Fold, accumulate
from .grey_scale import GreyScale

_MOST_NODES_TO_KEEP_TOTALS = 3_000_000
_STEP = 1 << 15


class Accumulator(NamedTuple):
    """A quantity known for each node's own pixels, that folds into whole components."""

    own: Callable[..., np.ndarray]  # takes the components, then the arguments
    fold: Fold
    arguments: tuple[Any, ...] = ()
    of_intensity: bool = False
    # If it counts pairs of pixels: adds those on a `ChunkInterface`, which neither saw.
    across: Callable[..., None] | None = None

    @property
    def name(self) -> tuple[Any, ...]:
        """What tells it from other tallies, in any process."""
        return self.own.__module__, self.own.__name__, *self.arguments


class ChunkInterface(NamedTuple):
    """The nodes of the pixels on both sides of a plane between two chunks."""

    axis: int
    low: np.ndarray
    high: np.ndarray


class WholeImageFacts(NamedTuple):
    """What a chunk must know of the whole image."""

    shape: tuple[int, ...]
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
        image_shape: tuple[int, ...],
        spacing: tuple[float, ...] | None,
        job: ThreadedJob,
        on_grid: bool = True,
    ) -> None:
        self.kind, self.direction, self.on_grid = kind, KIND_TABLE[kind].direction, on_grid
        self.dtype, self.intensity_dtype = dtypes
        self.image_shape, self.ndim = image_shape, len(image_shape)
        self.given_spacing, self.physical = spacing, spacing is not None
        self.spacing = spacing or (1.0,) * self.ndim
        self.pixel_size = math.prod(self.spacing)
        self.job, self.memo = job, ComputeOnceCache()
        self.registered: Mapping[str, AttributeSpec] | None = (
            None  # users' rows, if not the table's
        )
        self.extent: WholeImageFacts | None = None  # if the nodes are a chunk's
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

    def compute_in_slices(self, formula: Callable[[slice], Any], *rows: int) -> np.ndarray:
        """Work a formula out on all threads, for as many nodes at a time as stay in the cache."""
        values = np.empty((*rows, count := self.level.size))

        def step(start: int) -> None:
            with np.errstate(over="ignore"):  # each thread has its own
                values[..., start : start + _STEP] = formula(slice(start, start + _STEP))

        self.job.map(step, range(0, count, _STEP))
        return values


class TreeComponents(NodeTotals):
    """All components of a tree, with the size of a pixel and perhaps a second image."""

    def __init__(
        self,
        tree: Hierarchy,
        spacing: tuple[float, ...] | None = None,
        intensity: Any = None,
        within: tuple[WholeImageFacts, tuple[int, ...]] | None = None,
        registered: Mapping[str, AttributeSpec] | None = None,
    ) -> None:
        """``within`` is the whole image and our origin in it, if the tree is a chunk's."""
        self.tree = tree
        self.intensity: Any = None if intensity is None else read_intensity(intensity)
        extent = None if within is None else within[0]
        self.origin = (0,) * len(tree.shape) if within is None else within[1]
        dtypes = tree.dtype, tree.dtype if self.intensity is None else self.intensity.dtype
        shape = (extent or tree).shape
        spacing = spacing if tree.mesh is None else None  # it is in the mesh's points
        super().__init__(tree.kind, dtypes, shape, spacing, tree.job, tree.on_grid)
        self.registered, self.extent = registered, extent
        self.mesh, self.has_levels = tree.mesh, tree.colours is None

    def with_intensity(self, intensity: Any) -> "TreeComponents":
        if intensity is None:
            return self
        intensity = check_shape("intensity", intensity, self.tree.shape)
        return TreeComponents(self.tree, self.given_spacing, intensity, registered=self.registered)

    @property
    def level(self) -> np.ndarray:
        return self.tree.level

    @property
    def parent_level(self) -> np.ndarray:
        levels, roots = look_up(self.tree.parent, self.tree.level, self.job), self.tree.roots
        levels[:roots] = self.tree.level[:roots]
        return levels

    @property
    def grey_scale(self) -> GreyScale:
        if self.extent is not None:
            return self.extent.grey_scale
        return self.tree.memo.get("grey scale", lambda: GreyScale.of(self.tree.level))

    @property
    def intensity_scale(self) -> GreyScale:
        if self.intensity is None:
            return self.grey_scale
        if self.extent is not None:
            return self.extent.intensity_scale
        return self.memo.get("intensity scale", lambda: GreyScale.of(self.intensity))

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
        dtypes, spacing = (whole.dtype, whole.intensity_dtype), whole.given_spacing
        super().__init__(whole.kind, dtypes, whole.image_shape, spacing, whole.job, whole.on_grid)
        self._whole, self._nodes, self.registered = whole, nodes, whole.registered
        self.mesh, self.has_levels = whole.mesh, whole.has_levels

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
        hoard = self._whole.tree.parent.size <= _MOST_NODES_TO_KEEP_TOTALS
        return self.memo.get(
            accumulator, lambda: self._whole.total(accumulator, hoard)[self._nodes]
        )

    def from_whole_tree(self, compute: Callable[[TreeComponents], np.ndarray]) -> np.ndarray:
        return compute(self._whole)[self._nodes]
