"""Which channel of an image is filtered, and which are measured."""

from ..._files.axis_order import ReorderedArray
from ..._files.header import ImageHeader, channel_number
from ..._preparing.colour import ALL_COLOURS, CHANNELS, lazy_grey
from ..._recipes.recipe import Recipe
from ..._runtime.array_types import ReadableArray
from ..frames import Frame
from ..stages import InputArrays

_COLOURS = CHANNELS[1:]  # red, green and blue


class ChannelChoice:
    """The channels that a recipe names, found in one image.

    A colour picture with no axis of channels has its three colours as channels.
    """

    def __init__(self, header: ImageHeader, recipe: Recipe) -> None:
        self.remarks: list[str] = []
        self._header = header
        self._colour = recipe.channel
        self._axis = header.channel_axis
        self._by_colour = header.rgb and self._axis is None
        self._names = list(_COLOURS) if self._by_colour else header.channel_names
        self._number: int | None = None  # of the channel to filter; None for all
        if recipe.channel_name is not None and self._names:
            self._number = channel_number(self._names, recipe.channel_name)
        elif self._by_colour and recipe.channel in _COLOURS:
            self._number = _COLOURS.index(recipe.channel)
        elif recipe.channel_name not in (None, "0"):
            self.remarks.append(
                f"it has no channels, so all of it is taken as {recipe.channel_name}"
            )
        self._measured: int | None = None  # of the channel that gives the intensities
        if recipe.intensity_name is not None:
            self._measured = channel_number(self._names, recipe.intensity_name)
            if self._axis is not None and self._number is None:
                raise ValueError("Name the channel to work on too, with --channel.")

    @property
    def chosen(self) -> int | None:
        """The one position on the channel axis that the result holds, if it holds only one."""
        return None if self._axis is None else self._number

    def frame_in_file(self, frame: Frame) -> Frame:
        """Return a frame of the result, with the number that its channel has in the input."""
        if self._axis is None or self._number is None:
            return frame
        at = self._header.order.index(self._axis)
        return (*frame[:at], None if frame[at] is None else self._number, *frame[at + 1 :])

    @property
    def takes_colours(self) -> bool:
        """Whether the tree is built on all three colours."""
        names_one_colour = self._by_colour and self._number is not None
        return self._header.rgb and self._colour == ALL_COLOURS and not names_one_colour

    def _reordered(self, source: ReadableArray, number: int | None) -> ReorderedArray:
        only = None if self._axis is None or number is None else (self._axis, number)
        return ReorderedArray(source, self._header.encoding, self._header.order, only)

    def _pixels(self, source: ReadableArray, number: int | None) -> ReadableArray:
        pixels = self._reordered(source, number)
        colour = _COLOURS[number] if self._by_colour and number is not None else self._colour
        return lazy_grey(pixels, colour) if self._header.rgb else pixels

    def inputs(self, source: ReadableArray) -> InputArrays:
        """``source`` is in the file's order. Only what is indexed gets read."""
        measured = None if self._measured is None else self._pixels(source, self._measured)
        colours = self._reordered(source, self._number) if self.takes_colours else None
        return InputArrays(self._pixels(source, self._number), None, measured, colours=colours)

    def others(self, source: ReadableArray) -> dict[str, ReadableArray]:
        """Return the channels that are not filtered, by name."""
        if self._number is None:
            return {}
        return {
            name: self._pixels(source, number)
            for number, name in enumerate(self._names)
            if number != self._number
        }
