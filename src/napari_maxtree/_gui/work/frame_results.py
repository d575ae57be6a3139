"""One recipe's result on all frames of a source. Each is computed when it is first needed."""

import math
import threading
import weakref
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ..._recipes.recipe import attributes_in
from ..._recipes.requirements import result_dtype
from ..._running.frames import Frame, frame_index, frames_of
from ..._runtime.checks import is_dask
from ..._runtime.job import Progress, ThreadedJob
from ..._runtime.limits import format_bytes, free_memory
from ..plumbing.tasks import CancelledError
from .lazy_frames import Painter, lazy_frames
from .pipeline import ComputedResult, ResultRequest
from .tree_cache import FrameLocks, TreeCache

_MOST_BYTES = 1 << 29
_BY_ARRAY_NAME: "weakref.WeakValueDictionary[str, FrameResults]" = weakref.WeakValueDictionary()


def results_behind(data: Any) -> list["FrameResults"]:
    """Return the results that a Dask array, or any part of one, reads from."""
    names = data.dask.layers if is_dask(data) else ()
    found = map(_BY_ARRAY_NAME.get, names)
    return [results for results in found if results is not None]


class FrameResults:
    """Computes a request's result frame by frame, and caches the frames that were used last."""

    def __init__(self, request: ResultRequest) -> None:
        source = request.trees.source
        self.request = request
        self.shape = source.shape
        self.dtype = result_dtype(request.recipe, source.dtype)
        sides = *(self.shape[at] for at in request.axes), *request.colour_axis
        self.frame_bytes = math.prod(sides) * self.dtype.itemsize
        budget = min(_MOST_BYTES, free_memory() // 8)
        self.capacity = max(2, budget // self.frame_bytes)  # in frames
        self.in_view: Collection[Frame] = ()  # these are never dropped
        self.failures: set[Frame] = set()
        self.whole: np.ndarray | None = None  # all frames, after "Apply to all"
        self._frozen_request: ResultRequest | None = None
        self._painters: dict[Frame, Painter] = {}  # least recently used first
        self._lock = threading.Lock()
        self._frame_locks = FrameLocks()

    def __reduce__(self) -> tuple[type["FrameResults"], tuple[ResultRequest]]:
        """Users' functions may not pickle, so they go along only if the recipe needs them."""
        request = self._frozen_request or self.request
        attribute_settings = request.attribute_settings
        if attribute_settings.registered.keys().isdisjoint(attributes_in(request.recipe)):
            request = replace(
                request, attribute_settings=attribute_settings._replace(registered={})
            )
        return FrameResults, (request,)

    def __contains__(self, frame: Frame) -> bool:
        return self.whole is not None or frame in self._painters

    def is_untried(self, frame: Frame) -> bool:
        return frame not in self and frame not in self.failures

    def take(self, outcome: ComputedResult) -> None:
        """Cache the runner's frame. An outcome holds its tree, so keep only its image if we can."""
        image = outcome.image
        self._cache(outcome.request.frame, outcome.paint if image is None else image.__getitem__)

    def _cache(self, frame: Frame, painter: Painter) -> None:
        with self._lock:
            self.failures.discard(frame)
            self._painters.pop(frame, None)
            self._painters[frame] = painter
            if len(self._painters) > self.capacity + len(self.in_view):
                in_view = set(self.in_view)
                del self._painters[next(old for old in self._painters if old not in in_view)]

    def painter_of(self, frame: Frame, progress: Progress | None = None) -> Painter:
        if self.whole is not None:
            return self.whole[frame_index(frame)].__getitem__
        with self._frame_locks.at(frame, progress):
            painter = self._painters.get(frame) or self._compute(frame, progress)
            self._cache(frame, painter)
        return painter

    def _compute(self, frame: Frame, progress: Progress | None) -> Painter:
        try:
            return (
                (self._frozen_request or self.request)
                .result_at(frame, progress)
                .paint()
                .__getitem__
            )
        except CancelledError:
            raise
        except Exception:
            self.failures.add(frame)
            raise

    def compute(self, frames: Collection[Frame], progress: Progress) -> None:
        for frame in frames:
            progress(0)
            self.painter_of(frame, progress)

    def filled(self, progress: Progress) -> np.ndarray:
        """Return all frames in a new array."""
        shape = self.shape + self.request.colour_axis
        needed = math.prod(shape) * self.dtype.itemsize
        if needed > free_memory():
            raise MemoryError(
                f"The whole result needs {format_bytes(needed)}, but {format_bytes(free_memory())} "
                "is free. Use “Apply to the whole volume…”, which writes it to disk."
            )
        stack = np.empty(shape, self.dtype)
        job = ThreadedJob(1, progress)
        frames = frames_of(self.shape, self.request.axes)
        for at, frame in enumerate(frames):
            part = job.part(at / len(frames), (at + 1) / len(frames))
            part.report(0)
            stack[frame_index(frame)] = self.painter_of(frame, part.report)(...)
        return stack

    def _painter_at(self, frame: Frame) -> Painter:
        """``frame`` may count the axis of the colours too."""
        return self.painter_of(frame[: len(self.shape)])

    def lazy(self, displayed: Collection[int]) -> Any:
        """Return a Dask array that computes each frame when it is read."""
        shape = self.shape + self.request.colour_axis
        colour_axes = tuple(range(len(self.shape), len(shape)))  # none, or the last
        axes = self.request.axes + colour_axes
        data = lazy_frames(shape, self.dtype, axes, [*displayed, *colour_axes], self._painter_at)
        _BY_ARRAY_NAME[data.name] = self
        return data

    def freeze(self) -> None:
        """Copy the inputs: a layer of the user's reads these now, so later edits must not show."""
        request = self.request
        if self._frozen_request is not None or self.whole is not None or not request.is_stack:
            return
        guide, intensity = request.trees.build_settings.guide, request.attribute_settings.intensity
        build_settings = request.trees.build_settings._replace(guide=guide and guide.snapshot())
        trees = TreeCache(request.trees.source.snapshot(), build_settings, request.trees.threads)
        trees.retire()
        attribute_settings = request.attribute_settings._replace(
            intensity=intensity and intensity.snapshot()
        )
        self._frozen_request = replace(request, trees=trees, attribute_settings=attribute_settings)
