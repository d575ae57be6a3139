"""How a new result layer looks: like its source, and exactly over it."""

import math
import warnings
from collections.abc import Iterable

from napari.layers import Image, Labels, Surface
from napari.utils import CyclicLabelColormap
from napari.utils.colormaps import label_colormap

from ..._preparing.stains import STAIN_TABLE
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import output_of
from ..._runtime.array_types import ReadableArray
from ..work.pipeline import ComputedResult, ResultRequest, changes_levels
from .surfaces import LABEL_COLOUR_COUNT, surface_over

_OUTLINE_COLOURS = ("#00e5ff", "#ff5ce1", "#9dff3c", "#ffee33", "#ff6b6b", "#8fa8ff", "#2bffb3")
_PIXELS_PER_OUTLINE = 600  # of the image's side: a thinner line would break up on the screen
_FILL_OPACITY = 0.55
_LEAST_VISIBLE_SHARE = 0.2  # of the range from black to white
_COPIED_SETTINGS = ("colormap", "gamma", "rendering", "interpolation2d", "interpolation3d")


def contrast_limits(source: Image, recipe: Recipe) -> tuple[float, float] | None:
    """Return the source's contrast as it applies to the output, or None if it does not apply."""
    limits = output_of(recipe).limits
    has_other_scale = recipe.prepare or recipe.channel in STAIN_TABLE
    return None if limits is None or has_other_scale else limits(*source.contrast_limits)


def _fitted_limits(source: Image, outcome: ComputedResult) -> tuple[float, float] | None:
    """Keep the source's contrast if grey levels are kept, unless it would show almost nothing."""
    recipe, value_range = outcome.recipe, outcome.value_range
    limits = contrast_limits(source, recipe)
    if value_range is None or value_range[0] == value_range[1]:
        return limits
    if limits is None or changes_levels(recipe):
        return value_range
    if outcome.request.is_stack:  # this frame may just be a dim one
        return limits
    low, high = limits
    overlap = min(value_range[1] - low, high - value_range[0])
    return limits if overlap > _LEAST_VISIBLE_SHARE * (high - low) else value_range


class AutoContrast:
    """Fits a layer's contrast limits to each new result, until the user sets their own."""

    def __init__(self, layer: Image) -> None:
        self._layer = layer
        self._automatic_limits = list(layer.contrast_limits)
        self._fitted_to: ResultRequest | None = None

    @property
    def user_limits(self) -> list[float] | None:
        limits = list(self._layer.contrast_limits)
        return None if limits == self._automatic_limits else limits

    def fit(self, source: Image, outcome: ComputedResult) -> None:
        """The frames of a stack share their limits, which widen to hold each frame seen."""
        if self.user_limits:
            return
        limits = _fitted_limits(source, outcome)
        if limits is None:
            return
        if self._fitted_to is not None and outcome.request.same_result_as(self._fitted_to):
            low, high = self._automatic_limits
            limits = min(limits[0], low), max(limits[1], high)
        self._fitted_to = outcome.request
        if list(limits) != self._automatic_limits:
            self._layer.contrast_limits = limits
            self._automatic_limits = list(self._layer.contrast_limits)


def style_labels(result: Labels, recipe: Recipe) -> None:
    """A finder's objects are bright outlines, so that the image inside them can be judged."""
    if recipe.finds:
        result.opacity = 1
        result.colormap = CyclicLabelColormap(colors=["transparent", *_OUTLINE_COLOURS])
        # In 3D napari fills them, but says so each time. Its handlers run before ours.
        warnings.filterwarnings("ignore", "Contours are not displayed during 3D rendering")
        result.contour = math.ceil(max(result.data.shape[-2:]) / _PIXELS_PER_OUTLINE)
    else:
        result.contour = 0
        result.opacity = _FILL_OPACITY
        result.colormap = label_colormap(LABEL_COLOUR_COUNT)


def widen_contrast_range(image: Image, value_range: Iterable[float]) -> None:
    """Let the contrast slider cover both ``value_range`` and the image's present limits."""
    ends = [*value_range, *image.contrast_limits]
    image.contrast_limits_range = min(ends), max(ends)


def make_result_layer(
    source: Image | Surface,
    request: ResultRequest,
    data: ReadableArray,
    name: str,
    metadata: dict[str, object],
) -> Image | Labels | Surface:
    """Return a hidden layer, or napari would read its first frame. We cache frames ourselves."""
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
    display = {key: getattr(source, key) for key in _COPIED_SETTINGS}
    if request.colour_axis:
        del display["colormap"]
    image = Image(data, rgb=bool(request.colour_axis), contrast_limits=limits, **display, **common)
    widen_contrast_range(image, source.contrast_limits_range)
    return image
