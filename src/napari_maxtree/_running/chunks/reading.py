"""Reading any box of an input, inside the task that needs it.

Were the input's chunks tasks of our graph, the scheduler would hold them from one pass to the
next, and until all their neighbours had taken a halo.
"""

import bisect
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import dask
import numpy as np
from dask.core import flatten
from dask.typing import Key

from ..._preparing.image_part import overlap, relative_box, sides_of
from ..._runtime.array_types import Box, Index, ReadableArray
from ..._runtime.checks import is_dask
from ..frames import Frame
from ..plan import RecipePlan
from ..stages import InputArrays
from .shared_tasks import Tasks, ancestors, tasks_of

if TYPE_CHECKING:
    import dask.array as da


@dataclass(frozen=True, eq=False)
class DaskReader:
    """Runs the tasks of the chunks that a box touches, one chunk at a time."""

    graph: Tasks
    name: str
    starts: list[list[int]]  # of the chunks along each axis, and then its length
    meta: np.ndarray
    shared: frozenset[Key]  # the scheduler runs these
    persisted: frozenset[Key]  # and these are on a cluster already
    given: Mapping[Key, object] = field(default_factory=dict)  # the values of both

    @classmethod
    def of(cls, array: "da.Array") -> tuple["DaskReader", Tasks]:
        """Also return the tasks that stay with the scheduler."""
        graph, shared = tasks_of(array)
        used = {key for task in graph.values() for key in task.dependencies}
        persisted = frozenset(used.union(flatten(array.__dask_keys__())) - graph.keys())  # futures
        outer = {key: graph[key] for key in ancestors(graph, shared) if key in graph}
        # Holding the futures keeps their data on the cluster.
        outer |= {key: array.dask[key] for key in persisted if key in array.dask}
        starts = [[0, *itertools.accumulate(sizes)] for sizes in array.chunks]
        reader = cls(graph, array.name, starts, array._meta, shared, persisted)
        return reader, outer

    @property
    def dtype(self) -> np.dtype:
        return self.meta.dtype

    def _chunks_in(self, box: Box) -> Iterator[tuple[int, ...]]:
        return itertools.product(
            *(
                range(bisect.bisect_right(at, span.start) - 1, bisect.bisect_left(at, span.stop))
                for at, span in zip(self.starts, box, strict=True)
            )
        )

    def persisted_keys_in(self, index: Index) -> set[Key]:
        keys: list[Key] = [(self.name, *chunk) for chunk in self._chunks_in(_as_box(index))]
        return set(ancestors(self.graph, keys, self.shared)) & self.persisted

    def _compute(self, chunk: tuple[int, ...]) -> np.ndarray:
        key: Key = (self.name, *chunk)
        keys = list(ancestors(self.graph, [key], self.shared))
        if any(each in self.persisted and each not in self.given for each in keys):
            raise ValueError("The objects are too wide for a persisted array. Give their diameter.")
        given = {each: self.given[each] for each in keys if each in self.given}
        tasks = {each: self.graph[each] for each in keys if each not in given}
        pixels = np.asanyarray(dask.core.get(tasks, [key], given)[0] if tasks else given[key])
        if pixels.dtype.newbyteorder("=") != self.dtype.newbyteorder("="):
            raise TypeError(f"A Dask array says that it is {self.dtype}, but gives {pixels.dtype}.")
        return pixels

    def __getitem__(self, index: Index) -> np.ndarray:
        box = _as_box(index)
        pixels = None
        for chunk in self._chunks_in(box):
            own = tuple(slice(*at[n : n + 2]) for at, n in zip(self.starts, chunk, strict=True))
            if own == box:
                pixels = self._compute(chunk)
            elif both := overlap(own, box):
                piece = self._compute(chunk)[relative_box(own, both)]
                pixels = np.empty(sides_of(box), self.dtype) if pixels is None else pixels
                pixels = np.ma.asarray(pixels) if np.ma.isMaskedArray(piece) else pixels
                pixels[relative_box(box, both)] = piece
        assert pixels is not None
        return pixels[tuple(slice(None) if isinstance(at, slice) else 0 for at in index)]


def _as_box(index: Index) -> Box:
    return tuple(at if isinstance(at, slice) else slice(at, at + 1) for at in index)


@dataclass(frozen=True, eq=False)
class ChunkSource:
    """What is to be filtered and measured, as arrays that are read by indexing."""

    plan: RecipePlan
    shape: tuple[int, ...]  # of a frame
    inputs: InputArrays
    others: Mapping[str, ReadableArray]  # more images to measure the objects in
    ranges_known_from_dtypes: bool  # no pixel can be outside, and all sums are small
    frame: Frame = ()

    @classmethod
    def of(
        cls, plan: RecipePlan, inputs: InputArrays, others: Mapping[str, ReadableArray]
    ) -> tuple["ChunkSource", Tasks]:
        """Also return the tasks of Dask arrays that stay with the scheduler."""
        outer: Tasks = {}

        def readable(array: Any) -> Any:
            if not is_dask(array):
                return array
            reader, tasks = DaskReader.of(array)
            outer.update(tasks)
            return reader

        arrays = [each for each in (*inputs, *others.values()) if each is not None]
        ranges_known_from_dtypes = (
            inputs.mask is None
            and not plan.recipe.mask_padding
            and all(map(_is_range_known_from_dtype, arrays))
        )
        shape = tuple(inputs.image.shape[axis] for axis in plan.axes)
        return cls(plan, shape, inputs, others, ranges_known_from_dtypes)._with_each(
            readable
        ), outer

    def _with_each(self, change: Callable[[Any], Any]) -> "ChunkSource":
        others = {name: change(array) for name, array in self.others.items()}
        return replace(self, inputs=InputArrays(*map(change, self.inputs)), others=others)

    @property
    def readers(self) -> list[DaskReader]:
        arrays = (*self.inputs, *self.others.values())
        return [array for array in arrays if isinstance(array, DaskReader)]

    def with_task_results(self, keys: list[Key], values: list[object]) -> "ChunkSource":
        """Give the readers the values of tasks that they do not run themselves."""
        given = dict(zip(keys, values, strict=True))

        def informed(array: object) -> object:
            if not isinstance(array, DaskReader):
                return array
            return replace(array, given={**array.given, **given})

        return self._with_each(informed)

    def at(self, frame: Frame) -> "ChunkSource":
        return replace(self, frame=frame)

    def index_of(self, box: Box) -> Index:
        spans = iter(box)
        return tuple(next(spans) if place is None else place for place in self.frame)

    def read(self, array: ReadableArray | None, box: Box) -> Any:
        return None if array is None else np.asanyarray(array[self.index_of(box)])


def _is_range_known_from_dtype(array: ReadableArray) -> bool:
    """Whether it holds integers of up to 32 bits, none of which is masked."""
    is_masked_array = np.ma.isMaskedArray(getattr(array, "_meta", array))
    gives_masked_arrays = getattr(array, "masked", False) is True
    is_small_integer = array.dtype.kind != "f" and array.dtype.itemsize < 8
    return is_small_integer and not (is_masked_array or gives_masked_arrays)
