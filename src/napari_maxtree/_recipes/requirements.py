"""What a recipe needs and gives, as the tables of its entries say."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from .._attributes.table import ATTRIBUTE_TABLE
from .._building.colour import colour_tree_size
from .._building.guided import guided_tree_size
from .._building.kinds import KIND_TABLE, TreeOptions, TreeSize, estimate_tree_size
from .._outputs.table import OUTPUT_TABLE, OutputSpec
from .._preparing.colour import ALL_COLOURS, grey_dtype
from .._preparing.preparation import prepared_dtype
from .._runtime.array_types import ReadableArray, Shape
from .._selecting.blob_score import SCORE_TABLE
from .._selecting.forced import ForcedNodes
from .._selecting.objects import WHICH_TABLE
from .._selecting.relative_bounds import REFERENCE_TABLE, BoundReferenceSpec
from .._selecting.rules import RULE_TABLE
from .criterion import Criterion, Threshold
from .finders import FINDER_TABLE
from .recipe import Recipe, attributes_in

_REFINING_BYTES = 16  # a pixel, beyond those that the build has freed
_COLOURS = 3  # alpha is left out


def tree_options_of(recipe: Recipe) -> TreeOptions:
    return TreeOptions(recipe.kind, recipe.connectivity, recipe.algorithm, recipe.saddles)


def output_of(recipe: Recipe) -> OutputSpec:
    return OUTPUT_TABLE[recipe.output]


def level_dtype(recipe: Recipe, dtype: np.dtype) -> np.dtype:
    """Return that of the tree's levels, which are floats if the image is prepared or unmixed."""
    dtype = grey_dtype(dtype, recipe.channel)
    return prepared_dtype(dtype) if recipe.prepare else dtype


def result_dtype(recipe: Recipe, dtype: np.dtype) -> np.dtype:
    return output_of(recipe).dtype_for(level_dtype(recipe, dtype))


def colour_axis_of(recipe: Recipe, rgb: bool) -> Shape:
    """Return what a result's shape has beyond the image's, which leaves the colours out."""
    in_colour = rgb and recipe.channel == ALL_COLOURS and output_of(recipe).in_colour is not None
    return (_COLOURS,) if in_colour else ()


def empty_result(recipe: Recipe, image: ReadableArray, shape: Shape) -> np.ndarray:
    masked = np.ma.isMaskedArray(image) and not output_of(recipe).has_objects
    return (np.ma.empty if masked else np.empty)(shape, result_dtype(recipe, image.dtype))


def tree_size_for(recipe: Recipe, shape: Shape, dtype: np.dtype) -> TreeSize:
    options = tree_options_of(recipe)
    if recipe.channel == ALL_COLOURS:
        size = colour_tree_size(shape, _COLOURS, options)
    else:
        size = estimate_tree_size(shape, level_dtype(recipe, dtype), options)
    if recipe.guide:
        size = guided_tree_size(size)
    refining = math.prod(shape) * _REFINING_BYTES if recipe.refine else 0
    # A step frees its arrays before the tree is built.
    preparing = math.prod(shape) * max((s.spec.working_bytes for s in recipe.prepare), default=0)
    return TreeSize(size.cells, max(size.bytes + refining, preparing))


def prepares_by_diameter(recipe: Recipe) -> bool:
    return any(step.relative_to for step in recipe.prepare)


def mends_defects(recipe: Recipe) -> bool:
    """A finder looks for objects of some size, so a wild pixel or a small gap is none of them."""
    return recipe.finds is not None and prepares_by_diameter(recipe)


def tree_recipe(recipe: Recipe) -> Recipe:
    """Return the part of a recipe that decides its tree."""
    names = ["axes", "channel", "prepare", "mask_padding", "guide"]
    if prepares_by_diameter(recipe):
        names += ["finds", "diameter"]
        if recipe.best in SCORE_TABLE:  # it changes the estimate of the diameter
            names.append("best")
    fields = {name: getattr(recipe, name) for name in names}
    return Recipe(**fields, **tree_options_of(recipe)._asdict())


def _references_of(bounds: Iterable[Criterion | Threshold]) -> list[BoundReferenceSpec]:
    return [REFERENCE_TABLE[bound.relative_to] for bound in bounds if bound.relative_to]


