"""Timing every algorithm on one image, and checking that they agree."""

import time
from typing import Any

import numpy as np
import pandas as pd

from ..._building.algorithms import ALGORITHM_TABLE
from ..._runtime.job import Progress, ThreadedJob
from ..._runtime.limits import TooLargeError
from ..._tree import Tree, build_tree

_ENOUGH_SECONDS = 0.5  # of timing, for one algorithm
_MOST_ROUNDS = 5
_WARM_UP_PIXELS = 1 << 18


def same_tree(first: Tree, second: Tree) -> bool:
    """Whether one is the other with other node numbers."""
    if first.node_parent.size != second.node_parent.size:
        return False
    node_in_second = np.empty_like(first.node_parent)
    node_in_second[first.node_map] = second.node_map
    return (
        np.array_equal(node_in_second[first.node_map], second.node_map)
        and np.array_equal(node_in_second[first.node_parent], second.node_parent[node_in_second])
        and np.array_equal(first.node_level, second.node_level[node_in_second])
    )


def _timed(pixels: np.ndarray, **options: Any) -> tuple[float, Tree]:
    started = time.perf_counter()
    tree = build_tree(pixels, **options)
    _ = tree.parent, tree.S  # these are computed on first use, and count as part of the build
    return time.perf_counter() - started, tree


def _best_time(pixels: np.ndarray, **options: Any) -> tuple[float, Tree]:
    """A coarse copy goes first, so that compiling is not timed."""
    step = int((pixels.size / _WARM_UP_PIXELS) ** (1 / pixels.ndim)) or 1
    _timed(pixels[(slice(None, None, step),) * pixels.ndim], **options)
    times: list[float] = []
    while len(times) < _MOST_ROUNDS and sum(times) < _ENOUGH_SECONDS:
        seconds, tree = _timed(pixels, **options)
        times.append(seconds)
    return min(times), tree


def time_algorithms(pixels: np.ndarray, progress: Progress, **options: Any) -> pd.DataFrame:
    rows = []
    reference: Tree | None = None  # the first algorithm's
    job = ThreadedJob(1, progress)
    for done, name in enumerate(ALGORITHM_TABLE):
        part = job.part(done / len(ALGORITHM_TABLE), (done + 1) / len(ALGORITHM_TABLE))
        try:
            seconds, tree = _best_time(pixels, algorithm=name, progress=part.report, **options)
        except TooLargeError:
            if reference is None:
                raise
            rows.append((name, np.nan, "too large"))
            continue
        reference = reference or tree
        agrees = "yes" if same_tree(reference, tree) else "NO"
        rows.append((name, 1000 * seconds, agrees))
    table = pd.DataFrame(rows, columns=["algorithm", "time (ms)", "agrees"])
    table.insert(2, "× fastest", (table["time (ms)"] / table["time (ms)"].min()).round(2))
    return table
