"""A Dask array whose frames are painted when they are read."""

import uuid
from collections.abc import Callable, Collection
from types import EllipsisType

import dask.array as da
import numpy as np

from ..._running.frames import Frame
from ..._runtime.array_types import Box
from .pipeline import is_painted_by_slices

Painter = Callable[[Box | EllipsisType], np.ndarray]  # from a region of a frame to its values


class _FrameArray:
    """The array behind Dask's chunks. A chunk never spans frames, so neither does an index."""

    def __init__(
        self,
        shape: tuple[int, ...],
        dtype: np.dtype,
        axes: tuple[int, ...],
        painter_of: Callable[[Frame], Painter],
    ) -> None:
        self.shape, self.dtype, self.ndim = shape, dtype, len(shape)
        self._axes = axes
        self._painter_of = painter_of

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        index += (slice(None),) * (self.ndim - len(index))
        places = [range(side)[part] for side, part in zip(self.shape, index, strict=True)]
        shape = [len(place) for place in places if isinstance(place, range)]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        firsts = [place[0] if isinstance(place, range) else place for place in places]
        frame = tuple(None if axis in self._axes else at for axis, at in enumerate(firsts))
        box = [
            part if isinstance(part, slice) else slice(first, first + 1)
            for part, first in zip(index, firsts, strict=True)
        ]
        region = tuple(box[axis] for axis in self._axes)
        return self._painter_of(frame)(region).reshape(shape)


def lazy_frames(
    shape: tuple[int, ...],
    dtype: np.dtype,
    axes: tuple[int, ...],
    displayed: Collection[int],
    painter_of: Callable[[Frame], Painter],
) -> da.Array:
    """A chunk is a frame, or in a large one what the canvas shows of it at once."""
    by_slices = is_painted_by_slices(tuple(shape[axis] for axis in axes))
    shown_axes = set(axes) & set(displayed)
    chunk_axes = shown_axes if by_slices and len(shown_axes) > 1 else axes
    return da.from_array(
        _FrameArray(shape, dtype, axes, painter_of),
        tuple(side if axis in chunk_axes else 1 for axis, side in enumerate(shape)),
        name=f"maxtree-{uuid.uuid4().hex}",  # napari caches chunks by this
        fancy=False,
        meta=np.empty((0,) * len(shape), dtype),
    )
