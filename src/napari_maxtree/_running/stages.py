"""The one way from pixels to a result. The panel, scripts, batches and chunks all take it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._attributes.components import Components
from .._attributes.entry import Attribute
from .._building.build import build_hierarchy, build_on_grid
from .._building.colour import build_colour
from .._building.graph import build_mesh_hierarchy
from .._building.guided import build_guided, guided_hierarchy
from .._building.guides import Ball
from .._building.hierarchy import Hierarchy, Origin
from .._building.kinds import KIND_TABLE
from .._building.mesh import Mesh
from .._building.pixels import SetAside, read_pixels
from .._outputs.objects import LabelledObjects
from .._outputs.result import Result, result_of
from .._outputs.table import OUTPUT_TABLE, Verdict
from .._preparing.entry import Field
from .._preparing.padding import padding_of
from .._preparing.preparation import field_of, prepare
from .._recipes.criterion import Criterion
from .._recipes.guide import Guide
from .._recipes.needs import needs_for, structure_of
from .._recipes.recipe import Recipe
from .._runtime.checks import check_image
from .._runtime.job import Job
from .._runtime.limits import check_room
from .._selecting.criteria import criterion_values
from .._selecting.forced import Forced, overruled
from .._selecting.objects import objects_of
from .._selecting.rules import RULE_TABLE
from .._selecting.yardsticks import Yardsticks
from .choosing import select, yardsticks_of
from .diameters import estimate_diameter
from .refining import refined

_SHARPEST = Criterion(attribute="contour_gradient", extinction="maxima")


class Inputs(NamedTuple):
    """Arrays of one shape, but for the last axis of ``colours``."""

    image: Any
    mask: Any = None
    intensity: Any = None
    guide: Any = None
    colours: Any = None  # if the tree takes them all; ``image`` is then their luminance

    def part(self, index: Any) -> "Inputs":
        return Inputs(*(None if array is None else array[index] for array in self))


def without_padding(inputs: Inputs, find: Callable[..., np.ndarray | None] = padding_of) -> Inputs:
    image = np.asanyarray(inputs.image)
    values, aside = read_pixels(image, inputs.mask)
    if (padding := find(values, aside.outside)) is None:
        return inputs._replace(image=image)
    mask = ~padding if inputs.mask is None else ~padding & (np.asarray(inputs.mask) != 0)
    return inputs._replace(image=image, mask=mask)


def steps_diameter(recipe: Recipe, field: Field) -> float | None:
    if any(step.relative_to for step in recipe.prepare):
        return recipe.diameter or estimate_diameter(recipe.finds, field)
    return None


def tree_of_prepared(
    recipe: Recipe, image: np.ndarray, grid: float, aside: SetAside, job: Job, root: Any = None
) -> Hierarchy:
    """``aside`` is the original's, and ``root`` the whole image's level if this is a chunk."""
    return build_on_grid(image, grid, _aside_for(image, aside), structure_of(recipe), job, root)


def _aside_for(prepared: np.ndarray, aside: SetAside) -> SetAside:
    untouched = None if aside.original is None else aside.original.astype(prepared.dtype)
    return SetAside(prepared.dtype, aside.outside, untouched, None, aside.hidden)


def _guide_of(guide: Guide, inputs: Inputs, spacing: Any) -> Any:
    if guide.radius is None:
        return inputs.guide
    return guide.row.make, Ball(guide.radius, spacing or (1.0,) * len(inputs.image.shape))


def _prepared_alike(recipe: Recipe, inputs: Inputs, spacing: Any, diameter: Any, job: Job) -> Any:
    """Return the guide on the prepared image's grey scale."""
    values, aside = read_pixels(inputs.guide, inputs.mask)
    direction = KIND_TABLE[recipe.kind].direction
    field = field_of(values, aside.outside, spacing, direction, job.part(0.5, 0.5))
    guide = prepare(field, recipe.prepare, diameter, values.dtype.kind != "f").image
    return guide if aside.outside is None else np.where(aside.outside, np.nan, guide)


