"""From a click on the canvas to the pixel, the vertex and the node that the user sees there."""

from typing import Protocol

import numpy as np
from napari.components import Dims
from napari.layers import Image, Labels, Layer, Surface
from numpy.typing import ArrayLike

from ..._attributes.coordinates import COUNT
from ..._attributes.grey import level_distance
from ..._runtime.array_types import Pixel, Shape
from ..state.layer_units import world_per_layer_unit
from ..state.source import displayed_axes
from ..state.surface import SurfaceSource
from ..work.pipeline import ComputedResult

_SAMPLES_PER_PIXEL = 3  # along a line of sight
_SAMPLE_OFFSET = 0.1  # pixels; it keeps the samples off the borders between pixels
_BRIGHTNESS_LIMIT = 1e9  # keeps a brightness finite
# An outline is crisp if the threshold must fall by this share of the pixel's height before
# the structure grows by this factor, and if it holds no more than this share of the image.
_CRISP_CONTRAST, _CRISP_GROWTH, _CRISP_SHARE = 0.12, 1.3, 0.05


class CanvasMouseEvent(Protocol):
    """The parts of napari's mouse event that picking reads. Its own class is private."""

    type: str
    button: int
    pos: np.ndarray  # on the screen
    position: tuple[float, ...]  # in the world
    view_direction: np.ndarray | None
    dims_displayed: list[int]


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _vertex_under(
    event: CanvasMouseEvent, dims: Dims, layer: Surface, source: SurfaceSource
) -> tuple[int] | None:
    """Return the nearest corner of the nearest face on the line of sight."""
    offset = len(source.place)  # the layer's first axes, such as time, are not the mesh's

    def in_mesh(position: ArrayLike) -> np.ndarray:
        point = np.asarray(position, float)[-layer.ndim :] / world_per_layer_unit(layer, dims)
        return np.asarray(layer.world_to_data(point))[offset:]

    vertices, faces = map(np.asarray, source.mesh)
    shown = [axis - offset for axis in displayed_axes(layer, dims) if axis >= offset]
    hidden = np.setdiff1d(range(vertices.shape[1]), shown)
    start = in_mesh(event.position)
    in_slice = (np.abs(vertices[:, hidden] - start[hidden]) <= 0.5).all(axis=1)
    faces = faces[in_slice[faces].all(axis=1)]

    # Project the vertices onto the screen, with the click at the origin.
    points = (vertices - start)[:, shown]
    depth = np.zeros(len(points))
    if len(shown) == 3 and event.view_direction is not None:
        heading = (in_mesh(np.add(event.position, event.view_direction)) - start)[shown]
        screen_axes = np.linalg.svd(heading[None])[2][1:]  # perpendicular to the heading
        depth = points @ heading
        points = points @ screen_axes.T
    if points.shape[1] != 2:
        return None

    # A face holds the origin if no barycentric coordinate of the origin is negative.
    corners = points[faces]
    weights = _cross(np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1))
    totals = weights.sum(axis=1, keepdims=True)
    hit = np.flatnonzero((weights * totals >= 0).all(axis=1) & (totals[:, 0] != 0))
    if not hit.size:
        return None
    weights = weights[hit] / totals[hit]
    nearest = (depth[faces[hit]] * weights).sum(axis=1).argmin()
    return (int(faces[hit[nearest], weights[nearest].argmax()]),)


def _ray_points(start: np.ndarray, heading: np.ndarray, shape: Shape) -> np.ndarray:
    """Return points of a line, front to back, that cover its way through the array."""
    axis = np.abs(heading).argmax()
    places = np.arange(-0.5, shape[axis] - 0.5, 1 / _SAMPLES_PER_PIXEL) + _SAMPLE_OFFSET
    distances = np.sort((places - start[axis]) / heading[axis])
    return start + distances[:, None] * heading


def _most_visible(values: np.ndarray, layer: Image | Labels) -> int | None:
    """Return which sample along a ray decides its colour, in the layer's rendering."""
    values = values.astype(float)
    if not isinstance(layer, Image) or layer.rendering == "iso":
        threshold = layer.iso_threshold if isinstance(layer, Image) else 0
        solid = np.flatnonzero(values > threshold)
        return int(solid[0]) if solid.size else None
    if layer.rendering == "minip":
        return int(np.nan_to_num(values, nan=np.inf).argmin())
    low, high = layer.contrast_limits
    with np.errstate(over="ignore"):
        brightness = np.nan_to_num((values - low) / (high - low), nan=-np.inf)
    brightness = brightness.clip(-_BRIGHTNESS_LIMIT, _BRIGHTNESS_LIMIT)
    in_front = np.cumsum(brightness.clip(0, 1)) / _SAMPLES_PER_PIXEL
    if layer.rendering == "attenuated_mip":
        brightness *= np.exp(-layer.attenuation * in_front)
    elif layer.rendering == "translucent":
        brightness *= np.exp(-in_front)
    return int(brightness.argmax())


