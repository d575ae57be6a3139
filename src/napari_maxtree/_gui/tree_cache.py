"""The trees of one source's frames, kept while memory allows."""

import threading
import time
from dataclasses import dataclass

from .._apply import TREE_FIELDS, build_for
from .._attributes.components import Components
from .._checks import free_memory
from .._frames import Frame
from .._hierarchy import Hierarchy
from .._job import Progress
from .._recipe import Recipe
from .._tree import Tree
from .source import Source

_MOST_BYTES = 2 << 30


@dataclass
class _Entry:
    tree: Tree
    spacing: tuple[float, ...] | None
    seconds: float

    @property
    def nbytes(self) -> int:
        hierarchy: Hierarchy = self.tree._hierarchy
        arrays = [*hierarchy.memo.arrays(), *self.tree._components.memo.arrays()]
        arrays += [array for array in hierarchy.aside[1:] if array is not None]
        return sum({id(array): array.nbytes for array in arrays}.values())


def structure_of(recipe: Recipe, axes: tuple[int, ...]) -> Recipe:
    """Return the part of a recipe that decides the tree."""
    return Recipe(axes=axes, **recipe.model_dump(include=TREE_FIELDS))


class TreeCache:
    """Builds with fixed settings. New settings get a new cache, which drops the old trees."""

    def __init__(self, source: Source, structure: Recipe, threads: int | None) -> None:
        self.source, self.structure, self.threads = source, structure, threads
        self.budget = min(_MOST_BYTES, free_memory() // 4)
        self._entries: dict[Frame, _Entry] = {}  # least recently used first
        self._lock = threading.Lock()

    def __contains__(self, frame: Frame) -> bool:
        return frame in self._entries

    def get(
        self, frame: Frame, spacing: tuple[float, ...] | None, progress: Progress | None = None
    ) -> tuple[Tree, float]:
        """Return a frame's tree, and the seconds that its build took."""
        entry = self._entries.get(frame) or self._build(frame, progress)
        with self._lock:
            if entry.spacing != spacing:
                entry.tree, entry.spacing = (
                    Tree(Components(entry.tree._hierarchy, spacing)),
                    spacing,
                )
            self._entries.pop(frame, None)
            self._entries[frame] = entry
            self._trim()
            return entry.tree, entry.seconds

    def _build(self, frame: Frame, progress: Progress | None) -> _Entry:
        pixels = self.source.read(frame, "luminance")
        pixels = pixels.astype(self.source.dtype, copy=False)
        started = time.perf_counter()
        tree = build_for(self.structure, pixels, threads=self.threads, progress=progress)
        return _Entry(tree, None, time.perf_counter() - started)

    def _trim(self) -> None:
        total = sum(entry.nbytes for entry in self._entries.values())
        while total > self.budget and len(self._entries) > 1:
            total -= self._entries.pop(next(iter(self._entries))).nbytes
