"""What each format provides: how to read it, how to write it, and which results it can store."""

import gzip
import importlib
from collections.abc import Callable
from io import BufferedIOBase
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._runtime.array_types import Index, ReadableArray
from .header import ImageHeader

_GZIP_LEVEL = 3


class FileFormat(NamedTuple):
    read_headers: Callable[[Path], list[ImageHeader]]
    read: Callable[[Path, ImageHeader, Index], np.ndarray]  # gives the values as they are stored
    write: Callable[[Path, ReadableArray, ImageHeader], None] | None = None
    can_store: Callable[[np.dtype], bool] = lambda _: True
    writes_whole: bool = False  # a result must fit in memory
    first_image_keeps_name: bool = False  # of several; scripts expect its result by the file's name
    fallback_suffix: str = ".tif"  # for a result that it cannot store
    can_store_colours: Callable[[np.dtype], bool] = lambda dtype: dtype == np.uint8


def import_format_library(name: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(f'it needs {name}: pip install "napari-maxtree[formats]"') from None


def open_for_writing(path: Path, gzipped: bool) -> BufferedIOBase:
    return gzip.open(path, "wb", _GZIP_LEVEL) if gzipped else path.open("wb")
