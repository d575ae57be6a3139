"""How a new result layer looks: like its source, and exactly over it."""

import math
import warnings
from typing import Any

from napari.layers import Image, Labels
from napari.utils import CyclicLabelColormap
from napari.utils.colormaps import label_colormap

from ..._recipes.recipe import Recipe
from ..._recipes.requirements import output_of
from ..work.pipeline import ComputedResult, ResultRequest, changes_levels
from .surfaces import surface_over

_OUTLINE_COLOURS = ("#00e5ff", "#ff5ce1", "#9dff3c", "#ffee33", "#ff6b6b", "#8fa8ff", "#2bffb3")
_PIXELS_PER_OUTLINE = 600  # of the image's side: a thinner line would break up on the screen
_FILL_OPACITY = 0.55
_LEAST_VISIBLE_SHARE = 0.2  # of the range from black to white
_COPIED_SETTINGS = ("colormap", "gamma", "rendering", "interpolation2d", "interpolation3d")


def contrast_limits(source: Image, recipe: Recipe) -> tuple[float, float] | None:
    limits = output_of(recipe).limits
    return None if limits is None or recipe.prepare else limits(*source.contrast_limits)


def _fitted_limits(source: Image, outcome: ComputedResult) -> tuple[float, float] | None:
    """Where grey levels are kept, so is the source's contrast, unless it shows next to nothing."""
    recipe, span = outcome.recipe, outcome.span
    limits = contrast_limits(source, recipe)
    if span is None or span[0] == span[1]:
        return limits
    if limits is None or changes_levels(recipe):
        return span
    if outcome.request.is_stack:  # this frame may just be a dim one
        return limits
    seen = (span[1] - limits[0], limits[1] - span[0])
    return limits if min(seen) > _LEAST_VISIBLE_SHARE * (limits[1] - limits[0]) else span


class AutoContrast:
    """It follows each new result, until the user sets their own."""

    def __init__(self, layer: Image) -> None:
        self._layer, self._automatic_limits = layer, list(layer.contrast_limits)
        self._fitted_to: ResultRequest | None = None

    @property
    def user_limits(self) -> list[float] | None:
        limits = list(self._layer.contrast_limits)
        return None if limits == self._automatic_limits else limits

    def fit(self, source: Image, outcome: ComputedResult) -> None:
        """The frames of a stack share one, which widens to hold each that is seen."""
        if self.user_limits or (limits := _fitted_limits(source, outcome)) is None:
            return
        if self._fitted_to is not None and outcome.request.has_result_of(self._fitted_to):
            limits = (
                min(limits[0], self._automatic_limits[0]),
                max(limits[1], self._automatic_limits[1]),
            )
        self._fitted_to = outcome.request
        if list(limits) != self._automatic_limits:
            self._layer.contrast_limits = limits
            self._automatic_limits = list(self._layer.contrast_limits)


def style_labels(result: Labels, recipe: Recipe) -> None:
    """A finder's objects are bright outlines, so that the image inside them can be judged."""
    if recipe.finds:
        result.opacity, result.colormap = (
            1,
            CyclicLabelColormap(colors=["transparent", *_OUTLINE_COLOURS]),
        )
        # In 3D napari fills them, but says so each time. Its handlers run before ours.
        warnings.filterwarnings("ignore", "Contours are not displayed during 3D rendering")
        result.contour = math.ceil(max(result.data.shape[-2:]) / _PIXELS_PER_OUTLINE)
    else:
        result.contour, result.opacity, result.colormap = 0, _FILL_OPACITY, label_colormap(49)


def make_result_layer(
    source: Image, request: ResultRequest, data: Any, name: str, metadata: dict[str, Any]
) -> Any:
    """It is hidden, or napari would read the first frame. We cache frames ourselves."""
    common = {
        "name": name,
        "multiscale": False,
        "metadata": metadata,
        "visible": False,
        "cache": False,
    }
    if request.surface is not None:
        del common["multiscale"]
        are_labels = output_of(request.recipe).has_objects
        return surface_over(source, request.surface, data, are_labels, **common)
    common |= request.trees.source.placement(source)
    if output_of(request.recipe).has_objects:
        return Labels(data, opacity=_FILL_OPACITY, **common)
    limits = contrast_limits(source, request.recipe) or source.contrast_limits
    display = {look: getattr(source, look) for look in _COPIED_SETTINGS}
    if request.colour_axis:
        del display["colormap"]
    image = Image(data, rgb=bool(request.colour_axis), contrast_limits=limits, **display, **common)
    ends = [*source.contrast_limits_range, *image.contrast_limits]
    image.contrast_limits_range = min(ends), max(ends)
    return image
