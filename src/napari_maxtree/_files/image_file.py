"""The images of a file, as arrays that are read when they are indexed."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from .._runtime.array_types import Index
from .file_format import FileFormat
from .formats import format_of
from .header import ImageHeader
from .plugins import PLUGINS
from .size_checks import check_image_size
from .slices import SLICES


@contextlib.contextmanager
def _errors_naming_file(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise OSError(f"Cannot read {path.name}: there is not enough memory.") from error
    except Exception as error:  # each library has errors of its own for a damaged file
        raise OSError(f"Cannot read {path.name}: {str(error) or type(error).__name__}") from error


class ImageFile:
    """A lazy array of an image's true values, in the file's order of axes.

    It keeps no file open, so it can be pickled.
    """

    def __init__(self, path: Path, file_format: FileFormat, header: ImageHeader) -> None:
        self.path = path
        self.format = file_format
        self.header = header
        self.shape = header.shape_with_colours
        self.dtype = header.dtype
        self.ndim = len(self.shape)
        self.masked = header.encoding.no_data is not None

    @property
    def levels(self) -> list["ImageFile"]:
        return [self, *(ImageFile(self.path, self.format, each) for each in self.header.coarser)]

    def __getitem__(self, index: Index | int | slice) -> np.ndarray:
        header = self.header
        index = index if isinstance(index, tuple) else (index,)
        pixel_index = index[: len(header.shape)]
        colour_index = index[len(header.shape) :]
        if all(part == slice(None) for part in pixel_index):
            pixel_index = ()  # how a format's reader is asked for the whole image
        with _errors_naming_file(self.path):
            stored = np.asarray(self.format.read(self.path, header, pixel_index))
            pixels = header.encoding.decode(stored.astype(header.encoding.stored, copy=False))
        if not header.rgb:
            return pixels
        without_alpha = pixels[..., :3]
        if np.ma.isMaskedArray(pixels):  # one colour alone may well equal the mark for no data
            absent = np.ma.getmaskarray(without_alpha).all(axis=-1, keepdims=True)
            without_alpha = np.ma.MaskedArray(np.ma.getdata(without_alpha), absent.repeat(3, -1))
        return without_alpha[(..., *colour_index)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[()], dtype)


def open_images(path: Path) -> list[ImageFile]:
    """Read the headers of all that a file holds. A folder is one volume, made of its slices."""
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}.")
    path = path.absolute()  # a worker may have another working folder
    file_format = format_of(path) or (SLICES if path.is_dir() else PLUGINS)
    with _errors_naming_file(path):
        headers = file_format.read_headers(path)
        if not headers:
            raise ValueError("it holds no image.")
        for header in headers:
            check_image_size(header)
    return [ImageFile(path, file_format, header) for header in headers]
