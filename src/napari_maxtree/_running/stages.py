"""The one way from pixels to a result. The panel, scripts, batches and chunks all take it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._attributes.components import Components, Extent
from .._attributes.entry import Attribute
from .._building.build import build_hierarchy, build_on_grid
from .._building.hierarchy import Hierarchy, Origin
from .._building.kinds import KIND_TABLE
from .._building.pixels import SetAside, read_pixels
from .._outputs.objects import LabelledObjects
from .._outputs.result import Result, result_of
from .._outputs.table import OUTPUT_TABLE, Verdict
from .._preparing.padding import padding_of
from .._preparing.preparation import field_of, prepare
from .._recipes.needs import needs_for, structure_of
from .._recipes.recipe import Recipe
from .._runtime.checks import check_image
from .._runtime.job import Job
from .._runtime.limits import check_room
from .._selecting.forced import Forced, overruled
from .._selecting.objects import objects_of
from .._selecting.rules import RULE_TABLE
from .choosing import select, yardsticks_of
from .diameters import estimate_diameter
from .refining import refined


class Inputs(NamedTuple):
    """Arrays of one shape."""

    image: Any
    mask: Any = None
    intensity: Any = None

    def part(self, index: Any) -> "Inputs":
        return Inputs(*(None if array is None else array[index] for array in self))


def _without_padding(inputs: Inputs) -> Inputs:
    image = np.asanyarray(inputs.image)
    values, aside = read_pixels(image, inputs.mask)
    if (padding := padding_of(values, aside.outside)) is None:
        return inputs._replace(image=image)
    mask = ~padding if inputs.mask is None else ~padding & (np.asarray(inputs.mask) != 0)
    return inputs._replace(image=image, mask=mask)


def _build_prepared(recipe: Recipe, inputs: Inputs, spacing: Any, job: Job) -> Hierarchy:
    job.report(0)
    values, aside = read_pixels(inputs.image, inputs.mask)
    direction, diameter = KIND_TABLE[recipe.kind].direction, None
    field = field_of(values, aside.outside, spacing, direction, job.part(0, 0.2))
    if any(step.relative_to for step in recipe.prepare):
        diameter = recipe.diameter or estimate_diameter(recipe.finds, field)
    field.job = job.part(0.2, 0.5)
    image, grid, _, noise = prepare(field, recipe.prepare, diameter, values.dtype.kind != "f")
    measured = noise()
    del noise  # it holds the image from before the last rounding
    untouched = None if aside.original is None else aside.original.astype(image.dtype)
    aside = SetAside(image.dtype, aside.outside, untouched, None, aside.hidden)
    tree = build_on_grid(image, grid, aside, structure_of(recipe), job.part(0.5, 1))
    tree.origin = Origin(values.copy(), diameter, measured)
    return tree


def grow(
    recipe: Recipe,
    inputs: Inputs,
    spacing: tuple[float, ...] | None,
    job: Job,
    within: tuple[Extent, tuple[int, ...]] | None = None,
    registered: Mapping[str, Attribute] | None = None,
) -> Components:
    """Do the slow stages, which no change of a bound repeats. ``within`` places a chunk."""
    inputs = inputs._replace(image=check_image(inputs.image))
    if recipe.prepare or recipe.mask_padding:  # before a lazy image is read
        check_room(*needs_for(recipe, tuple(inputs.image.shape), inputs.image.dtype))
    if recipe.mask_padding:
        inputs = _without_padding(inputs)
    if recipe.prepare:
        tree = _build_prepared(recipe, inputs, spacing, job)
    else:
        root_level = None if within is None else within[0].root_level
        tree = build_hierarchy(inputs.image, inputs.mask, structure_of(recipe), job, root_level)
    return Components(tree, spacing, inputs.intensity, within, registered)


def judge(recipe: Recipe, components: Components, forced: Forced | None = None) -> Result:
    """Do the quick stages: select nodes, and give each its output value."""
    tree, rule, output = components.tree, RULE_TABLE[recipe.rule], OUTPUT_TABLE[recipe.output]
    sticks, refines = yardsticks_of(recipe, components), output.has_objects and bool(recipe.refine)
    kept = select(recipe, sticks)
    if forced and not refines:
        kept = overruled(tree, kept, forced, output.has_objects)
    objects = objects_of(components, kept, recipe.which) if output.has_objects else None
    result = result_of(output, Verdict(components, kept, rule, objects))._replace(yardsticks=sticks)
    if objects is not None and refines:
        labelled = refined(recipe, sticks, objects, forced or {})
    elif objects is not None and tree.origin is not None:
        labelled = LabelledObjects(components, result.paint(), objects)
    else:
        return result
    return result._replace(objects=labelled.nodes, labelled=labelled)
