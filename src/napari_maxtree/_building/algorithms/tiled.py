"""The `auto` builder: make the trees of tiles on all threads, then join their boundary trees.

A tile's boundary tree is the nodes at the ends of its edges to other tiles, with their ancestors.
No other node can change when tiles meet.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.array_types import Box
from ..._runtime.compiling import either, kernel
from ..._runtime.job import COPIED_VALUES_PER_WORK_ITEM, ThreadedJob
from ..encodings import NodeTree
from ..keys import wide_key_dtype
from .band_join import TreePaths, join_paths
from .neighbourhood import strides_of
from .paths import trace_paths
from .sorting import sort_keys
from .tile_basins import MOST_LEVELS, tile_from_basins
from .tile_flood import MOST_BUCKETS, flood_tile, relabel_rows
from .tile_sweep import sweep_tile
from .tiling import Tiling, row_starts


@kernel
def _mark_ancestors(parent: np.ndarray, marked: np.ndarray) -> int:
    """Return how many nodes are then marked."""
    count = 1
    for index in range(parent.size - 1, 0, -1):
        child = np.uint32(index)
        marked[parent[child]] |= marked[child]
        count += marked[child]
    return count


@kernel
def _extract_marked(
    parent: np.ndarray,
    key: np.ndarray,
    marked: np.ndarray,
    places: np.ndarray,
    own_parent: np.ndarray,
    own_key: np.ndarray,
) -> None:
    """Copy the marked nodes, and note each one's place among them."""
    count = np.uint32(0)
    for node in range(parent.size):
        places[node] = count
        own_parent[count], own_key[count] = places[parent[node]], key[node]
        count = np.uint32(count + marked[node])
        if count == own_key.size:
            return


@kernel
def _append_interior(
    parent: np.ndarray,
    key: np.ndarray,
    marked: np.ndarray,
    joined: np.ndarray,
    numbers: np.ndarray,
    start: int,
    tree: NodeTree,
) -> None:
    """Give a tile's nodes their final numbers, and store those outside its boundary tree.

    ``joined`` has the final numbers of the marked nodes. The others count from ``start``.
    """
    place, number, last = np.uint32(0), np.uint32(start), np.uint32(joined.size - 1)
    end = start + parent.size - joined.size
    for node in range(parent.size):
        numbers[node] = either(marked[node], joined[min(place, last)], number)
        if number < end:  # written either way, which saves a branch that noise decides
            tree.parent[number], tree.key[number] = numbers[parent[node]], key[node]
        place = np.uint32(place + marked[node])
        number = np.uint32(number + 1 - marked[node])


class _PathLinks(NamedTuple):
    """Pairs of paths, and the key at which each pair meets."""

    paths: np.ndarray  # (links, 2)
    key: np.ndarray


class _EdgeEnds(NamedTuple):
    """The path and the key at some ends of the edges between tiles."""

    path: np.ndarray
    key: np.ndarray


