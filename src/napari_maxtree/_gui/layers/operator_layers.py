"""An operator's results, as new layers that lie exactly over their source."""

from typing import Any

import napari
import numpy as np
from napari.components import Dims
from napari.layers import Image
from scipy.linalg import block_diag

from ..plumbing.layer_marks import METADATA_KEY
from ..state.source import LayerSource
from ..work.operator_run import OperatorResult
from ..work.operator_table import Arguments, OperatorOutput, OperatorSpec
from .appearance import widen_contrast_range

_COPIED_SETTINGS = ("rendering", "interpolation2d", "interpolation3d")


def _with_first_axis(
    placement: dict[str, Any], label: str, unit: object = "pixel", step: float = 1, start: float = 0
) -> dict[str, Any]:
    """Return the same place in the world, for an array with one more axis."""
    ndim, shear = len(placement["scale"]), placement["shear"]
    return {
        "scale": (step, *placement["scale"]),
        "translate": (start, *placement["translate"]),
        "rotate": block_diag(1, placement["rotate"]),
        # napari gives either a matrix, or its upper triangle row by row.
        "shear": block_diag(1, shear) if np.ndim(shear) == 2 else np.r_[np.zeros(ndim), shear],
        "affine": block_diag(1, placement["affine"]),
        "units": (unit, *placement["units"]),
        "axis_labels": (label, *placement["axis_labels"]),
    }


def _on_own_slider(
    pixels: np.ndarray, placement: dict[str, Any], label: str, dims: Dims
) -> tuple[np.ndarray, dict[str, Any]]:
    """Give the result's first axis a slider that no other layer uses.

    Other layers may have more axes than the source. On each of those, the result gets one plane
    that is as thick as the slider is long, so that it stays in view.
    """
    other_axes = range(dims.ndim - len(placement["scale"]))
    if dims.axis_labels[0] == label:  # an earlier result has made that slider
        other_axes = other_axes[1:]
    for axis in reversed(other_axes):
        start, stop, step = dims.range[axis]
        unit = dims.units[axis] if dims.units else "pixel"
        thickness = stop - start + step
        centre = (start + stop) / 2
        placement = _with_first_axis(placement, dims.axis_labels[axis], unit, thickness, centre)
        pixels = pixels[:, np.newaxis]
    return pixels, _with_first_axis(placement, label)


def _display_settings(
    layer: Image, output: OperatorOutput, result: OperatorResult, arguments: Arguments
) -> dict[str, object]:
    display = {key: getattr(layer, key) for key in _COPIED_SETTINGS}
    display["colormap"] = output.colormap or ("gray" if layer.rgb else layer.colormap)
    if output.keeps_levels(arguments):
        return display | {"contrast_limits": layer.contrast_limits, "gamma": layer.gamma}
    return display | {"contrast_limits": result.limits}


def add_results(
    viewer: napari.Viewer,
    layer: Image,
    source: LayerSource,
    operator: OperatorSpec,
    arguments: Arguments,
    results: list[OperatorResult],
) -> list[Image]:
    """Return the new layers, the top one first."""
    added = []
    for output, result in zip(operator.outputs, results, strict=True):
        pixels, placement = result.pixels, source.placement(layer)
        if output.new_axis:
            pixels, placement = _on_own_slider(pixels, placement, output.new_axis, viewer.dims)
        record = {"operator": operator.function.__name__, **arguments, **operator.fixed}
        image = Image(
            pixels,
            name=f"{layer.name} {output.title}",
            rgb=False,
            metadata={METADATA_KEY: record},
            **placement,
            **_display_settings(layer, output, result, arguments),
        )
        widen_contrast_range(image, result.extremes)
        added.append(image)
    camera = viewer.scene.camera
    view = camera.center, camera.zoom
    for image in reversed(added):
        viewer.add_layer(image)
    camera.center, camera.zoom = view  # napari fits the view whenever it gains an axis
    return added
