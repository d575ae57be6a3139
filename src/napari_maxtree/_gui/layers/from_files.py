"""Layers for a file's images: on a plane in space, in their true place, units and colours."""

import itertools
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._files.axis_order import ReorderedArray
from ..._files.formats import split_name
from ..._files.header import ImageHeader
from ..._files.image_file import ImageFile, open_images
from ..._runtime.units import converts
from ..plumbing.layer_marks import FILE_KEY
from ..state.file_facts import LayerFileInfo
from .file_geometry import displayable, geometry_of, layer_file_info

LayerData = tuple[Any, dict[str, Any], str]

_LARGEST_LOADED = 1 << 30
_MOST_IMAGES, _MOST_CHANNELS = 12, 16  # napari slows down with each layer
_COLORMAP_OF_RGB = {
    **{(255, 0, 0): "red", (0, 255, 0): "green", (0, 0, 255): "blue", (255, 255, 255): "gray"},
    **{(0, 255, 255): "cyan", (255, 0, 255): "magenta", (255, 255, 0): "yellow"},
}
_DEFAULT_COLORMAPS = ("cyan", "magenta", "yellow", "red", "green", "blue")


def _as_dask(array: ReorderedArray, chunks: tuple[int, ...]) -> Any:
    """Any axis beyond ``chunks``, such as colour, stays whole."""
    import dask.array as da  # slow to import

    chunks += (-1,) * (array.ndim - len(chunks))
    meta = (np.ma.empty if array.masked else np.empty)((0,) * array.ndim, array.dtype)
    return da.from_array(
        array, chunks, name=False, fancy=False, asarray=not array.masked, meta=meta
    )


def _pixels_of(image: ImageFile, lazy: bool) -> Any:
    header = image.header
    arranged = ReorderedArray(image, header.encoding, header.order)
    if not lazy or not header.seekable:
        return displayable(arranged[()], header.rgb)
    chunks = header.chunks and tuple(header.chunks[at] for at in header.order)
    blocks = _as_dask(arranged, chunks or (1,) * len(header.shape[:-2]))
    return blocks.map_blocks(displayable, header.rgb, meta=displayable(blocks._meta, header.rgb))


def _channel_settings(header: ImageHeader, number: int) -> dict[str, Any]:
    colour = header.channels[number].colour
    usual = (
        _DEFAULT_COLORMAPS[number % len(_DEFAULT_COLORMAPS)] if len(header.channels) > 1 else "gray"
    )
    colormap = (
        _COLORMAP_OF_RGB.get(colour, f"#{bytes(colour).hex()}") if colour and any(colour) else usual
    )
    return {"colormap": colormap, **({"blending": "additive"} if number else {})}


def _layers_of(image: ImageFile, name: str, lazy: bool) -> list[LayerData]:
    """Channels that have names or colours get a layer each."""
    header, shown = image.header, list(image.header.order)
    levels = [_pixels_of(level, lazy) for level in (image.levels if lazy else [image])]

    def layer(arrays: list[Any], file_info: LayerFileInfo, **settings: Any) -> LayerData:
        settings |= {
            "rgb": header.rgb,
            "multiscale": len(arrays) > 1,
            "metadata": {FILE_KEY: file_info},
        }
        return (
            arrays if len(arrays) > 1 else arrays[0],
            settings | geometry_of(header, shown),
            "image",
        )

    if not 1 < len(header.channels) <= _MOST_CHANNELS or header.rgb or header.channel_axis is None:
        display = (
            _channel_settings(header, 0) if len(header.channels) == 1 and not header.rgb else {}
        )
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


def _in_units_of(first: ImageHeader, image: ImageFile) -> ImageFile | None:
    """Return the image as it can share a view with the file's first, whose units napari takes."""
    header = image.header
    if first.is_calibrated and not header.is_calibrated and header.shape == first.shape:
        header = replace(header, axes=first.axes, place=first.place)  # such as its mask
    alike = converts(header.axis("X").unit, first.axis("X").unit)
    return ImageFile(image.path, image.format, header) if alike else None


def _origin_of(image: ImageFile) -> tuple[float, ...]:
    return () if image.header.place is None else tuple(image.header.place.origin.tolist())


def layers_from(path: Path) -> list[LayerData]:
    """Of several images in one place, only the first is visible at first."""
    everything, stem, layers = open_images(path), split_name(path)[0], list[LayerData]()
    fitting = (_in_units_of(everything[0].header, image) for image in everything)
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
    for number, image in enumerate(images):
        size = np.prod(image.shape, dtype=float) * image.dtype.itemsize
        name = f"{stem} {image.header.name}" if len(everything) > 1 else stem
        visible = origins.index(origins[number]) == number
        for data, settings, kind in _layers_of(image, name, size > _LARGEST_LOADED or number > 0):
            layers.append((data, settings | {"visible": visible}, kind))
    return layers
