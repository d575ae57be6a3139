"""A folder of numbered slices, as one volume."""

import itertools
import re
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._runtime.units import convert, converts, symbol_of, without_rounding_error
from .axes import AxisRole, ImageAxis, named_axes, without_flat
from .axis_order import read_stacked
from .file_format import FileFormat
from .formats import format_of, split_name
from .header import ImageHeader
from .plugins import PLUGINS, is_image

# A minus that follows a letter or a digit is a hyphen. A longer chain of points is no decimal.
_SIGNED_DECIMAL = r"(?:(?<![^\s_=])-)?(?:(?<![0-9]\.)[0-9]+\.[0-9]+(?![0-9.])|[0-9]+)"
_STEP_TOLERANCE = 0.05


def _slice_numbers(paths: list[Path], number: str) -> tuple[Decimal, ...]:
    """Return the first number that varies among the names. It must tell them all apart."""
    parts = [re.split(f"({number})", split_name(path)[0].casefold()) for path in paths]
    for path, own in zip(paths, parts, strict=True):
        if own[::2] != parts[0][::2]:
            raise ValueError(
                f"{paths[0].name} and {path.name} are not slices of one numbered series."
            )
    columns = zip(*(map(Decimal, own[1::2]) for own in parts), strict=True)
    numbers: Any = next((column for column in columns if len(set(column)) > 1), (0,) * len(paths))
    for (one, path), (other, next_path) in itertools.pairwise(
        sorted(zip(numbers, paths, strict=True))
    ):
        if one == other:
            raise ValueError(f"{path.name} and {next_path.name} have the same slice number.")
    return numbers


def _in_natural_order(paths: list[Path]) -> tuple[list[Path], list[Decimal]]:
    try:
        numbers = _slice_numbers(paths, _SIGNED_DECIMAL)
    except ValueError:  # as in 1.1 to 1.10, the point only parts two numbers
        numbers = _slice_numbers(paths, "[0-9]+")
    return [path for _, path in sorted(zip(numbers, paths, strict=True))], sorted(numbers)


class _SliceFile(NamedTuple):
    path: Path
    header: ImageHeader
    flat: int | None  # its own Z, of length 1

    @classmethod
    def at(cls, path: Path) -> "_SliceFile":
        try:
            header, *others = (format_of(path) or PLUGINS).read_headers(path)
        except Exception as error:
            raise ValueError(f"{path.name}: {error}") from error
        spanned = [at for at, axis in enumerate(header.axes) if axis.role is not AxisRole.NEITHER]
        flat = set(spanned) - set(plane := without_flat(spanned, header.shape))
        if others or len(plane) != 2 or len(flat) > 1:
            raise ValueError(f"{path.name} is not a single slice, so its folder is no stack.")
        return cls(path, header, min(flat, default=None))

    @property
    def plane(self) -> ImageHeader:
        return self.header if self.flat is None else self.header.without_axis(self.flat)

    @property
    def thickness(self) -> tuple[Any, Any]:
        if self.flat is None:
            return self.header.extras.get("depth", (None, ""))
        return self.header.axes[self.flat][2:]

    @property
    def height(self) -> float | None:
        """Where along Z it lies, in the unit of X."""
        header, unit = self.header, self.header.axis("X").unit
        if self.flat is not None and header.place is not None:
            return float(header.place.origin[self.flat])
        place, own = header.extras.get("stage", {}).get("Z", (None, ""))
        own = symbol_of(own) or unit
        return convert(float(place), own, unit) if place and converts(own, unit) else None

    def read(self, index: tuple[Any, ...]) -> np.ndarray:
        if self.flat is not None:
            index += (slice(None),) * (self.flat - len(index))
            index = (*index[: self.flat], 0, *index[self.flat :])
        return (format_of(self.path) or PLUGINS).read(self.path, self.header, index)


def _shared_properties(header: ImageHeader) -> dict[str, Any]:
    encoding = header.encoding
    lookup_table = None if encoding.lookup_table is None else encoding.lookup_table.tobytes()
    return {
        "shape": (header.shape, header.rgb),
        "pixel size": header.axes,
        "type of values": (
            encoding.stored,
            encoding.black_value,
            encoding.line,
            lookup_table,
            str(encoding.no_data),
        ),
    }


def _stack_header(slices: list[_SliceFile]) -> ImageHeader:
    """The slices' own heights count before a stated thickness, as slices may overlap."""
    plane, heights = slices[0].plane, np.array([each.height for each in slices], float)
    if not any(plane.labels):
        plane = replace(plane, axes=named_axes("YX"))
    steps, (size, unit) = np.diff(heights), slices[0].thickness
    known = steps.size and steps.any() and np.isfinite(steps).all()
    if known and np.ptp(steps) > _STEP_TOLERANCE * np.abs(steps).max():
        size, plane = (
            None,
            plane.with_remarks(
                "by their own positions, its slices are out of order or unevenly spaced"
            ),
        )
    elif known:
        size, unit = without_rounding_error(steps.mean()), plane.axis("X").unit
    depth = plane.with_first_axis(ImageAxis("Z"), 1).calibrated({0: (size, unit)}).axes[0]
    if known and (not size or steps[0] < 0):  # a result cannot say that Z runs backwards
        plane = replace(plane, place=None, extras={**plane.extras, "stage": {}})
    header = plane.with_first_axis(depth, len(slices), np.nan_to_num(heights[0]))
    return replace(header, key=slices, name="", identity=None, coarser=(), chunks=None)


def _read_headers(folder: Path) -> list[ImageHeader]:
    paths = sorted(path for path in folder.iterdir() if is_image(path))
    if not paths:
        return []
    paths, numbers = _in_natural_order(paths)
    slices = [_SliceFile.at(path) for path in paths]
    first = _shared_properties(slices[0].plane)
    for each in slices:
        if differs := [
            what for what, value in _shared_properties(each.plane).items() if value != first[what]
        ]:
            raise ValueError(f"{paths[0].name} and {each.path.name} differ in {differs[0]}.")
    header, gaps = _stack_header(slices), np.diff(np.array(numbers, float))
    if gaps.size and gaps.max() > 1.5 * gaps.min():
        before, after = paths[gaps.argmax() : gaps.argmax() + 2]
        header = header.with_remarks(f"slices may be missing: {after.name} follows {before.name}")
    return [header]


def _read(_folder: Path, header: ImageHeader, index: tuple[Any, ...]) -> np.ndarray:
    return read_stacked(header.key, _SliceFile.read, index)


SLICES = FileFormat(_read_headers, _read)
