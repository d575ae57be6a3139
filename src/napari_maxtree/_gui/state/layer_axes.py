"""Which axes of a layer one tree spans."""

from napari.layers import Image

from ..._files.axes import (
    AxisRole,
    axis_letter,
    guess_axes,
    names_a_plane,
    recipe_axes_in,
    roles_of,
    without_flat_axes,
)
from ..._recipes.recipe import Recipe
from ..._running.frames import tree_axes
from ..._runtime.checks import MOST_AXES
from .file_info import file_info_of


def guessed_axes(layer: Image) -> list[int]:
    shape = tuple(layer.level_shapes[0])
    return [axis - len(shape) for axis in guess_axes(shape, layer.axis_labels)]


def axis_names_for(layer: Image, axes: tuple[int, ...]) -> list[str] | None:
    """Return what other images will know these axes by, if the layer names them."""
    names = [axis_letter(layer.axis_labels[axis]) or "Z" for axis in axes]
    are_distinct = len(set(names)) == len(names)
    return names if names_a_plane(layer.axis_labels) and are_distinct else None


def axis_fields_for(recipe: Recipe, layer: Image) -> dict[str, object]:
    """Return the recipe's fields for axes, with positions in this layer.

    As in a batch, a file's axes of length 1 are looped over.
    """
    labels, shape = layer.axis_labels, layer.level_shapes[0]
    axes = recipe_axes_in(labels, recipe.axes, recipe.axis_names)
    if axes is None and (AxisRole.LOOPED in roles_of(labels) or layer.ndim > MOST_AXES):
        return {"axes": guessed_axes(layer)}
    spanned = tree_axes(axes, layer.ndim)
    if names_a_plane(labels) or file_info_of(layer):
        long_axes = without_flat_axes(spanned, shape)
        if long_axes != spanned:
            return {
                "axes": [axis - layer.ndim for axis in long_axes],
                "connectivity": min(recipe.connectivity, len(long_axes)),
            }
    by_name = recipe.axes is not None and isinstance(recipe.axes[0], str)
    return {"axes": axes, "axis_names": recipe.axes if by_name else recipe.axis_names}


def axes_fit(recipe: Recipe, layer: Image) -> bool:
    try:
        axis_fields_for(recipe, layer)
    except ValueError:
        return False
    return True


def with_file_axis_names(recipe: Recipe, layer: Image | None) -> Recipe:
    """Name a stored recipe's axes, if the layer has rearranged those of its file.

    The recipe's positions count the file's axes, so they would be wrong in such a layer.
    """
    file_info, axes = file_info_of(layer), recipe.axes
    if layer is None or file_info is None or not axes:
        return recipe
    stored = file_info.stored_labels
    are_named = recipe.axis_names or isinstance(axes[0], str)
    if are_named or stored == tuple(layer.axis_labels):
        return recipe
    roles = roles_of(stored)
    for axis in axes:
        exists = -len(stored) <= axis < len(stored)
        if not exists or not axis_letter(stored[axis]) or roles[axis] is AxisRole.LOOPED:
            return recipe
    return recipe.replace(axes=[stored[axis] for axis in axes])
