"""The trees of one source's frames, kept while memory allows."""

import contextlib
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

from ..._attributes.components import TreeComponents
from ..._running.frames import Frame
from ..._running.stages import build_components, build_surface_components
from ..._runtime.checks import check_threads
from ..._runtime.job import Progress, ThreadedJob
from ..._runtime.limits import free_memory
from ..state.source import AttributeSettings, BuildSettings, LayerSource
from ..state.surface import SurfaceSource

_POLL_SECONDS = 0.05
_MOST_BYTES = 2 << 30


class FrameLocks:
    """One lock for each frame, so that two threads never compute the same one."""

    def __init__(self) -> None:
        self._locks: dict[Frame, threading.Lock] = {}

    @contextlib.contextmanager
    def at(self, frame: Frame, progress: Progress | None) -> Iterator[None]:
        """``progress`` may raise while we wait, to cancel."""
        lock = self._locks.setdefault(frame, threading.Lock())
        while not lock.acquire(timeout=_POLL_SECONDS):
            if progress is not None:
                progress(0)
        try:
            yield
        finally:
            lock.release()


@dataclass
class _CachedTree:
    components: TreeComponents
    attribute_settings: AttributeSettings
    seconds: float

    @property
    def nbytes(self) -> int:
        hierarchy = self.components.tree
        arrays = [*hierarchy.memo.arrays(), *self.components.memo.arrays()]
        excluded = hierarchy.excluded[1:]  # [0] is a dtype
        optional = *excluded, hierarchy.black, self.components.intensity
        arrays += [array for array in optional if array is not None]
        if hierarchy.origin is not None:
            arrays.append(hierarchy.origin.pixels)
        if hierarchy.colours is not None:
            arrays.append(hierarchy.colours.pixels)
        bytes_by_array = {id(array): array.nbytes for array in arrays}  # each counts once
        return sum(bytes_by_array.values())


class TreeCache:
    """Builds and keeps each frame's tree. New settings get a new cache, which drops the old."""

    def __init__(
        self, source: LayerSource, build_settings: BuildSettings, threads: int | None
    ) -> None:
        self.source, self.build_settings, self.threads = source, build_settings, threads
        self.budget = min(_MOST_BYTES, free_memory() // 4)
        self._entries: dict[Frame, _CachedTree] = {}  # least recently used first
        self._lock = threading.Lock()
        self._frame_locks = FrameLocks()

    def __reduce__(self) -> tuple[type["TreeCache"], tuple[object, ...]]:
        return TreeCache, (self.source, self.build_settings, self.threads)

    def retire(self) -> None:
        """Keep no trees from now on. Lazy layers that are the user's may still ask for some."""
        with self._lock:
            self.budget = 0
            self._entries.clear()

    def __contains__(self, frame: Frame) -> bool:
        return frame in self._entries

    def get(
        self, frame: Frame, attribute_settings: AttributeSettings, progress: Progress | None = None
    ) -> tuple[TreeComponents, float]:
        """Return a frame's tree, and the seconds that its build took."""
        with self._frame_locks.at(frame, progress):
            return self._get(frame, attribute_settings, progress)

    def _get(
        self, frame: Frame, attribute_settings: AttributeSettings, progress: Progress | None
    ) -> tuple[TreeComponents, float]:
        entry = self._entries.get(frame) or self._build(frame, progress)
        if entry.attribute_settings != attribute_settings:
            other = (
                None
                if attribute_settings.intensity is None
                else attribute_settings.intensity.read(frame, "luminance")
            )
            components = TreeComponents(
                entry.components.tree,
                attribute_settings.spacing,
                other,
                None,
                attribute_settings.registered,
            )
            entry = _CachedTree(components, attribute_settings, entry.seconds)
        with self._lock:
            self._entries.pop(frame, None)
            self._entries[frame] = entry
            self._trim()
        return entry.components, entry.seconds

    def _build(self, frame: Frame, progress: Progress | None) -> _CachedTree:
        recipe, spacing, guide = self.build_settings
        inputs = self.source.inputs(frame, recipe.channel)
        inputs = inputs._replace(guide=guide and guide.read(frame, "luminance"))
        started = time.perf_counter()
        job = ThreadedJob(check_threads(self.threads), progress)
        if isinstance(self.source, SurfaceSource):
            components = build_surface_components(
                recipe, inputs, self.source.read_mesh(spacing), job
            )
        else:
            components = build_components(recipe, inputs, spacing, job)
        return _CachedTree(components, AttributeSettings(spacing), time.perf_counter() - started)

    def _trim(self) -> None:
        total = sum(entry.nbytes for entry in self._entries.values())
        always_kept = 1 if self.budget else 0  # the newest, unless the cache is retired
        while total > self.budget and len(self._entries) > always_kept:
            oldest = next(iter(self._entries))
            total -= self._entries.pop(oldest).nbytes
