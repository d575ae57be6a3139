"""Sorting keys, and ranking them so that a bucket queue can hold them."""

import sys

import numpy as np

from ..._runtime.compiling import kernel
from ..._runtime.job import Job

_LOW_WORD = 0 if sys.byteorder == "little" else 1
_MOST_COUNTED_LEVELS = 1 << 18
_FEWEST_TO_SHARE = 1 << 18


@kernel
def count_values(values: np.ndarray, counts: np.ndarray) -> None:
    for index in range(values.size):
        counts[values[index]] += 1


@kernel
def scatter_by_value(values: np.ndarray, cursors: np.ndarray, order: np.ndarray) -> None:
    for index in range(values.size):
        value = values[index]
        order[cursors[value]] = index
        cursors[value] += 1


def bucket_starts(counts: np.ndarray) -> np.ndarray:
    starts = np.zeros(counts.size, np.uint32)
    np.cumsum(counts[:-1], out=starts[1:], dtype=np.uint32)
    return starts


def histogram(values: np.ndarray, size: int) -> np.ndarray:
    counts = np.zeros(size, np.uint32)
    count_values(values, counts)
    return counts


def _sort_in_place(words: np.ndarray, job: Job | None) -> None:
    if job is None or job.threads == 1 or words.size < _FEWEST_TO_SHARE:
        words.sort()
        return
    words.partition(words.size // 2)
    job.map(np.ndarray.sort, np.split(words, [words.size // 2]))


def _sort_wide(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order of equal keys depends on the processor."""
    order = np.argsort(keys).astype(np.uint32)
    return order, keys[order]


def _settle_ties(order: np.ndarray, ordered: np.ndarray) -> None:
    """Sorting the ties again is faster than NumPy's stable sort."""
    repeats = np.r_[False, ordered[1:] == ordered[:-1]]
    tied = np.flatnonzero(repeats | np.roll(repeats, -1))
    words = np.cumsum(~repeats[tied], dtype=np.uint64) << np.uint64(32) | order[tied]
    words.sort()
    order[tied] = words.astype(np.uint32)


def sort_keys(keys: np.ndarray, job: Job | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of flat ``keys`` in a stable increasing order, and the sorted keys."""
    if keys.itemsize == 8:
        order, ordered = _sort_wide(keys)
        if keys.size:
            _settle_ties(order, ordered)
        return order, ordered
    if keys.itemsize <= 2:
        wide = keys.astype(np.uint32)
        counts = histogram(wide, int(keys.max()) + 1)
        order = np.empty(keys.size, np.uint32)
        scatter_by_value(wide, bucket_starts(counts), order)
        return order, np.repeat(np.arange(counts.size, dtype=keys.dtype), counts)
    # NumPy sorts plain integers with SIMD, several times faster than it argsorts.
    words = np.empty((keys.size, 2), np.uint32)
    words[:, _LOW_WORD] = np.arange(keys.size, dtype=np.uint32)
    words[:, 1 - _LOW_WORD] = keys
    _sort_in_place(words.view(np.uint64).reshape(-1), job)
    return words[:, _LOW_WORD].copy(), words[:, 1 - _LOW_WORD].copy()


def sort_levels(level: np.ndarray) -> np.ndarray:
    """Return the indices of flat uint32 levels in increasing order. Few take linear time."""
    count = int(level.max()) + 1
    if count > _MOST_COUNTED_LEVELS:
        return sort_keys(level)[0]
    order = np.empty(level.size, np.uint32)
    scatter_by_value(level, bucket_starts(histogram(level, count)), order)
    return order


@kernel
def _assign_ranks(
    order: np.ndarray, ordered: np.ndarray, ranks: np.ndarray, distinct: np.ndarray
) -> int:
    rank = 0
    previous = ordered[0]
    for position in range(order.size):
        key = ordered[position]
        rank += key != previous
        ranks[order[position]] = rank
        distinct[np.uint32(rank)] = key
        previous = key
    return rank + 1


def rank_keys(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each key's rank among the distinct keys, and those keys in order."""
    order, ordered = (_sort_wide if keys.itemsize == 8 else sort_keys)(keys.reshape(-1))
    ranks = np.empty(keys.size, np.uint32)
    count = _assign_ranks(order, ordered, ranks, ordered)
    return ranks.reshape(keys.shape), ordered[:count]
