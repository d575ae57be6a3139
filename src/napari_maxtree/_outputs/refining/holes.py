"""Filling the holes of objects."""

import math
from typing import Annotated

import numpy as np

from ..._attributes.geometry import ball_size
from ..._preparing.step_definition import LengthParameter, StepContext
from ..._runtime.compiling import helper, kernel

_FREE, _OWN, _REACHED, _HOLE = 0, 1, 2, 3  # what a cell of an object's box is


@helper
def _flood(cells: np.ndarray, strides: np.ndarray, start: int, queue: np.ndarray) -> int:
    """Reach the free cells that are connected to ``start``, list them, and return their count."""
    cells[start] = _REACHED
    queue[0] = start
    done, count = 0, 1
    while done < count:
        for stride in strides:
            for cell in (queue[done] - stride, queue[done] + stride):
                # A step off the rim lands on the rim again, which is all one region.
                if 0 <= cell < cells.size and cells[cell] == _FREE:
                    cells[cell] = _REACHED
                    queue[count] = cell
                    count += 1
        done += 1
    return count


@helper
def _copy_box(
    labels: np.ndarray,
    label: int,
    box: np.ndarray,
    strides: np.ndarray,
    first: int,
    cells: np.ndarray,
    back: bool,
) -> None:
    """Mark the object's pixels in ``cells``, or on the way ``back`` give the holes its label."""
    for t in range(box[0, 0], box[1, 0]):
        for z in range(box[0, 1], box[1, 1]):
            for y in range(box[0, 2], box[1, 2]):
                row = labels[t, z, y, box[0, 3] : box[1, 3]]
                at = first + (t - box[0, 0]) * strides[0] + (z - box[0, 1]) * strides[1]
                marks = cells[at + (y - box[0, 2]) * strides[2] :]
                for x in range(row.size):
                    if not back:
                        marks[x] = row[x] == label  # _OWN or _FREE
                    elif marks[x] == _HOLE:
                        row[x] = label


@kernel
def _find_boxes(labels: np.ndarray, boxes: np.ndarray) -> None:
    for t, z, y in np.ndindex(labels.shape[:3]):
        row, start = labels[t, z, y], 0
        for stop in range(1, row.size + 1):
            if stop == row.size or row[stop] != row[start]:
                if row[start]:
                    box = boxes[row[start] - 1]
                    is_new = box[1, 0] == 0
                    for axis, low in enumerate((t, z, y, start)):
                        box[0, axis] = low if is_new else min(box[0, axis], low)
                        box[1, axis] = max(box[1, axis], stop if axis == 3 else low + 1)
                start = stop


@kernel
def _fill_boxes(
    labels: np.ndarray,
    order: np.ndarray,
    boxes: np.ndarray,
    strides: np.ndarray,
    largest: float,
    scratch: tuple[np.ndarray, np.ndarray],
) -> None:
    """Each box gets a free rim. ``strides`` end with its first pixel's cell and its size."""
    for index in order:
        steps, first, size = strides[index, :4], strides[index, 4], strides[index, 5]
        cells, queue = scratch[0][:size], scratch[1]
        has_holes = False
        cells[:] = _FREE
        _copy_box(labels, index + 1, boxes[index], steps, first, cells, np.bool_(False))
        _flood(cells, steps, np.int64(0), queue)
        for cell in range(size):
            count = _flood(cells, steps, cell, queue) if cells[cell] == _FREE else 0
            if 0 < count <= largest:
                has_holes = True
                for at in range(count):
                    cells[queue[at]] = _HOLE
        if has_holes:
            _copy_box(labels, index + 1, boxes[index], steps, first, cells, np.bool_(True))


def fill_holes(
    labels: np.ndarray,
    context: StepContext,
    largest: Annotated[float, LengthParameter("Holes larger than a ball this wide stay.")] = 1000.0,
) -> np.ndarray:
    """A hole is what an object cuts off from the image's edge. Objects in it are swallowed."""
    solid = labels.squeeze()
    if solid.ndim < 2 or not solid.any():
        return labels
    added_axes = 4 - solid.ndim  # the kernels loop over four
    is_real_axis = np.arange(4) >= added_axes
    solid = solid.reshape((1,) * added_axes + solid.shape).copy()
    boxes = np.zeros((solid.max(), 2, 4), int)  # each label's start and stop
    _find_boxes(solid, boxes)
    is_used = boxes[:, 1, 0] > 0
    sides = boxes[:, 1] - boxes[:, 0] + np.where(is_real_axis, 2, 0)  # with the rim
    size = np.where(is_used, sides.prod(axis=1), 0)
    steps = np.where(is_real_axis, size[:, None] // np.cumprod(sides, axis=1).clip(min=1), 0)
    strides = np.ascontiguousarray(np.c_[steps, steps.sum(axis=1), size])
    outermost_first = np.argsort(-size, kind="stable")[: np.count_nonzero(is_used)]
    most_pixels = ball_size(largest, labels.shape, context.spacing) / math.prod(context.spacing)
    scratch = np.empty(size.max(), np.uint8), np.empty(size.max(), np.int64)
    _fill_boxes(solid, outermost_first, boxes, strides, most_pixels, scratch)
    solid = solid.reshape(labels.shape)
    return solid if context.valid is None else solid * context.valid
