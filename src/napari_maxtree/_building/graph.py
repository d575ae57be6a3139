"""The component tree of a graph whose vertices carry values."""

import numpy as np

from .._runtime.array_types import ReadableArray
from .._runtime.job import ThreadedJob
from .._runtime.limits import available_cores
from .algorithms.forest_join import join_forest
from .algorithms.sorting import rank_keys
from .build import tree_keys
from .encodings import NodeTree
from .hierarchy import Hierarchy
from .kinds import KIND_TABLE
from .mesh import TriangleMesh, check_vertex_values
from .pixels import read_pixels


def _edges_of(adjacency: object, vertices: int) -> np.ndarray:
    """Return each edge once, in an array of shape (2, edges)."""
    from scipy import sparse  # slow to import, and only graphs need it

    try:
        linked = sparse.csr_array(adjacency) != 0
    except (TypeError, ValueError) as error:
        raise TypeError("adjacency must be a square scipy.sparse matrix or array.") from error
    if linked.shape != (vertices, vertices):
        raise ValueError(
            f"adjacency must have a row and a column per value, {(vertices, vertices)}, "
            f"not shape {linked.shape}."
        )
    one_way = (linked > linked.T).tocoo()
    if one_way.nnz:
        raise ValueError(
            f"adjacency must be symmetric, but links {one_way.row[0]} to {one_way.col[0]} and "
            "not back. Pass adjacency + adjacency.T."
        )
    count, part = sparse.csgraph.connected_components(linked, directed=False)
    if count > 1:
        raise ValueError(
            f"adjacency must be connected, but the graph is disconnected: it has {count} "
            f"components, and no path leads from vertex 0 to {np.argmax(part != part[0])}. "
            "Build a tree for each."
        )
    return np.array(sparse.triu(linked, k=1).nonzero(), np.uint32)


def build_graph_hierarchy(values: ReadableArray, adjacency: object, kind: str) -> Hierarchy:
    plain, excluded = read_pixels(values)
    edges = _edges_of(adjacency, plain.size)
    keys = tree_keys(plain, excluded.outside, KIND_TABLE[kind]).flatten()
    vertices = np.arange(keys.size, dtype=np.uint32)  # each starts as a tree of its own
    nodes = join_forest(vertices, keys, edges, ThreadedJob(available_cores()))
    return Hierarchy(nodes, plain.shape, kind, excluded, available_cores(), on_grid=False)


def _tree_of_pieces(keys: np.ndarray, mesh: TriangleMesh, job: ThreadedJob) -> NodeTree:
    """Return a tree whose root has no vertex, and holds the pieces, which are the next nodes."""
    # One more vertex, below all others, has an edge to each piece.
    ranks, distinct = rank_keys(keys)
    levels = np.r_[ranks + 1, np.uint32(0)]
    _, first_vertices = np.unique(mesh.piece, return_index=True)
    edges = np.c_[mesh.edges, [first_vertices, np.full(first_vertices.size, keys.size)]]
    vertices = np.arange(keys.size + 1, dtype=np.uint32)
    nodes = join_forest(vertices, levels, edges, job)

    order = np.argsort(nodes.parent != 0, kind="stable")  # the root and its children first
    numbers = np.argsort(order).astype(np.uint32)
    key = distinct[np.maximum(nodes.key[order], 1) - 1]
    return NodeTree(numbers[nodes.map[:-1]], numbers[nodes.parent[order]], key)


def build_mesh_hierarchy(
    values: ReadableArray,
    mask: ReadableArray | None,
    mesh: TriangleMesh,
    kind: str,
    job: ThreadedJob,
) -> Hierarchy:
    """Each piece is like an image: it has a root, which its vertices with no data join."""
    plain, excluded = read_pixels(check_vertex_values(values, mesh), mask)
    keys = tree_keys(plain, excluded.outside, KIND_TABLE[kind]).copy()
    pieces = int(mesh.piece.max()) + 1
    if excluded.outside is not None:
        lowest = np.full(pieces, keys.max())
        np.minimum.at(lowest, mesh.piece[~excluded.outside], keys[~excluded.outside])
        keys[excluded.outside] = lowest[mesh.piece[excluded.outside]]
    if pieces == 1:
        nodes = join_forest(np.arange(keys.size, dtype=np.uint32), keys, mesh.edges, job)
    else:
        nodes = _tree_of_pieces(keys, mesh, job)
    method = "a mesh" if pieces == 1 else f"a mesh in {pieces:,} pieces"
    tree = Hierarchy(nodes, plain.shape, kind, excluded, job.threads, method, on_grid=False)
    tree.mesh = mesh
    if pieces > 1:
        tree.roots = 1 + pieces
    return tree