def pixel_under(
    event: CanvasMouseEvent,
    dims: Dims,
    layer: Image | Surface,
    result: Layer | None,
    outcome: ComputedResult,
) -> Pixel | None:
    """``result`` is the layer that shows the outcome, or None if the source is in view."""
    request = outcome.request
    if request.surface is not None:
        return _vertex_under(event, dims, layer, request.surface)
    source = request.trees.source
    points = source.from_world(layer, dims, event.position)[None]
    first_layer_axis = len(event.position) - layer.ndim
    if event.view_direction is not None and len(event.dims_displayed) == 3:
        ahead = source.from_world(layer, dims, np.add(event.position, event.view_direction))
        heading = ahead - points[0]
        first_shown_axis = min(event.dims_displayed)
        if first_shown_axis >= first_layer_axis:
            points = _ray_points(points[0], heading, source.shape)
        elif slope := event.view_direction[first_shown_axis]:  # a flat layer, at depth 0
            points -= heading * event.position[first_shown_axis] / slope

    pixels = np.floor(points + 0.5).astype(int)
    usable = ((pixels >= 0) & (pixels < source.shape)).all(axis=1)
    for axis, place in enumerate(request.frame):
        if place is not None:
            usable &= pixels[:, axis] == place
    pixels = pixels[usable][:, request.axes]
    if len(pixels) <= 1:
        return tuple(pixels[0].tolist()) if len(pixels) else None

    nodes = outcome.tree.node_map[tuple(pixels.T)]
    if result is None:
        seen = _most_visible(outcome.tree.level[nodes], layer)
    else:
        if outcome.labelled is None:
            shown = outcome.result.values[nodes]
        else:
            shown = outcome.labelled.labels[tuple(pixels.T)]
        seen = _most_visible(shown, result)
        if seen is None and layer.visible:  # no label on the way, so the source is in view
            seen = _most_visible(outcome.tree.level[nodes], layer)
    return None if seen is None else tuple(pixels[seen].tolist())


def visible_step(branch: np.ndarray, outcome: ComputedResult) -> int:
    """Return which node of a pixel's branch the user sees there.

    That is the smallest kept one with a crisp outline, so a click on a coin takes the coin
    and not a grain of its texture. Failing that, it is the smallest kept one.
    """
    if outcome.tree.roots > 1:
        branch = branch[:-1]  # end at the root of the mesh's own piece
    kept = np.flatnonzero(outcome.kept[branch])
    values = outcome.result.values[branch]
    if outcome.result.output.shows_removed:
        return max(int(kept[0]) - 1, 0)
    if outcome.result.output.has_objects:
        if values[0]:
            return int(np.count_nonzero(values)) - 1
        kept = np.arange(branch.size)  # there is no object here, so the user sees the source
        values = outcome.tree.level[branch]
    sizes = outcome.components.total(COUNT)[branch[kept]]
    values = values[kept]
    grown = np.searchsorted(sizes, _CRISP_GROWTH * sizes).clip(max=kept.size - 1)
    height = level_distance(values[:1], values[-1:])
    is_stable = level_distance(values, values[grown]) >= _CRISP_CONTRAST * height
    is_small = sizes <= _CRISP_SHARE * sizes[-1]
    crisp = np.flatnonzero(is_stable & is_small)
    if not crisp.size:
        return int(kept[0])
    first = crisp[0]
    middle = (first + grown[first] - 1) // 2  # of the steps over which it hardly grows
    return int(kept[middle])


def fullest_slice(outcome: ComputedResult, mask: np.ndarray, hidden: list[int]) -> dict[int, int]:
    """Return where on each hidden axis of the source most of a structure is."""
    axes = outcome.request.axes
    places = {}
    for axis in set(hidden) & set(axes):
        others = tuple(at for at, other in enumerate(axes) if other != axis)
        places[axis] = int(np.count_nonzero(mask, axis=others).argmax())
        mask = mask.take([places[axis]], axes.index(axis))
    return places
