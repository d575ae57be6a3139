"""The table of formats, and the names of results."""

import os
from pathlib import Path

import numpy as np

from .._runtime.array_types import ReadableArray
from .._runtime.writing import is_zarr, replacing
from .file_format import FileFormat
from .fits import FITS
from .header import ImageHeader
from .nifti import NIFTI
from .npy import NPY
from .png_jpeg import JPEG, PNG
from .tiff import TIFF
from .zarr_store import ZARR

_TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf2", ".tf8")
_FITS_SUFFIXES = (".fits", ".fit", ".fts")

# The first match counts, so ".ome.tif" must come before ".tif".
FORMAT_TABLE = {
    **{f".ome{suffix}": TIFF for suffix in _TIFF_SUFFIXES},
    **dict.fromkeys(_TIFF_SUFFIXES, TIFF),
    ".png": PNG,
    **dict.fromkeys([".jpg", ".jpeg"], JPEG),
    ".npy": NPY,
    **dict.fromkeys([".ome.zarr", ".zarr"], ZARR),
    **dict.fromkeys([".nii", ".nii.gz"], NIFTI),
    **{suffix + packing: FITS for suffix in _FITS_SUFFIXES for packing in ("", ".gz", ".fz")},
    ".fz": FITS,
}


def split_name(path: Path) -> tuple[str, str]:
    """Return the stem, and the suffix in the file's own letter case."""
    path = Path(os.path.abspath(path))
    name = path.name
    unknown_suffix = "" if path.is_dir() else path.suffix
    suffix = next((each for each in FORMAT_TABLE if name.lower().endswith(each)), unknown_suffix)
    stem_length = len(name) - len(suffix)
    return name[:stem_length], name[stem_length:]


def format_of(path: Path) -> FileFormat | None:
    return ZARR if is_zarr(path) else FORMAT_TABLE.get(split_name(path)[1].lower())


def output_suffix(source: Path, file_format: FileFormat, dtype: np.dtype, rgb: bool = False) -> str:
    """Keep the input's format if it is lossless and can store the result. TIFF stores all."""
    can_write = file_format.write is not None and file_format.can_store(dtype)
    if not can_write or (rgb and not file_format.can_store_colours(dtype)):
        return file_format.fallback_suffix
    return split_name(source)[1] or ".zarr"  # only a Zarr store is known without a suffix


def write_image(path: Path, image: ReadableArray, header: ImageHeader) -> None:
    """``header`` must come from an input of the same format, unless ``path`` names a TIFF."""
    write = FORMAT_TABLE[split_name(path)[1].lower()].write
    assert write is not None
    with replacing(path) as partial:
        write(partial, image, header)
