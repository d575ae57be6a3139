"""Names for the types of arrays, and of their shapes and indices, that all stages share."""

from typing import Any, Protocol

import numpy as np

Shape = tuple[int, ...]
Spacing = tuple[float, ...]  # a pixel's side along each axis
Pixel = tuple[int, ...]  # an index along each axis
Box = tuple[slice, ...]


class ReadableArray(Protocol):
    """A NumPy array, or a lazy one that is read by indexing, such as Dask's or Zarr's."""

    @property
    def shape(self) -> Shape: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, index: Any, /) -> Any: ...
