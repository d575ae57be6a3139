"""Finding the channels that a recipe names among the layers."""

from collections.abc import Sequence

from napari.layers import Image

from ..._files.axes import axis_letter
from ..._files.header import channel_number
from ..._preparing.colour import COLOURS
from ..._preparing.stains import stain_named
from ..._recipes.recipe import Recipe
from .file_info import are_channels_of_one_image, channel_of, file_info_of
from .settings import ExplorerSettings


def with_channel_as_colour(recipe: Recipe, layer: Image | None) -> Recipe:
    """On an RGB layer, turn the recipe's channel name into the colour or stain that it names."""
    if layer is None or not getattr(layer, "rgb", False) or recipe.channel_name is None:
        return recipe
    name = recipe.channel_name
    try:
        colour = stain_named(name) or COLOURS[channel_number(COLOURS, name)]
    except ValueError:
        return recipe
    return recipe.replace(channel=colour, channel_name=None)


def _layer_of_channel(name: str | None, layer: Image, images: Sequence[Image]) -> Image | None:
    """Return None if no channel is named, or the file's channels are not layers of their own."""
    file_info = file_info_of(layer)
    if name is None or file_info is None or file_info.channel is None:
        return None
    channel = file_info.channels[channel_number(file_info.channels, name)]
    for image in images:
        if are_channels_of_one_image(layer, image) and channel_of(image) == channel:
            return image
    raise ValueError(f"Its channel {channel} is not open.")


def _move_slider_to_channel(name: str, settings: ExplorerSettings, layer: Image) -> None:
    letters = [axis_letter(label) for label in layer.axis_labels]
    file_info = file_info_of(layer)
    if "C" in letters and file_info is not None and file_info.channels:
        axis = letters.index("C")
        point = [0] * layer.ndim
        point[axis] = channel_number(file_info.channels, name)
        settings.viewer.dims.set_point(axis - layer.ndim, layer.data_to_world(point)[axis])


def show_named_channels(
    settings: ExplorerSettings, images: Sequence[Image], may_change_source: bool
) -> str:
    """Show the channels that the recipe names. Return what the user should know of that."""
    layer, recipe = settings.layer, settings.recipe
    if layer is None:
        return ""
    wanted = recipe.channel_name
    try:
        wanted_layer = _layer_of_channel(wanted, layer, images)
        if wanted_layer is not None and may_change_source:
            settings.choose_layer(wanted_layer)
        intensity_layer = _layer_of_channel(recipe.intensity_name, layer, images)
        if intensity_layer is not None:
            settings.choose_intensity(intensity_layer)
        if wanted is not None and wanted_layer is None:
            _move_slider_to_channel(wanted, settings, layer)
            return f"In a batch it works on the channel {wanted} alone."
    except ValueError as error:
        return f"The recipe names a channel, but this image differs. {error}"
    if wanted_layer is not None and wanted_layer is not settings.layer:
        return f"The recipe was made for the channel {wanted}, and now runs on {channel_of(layer)}."
    return ""
