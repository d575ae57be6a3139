"""The table of formats, and the names of results."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime.writing import is_zarr, replacing
from .file_format import FileFormat
from .fits import FITS
from .header import ImageHeader
from .nifti import NIFTI
from .npy import NPY
from .png_jpeg import JPEG, PNG
from .tiff import TIFF
from .zarr_store import ZARR

FORMAT_TABLE = {
    **{
        f"{ome}.{name}": TIFF
        for ome in (".ome", "")
        for name in ("tif", "tiff", "btf", "tf2", "tf8")
    },
    ".png": PNG,
    **dict.fromkeys([".jpg", ".jpeg"], JPEG),
    ".npy": NPY,
    **dict.fromkeys([".ome.zarr", ".zarr"], ZARR),
    **dict.fromkeys([".nii", ".nii.gz"], NIFTI),
    **{
        f".{name}{packed}": FITS for name in ("fits", "fit", "fts") for packed in ("", ".gz", ".fz")
    },
    ".fz": FITS,
}


def split_name(path: Path) -> tuple[str, str]:
    """Return the stem, and the suffix in the file's own letter case."""
    path = Path(os.path.abspath(path))
    name, other = path.name, 0 if path.is_dir() else len(path.suffix)
    length = next((len(suffix) for suffix in FORMAT_TABLE if name.lower().endswith(suffix)), other)
    return name[: len(name) - length], name[len(name) - length :]


def format_of(path: Path) -> FileFormat | None:
    return ZARR if is_zarr(path) else FORMAT_TABLE.get(split_name(path)[1].lower())


def output_suffix(source: Path, own: FileFormat, dtype: np.dtype, rgb: bool = False) -> str:
    """Keep the format where it is lossless and can hold the result. TIFF holds all."""
    keeps = (
        own.write is not None and own.can_store(dtype) and (not rgb or own.can_store_colours(dtype))
    )
    return split_name(source)[1] or ".zarr" if keeps else own.fallback_suffix


def write_image(path: Path, image: Any, header: ImageHeader) -> None:
    """``header`` comes from the input, which has this format unless this is TIFF."""
    write = FORMAT_TABLE[split_name(path)[1].lower()].write
    assert write is not None
    with replacing(path) as partial:
        write(partial, image, header)
