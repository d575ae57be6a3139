"""Running a recipe on an array, in memory or lazily."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._outputs.result import TreeResult
from .._preparing.colour import colours_of, grey_of
from .._preparing.stains import STAIN_TABLE, remark_on_white
from .._recipes.applicability import check_colours, check_stain, remark_on_polarity
from .._recipes.recipe import Recipe
from .._recipes.requirements import colour_axis_of, empty_result, needs_guide
from .._runtime.checks import check_image, check_shape, is_dask
from .._runtime.job import Progress
from .._selecting.forced import ForcedNodes
from .doubts import Doubt, FirstDoubtLog, ImageDoubt, doubt_about
from .frames import Frame, fill_frames, frame_index, frames_of
from .plan import GivenSpacing, RecipePlan, make_plan, plan_for_surface
from .stages import InputArrays

_log = logging.getLogger("napari_maxtree")


def _apply_in_memory(plan: RecipePlan, inputs: InputArrays) -> np.ndarray:
    image = inputs.image
    frames = frames_of(image.shape, plan.axes)

    def result_at(frame: Frame, _: Progress) -> TreeResult:
        return plan.run(inputs.part(frame_index(frame)), frame)

    def doubt_at(_: Frame, result: TreeResult) -> Doubt | None:
        return doubt_about(plan.recipe, result)

    if len(plan.axes) == len(image.shape):
        result = plan.run(inputs, frames[0])
        doubts, target = [doubt_at(frames[0], result)], result.image()
    else:
        colours = colour_axis_of(plan.recipe, inputs.colours is not None)
        target = empty_result(plan.recipe, image, (*image.shape, *colours))
        doubts = fill_frames(target, frames, result_at, describe=doubt_at)
    if doubt := ImageDoubt.of(dict(zip(frames, doubts, strict=True))):
        doubt.log()
    return target


def _with_guide(recipe: Recipe) -> Recipe:
    if recipe.guide is not None and not needs_guide(recipe):
        raise ValueError(f"The recipe makes its own guide, by {recipe.guide.by}. Give no other.")
    return recipe.replace(guide={"by": "image"})


def _log_remarks_on_stain(recipe: Recipe, dtype: np.dtype) -> None:
    if remark := remark_on_polarity(recipe):
        _log.warning("Note: %s.", remark)
    if remark := remark_on_white(dtype):
        _log.info("Note: %s.", remark)


def apply_recipe(
    recipe: Recipe,
    array: ArrayLike,
    others: Mapping[str, ArrayLike | None],
    spacing: GivenSpacing,
    forced: ForcedNodes | None,
    rgb: bool,
    mesh: Sequence[ArrayLike] | None,
) -> Any:
    """Do the work of `Recipe.apply`. ``others`` are named as the fields of `InputArrays`."""
    given = check_image(array)
    if rgb and mesh is not None:
        raise ValueError("A mesh has one value for each vertex, so rgb must be False.")
    for check in (check_colours, check_stain):
        check(recipe, rgb, "Give one with rgb=True, or choose another channel.")
    image = grey_of(given, recipe.channel) if rgb else given
    if recipe.channel in STAIN_TABLE:
        _log_remarks_on_stain(recipe, given.dtype)
    checked = {
        name: check_shape(name, other, image.shape)
        for name, other in others.items()
        if other is not None
    }
    colours = colours_of(given, recipe.channel) if rgb else None
    inputs = InputArrays(image, **checked, colours=colours)
    if inputs.guide is not None:
        recipe = _with_guide(recipe)
    if mesh is not None:
        return _apply_in_memory(plan_for_surface(recipe, inputs, spacing, forced, mesh), inputs)
    plan = make_plan(recipe, inputs, spacing, forced)
    if not is_dask(image):
        return _apply_in_memory(plan, inputs)
    from .chunks import apply_lazily  # Dask is slow to import

    return apply_lazily(plan._replace(doubt_log=FirstDoubtLog()), inputs)
