"""The propagation of one front, which gives each face its depth.

These are figures 5 and 7 of Crozet and Géraud 2014. One array of cells serves all fronts. Until its
face is reached, a cell has its top bit set, and holds the face's span if that fits. Then it links
to the next face in its queue, and at last it holds the face's depth.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.compiling import helper, kernel
from ..._runtime.job import interrupted
from ..._runtime.prefetching import prefetch
from ..algorithms.level_set import add_level, drop_level, new_level_set, next_level
from .immersion import FaceLevels, span_of

ROOT_DEPTH = 1
UNREACHED = np.uint32(1 << 31)
SPAN_BITS = 15  # for each of the lowest and the highest level of a face
MOST_STORED_LEVELS = 1 << SPAN_BITS
_LEVEL_MASK = MOST_STORED_LEVELS - 1
_LISTS_PER_LEVEL = 8  # a power of two
_MOST_LEVELS_WITH_SEVERAL_LISTS = 1 << 16


class FaceGrid(NamedTuple):
    """What all fronts share."""

    faces: FaceLevels
    offsets: tuple[int, ...]  # from a face to its neighbours
    cells: np.ndarray  # flat


@helper
def _nearest_level(
    faces: FaceLevels, cell: int, face: int, level: np.int64, levels: int
) -> np.uint32:
    """Return the level in the face's span that is nearest to ``level``."""
    low, high = np.int64((cell >> SPAN_BITS) & _LEVEL_MASK), np.int64(cell & _LEVEL_MASK)
    if levels > MOST_STORED_LEVELS:
        low, high = span_of(faces, face)
    return np.uint32(min(max(level, low), high))


@kernel
def _propagate(
    faces: FaceLevels,
    offsets: tuple[int, ...],
    cells: np.ndarray,
    heads: np.ndarray,
    in_use: np.ndarray,
    state: tuple[int, int, int],
    idle_threads: np.ndarray,
    earliest_fork: int,
    monitor: np.ndarray,
) -> tuple[int, int, int]:
    """Go on from ``state``: a level, its depth, and a count of faces. Return the new state.

    Its level is -1 if nothing is left. Otherwise the front should fork: another thread is idle,
    and there are faces both above and below that level.
    """
    level, depth, done = state
    upwards = True
    # A level's lists are filled and emptied in turn. `& last_slot` wraps round.
    last_slot = np.uint32(heads.shape[1] - 1)
    push_slot = np.uint32(0)
    while True:
        slot, empty_in_a_row = np.uint32(0), 0
        while empty_in_a_row <= last_slot:
            slot = np.uint32((slot + 1) & last_slot)
            face = heads[level, slot]
            if face == 0:  # that is on the border, so it can stand for none
                empty_in_a_row += 1
                continue
            empty_in_a_row = 0
            heads[level, slot] = cells[face]
            cells[face] = 0
            for offset in offsets:
                prefetch(cells, heads[level, slot] + offset)
            while face:  # a stack of the faces that are found at this level
                done += 1
                if interrupted(monitor, done):
                    return -1, depth, done
                following, cells[face] = cells[face], depth
                for offset in offsets:
                    neighbour = np.uint32(face + offset)
                    if cells[neighbour] < UNREACHED:
                        continue
                    nearest = _nearest_level(faces, cells[neighbour], neighbour, level, len(heads))
                    if nearest == level:
                        cells[neighbour], following = following, neighbour
                        continue
                    push_slot = np.uint32((push_slot + 1) & last_slot)
                    cells[neighbour] = before = heads[nearest, push_slot]
                    heads[nearest, push_slot] = neighbour
                    if before == 0:
                        add_level(in_use, nearest)
                face = following
        drop_level(in_use, level)
        ahead = next_level(in_use, level, upwards)
        if ahead < 0:  # turning only at the ends keeps the depths few
            upwards = not upwards
            ahead = next_level(in_use, level, upwards)
            if ahead < 0:
                return -1, depth, done
        elif (
            idle_threads[0]
            and done >= earliest_fork
            and next_level(in_use, level, not upwards) >= 0
        ):
            return level, depth, done
        level, depth = ahead, depth + 1


@kernel
def _move_lower_queues(
    level: int, heads: np.ndarray, in_use: np.ndarray, new_heads: np.ndarray, new_in_use: np.ndarray
) -> None:
    while True:
        level = next_level(in_use, level, np.bool_(False))
        if level < 0:
            return
        for slot in range(heads.shape[1]):
            new_heads[level, slot], heads[level, slot] = heads[level, slot], 0
        drop_level(in_use, level)
        add_level(new_in_use, level)


def lists_per_level(levels: int) -> int:
    """A queued face has left the cache by its turn. With several lists, those misses overlap."""
    return _LISTS_PER_LEVEL if levels <= _MOST_LEVELS_WITH_SEVERAL_LISTS else 1


class PropagationFront:
    """A hierarchical queue of faces, and the level and depth that it has reached."""

    def __init__(self, levels: int) -> None:
        self._heads = np.zeros((levels, lists_per_level(levels)), np.uint32)
        self._in_use = new_level_set(levels)
        self._level = -1
        self._depth = ROOT_DEPTH
        self._done = 0  # faces

    @property
    def exhausted(self) -> bool:
        return self._level < 0

    def seed(self, cells: np.ndarray, face: int, level: int) -> None:
        self._level = level
        self._heads[level, 0] = face
        cells[face] = 0

    def advance(
        self, grid: FaceGrid, idle_threads: np.ndarray, faces_before_fork: int, monitor: np.ndarray
    ) -> None:
        """Propagate until exhausted, or until it can fork for an idle thread."""
        state = self._level, self._depth, self._done
        earliest_fork = self._done + faces_before_fork
        self._level, self._depth, self._done = _propagate(
            *grid, self._heads, self._in_use, state, idle_threads, earliest_fork, monitor
        )

    def fork_into(self, other: "PropagationFront") -> None:
        """Hand over the faces below the level. They enclose other holes than those above."""
        _move_lower_queues(self._level, self._heads, self._in_use, other._heads, other._in_use)
        other._level, other._depth = self._level, self._depth
