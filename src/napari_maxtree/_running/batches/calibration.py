"""Fitting a recipe to one image of a file: its axes, its pixel size and its channels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..._files.axes import (
    AxisRole,
    ImageAxis,
    positions_in,
    spanned_axes,
    unrecognised_axis_names,
    without_flat,
)
from ..._files.header import ImageHeader
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import has_sizes, needs_spacing
from ..._runtime.checks import check_axis_count, check_spacing
from ..._runtime.units import convert, converts
from ..frames import tree_axes

_GIVE_SPACING = "Give its pixel size with --spacing."


class PixelScale(NamedTuple):
    spacing: tuple[float, ...] | None = None
    unit: str = "px"
    remarks: tuple[str, ...] = ()


def axes_for(
    recipe: Recipe, header: ImageHeader, shape: tuple[int, ...]
) -> tuple[tuple[int, ...], list[str]]:
    """Return the tree's axes in the working order, which ``shape`` is in, and any remarks."""
    order, ndim = header.order, len(header.shape)
    axes = [header.axes[at] for at in order]
    usual = spanned_axes([axis.role for axis in axes])
    stored = positions_in(header.labels, recipe.axes, recipe.axis_names)
    asked = usual if stored is None else sorted(map(order.index, tree_axes(stored, ndim)))
    spanned = without_flat(asked, shape)
    check_axis_count(spanned)
    by_position = not recipe.axis_names and any(isinstance(at, int) for at in recipe.axes or ())
    moved = order != tuple(range(ndim)) and set(asked) not in (set(usual), {ndim - 2, ndim - 1})
    if by_position and (moved or not set(spanned) <= set(usual)):
        names = ", ".join(axes[at].name for at in spanned)
        return spanned, [f"the recipe's axes are {names} here; is that meant?"]
    looped = [axis.name for at, axis in enumerate(axes) if at not in usual and shape[at] > 1]
    unknown = [
        name for name in unrecognised_axis_names(header.labels) if name in looped and stored is None
    ]
    return spanned, [
        f"its axis {name} is not known as one of space, so it is looped over" for name in unknown
    ]


def _given_scale(
    recipe: Recipe, given: Sequence[float], axes: list[ImageAxis], spanned: tuple[int, ...]
) -> PixelScale:
    """It has a size for each axis of the image, of its space, or of the tree."""
    lists = range(len(axes)), spanned_axes([axis.role for axis in axes]), spanned
    for places in lists:
        if len(given) == len(places) and set(spanned) <= set(places):
            given = [given[list(places).index(at)] for at in spanned]
            break
    return PixelScale(check_spacing(given, len(spanned)), recipe.length_unit or "units")


def _file_scale(recipe: Recipe, header: ImageHeader, sides: list[ImageAxis]) -> PixelScale:
    if not header.is_calibrated:
        if needs_spacing(recipe):
            raise ValueError(
                "The recipe is in physical units, but this file has no calibration. "
                + "".join(f"{doubt.capitalize()}. " for doubt in header.size_warnings)
                + _GIVE_SPACING
            )
        return PixelScale(remarks=header.size_warnings)
    spacing, unit = tuple(side.step or 1.0 for side in sides), sides[-1].unit
    if any(side.role is AxisRole.SPECTRUM for side in sides):
        if needs_spacing(recipe):
            raise ValueError(
                "The tree spans a spectral axis, which has no length. Give sizes in pixels, "
                'or filter each plane with "axes": ["Y", "X"] in the recipe.'
            )
        return PixelScale(remarks=("the tree spans a spectral axis, so sizes are in pixels",))
    if odd := [side.name or "depth" for side in sides if side.unit != unit]:
        problem = f"its pixel size along {', '.join(odd)} is not known in {unit or 'units'}"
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
    scale = given and _given_scale(recipe, given, axes, spanned)
    if recipe.units == "pixel":
        return PixelScale()
    return scale or _file_scale(recipe, header, [axes[at] for at in spanned])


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
    own = {at: header.axes[at].step for at in given}
    if any(
        own[at] and not math.isclose(own[at] or 0, side, rel_tol=1e-3) for at, side in given.items()
    ):
        return header.with_remarks(
            "--spacing differs from its own pixel size, which its result keeps"
        )
    return header.calibrated({at: (side, unit) for at, side in given.items() if not own[at]})
