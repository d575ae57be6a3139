"""Results in layers that are the user's, and need no panel."""

from collections.abc import Callable

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils.events import Event

from ..._recipes.recipe import Recipe
from ..plumbing.layer_marks import METADATA_KEY
from ..state.recipe_context import RecipeContext
from ..work.frame_results import results_behind
from ..work.pipeline import ResultRequest


def recipe_metadata(context: RecipeContext, recipe: Recipe) -> dict[str, object]:
    """Return the metadata that marks a layer as ours, and records how it was made."""
    return {METADATA_KEY: {"recipe": context.as_shown(recipe)}}


def metadata_of(request: ResultRequest) -> dict[str, object]:
    return recipe_metadata(request.recipe_context, request.recipe)


def _drop_features(event: Event) -> None:
    if len(event.source.features):  # they describe the labels before the brush stroke
        event.source.features = {}


def layer_copier(layer: Image | Labels, request: ResultRequest) -> Callable[[np.ndarray], Layer]:
    """Return a function that puts pixels in a new layer with this one's present settings."""
    _, state, kind = layer.as_layer_data_tuple()
    state.update(name=f"{layer.name} copy", metadata=metadata_of(request), visible=True)
    contour = getattr(layer, "contour", 0)
    state.pop("properties", None)
    if request.is_stack:  # they are those of one frame
        state.pop("features", None)
    elif "features" in state:
        state["features"] = state["features"].copy()

    def make(pixels: np.ndarray) -> Layer:
        copy = Layer.create(pixels, state, kind)
        if isinstance(copy, Labels):
            copy.contour = contour
            copy.events.paint.connect(_drop_features)
        return copy

    return make


def detach_from_panel(layer: Layer) -> None:
    """Make a layer that came from a result independent of the panel and of the source."""
    lazy_results = results_behind(layer.data)
    for results in lazy_results:
        results.freeze()
    if isinstance(layer, Labels):
        layer.events.paint.connect(_drop_features)
        if any(results.request.is_stack for results in lazy_results):
            layer.features = {}  # they are those of one frame


def give_to_user(layer: Image | Labels, request: ResultRequest) -> None:
    layer.metadata.update(metadata_of(request))
    detach_from_panel(layer)
    if isinstance(layer, Labels) and request.is_stack:
        layer.features = {}
    layer.editable = isinstance(layer.data, np.ndarray)