def _build_prepared(recipe: Recipe, inputs: Inputs, spacing: Any, job: Job) -> Hierarchy:
    job.report(0)
    values, aside = read_pixels(inputs.image, inputs.mask)
    direction = KIND_TABLE[recipe.kind].direction
    field = field_of(values, aside.outside, spacing, direction, job.part(0, 0.2))
    diameter = steps_diameter(recipe, field)
    field.job = job.part(0.2, 0.5)
    prepared = prepare(field, recipe.prepare, diameter, values.dtype.kind != "f")
    image, grid, noise = prepared.image, prepared.grid, prepared.noise()
    del prepared  # it holds the image from before the last rounding
    if recipe.guide is None:
        tree = tree_of_prepared(recipe, image, grid, aside, job.part(0.5, 1))
    else:
        if inputs.guide is not None and inputs.guide.dtype != bool:
            inputs = inputs._replace(guide=_prepared_alike(recipe, inputs, spacing, diameter, job))
        guide, aside = _guide_of(recipe.guide, inputs, spacing), _aside_for(image, aside)
        tree = guided_hierarchy(image, aside, guide, structure_of(recipe), job.part(0.5, 1))
    tree.origin = Origin(values.copy(), diameter, noise)
    return tree


def grow(
    recipe: Recipe,
    inputs: Inputs,
    spacing: tuple[float, ...] | None,
    job: Job,
    registered: Mapping[str, Attribute] | None = None,
) -> Components:
    """Do the slow stages, which no change of a bound repeats."""
    inputs = inputs._replace(image=check_image(inputs.image))
    if recipe.prepare or recipe.mask_padding:  # before a lazy image is read
        check_room(*needs_for(recipe, tuple(inputs.image.shape), inputs.image.dtype))
    if recipe.mask_padding:
        inputs = without_padding(inputs)
    if recipe.prepare:
        tree = _build_prepared(recipe, inputs, spacing, job)
    elif inputs.colours is not None:
        tree = build_colour(inputs.colours, -1, inputs.mask, structure_of(recipe), job)
    elif recipe.guide is not None:
        guide = _guide_of(recipe.guide, inputs, spacing)
        tree = build_guided(inputs.image, inputs.mask, guide, structure_of(recipe), job)
    else:
        tree = build_hierarchy(inputs.image, inputs.mask, structure_of(recipe), job)
    return Components(tree, spacing, inputs.intensity, registered=registered)


def grow_on_surface(
    recipe: Recipe, inputs: Inputs, mesh: Mesh, job: Job, registered: Any = None
) -> Components:
    tree = build_mesh_hierarchy(inputs.image, inputs.mask, mesh, recipe.kind, job)
    return Components(tree, None, inputs.intensity, registered=registered)


def judge(
    recipe: Recipe,
    components: Components,
    forced: Forced | None = None,
    sticks: Yardsticks | None = None,
) -> Result:
    """Do the quick stages: select nodes, and give each its output value."""
    tree, rule, output = components.tree, RULE_TABLE[recipe.rule], OUTPUT_TABLE[recipe.output]
    sticks = sticks or yardsticks_of(recipe, components)
    refines = output.has_objects and bool(recipe.refine)
    kept = select(recipe, sticks)
    if forced and not refines:
        kept = overruled(tree, kept, forced, output.has_objects)
    objects = objects_of(components, kept, recipe.which) if output.has_objects else None
    outlines = next((row for row in recipe.criteria if row.extinction), _SHARPEST)
    verdict = Verdict(
        components, kept, rule, objects, partial(criterion_values, components, outlines)
    )
    result = result_of(output, verdict)._replace(yardsticks=sticks)
    if objects is not None and refines:
        labelled = refined(recipe, sticks, objects, forced or {})
    elif objects is not None and tree.origin is not None:
        labelled = LabelledObjects(components, result.paint(), objects)
    else:
        return result
    return result._replace(objects=labelled.nodes, labelled=labelled)
