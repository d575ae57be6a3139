"""Order keys in, max-tree out. One table names the algorithms."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._encodings import Nodes, Pixels
from .._job import Job
from . import auto


class Algorithm(NamedTuple):
    help: str
    build: Callable[[np.ndarray, int, Job], tuple[Nodes | Pixels, str]]
    estimate_bytes: Callable[[tuple[int, ...], np.dtype], int]


ALGORITHM_TABLE = {
    "auto": Algorithm(
        "The fastest here: floods cache-sized tiles on all cores, then joins them.",
        auto.build,
        auto.estimate_bytes,
    ),
}
