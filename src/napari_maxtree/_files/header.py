"""What a file says about one of its images, in the same terms for all formats."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._runtime.array_types import Shape
from .._runtime.units import convert, converts, is_known, symbol_of
from .axes import AxisRole, ImageAxis, axis_letter, named_axes, working_order
from .placement import PixelsToWorld, WorldPlacement, affine_coordinates, world_column_name
from .value_encoding import ValueEncoding, dtype_holds

ValueAndUnit = tuple[float | str | None, object]  # each as the file or a plugin spells it


class ImageChannel(NamedTuple):
    name: str = ""
    colour: tuple[int, int, int] | None = None  # from 0 to 255


@dataclass(frozen=True, eq=False)
class ImageHeader:
    """The axes, geometry and value encoding of one image, in the file's own order of axes.

    If ``rgb``, the pixels have a last axis of colours, which ``shape`` and ``axes`` leave out.
    """

    shape: Shape
    encoding: ValueEncoding
    axes: tuple[ImageAxis, ...]
    place: WorldPlacement | None = None
    channels: tuple[ImageChannel, ...] = ()
    rgb: bool = False
    name: str = ""  # tells this image from the file's others
    key: Any = None  # where the reader finds the image; each format has its own type for it
    identity: tuple[str, int] | None = None  # of an image over several files, the same from each
    coarser: tuple["ImageHeader", ...] = ()  # the other levels of a pyramid
    chunks: Shape | None = None
    axes_read_whole: int = 0  # how many of the last axes are decoded whole, to read any part
    remarks: tuple[str, ...] = ()  # for the user: what we could not interpret, or leave out
    size_warnings: tuple[str, ...] = ()  # remarks that matter only if the pixel size is used
    extras: Mapping[str, Any] = field(default_factory=dict)  # metadata for the format's writer
    # Only the header of a result sets these:
    only_channel: int | None = None  # which of the input's channels it holds
    keeps_levels: bool = True  # whether its values mean what the input's do
    has_objects: bool = False  # whether its values are the labels of objects

    @property
    def dtype(self) -> np.dtype:
        return self.encoding.dtype

    @property
    def shape_with_colours(self) -> Shape:
        return (*self.shape, 3) if self.rgb else self.shape

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def steps(self) -> list[float]:
        """The step along each axis, or 1 where the file gives none."""
        return [axis.step or 1.0 for axis in self.axes]

    @property
    def order(self) -> tuple[int, ...]:
        return working_order(self.axes, self.shape)

    @property
    def seekable(self) -> bool:
        """Whether a part can be read without decoding the whole image."""
        return self.axes_read_whole < len(self.shape)

    @property
    def is_calibrated(self) -> bool:
        return any(axis.step and axis.role is AxisRole.SPACE for axis in self.axes)

    @property
    def channel_axis(self) -> int | None:
        letters = [axis_letter(label) for label in self.labels]
        return letters.index("C") if "C" in letters else None

    @property
    def channel_count(self) -> int:
        return 1 if self.channel_axis is None else self.shape[self.channel_axis]

    @property
    def channel_names(self) -> list[str]:
        """A channel whose name is missing or not unique goes by its number."""
        names = [channel.name for channel in self.channels]
        if not names and self.channel_axis is not None:
            names = [""] * self.channel_count
        return [
            name if name and names.count(name) == 1 else str(at) for at, name in enumerate(names)
        ]

    def axis(self, letter: str) -> ImageAxis:
        """Return the axis with this letter, or a blank one if there is none."""
        return next((axis for axis in self.axes if axis_letter(axis.name) == letter), ImageAxis())

    def with_remarks(self, *remarks: str) -> "ImageHeader":
        return replace(self, remarks=(*self.remarks, *remarks))

    def with_extras(self, **extras: object) -> "ImageHeader":
        return replace(self, extras={**self.extras, **extras})

    def with_first_axis(self, axis: ImageAxis, length: int, start: float = 0) -> "ImageHeader":
        """Return the header of a stack of such images. Only an affine placement carries over."""
        stack = replace(self, shape=(length, *self.shape), axes=(axis, *self.axes))
        if self.place is None:
            return stack
        if self.place.exact_coordinates is not None:
            return replace(stack, place=None).with_remarks("its coordinates are left out")
        matrix = np.pad(self.place.matrix, (1, 0))
        matrix[0, 0] = axis.step or 1
        origin = np.r_[start, self.place.origin]
        return replace(stack, place=self.place._replace(matrix=matrix, origin=origin))

    def without_axis(self, at: int) -> "ImageHeader":
        """Drop an axis of length 1. Only an affine placement carries over."""
        place = None
        if self.place is not None and self.place.exact_coordinates is None:
            matrix = np.delete(np.delete(self.place.matrix, at, 0), at, 1)
            place = self.place._replace(matrix=matrix, origin=np.delete(self.place.origin, at))
        axes_read_whole = self.axes_read_whole
        if at >= len(self.shape) - axes_read_whole:
            axes_read_whole -= 1
        return replace(
            self,
            shape=self.shape[:at] + self.shape[at + 1 :],
            axes=self.axes[:at] + self.axes[at + 1 :],
            place=place,
            axes_read_whole=axes_read_whole,
        )

    def with_no_data(self, mark: float | None) -> "ImageHeader":
        """Add the value that marks no data, unless the dtype cannot hold it."""
        if mark is None or not dtype_holds(self.encoding.stored, mark):
            return self
        return replace(self, encoding=replace(self.encoding, no_data=mark))

    def with_channels(self, channels: Sequence[ImageChannel]) -> "ImageHeader":
        """Add the channels' names and colours, unless they are all blank or their count is off."""
        all_blank = all(channel == ImageChannel() for channel in channels)
        if all_blank or len(channels) != self.channel_count:
            return self
        return replace(self, channels=tuple(channels))

    def calibrated(self, sizes: Mapping[int, ValueAndUnit]) -> "ImageHeader":
        """Add a step and a unit for some axes. Those of space take the unit of X."""
        axes = list(self.axes)
        for at, (size, unit) in sizes.items():
            if size is not None and 0 < abs(float(size)) < math.inf:
                axes[at] = axes[at]._replace(step=abs(float(size)), unit=symbol_of(unit))
        space = [at for at in self.order if axes[at].role is AxisRole.SPACE]
        is_in_pixels = all(axes[at].step in (None, 1) and not axes[at].unit for at in space)
        if is_in_pixels:
            for at in space:
                axes[at] = axes[at]._replace(step=None)
            return replace(self, axes=tuple(axes))
        x_unit = axes[space[-1]].unit
        for at in space:
            axis = axes[at]
            if axis.step and converts(axis.unit, x_unit):
                axes[at] = axis._replace(step=convert(axis.step, axis.unit, x_unit), unit=x_unit)
        size_warnings = self.size_warnings
        if x_unit and not is_known(x_unit):
            size_warnings += (f"its unit {x_unit!r} is not one that we know",)
        return replace(self, axes=tuple(axes), size_warnings=size_warnings)

    def starting_at(self, positions: Mapping[int, ValueAndUnit]) -> "ImageHeader":
        """Add where the first pixel lies along some axes."""
        origin = np.zeros(len(self.shape))
        for at, (position, spelling) in positions.items():
            if position is None or not math.isfinite(float(position)):
                continue
            unit = symbol_of(spelling)
            if converts(unit, self.axes[at].unit):
                origin[at] = convert(float(position), unit, self.axes[at].unit)
        if not any(origin[at] for at, axis in enumerate(self.axes) if axis.role is AxisRole.SPACE):
            return self
        return replace(self, place=WorldPlacement(np.diag(self.steps), origin))

    @property
    def world(self) -> PixelsToWorld | None:
        """The function from pixel indices to a table's columns of world coordinates."""
        if self.place is None:
            return None
        if self.place.exact_coordinates is not None:
            return self.place.exact_coordinates
        space = [at for at in self.order[::-1] if self.axes[at].role is AxisRole.SPACE]
        names = [axis_letter(self.axes[at].name) for at in space]
        if not set(names) <= {"X", "Y", "Z"}:
            names = [*"xyzt", *names[4:]][: len(space)]
        units = [self.axes[at].unit for at in space]
        columns = list(map(world_column_name, names, units))
        return functools.partial(
            affine_coordinates, columns, self.place.matrix[space], self.place.origin[space]
        )

    def of_result(
        self, dtype: np.dtype, keeps_levels: bool, has_objects: bool, channel: int | None
    ) -> "ImageHeader":
        """Return the header of a result made from this image, or from one channel of it."""
        # A colour with data may have a channel, or a luminance, that equals the mark for no data.
        encoding = self.encoding.of_result(dtype, keeps_levels and not self.rgb, has_objects)
        result = replace(
            self, encoding=encoding, rgb=False, keeps_levels=keeps_levels, has_objects=has_objects
        )
        if channel is None:
            return result
        shape = tuple(1 if at == self.channel_axis else side for at, side in enumerate(self.shape))
        channels = self.channels[channel : channel + 1]
        return replace(result, shape=shape, channels=channels, only_channel=channel)


def by_axis(
    values: Iterable[float | str | None], units: Iterable[object]
) -> dict[int, ValueAndUnit]:
    """Pair a value and a unit for every axis, as `calibrated` and `starting_at` take them."""
    return dict(enumerate(zip(values, units, strict=True)))


def plain_header(
    shape: Sequence[int], dtype: DTypeLike, labels: Sequence[str] = (), **fields: Any
) -> ImageHeader:
    """Return a header with no calibration, whose values are stored as they are."""
    axes = named_axes(labels or ("",) * len(shape))
    return ImageHeader(tuple(shape), ValueEncoding(np.dtype(dtype)), axes, **fields)


def channel_number(names: Sequence[str], wanted: str) -> int:
    """Find a channel by its exact name, else by its name in any letter case, else by number."""
    if wanted in names:
        return names.index(wanted)
    folded = [name.strip().casefold() for name in names]
    if folded.count(wanted.strip().casefold()) == 1:
        return folded.index(wanted.strip().casefold())
    if wanted.isdecimal() and int(wanted) < len(names):
        return int(wanted)
    choices = f"Its channels are {', '.join(names)}." if names else "It has no axis of channels."
    raise ValueError(f"It has no channel {wanted!r}. {choices}")
