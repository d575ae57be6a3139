"""A mesh of triangles as a graph. Each vertex stands for a third of each of its triangles."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._runtime.checks import check_image, check_spacing
from .._runtime.compiling import kernel
from .._runtime.limits import check_room
from .algorithms.forest import find_root, number_sets
from .algorithms.sorting import bucket_starts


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
    return vertices, faces.astype(np.uint32, order="C")


@kernel
def _measure_faces(points: np.ndarray, faces: np.ndarray, area: np.ndarray, ends: Any) -> None:
    """Count also the faces' sides at each vertex that is their lower end."""
    for face in faces:
        a, b, c = points[face[0]], points[face[1]], points[face[2]]
        squares = 0.0  # of the cross product, in any number of dimensions
        for p in range(a.size):
            for q in range(p):
                squares += ((b[p] - a[p]) * (c[q] - a[q]) - (b[q] - a[q]) * (c[p] - a[p])) ** 2
        for corner in range(3):
            area[face[corner]] += math.sqrt(squares) / 6
            ends[min(face[corner - 1], face[corner - 2])] += 1


@kernel
def _sort_sides(faces: np.ndarray, cursors: np.ndarray, sides: np.ndarray) -> None:
    """A side is its upper end, and the corner that it faces."""
    for face in faces:
        for corner in range(3):
            lower, upper = (
                min(face[corner - 1], face[corner - 2]),
                max(face[corner - 1], face[corner - 2]),
            )
            sides[cursors[lower], 0], sides[cursors[lower], 1] = upper, face[corner]
            cursors[lower] += 1


@kernel
def _merge_sides(
    points: np.ndarray,
    stops: Any,
    sides: np.ndarray,
    latest: Any,
    sets: Any,
    edges: Any,
    border: Any,
) -> int:
    """Each side adds the line from its middle to its face's centre. ``latest`` counts from 1."""
    count = side = 0
    for lower in range(stops.size):
        first = count
        while side < stops[lower]:
            upper, corner, squares = sides[side, 0], sides[side, 1], 0.0
            if latest[upper] <= first:
                edges[count, 0], edges[count, 1] = lower, upper
                latest[upper] = count = count + 1
                one, other = find_root(sets, np.uint32(lower)), find_root(sets, upper)
                sets[max(one, other)] = min(one, other)
            for p in range(points.shape[1]):
                squares += (points[lower, p] + points[upper, p] - 2 * points[corner, p]) ** 2
            border[latest[upper] - 1] += math.sqrt(squares) / 6
            side += 1
    return count


def read_mesh(mesh: Any, spacing: Any = None) -> Mesh:
    points, faces = check_mesh(mesh)
    points = np.ascontiguousarray(points * (check_spacing(spacing, points.shape[1]) or 1))
    check_room(faces.size, 32 * faces.size, "Simplify the mesh.")
    area, ends = np.zeros(len(points)), np.zeros(len(points), np.uint32)
    _measure_faces(points, faces, area, ends)
    stops, sides = bucket_starts(ends), np.empty((faces.size, 2), np.uint32)
    _sort_sides(faces, stops, sides)
    piece, border = np.arange(area.size, dtype=np.uint32), np.zeros(faces.size)
    # No edge overwrites a side that is still to be read.
    count = _merge_sides(points, stops, sides, np.zeros_like(ends), piece, sides, border)
    number_sets(piece)
    return Mesh(points, area, piece, sides[:count].T.copy(), border[:count])


def check_vertex_values(values: Any, mesh: Mesh) -> Any:
    if (values := check_image(values, "image")).shape[-1] != len(mesh.points):
        raise ValueError(
            f"The last axis must have a value for each of the mesh's {len(mesh.points):,} "
            f"vertices, but the shape is {values.shape}."
        )
    return values
