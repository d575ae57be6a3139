"""What the layer adds to the panel's recipe, so that it suits other files."""

from typing import NamedTuple

from ..._files.header import channel_number
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import has_sizes, needs_intensity
from ..._runtime.units import dimension_of
from .file_info import are_channels_of_one_image, channel_of, file_info_of
from .layer_axes import axis_names_for
from .settings import ExplorerSettings


class RecipeContext(NamedTuple):
    """The unit, axis names and channel names that the panel's layers give a recipe."""

    unit: str | None = None
    axes: list[str] | None = None
    channel: str | None = None
    intensity: str | None = None
    channels: tuple[str, ...] = ()  # of the layer's file
    loaded: Recipe | None = None  # the last recipe that was given whole
    rearranged: bool = False  # the layer's axes are not the file's

    @classmethod
    def of(cls, settings: ExplorerSettings) -> "RecipeContext":
        layer = settings.layer
        if layer is None:
            return cls(loaded=settings.recipe)
        unit = settings.length_unit
        axes = settings.recipe.axes
        file_info = file_info_of(layer)
        intensity_layer = settings.intensity.layer
        measures_own_file = are_channels_of_one_image(layer, intensity_layer)
        rearranged = file_info is not None and file_info.stored_labels != tuple(layer.axis_labels)
        return cls(
            unit=unit if dimension_of(unit) in ("length", "angle") else None,
            axes=axis_names_for(layer, axes) if axes else None,
            channel=channel_of(layer),
            intensity=channel_of(intensity_layer) if measures_own_file else None,
            channels=file_info.channels if file_info else (),
            loaded=settings.recipe_state.loaded,
            rearranged=rearranged,
        )

    def _channel_if_valid(self, name: str | None, recipe: Recipe) -> str | None:
        """Drop a name that this layer's file lacks, once the recipe has been edited on it."""
        if name is None or recipe == self.loaded:
            return name
        try:
            channel_number(self.channels, name)
        except ValueError:
            return None
        return name

    def added_to(self, recipe: Recipe) -> Recipe:
        has_physical_sizes = recipe.units != "pixel" and has_sizes(recipe)
        unit = recipe.length_unit if recipe == self.loaded and recipe.length_unit else self.unit
        intensity = self.intensity or self._channel_if_valid(recipe.intensity_name, recipe)
        fields = {
            "length_unit": unit if has_physical_sizes else None,
            "axis_names": self.axes or recipe.axis_names,
            "channel_name": self.channel or self._channel_if_valid(recipe.channel_name, recipe),
            "intensity_name": intensity if needs_intensity(recipe) else None,
        }
        changed = {name: new for name, new in fields.items() if new != getattr(recipe, name)}
        return recipe.replace(**changed) if changed else recipe

    def as_shown(self, recipe: Recipe) -> Recipe:
        """Return it as the panel reports it: unchanged if it was given whole and still fits."""
        as_given = recipe == self.loaded and not self.rearranged
        return recipe if as_given else self.added_to(recipe)
