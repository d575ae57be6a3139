"""NIfTI, as nibabel interprets it."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from .._runtime.array_types import Index, ReadableArray
from .file_format import FileFormat, import_format_library, open_for_writing
from .header import ImageHeader, plain_header
from .placement import (
    WorldPlacement,
    affine_coordinates,
    is_full_rank,
    pixel_sides,
    shear_warnings,
    world_column_name,
)
from .size_checks import BEST_DEFLATE_RATIO, check_file_size

if TYPE_CHECKING:
    from nibabel.nifti1 import Nifti1Header

_SPACE_BITS, _TIME_BITS = 0x07, 0x38  # of the field xyzt_units
_FLOAT32_TOLERANCE = 1e-5  # the file stores its matrix as float32


def _spatial_matrix(fields: Nifti1Header, affine: np.ndarray, ndim: int) -> np.ndarray | None:
    """Return the affine's columns for the image's axes of space, if the file places them."""
    is_placed = fields["sform_code"] or fields["qform_code"]
    return affine[:3, : min(ndim, 3)] if is_placed and is_full_rank(affine[:3, :3]) else None


def _with_placement(header: ImageHeader, affine: np.ndarray, world_axes: list[int]) -> ImageHeader:
    """``world_axes`` are the axes of the world that the image's axes of space run along."""
    count, ndim = len(world_axes), len(header.shape)
    matrix = np.diag(header.steps)
    matrix[:count, :count] = affine[world_axes, :count]
    origin = np.zeros(ndim)
    origin[:count] = affine[world_axes, 3]
    # Even a plane has three coordinates in the world.
    to_xyz = np.zeros((3, ndim))
    to_xyz[:, :count] = affine[:3, :count]
    columns = [world_column_name(name, header.axes[0].unit) for name in "xyz"]
    coordinates = functools.partial(affine_coordinates, columns, to_xyz, affine[:3, 3])
    return replace(header, place=WorldPlacement(matrix, origin, ("up", "right"), coordinates))


def _length_and_time_units(fields: Nifti1Header) -> tuple[str, str]:
    names = import_format_library("nibabel.nifti1").unit_codes.label
    code = int(fields["xyzt_units"])
    return names.get(code & _SPACE_BITS, "unknown"), names.get(code & _TIME_BITS, "unknown")


def _with_geometry(header: ImageHeader, fields: Nifti1Header, affine: np.ndarray) -> ImageHeader:
    length_unit, time_unit = _length_and_time_units(fields)
    zooms = fields.get_zooms()
    sides = [float(zoom) for zoom in zooms[:3]]
    world_axes = list(range(len(sides)))
    size_warnings = header.size_warnings
    matrix = _spatial_matrix(fields, affine, len(header.shape))
    if matrix is not None:
        if len(sides) == 3:
            orientation = import_format_library("nibabel").io_orientation(affine)
            world_axes = orientation[:, 0].astype(int).tolist()
        x_last = np.argsort(world_axes)[::-1]
        for at, side in zip(x_last, pixel_sides(matrix[:, x_last]), strict=True):
            if not math.isclose(side, sides[at], rel_tol=_FLOAT32_TOLERANCE):
                sides[at] = side
        size_warnings += shear_warnings(matrix)
    is_in_pixels = set(sides) == {1} and (matrix is None or np.array_equal(affine, np.eye(4)))
    if length_unit == "unknown" and not is_in_pixels:
        length_unit = "mm"
        size_warnings += ("it states no unit, so mm is taken, as is usual for NIfTI",)
    axes = [header.axes[at] for at in world_axes] + list(header.axes[len(world_axes) :])
    sizes = [(side, length_unit) for side in sides] + [(zoom, time_unit) for zoom in zooms[3:4]]
    header = replace(header, axes=tuple(axes), size_warnings=size_warnings)
    header = header.calibrated(dict(enumerate(sizes)))
    if matrix is None or length_unit == "unknown":
        return header
    return _with_placement(header, affine, world_axes)


def _read_headers(path: Path) -> list[ImageHeader]:
    image = import_format_library("nibabel").load(path)
    if not hasattr(image, "affine"):
        raise ValueError("it is CIFTI, whose values lie on no grid.")
    gzipped = path.suffix.lower() == ".gz"
    shape, ndim = image.shape, len(image.shape)
    stored = image.get_data_dtype()
    size = image.dataobj.offset + math.prod(shape) * stored.itemsize
    check_file_size(path, shape, size / (BEST_DEFLATE_RATIO if gzipped else 1))
    rgb = bool(stored.names)  # colours are the fields of a structured dtype
    dtype = "uint8" if rgb else image.dataobj[(slice(1),) * ndim].dtype  # after its scaling
    header = plain_header(
        shape,
        dtype,
        "XYZTCUV"[:ndim],
        rgb=rgb,
        axes_read_whole=ndim if gzipped else 0,
        extras={"header": image.header, "type": type(image), "gzipped": gzipped},
    )
    return [_with_geometry(header, image.header, image.affine)]


def _read(path: Path, header: ImageHeader, index: Index) -> np.ndarray:
    pixels = np.asarray(import_format_library("nibabel").load(path, mmap=False).dataobj[index])
    return structured_to_unstructured(pixels) if header.rgb else pixels


def _write(path: Path, image: ReadableArray, header: ImageHeader) -> None:
    extras = header.extras
    pixels = np.asarray(image)
    if header.rgb:
        pixels = unstructured_to_structured(pixels, names=list("RGB"))
    nifti = extras["type"](pixels, None, extras["header"])
    nifti.set_data_dtype(pixels.dtype)
    if not header.keeps_levels:
        nifti.header["cal_min"] = nifti.header["cal_max"] = 0  # the range to display
    was_rgb = bool(extras["header"].get_data_dtype().names)
    if not header.keeps_levels or header.only_channel is not None or was_rgb:
        nifti.header.set_intent("none")  # it says what the values mean
    with open_for_writing(path, extras["gzipped"]) as file:
        nifti.to_stream(file)


NIFTI = FileFormat(_read_headers, _read, _write, writes_whole=True)
