"""FITS: plain, gzipped or tile-compressed. Each extension with pixels is an image."""

import gzip
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .file_format import FileFormat, import_format_library
from .header import ImageHeader, plain_header
from .size_checks import BEST_DEFLATE_RATIO, check_file_size
from .wcs import with_wcs

_COMPANION_EXTENSIONS = (
    "WCSDVARR",
    "D2IMARR",
    "WCS-TAB",
    "WCS-TABLE",
    "BEAMS",
)  # a header refers to them
_OUTDATED_CARDS = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
_WCS_CARDS = re.compile(r"WCSAXES.?|(CTYPE|CUNIT|CRVAL|CRPIX|CDELT|CROTA|CD|PC|PV)\d.*")


def _open(path: Path) -> Any:
    return import_format_library("astropy.io.fits").open(path, memmap=False)


def _cards_of(file: Any, unit: Any) -> Any:
    """An extension's result is a file of its own, so it takes along what all of them share."""
    cards = unit.header.copy()
    if unit is not file[0]:
        shares_wcs = cards.get("INHERIT") is True and not any(map(_WCS_CARDS.fullmatch, cards))
        for card in file[0].header.copy(strip=True).cards:
            repeats = card.keyword in ("COMMENT", "HISTORY")
            wanted = shares_wcs if _WCS_CARDS.fullmatch(card.keyword) else card.keyword != "NEXTEND"
            if repeats or (wanted and card.keyword not in cards):
                cards.append(card)
    return cards


def _name_of(unit: Any, number: int) -> str:
    return unit.name + str(unit.header.get("EXTVER", "")) if unit.name else str(number)


def _header_of(path: Path, file: Any, number: int) -> ImageHeader:
    unit, packing = file[number], path.suffix.lower()
    shape, ndim = tuple(unit.shape), len(unit.shape)
    tiled = isinstance(unit, import_format_library("astropy.io.fits").CompImageHDU)
    if not tiled:
        size = file.fileinfo(number)["datLoc"] + math.prod(shape) * abs(unit.header["BITPIX"]) // 8
        check_file_size(path, shape, size / (BEST_DEFLATE_RATIO if packing == ".gz" else 1))
    cards = _cards_of(file, unit)
    dtype = unit.section[(slice(0, 1),) * ndim].dtype  # after the file's own scaling
    blank = unit.header.get("BLANK")  # astropy makes it NaN, but not in unsigned integers
    no_data = blank + unit.header.get("BZERO", 0) if isinstance(blank, int) else None
    companions = [at for at, other in enumerate(file) if other.name in _COMPANION_EXTENSIONS]
    labels = [f"N{n}" if n > 4 else "XYZC"[n - 1] for n in range(ndim, 0, -1)]
    header = replace(
        plain_header(shape, dtype, labels, name=_name_of(unit, number), key=number),
        axes_read_whole=ndim * (packing == ".gz"),
        extras={"cards": cards, "packing": packing, "source": path, "companions": companions},
    )
    return with_wcs(
        header.with_no_data(no_data if dtype.kind in "iu" else None), cards.copy(), file
    )


def _read_headers(path: Path) -> list[ImageHeader]:
    with _open(path) as file:
        units = [
            (at, unit) for at, unit in enumerate(file) if unit.name not in _COMPANION_EXTENSIONS
        ]
        images = [at for at, unit in units if unit.is_image and unit.shape and all(unit.shape)]
        headers = [_header_of(path, file, at) for at in images]
        if headers and (
            tables := [unit.name or str(at) for at, unit in units if not unit.is_image]
        ):
            headers[0] = headers[0].with_remarks(f"its tables are not copied: {', '.join(tables)}")
        return headers


def _read(path: Path, header: ImageHeader, index: tuple[Any, ...]) -> np.ndarray:
    with _open(path) as file:
        unit = file[header.key]
        return np.asarray(unit.section[index] if index and header.seekable else unit.data[index])


def _result_cards(header: ImageHeader) -> Any:
    cards, encoding = header.extras["cards"].copy(), header.encoding
    for outdated in (*_OUTDATED_CARDS, "INHERIT", *["BUNIT"] * header.has_objects):
        cards.remove(outdated, ignore_missing=True, remove_all=True)
    if encoding.no_data is not None and encoding.stored.kind in "iu":
        limits = np.iinfo(encoding.stored)  # FITS has unsigned bytes, and all else signed
        zero = limits.min if limits.bits == 8 else (limits.min + limits.max + 1) // 2
        cards["BLANK"] = int(encoding.no_data) - zero
    if header.only_channel is not None and header.channel_axis is not None:
        reference = f"CRPIX{len(header.shape) - header.channel_axis}"
        cards[reference] = cards.get(reference, 0.0) - header.only_channel
    return cards


def _write(path: Path, image: Any, header: ImageHeader) -> None:
    fits, extras = import_format_library("astropy.io.fits"), header.extras
    units = [fits.PrimaryHDU(np.asarray(image), _result_cards(header))]
    if extras["packing"] == ".fz":
        lossless = {"compression_type": "GZIP_2", "quantize_level": 0}
        cards = fits.ImageHDU(units[0].data, units[0].header).header
        units = [fits.PrimaryHDU(), fits.CompImageHDU(units[0].data, cards, **lossless)]
    if extras["companions"]:
        with _open(extras["source"]) as source:
            units += [source[at].copy() for at in extras["companions"]]
    with gzip.open(path, "wb", 3) if extras["packing"] == ".gz" else path.open("wb") as file:
        fits.HDUList(units).writeto(file, output_verify="silentfix+ignore")


FITS = FileFormat(_read_headers, _read, _write, writes_whole=True, first_image_keeps_name=True)
