"""The exact distance of each object's pixel from the nearest pixel that is not the object's.

Along each axis in turn, it takes the lower envelope of parabolas, one run of a label at a time.
"""

import math
from functools import partial

import numpy as np

from ..._runtime.array_types import Spacing
from ..._runtime.compiling import helper, kernel
from ..._runtime.job import ThreadedJob, split_into_runs

_FAR_SQUARED = 1e12  # squared pixels; the image's edge bounds no object


@helper
def _lower_envelope(
    line: np.ndarray, start: int, stop: int, squared_side: float, work: np.ndarray
) -> None:
    """The pixels just before and after the run are at distance 0."""
    places, heights, bounds = work[0], work[1], work[2]
    top = -1
    for place in range(max(start - 1, 0), min(stop + 1, line.size)):
        height = line[place] / squared_side if start <= place < stop else 0.0
        bound = -np.inf
        while top >= 0:
            gap = place - places[top]
            bound = (height - heights[top]) / (2 * gap) + (place + places[top]) / 2
            if bound > bounds[top]:
                break
            top -= 1
        top += 1
        places[top], heights[top], bounds[top] = place, height, bound
    for place in range(stop - 1, start - 1, -1):
        while bounds[top] > place:
            top -= 1
        line[place] = ((place - places[top]) ** 2 + heights[top]) * squared_side


@kernel
def _transform_lines(
    labels: np.ndarray,
    squared: np.ndarray,
    first: int,
    last: int,
    squared_side: float,
    work: np.ndarray,
) -> None:
    """Work along the middle one of three axes, on the lines from ``first`` to ``last``."""
    _, length, width = labels.shape
    for number in range(first, last):
        outer, inner = divmod(number, width)
        own = labels[outer, :, inner]
        start = np.int64(0)
        for stop in range(1, length + 1):
            if stop == length or own[stop] != own[start]:
                if own[start]:
                    _lower_envelope(squared[outer, :, inner], start, stop, squared_side, work)
                start = np.int64(stop)


def distance_map(labels: np.ndarray, spacing: Spacing, job: ThreadedJob) -> np.ndarray:
    """Return float32 distances, in the units of ``spacing``, which should be near 1."""
    squared = np.multiply(labels != 0, np.float32(_FAR_SQUARED), dtype=np.float32)

    def transform(axis: int, lines: slice) -> None:
        shape = math.prod(labels.shape[:axis]), labels.shape[axis], -1
        arrays = labels.reshape(shape), squared.reshape(shape)
        work = np.empty((3, shape[1] + 2))
        _transform_lines(*arrays, lines.start, lines.stop, spacing[axis] ** 2, work)

    for axis, length in reversed(list(enumerate(labels.shape))):
        if length > 1:
            job.map(partial(transform, axis), split_into_runs(labels.size // length, length))
    return np.sqrt(squared, out=squared)
