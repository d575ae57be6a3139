"""Sorting keys, and ranking them so that a bucket queue can hold them."""

import numpy as np

from ..._runtime.compiling import kernel
from ..._runtime.job import ThreadedJob
from ..._runtime.prefetching import AHEAD, CACHED_BYTES, FAR_AHEAD, prefetch

_MOST_COUNTED_LEVELS = 1 << 18
_FEWEST_FOR_TWO_THREADS = 1 << 18
_MOST_MOVES_PER_KEY = 4  # of the insertion sort, before a full sort takes over


@kernel
def count_values(values: np.ndarray, counts: np.ndarray) -> None:
    if counts.nbytes > CACHED_BYTES:
        for index in range(values.size):
            prefetch(counts, values[np.uint32(min(index + FAR_AHEAD, values.size - 1))])
            counts[values[index]] += 1
        return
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


def _sort_in_place(words: np.ndarray, job: ThreadedJob | None) -> None:
    if job is None or job.threads == 1 or words.size < _FEWEST_FOR_TWO_THREADS:
        words.sort()
        return
    words.partition(words.size // 2)
    job.map(np.ndarray.sort, np.split(words, [words.size // 2]))


@kernel
def _pack_with_indices(
    keys: np.ndarray, least: np.uint64, shift: np.uint64, index_bits: np.uint64, words: np.ndarray
) -> np.uint32:
    """Make a word of the leading bits and the index of each key from ``least`` on. Count them."""
    count = np.uint32(0)
    for index in range(keys.size):
        key = np.uint64(keys[index])
        leading_bits = (key - least) >> shift
        words[count] = (leading_bits << index_bits) | np.uint64(index)
        count = np.uint32(count + (key >= least))
    return count


@kernel
def _unpack_sorted(
    words: np.ndarray,
    keys: np.ndarray,
    index_bits: np.uint64,
    order: np.ndarray,
    ordered: np.ndarray,
) -> bool:
    """Insertion-sort what the dropped bits leave out of order. Return False if that is too much."""
    index_mask = (np.uint64(1) << index_bits) - np.uint64(1)
    moves_left = _MOST_MOVES_PER_KEY * words.size
    for position in range(words.size):
        prefetch(keys, words[min(position + AHEAD, words.size - 1)] & index_mask)
        index = words[position] & index_mask
        key = keys[index]
        at = np.uint32(position)
        while at and ordered[np.uint32(at - 1)] > key:
            order[at], ordered[at] = order[np.uint32(at - 1)], ordered[np.uint32(at - 1)]
            at = np.uint32(at - 1)
            moves_left -= 1
        order[at], ordered[at] = index, key
        if moves_left < 0:
            return False
    return True


def sort_from(
    keys: np.ndarray, least: int, job: ThreadedJob | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """As `sort_keys`, for the keys of ``least`` or more. They have 32 or 64 bits.

    NumPy sorts plain integers with SIMD, several times faster than it argsorts. So each key's
    leading bits are sorted with its index behind them.
    """
    index_bits = np.uint64(keys.size.bit_length())
    # Only keys of 64 bits may have to drop some, to make room for the index.
    span = max(int(keys.max(initial=0)) - least, 0) if keys.itemsize == 8 else 0
    shift = np.uint64(max(span.bit_length() + int(index_bits) - 64, 0))
    words = np.empty(keys.size, np.uint64)
    count = _pack_with_indices(keys, np.uint64(least), shift, index_bits, words)
    words = words[:count]
    _sort_in_place(words, job)
    order, ordered = np.empty(words.size, np.uint32), np.empty(words.size, keys.dtype)
    if not _unpack_sorted(words, keys, index_bits, order, ordered):
        order = np.argsort(keys, kind="stable")[keys.size - words.size :].astype(np.uint32)
        ordered = keys[order]
    return order, ordered


def sort_keys(keys: np.ndarray, job: ThreadedJob | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of flat ``keys`` in a stable increasing order, and the sorted keys."""
    if keys.itemsize > 2:
        least = int(keys.min()) if keys.itemsize == 8 and keys.size else 0
        return sort_from(np.require(keys, requirements=["C", "W"]), least, job)
    wide = keys.astype(np.uint32)
    counts = histogram(wide, int(keys.max()) + 1)
    order = np.empty(keys.size, np.uint32)
    scatter_by_value(wide, bucket_starts(counts), order)
    return order, np.repeat(np.arange(counts.size, dtype=keys.dtype), counts)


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
    order, ordered = sort_keys(keys.reshape(-1))
    ranks = np.empty(keys.size, np.uint32)
    count = _assign_ranks(order, ordered, ranks, ordered)
    return ranks.reshape(keys.shape), ordered[:count]
