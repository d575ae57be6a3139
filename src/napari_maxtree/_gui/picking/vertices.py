"""From a click on the canvas to the vertex of a surface that the user sees there."""

from typing import Any

import numpy as np
from napari.components import Dims
from napari.layers import Surface

from ..state.layer_units import world_per_layer_unit
from ..state.source import displayed_axes
from ..state.surface import SurfaceSource


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def vertex_under(
    event: Any, dims: Dims, layer: Surface, source: SurfaceSource
) -> tuple[int] | None:
    """Return the nearest corner of the nearest face on the line of sight."""

    def in_mesh(position: Any) -> np.ndarray:
        point = np.asarray(position, float)[-layer.ndim :] / world_per_layer_unit(layer, dims)
        return np.asarray(layer.world_to_data(point))[len(source.place) :]

    vertices, faces = map(np.asarray, source.mesh)
    shown = [
        at - len(source.place) for at in displayed_axes(layer, dims) if at >= len(source.place)
    ]
    start, hidden = in_mesh(event.position), np.setdiff1d(range(vertices.shape[1]), shown)
    in_slice = (np.abs(vertices[:, hidden] - start[hidden]) <= 0.5).all(axis=1)
    faces, points = faces[in_slice[faces].all(axis=1)], (vertices - start)[:, shown]
    depth = np.zeros(len(points))
    if len(shown) == 3 and event.view_direction is not None:
        heading = (in_mesh(np.add(event.position, event.view_direction)) - start)[shown]
        depth, points = points @ heading, points @ np.linalg.svd(heading[None])[2][1:].T
    if points.shape[1] != 2:
        return None
    corners = points[faces]
    shares = _cross(np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1))
    totals = shares.sum(axis=1, keepdims=True)
    hit = np.flatnonzero((shares * totals >= 0).all(axis=1) & (totals[:, 0] != 0))
    if not hit.size:
        return None
    shares = shares[hit] / totals[hit]
    nearest = (depth[faces[hit]] * shares).sum(axis=1).argmin()
    return (int(faces[hit[nearest], shares[nearest].argmax()]),)
