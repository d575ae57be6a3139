"""The part of an image that a Shapes or Labels layer marks."""

from collections.abc import Callable

import numpy as np
from napari.components import Dims
from napari.layers import Image, Labels, Shapes
from skimage.draw import polygon2mask

from .layer_units import world_per_layer_unit
from .source import LayerSource

_EMPTY_REGION = "The region marks no pixel of the image yet. Draw in it, or choose the whole image."
_FILLED_SHAPES = ("rectangle", "ellipse", "polygon")
_ELLIPSE_POINTS = 256
_NEGLIGIBLE_ROTATION = 1e-6  # as a share of the longest step


def _region_to_source(
    region: Labels | Shapes, layer: Image, source: LayerSource, dims: Dims
) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix and shift from the region's coordinates to the source's last axes."""
    turns = region.affine.linear_matrix, region.rotate
    is_upright = all(np.count_nonzero(matrix) == len(matrix) for matrix in turns)
    as_drawn = isinstance(region, Shapes) and is_upright  # over the image as the canvas shows it

    def convert(point: np.ndarray) -> np.ndarray:
        world = np.zeros(max(layer.ndim, region.ndim))
        world[-region.ndim :] = region.data_to_world(point) * world_per_layer_unit(region, dims)
        return source.from_world(layer, dims, world, as_drawn)[-region.ndim :]

    shift = convert(np.zeros(region.ndim))
    return np.array([convert(step) - shift for step in np.eye(region.ndim)]), shift


def _any_along(mask: np.ndarray, axis: int) -> np.ndarray:
    """Return, for each index along one axis, whether the mask marks any pixel there."""
    other_axes = set(range(mask.ndim)) - {axis % mask.ndim}
    return np.asarray(mask.any(axis=tuple(other_axes)))


def _crop_to_mask(
    source: LayerSource, axes: tuple[int, ...], box: list[range], mask: np.ndarray
) -> LayerSource:
    """Shrink the box to the mask. Axes that are looped over stay whole."""
    if not mask.any():
        raise ValueError(_EMPTY_REGION)
    for axis in axes:
        if mask.shape[axis] > 1:
            used = np.flatnonzero(_any_along(mask, axis))
            span = slice(used[0], used[-1] + 1)
            box[axis] = box[axis][span]
            mask = mask[(slice(None),) * axis + (span,)]
    return source.cropped(tuple(box), None if mask.all() else mask.copy())


def _crop_to_labels(
    source: LayerSource,
    axes: tuple[int, ...],
    data: np.ndarray,
    matrix: np.ndarray,
    shift: np.ndarray,
) -> LayerSource:
    """Resample the labels on the source's pixels, by nearest neighbour."""
    steps = np.diag(matrix)
    if not np.allclose(matrix, np.diag(steps), atol=_NEGLIGIBLE_ROTATION * np.abs(steps).max()):
        raise ValueError(
            "The region's layer is turned against the image. Give it the same rotation."
        )
    box = list(source.box)
    marked = np.asarray(data) != 0
    marked = marked[(0,) * (marked.ndim - len(box))]  # drop the axes that the image lacks
    marked = np.pad(marked, 1)  # so that places beyond the layer read as unmarked
    indices = []
    for axis in range(-marked.ndim, 0):
        in_labels = (np.array(box[axis]) - shift[axis]) / steps[axis]
        nearest = np.floor(in_labels + 1.5).astype(int)  # 0.5 to round, and 1 for the padding
        nearest = nearest.clip(0, marked.shape[axis] - 1)
        if axis % len(box) in axes:  # crop before resampling, which may make the mask far larger
            used = np.flatnonzero(_any_along(marked, axis)[nearest])
            span = slice(used[0], used[-1] + 1) if used.size else slice(0)
            box[axis] = box[axis][span]
            nearest = nearest[span]
        indices.append(nearest)
    mask = marked[np.ix_(*indices)]
    missing_axes = (np.newaxis,) * (len(box) - mask.ndim)
    return _crop_to_mask(source, axes, box, mask[missing_axes])


def _outline(corners: np.ndarray, kind: str) -> np.ndarray:
    if kind != "ellipse":
        return corners
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_POINTS, endpoint=False)[:, None]
    first, second = (corners[1] - corners[0]) / 2, (corners[2] - corners[1]) / 2
    return corners.mean(axis=0) + np.cos(angles) * first + np.sin(angles) * second


def _crop_to_outlines(
    source: LayerSource, axes: tuple[int, ...], outlines: list[np.ndarray]
) -> LayerSource:
    """Outlines reach through all slices, or if drawn on several, from the first to the last."""
    if not outlines:
        raise ValueError(_EMPTY_REGION)
    points = np.concatenate(outlines)
    ndim = points.shape[1]
    box = list(source.box)
    for axis in range(-ndim, 0):
        low = np.floor(points[:, axis].min() + 0.5)
        high = np.floor(points[:, axis].max() + 0.5)
        if axis % len(box) in axes and low < high:
            box[axis] = box[axis][max(int(low), 0) : max(int(high) + 1, 0)]
    if not all(box):
        raise ValueError(_EMPTY_REGION)
    widest_axes = np.argsort(np.ptp(outlines[0], axis=0))[-2:]
    plane = np.sort(widest_axes) - ndim  # the axes that it was drawn on, counted from the end
    sides = [len(box[axis]) for axis in plane]
    corner = [box[axis].start for axis in plane]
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
        if kind in _FILLED_SHAPES
    ]
    return lambda: _crop_to_outlines(source, axes, outlines)
