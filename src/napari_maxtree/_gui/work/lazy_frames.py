"""A Dask array whose frames are painted when they are read."""

import uuid
from collections.abc import Callable, Collection
from typing import Any

import dask.array as da
import numpy as np

from ..._running.frames import Frame
from .pipeline import is_painted_by_slices

Painter = Callable[[Any], np.ndarray]  # from a region of a frame to its values


class _FrameArray:
    """Dask asks for its chunks, or for parts of them, and so never for more than one frame."""

    def __init__(
        self,
        shape: tuple[int, ...],
        dtype: np.dtype,
        axes: tuple[int, ...],
        painter_of: Callable[[Frame], Painter],
    ) -> None:
        self.shape, self.dtype, self.ndim = shape, dtype, len(shape)
        self._axes, self._painter_of = axes, painter_of

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        index += (slice(None),) * (self.ndim - len(index))
        places = [range(side)[part] for side, part in zip(self.shape, index, strict=True)]
        shape = [len(place) for place in places if isinstance(place, range)]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        firsts = [place[0] if isinstance(place, range) else place for place in places]
        frame = tuple(None if axis in self._axes else at for axis, at in enumerate(firsts))
        region = tuple(
            index[axis] if isinstance(index[axis], slice) else slice(firsts[axis], firsts[axis] + 1)
            for axis in self._axes
        )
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
    whole = (
        set(axes) & set(displayed) if by_slices and len(set(axes) & set(displayed)) > 1 else axes
    )
    return da.from_array(
        _FrameArray(shape, dtype, axes, painter_of),
        tuple(side if axis in whole else 1 for axis, side in enumerate(shape)),
        name=f"maxtree-{uuid.uuid4().hex}",  # napari caches chunks by this
        fancy=False,
        meta=np.empty((0,) * len(shape), dtype),
    )
