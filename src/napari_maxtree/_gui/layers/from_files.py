"""Layers for a file's images: on a plane in space, in their true place, units and colours."""

import itertools
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from napari.types import FullLayerData

from ..._files.axis_order import ReorderedArray
from ..._files.formats import split_name
from ..._files.header import ImageHeader
from ..._files.image_file import ImageFile, open_images
from ..._runtime.array_types import ReadableArray, Shape
from ..._runtime.units import converts
from ..plumbing.layer_marks import FILE_KEY
from ..state.file_info import LayerFileInfo
from .file_geometry import displayable, geometry_of, layer_file_info

if TYPE_CHECKING:
    import dask.array as da

_MOST_BYTES_LOADED_AT_ONCE = 1 << 30  # bytes; a larger image is read lazily
_MOST_IMAGES, _MOST_CHANNELS = 12, 16  # napari slows down with each layer
_COLORMAP_OF_RGB = {
    (255, 0, 0): "red",
    (0, 255, 0): "green",
    (0, 0, 255): "blue",
    (255, 255, 255): "gray",
    (0, 255, 255): "cyan",
    (255, 0, 255): "magenta",
    (255, 255, 0): "yellow",
}
_DEFAULT_COLORMAPS = ("cyan", "magenta", "yellow", "red", "green", "blue")


def _as_dask(array: ReorderedArray, chunks: Shape) -> "da.Array":
    """Any axis beyond ``chunks``, such as colour, stays whole."""
    import dask.array as da  # slow to import

    chunks += (-1,) * (array.ndim - len(chunks))
    make_empty = np.ma.empty if array.masked else np.empty
    meta = make_empty((0,) * array.ndim, array.dtype)
    return da.from_array(
        array, chunks, name=False, fancy=False, asarray=not array.masked, meta=meta
    )


def _pixels_of(image: ImageFile, lazy: bool) -> ReadableArray:
    header = image.header
    reordered = ReorderedArray(image, header.encoding, header.order)
    if not lazy or not header.seekable:
        return displayable(reordered[()], header.rgb)
    if header.chunks:
        chunks = tuple(header.chunks[at] for at in header.order)
    else:
        chunks = (1,) * len(header.shape[:-2])  # plane by plane
    blocks = _as_dask(reordered, chunks)
    return blocks.map_blocks(displayable, header.rgb, meta=displayable(blocks._meta, header.rgb))


def _channel_settings(header: ImageHeader, number: int) -> dict[str, str]:
    colour = header.channels[number].colour
    if colour and any(colour):
        colormap = _COLORMAP_OF_RGB.get(colour, f"#{bytes(colour).hex()}")
    elif len(header.channels) > 1:
        colormap = _DEFAULT_COLORMAPS[number % len(_DEFAULT_COLORMAPS)]
    else:
        colormap = "gray"
    settings = {"colormap": colormap}
    if number > 0:
        settings["blending"] = "additive"
    return settings


def _layers_of(image: ImageFile, name: str, lazy: bool) -> list[FullLayerData]:
    """Channels that have names or colours get a layer each."""
    header = image.header
    shown = list(header.order)
    levels = [_pixels_of(level, lazy) for level in (image.levels if lazy else [image])]

    def layer(
        arrays: list[ReadableArray], file_info: LayerFileInfo, **settings: object
    ) -> FullLayerData:
        multiscale = len(arrays) > 1
        settings |= {"rgb": header.rgb, "multiscale": multiscale, "metadata": {FILE_KEY: file_info}}
        data = arrays if multiscale else arrays[0]
        return data, settings | geometry_of(header, shown), "image"

    channel_count = 0 if header.rgb else len(header.channels)
    if header.channel_axis is None or not 1 < channel_count <= _MOST_CHANNELS:
        display = _channel_settings(header, 0) if channel_count == 1 else {}
        return [layer(levels, layer_file_info(image, shown), name=name, **display)]
    before = (slice(None),) * shown.index(header.channel_axis)
    shown.remove(header.channel_axis)
    file_info = layer_file_info(image, shown)
    return [
        layer(
            [level[(*before, number)] for level in levels],
            file_info._replace(channel=number),
            name=f"{name} {channel}",
            **_channel_settings(header, number),
        )
        for number, channel in enumerate(file_info.channels)
    ]


def _if_viewable_with(first: ImageHeader, image: ImageFile) -> ImageFile | None:
    """Return the image, calibrated like the file's first if need be; None if units clash."""
    header = image.header
    if first.is_calibrated and not header.is_calibrated and header.shape == first.shape:
        header = replace(header, axes=first.axes, place=first.place)  # such as its mask
    if not converts(header.axis("X").unit, first.axis("X").unit):
        return None  # napari shows all layers in the units of the first
    return ImageFile(image.path, image.format, header)


def _origin_of(image: ImageFile) -> tuple[float, ...]:
    return () if image.header.place is None else tuple(image.header.place.origin.tolist())


def layers_from(path: Path) -> list[FullLayerData]:
    """Of several images in one place, only the first is visible at first."""
    everything = open_images(path)
    stem = split_name(path)[0]
    fitting = (_if_viewable_with(everything[0].header, image) for image in everything)
    images = list(itertools.islice(filter(None, fitting), _MOST_IMAGES))
    remarks = [remark for image in images for remark in image.header.remarks]
    if len(images) < len(everything):
        remarks.append(
            f"{len(images)} of its {len(everything):,} images are opened: "
            f"at most {_MOST_IMAGES}, in the units of the first"
        )
    for remark in dict.fromkeys(remarks):
        warnings.warn(f"{path.name}: {remark}.", stacklevel=2)
    origins = list(map(_origin_of, images))
    layers = []
    for number, image in enumerate(images):
        size = np.prod(image.shape, dtype=float) * image.dtype.itemsize
        name = f"{stem} {image.header.name}" if len(everything) > 1 else stem
        visible = origins[number] not in origins[:number]
        lazy = size > _MOST_BYTES_LOADED_AT_ONCE or number > 0
        for data, settings, kind in _layers_of(image, name, lazy):
            layers.append((data, {**settings, "visible": visible}, kind))
    return layers
