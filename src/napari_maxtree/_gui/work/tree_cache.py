"""The trees of one source's frames, kept while memory allows."""

import threading
import time
from dataclasses import dataclass
from typing import Any

from ..._attributes.components import Components
from ..._running.frames import Frame
from ..._running.stages import grow, grow_on_surface
from ..._runtime.checks import check_threads
from ..._runtime.job import Job, Progress
from ..._runtime.limits import free_memory
from ..state.source import Making, Source, View
from ..state.surface import SurfaceSource
from .turns import Turns

_MOST_BYTES = 2 << 30


@dataclass
class _Entry:
    components: Components
    view: View
    seconds: float

    @property
    def nbytes(self) -> int:
        hierarchy = self.components.tree
        arrays = [*hierarchy.memo.arrays(), *self.components.memo.arrays()]
        arrays += [
            array
            for array in (*hierarchy.aside[1:], self.components.intensity)
            if array is not None
        ]
        arrays += [] if hierarchy.origin is None else [hierarchy.origin.pixels]
        arrays += [] if hierarchy.colours is None else [hierarchy.colours.pixels]
        return sum({id(array): array.nbytes for array in arrays}.values())


class TreeCache:
    """Builds with fixed settings. New settings get a new cache, which drops the old trees."""

    def __init__(self, source: Source, structure: Making, threads: int | None) -> None:
        self.source, self.structure, self.threads = source, structure, threads
        self.budget = min(_MOST_BYTES, free_memory() // 4)
        self._entries: dict[Frame, _Entry] = {}  # least recently used first
        self._lock, self._turns = threading.Lock(), Turns()

    def __reduce__(self) -> tuple[Any, ...]:
        return TreeCache, (self.source, self.structure, self.threads)

    def retire(self) -> None:
        """Keep no trees from now on. Lazy layers that are the user's may still ask for some."""
        with self._lock:
            self.budget = 0
            self._entries.clear()

    def __contains__(self, frame: Frame) -> bool:
        return frame in self._entries

    def get(
        self, frame: Frame, view: View, progress: Progress | None = None
    ) -> tuple[Components, float]:
        """Return a frame's tree, and the seconds that its build took."""
        with self._turns.at(frame, progress):
            return self._get(frame, view, progress)

    def _get(self, frame: Frame, view: View, progress: Progress | None) -> tuple[Components, float]:
        entry = self._entries.get(frame) or self._build(frame, progress)
        if entry.view != view:
            other = None if view.intensity is None else view.intensity.read(frame, "luminance")
            components = Components(
                entry.components.tree, view.spacing, other, None, view.registered
            )
            entry = _Entry(components, view, entry.seconds)
        with self._lock:
            self._entries.pop(frame, None)
            self._entries[frame] = entry
            self._trim()
        return entry.components, entry.seconds

    def _build(self, frame: Frame, progress: Progress | None) -> _Entry:
        recipe, spacing, guide = self.structure
        inputs = self.source.inputs(frame, recipe.channel)
        inputs = inputs._replace(guide=guide and guide.read(frame, "luminance"))
        started = time.perf_counter()
        job = Job(check_threads(self.threads), progress)
        if isinstance(self.source, SurfaceSource):
            components = grow_on_surface(recipe, inputs, self.source.read_mesh(spacing), job)
        else:
            components = grow(recipe, inputs, spacing, job)
        return _Entry(components, View(spacing), time.perf_counter() - started)

    def _trim(self) -> None:
        total = sum(entry.nbytes for entry in self._entries.values())
        while total > self.budget and len(self._entries) > bool(self.budget):
            total -= self._entries.pop(next(iter(self._entries))).nbytes
