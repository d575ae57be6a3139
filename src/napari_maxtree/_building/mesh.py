"""A mesh of triangles as a graph. Each vertex stands for a third of each of its triangles."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._runtime.checks import check_image, check_spacing
from .._runtime.compiling import kernel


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
    return vertices, faces.astype(np.int32, order="C")


@kernel
def _measure(points: np.ndarray, faces: np.ndarray, area: np.ndarray, spokes: np.ndarray) -> None:
    """A spoke runs from a face's centre to the middle of the edge that starts at a corner."""
    for face in range(len(faces)):
        a, b, c = points[faces[face, 0]], points[faces[face, 1]], points[faces[face, 2]]
        squares = 0.0  # of the cross product, in any number of dimensions
        for p in range(a.size):
            for q in range(p):
                squares += ((b[p] - a[p]) * (c[q] - a[q]) - (b[q] - a[q]) * (c[p] - a[p])) ** 2
        for corner in range(3):
            area[faces[face, corner]] += math.sqrt(squares) / 6
            opposite, spoke = points[faces[face, (corner + 2) % 3]], 0.0
            for p in range(a.size):
                spoke += (a[p] + b[p] + c[p] - 3 * opposite[p]) ** 2
            spokes[face, corner] = math.sqrt(spoke) / 6


def read_mesh(mesh: Any, spacing: Any = None) -> Mesh:
    from scipy import sparse  # slow to import

    points, faces = check_mesh(mesh)
    points = np.ascontiguousarray(points * (check_spacing(spacing, points.shape[1]) or 1))
    area, spokes = np.zeros(len(points)), np.empty(faces.shape)
    _measure(points, faces, area, spokes)
    starts, ends = faces.reshape(-1), np.roll(faces, -1, axis=1).reshape(-1)
    pairs = np.minimum(starts, ends), np.maximum(starts, ends)
    links = sparse.csr_array((spokes.reshape(-1), pairs), (area.size, area.size))  # zeros stay
    piece = sparse.csgraph.connected_components(links, directed=False)[1]
    lower = np.repeat(np.arange(area.size, dtype=np.uint32), np.diff(links.indptr))
    return Mesh(points, area, piece, np.stack([lower, links.indices.astype(np.uint32)]), links.data)


def check_vertex_values(values: Any, mesh: Mesh) -> Any:
    if (values := check_image(values, "image")).shape[-1] != len(mesh.points):
        raise ValueError(
            f"The last axis must have a value for each of the mesh's {len(mesh.points):,} "
            f"vertices, but the shape is {values.shape}."
        )
    return values
