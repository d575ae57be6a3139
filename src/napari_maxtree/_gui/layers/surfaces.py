"""Results on a mesh, as Surface layers that lie on their source."""

from typing import Any

import numpy as np
from napari.layers import Surface
from napari.utils.colormaps import label_colormap

from ..._runtime.array_types import ReadableArray
from ..state.surface import SurfaceSource

LABEL_COLOUR_COUNT = 49  # as in a new Labels layer of napari
_LABEL_OPACITY = 0.7

SurfaceData = tuple[np.ndarray, np.ndarray, np.ndarray]  # vertices, faces, and a value per vertex


def _label_colours(layer: Surface, source: SurfaceSource, labels: ReadableArray) -> np.ndarray:
    """Return the source's colour at each vertex, tinted by its label.

    With a colormap, a face between two objects would show the colours of all labels in between.
    """
    low, high = layer.contrast_limits
    shades = np.nan_to_num((np.asarray(source.data, float) - low) / (high - low)).clip(0, 1)
    colours = np.array(layer.colormap.map(shades**layer.gamma))
    inside = labels != 0
    tints = label_colormap(LABEL_COLOUR_COUNT).map(labels[inside])
    colours[inside] += _LABEL_OPACITY * (tints - colours[inside])
    return colours


def paint_surface(
    result: Surface, layer: Surface, source: SurfaceSource, values: ReadableArray
) -> None:
    if result.vertex_colors is not None:
        result.vertex_colors = _label_colours(layer, source, values)
    result.vertex_values = values


def surface_over(
    layer: Surface, source: SurfaceSource, values: ReadableArray, are_labels: bool, **settings: Any
) -> Surface:
    display = {name: getattr(layer, name) for name in ("colormap", "gamma", "shading")}
    display["contrast_limits"] = layer.contrast_limits
    if are_labels:
        display["vertex_colors"] = _label_colours(layer, source, values)
    return Surface((*source.mesh, values), **display | source.placement(layer) | settings)


def surface_patch(
    source: SurfaceSource, inside: np.ndarray, colour: str
) -> tuple[SurfaceData, np.ndarray]:
    """Return the data and the colours of the faces at some vertices, fading towards the others."""
    vertices, faces = map(np.asarray, source.mesh)
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    colours = np.tile([red, green, blue, 0], (inside.size, 1)) / 255
    colours[:, 3] = inside  # the opacity
    touched_faces = faces[inside[faces].any(axis=1)]
    return (vertices, touched_faces, inside), colours
