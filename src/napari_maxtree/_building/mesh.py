"""A mesh of triangles as a graph. Each vertex stands for a third of each of its triangles."""

from typing import Any, NamedTuple

import numpy as np

from .._runtime.checks import check_image, check_spacing


class Mesh(NamedTuple):
    points: np.ndarray  # (vertices, coordinates), times the spacing
    area: np.ndarray  # per vertex
    piece: np.ndarray  # per vertex, from 0
    edges: np.ndarray  # (2, edges), each once
    border: np.ndarray  # per edge, the length of the line between its two vertices' areas


def check_mesh(mesh: Any) -> tuple[np.ndarray, np.ndarray]:
    try:
        vertices, faces = np.asarray(mesh[0], float), np.asarray(mesh[1])
    except (TypeError, ValueError, LookupError):
        raise TypeError("mesh must be a pair of arrays: the vertices, and the faces.") from None
    if vertices.ndim != 2 or vertices.shape[1] < 2 or not vertices.size:
        raise ValueError(
            "The mesh's vertices must be rows of 2 or more coordinates, "
            f"not have shape {vertices.shape}."
        )
    if not np.isfinite(vertices).all():
        raise ValueError("The mesh's vertices must have finite coordinates.")
    if faces.ndim != 2 or faces.shape[1] != 3 or faces.dtype.kind not in "iu":
        raise ValueError(
            "The mesh's faces must be rows of 3 whole numbers, "
            f"not {faces.dtype} of shape {faces.shape}."
        )
    if faces.size and not 0 <= faces.min() <= faces.max() < len(vertices):
        raise ValueError(
            f"The mesh's faces must name vertices from 0 to {len(vertices) - 1}, "
            f"not from {faces.min()} to {faces.max()}."
        )
    return vertices, faces.astype(np.int64)


def _triangle_areas(corners: np.ndarray) -> np.ndarray:
    """Half the length of the cross product, in any number of dimensions."""
    a, b = (corners[:, 1] - corners[:, 0]).T, (corners[:, 2] - corners[:, 0]).T
    squares = sum((a[p] * b[q] - a[q] * b[p]) ** 2 for p in range(len(a)) for q in range(p))
    return np.sqrt(squares) / 2


def read_mesh(mesh: Any, spacing: Any = None) -> Mesh:
    from scipy import sparse  # slow to import

    points, faces = check_mesh(mesh)
    points, count = points * (check_spacing(spacing, points.shape[1]) or 1), len(points)
    corners, ends = points[faces], np.sort([faces, np.roll(faces, -1, axis=1)], axis=0)
    area = np.bincount(faces.reshape(-1), np.repeat(_triangle_areas(corners) / 3, 3), count)
    middles = (corners + np.roll(corners, -1, axis=1)) / 2
    spokes = np.linalg.norm(middles - corners.mean(axis=1, keepdims=True), axis=2)
    pairs, which = np.unique(ends[0] * count + ends[1], return_inverse=True)
    edges = np.array(np.divmod(pairs, count), np.uint32)
    border = np.bincount(which.reshape(-1), spokes.reshape(-1), pairs.size)
    links = sparse.coo_array((np.ones(pairs.size, bool), tuple(edges)), (count, count))
    piece = sparse.csgraph.connected_components(links, directed=False)[1]
    return Mesh(points, area.astype(float), piece, edges, border)


def check_vertex_values(values: Any, mesh: Mesh) -> Any:
    if (values := check_image(values, "image")).shape[-1] != len(mesh.points):
        raise ValueError(
            f"The last axis must have a value for each of the mesh's {len(mesh.points):,} "
            f"vertices, but the shape is {values.shape}."
        )
    return values
