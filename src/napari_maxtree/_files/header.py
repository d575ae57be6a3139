"""The one model of all formats: what a file says about one of its images."""

import functools
import importlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._runtime.units import convert, converts, is_known, symbol_of
from .axes import AxisRole, ImageAxis, letter_of, named_axes, working_order
from .placement import Coordinates, WorldPlacement, affine_coordinates, world_column_name
from .value_encoding import ValueEncoding, dtype_holds


def import_format_library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(f'it needs {name}: pip install "napari-maxtree[formats]"') from None


class ImageChannel(NamedTuple):
    name: str = ""
    colour: tuple[int, int, int] | None = None  # from 0 to 255


@dataclass(frozen=True, eq=False)
class ImageHeader:
    """All is in the file's own order of axes. Colours, if ``rgb``, are one more at the end."""

    shape: tuple[int, ...]
    encoding: ValueEncoding
    axes: tuple[ImageAxis, ...]
    place: WorldPlacement | None = None
    channels: tuple[ImageChannel, ...] = ()
    rgb: bool = False
    name: str = ""  # it tells this image from the file's others
    key: Any = None  # where its format's reader finds it
    identity: Any = None  # of an image over several files, the same from each
    coarser: tuple["ImageHeader", ...] = ()  # the other levels of a pyramid
    chunks: tuple[int, ...] | None = None
    axes_read_whole: int = 0  # how many of the last axes are decoded whole, to read any part
    remarks: tuple[str, ...] = ()  # what we could not interpret, or leave out
    size_warnings: tuple[str, ...] = ()  # the same, of the pixel size alone
    extras: Mapping[str, Any] = field(default_factory=dict)  # for the writer of its format
    only_channel: int | None = None  # of a result: which of its input's channels it holds
    keeps_levels: bool = True  # of a result: whether its values mean what its input's do
    has_objects: bool = False  # of a result: whether its values number objects

    @property
    def dtype(self) -> np.dtype:
        return self.encoding.dtype

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def order(self) -> tuple[int, ...]:
        return working_order(self.axes, self.shape)

    @property
    def seekable(self) -> bool:
        return self.axes_read_whole < len(self.shape)

    @property
    def is_calibrated(self) -> bool:
        return any(axis.step and axis.role is AxisRole.SPACE for axis in self.axes)

    @property
    def channel_axis(self) -> int | None:
        letters = [letter_of(label) for label in self.labels]
        return letters.index("C") if "C" in letters else None

    @property
    def channel_names(self) -> list[str]:
        """A channel with no name of its own, or one that another has too, goes by its number."""
        count = len(self.channels) if self.channel_axis is None else self.shape[self.channel_axis]
        names = [channel.name for channel in self.channels] or [""] * count
        return [
            name if name and names.count(name) == 1 else str(at) for at, name in enumerate(names)
        ]

    def axis(self, letter: str) -> ImageAxis:
        return next((axis for axis in self.axes if letter_of(axis.name) == letter), ImageAxis())

    def with_remarks(self, *remarks: str) -> "ImageHeader":
        return replace(self, remarks=(*self.remarks, *remarks))

    def with_first_axis(self, axis: ImageAxis, length: int, start: float = 0) -> "ImageHeader":
        """Return that of several such images in a row. Only an affine place holds for them."""
        place = (
            self.place if self.place is not None and self.place.exact_coordinates is None else None
        )
        if place is not None:
            matrix = np.pad(place.matrix, (1, 0))
            matrix[0, 0] = axis.step or 1
            place = place._replace(matrix=matrix, origin=np.r_[start, place.origin])
        stack = replace(self, shape=(length, *self.shape), axes=(axis, *self.axes), place=place)
        return stack.with_remarks(
            *["its coordinates are left out"] * (self.place is not None and place is None)
        )

    def without_axis(self, at: int) -> "ImageHeader":
        """Drop one of length 1."""
        shape, axes = ((*each[:at], *each[at + 1 :]) for each in (self.shape, self.axes))
        if (place := self.place) is not None:
            matrix = np.delete(np.delete(place.matrix, at, 0), at, 1)
            place = (
                None
                if place.exact_coordinates
                else WorldPlacement(matrix, np.delete(place.origin, at), place.facing)
            )
        whole = self.axes_read_whole - (at >= len(self.shape) - self.axes_read_whole)
        return replace(self, shape=shape, axes=axes, place=place, axes_read_whole=whole)

    def with_no_data(self, mark: float | None) -> "ImageHeader":
        usable = mark is not None and dtype_holds(self.encoding.stored, mark)
        return replace(self, encoding=replace(self.encoding, no_data=mark)) if usable else self

    def with_channels(self, channels: Sequence[ImageChannel]) -> "ImageHeader":
        count = 1 if self.channel_axis is None else self.shape[self.channel_axis]
        fits = len(channels) == count and any(channel != ImageChannel() for channel in channels)
        return replace(self, channels=tuple(channels)) if fits else self

    def calibrated(self, sizes: Mapping[int, tuple[Any, Any]]) -> "ImageHeader":
        """Add a step and a unit for some axes. Those of space take the unit of X."""
        axes = list(self.axes)
        for at, (size, unit) in sizes.items():
            if size is not None and 0 < abs(float(size)) < math.inf:
                axes[at] = axes[at]._replace(step=abs(float(size)), unit=symbol_of(unit))
        space = [at for at in self.order if axes[at].role is AxisRole.SPACE]
        if all(axes[at].step in (None, 1) and not axes[at].unit for at in space):
            for at in space:
                axes[at] = axes[at]._replace(step=None)
            return replace(self, axes=tuple(axes))
        common = axes[space[-1]].unit
        for at in space:
            step, unit = axes[at].step, axes[at].unit
            if step and converts(unit, common):
                axes[at] = axes[at]._replace(step=convert(step, unit, common), unit=common)
        size_warnings = [f"its unit {common!r} is not one that we know"] * bool(
            common and not is_known(common)
        )
        return replace(self, axes=tuple(axes), size_warnings=(*self.size_warnings, *size_warnings))

    def starting_at(self, places: Mapping[int, tuple[Any, Any]]) -> "ImageHeader":
        """Add where the first pixel lies along some axes, each with its unit."""
        origin = np.zeros(len(self.shape))
        for at, (place, unit) in places.items():
            axis, unit = self.axes[at], symbol_of(unit)
            if place is not None and math.isfinite(float(place)) and converts(unit, axis.unit):
                origin[at] = convert(float(place), unit, axis.unit)
        if not any(origin[at] for at, axis in enumerate(self.axes) if axis.role is AxisRole.SPACE):
            return self
        return replace(
            self, place=WorldPlacement(np.diag([axis.step or 1.0 for axis in self.axes]), origin)
        )

    @property
    def world(self) -> Coordinates | None:
        if self.place is None or self.place.exact_coordinates is not None:
            return self.place and self.place.exact_coordinates
        rows = [at for at in self.order[::-1] if self.axes[at].role is AxisRole.SPACE]
        names = [letter_of(self.axes[at].name) for at in rows]
        if not set(names) <= {"X", "Y", "Z"}:
            names = [*"xyzt", *names[4:]][: len(rows)]
        titles = [
            world_column_name(name, self.axes[at].unit)
            for name, at in zip(names, rows, strict=True)
        ]
        matrix, origin = self.place.matrix[rows], self.place.origin[rows]
        return functools.partial(affine_coordinates, titles, matrix, origin)

    def of_result(
        self, dtype: np.dtype, keeps_levels: bool, has_objects: bool, channel: int | None
    ) -> "ImageHeader":
        # A colour with data may have a channel, or a luminance, that equals the mark for none.
        encoding = self.encoding.of_result(dtype, keeps_levels and not self.rgb, has_objects)
        result = replace(
            self, encoding=encoding, rgb=False, keeps_levels=keeps_levels, has_objects=has_objects
        )
        if channel is None:
            return result
        shape = tuple(1 if at == self.channel_axis else side for at, side in enumerate(self.shape))
        channels = self.channels[channel : channel + 1]
        return replace(result, shape=shape, channels=channels, only_channel=channel)


