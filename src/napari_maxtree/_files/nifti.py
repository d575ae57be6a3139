"""NIfTI, as nibabel interprets it."""

import functools
import gzip
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from .file_format import FileFormat, import_format_library
from .header import ImageHeader, plain_header
from .placement import (
    WorldPlacement,
    affine_coordinates,
    is_usable,
    pixel_sides,
    shear_warnings,
    world_column_name,
)
from .size_checks import BEST_DEFLATE_RATIO, check_file_size

_SPACE_BITS, _TIME_BITS = 0x07, 0x38
_FLOAT32_TOLERANCE = 1e-5  # of the matrix's float32 entries


def _spatial_matrix(image: Any) -> np.ndarray | None:
    """Return the columns of the image's axes of space, if the file places them at all."""
    matrix = image.affine[:3, : min(len(image.shape), 3)]
    placed = image.header["sform_code"] or image.header["qform_code"]
    return matrix if placed and is_usable(image.affine[:3, :3]) else None


def _with_placement(header: ImageHeader, image: Any, rows: list[int]) -> ImageHeader:
    """``rows`` are the axes of the world that those of the image run along."""
    count, ndim = len(rows), len(header.shape)
    matrix, origin = np.diag([axis.step or 1.0 for axis in header.axes]), np.zeros(ndim)
    matrix[:count, :count], origin[:count] = image.affine[rows, :count], image.affine[rows, 3]
    whole = np.zeros((3, ndim))
    whole[:, :count] = image.affine[:3, :count]
    titles = [world_column_name(name, header.axes[0].unit) for name in "xyz"]
    exact_coordinates = functools.partial(affine_coordinates, titles, whole, image.affine[:3, 3])
    return replace(header, place=WorldPlacement(matrix, origin, ("up", "right"), exact_coordinates))


def _with_geometry(header: ImageHeader, image: Any) -> ImageHeader:
    names, code = (
        import_format_library("nibabel.nifti1").unit_codes.label,
        int(image.header["xyzt_units"]),
    )
    length, time = (names.get(code & bits, "unknown") for bits in (_SPACE_BITS, _TIME_BITS))
    zooms = image.header.get_zooms()
    matrix, sides = _spatial_matrix(image), [float(zoom) for zoom in zooms[:3]]
    rows, size_warnings = list(range(len(sides))), header.size_warnings
    if matrix is not None:
        if len(rows) == 3:
            rows = (
                import_format_library("nibabel")
                .io_orientation(image.affine)[:, 0]
                .astype(int)
                .tolist()
            )
        order = np.argsort(rows)[::-1]
        for at, side in zip(order, pixel_sides(matrix[:, order]), strict=True):
            sides[at] = (
                sides[at] if math.isclose(side, sides[at], rel_tol=_FLOAT32_TOLERANCE) else side
            )
        size_warnings += shear_warnings(matrix)
    bare = set(sides) == {1} and (matrix is None or np.array_equal(image.affine, np.eye(4)))
    if length == "unknown" and not bare:
        length, size_warnings = (
            "mm",
            (*size_warnings, "it states no unit, so mm is taken, as is usual for NIfTI"),
        )
    axes = [header.axes[row] for row in rows] + list(header.axes[len(rows) :])
    sizes = [(side, length) for side in sides] + [(zoom, time) for zoom in zooms[3:4]]
    header = replace(header, axes=tuple(axes), size_warnings=size_warnings).calibrated(
        dict(enumerate(sizes))
    )
    return header if matrix is None or length == "unknown" else _with_placement(header, image, rows)


def _read_headers(path: Path) -> list[ImageHeader]:
    image, gzipped = import_format_library("nibabel").load(path), path.suffix.lower() == ".gz"
    if not hasattr(image, "affine"):
        raise ValueError("it is CIFTI, whose values lie on no grid.")
    shape, stored = image.shape, image.get_data_dtype()
    size = image.dataobj.offset + math.prod(shape) * stored.itemsize
    check_file_size(path, shape, size / (BEST_DEFLATE_RATIO if gzipped else 1))
    rgb = bool(stored.names)
    dtype = "u1" if rgb else image.dataobj[(slice(1),) * len(shape)].dtype  # after its scaling
    extras = {"header": image.header, "type": type(image), "gzipped": gzipped}
    header = plain_header(shape, dtype, "XYZTCUV"[: len(shape)], rgb=rgb, extras=extras)
    return [_with_geometry(replace(header, axes_read_whole=len(shape) * gzipped), image)]


def _read(path: Path, header: ImageHeader, index: tuple[Any, ...]) -> np.ndarray:
    pixels = np.asarray(import_format_library("nibabel").load(path, mmap=False).dataobj[index])
    return structured_to_unstructured(pixels) if header.rgb else pixels


def _write(path: Path, image: Any, header: ImageHeader) -> None:
    extras = header.extras
    image = np.asarray(image)
    if header.rgb:
        image = unstructured_to_structured(image, names=list("RGB"))
    nifti = extras["type"](image, None, extras["header"])
    nifti.set_data_dtype(image.dtype)
    if not header.keeps_levels:
        nifti.header["cal_min"] = nifti.header["cal_max"] = 0  # the range to display
    if (
        not header.keeps_levels
        or header.only_channel is not None
        or extras["header"].get_data_dtype().names
    ):
        nifti.header.set_intent("none")
    with gzip.open(path, "wb", 3) if extras["gzipped"] else path.open("wb") as file:
        nifti.to_stream(file)


NIFTI = FileFormat(_read_headers, _read, _write, writes_whole=True)
