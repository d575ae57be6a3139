"""Fitting a recipe to one image of a file: which axes its tree spans, and at what pixel size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..._files.axes import (
    AxisRole,
    ImageAxis,
    recipe_axes_in,
    spanned_axes,
    unrecognised_axis_names,
    without_flat_axes,
)
from ..._files.header import ImageHeader
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import has_sizes, needs_spacing
from ..._runtime.array_types import Shape, Spacing
from ..._runtime.checks import check_axis_count, check_spacing
from ..._runtime.units import convert, converts
from ..frames import tree_axes

_GIVE_SPACING = "Give its pixel size with --spacing."
_SAME_SIZE_TOLERANCE = 1e-3


class PixelScale(NamedTuple):
    """The pixel size that a recipe runs with. With no ``spacing``, sizes are in pixels."""

    spacing: Spacing | None = None
    unit: str = "px"
    remarks: tuple[str, ...] = ()


def axes_for(
    recipe: Recipe, header: ImageHeader, shape: Shape
) -> tuple[tuple[int, ...], list[str]]:
    """Return the tree's axes in the working order, which ``shape`` is in, and any remarks."""
    order, ndim = header.order, len(header.shape)
    axes = [header.axes[at] for at in order]
    usual = spanned_axes([axis.role for axis in axes])
    in_file = recipe_axes_in(header.labels, recipe.axes, recipe.axis_names)
    asked = usual if in_file is None else sorted(map(order.index, tree_axes(in_file, ndim)))
    spanned = without_flat_axes(asked, shape)
    check_axis_count(spanned)

    # Axes that are given by position may have been meant for a file of another layout.
    by_position = not recipe.axis_names and any(isinstance(at, int) for at in recipe.axes or ())
    is_reordered = order != tuple(range(ndim))
    is_usual_choice = set(asked) in (set(usual), {ndim - 2, ndim - 1})
    spans_looped_axis = not set(spanned) <= set(usual)
    if by_position and (spans_looped_axis or (is_reordered and not is_usual_choice)):
        names = ", ".join(axes[at].name for at in spanned)
        return spanned, [f"the recipe's axes are {names} here; is that meant?"]
    if in_file is not None:
        return spanned, []
    looped = [axis.name for at, axis in enumerate(axes) if at not in usual and shape[at] > 1]
    return spanned, [
        f"its axis {name} is not known as one of space, so it is looped over"
        for name in unrecognised_axis_names(header.labels)
        if name in looped
    ]


def _given_scale(
    recipe: Recipe, given: Sequence[float], axes: list[ImageAxis], spanned: tuple[int, ...]
) -> PixelScale:
    """``given`` has a size for each axis of the image, or of its space, or of the tree."""
    candidates = (tuple(range(len(axes))), spanned_axes([axis.role for axis in axes]), spanned)
    for covered in candidates:
        if len(given) == len(covered) and set(spanned) <= set(covered):
            given = [given[covered.index(at)] for at in spanned]
            break
    return PixelScale(check_spacing(given, len(spanned)), recipe.length_unit or "units")


def _file_scale(recipe: Recipe, header: ImageHeader, axes: list[ImageAxis]) -> PixelScale:
    """Return the file's own pixel size along the tree's ``axes``, in the recipe's unit."""
    if not header.is_calibrated:
        if needs_spacing(recipe):
            raise ValueError(
                "The recipe is in physical units, but this file has no calibration. "
                + "".join(f"{warning.capitalize()}. " for warning in header.size_warnings)
                + _GIVE_SPACING
            )
        return PixelScale(remarks=header.size_warnings)
    spacing = tuple(axis.step or 1.0 for axis in axes)
    unit = axes[-1].unit
    if any(axis.role is AxisRole.SPECTRUM for axis in axes):
        if needs_spacing(recipe):
            raise ValueError(
                "The tree spans a spectral axis, which has no length. Give sizes in pixels, "
                'or filter each plane with "axes": ["Y", "X"] in the recipe.'
            )
        return PixelScale(remarks=("the tree spans a spectral axis, so sizes are in pixels",))
    unmatched = [axis.name or "depth" for axis in axes if axis.unit != unit]
    if unmatched:
        problem = f"its pixel size along {', '.join(unmatched)} is not known in {unit or 'units'}"
        if recipe.units == "physical" and recipe.length_unit is None:  # as the panel counts them
            return PixelScale(
                spacing, "units", (f"its axes have no common unit; pixels count as {spacing}",)
            )
        if has_sizes(recipe):
            raise ValueError(f"The recipe has sizes, but {problem}. {_GIVE_SPACING}")
        return PixelScale(remarks=(f"{problem}, so sizes are in pixels",))
    wanted = recipe.length_unit or unit
    if converts(unit, wanted):
        return PixelScale(
            tuple(convert(side, unit, wanted) for side in spacing),
            wanted or "units",
            header.size_warnings,
        )
    if has_sizes(recipe):
        own = f"is in {unit}" if unit else "has no unit"
        raise ValueError(
            f"The recipe's sizes are in {wanted}, but this file's pixel size {own}. {_GIVE_SPACING}"
        )
    return PixelScale(spacing, unit or "units", header.size_warnings)


def scale_for(
    recipe: Recipe, header: ImageHeader, spanned: tuple[int, ...], given: Sequence[float] | None
) -> PixelScale:
    axes = [header.axes[at] for at in header.order]
    # A given spacing is checked even if the recipe does not use it.
    given_scale = _given_scale(recipe, given, axes, spanned) if given else None
    if recipe.units == "pixel":
        return PixelScale()
    return given_scale or _file_scale(recipe, header, [axes[at] for at in spanned])


def with_given_spacing(
    header: ImageHeader, spanned: tuple[int, ...], scale: PixelScale
) -> ImageHeader:
    """Let --spacing add the sides that a TIFF lacks, if it agrees with those that it has."""
    if scale.spacing is None or not header.is_calibrated:
        return header
    given = dict(zip((header.order[at] for at in spanned), scale.spacing, strict=True))
    unit = header.axes[max(given, key=header.order.index)].unit
    if converts(scale.unit, unit):
        given = {at: convert(side, scale.unit, unit) for at, side in given.items()}
    missing = {}
    for at, side in given.items():
        step = header.axes[at].step
        if not step:
            missing[at] = (side, unit)
        elif not math.isclose(step, side, rel_tol=_SAME_SIZE_TOLERANCE):
            return header.with_remarks(
                "--spacing differs from its own pixel size, which its result keeps"
            )
    return header.calibrated(missing)
