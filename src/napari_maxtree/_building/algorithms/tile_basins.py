"""The tree of one 2D tile with few levels, by a union-find over the basins of its peaks.

Flooding branches on every neighbour, and on noise the processor guesses half of those wrong. Here
a byte for each pixel says which of its eight neighbours are higher, and a table turns that into
its ways up. Most pixels have one, and take the basin that it leads to. Only saddles, which have
several, join basins. Of two equal pixels, the earlier counts as higher.
"""

import functools
from typing import Any

import numpy as np

from ..._runtime.compiling import kernel
from .disjoint_sets import find_root, unite_roots
from .neighbourhood import flat_offsets, neighbour_steps
from .sorting import bucket_starts

_EIGHT_STEPS = neighbour_steps(2, 2)
_MOST_WAYS, _NO_WAY = 4, len(_EIGHT_STEPS)
MOST_LEVELS = 1 << 16


@functools.cache
def _ways_up(connectivity: int) -> np.ndarray:
    """For each byte, a column: one neighbour from each connected group of higher ones."""
    steps, ways = neighbour_steps(2, connectivity), np.full((_MOST_WAYS + 1, 256), _NO_WAY)
    for byte in range(256):
        left, found = {step for bit, step in enumerate(_EIGHT_STEPS) if byte >> bit & 1}, 0
        # Other rows come first: a way to the pixel just visited would wait for its store.
        for start in sorted(steps, key=lambda step: not step[0]):
            if start in left:
                ways[found, byte], found, group = _EIGHT_STEPS.index(start), found + 1, {start}
                while group:
                    left -= group
                    group = left & {(y + dy, x + dx) for y, x in group for dy, dx in steps}
    return ways


@functools.lru_cache(maxsize=64)
def _offsets_up(width: int, connectivity: int) -> np.ndarray:
    return np.array([*flat_offsets((1, width), 2), 0], np.int32)[_ways_up(connectivity)]


@kernel
def _find_higher_neighbours(keys: np.ndarray, width: int, higher: np.ndarray) -> None:
    above, level, below, found = keys, keys[width:], keys[2 * width :], higher[width + 1 :]
    for at in range(keys.size - 2 * width - 2):
        own, byte = level[at + 1], (level[at] >= level[at + 1]) << 3
        for column in range(3):
            byte |= (above[at + column] >= own) << column
            byte |= (below[at + column] > own) << column + 5
        found[at] = byte | (level[at + 2] > own) << 4


@kernel
def _count_levels(keys: np.ndarray, counts: np.ndarray) -> None:
    for pixel in range(keys.size):
        if keys[pixel]:
            counts[keys[pixel]] += 1


@kernel
def _sort_by_level(
    keys: np.ndarray, higher: np.ndarray, cursors: np.ndarray, entries: np.ndarray
) -> None:
    for pixel in range(keys.size):
        key = keys[pixel]
        if key:
            place = cursors[key]
            entries[place], cursors[key] = pixel << 8 | higher[pixel], place + 1


@kernel
def _join_basins(
    entries: np.ndarray,
    ends: np.ndarray,
    ways: np.ndarray,
    cells: np.ndarray,  # get each pixel's node
    basin: np.ndarray,  # of each pixel
    sets: np.ndarray,  # of basins
    latest: np.ndarray,  # for each set, its lowest node so far, or 0
    joined_at: np.ndarray,  # for each basin, the saddle where its set ended
    saddles: np.ndarray,
    parents: np.ndarray,
    levels: np.ndarray,
) -> Any:
    """Number the nodes downwards, and return the root.

    To save branches, some stores are in vain, node 0 is a dummy, and a find starts with two hops.
    """
    peaks, free = np.uint32(0), np.uint32(parents.size - 1)
    for level in range(ends.size - 1, 0, -1):
        own, found, first = entries[ends[level - 1] : ends[level]], np.uint32(0), free
        for at in range(own.size):
            pixel, byte = np.uint32(own[at] >> 8), np.uint8(own[at])
            way, basin[pixel], saddles[found] = ways[0, byte], peaks, own[at]
            basin[pixel] = basin[np.uint32(pixel + way)]
            peaks, found = np.uint32(peaks + (way == 0)), np.uint32(found + (ways[1, byte] != 0))
        for at in range(found):
            pixel, byte = np.uint32(saddles[at] >> 8), np.uint8(saddles[at])
            root = find_root(sets, sets[sets[basin[pixel]]])
            for turn in range(1, _MOST_WAYS):
                other = find_root(sets, sets[sets[basin[np.uint32(pixel + ways[turn, byte])]]])
                root, other = unite_roots(sets, root, other)
                joined_at[other] = pixel
                if ways[turn + 1, byte] == 0:
                    break
        for at in range(own.size):
            pixel = np.uint32(own[at] >> 8)
            basin[pixel] = root = find_root(sets, sets[sets[basin[pixel]]])
            node = latest[root]
            is_new = np.uint32(node - 1) >= first  # of a higher level; 0 wraps round
            parents[node], levels[free] = free, level
            latest[root] = cells[pixel] = free if is_new else node
            free = np.uint32(free - is_new)
    for peak in range(peaks):
        parents[latest[peak]] = free if sets[peak] == peak else cells[joined_at[peak]]
    parents[free], levels[free] = free, 0
    return free


@kernel
def _copy_to_map(cells: np.ndarray, root: Any, node_map: np.ndarray, rows: np.ndarray) -> None:
    for row in range(rows.size):
        source, target = cells[row + 1][1:-1], node_map[rows[row] :]
        for column in range(source.size):
            target[column] = max(source[column], root) - root


def tile_from_basins(
    keys: np.ndarray, lowest: Any, span: int, connectivity: int, node_map: np.ndarray, rows: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Fill the ``rows`` of the flat map. Return the nodes' parents and keys, by rising key."""
    padded = np.zeros([side + 2 for side in keys.shape], np.uint16)
    np.subtract(keys, lowest, out=padded[1:-1, 1:-1], casting="unsafe")
    assert padded.size <= 1 << 24  # an entry is a pixel above its byte
    flat, higher, width = padded.reshape(-1), np.empty(padded.size, np.uint8), padded.shape[1]
    entries, basin, joined_at, saddles, parents, levels = np.empty((6, flat.size), np.uint32)
    _find_higher_neighbours(flat, width, higher)
    _count_levels(flat, counts := np.zeros(span, np.uint32))
    _sort_by_level(flat, higher, ends := bucket_starts(counts), entries)
    cells, most_peaks = np.zeros(padded.shape, np.uint32), keys.size // 2 + 1
    sets, latest = np.arange(most_peaks, dtype=np.uint32), np.zeros(most_peaks, np.uint32)
    ways, state = _offsets_up(width, connectivity), (basin, sets, latest, joined_at, saddles)
    root = np.uint32(_join_basins(entries, ends, ways, cells.reshape(-1), *state, parents, levels))
    _copy_to_map(cells, root, node_map, rows)
    return parents[root:] - root, levels[root:].astype(keys.dtype) + lowest
