"""Running a recipe. The panel, scripts and the command line all come through here."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _checks as checks
from ._algorithms.keys import unsigned_like
from ._attributes.table import ATTRIBUTE_TABLE
from ._build import build_tree
from ._criteria import passing
from ._filtering.images import node_output, paint
from ._filtering.rules import RULE_TABLE
from ._frames import frames_of, index_of, tree_axes, tree_spacing
from ._tree import Tree

if TYPE_CHECKING:
    from ._recipe import Recipe

OUTPUTS = ("filtered", "removed")


def output_dtype(recipe: "Recipe", dtype: np.dtype) -> np.dtype:
    if recipe.output == "removed" and dtype.kind == "i":
        return unsigned_like(dtype).newbyteorder(dtype.byteorder)
    return dtype


def needs_spacing(recipe: "Recipe") -> bool:
    units = [ATTRIBUTE_TABLE[criterion.attribute].unit for criterion in recipe.criteria]
    return recipe.units == "physical" and any(unit not in ("", "grey") for unit in units)


def build_for(recipe: "Recipe", frame: Any, **options: Any) -> Tree:
    return build_tree(
        frame, recipe.kind, connectivity=recipe.connectivity, algorithm=recipe.algorithm, **options
    )


def kept_nodes(recipe: "Recipe", tree: Tree) -> np.ndarray:
    kept = RULE_TABLE[recipe.rule].select(tree._hierarchy.parent, passing(tree, recipe.criteria))
    kept[0] = True
    return kept


def output_values(recipe: "Recipe", tree: Tree, kept: np.ndarray) -> np.ndarray:
    """Return what each node's own pixels become."""
    return node_output(tree._hierarchy, kept, recipe.rule, recipe.output == "removed")


def output_image(recipe: "Recipe", tree: Tree, values: np.ndarray, region: Any = ...) -> np.ndarray:
    return paint(tree._hierarchy, values, recipe.output == "removed", region)


def _apply_to_frame(recipe: "Recipe", frame: Any, **options: Any) -> np.ndarray:
    tree = build_for(recipe, frame, **options)
    values = output_values(recipe, tree, kept_nodes(recipe, tree))
    return tree._hierarchy.aside.like_input(output_image(recipe, tree, values))


def _apply_to_frames(
    image: Any, mask: Any, recipe: "Recipe", axes: tuple[int, ...], **options: Any
) -> np.ndarray:
    if len(axes) == len(image.shape):
        return _apply_to_frame(recipe, image, mask=mask, **options)
    empty = np.ma.empty if np.ma.isMaskedArray(image) else np.empty
    result = empty(image.shape, output_dtype(recipe, image.dtype))
    for index in map(index_of, frames_of(image.shape, axes)):
        frame_mask = None if mask is None else mask[index]
        result[index] = _apply_to_frame(recipe, image[index], mask=frame_mask, **options)
    return result


def is_dask(image: Any) -> bool:
    return type(image).__module__.startswith("dask.")


def apply_recipe(recipe: "Recipe", image: Any, spacing: Any, mask: Any) -> Any:
    image = checks.check_image(image)
    ndim = len(image.shape)
    axes = tree_axes(recipe.axes, ndim)
    checks.check_axis_count(axes)
    checks.check_integer("connectivity", recipe.connectivity, 1, len(axes))
    spacing = tree_spacing(spacing, axes, ndim)
    if recipe.units == "pixel":
        spacing = None
    elif spacing is None and needs_spacing(recipe):
        message = "The recipe is in physical units but got no spacing; pixels count as 1 unit."
        warnings.warn(message, stacklevel=3)
    if mask is not None:
        mask = checks.check_shape("mask", mask, image.shape)
    if not is_dask(image):
        return _apply_to_frames(image, mask, recipe, axes, spacing=spacing)

    import dask.array as da

    frames = image.rechunk({axis: -1 if axis in axes else 1 for axis in range(ndim)})
    masks = None if mask is None else da.asarray(mask).rechunk(frames.chunks)
    meta = np.empty((0,) * ndim, output_dtype(recipe, image.dtype))
    return da.map_blocks(_apply_to_frames, frames, masks, recipe, axes, spacing=spacing, meta=meta)
