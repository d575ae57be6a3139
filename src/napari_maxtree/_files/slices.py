"""A folder of numbered slices, as one volume."""

import itertools
import re
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._runtime.array_types import Index
from .._runtime.units import convert, converts, symbol_of, without_rounding_error
from .axes import AxisRole, ImageAxis, named_axes, without_flat_axes
from .axis_order import read_stacked
from .file_format import FileFormat
from .formats import format_of, split_name
from .header import ImageHeader, ValueAndUnit
from .plugins import PLUGINS, is_image

# A minus that follows a letter or a digit is a hyphen. A longer chain of points is no decimal.
_SIGNED_DECIMAL = r"(?:(?<![^\s_=])-)?(?:(?<![0-9]\.)[0-9]+\.[0-9]+(?![0-9.])|[0-9]+)"
_STEP_TOLERANCE = 0.05  # of the largest distance between slices, by which the others may differ
_GAP_RATIO = 1.5  # numbers this much further apart than the closest two suggest a missing slice


def _slice_numbers(paths: list[Path], number_pattern: str) -> tuple[Decimal, ...]:
    """Return the first number that varies among the names. It must tell them all apart."""
    # Text and numbers alternate in each of these.
    names = [re.split(f"({number_pattern})", split_name(path)[0].casefold()) for path in paths]
    for path, name in zip(paths, names, strict=True):
        if name[::2] != names[0][::2]:
            raise ValueError(
                f"{paths[0].name} and {path.name} are not slices of one numbered series."
            )
    columns = zip(*(map(Decimal, name[1::2]) for name in names), strict=True)
    varying = (column for column in columns if len(set(column)) > 1)
    numbers = next(varying, (Decimal(0),) * len(paths))
    in_order = sorted(zip(numbers, paths, strict=True))
    for (number, path), (next_number, next_path) in itertools.pairwise(in_order):
        if number == next_number:
            raise ValueError(f"{path.name} and {next_path.name} have the same slice number.")
    return numbers


def _in_natural_order(paths: list[Path]) -> tuple[list[Path], list[Decimal]]:
    try:
        numbers = _slice_numbers(paths, _SIGNED_DECIMAL)
    except ValueError:  # as in 1.1 to 1.10, where the point only separates two numbers
        numbers = _slice_numbers(paths, "[0-9]+")
    return [path for _, path in sorted(zip(numbers, paths, strict=True))], sorted(numbers)


class _SliceFile(NamedTuple):
    path: Path
    header: ImageHeader
    z_axis: int | None  # if it has one, of length 1

    @classmethod
    def from_path(cls, path: Path) -> "_SliceFile":
        try:
            header, *others = (format_of(path) or PLUGINS).read_headers(path)
        except Exception as error:
            raise ValueError(f"{path.name}: {error}") from error
        spanned = [at for at, axis in enumerate(header.axes) if axis.role is not AxisRole.LOOPED]
        plane = without_flat_axes(spanned, header.shape)
        flat = set(spanned) - set(plane)
        if others or len(plane) != 2 or len(flat) > 1:
            raise ValueError(f"{path.name} is not a single slice, so its folder is no stack.")
        return cls(path, header, min(flat, default=None))

    @property
    def plane(self) -> ImageHeader:
        return self.header if self.z_axis is None else self.header.without_axis(self.z_axis)

    @property
    def thickness(self) -> ValueAndUnit:
        if self.z_axis is None:
            return self.header.extras.get("depth", (None, ""))
        axis = self.header.axes[self.z_axis]
        return axis.step, axis.unit

    @property
    def z_position(self) -> float | None:
        """Where along Z it lies, in the unit of X."""
        header = self.header
        if self.z_axis is not None and header.place is not None:
            return float(header.place.origin[self.z_axis])
        x_unit = header.axis("X").unit
        position, unit = header.extras.get("stage", {}).get("Z", (None, ""))
        unit = symbol_of(unit) or x_unit
        if position and converts(unit, x_unit):
            return convert(float(position), unit, x_unit)
        return None

    def read(self, index: Index) -> np.ndarray:
        if self.z_axis is not None:
            index += (slice(None),) * (self.z_axis - len(index))
            index = (*index[: self.z_axis], 0, *index[self.z_axis :])
        return (format_of(self.path) or PLUGINS).read(self.path, self.header, index)


def _shared_properties(header: ImageHeader) -> dict[str, object]:
    """Return what all slices must agree in, by its name in the error message."""
    encoding = header.encoding
    table = None if encoding.lookup_table is None else encoding.lookup_table.tobytes()
    no_data = str(encoding.no_data)  # NaN would not equal itself
    return {
        "shape": (header.shape, header.rgb),
        "pixel size": header.axes,
        "type of values": (
            encoding.stored,
            encoding.black_value,
            encoding.offset_and_factor,
            table,
            no_data,
        ),
    }


def _stack_header(slices: list[_SliceFile]) -> ImageHeader:
    """The slices' own positions count before a stated thickness, as slices may overlap."""
    plane = slices[0].plane
    if not any(plane.labels):
        plane = replace(plane, axes=named_axes("YX"))
    size, unit = slices[0].thickness
    positions = np.array([each.z_position for each in slices], float)
    steps = np.diff(positions)
    has_positions = steps.any() and np.isfinite(steps).all()
    if has_positions and np.ptp(steps) > _STEP_TOLERANCE * np.abs(steps).max():
        size = None
        plane = plane.with_remarks(
            "by their own positions, its slices are out of order or unevenly spaced"
        )
    elif has_positions:
        size = without_rounding_error(steps.mean())
        unit = plane.axis("X").unit
    z_axis = plane.with_first_axis(ImageAxis("Z"), 1).calibrated({0: (size, unit)}).axes[0]
    if has_positions and (not size or steps[0] < 0):  # a result cannot say that Z runs backwards
        plane = replace(plane, place=None).with_extras(stage={})
    header = plane.with_first_axis(z_axis, len(slices), np.nan_to_num(positions[0]))
    return replace(header, key=slices, name="", identity=None, coarser=(), chunks=None)


def _read_headers(folder: Path) -> list[ImageHeader]:
    paths = sorted(path for path in folder.iterdir() if is_image(path))
    if not paths:
        return []
    paths, numbers = _in_natural_order(paths)
    slices = [_SliceFile.from_path(path) for path in paths]
    first = _shared_properties(slices[0].plane)
    for each in slices:
        for what, value in _shared_properties(each.plane).items():
            if value != first[what]:
                raise ValueError(f"{paths[0].name} and {each.path.name} differ in {what}.")
    header = _stack_header(slices)
    gaps = np.diff(np.array(numbers, float))
    if gaps.size and gaps.max() > _GAP_RATIO * gaps.min():
        before, after = paths[gaps.argmax() : gaps.argmax() + 2]
        header = header.with_remarks(f"slices may be missing: {after.name} follows {before.name}")
    return [header]


def _read(_folder: Path, header: ImageHeader, index: Index) -> np.ndarray:
    return read_stacked(header.key, _SliceFile.read, index)


SLICES = FileFormat(_read_headers, _read)
