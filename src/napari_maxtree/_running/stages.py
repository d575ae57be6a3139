"""The one way from pixels to a result. The panel, scripts, batches and chunks all take it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._attributes.components import TreeComponents
from .._attributes.definition import AttributeSpec
from .._building.build import build_hierarchy, build_on_grid
from .._building.colour import build_colour
from .._building.graph import build_mesh_hierarchy
from .._building.guided import build_guided, guided_hierarchy
from .._building.guides import StructuringBall
from .._building.hierarchy import Hierarchy, OriginalImage
from .._building.kinds import KIND_TABLE
from .._building.mesh import TriangleMesh
from .._building.pixels import ExcludedPixels, read_pixels
from .._outputs.objects import LabelledObjects
from .._outputs.result import TreeResult, result_of
from .._outputs.table import OUTPUT_TABLE, NodeSelection
from .._preparing.masks import is_mask
from .._preparing.padding import Padding, padding_of
from .._preparing.pictures import Sought
from .._preparing.preparation import black_pixels, prepare, step_context_of
from .._preparing.step_definition import StepContext
from .._recipes.criterion import Criterion
from .._recipes.guide import Guide
from .._recipes.recipe import Recipe
from .._recipes.requirements import (
    mends_defects,
    prepares_by_diameter,
    tree_options_of,
    tree_size_for,
)
from .._recipes.steps import PrepareStep
from .._runtime.array_types import Spacing
from .._runtime.checks import check_image
from .._runtime.job import ThreadedJob
from .._runtime.limits import check_room
from .._selecting.blob_score import BLOB_SCORE
from .._selecting.criteria import criterion_values
from .._selecting.forced import ForcedNodes, apply_forced
from .._selecting.objects import objects_of
from .._selecting.relative_bounds import RelativeBounds
from .._selecting.rules import RULE_TABLE
from .diameters import estimate_diameter
from .node_selection import relative_bounds_of, select_nodes
from .refining import refine_objects

_DEFAULT_OUTLINE_CRITERION = Criterion(attribute="contour_gradient", extinction="maxima")
_PROGRESS_AFTER_DIAMETER = 0.2
_PROGRESS_AFTER_STEPS = 0.5


class InputArrays(NamedTuple):
    """Arrays of one shape, but for the last axis of ``colours``.

    They are NumPy's, Dask's or any that are read by indexing. For a plan, a header will do.
    """

    image: Any
    mask: Any = None
    intensity: Any = None
    guide: Any = None
    colours: Any = None  # if the tree takes them all; ``image`` is then their luminance
    rim: Any = None  # the pixels of the picture that were masked along with its padding

    def part(self, index: object) -> "InputArrays":
        return InputArrays(*(None if array is None else array[index] for array in self))


def without_padding(
    recipe: Recipe,
    inputs: InputArrays,
    spacing: Spacing | None,
    find: Callable[..., Padding | None] = padding_of,
) -> InputArrays:
    """Return the inputs with a mask that leaves out the padding too."""
    image = np.asanyarray(inputs.image)
    values, excluded = read_pixels(image, inputs.mask)
    is_detail = any(step.spec.one_sided for step in recipe.prepare)
    diameter = recipe.diameter if prepares_by_diameter(recipe) else None
    padding = find(values, excluded.outside, Sought(is_detail, diameter, spacing))
    if padding is None:
        return inputs._replace(image=image)
    mask, rim = ~padding.mask, padding.mask & (values != padding.value)
    if excluded.outside is not None:
        mask &= ~excluded.outside
        rim &= ~excluded.outside
    return inputs._replace(image=image, mask=mask, rim=rim)


def diameter_for_steps(recipe: Recipe, context: StepContext) -> float | None:
    if prepares_by_diameter(recipe):
        return recipe.diameter or estimate_diameter(recipe, context)
    return None


def steps_for(recipe: Recipe, context: StepContext) -> tuple[PrepareStep, ...]:
    """A mask has no noise or haze to take out, and the steps would only move its outlines."""
    if recipe.best == BLOB_SCORE and is_mask(context):
        return ()
    return recipe.prepare


def tree_of_prepared(
    recipe: Recipe,
    image: np.ndarray,
    grid: float,
    excluded: ExcludedPixels,
    valid: np.ndarray | None,
    rim: np.ndarray | None,
    job: ThreadedJob,
    root: np.ndarray | None = None,
) -> Hierarchy:
    """``excluded`` is the original's, and ``valid`` the steps', which has the mended gaps too.

    ``root`` is the whole image's level if this is a chunk.
    """
    bridged = np.True_ if valid is None else valid
    excluded = _excluded_for(image, excluded)
    tree = build_on_grid(image, grid, excluded, tree_options_of(recipe), job, root, bridged)
    return _with_level_rim(tree, rim)


def _with_level_rim(tree: Hierarchy, rim: np.ndarray | None) -> Hierarchy:
    """Masked pixels come back as they were. The rim takes the root's level, to leave no frame."""
    if rim is not None and tree.excluded.original is not None:
        tree.excluded.original[rim] = tree.level[0]
    return tree


def _excluded_for(prepared: np.ndarray, excluded: ExcludedPixels) -> ExcludedPixels:
    untouched = None if excluded.original is None else excluded.original.astype(prepared.dtype)
    return ExcludedPixels(prepared.dtype, excluded.outside, untouched, None, excluded.hidden)


def _guide_of(guide: Guide, inputs: InputArrays, spacing: Spacing | None) -> Any:
    """Return a second image, or the function that makes one and its ball."""
    if guide.radius is None:
        return inputs.guide
    ball = StructuringBall(guide.radius, spacing or (1.0,) * len(inputs.image.shape))
    return guide.spec.make, ball


