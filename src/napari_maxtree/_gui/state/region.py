"""The part of an image that a Shapes or Labels layer marks."""

from collections.abc import Callable

import numpy as np
from napari.components import Dims
from napari.layers import Image, Labels, Shapes
from skimage.draw import polygon2mask

from .layer_units import world_per_layer_unit
from .source import LayerSource

_EMPTY_REGION = "The region marks no pixel of the image yet. Draw in it, or choose the whole image."


def _region_to_source(
    region: Labels | Shapes, layer: Image, source: LayerSource, dims: Dims
) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix and shift from the region's coordinates to the source's last axes."""
    turns = region.affine.linear_matrix, region.rotate
    drawn_over_it = isinstance(region, Shapes) and all(np.count_nonzero(m) == len(m) for m in turns)

    def convert(point: np.ndarray) -> np.ndarray:
        world = np.zeros(max(layer.ndim, region.ndim))
        world[-region.ndim :] = region.data_to_world(point) * world_per_layer_unit(region, dims)
        return source.from_world(layer, dims, world, drawn_over_it)[-region.ndim :]

    shift = convert(np.zeros(region.ndim))
    return np.array([convert(step) - shift for step in np.eye(region.ndim)]), shift


def _any_along(mask: np.ndarray, axis: int) -> np.ndarray:
    return np.asarray(mask.any(axis=tuple(set(range(mask.ndim)) - {axis % mask.ndim})))


def _crop_to_mask(
    source: LayerSource, axes: tuple[int, ...], box: list[range], mask: np.ndarray
) -> LayerSource:
    """Shrink the box to the mask. Axes that are looped over stay whole."""
    if not mask.any():
        raise ValueError(_EMPTY_REGION)
    for axis in axes:
        if mask.shape[axis] > 1:
            used = np.flatnonzero(_any_along(mask, axis))
            box[axis] = box[axis][used[0] : used[-1] + 1]
            mask = mask[(slice(None),) * axis + (slice(used[0], used[-1] + 1),)]
    return source.cropped(tuple(box), None if mask.all() else mask.copy())


def _crop_to_labels(
    source: LayerSource,
    axes: tuple[int, ...],
    data: np.ndarray,
    matrix: np.ndarray,
    shift: np.ndarray,
) -> LayerSource:
    steps = np.diag(matrix)
    if not np.allclose(matrix, np.diag(steps), atol=1e-6 * np.abs(steps).max()):
        raise ValueError(
            "The region's layer is turned against the image. Give it the same rotation."
        )
    marked, box = np.asarray(data) != 0, list(source.box)
    marked = marked[(0,) * (marked.ndim - len(box))]
    marked = np.pad(marked, 1)  # so that places beyond the layer read as unmarked
    places = []
    for axis in range(-marked.ndim, 0):
        place = np.floor((np.array(box[axis]) - shift[axis]) / steps[axis] + 1.5).astype(int)
        place = place.clip(0, marked.shape[axis] - 1)
        if axis % len(box) in axes:  # before resampling, which may make the mask far larger
            used = np.flatnonzero(_any_along(marked, axis)[place])
            span = slice(used[0], used[-1] + 1) if used.size else slice(0)
            box[axis], place = box[axis][span], place[span]
        places.append(place)
    mask = marked[np.ix_(*places)]
    return _crop_to_mask(source, axes, box, mask[(None,) * (len(box) - mask.ndim)])


def _outline(corners: np.ndarray, kind: str) -> np.ndarray:
    if kind != "ellipse":
        return corners
    angles = np.linspace(0, 2 * np.pi, 256, endpoint=False)[:, None]
    first, second = (corners[1] - corners[0]) / 2, (corners[2] - corners[1]) / 2
    return corners.mean(axis=0) + np.cos(angles) * first + np.sin(angles) * second


def _crop_to_outlines(
    source: LayerSource, axes: tuple[int, ...], outlines: list[np.ndarray]
) -> LayerSource:
    """Outlines reach through all slices, or if drawn on several, from the first to the last."""
    if not outlines:
        raise ValueError(_EMPTY_REGION)
    points, box = np.concatenate(outlines), list(source.box)
    plane = np.sort(np.argsort(np.ptp(outlines[0], axis=0))[-2:]) - points.shape[1]
    for axis in range(-points.shape[1], 0):
        low, high = np.floor(points[:, axis].min() + 0.5), np.floor(points[:, axis].max() + 0.5)
        if axis % len(box) in axes and low < high:
            box[axis] = box[axis][max(int(low), 0) : max(int(high) + 1, 0)]
    if not all(box):
        raise ValueError(_EMPTY_REGION)
    sides, corner = [len(box[axis]) for axis in plane], [box[axis].start for axis in plane]
    mask = np.logical_or.reduce([polygon2mask(sides, each[:, plane] - corner) for each in outlines])
    shape = [len(span) if axis in plane else 1 for axis, span in enumerate(box, -len(box))]
    return _crop_to_mask(source, axes, box, mask.reshape(shape))


def region_reader(
    region: Labels | Shapes, layer: Image, source: LayerSource, axes: tuple[int, ...], dims: Dims
) -> Callable[[], LayerSource]:
    """Read what must be read on the GUI thread, and return the rest of the work."""
    matrix, shift = _region_to_source(region, layer, source, dims)
    if isinstance(region, Labels):
        data = region.data[0] if region.multiscale else region.data
        return lambda: _crop_to_labels(source, axes, data, matrix[-layer.ndim :], shift)
    outlines = [
        _outline(corners, kind) @ matrix + shift
        for corners, kind in zip(region.data, region.shape_type, strict=True)
        if kind in ("rectangle", "ellipse", "polygon")
    ]
    return lambda: _crop_to_outlines(source, axes, outlines)
