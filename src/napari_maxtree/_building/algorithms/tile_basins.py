"""The tree of one 2D tile with few levels, by a union-find over the basins of its peaks.

Flooding branches on every neighbour, and on noise the processor guesses half of those wrong. Here
a byte for each pixel says which of its eight neighbours are higher, and a table turns that into
its ways up. Most pixels have one, and take the basin that it leads to. Only saddles, which have
several, join basins. Of two equal pixels, the earlier counts as higher.
"""

import functools

import numpy as np

from ..._runtime.compiling import kernel
from .disjoint_sets import find_root, unite_roots
from .neighbourhood import flat_offsets, neighbour_steps
from .sorting import bucket_starts

_EIGHT_STEPS = neighbour_steps(2, 2)
_MOST_WAYS = 4  # separate groups of higher neighbours
_NO_WAY = len(_EIGHT_STEPS)
_PIXEL_SHIFT = 8  # an entry is a pixel's index, above its byte of higher neighbours
MOST_LEVELS = 1 << 16


@functools.cache
def _ways_up(connectivity: int) -> np.ndarray:
    """Return a column for each byte: one neighbour from each connected group of higher ones."""
    steps = neighbour_steps(2, connectivity)
    # Other rows come first: a way to the pixel just visited would wait for its store.
    preferred_steps = sorted(steps, key=lambda step: step[0] == 0)
    ways = np.full((_MOST_WAYS + 1, 256), _NO_WAY)
    for byte in range(256):
        ungrouped = {step for bit, step in enumerate(_EIGHT_STEPS) if (byte >> bit) & 1}
        way_count = 0
        for start in preferred_steps:
            if start not in ungrouped:
                continue
            ways[way_count, byte] = _EIGHT_STEPS.index(start)
            way_count += 1
            reached = {start}
            while reached:
                ungrouped -= reached
                reached = ungrouped & {(y + dy, x + dx) for y, x in reached for dy, dx in steps}
    return ways


@functools.lru_cache(maxsize=64)
def _offsets_up(width: int, connectivity: int) -> np.ndarray:
    """Return `_ways_up` as flat offsets, with 0 for no way."""
    return np.array([*flat_offsets((1, width), 2), 0], np.int32)[_ways_up(connectivity)]


@kernel
def _find_higher_neighbours(keys: np.ndarray, width: int, higher: np.ndarray) -> None:
    """Give each pixel a byte, with a bit set for each of `_EIGHT_STEPS` that leads higher."""
    above, middle, below = keys, keys[width:], keys[2 * width :]
    found = higher[width + 1 :]
    for at in range(keys.size - 2 * width - 2):
        own = middle[at + 1]
        byte = (middle[at] >= own) << 3
        for column in range(3):
            byte |= (above[at + column] >= own) << column
            byte |= (below[at + column] > own) << (column + 5)
        found[at] = byte | ((middle[at + 2] > own) << 4)


@kernel
def _count_levels(keys: np.ndarray, counts: np.ndarray) -> None:
    for pixel in range(keys.size):
        if keys[pixel]:
            counts[keys[pixel]] += 1


@kernel
def _sort_by_level(
    keys: np.ndarray, higher: np.ndarray, cursors: np.ndarray, entries: np.ndarray
) -> None:
    """Do a counting sort that leaves out level 0, which is the root."""
    for pixel in range(keys.size):
        key = keys[pixel]
        if key:
            place = cursors[key]
            entries[place] = (pixel << _PIXEL_SHIFT) | higher[pixel]
            cursors[key] = place + 1


