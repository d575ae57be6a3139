"""What of a recipe has no meaning on a tree of several channels, or on a surface."""

from collections.abc import Iterator
from typing import Any

from .._attributes.definition import TreeDomain
from .._attributes.table import ATTRIBUTE_TABLE
from .._building.guided import guide_refusal
from .._building.kinds import KIND_TABLE, TreeOptions
from .._outputs.table import OUTPUT_TABLE
from .._preparing.colour import ALL_COLOURS
from .._selecting.rules import RULE_TABLE

InapplicableField = tuple[str, Any, str]  # a field, a value that would do, and why its own does not
_FIELDS_FOR_GREY_PIXELS = {
    "finds": (None, "A finder"),
    "prepare": ((), "A preparation step"),
    "guide": (None, "A guide"),
    "thresholds": ((), "A threshold"),
    "refine": ((), "A step on the labels"),
}


def _inapplicable_attributes(recipe: Any, domain: TreeDomain) -> Iterator[InapplicableField]:
    def refusal(name: str) -> str:
        reason = ATTRIBUTE_TABLE[name].refusal_on(domain)
        return reason and f"{name} {reason}"

    def problem(row: Any) -> str:
        if domain.on_surface and (row.relative_to or row.clumps_only):
            return "Relative bounds need a grid of pixels, which a surface does not have."
        return refusal(row.attribute)

    if reason := next(filter(None, map(problem, recipe.criteria)), ""):
        yield "criteria", [row for row in recipe.criteria if not problem(row)], reason
    if recipe.best and (reason := refusal(recipe.best)):
        yield "best", None, reason


def _inapplicable_to_colours(recipe: Any) -> Iterator[InapplicableField]:
    if KIND_TABLE[recipe.kind].direction:
        yield "kind", "shapes", "Colours have no order, so all of them need the kind 'shapes'."
    if recipe.saddles != (neutral := TreeOptions().saddles):
        yield "saddles", neutral, f"With all colours, saddles must be {neutral!r}."
    if RULE_TABLE[recipe.rule].shifts:
        yield "rule", "direct", f"The rule {recipe.rule} shifts grey levels, and colours have none."


def _inapplicable_to_surfaces(recipe: Any) -> Iterator[InapplicableField]:
    if not KIND_TABLE[recipe.kind].direction:
        yield "kind", "max", "A surface has no inside and outside, and so no tree of shapes."
    if recipe.mask_padding:
        yield "mask_padding", False, "A surface has no padding to mask."


def inapplicable_fields(recipe: Any, domain: TreeDomain) -> Iterator[InapplicableField]:
    """``recipe`` is a `Recipe`, which is checked with this."""
    if OUTPUT_TABLE[recipe.output].needs_colours and domain.has_levels:
        yield "output", "filtered", f"The output {recipe.output} needs all colours of an RGB image."
    if domain.on_surface or not domain.has_levels:
        where = "on a surface" if domain.on_surface else "with all colours"
        for name, (plain, what) in _FIELDS_FOR_GREY_PIXELS.items():
            if getattr(recipe, name):
                yield name, plain, f"{what} works on an image of one channel, not {where}."
    elif recipe.guide and not KIND_TABLE[domain.kind].direction:
        yield "guide", None, guide_refusal(domain.kind)
    if domain.on_surface:
        yield from _inapplicable_to_surfaces(recipe)
    elif not domain.has_levels:
        yield from _inapplicable_to_colours(recipe)
    yield from _inapplicable_attributes(recipe, domain)


def check_colours(recipe: Any, rgb: bool, advice: str) -> None:
    if recipe.channel == ALL_COLOURS and not rgb:
        raise ValueError(f"The recipe takes all colours of an RGB image. {advice}")


def check_recipe_applies(recipe: Any, domain: TreeDomain) -> None:
    for _, _, reason in inapplicable_fields(recipe, domain):
        raise ValueError(reason)
