"""Names for the types of arrays, and of their shapes and indices, that all stages share."""

from typing import Any, Protocol

import numpy as np

Shape = tuple[int, ...]
Spacing = tuple[float, ...]  # a pixel's side along each axis
Pixel = tuple[int, ...]  # an index along each axis
Box = tuple[slice, ...]
Index = tuple[int | slice, ...]


class ImageDescription(Protocol):
    """An array, or a header that stands in for one. No pixel is read."""

    @property
    def shape(self) -> Shape: ...

    @property
    def dtype(self) -> np.dtype: ...


class ReadableArray(ImageDescription, Protocol):
    """A NumPy array, or a lazy one that is read by indexing, such as Dask's or Zarr's."""

    def __getitem__(self, index: Any, /) -> Any: ...
