"""From tifffile's series to headers."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._runtime.units import convert, dimension_of, symbol_of
from ..axes import AxisRole, letter_of
from ..header import ImageHeader, plain_header
from . import geo, imagej, ome
from .pages import SeriesKey, check_is_complete, colour_axis, open_tiff, page_offsets

Sizes = dict[str, tuple[Any, Any]]

_TAG_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_USUAL_DPI = (72, 96, 150, 300, 600)
_OTHER_DPI = (1, 100, 120, 144, 180, 200, 240, 350, 400, 1200)
_MIN_IS_WHITE, _MIN_IS_BLACK, _RGB, _PALETTE, _YCBCR = 0, 1, 2, 3, 6
_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)  # their decoder turns YCbCr into RGB


def _screen_or_print_dpi(sizes: Sizes, from_tags: bool) -> int:
    """Converters copy such resolutions into their own notes. Those must match more closely."""
    sides = [
        (float(size), symbol_of(unit)) for size, unit in (sizes.get(at, (0, "")) for at in "XY")
    ]
    if not all(size > 0 and dimension_of(unit) == "length" for size, unit in sides):
        return 0
    usual, slack = (_USUAL_DPI + _OTHER_DPI, 5e-3) if from_tags else (_USUAL_DPI, 5e-4)

    def matches(size: float, unit: str, dpi: int) -> bool:
        own = 1 / convert(size, unit, "inch")
        whole_per_cm = from_tags and unit == "cm" and dpi in _USUAL_DPI
        return math.isclose(own, dpi, rel_tol=slack, abs_tol=2.54 * whole_per_cm * 0.9)

    return next((dpi for dpi in usual if all(matches(*side, dpi) for side in sides)), 0)


def _tag_sizes(page: Any, metadata: dict[str, Any]) -> Sizes:
    (across, down), unit = page.resolution, _TAG_UNITS.get(page.resolutionunit, "")
    if not across or not down:
        return {}
    return {"X": (1 / across, unit), "Y": (1 / down, unit), "Z": (metadata.get("spacing"), unit)}


def _with_pixel_size(
    header: ImageHeader, page: Any, metadata: dict[str, Any], own: Sizes
) -> ImageHeader:
    sizes = imagej.sizes_in(page, metadata)
    sizes = own if "X" in own else sizes | own
    if from_tags := "X" not in sizes:
        sizes = _tag_sizes(page, metadata) | sizes
    if "Z" not in own and (dpi := _screen_or_print_dpi(sizes, from_tags)):
        doubt = f"its {dpi} dpi are taken for a screen's or a print's, and not for a pixel size"
        header = replace(header, size_warnings=(doubt,) * (dpi > 1))
        sizes = {"T": sizes.get("T", (None, ""))}
    letters = [letter_of(axis.name) or "Z" * (axis.role is AxisRole.SPACE) for axis in header.axes]
    places = {letter: at for at, letter in enumerate(letters)}
    if "Z" not in places and ("Z" in own or "spacing" in metadata):  # for a folder of slices
        header = replace(header, extras={**header.extras, "depth": sizes.get("Z", (None, ""))})
    return header.calibrated({places[at]: size for at, size in sizes.items() if at in places})


def _with_photometry(header: ImageHeader, page: Any, palette_is_display: bool) -> ImageHeader:
    encoding, kind = header.encoding, page.photometric
    if kind == _MIN_IS_WHITE and "PhotometricInterpretation" in page.tags:
        black_value = {"u": 2**page.bitspersample - 1, "b": 1, "i": -1}.get(encoding.stored.kind, 0)
        header = header.with_remarks("0 is white in it, so its low values count as bright")
        return replace(header, encoding=replace(encoding, black_value=black_value))
    if kind == _PALETTE and palette_is_display:
        return replace(header, extras={**header.extras, "colormap": page.colormap})
    if kind == _PALETTE:
        lookup_table = np.array(page.colormap).T
        if (
            lookup_table.max() < 256
            or not (lookup_table % 256).any()
            or not (lookup_table % 257).any()
        ):  # 8 bits
            lookup_table = (lookup_table >> 8 * int(lookup_table.max() > 255)).astype(np.uint8)
        rgb = bool((lookup_table != lookup_table[:, :1]).any())
        return replace(
            header,
            encoding=replace(encoding, lookup_table=lookup_table if rgb else lookup_table[:, 0]),
            rgb=rgb,
        )
    if kind == _YCBCR and page.compression not in _JPEG_COMPRESSIONS:
        raise ValueError("its colours are YCbCr without JPEG compression. Save it as RGB.")
    if header.rgb and page.samplesperpixel > 3 and not all(page.extrasamples):
        return header.with_remarks("its bands beyond red, green and blue are not used")
    if kind not in (_MIN_IS_WHITE, _MIN_IS_BLACK, _RGB, _YCBCR):
        return header.with_remarks(
            f"its values are {getattr(kind, 'name', kind)}, and are used as stored"
        )
    return header


def _header_of(
    series: Any, key: SeriesKey, metadata: dict[str, Any], image: Any = None
) -> ImageHeader:
    """``image`` is the series's element of the OME-XML."""
    check_is_complete(series)
    page, colour = series.keyframe, colour_axis(series)
    shape = tuple(side for axis, side in enumerate(series.shape) if axis != colour)
    labels = series.axes.replace(
        "S", "" if colour is not None else "S" if "C" in series.axes else "C"
    )
    flavour = "ome" if image is not None else "imagej" if "ImageJ" in metadata else ""
    extras = {
        "flavour": flavour,
        "compressed": page.compression != 1,
        "resolution": (page.resolution, page.resolutionunit),
        "orientation": page.tags.valueof("Orientation"),
    }
    if colour is None and page.samplesperpixel > 1:
        extras["bands"] = "contig" if page.planarconfig == 1 else "separate"
    places = page_offsets(series)
    mapped = not series.is_multifile and series.dataoffset is not None
    header = replace(
        plain_header(shape, series.dtype, labels, rgb=colour is not None, extras=extras),
        key=key._replace(pages=places),
        name=series.name or str(key.number),
        axes_read_whole=0
        if mapped
        else len(page.shape) - (colour is not None)
        if places
        else len(shape),
    )
    header = _with_photometry(header, page, bool(flavour))
    if not geo.is_georeferenced(page):
        header = _with_pixel_size(
            header, page, metadata, {} if image is None else ome.sizes_in(image)
        )
    header = geo.with_geotiff_metadata(imagej.with_imagej_metadata(header, metadata), page)
    return header if image is None else ome.with_ome_metadata(header, image)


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
            first: Any = series.pages[0]
            identity = os.path.realpath(first.parent.filehandle.path), first.offset
            header = replace(
                _header_of(series, key, file.imagej_metadata or {}, image), identity=identity
            )
            headers.append(replace(header, name=image.get("Name") or str(number)))
        return headers


