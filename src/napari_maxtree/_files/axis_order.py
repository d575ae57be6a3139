"""An array in a file's order of axes, seen in the order that trees are built in."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .value_encoding import ValueEncoding


class ReorderedArray:
    """It takes whole numbers and slices, and reads or writes only what they touch."""

    def __init__(
        self,
        array: Any,
        encoding: ValueEncoding,
        order: tuple[int, ...],
        only: tuple[int, int] | None = None,
    ) -> None:
        """``only`` is an axis of the array, and the one place on it that shows."""
        self._array, self._encoding, self._only = array, encoding, only
        self._order = (*order, *range(len(order), len(array.shape)))
        self.shape = tuple(1 if only and at == only[0] else array.shape[at] for at in self._order)
        self.dtype, self.ndim = encoding.dtype, len(self.shape)
        self.masked = encoding.no_data is not None

    def _stored(self, index: Any) -> tuple[tuple[Any, ...], list[int]]:
        """Return the index for the array, and its axes that remain, in our order."""
        index = index if isinstance(index, tuple) else (index,)
        parts = dict(zip(self._order, index + (slice(None),) * self.ndim, strict=False))
        if self._only is not None:
            axis, place = self._only
            chosen = range(place, place + 1)[parts[axis]]
            parts[axis] = slice(place, place + len(chosen)) if isinstance(chosen, range) else chosen
        remaining = [at for at, part in parts.items() if isinstance(part, slice)]
        return tuple(parts[at] for at in range(self.ndim)), remaining

    def __getitem__(self, index: Any) -> np.ndarray:
        stored, remaining = self._stored(index)
        return np.asanyarray(self._array[stored]).transpose(np.argsort(np.argsort(remaining)))

    def __setitem__(self, index: Any, values: np.ndarray) -> None:
        """The array takes the values as the file stores them."""
        stored, remaining = self._stored(index)
        self._array[stored] = self._encoding.encode(values).transpose(np.argsort(remaining))


def read_stacked(
    parts: Sequence[Any], read: Callable[..., np.ndarray], index: tuple[Any, ...]
) -> np.ndarray:
    """Index parts as if they lay along a first axis. ``read`` takes one, and an index into it."""
    if index and not isinstance(index[0], slice):
        return read(parts[index[0]], index[1:])
    return np.stack([read(part, index[1:]) for part in (parts[index[0]] if index else parts)])
