"""NumPy's own format."""

from pathlib import Path

import numpy as np

from .._runtime.array_types import Index, ReadableArray
from .file_format import FileFormat
from .header import ImageHeader, plain_header


def _memory_map(path: Path) -> np.ndarray:
    return np.lib.format.open_memmap(path, "r")


def _read_headers(path: Path) -> list[ImageHeader]:
    array = _memory_map(path)
    return [plain_header(array.shape, array.dtype)]


def _read(path: Path, _header: ImageHeader, index: Index) -> np.ndarray:
    return np.array(_memory_map(path)[index])


def _write(path: Path, image: ReadableArray, _header: ImageHeader) -> None:
    """Write plane by plane, since the image may be larger than memory."""
    fields = {"descr": image.dtype.str, "fortran_order": False, "shape": tuple(image.shape)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, fields)
        for index in np.ndindex(image.shape[:-2]):
            file.write(np.ascontiguousarray(image[index], image.dtype).data)


NPY = FileFormat(_read_headers, _read, _write)