class _TileTree:
    """One tile's tree. Its pixels' nodes are in the shared map, in its own numbering."""

    def __init__(
        self,
        image_keys: np.ndarray,
        connectivity: int,
        box: Box,
        rows: np.ndarray,
        node_map: np.ndarray,
        by_basins: bool,
    ) -> None:
        keys = image_keys[box]
        self._map = node_map.reshape(-1)
        self._rows = rows  # where each starts in the map
        self._width = keys.shape[-1]
        lowest = keys.min()
        span = int(keys.max() - lowest) + 1
        if by_basins and span <= MOST_LEVELS:
            self._is_sorted = True  # the nodes, by key
            self.parent, self.key = tile_from_basins(
                keys, lowest, span, connectivity, self._map, rows
            )
        elif span > MOST_BUCKETS:
            self._is_sorted = True
            node_map[box], self.parent, self.key = sweep_tile(keys, connectivity)
        else:
            self._is_sorted = False
            (cells, self.parent, self.key), numbers = flood_tile(keys, lowest, span, connectivity)
            inner_rows = row_starts(keys.shape, cells.shape) + sum(strides_of(cells.shape))
            relabel_rows(cells.reshape(-1), inner_rows, self._map, rows, self._width, numbers)

    def mark_boundary(self, ends: np.ndarray) -> None:
        """Find the boundary tree. ``ends`` are flat indices into the whole image."""
        self.key = self.key.astype(wide_key_dtype(self.key.dtype), copy=False)
        self._ends = self._map.take(ends)
        self._marked = np.zeros(self.parent.size, np.uint8)
        self._marked[self._ends] = 1
        self.boundary_size = _mark_ancestors(self.parent, self._marked)

    def trace_boundary(
        self, key: np.ndarray, path: np.ndarray, first_path: int
    ) -> tuple[_PathLinks, _EdgeEnds]:
        """Fill in the boundary nodes by rising key. Return the forks, and the edges' ends."""
        places = np.empty(self.parent.size, np.uint32)
        parent = np.empty(self.boundary_size, np.uint32)
        _extract_marked(self.parent, self.key, self._marked, places, parent, key)
        forks = np.empty((self._ends.size, 2), np.uint32)
        _, fork_count = trace_paths(parent, first_path, path, forks)
        fork_nodes = forks[:fork_count, 1]
        links = _PathLinks(forks[:fork_count], key.take(fork_nodes))
        links.paths[:, 1] = path.take(fork_nodes)
        ends = _EdgeEnds(path.take(places.take(self._ends)), self.key.take(self._ends))
        if not self._is_sorted:
            self._order, key[:] = sort_keys(key)
            path[:] = path.take(self._order)
        return links, ends

    def move_into(self, tree: NodeTree, joined: np.ndarray, start: int) -> None:
        """Add the interior nodes to the joined tree from ``start`` on, and renumber the map."""
        if not self._is_sorted:
            joined[self._order] = joined.copy()
        numbers = np.empty(self.parent.size, np.uint32)
        _append_interior(self.parent, self.key, self._marked, joined, numbers, start, tree)
        relabel_rows(self._map, self._rows, self._map, self._rows, self._width, numbers)
        del self.parent, self.key, self._marked


class _CrossTileEdges(NamedTuple):
    """The pairs of neighbouring pixels through which tiles are joined."""

    pixels: np.ndarray  # the first end of every edge, and then the second
    by_tile: list[np.ndarray]  # the places in `pixels` of each tile's ends


def _find_cross_tile_edges(
    tiling: Tiling, keys: np.ndarray, connectivity: int, job: ThreadedJob
) -> _CrossTileEdges:
    def across(cut: tuple[int, int]) -> np.ndarray:
        points = tiling.cross_edges(keys, cut, connectivity)
        return np.stack([np.ravel_multi_index(tuple(points), keys.shape), tiling.tile_of(points)])

    pixels, owners = np.concatenate(job.map(across, tiling.cuts()), axis=2).reshape(2, -1)
    narrow_type = np.min_scalar_type(len(tiling.boxes))  # which NumPy sorts by radix
    by_tile = np.argsort(owners.astype(narrow_type), kind="stable")
    return _CrossTileEdges(pixels, np.split(by_tile, np.cumsum(np.bincount(owners))[:-1]))


def _with_links(
    key: np.ndarray, path: np.ndarray, starts: list[int], links: _PathLinks, path_count: int
) -> TreePaths:
    """Sort the links into the room at the end of ``key`` and ``path``, as the last run."""
    order, sorted_keys = sort_keys(links.key)
    start, end = starts[-1], starts[-1] + order.size
    key[start:end] = sorted_keys
    path[start:end] = np.arange(path_count, path_count + order.size, dtype=np.uint32)
    all_starts = np.array([*starts, end], np.int64)
    return TreePaths(key[:end], path[:end], all_starts, links.paths.take(order, axis=0), path_count)


