"""An array in a file's order of axes, seen in the order that trees are built in."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._runtime.array_types import Index
from .value_encoding import ValueEncoding

_Part = TypeVar("_Part")


class ReorderedArray:
    """A transposed view of a lazy array, which reads or writes only what an index touches."""

    def __init__(
        self,
        array: Any,  # read or written by indexing; a source need not be writable
        encoding: ValueEncoding,
        order: tuple[int, ...],
        fixed_axis_and_position: tuple[int, int] | None = None,
    ) -> None:
        """The view shows only one position on the fixed axis, if there is one."""
        self._array = array
        self._encoding = encoding
        self._fixed_axis_and_position = fixed_axis_and_position
        self._order = (*order, *range(len(order), len(array.shape)))  # colours stay last
        self.shape = tuple(
            1 if fixed_axis_and_position and at == fixed_axis_and_position[0] else array.shape[at]
            for at in self._order
        )
        self.dtype = encoding.dtype
        self.ndim = len(self.shape)
        self.masked = encoding.no_data is not None

    def _array_index(self, index: Index | int | slice) -> tuple[Index, list[int]]:
        """Return the index into the array, and the array's axes that remain, in our order."""
        index = index if isinstance(index, tuple) else (index,)
        parts = dict(zip(self._order, index + (slice(None),) * self.ndim, strict=False))
        if self._fixed_axis_and_position is not None:
            axis, position = self._fixed_axis_and_position
            chosen = range(position, position + 1)[parts[axis]]
            if isinstance(chosen, range):
                parts[axis] = slice(position, position + len(chosen))
            else:
                parts[axis] = chosen
        remaining = [at for at, part in parts.items() if isinstance(part, slice)]
        return tuple(parts[at] for at in range(self.ndim)), remaining

    def __getitem__(self, index: Index | int | slice) -> np.ndarray:
        array_index, remaining = self._array_index(index)
        to_our_order = np.argsort(np.argsort(remaining))
        return np.asanyarray(self._array[array_index]).transpose(to_our_order)

    def __setitem__(self, index: Index | int | slice, values: np.ndarray) -> None:
        """Encode true values, so that the array gets them as the file stores them."""
        array_index, remaining = self._array_index(index)
        to_file_order = np.argsort(remaining)
        self._array[array_index] = self._encoding.encode(values).transpose(to_file_order)


def read_stacked(
    parts: Sequence[_Part], read: Callable[[_Part, Index], np.ndarray], index: Index
) -> np.ndarray:
    """Index ``parts`` as if they were stacked along a first axis."""
    first = index[0] if index else slice(None)
    if isinstance(first, slice):
        return np.stack([read(part, index[1:]) for part in parts[first]])
    return read(parts[first], index[1:])
