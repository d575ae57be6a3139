"""A recipe, checked against an image."""

import logging
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._attributes.definition import AttributeSpec, TreeDomain
from .._attributes.user_attributes import registered_attributes
from .._building.mesh import TriangleMesh, check_vertex_values, read_mesh
from .._files.axes import positions_in
from .._outputs.result import TreeResult
from .._recipes.applicability import check_recipe_applies
from .._recipes.recipe import Recipe, attributes_in
from .._recipes.requirements import needs_guide, needs_intensity, needs_spacing, output_of
from .._runtime import checks
from .._runtime.checks import check_threads
from .._runtime.job import Progress, ThreadedJob
from .._runtime.units import convert, converts, symbol_of
from .._selecting.forced import ForcedNodes, check_forced
from .frames import Frame, forced_in, tree_axes, tree_spacing
from .stages import InputArrays, build_components, build_surface_components, select_and_output

_log = logging.getLogger("napari_maxtree")


def estimated_diameter(recipe: Recipe, result: TreeResult) -> float | None:
    relative_bounds = result.relative_bounds
    return (
        relative_bounds.diameter_taken
        if relative_bounds is not None and recipe.diameter is None
        else None
    )


class RecipePlan(NamedTuple):
    recipe: Recipe
    axes: tuple[int, ...]
    spacing: tuple[float, ...] | None
    forced: ForcedNodes
    registered: Mapping[str, AttributeSpec]
    threads: int | None = None
    mesh: TriangleMesh | None = None

    def run(self, own: InputArrays, frame: Frame, progress: Progress | None = None) -> TreeResult:
        """``own`` are the frame's pixels."""
        job = ThreadedJob(check_threads(self.threads), progress)
        if self.mesh is None:
            components = build_components(
                self.recipe, own, self.spacing, job, registered=self.registered
            )
        else:
            components = build_surface_components(self.recipe, own, self.mesh, job, self.registered)
        result = select_and_output(self.recipe, components, forced_in(self.forced, frame))
        if diameter := estimated_diameter(self.recipe, result):
            _log.info("Estimated a diameter of %g.", diameter)
        return result


def _in_unit(spacing: Any, unit: str | None) -> Any:
    """Convert pint quantities, of which NumPy would take the bare numbers."""
    if unit is None:
        return spacing
    if isinstance(spacing, list | tuple) or np.ndim(getattr(spacing, "magnitude", spacing)) == 1:
        return [_in_unit(side, unit) for side in spacing]
    if not hasattr(spacing, "magnitude"):
        return spacing
    if not converts(own := symbol_of(spacing.units), unit):
        raise ValueError(f"spacing is in {spacing.units}, but the recipe's sizes are in {unit}.")
    return convert(float(spacing.magnitude), own, unit)


def make_plan(recipe: Recipe, inputs: InputArrays, spacing: Any, forced: Any = None) -> RecipePlan:
    shape = tuple(inputs.image.shape)
    axes = tree_axes(positions_in(("",) * len(shape), recipe.axes, recipe.axis_names), len(shape))
    checks.check_axis_count(axes)
    checks.check_integer("connectivity", recipe.connectivity, 1, len(axes))
    spacing = tree_spacing(_in_unit(spacing, recipe.length_unit), axes, len(shape))
    if recipe.units == "pixel":
        spacing = None
    elif spacing is None and needs_spacing(recipe):
        message = "The recipe is in physical units but got no spacing; pixels count as 1 unit."
        warnings.warn(message, stacklevel=4)
    return _checked_against_inputs(
        RecipePlan(recipe, axes, spacing, check_forced(forced, shape), {}), inputs
    )


def plan_for_surface(
    recipe: Recipe, inputs: InputArrays, spacing: Any, forced: Any, given: Any
) -> RecipePlan:
    """The recipe's axes and connectivity are an image's, so they do not count."""
    spacing = None if recipe.units == "pixel" else _in_unit(spacing, recipe.length_unit)
    shape, mesh = tuple(inputs.image.shape), read_mesh(given, spacing)
    check_recipe_applies(
        recipe, TreeDomain(recipe.kind, mesh.points.shape[1], on_grid=False, on_surface=True)
    )
    check_vertex_values(inputs.image, mesh)
    plan = RecipePlan(recipe, (len(shape) - 1,), None, check_forced(forced, shape), {}, mesh=mesh)
    return _checked_against_inputs(plan, inputs)


def _checked_against_inputs(plan: RecipePlan, inputs: InputArrays) -> RecipePlan:
    recipe = plan.recipe
    if needs_guide(recipe) and inputs.guide is None:
        raise ValueError(
            "The recipe's guide is a second image. Give it as `guide` to Recipe.apply, "
            "or use a dilation, closing or opening."
        )
    if needs_intensity(recipe) and inputs.intensity is None:
        raise ValueError(
            "The recipe measures a second image. Give it as `intensity` to Recipe.apply."
        )
    rows = registered_attributes()
    used = output_of(recipe).has_objects or not rows.keys().isdisjoint(attributes_in(recipe))
    return plan._replace(registered=rows if used else {})
