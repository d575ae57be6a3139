"""What a file says of a layer that another reader has opened without it."""

from pathlib import Path
from typing import NamedTuple

import napari
import numpy as np
from napari.layers import Image

from ..._files.axes import AxisRole, roles_of, spanned_axes
from ..._files.formats import format_of
from ..._files.image_file import ImageFile, open_images
from ..._runtime.array_types import Shape
from ..plumbing.layer_marks import FILE_KEY
from ..state.file_info import file_info_of
from .file_geometry import displayable, geometry_of, layer_file_info


def orient_view(viewer: napari.Viewer, layer: Image) -> None:
    """Put the axes of space last, so that 3D shows depth and not time. Put a map's north up."""
    spanned = spanned_axes(roles_of(layer.axis_labels))
    offset = viewer.dims.ndim - layer.ndim  # napari lines layers up by their last axes
    viewer.dims.order = sorted(range(viewer.dims.ndim), key=lambda axis: axis - offset in spanned)
    file_info = file_info_of(layer)
    if file_info and file_info.facing:
        viewer.scene.camera.orientation2d = file_info.facing


class FileCalibration(NamedTuple):
    """A file's axes, pixel size and encoding, to apply to a layer that lacks them."""

    image: ImageFile

    def _in_shown_order(self, data: np.ndarray) -> np.ndarray:
        header = self.image.header
        return data.transpose(*header.order, *range(len(header.shape), data.ndim))

    def apply_to(self, viewer: napari.Viewer, layer: Image) -> None:
        header = self.image.header
        shown = list(header.order)
        has_stored_values = (
            layer.source.reader_plugin == "napari" and layer.dtype == header.encoding.stored
        )
        must_decode = has_stored_values and not layer.multiscale and not header.encoding.is_plain
        must_reorder = shown != sorted(shown)
        if must_decode or must_reorder:
            if layer.multiscale:
                layer.data = [self._in_shown_order(level) for level in layer.data]
            elif must_decode:
                decoded = displayable(header.encoding.decode(layer.data), header.rgb)
                layer.data = self._in_shown_order(decoded)
            else:
                layer.data = self._in_shown_order(layer.data)
            layer.reset_contrast_limits_range()
            layer.reset_contrast_limits()
        layer.metadata[FILE_KEY] = layer_file_info(self.image, shown)
        for name, value in geometry_of(header, shown).items():
            setattr(layer, name, value)
        orient_view(viewer, layer)
        # napari keeps a point that it converted between units, which may be far outside.
        viewer.dims.point = [(start + stop) / 2 for start, stop, _ in viewer.dims.range]


def unused_calibration(path: str, shape: Shape, rgb: bool) -> FileCalibration | None:
    """Return what a layer's file says, if that would change how the layer is shown or filtered."""
    if format_of(Path(path)) is None and not Path(path).is_dir():
        return None
    image = open_images(Path(path))[0]
    header = image.header
    changes_layer = (
        header.is_calibrated
        or not header.encoding.is_plain
        or any(axis.role is not AxisRole.SPACE for axis in header.axes)
        or list(header.order) != sorted(header.order)
    )
    fits_layer = (header.shape, header.rgb) == (shape, rgb)
    return FileCalibration(image) if changes_layer and fits_layer else None