def plain_header(
    shape: Sequence[int], dtype: Any, labels: Sequence[str] = (), **more: Any
) -> ImageHeader:
    axes = named_axes(labels or ("",) * len(shape))
    return ImageHeader(tuple(shape), ValueEncoding(np.dtype(dtype)), axes, **more)


class FileFormat(NamedTuple):
    read_headers: Callable[..., list[ImageHeader]]  # takes a path
    read: Callable[..., np.ndarray]  # takes a path, a header and an index; gives stored values
    write: Callable[..., None] | None = None  # takes a path, an array-like and its header
    can_store: Callable[[np.dtype], bool] = lambda _: True
    writes_whole: bool = False  # a result must fit in memory
    first_image_keeps_name: bool = (
        False  # of several images; scripts expect its result by that name
    )
    fallback_suffix: str = ".tif"  # the suffix of a result that it cannot hold
    can_store_colours: Callable[[np.dtype], bool] = lambda dtype: dtype == np.uint8


def channel_number(names: Sequence[str], wanted: str) -> int:
    """A name counts before a number, and its letter case only if that tells two apart."""
    folded = [name.strip().casefold() for name in names]
    if wanted in names:
        return names.index(wanted)
    if folded.count(wanted.strip().casefold()) == 1:
        return folded.index(wanted.strip().casefold())
    if wanted.isdecimal() and int(wanted) < len(names):
        return int(wanted)
    own = f"Its channels are {', '.join(names)}." if names else "It has no axis of channels."
    raise ValueError(f"It has no channel {wanted!r}. {own}")
