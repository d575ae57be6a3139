"""Which channel of an image is filtered, and which are measured."""

from typing import Any

from ..._files.axis_order import ReorderedArray
from ..._files.header import ImageHeader, channel_number
from ..._preparing.colour import ALL_COLOURS, CHANNELS, lazy_grey
from ..._recipes.recipe import Recipe
from ..frames import Frame
from ..stages import InputArrays

_COLOURS = CHANNELS[1:]


class ChannelChoice:
    """Those of a colour picture are its three colours."""

    def __init__(self, header: ImageHeader, recipe: Recipe) -> None:
        self._header, self._colour, self.remarks = header, recipe.channel, list[str]()
        self._axis = header.channel_axis
        self._by_colour = header.rgb and self._axis is None
        self._names = list(_COLOURS) if self._by_colour else header.channel_names
        self._number: int | None = None
        if recipe.channel_name is not None and self._names:
            self._number = channel_number(self._names, recipe.channel_name)
        elif self._by_colour and recipe.channel in _COLOURS:
            self._number = _COLOURS.index(recipe.channel)
        elif recipe.channel_name not in (None, "0"):
            self.remarks.append(
                f"it has no channels, so all of it is taken as {recipe.channel_name}"
            )
        self._measured: int | None = None
        if recipe.intensity_name is not None:
            self._measured = channel_number(self._names, recipe.intensity_name)
            if self._axis is not None and self._number is None:
                raise ValueError("Name the channel to work on too, with --channel.")

    @property
    def chosen(self) -> int | None:
        """The one place on the channel axis that a result has."""
        return None if self._axis is None else self._number

    def frame_in_file(self, frame: Frame) -> Frame:
        if self._axis is None or self._number is None:
            return frame
        at = self._header.order.index(self._axis)
        return (*frame[:at], None if frame[at] is None else self._number, *frame[at + 1 :])

    @property
    def takes_colours(self) -> bool:
        chosen = self._by_colour and self._number is not None
        return self._header.rgb and self._colour == ALL_COLOURS and not chosen

    def _reordered(self, source: Any, number: int | None) -> ReorderedArray:
        only = None if self._axis is None or number is None else (self._axis, number)
        return ReorderedArray(source, self._header.encoding, self._header.order, only)

    def _pixels(self, source: Any, number: int | None) -> Any:
        header, pixels = self._header, self._reordered(source, number)
        colour = _COLOURS[number] if self._by_colour and number is not None else self._colour
        return lazy_grey(pixels, colour) if header.rgb else pixels

    def inputs(self, source: Any) -> InputArrays:
        """``source`` is in the file's order. Only what is indexed gets read."""
        measured = None if self._measured is None else self._pixels(source, self._measured)
        colours = self._reordered(source, self._number) if self.takes_colours else None
        return InputArrays(self._pixels(source, self._number), None, measured, colours=colours)

    def others(self, source: Any) -> dict[str, Any]:
        numbers = [at for at in range(len(self._names)) if self._number not in (None, at)]
        return {self._names[number]: self._pixels(source, number) for number in numbers}
