"""What a recipe needs and gives, as the tables of its entries say."""

import math
from typing import Any

import numpy as np

from .._attributes.table import ATTRIBUTE_TABLE
from .._building.colour import colour_tree_size
from .._building.guided import guided_tree_size
from .._building.kinds import KIND_TABLE, TreeOptions, TreeSize, estimate_tree_size
from .._outputs.table import OUTPUT_TABLE, OutputSpec
from .._preparing.colour import ALL_COLOURS
from .._preparing.preparation import prepared_dtype
from .._preparing.steps import STEP_TABLE
from .._selecting.objects import WHICH_TABLE
from .._selecting.relative_bounds import REFERENCE_TABLE
from .._selecting.rules import RULE_TABLE
from .criterion import Criterion
from .finders import FINDER_TABLE
from .recipe import Recipe, attributes_in

_REFINING_BYTES = 16  # a pixel, beyond those that the build has freed


def tree_options_of(recipe: Recipe) -> TreeOptions:
    return TreeOptions(recipe.kind, recipe.connectivity, recipe.algorithm, recipe.saddles)


def output_of(recipe: Recipe) -> OutputSpec:
    return OUTPUT_TABLE[recipe.output]


def level_dtype(recipe: Recipe, dtype: np.dtype) -> np.dtype:
    """Return that of the tree's levels, which are floats if the image is prepared."""
    return prepared_dtype(dtype) if recipe.prepare else dtype


def result_dtype(recipe: Recipe, dtype: np.dtype) -> np.dtype:
    return output_of(recipe).dtype_for(level_dtype(recipe, dtype))


def colour_axis_of(recipe: Recipe, rgb: bool) -> tuple[int, ...]:
    """Return what a result's shape has beyond the image's, which leaves the colours out."""
    in_colour = rgb and recipe.channel == ALL_COLOURS and output_of(recipe).in_colour is not None
    return (3,) * in_colour


def empty_result(recipe: Recipe, image: Any, shape: tuple[int, ...]) -> np.ndarray:
    masked = np.ma.isMaskedArray(image) and not output_of(recipe).has_objects
    return (np.ma.empty if masked else np.empty)(shape, result_dtype(recipe, image.dtype))


def tree_size_for(recipe: Recipe, shape: tuple[int, ...], dtype: np.dtype) -> TreeSize:
    needs = estimate_tree_size(shape, level_dtype(recipe, dtype), tree_options_of(recipe))
    if recipe.channel == ALL_COLOURS:
        needs = colour_tree_size(shape, 3, tree_options_of(recipe))
    cells, size = guided_tree_size(needs) if recipe.guide else needs
    return TreeSize(cells, size + math.prod(shape) * _REFINING_BYTES * bool(recipe.refine))


def tree_recipe(recipe: Recipe) -> Recipe:
    """Return the part of a recipe that decides its tree."""
    sized = any(step.relative_to for step in recipe.prepare)
    size = {"finds": recipe.finds, "diameter": recipe.diameter} if sized else {}
    pixels: dict[str, Any] = {
        "axes": recipe.axes,
        "channel": recipe.channel,
        "prepare": recipe.prepare,
    }
    pixels |= {"mask_padding": recipe.mask_padding, "guide": recipe.guide}
    return Recipe(**pixels, **size, **tree_options_of(recipe)._asdict())


def uses_diameter(recipe: Recipe) -> bool:
    rows = (row for row in recipe.criteria if row.relative_to)
    steps = (*recipe.prepare, *recipe.refine)
    return (
        any(step.relative_to for step in steps)
        or any(row.clumps_only for row in recipe.criteria)
        or any(REFERENCE_TABLE[row.relative_to or ""].needs_diameter for row in rows)
    )


def uses_sensitivity(recipe: Recipe) -> bool:
    names = [row.relative_to for row in recipe.criteria] + [
        row.relative_to for row in recipe.thresholds
    ]
    return any(REFERENCE_TABLE[name].sensitive for name in names if name)


def has_sizes(recipe: Recipe) -> bool:
    """Whether any number is in units of length. A user's attribute may be, so it counts."""
    rows = [ATTRIBUTE_TABLE[row.attribute] for row in recipe.criteria if not row.relative_to]
    sized = any(row.length_power(2) or row.revision for row in rows) or recipe.diameter is not None
    steps = [step for step in (*recipe.prepare, *recipe.refine) if not step.relative_to]
    return (
        sized or any(step.lengths for step in steps) or bool(recipe.guide and recipe.guide.radius)
    )


def needs_spacing(recipe: Recipe) -> bool:
    physical = recipe.units == "physical" or (recipe.units == "auto" and recipe.length_unit)
    return bool(physical) and has_sizes(recipe)


def needs_intensity(recipe: Recipe) -> bool:
    return any(ATTRIBUTE_TABLE[name].of_intensity for name in attributes_in(recipe))


def needs_guide(recipe: Recipe) -> bool:
    """Whether it must be given one."""
    return recipe.guide is not None and recipe.guide.row.make is None


def criteria_after_others(recipe: Recipe) -> list[Criterion]:
    """Return those whose bounds depend on the objects that the others give."""
    rows = (row for row in recipe.criteria if row.relative_to)
    return [row for row in rows if REFERENCE_TABLE[row.relative_to or ""].after_others]


def _obstacles(recipe: Recipe, forced: Any, overlapping: bool) -> str:
    kind, output, rule = KIND_TABLE[recipe.kind], output_of(recipe), RULE_TABLE[recipe.rule]
    rows = {name: ATTRIBUTE_TABLE[name] for name in attributes_in(recipe)}
    obstacles = {
        name: row.whole_tree and not (overlapping and row.is_local) for name, row in rows.items()
    }
    obstacles |= {
        f"the step {each.step}": STEP_TABLE[each.step].reach is None for each in recipe.prepare
    }
    obstacles |= {
        "local_minima": any(row.local_minima for row in recipe.criteria),
        "extinction": any(row.extinction for row in recipe.criteria),
        "a guide": recipe.guide is not None,
        f"the {kind.noun}": not kind.by_chunks,
        f"the rule {recipe.rule}": not (rule.is_local if overlapping else rule.by_chunks),
        f"the output {recipe.output}": not output.by_chunks,
        f"{recipe.which} labels": output.has_objects
        and WHICH_TABLE[recipe.which].most_tips is None,
        "thresholds": bool(recipe.thresholds),
        "forced nodes": bool(forced),
    }
    if not overlapping:
        obstacles |= {
            "bounds relative to the typical object": bool(criteria_after_others(recipe)),
            "the best nodes": recipe.best is not None,
            "steps on the labels": output.has_objects and bool(recipe.refine),
        }
    return " and ".join(what for what, stands in obstacles.items() if stands)


def needs_overlap(recipe: Recipe) -> bool:
    """Whether it is a finder of bounded objects, for which boundary trees would not do."""
    is_bounded = recipe.finds is not None and FINDER_TABLE[recipe.finds].is_bounded
    finds = is_bounded and output_of(recipe).has_objects and bool(recipe.prepare)
    return finds and bool(_obstacles(recipe, None, overlapping=False))


def why_not_by_chunks(recipe: Recipe, forced: Any = None) -> str:
    """Return what in a recipe needs the whole tree at once, if anything does."""
    return _obstacles(recipe, forced, needs_overlap(recipe))