def _is_appended_stack(file: Any) -> bool:
    """Each slice that is appended on its own says that it is the whole image."""
    forms = {(each.shape, each.dtype, len(each)) for each in file.series}
    one_page_each = len(forms) == 1 and file.series[0].shape == file.pages.first.shape
    return file.series[0].kind == "shaped" and len(file.series) > 1 and one_page_each


def _plain_headers(path: Path, shared_notes: Any = None, **options: Any) -> list[ImageHeader]:
    with open_tiff(path, **options) as file:
        own_notes = dict(enumerate(file.shaped_metadata or ()))
        if _is_appended_stack(file):
            return _plain_headers(path, own_notes[0], **options, is_shaped=False)
        metadata = file.imagej_metadata or shared_notes
        pages = [(at, each, each.keyframe) for at, each in enumerate(file.series)]
        headers = [
            _header_of(series, SeriesKey(options, at), metadata or own_notes.get(at, {}))
            for at, series, page in pages
            if not at or not (page.is_reduced or page.is_mask)
        ]
        if any(not level.keyframe.is_reduced for each in file.series for level in each.levels[1:]):
            headers[0] = headers[0].with_remarks(
                "its smaller pages are taken for a pyramid, and left out"
            )
        if any(page.is_mask for _, _, page in pages) or (
            ("geo" in headers[0].extras or not headers[0].rgb)
            and any(file.pages.first.extrasamples)
        ):
            headers[0] = headers[0].with_remarks("its mask or alpha band is not applied")
        return headers


def read_headers(path: Path) -> list[ImageHeader]:
    with tifffile.TiffFile(path) as file:
        xml = file.ome_metadata if file.pages else None
    try:
        headers = _ome_headers(path, xml) if xml else []
    except SyntaxError:  # as which ElementTree reports bad XML
        headers = []
    if headers:
        return headers
    unusable = ["its OME-XML does not describe it, and is ignored"] * bool(xml)
    return [
        each.with_remarks(*unusable)
        for each in _plain_headers(path, **{"is_ome": False} if xml else {})
    ]
