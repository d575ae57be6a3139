"""Splitting touching objects: a watershed of the distance map, seeded by its prominent peaks.

Each pixel climbs to a peak, which makes many small basins. Those then join across their
passes, highest first, unless both sides hold a seed. So no pixel is ever sorted or queued.
"""

from typing import Annotated

import numpy as np

from ..._building.algorithms.disjoint_sets import find_root
from ..._building.algorithms.neighbourhood import flat_offsets
from ..._building.algorithms.sorting import sort_keys
from ..._building.keys import order_keys
from ..._building.tree_propagation import look_up
from ..._preparing.blur import blur
from ..._preparing.step_definition import LengthParameter, StepContext
from ..._runtime.compiling import kernel
from ..._runtime.job import ThreadedJob, split_into_runs
from .distance import distance_map

_MOST_RELATIVE_RISE = 3  # times the mean height; a brighter speck makes no higher peak


@kernel
def _point_uphill(
    labels: np.ndarray,
    relief: np.ndarray,
    offsets: np.ndarray,
    first: int,
    last: int,
    uphill: np.ndarray,
) -> None:
    """Point each pixel at its object's highest neighbour. Of equals, the first in raster order."""
    for index in range(first, last):
        best = pixel = np.uint32(index)
        if labels[pixel]:
            height = relief[pixel]
            for offset in offsets:
                other = np.uint32(pixel + offset)
                wins = (relief[other] > height) | ((relief[other] == height) & (other < best))
                if wins and labels[other] == labels[pixel]:
                    best, height = other, relief[other]
        uphill[pixel] = best


@kernel
def _number_basins(
    labels: np.ndarray, uphill: np.ndarray, basins: np.ndarray, peaks: np.ndarray
) -> int:
    count = 1
    for index in range(labels.size):
        if labels[index]:
            peak = find_root(uphill, np.uint32(index))
            if not basins[peak]:
                basins[peak], peaks[count] = count, peak
                count += 1
            basins[index] = basins[peak]
    return count


@kernel
def _list_passes(
    labels: np.ndarray,
    relief: np.ndarray,
    basins: np.ndarray,
    offsets: np.ndarray,
    ends: np.ndarray,
    heights: np.ndarray,
) -> int:
    """Return the number of pairs of neighbours in two basins, even if the lists are too short."""
    count = 0
    for pixel in range(labels.size):
        if labels[pixel]:
            for offset in offsets:
                other = np.uint32(pixel + offset)
                if basins[other] != basins[pixel] and labels[other] == labels[pixel]:
                    if count < heights.size:
                        ends[count, 0], ends[count, 1] = basins[pixel], basins[other]
                        heights[count] = min(relief[pixel], relief[other])
                    count += 1
    return count


@kernel
def _join_basins(
    order: np.ndarray,
    ends: np.ndarray,
    heights: np.ndarray,
    peak: np.ndarray,
    depth: float,
    sets: np.ndarray,
) -> None:
    """Join the basins across each pass, unless the lower peak rises ``depth`` above it."""
    for index in order:
        high, low = find_root(sets, ends[index, 0]), find_root(sets, ends[index, 1])
        if (peak[low], high) > (peak[high], low):
            high, low = low, high
        if peak[low] - heights[index] < depth:
            sets[low] = high
    for basin in range(sets.size):
        sets[basin] = find_root(sets, np.uint32(basin))


def watershed(labels: np.ndarray, relief: np.ndarray, depth: float, job: ThreadedJob) -> np.ndarray:
    """Give each peak that rises ``depth`` above its pass to a higher one a part of its object."""
    own, height = (np.pad(np.atleast_1d(each.squeeze()), 1) for each in (labels, relief))
    shape = own.shape
    own, height = own.reshape(-1), height.reshape(-1)
    offsets = np.array(flat_offsets(shape, 2))
    uphill, basins = np.empty(own.size, np.uint32), np.zeros(own.size, np.uint32)
    job.map(
        lambda run: _point_uphill(own, height, offsets, run.start, run.stop, uphill),
        split_into_runs(own.size, 1),
    )
    peaks = np.zeros(np.count_nonzero(own) + 1, np.uint32)
    peaks = peaks[: _number_basins(own, uphill, basins, peaks)]

    # Guess the number of passes, and list them again if there are more.
    room, count = 0, own.size // 4
    while count > room:
        room = count
        ends = np.empty((room, 2), np.uint32)
        heights = np.empty(room, np.float32)
        count = _list_passes(own, height, basins, offsets[offsets > 0], ends, heights)
    sets = np.arange(peaks.size, dtype=np.uint32)
    if count:
        order = sort_keys(order_keys(heights[:count], reverse=True))[0]
        _join_basins(order, ends, heights, height[peaks], depth, sets)
    parts = look_up(basins.reshape(shape), sets.view(np.int32), job)
    return np.ascontiguousarray(parts[(slice(1, -1),) * len(shape)]).reshape(labels.shape)


@kernel
def _add_shading(
    labels: np.ndarray, image: np.ndarray, weight: float, statistics: np.ndarray, relief: np.ndarray
) -> None:
    """Add 0 at an object's dimmest pixel, and ``weight`` at its mean."""
    lowest, total, count = statistics[0], statistics[1], statistics[2]
    for pixel in range(labels.size):
        own = labels[pixel]
        if own:
            lowest[own] = min(lowest[own], image[pixel]) if count[own] else image[pixel]
            total[own] += image[pixel]
            count[own] += 1
    for pixel in range(labels.size):
        own = labels[pixel]
        if own:
            mean = total[own] / count[own]  # a flat object's slight shades must stay slight
            rise = (image[pixel] - lowest[own]) / max(mean - lowest[own], mean / 4)
            if rise > 0:
                relief[pixel] += weight * min(rise, _MOST_RELATIVE_RISE)


def split(
    labels: np.ndarray,
    context: StepContext,
    depth: Annotated[
        float, LengthParameter("By how much a neck must be thinner than both sides.", 0.3)
    ] = 0.3,
    smoothing: Annotated[float, LengthParameter("The blur that hides ragged outlines.", 0.7)] = 0.7,
    shading: Annotated[
        float, LengthParameter("What a dark seam counts for, as a depth.", 0.7)
    ] = 0.7,
) -> np.ndarray:
    pixel = context.pixel
    relief = distance_map(labels, tuple(side / pixel for side in context.spacing), context.job)
    flat = labels.reshape(-1), context.original.reshape(-1)
    _add_shading(*flat, shading / pixel, np.zeros((3, labels.max() + 1)), relief.reshape(-1))
    relief = blur(relief, context.in_pixels(smoothing), context.job)
    return watershed(labels, relief, depth / pixel, context.job)