def _boundary_paths(
    tiles: list[_TileTree], cross_edges: _CrossTileEdges, job: ThreadedJob
) -> TreePaths:
    """Cut the tiles' boundary trees into paths, which their forks and the edges link."""
    # A boundary tree has no more paths than it has ends of edges, and fewer forks.
    end_count = cross_edges.pixels.size
    first_paths = np.cumsum([0, *map(len, cross_edges.by_tile)]).tolist()
    starts = np.cumsum([0, *(tile.boundary_size for tile in tiles)]).tolist()
    room = starts[-1] + 2 * end_count
    key, path = np.empty(room, tiles[0].key.dtype), np.empty(room, np.uint32)
    ends = _EdgeEnds(np.empty(end_count, np.uint32), np.empty(end_count, key.dtype))

    def trace(tile: int) -> _PathLinks:
        run = slice(starts[tile], starts[tile + 1])
        forks, own_ends = tiles[tile].trace_boundary(key[run], path[run], first_paths[tile])
        own = cross_edges.by_tile[tile]
        ends.path[own], ends.key[own] = own_ends
        return forks

    found = job.map(trace, range(len(tiles)))
    # An edge links the paths at its two ends, at the lower of their keys.
    found.append(_PathLinks(ends.path.reshape(2, -1).T, ends.key.reshape(2, -1).min(axis=0)))
    links = _PathLinks(
        np.ascontiguousarray(np.concatenate([each.paths for each in found])),
        np.concatenate([each.key for each in found]),
    )
    return _with_links(key, path, starts, links, end_count)


def build_tiled(
    keys: np.ndarray,
    connectivity: int,
    tiling: Tiling,
    job: ThreadedJob,
    in_place: bool = False,
    by_basins: bool = False,
) -> NodeTree:
    """With ``in_place``, the uint32 keys become the map. ``by_basins`` is for 2D only."""
    node_map = keys if in_place else np.empty(keys.shape, np.uint32)
    boxes = tiling.boxes
    if len(boxes) == 1:
        tile = _TileTree(keys, connectivity, boxes[0], tiling.rows(boxes[0]), node_map, by_basins)
        return NodeTree(node_map, tile.parent, tile.key)
    pixels_on_cuts = sum(keys.size // keys.shape[axis] for axis, _ in tiling.cuts())
    cross_edges = _find_cross_tile_edges(
        tiling, keys, connectivity, job.part(0, 0.05).for_size(pixels_on_cuts)
    )

    def build_tile(at: int) -> _TileTree:
        tile = _TileTree(keys, connectivity, boxes[at], tiling.rows(boxes[at]), node_map, by_basins)
        tile.mark_boundary(cross_edges.pixels.take(cross_edges.by_tile[at]))
        return tile

    tiles = job.part(0.05, 0.7).map(build_tile, range(len(boxes)))
    interior_sizes = [tile.parent.size - tile.boundary_size for tile in tiles]
    work = (
        sum(tile.boundary_size for tile in tiles)
        + sum(interior_sizes) // COPIED_VALUES_PER_WORK_ITEM
    )
    forest = _boundary_paths(tiles, cross_edges, job.part(0.7, 0.75).for_size(work))
    tree, joined_count = join_paths(forest, sum(interior_sizes), job.part(0.75, 0.9))
    run_starts = forest.starts
    del forest
    interior_starts = np.cumsum([joined_count, *interior_sizes]).tolist()

    def move_tile(at: int) -> None:
        joined = tree.map[run_starts[at] : run_starts[at + 1]]
        tiles[at].move_into(tree, joined, interior_starts[at])

    job.part(0.9, 1).for_size(keys.size // COPIED_VALUES_PER_WORK_ITEM).map(
        move_tile, range(len(tiles))
    )
    return NodeTree(node_map, tree.parent, tree.key.astype(keys.dtype, copy=False))
