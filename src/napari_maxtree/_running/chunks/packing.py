"""Labels that wait for a later pass, compressed, and the pieces that they form across cuts."""

import zlib
from typing import NamedTuple

import numpy as np

from ..._building.spreading import look_up
from ..._runtime.job import Job


class Packed(NamedTuple):
    data: bytes
    shape: tuple[int, ...]
    dtype: np.dtype

    @classmethod
    def of(cls, labels: np.ndarray) -> "Packed":
        labels = labels.astype(np.min_scalar_type(labels.max()), "C")
        return cls(zlib.compress(labels.data, 1), labels.shape, labels.dtype)

    def looked_up(self, values: np.ndarray) -> np.ndarray:
        labels = np.frombuffer(zlib.decompress(self.data), self.dtype).reshape(self.shape)
        return look_up(labels.astype(np.uint32), values, Job(1))


def components_of(count: int, pairs: np.ndarray) -> np.ndarray:
    """Return a number for each of ``count`` items, the same for those that ``pairs`` join."""
    from scipy.sparse import coo_array, csgraph  # slow to import

    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (count, count))
    return csgraph.connected_components(graph, directed=False)[1]
