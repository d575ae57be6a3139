"""Opening a TIFF, and decoding the pages that an index touches."""

import contextlib
import itertools
import logging
import math
import threading
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ..header import ImageHeader
from ..size_checks import BEST_DEFLATE_RATIO, check_file_size

_SIGNS_OF_DAMAGE = (
    *("invalid page offset", "invalid offset", "corrupted", "missing", "failed to reshape"),
    *("incorrect strip", "incorrect tile"),
)
# By compression: none, LZW, two codes for Deflate, and PackBits.
_BEST_COMPRESSION_RATIOS = {
    1: 1,
    5: 4096,
    8: BEST_DEFLATE_RATIO,
    32946: BEST_DEFLATE_RATIO,
    32773: 128,
}

_ORDINARY_KINDS = ("ome", "imagej", "shaped", "uniform", "generic")  # tifffile mends no page's tags


class PageOffsets(NamedTuple):
    """With these, a frame is read without going through all of a file's pages again."""

    shape: tuple[int, ...]  # the series's, with colours where they are stored
    leading: int  # how many of its axes count pages
    colour: int | None
    places: list[tuple[str, int]]  # each page's file, and its offset


class SeriesKey(NamedTuple):
    options: dict[str, Any]  # for `TiffFile`
    number: int
    pages: "PageOffsets | None" = None


@contextlib.contextmanager
def open_tiff(path: Path, **options: Any) -> Iterator[tifffile.TiffFile]:
    """tifffile only logs that a file is cut short, and goes on with what is left."""
    damage, thread = [], threading.get_ident()

    def note_damage(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if record.thread == thread and any(sign in message.lower() for sign in _SIGNS_OF_DAMAGE):
            damage.append(message.partition("> ")[2].partition(", raised")[0])
            return False
        return True

    tifffile.logger().addFilter(note_damage)
    try:
        with tifffile.TiffFile(path, **options) as file:
            if not file.series or damage:
                raise ValueError(f"it is truncated or damaged ({', '.join(damage[:1])}).")
            yield file
    finally:
        tifffile.logger().removeFilter(note_damage)


def colour_axis(series: Any) -> int | None:
    colours = series.keyframe.photometric in (2, 6) and "S" in series.axes  # RGB or YCbCr
    return series.axes.index("S") if colours else None


def check_is_complete(series: Any) -> None:
    """tifffile would fill in zeros for what a header claims and the file lacks."""
    page = series.keyframe
    path = Path(page.parent.filehandle.path)
    if len(page.dataoffsets) < math.prod(page.chunked):
        check_file_size(path, series.shape, math.inf)
    if all(page.databytecounts):  # GDAL leaves empty tiles out
        ratio = _BEST_COMPRESSION_RATIOS.get(page.compression, math.inf)
        check_file_size(path, series.shape, page.size * np.min(page.bitspersample) / 8 / ratio)
    check_file_size(
        path, series.shape, max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)))
    )
    if not series.is_multifile and series.dataoffset is not None:
        check_file_size(path, series.shape, series.dataoffset + series.nbytes)


def page_offsets(series: Any) -> PageOffsets | None:
    counts = [math.prod(series.shape[:at]) for at in range(series.ndim + 1)]
    contiguous = not series.is_multifile and series.dataoffset is not None
    if (
        contiguous
        or len(series) == 1
        or len(series) not in counts
        or series.kind not in _ORDINARY_KINDS
    ):
        return None
    places = [(page.parent.filehandle.path, page.offset) for page in series.pages]
    return PageOffsets(tuple(series.shape), counts.index(len(series)), colour_axis(series), places)


def _read_pages(pages: PageOffsets, index: tuple[Any, ...]) -> np.ndarray:
    numbers = np.arange(len(pages.places)).reshape(pages.shape[: pages.leading])[
        index[: pages.leading]
    ]
    chosen, planes = (pages.places[number] for number in np.ravel(numbers)), []
    for path, places in itertools.groupby(chosen, lambda place: place[0]):
        with tifffile.TiffFile(path, is_ome=False) as file:
            for _, offset in places:
                file.filehandle.seek(offset)
                page = tifffile.TiffPage(file, 0).asarray().reshape(pages.shape[pages.leading :])
                planes.append(np.array(page[index[pages.leading :]]))
    return np.stack(planes).reshape(*np.shape(numbers), *planes[0].shape)


def _read_series(series: Any, index: tuple[Any, ...]) -> np.ndarray:
    if not index or series.is_multifile or series.dataoffset is None:
        return series.asarray()[index]
    holder = series.keyframe.parent
    dtype = series.dtype.newbyteorder(holder.byteorder)
    mapped = np.memmap(holder.filehandle.path, dtype, "r", series.dataoffset, series.shape)
    return np.array(mapped[index], series.dtype)


def _read_with_colours_last(
    read: Any, colour: int | None, ndim: int, index: tuple[Any, ...]
) -> np.ndarray:
    if colour is None or colour == ndim - 1:
        return read(index)
    index += (slice(None),) * (ndim - 1 - len(index))
    pixels = read((*index[:colour], slice(None), *index[colour:]))
    return np.moveaxis(pixels, sum(isinstance(part, slice) for part in index[:colour]), -1)


def read(path: Path, header: ImageHeader, index: tuple[Any, ...]) -> np.ndarray:
    if index and (pages := header.key.pages) is not None:
        return _read_with_colours_last(
            partial(_read_pages, pages), pages.colour, len(pages.shape), index
        )
    with open_tiff(path, **header.key.options) as file:
        series = file.series[header.key.number]
        return _read_with_colours_last(
            partial(_read_series, series), colour_axis(series), series.ndim, index
        )
