"""Finding the channels that a recipe names among the layers."""

from collections.abc import Sequence

from napari.layers import Image

from ..._files.axes import letter_of
from ..._files.header import channel_number
from ..._preparing.colour import CHANNELS
from ..._recipes.recipe import Recipe
from .file_facts import are_channels_of_one_image, channel_of, file_info_of
from .settings import ExplorerSettings


def with_channel_as_colour(recipe: Recipe, layer: Image | None) -> Recipe:
    """The channels of a colour picture are its colours."""
    if layer is None or not getattr(layer, "rgb", False) or recipe.channel_name is None:
        return recipe
    try:
        colour = CHANNELS[1:][channel_number(CHANNELS[1:], recipe.channel_name)]
    except ValueError:
        return recipe
    return recipe.replace(channel=colour, channel_name=None)


def _layer_of_channel(name: str, layer: Image, images: Sequence[Image]) -> Image | None:
    """Return None if the file's channels are not layers of their own."""
    if (file_info := file_info_of(layer)) is None or file_info.channel is None:
        return None
    own = file_info.channels[channel_number(file_info.channels, name)]
    siblings = (each for each in images if are_channels_of_one_image(layer, each))
    if (found := next((each for each in siblings if channel_of(each) == own), None)) is None:
        raise ValueError(f"Its channel {own} is not open.")
    return found


def _move_slider_to_channel(name: str, settings: ExplorerSettings, layer: Image) -> None:
    letters, file_info = [letter_of(label) for label in layer.axis_labels], file_info_of(layer)
    if "C" in letters and file_info is not None and file_info.channels:
        axis, point = letters.index("C"), [0] * layer.ndim
        point[axis] = channel_number(file_info.channels, name)
        settings.viewer.dims.set_point(axis - layer.ndim, layer.data_to_world(point)[axis])


def show_named_channels(
    settings: ExplorerSettings, images: Sequence[Image], may_change_source: bool
) -> str:
    """Show the channels that the recipe names. Return what the user should know of that."""
    layer, wanted, measured = (
        settings.layer,
        settings.recipe.channel_name,
        settings.recipe.intensity_name,
    )
    if layer is None:
        return ""
    try:
        own = None if wanted is None else _layer_of_channel(wanted, layer, images)
        if own is not None and may_change_source:
            settings.choose_layer(own)
        if (
            measured is not None
            and (other := _layer_of_channel(measured, layer, images)) is not None
        ):
            settings.choose_intensity(other)
        if wanted is not None and own is None:
            _move_slider_to_channel(wanted, settings, layer)
            return f"In a batch it works on the channel {wanted} alone."
    except ValueError as error:
        return f"The recipe names a channel, but this image differs. {error}"
    if own is not None and own is not settings.layer:
        return f"The recipe was made for the channel {wanted}, and now runs on {channel_of(layer)}."
    return ""
