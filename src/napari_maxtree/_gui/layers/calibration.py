"""What a file says of a layer that another reader has opened without it."""

from pathlib import Path
from typing import Any, NamedTuple

import napari
from napari.layers import Image

from ..._files.axes import AxisRole, roles_of, spanned_axes
from ..._files.formats import format_of
from ..._files.image_file import ImageFile, open_images
from ..plumbing.layer_marks import FILE_KEY
from ..state.file_facts import file_info_of
from .file_geometry import displayable, geometry_of, layer_file_info


def orient_view(viewer: napari.Viewer, layer: Image) -> None:
    """Turn the view as such pictures are seen: a map with north at the top, and depth in 3D."""
    spanned = spanned_axes(roles_of(layer.axis_labels))
    hidden = viewer.dims.ndim - layer.ndim
    viewer.dims.order = sorted(range(viewer.dims.ndim), key=lambda axis: axis - hidden in spanned)
    if (file_info := file_info_of(layer)) and file_info.facing:
        viewer.scene.camera.orientation2d = file_info.facing


class FileCalibration(NamedTuple):
    image: ImageFile

    def _rearranged(self, data: Any, as_stored: bool) -> Any:
        header = self.image.header
        if as_stored and not header.encoding.is_plain:
            data = displayable(header.encoding.decode(data), header.rgb)
        return data.transpose(*header.order, *range(len(header.shape), data.ndim))

    def apply_to(self, viewer: napari.Viewer, layer: Image) -> None:
        header, shown = self.image.header, list(self.image.header.order)
        as_stored = layer.source.reader_plugin == "napari" and layer.dtype == header.encoding.stored
        as_stored = as_stored and not layer.multiscale and not header.encoding.is_plain
        if as_stored or shown != sorted(shown):
            if layer.multiscale:
                layer.data = [self._rearranged(level, False) for level in layer.data]
            else:
                layer.data = self._rearranged(layer.data, as_stored)
            layer.reset_contrast_limits_range()
            layer.reset_contrast_limits()
        layer.metadata[FILE_KEY] = layer_file_info(self.image, shown)
        for name, value in geometry_of(header, shown).items():
            setattr(layer, name, value)
        orient_view(viewer, layer)
        # napari keeps a point that it converted between units, which may be far outside.
        viewer.dims.point = [(start + stop) / 2 for start, stop, _ in viewer.dims.range]


def unused_calibration(path: str, shape: tuple[int, ...], rgb: bool) -> FileCalibration | None:
    """Return what a layer's file says, if that would change how the layer is shown or filtered."""
    if format_of(Path(path)) is None and not Path(path).is_dir():
        return None
    image = open_images(Path(path))[0]
    header = image.header
    telling = (
        header.is_calibrated
        or not header.encoding.is_plain
        or any(axis.role is not AxisRole.SPACE for axis in header.axes)
        or list(header.order) != sorted(header.order)
    )
    return (
        FileCalibration(image) if telling and (header.shape, header.rgb) == (shape, rgb) else None
    )
