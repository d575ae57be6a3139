"""The depth of every face, by one front or by the paper's parallel propagation.

The paper starts a thread after every level. Here a front forks only when a thread is idle.
"""

import threading

import numpy as np

from ..._runtime.array_types import Shape
from ..._runtime.compiling import kernel
from ..._runtime.job import ThreadedJob, split_into_runs
from ..algorithms.neighbourhood import flat_offsets, strides_of
from .front import MOST_STORED_LEVELS, ROOT_DEPTH, SPAN_BITS, UNREACHED, FaceGrid, PropagationFront
from .immersion import FaceLevels, KhalimskyImmersion

_FACES_PER_THREAD = 1 << 19  # with fewer, another thread measures no faster
_FACES_BETWEEN_FORKS = 1 << 13


class _FrontPool:
    """Runs one front on each thread. An exhausted front waits until another forks into it."""

    def __init__(self, grid: FaceGrid, fronts: list[PropagationFront]) -> None:
        self._grid = grid
        self._idle: list[PropagationFront] = []
        self._active = sum(not front.exhausted for front in fronts)
        self._idle_threads = np.zeros(1, np.int64)  # an array, so that running kernels see it
        self._changed = threading.Condition()

    def run(self, front: PropagationFront, monitor: np.ndarray) -> None:
        while self._wait_for_faces(front):
            try:
                while not front.exhausted:
                    front.advance(self._grid, self._idle_threads, _FACES_BETWEEN_FORKS, monitor)
                    self._fork_if_any_idle(front)
            finally:
                with self._changed:
                    self._active -= 1
                    self._changed.notify_all()

    def _wait_for_faces(self, front: PropagationFront) -> bool:
        with self._changed:
            if front.exhausted:
                self._idle.append(front)
                self._idle_threads[0] = len(self._idle)
            self._changed.wait_for(lambda: not front.exhausted or not self._active)
            return not front.exhausted

    def _fork_if_any_idle(self, front: PropagationFront) -> None:
        with self._changed:
            if self._idle and not front.exhausted:
                front.fork_into(self._idle.pop())
                self._active += 1
                self._idle_threads[0] = len(self._idle)
                self._changed.notify_all()


@kernel
def _store_spans(faces: FaceLevels, first_row: int, spans: np.ndarray, cells: np.ndarray) -> None:
    """Write the span of each face into its cell, for some rows of faces.

    The extremes of the rows of pixels around are found first, and then those of two neighbours.
    """
    low, high = spans[0], spans[1]
    for row in range(len(cells)):
        start, parity = faces.rows[first_row + row, 0], faces.rows[first_row + row, 1]
        low[:], high[:] = UNREACHED, 0
        for corner in range(0, faces.corners.shape[1], 2):
            pixels = faces.level[start + faces.corners[parity, corner] :]
            for at in range(low.size):
                low[at], high[at] = min(low[at], pixels[at]), max(high[at], pixels[at])
        for at in range(low.size - 1):
            least, most = min(low[at], low[at + 1]), max(high[at], high[at + 1])
            cells[row, 2 * at] = UNREACHED | (low[at] << SPAN_BITS) | high[at]
            cells[row, 2 * at + 1] = UNREACHED | (least << SPAN_BITS) | most


def _unreached_cells(faces: FaceLevels, shape: Shape, levels: int, job: ThreadedJob) -> np.ndarray:
    """The border is all root. Marking it as done saves every bounds check."""
    cells = np.empty(shape, np.uint32)
    rows = cells.reshape(-1, shape[-1])

    def fill(some: slice) -> None:
        if levels > MOST_STORED_LEVELS:
            rows[some] = UNREACHED
        else:
            pixels_per_row = shape[-1] // 2 + 1
            _store_spans(faces, some.start, np.empty((2, pixels_per_row), np.uint32), rows[some])

    job.map(fill, split_into_runs(*rows.shape))
    for axis in range(len(shape)):
        cells.swapaxes(0, axis)[[0, -1]] = ROOT_DEPTH
    return cells


def count_fronts(faces: int, threads: int) -> int:
    return max(1, min(threads, faces // _FACES_PER_THREAD))


def depth_image(immersion: KhalimskyImmersion, job: ThreadedJob) -> np.ndarray:
    """Return an image whose max-tree is the tree of shapes."""
    faces, shape, _ = immersion
    levels = int(faces.level.max()) + 1
    depth = _unreached_cells(faces, shape, levels, job.part(0, 0))
    cells = depth.reshape(-1)
    fronts = [PropagationFront(levels) for _ in range(count_fronts(cells.size, job.threads))]
    first_inner_face = sum(strides_of(shape))
    fronts[0].seed(cells, first_inner_face, int(faces.level[0]))
    pool = _FrontPool(FaceGrid(faces, flat_offsets(shape, 1), cells), fronts)
    job.watch(pool.run, fronts, cells.size)
    return depth
