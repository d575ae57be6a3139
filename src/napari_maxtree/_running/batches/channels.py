"""Which channel of an image is filtered, and which are measured."""

from ..._files.axis_order import ReorderedArray
from ..._files.header import ImageHeader, channel_number
from ..._preparing.colour import ALL_COLOURS, COLOURS, lazy_grey
from ..._preparing.stains import STAIN_TABLE, remark_on_white, stain_named
from ..._recipes.applicability import check_stain, remark_on_polarity
from ..._recipes.recipe import Recipe
from ..._runtime.array_types import ReadableArray
from ..frames import Frame
from ..stages import InputArrays


def colour_or_stain(name: str) -> str:
    """Return what a channel's name or number means in a colour picture."""
    try:
        return stain_named(name) or COLOURS[channel_number(COLOURS, name)]
    except ValueError as error:
        raise ValueError(f"{error} Its stains are {', '.join(STAIN_TABLE)}.") from None


class ChannelChoice:
    """The channels that a recipe names, found in one image.

    A colour picture with no axis of channels has its three colours as channels, or its stains.
    """

    def __init__(self, header: ImageHeader, recipe: Recipe) -> None:
        self.remarks: list[str] = []
        self._header = header
        self._axis = header.channel_axis
        self._by_colour = header.rgb and self._axis is None
        self._number: int | None = None  # of the channel to filter, on the axis; None for all
        self._measured: int | str | None = None  # the channel or colour that gives the intensities
        self._colour = recipe.channel  # what is taken from a colour picture
        if self._by_colour:
            self._choose_colours(recipe)
        else:
            self._choose_channels(recipe)
        check_stain(recipe, header.rgb, "This is not one. Choose another channel.")
        self.recipe = recipe.model_copy(update={"channel": self._colour})
        self.remarks += filter(None, [remark_on_polarity(self.recipe)])
        if self._colour in STAIN_TABLE or self._measured in STAIN_TABLE:
            self.remarks += filter(None, [remark_on_white(header.dtype)])

    def _choose_colours(self, recipe: Recipe) -> None:
        if recipe.channel_name is not None:
            self._colour = colour_or_stain(recipe.channel_name)
        if recipe.intensity_name is not None:
            self._measured = colour_or_stain(recipe.intensity_name)

    def _choose_channels(self, recipe: Recipe) -> None:
        names = self._header.channel_names
        if recipe.channel_name is not None and names:
            self._number = channel_number(names, recipe.channel_name)
        elif recipe.channel_name not in (None, "0"):
            self.remarks.append(
                f"it has no channels, so all of it is taken as {recipe.channel_name}"
            )
        if recipe.intensity_name is not None:
            self._measured = channel_number(names, recipe.intensity_name)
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
        return self._header.rgb and self._colour == ALL_COLOURS

    def _reordered(self, source: ReadableArray, number: int | None) -> ReorderedArray:
        only = None if self._axis is None or number is None else (self._axis, number)
        return ReorderedArray(source, self._header.encoding, self._header.order, only)

    def _pixels(self, source: ReadableArray, channel: int | str | None) -> ReadableArray:
        """``channel`` is a number on the axis of channels, or else a colour or a stain."""
        if isinstance(channel, str):
            return lazy_grey(self._reordered(source, None), channel)
        pixels = self._reordered(source, channel)
        return lazy_grey(pixels, self._colour) if self._header.rgb else pixels

    def inputs(self, source: ReadableArray) -> InputArrays:
        """``source`` is in the file's order. Only what is indexed gets read."""
        measured = None if self._measured is None else self._pixels(source, self._measured)
        colours = self._reordered(source, self._number) if self.takes_colours else None
        return InputArrays(self._pixels(source, self._number), None, measured, colours=colours)

    def others(self, source: ReadableArray) -> dict[str, ReadableArray]:
        """Return the channels, colours or stains that are not filtered, by name."""
        if self._number is not None:
            return {
                name: self._pixels(source, number)
                for number, name in enumerate(self._header.channel_names)
                if number != self._number
            }
        family = STAIN_TABLE if self._colour in STAIN_TABLE else COLOURS
        if not self._by_colour or self._colour not in family:
            return {}
        return {name: self._pixels(source, name) for name in family if name != self._colour}