def uses_diameter(recipe: Recipe) -> bool:
    return (
        recipe.best in SCORE_TABLE
        or any(step.relative_to for step in (*recipe.prepare, *recipe.refine))
        or any(criterion.clumps_only for criterion in recipe.criteria)
        or any(reference.needs_diameter for reference in _references_of(recipe.criteria))
    )


def uses_sensitivity(recipe: Recipe) -> bool:
    references = _references_of(recipe.criteria) + _references_of(recipe.thresholds)
    return recipe.best in SCORE_TABLE or any(reference.sensitive for reference in references)


def has_sizes(recipe: Recipe) -> bool:
    """Whether any number is in units of length. A user's attribute may be, so it counts."""
    attributes = [
        ATTRIBUTE_TABLE[each.attribute] for each in recipe.criteria if not each.relative_to
    ]
    steps = [step for step in (*recipe.prepare, *recipe.refine) if not step.relative_to]
    return (
        recipe.diameter is not None
        or any(spec.length_power(2) or spec.revision for spec in attributes)
        or any(step.lengths for step in steps)
        or (recipe.guide is not None and recipe.guide.radius is not None)
    )


def needs_spacing(recipe: Recipe) -> bool:
    names_a_unit = recipe.units == "auto" and bool(recipe.length_unit)
    return (recipe.units == "physical" or names_a_unit) and has_sizes(recipe)


def needs_intensity(recipe: Recipe) -> bool:
    return any(ATTRIBUTE_TABLE[name].of_intensity for name in attributes_in(recipe))


def needs_original(recipe: Recipe) -> bool:
    return any(ATTRIBUTE_TABLE[name].of_original for name in attributes_in(recipe))


def needs_guide(recipe: Recipe) -> bool:
    """Whether its guide is a second image, which it must be given."""
    return recipe.guide is not None and recipe.guide.spec.make is None


def waits_for_others(criterion: Criterion) -> bool:
    """Whether its bounds depend on the objects that the other criteria give."""
    return any(reference.after_others for reference in _references_of([criterion]))


def criteria_after_others(recipe: Recipe) -> list[Criterion]:
    return [criterion for criterion in recipe.criteria if waits_for_others(criterion)]


def _obstacles_to_chunks(
    recipe: Recipe, forced: ForcedNodes | None, overlapping: bool
) -> Iterator[str]:
    """Yield what chunks cannot give, if they overlap or else if they merge boundary trees."""
    kind, output, rule = KIND_TABLE[recipe.kind], output_of(recipe), RULE_TABLE[recipe.rule]
    for name in attributes_in(recipe):
        attribute = ATTRIBUTE_TABLE[name]
        if attribute.whole_tree and not (overlapping and attribute.is_local):
            yield name
    for step in recipe.prepare:
        if step.spec.reach is None:
            yield f"the step {step.step}"
    if any(criterion.local_minima for criterion in recipe.criteria):
        yield "local_minima"
    if any(criterion.extinction for criterion in recipe.criteria):
        yield "extinction"
    if recipe.guide is not None:
        yield "a guide"
    if not kind.by_chunks:
        yield f"the {kind.noun}"
    if not (rule.is_local if overlapping else rule.by_chunks):
        yield f"the rule {recipe.rule}"
    if not output.by_chunks:
        yield f"the output {recipe.output}"
    if output.has_objects and WHICH_TABLE[recipe.which].most_tips is None:
        yield f"{recipe.which} labels"
    if recipe.thresholds:
        yield "thresholds"
    if forced:
        yield "forced nodes"
    if overlapping:
        return
    if criteria_after_others(recipe):
        yield "bounds relative to the typical object"
    if recipe.best is not None:
        yield "the best nodes"
    if output.has_objects and recipe.refine:
        yield "steps on the labels"


def needs_overlap(recipe: Recipe) -> bool:
    """Whether it is a finder of bounded objects, for which boundary trees would not do."""
    is_bounded = recipe.finds is not None and FINDER_TABLE[recipe.finds].is_bounded
    may_overlap = is_bounded and output_of(recipe).has_objects and bool(recipe.prepare)
    return may_overlap and any(_obstacles_to_chunks(recipe, None, overlapping=False))


def why_not_by_chunks(recipe: Recipe, forced: ForcedNodes | None = None) -> str:
    """Return what in a recipe needs the whole tree at once, if anything does."""
    obstacles = _obstacles_to_chunks(recipe, forced, needs_overlap(recipe))
    return " and ".join(dict.fromkeys(obstacles))  # each once
