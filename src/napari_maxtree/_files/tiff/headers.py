"""From tifffile's series to headers."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG, TiffPage, TiffPageSeries

from ..header import ImageHeader, plain_header
from . import geo, imagej, ome
from .pages import (
    SeriesKey,
    check_is_complete,
    colour_axis,
    contiguous_offset,
    open_tiff,
    page_location,
    page_offsets,
)
from .pixel_size import with_pixel_size

_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)  # their decoder turns YCbCr into RGB
_GREY_OR_COLOUR = (
    PHOTOMETRIC.MINISWHITE,
    PHOTOMETRIC.MINISBLACK,
    PHOTOMETRIC.RGB,
    PHOTOMETRIC.YCBCR,
)


def _with_palette(header: ImageHeader, page: TiffPage) -> ImageHeader:
    table = np.array(page.colormap).T
    # TIFF's palettes have 16 bits. Writers put 8-bit colours there as they are, or scaled up.
    if table.max() < 256:
        table = table.astype(np.uint8)
    elif not (table % 256).any() or not (table % 257).any():
        table = (table >> 8).astype(np.uint8)
    rgb = bool((table != table[:, :1]).any())
    encoding = replace(header.encoding, lookup_table=table if rgb else table[:, 0])
    return replace(header, encoding=encoding, rgb=rgb)


def _with_photometry(header: ImageHeader, page: TiffPage, palette_is_display: bool) -> ImageHeader:
    kind = page.photometric
    if kind == PHOTOMETRIC.MINISWHITE and "PhotometricInterpretation" in page.tags:
        black_by_dtype = {"u": 2**page.bitspersample - 1, "b": 1, "i": -1}
        black_value = black_by_dtype.get(header.encoding.stored.kind, 0)
        header = header.with_remarks("0 is white in it, so its low values count as bright")
        return replace(header, encoding=replace(header.encoding, black_value=black_value))
    if kind == PHOTOMETRIC.PALETTE and palette_is_display:
        return header.with_extras(colormap=page.colormap)
    if kind == PHOTOMETRIC.PALETTE:
        return _with_palette(header, page)
    if kind == PHOTOMETRIC.YCBCR and page.compression not in _JPEG_COMPRESSIONS:
        raise ValueError("its colours are YCbCr without JPEG compression. Save it as RGB.")
    extra_bands_are_alpha = all(page.extrasamples)
    if header.rgb and page.samplesperpixel > 3 and not extra_bands_are_alpha:
        return header.with_remarks("its bands beyond red, green and blue are not used")
    if kind not in _GREY_OR_COLOUR:
        name = getattr(kind, "name", kind)
        return header.with_remarks(f"its values are {name}, and are used as stored")
    return header


def _storage_header(series: TiffPageSeries, key: SeriesKey) -> ImageHeader:
    """Return a header that says how a series is stored, with no calibration."""
    page = series.keyframe
    colour = colour_axis(series)
    rgb = colour is not None
    shape = tuple(side for axis, side in enumerate(series.shape) if axis != colour)
    labels = series.axes
    if rgb:
        labels = labels.replace("S", "")
    elif "C" not in labels:  # the samples of a pixel are its channels
        labels = labels.replace("S", "C")
    offsets = page_offsets(series)
    if contiguous_offset(series) is not None:
        axes_read_whole = 0
    elif offsets is not None:
        axes_read_whole = len(page.shape) - 1 if rgb else len(page.shape)
    else:
        axes_read_whole = len(shape)
    extras = {
        "compressed": page.compression != COMPRESSION.NONE,
        "resolution": (page.resolution, page.resolutionunit),
        "orientation": page.tags.valueof("Orientation"),
    }
    if not rgb and page.samplesperpixel > 1:
        extras["bands"] = "contig" if page.planarconfig == PLANARCONFIG.CONTIG else "separate"
    return plain_header(
        shape,
        series.dtype,
        labels,
        rgb=rgb,
        name=series.name or str(key.number),
        key=key._replace(pages=offsets),
        axes_read_whole=axes_read_whole,
        extras=extras,
    )


def _header_of(
    series: TiffPageSeries,
    key: SeriesKey,
    metadata: imagej.Metadata,
    ome_image: Element | None = None,
) -> ImageHeader:
    check_is_complete(series)
    page = series.keyframe
    if ome_image is not None:
        flavour = "ome"
    elif "ImageJ" in metadata:
        flavour = "imagej"
    else:
        flavour = ""
    header = _storage_header(series, key).with_extras(flavour=flavour)
    header = _with_photometry(header, page, palette_is_display=bool(flavour))
    if not geo.is_georeferenced(page):
        ome_sizes = {} if ome_image is None else ome.sizes_in(ome_image)
        header = with_pixel_size(header, page, metadata, ome_sizes)
    header = imagej.with_imagej_metadata(header, metadata)
    header = geo.with_geotiff_metadata(header, page)
    return header if ome_image is None else ome.with_ome_metadata(header, ome_image)


def _ome_headers(path: Path, xml: str) -> list[ImageHeader]:
    root, images = ome.own_images(path, xml)
    if not images:
        return []
    # tifffile would rather join all positions of a Micro-Manager set.
    options = {"is_mmstack": False, "is_shaped": False}
    with open_tiff(path, omexml=ome.xml_of(root, images), **options) as file:
        if len(file.series) != len(images) or file.series[0].kind != "ome":
            raise ValueError("its OME-XML does not fit its pages.")
        headers = []
        for number, (series, image) in enumerate(zip(file.series, images, strict=True)):
            key = SeriesKey({"omexml": ome.xml_of(root, [image]), **options}, 0)
            first_file, first_offset = page_location(series.pages[0])
            identity = (os.path.realpath(first_file), first_offset)
            header = _header_of(series, key, file.imagej_metadata or {}, image)
            name = image.get("Name") or str(number)
            headers.append(replace(header, identity=identity, name=name))
        return headers


def _is_appended_stack(file: tifffile.TiffFile) -> bool:
    """Each slice that is appended on its own says that it is the whole image."""
    forms = {(each.shape, each.dtype, len(each)) for each in file.series}
    one_page_each = len(forms) == 1 and file.series[0].shape == file.pages.first.shape
    return file.series[0].kind == "shaped" and len(file.series) > 1 and one_page_each


def _remarks_on_unused_pages(file: tifffile.TiffFile, first: ImageHeader) -> list[str]:
    remarks = []
    coarser = (level for series in file.series for level in series.levels[1:])
    if any(not level.keyframe.is_reduced for level in coarser):
        remarks.append("its smaller pages are taken for a pyramid, and left out")
    has_mask = any(series.keyframe.is_mask for series in file.series)
    has_alpha = any(file.pages.first.extrasamples)
    is_colour_picture = first.rgb and "geo" not in first.extras
    if has_mask or (has_alpha and not is_colour_picture):
        remarks.append("its mask or alpha band is not applied")
    return remarks


def _plain_headers(
    path: Path, shared_metadata: imagej.Metadata | None = None, **options: Any
) -> list[ImageHeader]:
    with open_tiff(path, **options) as file:
        by_series = dict(enumerate(file.shaped_metadata or ()))
        if _is_appended_stack(file):
            return _plain_headers(path, by_series[0], **options, is_shaped=False)
        shared_metadata = file.imagej_metadata or shared_metadata
        headers = [
            _header_of(series, SeriesKey(options, at), shared_metadata or by_series.get(at, {}))
            for at, series in enumerate(file.series)
            if at == 0 or not (series.keyframe.is_reduced or series.keyframe.is_mask)
        ]
        headers[0] = headers[0].with_remarks(*_remarks_on_unused_pages(file, headers[0]))
        return headers


def read_headers(path: Path) -> list[ImageHeader]:
    with tifffile.TiffFile(path) as file:
        xml = file.ome_metadata if file.pages else None
    if not xml:
        return _plain_headers(path)
    try:
        headers = _ome_headers(path, xml)
    except SyntaxError:  # how ElementTree reports bad XML
        headers = []
    if headers:
        return headers
    remark = "its OME-XML does not describe it, and is ignored"
    return [each.with_remarks(remark) for each in _plain_headers(path, is_ome=False)]
