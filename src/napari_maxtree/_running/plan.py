"""A recipe, checked against an image."""

import logging
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._attributes.definition import AttributeSpec, TreeDomain
from .._attributes.user_attributes import registered_attributes
from .._building.mesh import TriangleMesh, check_vertex_values, read_mesh
from .._files.axes import recipe_axes_in
from .._outputs.result import TreeResult
from .._recipes.applicability import check_recipe_applies
from .._recipes.recipe import Recipe, attributes_in
from .._recipes.requirements import needs_guide, needs_intensity, needs_spacing, output_of
from .._runtime.array_types import Spacing
from .._runtime.checks import check_axis_count, check_integer, check_threads
from .._runtime.job import Progress, ThreadedJob
from .._runtime.units import convert, converts, symbol_of
from .._selecting.forced import ForcedNodes, check_forced
from .diameters import GuessedDiameter
from .doubts import FirstDoubtLog, doubt_about
from .frames import Frame, forced_in, tree_axes, tree_spacing
from .stages import InputArrays, build_components, build_surface_components, select_and_output

_log = logging.getLogger("napari_maxtree")

GivenSpacing = Sequence[float] | float | None  # as a user gives it, pint quantities included


class RecipePlan(NamedTuple):
    """A recipe with all that it needs to run on each frame of one image."""

    recipe: Recipe
    axes: tuple[int, ...]
    spacing: Spacing | None
    forced: ForcedNodes
    registered: Mapping[str, AttributeSpec]  # users' attributes, which other processes lack
    threads: int | None = None
    mesh: TriangleMesh | None = None
    doubt_log: FirstDoubtLog | None = None  # for a lazy result; other callers ask for the doubts

    def run(
        self, inputs: InputArrays, frame: Frame, progress: Progress | None = None
    ) -> TreeResult:
        """``inputs`` hold that frame alone."""
        job = ThreadedJob(check_threads(self.threads), progress)
        if self.mesh is None:
            components = build_components(
                self.recipe, inputs, self.spacing, job, registered=self.registered
            )
        else:
            components = build_surface_components(
                self.recipe, inputs, self.mesh, job, self.registered
            )
        result = select_and_output(self.recipe, components, forced_in(self.forced, frame))
        bounds = result.relative_bounds
        diameter = None if bounds is None else bounds.diameter_taken
        if isinstance(diameter, GuessedDiameter):
            _log.info("Guessed a diameter of %g, as the image gave no estimate.", diameter)
        elif diameter and self.recipe.diameter is None:
            _log.info("Estimated a diameter of %g.", diameter)
        if self.doubt_log is not None:
            self.doubt_log.add(doubt_about(self.recipe, result), frame)
        return result


def _in_unit(spacing: Any, unit: str | None) -> Any:
    """Convert pint quantities, of which NumPy would take the bare numbers."""
    if unit is None:
        return spacing
    if isinstance(spacing, list | tuple) or np.ndim(getattr(spacing, "magnitude", spacing)) == 1:
        return [_in_unit(side, unit) for side in spacing]
    if not hasattr(spacing, "magnitude"):
        return spacing
    own_unit = symbol_of(spacing.units)
    if not converts(own_unit, unit):
        raise ValueError(f"spacing is in {spacing.units}, but the recipe's sizes are in {unit}.")
    return convert(float(spacing.magnitude), own_unit, unit)


def make_plan(
    recipe: Recipe, inputs: InputArrays, spacing: GivenSpacing, forced: ForcedNodes | None = None
) -> RecipePlan:
    shape = tuple(inputs.image.shape)
    unnamed_axes = ("",) * len(shape)
    axes = tree_axes(recipe_axes_in(unnamed_axes, recipe.axes, recipe.axis_names), len(shape))
    check_axis_count(axes)
    check_integer("connectivity", recipe.connectivity, 1, len(axes))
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
    recipe: Recipe,
    inputs: InputArrays,
    spacing: GivenSpacing,
    forced: ForcedNodes | None,
    given: Sequence[ArrayLike],
) -> RecipePlan:
    """The recipe's axes and connectivity are an image's, so they do not count."""
    spacing = None if recipe.units == "pixel" else _in_unit(spacing, recipe.length_unit)
    shape = tuple(inputs.image.shape)
    mesh = read_mesh(given, spacing)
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
    registered = registered_attributes()
    in_criteria = any(name in registered for name in attributes_in(recipe))
    in_table = output_of(recipe).has_objects
    return plan._replace(registered=registered if in_criteria or in_table else {})
