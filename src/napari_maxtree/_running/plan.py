"""A recipe, checked against an image."""

import logging
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._attributes.entry import Attribute, Ground
from .._attributes.registry import registered
from .._building.mesh import Mesh, check_vertex_values, read_mesh
from .._files.axes import positions_in
from .._outputs.result import Result
from .._recipes.grounds import check_fit
from .._recipes.needs import needs_guide, needs_intensity, needs_spacing, output_of
from .._recipes.recipe import Recipe, attributes_in
from .._runtime import checks
from .._runtime.checks import check_threads
from .._runtime.job import Job, Progress
from .._runtime.units import convert, converts, symbol_of
from .._selecting.forced import Forced, check_forced
from .frames import Frame, forced_in, tree_axes, tree_spacing
from .stages import Inputs, grow, grow_on_surface, judge

_log = logging.getLogger("napari_maxtree")


def estimated_diameter(recipe: Recipe, result: Result) -> float | None:
    sticks = result.yardsticks
    return sticks.diameter_taken if sticks is not None and recipe.diameter is None else None


class Plan(NamedTuple):
    recipe: Recipe
    axes: tuple[int, ...]
    spacing: tuple[float, ...] | None
    forced: Forced
    registered: Mapping[str, Attribute]
    threads: int | None = None
    mesh: Mesh | None = None

    def run(self, own: Inputs, frame: Frame, progress: Progress | None = None) -> Result:
        """``own`` are the frame's pixels."""
        job = Job(check_threads(self.threads), progress)
        if self.mesh is None:
            components = grow(self.recipe, own, self.spacing, job, registered=self.registered)
        else:
            components = grow_on_surface(self.recipe, own, self.mesh, job, self.registered)
        result = judge(self.recipe, components, forced_in(self.forced, frame))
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


def make_plan(recipe: Recipe, inputs: Inputs, spacing: Any, forced: Any = None) -> Plan:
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
    return _with_inputs(Plan(recipe, axes, spacing, check_forced(forced, shape), {}), inputs)


def plan_for_surface(recipe: Recipe, inputs: Inputs, spacing: Any, forced: Any, given: Any) -> Plan:
    """The recipe's axes and connectivity are an image's, so they do not count."""
    spacing = None if recipe.units == "pixel" else _in_unit(spacing, recipe.length_unit)
    shape, mesh = tuple(inputs.image.shape), read_mesh(given, spacing)
    check_fit(recipe, Ground(recipe.kind, mesh.points.shape[1], on_grid=False, on_surface=True))
    check_vertex_values(inputs.image, mesh)
    plan = Plan(recipe, (len(shape) - 1,), None, check_forced(forced, shape), {}, mesh=mesh)
    return _with_inputs(plan, inputs)


def _with_inputs(plan: Plan, inputs: Inputs) -> Plan:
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
    rows = registered()
    used = output_of(recipe).has_objects or not rows.keys().isdisjoint(attributes_in(recipe))
    return plan._replace(registered=rows if used else {})