def _prepared_guide(
    recipe: Recipe,
    inputs: InputArrays,
    spacing: Spacing | None,
    diameter: float | None,
    job: ThreadedJob,
) -> np.ndarray:
    """Return the guide on the prepared image's grey scale."""
    values, excluded = read_pixels(inputs.guide, inputs.mask)
    direction = KIND_TABLE[recipe.kind].direction
    job = job.part(_PROGRESS_AFTER_STEPS, _PROGRESS_AFTER_STEPS)
    context = step_context_of(values, excluded.outside, spacing, direction, job)
    guide = prepare(context, recipe.prepare, diameter, values.dtype.kind != "f").image
    return guide if excluded.outside is None else np.where(excluded.outside, np.nan, guide)


def _build_prepared(
    recipe: Recipe, inputs: InputArrays, spacing: Spacing | None, job: ThreadedJob
) -> Hierarchy:
    job.report(0)
    values, excluded = read_pixels(inputs.image, inputs.mask)
    direction = KIND_TABLE[recipe.kind].direction
    diameter_job = job.part(0, _PROGRESS_AFTER_DIAMETER)
    context = step_context_of(
        values, excluded.outside, spacing, direction, diameter_job, mends=mends_defects(recipe)
    )
    diameter = diameter_for_steps(recipe, context)
    context.job = job.part(_PROGRESS_AFTER_DIAMETER, _PROGRESS_AFTER_STEPS)
    prepared = prepare(context, steps_for(recipe, context), diameter, values.dtype.kind != "f")
    image, grid, noise = prepared.image, prepared.grid, prepared.noise()
    del prepared  # it holds the image from before the last rounding
    tree_job = job.part(_PROGRESS_AFTER_STEPS, 1)
    if recipe.guide is None:
        tree = tree_of_prepared(recipe, image, grid, excluded, context.valid, inputs.rim, tree_job)
    else:
        if inputs.guide is not None and inputs.guide.dtype != bool:
            inputs = inputs._replace(guide=_prepared_guide(recipe, inputs, spacing, diameter, job))
        guide = _guide_of(recipe.guide, inputs, spacing)
        excluded = _excluded_for(image, excluded)
        tree = guided_hierarchy(image, excluded, guide, tree_options_of(recipe), tree_job)
        tree = _with_level_rim(tree, inputs.rim)
    tree.black = black_pixels(context) if mends_defects(recipe) else None
    tree.origin = OriginalImage(values.copy(), diameter, noise)
    return tree


def build_components(
    recipe: Recipe,
    inputs: InputArrays,
    spacing: Spacing | None,
    job: ThreadedJob,
    registered: Mapping[str, AttributeSpec] | None = None,
) -> TreeComponents:
    """Do the slow stages, which no change of a bound repeats."""
    inputs = inputs._replace(image=check_image(inputs.image))
    if recipe.prepare or recipe.mask_padding:  # before a lazy image is read
        check_room(*tree_size_for(recipe, tuple(inputs.image.shape), inputs.image.dtype))
    if recipe.mask_padding:
        inputs = without_padding(recipe, inputs, spacing)
    if recipe.prepare:
        tree = _build_prepared(recipe, inputs, spacing, job)
    elif inputs.colours is not None:
        tree = build_colour(inputs.colours, -1, inputs.mask, tree_options_of(recipe), job)
    elif recipe.guide is not None:
        guide = _guide_of(recipe.guide, inputs, spacing)
        tree = build_guided(inputs.image, inputs.mask, guide, tree_options_of(recipe), job)
    else:
        tree = build_hierarchy(inputs.image, inputs.mask, tree_options_of(recipe), job)
    return TreeComponents(tree, spacing, inputs.intensity, registered=registered)


def build_surface_components(
    recipe: Recipe,
    inputs: InputArrays,
    mesh: TriangleMesh,
    job: ThreadedJob,
    registered: Mapping[str, AttributeSpec] | None = None,
) -> TreeComponents:
    tree = build_mesh_hierarchy(inputs.image, inputs.mask, mesh, recipe.kind, job)
    return TreeComponents(tree, None, inputs.intensity, registered=registered)


def select_and_output(
    recipe: Recipe,
    components: TreeComponents,
    forced: ForcedNodes | None = None,
    relative_bounds: RelativeBounds | None = None,
) -> TreeResult:
    """Do the quick stages: select nodes, and give each its output value."""
    tree, rule, output = components.tree, RULE_TABLE[recipe.rule], OUTPUT_TABLE[recipe.output]
    relative_bounds = relative_bounds or relative_bounds_of(recipe, components)
    refines = output.has_objects and bool(recipe.refine)
    kept = select_nodes(recipe, relative_bounds)
    if forced and not refines:
        kept = apply_forced(tree, kept, forced, output.has_objects)
    objects = objects_of(components, kept, recipe.which) if output.has_objects else None
    by_extinction = (criterion for criterion in recipe.criteria if criterion.extinction)
    outline_criterion = next(by_extinction, _DEFAULT_OUTLINE_CRITERION)
    outline_strengths = partial(criterion_values, components, outline_criterion)
    selection = NodeSelection(components, kept, rule, objects, outline_strengths)
    result = result_of(output, selection)._replace(relative_bounds=relative_bounds)
    if objects is not None and refines:
        labelled = refine_objects(recipe, relative_bounds, objects, forced or {})
    elif objects is not None and tree.origin is not None:
        labelled = LabelledObjects.of_nodes(components, result.paint(), objects)
    else:
        return result
    return result._replace(objects=labelled.nodes, labelled=labelled)