@kernel
def _join_basins(
    entries: np.ndarray,
    ends: np.ndarray,  # of each level's entries
    ways: np.ndarray,
    cells: np.ndarray,  # get each pixel's node
    basin: np.ndarray,  # of each pixel
    sets: np.ndarray,  # of basins
    latest: np.ndarray,  # for each set, its lowest node so far, or 0
    joined_at: np.ndarray,  # for each basin, the saddle where its set ended
    saddles: np.ndarray,
    parents: np.ndarray,
    levels: np.ndarray,
) -> np.uint32:
    """Make the nodes from the highest level down, with falling numbers. Return the root.

    To save branches, some stores are in vain, node 0 is a dummy, and a find starts with two hops.
    """
    peaks = np.uint32(0)
    free = np.uint32(parents.size - 1)  # the next node
    for level in range(ends.size - 1, 0, -1):
        own = entries[ends[level - 1] : ends[level]]
        saddle_count = np.uint32(0)
        first_of_level = free
        # Each pixel takes the basin of its first way up. With none, it starts a new basin.
        for at in range(own.size):
            pixel, byte = np.uint32(own[at] >> _PIXEL_SHIFT), np.uint8(own[at])
            way = ways[0, byte]
            basin[pixel] = peaks
            saddles[saddle_count] = own[at]
            basin[pixel] = basin[np.uint32(pixel + way)]
            peaks = np.uint32(peaks + (way == 0))
            saddle_count = np.uint32(saddle_count + (ways[1, byte] != 0))
        # Each saddle unites the basins of all its ways up.
        for at in range(saddle_count):
            pixel, byte = np.uint32(saddles[at] >> _PIXEL_SHIFT), np.uint8(saddles[at])
            root = find_root(sets, sets[sets[basin[pixel]]])
            for turn in range(1, _MOST_WAYS):
                other = find_root(sets, sets[sets[basin[np.uint32(pixel + ways[turn, byte])]]])
                root, other = unite_roots(sets, root, other)
                joined_at[other] = pixel
                if ways[turn + 1, byte] == 0:
                    break
        # Each set with pixels at this level gets one node.
        for at in range(own.size):
            pixel = np.uint32(own[at] >> _PIXEL_SHIFT)
            basin[pixel] = root = find_root(sets, sets[sets[basin[pixel]]])
            node = latest[root]
            is_new = np.uint32(node - 1) >= first_of_level  # `node` is higher; 0 wraps round
            parents[node], levels[free] = free, level
            latest[root] = cells[pixel] = free if is_new else node
            free = np.uint32(free - is_new)
    for peak in range(peaks):
        parents[latest[peak]] = free if sets[peak] == peak else cells[joined_at[peak]]
    parents[free], levels[free] = free, 0
    return free


@kernel
def _copy_to_map(
    cells: np.ndarray, root: np.uint32, node_map: np.ndarray, rows: np.ndarray
) -> None:
    for row in range(rows.size):
        source, target = cells[row + 1][1:-1], node_map[rows[row] :]
        for column in range(source.size):
            target[column] = max(source[column], root) - root


def tile_from_basins(
    keys: np.ndarray,
    lowest: np.integer,
    span: int,
    connectivity: int,
    node_map: np.ndarray,
    rows: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Fill the ``rows`` of the flat map. Return the nodes' parents and keys, by rising key."""
    padded = np.zeros([side + 2 for side in keys.shape], np.uint16)
    np.subtract(keys, lowest, out=padded[1:-1, 1:-1], casting="unsafe")
    assert padded.size <= 1 << (32 - _PIXEL_SHIFT)
    flat, width = padded.reshape(-1), padded.shape[1]
    higher = np.empty(flat.size, np.uint8)
    entries, basin, joined_at, saddles, parents, levels = np.empty((6, flat.size), np.uint32)
    _find_higher_neighbours(flat, width, higher)

    counts = np.zeros(span, np.uint32)
    _count_levels(flat, counts)
    cursors = bucket_starts(counts)
    _sort_by_level(flat, higher, cursors, entries)  # which leaves each cursor at its level's end

    cells = np.zeros(padded.shape, np.uint32)
    most_peaks = keys.size // 2 + 1
    sets, latest = np.arange(most_peaks, dtype=np.uint32), np.zeros(most_peaks, np.uint32)
    ways = _offsets_up(width, connectivity)
    scratch = basin, sets, latest, joined_at, saddles
    root = np.uint32(
        _join_basins(entries, cursors, ways, cells.reshape(-1), *scratch, parents, levels)
    )
    _copy_to_map(cells, root, node_map, rows)
    return parents[root:] - root, levels[root:].astype(keys.dtype) + lowest
