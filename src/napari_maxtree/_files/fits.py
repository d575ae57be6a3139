"""FITS: plain, gzipped or tile-compressed. Each extension with pixels is an image."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._runtime.array_types import Index, ReadableArray
from .file_format import FileFormat, import_format_library, open_for_writing
from .header import ImageHeader, plain_header
from .size_checks import BEST_DEFLATE_RATIO, check_file_size
from .wcs import with_wcs

if TYPE_CHECKING:
    from astropy.io.fits import HDUList, Header, ImageHDU

# An image's header refers to these, so they are copied with its result.
_COMPANION_EXTENSIONS = ("WCSDVARR", "D2IMARR", "WCS-TAB", "WCS-TABLE", "BEAMS")
_OUTDATED_CARDS = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
_WCS_CARDS = re.compile(r"WCSAXES.?|(CTYPE|CUNIT|CRVAL|CRPIX|CDELT|CROTA|CD|PC|PV)\d.*")


def _open(path: Path) -> HDUList:
    return import_format_library("astropy.io.fits").open(path, memmap=False)


def _cards_of(file: HDUList, hdu: ImageHDU) -> Header:
    """An extension's result is a file of its own, so it takes along the primary header's cards."""
    cards = hdu.header.copy()
    if hdu is file[0]:
        return cards
    inherits_wcs = cards.get("INHERIT") is True and not any(map(_WCS_CARDS.fullmatch, cards))
    for card in file[0].header.copy(strip=True).cards:
        may_repeat = card.keyword in ("COMMENT", "HISTORY")
        wanted = inherits_wcs if _WCS_CARDS.fullmatch(card.keyword) else card.keyword != "NEXTEND"
        if may_repeat or (wanted and card.keyword not in cards):
            cards.append(card)
    return cards


def _name_of(hdu: ImageHDU, number: int) -> str:
    return hdu.name + str(hdu.header.get("EXTVER", "")) if hdu.name else str(number)


def _header_of(path: Path, file: HDUList, number: int) -> ImageHeader:
    hdu = file[number]
    shape, ndim = tuple(hdu.shape), len(hdu.shape)
    packing = path.suffix.lower()
    gzipped = packing == ".gz"
    if not isinstance(hdu, import_format_library("astropy.io.fits").CompImageHDU):
        size = file.fileinfo(number)["datLoc"] + math.prod(shape) * abs(hdu.header["BITPIX"]) // 8
        check_file_size(path, shape, size / (BEST_DEFLATE_RATIO if gzipped else 1))
    cards = _cards_of(file, hdu)
    dtype = hdu.section[(slice(0, 1),) * ndim].dtype  # after the file's own scaling
    companions = [at for at, other in enumerate(file) if other.name in _COMPANION_EXTENSIONS]
    header = plain_header(
        shape,
        dtype,
        [f"N{n}" if n > 4 else "XYZC"[n - 1] for n in range(ndim, 0, -1)],
        name=_name_of(hdu, number),
        key=number,
        axes_read_whole=ndim if gzipped else 0,
        extras={"cards": cards, "packing": packing, "source": path, "companions": companions},
    )
    blank = hdu.header.get("BLANK")  # astropy makes it NaN, but not in unsigned integers
    if isinstance(blank, int) and dtype.kind in "iu":
        header = header.with_no_data(blank + hdu.header.get("BZERO", 0))
    return with_wcs(header, cards.copy(), file)


def _read_headers(path: Path) -> list[ImageHeader]:
    with _open(path) as file:
        hdus = [(at, hdu) for at, hdu in enumerate(file) if hdu.name not in _COMPANION_EXTENSIONS]
        images = [at for at, hdu in hdus if hdu.is_image and hdu.shape and all(hdu.shape)]
        headers = [_header_of(path, file, at) for at in images]
        tables = [hdu.name or str(at) for at, hdu in hdus if not hdu.is_image]
        if headers and tables:
            headers[0] = headers[0].with_remarks(f"its tables are not copied: {', '.join(tables)}")
        return headers


def _read(path: Path, header: ImageHeader, index: Index) -> np.ndarray:
    with _open(path) as file:
        hdu = file[header.key]
        return np.asarray(hdu.section[index] if index and header.seekable else hdu.data[index])


def _result_cards(header: ImageHeader) -> Header:
    cards = header.extras["cards"].copy()
    outdated = [*_OUTDATED_CARDS, "INHERIT"]
    if header.has_objects:
        outdated.append("BUNIT")  # labels have no unit
    for keyword in outdated:
        cards.remove(keyword, ignore_missing=True, remove_all=True)
    encoding = header.encoding
    if encoding.no_data is not None and encoding.stored.kind in "iu":
        limits = np.iinfo(encoding.stored)  # FITS has unsigned bytes, and all else signed
        bzero = limits.min if limits.bits == 8 else (limits.min + limits.max + 1) // 2
        cards["BLANK"] = int(encoding.no_data) - bzero
    if header.only_channel is not None and header.channel_axis is not None:
        reference_pixel = f"CRPIX{len(header.shape) - header.channel_axis}"
        cards[reference_pixel] = cards.get(reference_pixel, 0.0) - header.only_channel
    return cards


def _write(path: Path, image: ReadableArray, header: ImageHeader) -> None:
    fits = import_format_library("astropy.io.fits")
    extras = header.extras
    hdus = [fits.PrimaryHDU(np.asarray(image), _result_cards(header))]
    if extras["packing"] == ".fz":
        lossless = {"compression_type": "GZIP_2", "quantize_level": 0}
        cards = fits.ImageHDU(hdus[0].data, hdus[0].header).header
        hdus = [fits.PrimaryHDU(), fits.CompImageHDU(hdus[0].data, cards, **lossless)]
    if extras["companions"]:
        with _open(extras["source"]) as source:
            hdus += [source[at].copy() for at in extras["companions"]]
    with open_for_writing(path, gzipped=extras["packing"] == ".gz") as file:
        fits.HDUList(hdus).writeto(file, output_verify="silentfix+ignore")


FITS = FileFormat(_read_headers, _read, _write, writes_whole=True, first_image_keeps_name=True)
