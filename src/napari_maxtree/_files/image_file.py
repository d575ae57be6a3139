"""The images of a file, as arrays that are read when they are indexed."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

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
    """It gives true values, in the file's order of axes. It holds nothing open, and pickles."""

    def __init__(self, path: Path, kind: FileFormat, header: ImageHeader) -> None:
        self.path, self.format, self.header = path, kind, header
        self.shape = header.shape + (3,) * header.rgb
        self.dtype, self.ndim = header.dtype, len(self.shape)
        self.masked = header.encoding.no_data is not None

    @property
    def levels(self) -> list["ImageFile"]:
        return [self, *(ImageFile(self.path, self.format, each) for each in self.header.coarser)]

    def __getitem__(self, index: Any) -> np.ndarray:
        header, index = self.header, index if isinstance(index, tuple) else (index,)
        own, colours = index[: len(header.shape)], index[len(header.shape) :]
        with _errors_naming_file(self.path):
            whole = all(part == slice(None) for part in own)
            stored = np.asarray(self.format.read(self.path, header, () if whole else own))
            pixels = header.encoding.decode(stored.astype(header.encoding.stored, copy=False))
        return pixels[..., :3][(..., *colours)] if header.rgb else pixels

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[()], dtype)


def open_images(path: Path) -> list[ImageFile]:
    """Read the headers of all that a file holds. A folder is one volume, made of its slices."""
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}.")
    path = path.absolute()  # a worker may have another working folder
    kind = format_of(path) or (SLICES if path.is_dir() else PLUGINS)
    with _errors_naming_file(path):
        headers = kind.read_headers(path)
        if not headers:
            raise ValueError("it holds no image.")
        for header in headers:
            check_image_size(header)
    return [ImageFile(path, kind, header) for header in headers]
