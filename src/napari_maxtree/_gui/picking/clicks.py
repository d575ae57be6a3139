"""From a click on the canvas to the pixel that the user sees there."""

from typing import Any

import numpy as np
from napari.components import Dims
from napari.layers import Image, Surface

from ..._attributes.coordinates import COUNT
from ..._attributes.grey import level_distance
from ..._runtime.array_types import Pixel
from ..state.layer_units import world_per_layer_unit
from ..state.source import displayed_axes
from ..state.surface import SurfaceSource
from ..work.pipeline import ComputedResult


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


_SAMPLES_PER_PIXEL = 3
# An outline is crisp if the threshold must fall by this share of the pixel's height before
# the structure grows by this factor, and if it holds no more than this share of the image.
_CRISP_CONTRAST, _CRISP_GROWTH, _CRISP_SHARE = 0.12, 1.3, 0.05


def _ray_points(start: np.ndarray, heading: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return points of a line, front to back, that cover its way through the array."""
    axis = np.abs(heading).argmax()
    places = np.arange(-0.5, shape[axis] - 0.5, 1 / _SAMPLES_PER_PIXEL) + 0.1
    distances = np.sort((places - start[axis]) / heading[axis])
    return start + distances[:, None] * heading


def _most_visible(values: np.ndarray, layer: Any) -> int | None:
    """Return which sample along a ray decides its colour, in the layer's rendering."""
    values = values.astype(float)
    if not isinstance(layer, Image) or layer.rendering == "iso":
        solid = np.flatnonzero(values > (layer.iso_threshold if isinstance(layer, Image) else 0))
        return int(solid[0]) if solid.size else None
    if layer.rendering == "minip":
        return int(np.nan_to_num(values, nan=np.inf).argmin())
    low, high = layer.contrast_limits
    with np.errstate(over="ignore"):
        brightness = np.nan_to_num((values - low) / (high - low), nan=-np.inf).clip(-1e9, 1e9)
    in_front = np.cumsum(brightness.clip(0, 1)) / _SAMPLES_PER_PIXEL
    if layer.rendering == "attenuated_mip":
        brightness *= np.exp(-layer.attenuation * in_front)
    elif layer.rendering == "translucent":
        brightness *= np.exp(-in_front)
    return int(brightness.argmax())


def pixel_under(
    event: Any, dims: Dims, layer: Image, result: Any, outcome: ComputedResult
) -> Pixel | None:
    """``result`` is the layer that shows the outcome, or None if the source is in view."""
    request = outcome.request
    if request.surface is not None:
        return vertex_under(event, dims, layer, request.surface)
    source = request.trees.source
    points = source.from_world(layer, dims, event.position)[None]
    hidden_dims = len(event.position) - layer.ndim
    if event.view_direction is not None and len(event.dims_displayed) == 3:
        ahead = source.from_world(layer, dims, np.add(event.position, event.view_direction))
        heading = ahead - points[0]
        if min(event.dims_displayed) >= hidden_dims:
            points = _ray_points(points[0], heading, source.shape)
        elif depth := event.view_direction[min(event.dims_displayed)]:  # a flat layer, at depth 0
            points -= heading * event.position[min(event.dims_displayed)] / depth

    pixels = np.floor(points + 0.5).astype(int)
    usable = ((pixels >= 0) & (pixels < source.shape)).all(axis=1)
    for axis, place in enumerate(request.frame):
        usable &= place is None or pixels[:, axis] == place
    pixels = pixels[usable][:, request.axes]
    if len(pixels) <= 1:
        return tuple(pixels[0].tolist()) if len(pixels) else None

    nodes = outcome.tree.node_map[tuple(pixels.T)]
    if result is None:
        seen = _most_visible(outcome.tree.level[nodes], layer)
    else:
        labelled = outcome.labelled
        shown = (
            outcome.result.values[nodes] if labelled is None else labelled.labels[tuple(pixels.T)]
        )
        seen = _most_visible(shown, result)
        if seen is None and layer.visible:  # no label on the way, so the source is in view
            seen = _most_visible(outcome.tree.level[nodes], layer)
    return None if seen is None else tuple(pixels[seen].tolist())


def visible_step(branch: np.ndarray, outcome: ComputedResult) -> int:
    """Return which node of a pixel's branch the user sees there.

    That is the smallest kept one with a crisp outline, so a click on a coin takes the coin
    and not a grain of its texture. Failing that, it is the smallest kept one.
    """
    branch = branch[:-1] if outcome.tree.roots > 1 else branch  # it ends with its own piece
    kept, values = np.flatnonzero(outcome.kept[branch]), outcome.result.values[branch]
    if outcome.result.output.shows_removed:
        return max(int(kept[0]) - 1, 0)
    if outcome.result.output.has_objects:
        if values[0]:
            return int(np.count_nonzero(values)) - 1
        kept, values = np.arange(branch.size), outcome.tree.level[branch]  # the source shows
    sizes, values = outcome.components.total(COUNT)[branch[kept]], values[kept]
    grown = np.searchsorted(sizes, _CRISP_GROWTH * sizes).clip(max=kept.size - 1)
    crisp = level_distance(values, values[grown]) >= _CRISP_CONTRAST * level_distance(
        values[:1], values[-1:]
    )
    (found,) = np.nonzero(crisp & (sizes <= _CRISP_SHARE * sizes[-1]))
    return int(kept[(found[0] + grown[found[0]] - 1) // 2 if found.size else 0])


def fullest_slice(outcome: ComputedResult, mask: np.ndarray, hidden: list[int]) -> dict[int, int]:
    """Return where on each hidden axis of the source most of a structure is."""
    axes, places = outcome.request.axes, {}
    for axis in set(hidden) & set(axes):
        others = tuple(at for at, other in enumerate(axes) if other != axis)
        places[axis] = int(np.count_nonzero(mask, axis=others).argmax())
        mask = mask.take([places[axis]], axes.index(axis))
    return places
