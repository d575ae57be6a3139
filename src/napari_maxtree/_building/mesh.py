"""A mesh of triangles as a graph. Each vertex stands for a third of each of its triangles."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.array_types import ReadableArray
from .._runtime.checks import check_image, check_spacing
from .._runtime.compiling import kernel
from .._runtime.limits import check_room
from .algorithms.disjoint_sets import number_sets, unite
from .algorithms.neighbourhood import NONE
from .algorithms.sorting import bucket_starts

_BYTES_PER_SIDE = 32  # of a face


class TriangleMesh(NamedTuple):
    """A surface, with its edges and its connected pieces."""

    points: np.ndarray  # (vertices, coordinates), times the spacing
    area: np.ndarray  # per vertex
    piece: np.ndarray  # per vertex, from 0
    edges: np.ndarray  # (2, edges), each once
    faces: np.ndarray

    def sides(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the ends of all faces' sides, and how far each one's middle is from the centre."""
        corners = self.points[self.faces]
        ends = np.stack([np.roll(self.faces, shift, axis=1) for shift in (1, 2)])
        # The middle of a side is half as far from the centre as the opposite corner.
        spokes = np.linalg.norm(corners - corners.mean(axis=1, keepdims=True), axis=2) / 2
        return ends.reshape(2, -1), spokes.reshape(-1)


def check_mesh(mesh: Sequence[ArrayLike]) -> tuple[np.ndarray, np.ndarray]:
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
def _measure_faces(
    points: np.ndarray, faces: np.ndarray, area: np.ndarray, side_counts: np.ndarray
) -> None:
    """Add up each vertex's area, and count the sides of faces whose lower end it is."""
    for face in faces:
        a, b, c = points[face[0]], points[face[1]], points[face[2]]
        squares = 0.0  # of the cross product, in any number of dimensions
        for p in range(a.size):
            for q in range(p):
                squares += ((b[p] - a[p]) * (c[q] - a[q]) - (b[q] - a[q]) * (c[p] - a[p])) ** 2
        for corner in range(3):
            area[face[corner]] += math.sqrt(squares) / 6  # a third of half the cross product
            side_counts[min(face[corner - 1], face[corner - 2])] += 1


@kernel
def _sort_sides(faces: np.ndarray, cursors: np.ndarray, uppers: np.ndarray) -> None:
    """List the upper ends of all sides, by a counting sort on their lower ends."""
    for face in faces:
        for corner in range(3):
            lower = min(face[corner - 1], face[corner - 2])
            uppers[cursors[lower]] = max(face[corner - 1], face[corner - 2])
            cursors[lower] += 1


@kernel
def _merge_sides(
    stops: np.ndarray, uppers: np.ndarray, sets: np.ndarray, latest: np.ndarray, lowers: np.ndarray
) -> int:
    """Leave each edge once, at the start of ``uppers``, and join its ends' sets."""
    count = side = 0
    for lower in range(stops.size):
        while side < stops[lower]:
            upper = uppers[side]
            side += 1
            if latest[upper] != lower:
                latest[upper] = lower
                lowers[count], uppers[count] = lower, upper
                count += 1
                unite(sets, np.uint32(lower), upper)
    return count


def read_mesh(mesh: Sequence[ArrayLike], spacing: ArrayLike | None = None) -> TriangleMesh:
    points, faces = check_mesh(mesh)
    points = np.multiply(points, check_spacing(spacing, points.shape[1]) or 1, order="C")
    check_room(faces.size, _BYTES_PER_SIDE * faces.size, "Simplify the mesh.")
    area, side_counts = np.zeros(len(points)), np.zeros(len(points), np.uint32)
    _measure_faces(points, faces, area, side_counts)
    cursors = bucket_starts(side_counts)
    edges = np.empty((2, faces.size), np.uint32)
    _sort_sides(faces, cursors, edges[0])  # which leaves each cursor where its sides stop
    piece = np.arange(area.size, dtype=np.uint32)
    count = _merge_sides(cursors, edges[0], piece, np.full(area.size, NONE), edges[1])
    number_sets(piece)
    return TriangleMesh(points, area, piece, edges[:, :count], faces)


def check_vertex_values(values: object, mesh: TriangleMesh) -> ReadableArray:
    array = check_image(values, "image")
    if array.shape[-1] != len(mesh.points):
        raise ValueError(
            f"The last axis must have a value for each of the mesh's {len(mesh.points):,} "
            f"vertices, but the shape is {array.shape}."
        )
    return array
