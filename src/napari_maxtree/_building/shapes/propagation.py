"""The depth of every face, by one front or by the paper's parallel propagation.

The paper starts a thread after every level. Here a front forks only when a thread is idle.
"""

import threading
from typing import Any

import numpy as np

from ..._runtime.job import Job
from ..algorithms.neighbourhood import flat_offsets, strides_of
from .front import ROOT_DEPTH, Front
from .immersion import Immersion

_FACES_PER_THREAD = 1 << 19  # with fewer, another thread measures no faster
_FACES_BETWEEN_FORKS = 1 << 13


class _Fronts:
    """One front per thread. An exhausted one waits for half of another."""

    def __init__(self, image: tuple[Any, ...], fronts: list[Front]) -> None:
        self._image = image
        self._idle: list[Front] = []
        self._active = sum(not front.exhausted for front in fronts)
        self._wanted = np.zeros(1, np.int64)
        self._turn = threading.Condition()

    def run(self, front: Front, monitor: np.ndarray) -> None:
        while self._wait_for_faces(front):
            try:
                while not front.exhausted:
                    front.advance(
                        *self._image,
                        wanted=self._wanted,
                        patience=_FACES_BETWEEN_FORKS,
                        monitor=monitor,
                    )
                    self._share(front)
            finally:
                with self._turn:
                    self._active -= 1
                    self._turn.notify_all()

    def _wait_for_faces(self, front: Front) -> bool:
        with self._turn:
            if front.exhausted:
                self._idle.append(front)
                self._wanted[0] = len(self._idle)
            self._turn.wait_for(lambda: not front.exhausted or not self._active)
            return not front.exhausted

    def _share(self, front: Front) -> None:
        with self._turn:
            if self._idle and not front.exhausted:
                front.fork_into(self._idle.pop())
                self._active += 1
                self._wanted[0] = len(self._idle)
                self._turn.notify_all()


def count_fronts(faces: int, threads: int) -> int:
    return max(1, min(threads, faces // _FACES_PER_THREAD))


def depth_image(immersion: Immersion, job: Job) -> np.ndarray:
    """Return an image whose max-tree is the tree of shapes."""
    faces, shape, _ = immersion
    # The border is all root. Marking it as done saves every bounds check.
    depth = np.full(shape, ROOT_DEPTH, np.uint32)
    depth[(slice(1, -1),) * len(shape)] = 0
    cells, corner = depth.reshape(-1), sum(strides_of(shape))
    threads = count_fronts(cells.size, job.threads)
    fronts = [Front(int(faces.level.max()) + 1) for _ in range(threads)]
    fronts[0].seed(cells, corner, int(faces.level[0]))
    job.watch(_Fronts((faces, flat_offsets(shape, 1), cells), fronts).run, fronts, cells.size)
    return depth
