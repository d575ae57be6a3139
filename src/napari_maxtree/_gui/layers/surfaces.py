"""Results on a mesh, as Surface layers that lie on their source."""

from typing import Any

import numpy as np
from napari.layers import Surface
from napari.utils.colormaps import label_colormap

from ..state.surface import SurfaceSource

_LABEL_OPACITY = 0.7


def _label_colours(layer: Surface, source: SurfaceSource, labels: np.ndarray) -> np.ndarray:
    """A colormap would run through all labels in between, across each face at an outline."""
    low, high = layer.contrast_limits
    shades = np.nan_to_num((np.asarray(source.data, float) - low) / (high - low)).clip(0, 1)
    colours, inside = np.array(layer.colormap.map(shades**layer.gamma)), labels != 0
    colours[inside] += _LABEL_OPACITY * (label_colormap(49).map(labels[inside]) - colours[inside])
    return colours


def paint_surface(result: Surface, layer: Surface, source: SurfaceSource, values: Any) -> None:
    if result.vertex_colors is not None:
        result.vertex_colors = _label_colours(layer, source, values)
    result.vertex_values = values


def surface_over(
    layer: Surface, source: SurfaceSource, values: np.ndarray, are_labels: bool, **settings: Any
) -> Surface:
    display = {name: getattr(layer, name) for name in ("colormap", "gamma", "shading")}
    display["contrast_limits"] = layer.contrast_limits
    if are_labels:
        display["vertex_colors"] = _label_colours(layer, source, values)
    return Surface((*source.mesh, values), **display | source.placement(layer) | settings)


def surface_patch(source: SurfaceSource, inside: np.ndarray, colour: str) -> tuple[Any, np.ndarray]:
    """Return the data and the colours of the faces at some vertices, fading towards the others."""
    vertices, faces = map(np.asarray, source.mesh)
    colours = np.tile([*bytes.fromhex(colour[1:]), 0], (inside.size, 1)) / 255
    colours[:, 3] = inside
    return (vertices, faces[inside[faces].any(axis=1)], inside), colours
