"""Opening a TIFF, and decoding the pages that an index touches."""

import contextlib
import itertools
import logging
import math
import threading
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, TiffPageSeries

from ..._runtime.array_types import Index, Shape
from ..header import ImageHeader
from ..size_checks import BEST_DEFLATE_RATIO, check_file_size

_SIGNS_OF_DAMAGE = (
    *("invalid page offset", "invalid offset", "corrupted", "missing", "failed to reshape"),
    *("incorrect strip", "incorrect tile"),
)
_BEST_COMPRESSION_RATIOS: dict[int, int] = {
    COMPRESSION.NONE: 1,
    COMPRESSION.LZW: 4096,
    COMPRESSION.ADOBE_DEFLATE: BEST_DEFLATE_RATIO,
    COMPRESSION.DEFLATE: BEST_DEFLATE_RATIO,
    COMPRESSION.PACKBITS: 128,
}
# In series of these kinds tifffile mends no page's tags, so a page can be read on its own.
_ORDINARY_KINDS = ("ome", "imagej", "shaped", "uniform", "generic")


class PageOffsets(NamedTuple):
    """Where a series's pages lie, so that a frame is read without going through all pages again."""

    shape: Shape  # the series's, with colours where they are stored
    page_axes: int  # how many of its first axes count pages
    colour_axis: int | None
    locations: list[tuple[str, int]]  # each page's file, and its offset in that


class SeriesKey(NamedTuple):
    """How to find a series in its file again."""

    options: dict[str, Any]  # for `TiffFile`
    number: int
    pages: PageOffsets | None = None


@contextlib.contextmanager
def open_tiff(path: Path, **options: Any) -> Iterator[tifffile.TiffFile]:
    """Raise if the file is damaged. tifffile only logs that, and goes on with what is left."""
    damage: list[str] = []
    thread = threading.get_ident()  # the logger also hears of files that other threads open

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


def colour_axis(series: TiffPageSeries) -> int | None:
    has_colours = series.keyframe.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    return series.axes.index("S") if has_colours and "S" in series.axes else None


def contiguous_offset(series: TiffPageSeries) -> int | None:
    """Return where its pixels start, if they lie in one piece that can be memory-mapped."""
    return None if series.is_multifile else series.dataoffset


def check_is_complete(series: TiffPageSeries) -> None:
    """tifffile would fill in zeros for what a header claims and the file lacks."""
    page = series.keyframe
    check_length = partial(check_file_size, Path(page.parent.filehandle.path), series.shape)
    lacks_strips_or_tiles = len(page.dataoffsets) < math.prod(page.chunked)
    if lacks_strips_or_tiles:
        check_length(math.inf)
    if all(page.databytecounts):  # GDAL leaves empty tiles out
        page_bytes = page.size * np.min(page.bitspersample) / 8
        check_length(page_bytes / _BEST_COMPRESSION_RATIOS.get(page.compression, math.inf))
    segments = zip(page.dataoffsets, page.databytecounts, strict=False)
    check_length(max(start + length for start, length in segments))
    offset = contiguous_offset(series)
    if offset is not None:
        check_length(offset + series.nbytes)


def page_location(page: tifffile.TiffPage | tifffile.TiffFrame | None) -> tuple[str, int]:
    """Return a page's file, and its offset in that."""
    if page is None:
        raise ValueError("it is truncated or damaged (a page is missing).")
    return page.parent.filehandle.path, page.offset


def page_offsets(series: TiffPageSeries) -> PageOffsets | None:
    """Return None if reading single pages gains nothing, or is not safe."""
    if contiguous_offset(series) is not None or len(series) == 1:
        return None
    page_counts = [math.prod(series.shape[:at]) for at in range(series.ndim + 1)]
    if len(series) not in page_counts or series.kind not in _ORDINARY_KINDS:
        return None
    page_axes = page_counts.index(len(series))
    locations = [page_location(page) for page in series.pages]
    return PageOffsets(tuple(series.shape), page_axes, colour_axis(series), locations)


def _read_pages(pages: PageOffsets, index: Index) -> np.ndarray:
    stack_shape, page_shape = pages.shape[: pages.page_axes], pages.shape[pages.page_axes :]
    stack_index, page_index = index[: pages.page_axes], index[pages.page_axes :]
    numbers = np.arange(len(pages.locations)).reshape(stack_shape)[stack_index]
    chosen = (pages.locations[number] for number in np.ravel(numbers))
    planes = []
    for path, locations in itertools.groupby(chosen, lambda location: location[0]):
        with tifffile.TiffFile(path, is_ome=False) as file:
            for _, offset in locations:
                file.filehandle.seek(offset)
                page = tifffile.TiffPage(file, 0).asarray().reshape(page_shape)
                planes.append(np.array(page[page_index]))
    return np.stack(planes).reshape(*np.shape(numbers), *planes[0].shape)


def _read_series(series: TiffPageSeries, index: Index) -> np.ndarray:
    offset = contiguous_offset(series) if index else None
    if offset is None:
        return series.asarray()[index]
    file = series.keyframe.parent
    dtype = series.dtype.newbyteorder(file.byteorder)
    mapped = np.memmap(file.filehandle.path, dtype, "r", offset, series.shape)
    return np.array(mapped[index], series.dtype)


def _read_with_colours_last(
    read: Callable[[Index], np.ndarray], colour: int | None, ndim: int, index: Index
) -> np.ndarray:
    """``colour`` is the stored axis of the colours, which ``index`` leaves out."""
    if colour is None or colour == ndim - 1:
        return read(index)
    index += (slice(None),) * (ndim - 1 - len(index))
    pixels = read((*index[:colour], slice(None), *index[colour:]))
    axes_before_colour = sum(isinstance(part, slice) for part in index[:colour])
    return np.moveaxis(pixels, axes_before_colour, -1)


def read(path: Path, header: ImageHeader, index: Index) -> np.ndarray:
    key: SeriesKey = header.key
    if index and key.pages is not None:
        read_pages = partial(_read_pages, key.pages)
        ndim = len(key.pages.shape)
        return _read_with_colours_last(read_pages, key.pages.colour_axis, ndim, index)
    with open_tiff(path, **key.options) as file:
        series = file.series[key.number]
        read_series = partial(_read_series, series)
        return _read_with_colours_last(read_series, colour_axis(series), series.ndim, index)
