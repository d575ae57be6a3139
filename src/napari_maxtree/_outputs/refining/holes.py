"""Filling the holes of objects."""

import math
from typing import Annotated, Any

import numpy as np

from ..._attributes.geometry import ball_size
from ..._preparing.step_definition import LengthParameter, StepContext
from ..._runtime.compiling import helper, kernel

_FREE, _OWN, _REACHED, _HOLE = 0, 1, 2, 3


@helper
def _flood(cells: np.ndarray, strides: Any, start: int, queue: np.ndarray) -> int:
    """Reach the free cells that are connected to ``start``, list them, and return their count."""
    cells[start], queue[0] = _REACHED, start
    done, count = 0, 1
    while done < count:
        for stride in strides:
            for cell in (queue[done] - stride, queue[done] + stride):
                # A step off the rim lands on the rim again, which is all one region.
                if 0 <= cell < cells.size and cells[cell] == _FREE:
                    cells[cell], queue[count] = _REACHED, cell
                    count += 1
        done += 1
    return count


@helper
def _copy_box(
    labels: Any, label: int, box: Any, strides: Any, first: int, cells: Any, back: bool
) -> None:
    """Mark the object's cells, or give the holes' pixels its label."""
    for t in range(box[0, 0], box[1, 0]):
        for z in range(box[0, 1], box[1, 1]):
            for y in range(box[0, 2], box[1, 2]):
                row = labels[t, z, y, box[0, 3] : box[1, 3]]
                at = first + (t - box[0, 0]) * strides[0] + (z - box[0, 1]) * strides[1]
                marks = cells[at + (y - box[0, 2]) * strides[2] :]
                for x in range(row.size):
                    if not back:
                        marks[x] = row[x] == label
                    elif marks[x] == _HOLE:
                        row[x] = label


@kernel
def _find_boxes(labels: Any, boxes: np.ndarray) -> None:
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
    labels: Any, order: Any, boxes: Any, strides: Any, largest: float, scratch: Any
) -> None:
    """Each box gets a free rim. ``strides`` end with its first pixel's cell and its size."""
    for index in order:
        steps, first, size = strides[index, :4], strides[index, 4], strides[index, 5]
        cells, queue, has_holes = scratch[0][:size], scratch[1], False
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
    lead = 4 - solid.ndim
    solid, boxes = (
        solid.reshape((1,) * lead + solid.shape).copy(),
        np.zeros((solid.max(), 2, 4), int),
    )
    _find_boxes(solid, boxes)
    sides = boxes[:, 1] - boxes[:, 0] + 2 * (np.arange(4) >= lead)
    size = sides.prod(axis=1) * (boxes[:, 1, 0] > 0)  # a label may be unused
    steps = size[:, None] // np.cumprod(sides, axis=1).clip(min=1) * (np.arange(4) >= lead)
    scratch = np.empty(size.max(), np.uint8), np.empty(size.max(), np.int64)
    _fill_boxes(
        solid,
        np.argsort(-size, kind="stable")[: np.count_nonzero(boxes[:, 1, 0])],  # from the outside in
        boxes,
        np.ascontiguousarray(np.c_[steps, steps.sum(axis=1), size]),
        ball_size(largest, labels.shape, context.spacing) / math.prod(context.spacing),
        scratch,
    )
    solid = solid.reshape(labels.shape)
    return solid if context.valid is None else solid * context.valid
