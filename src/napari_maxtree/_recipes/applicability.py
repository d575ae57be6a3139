"""What of a recipe has no meaning on a tree of several channels, or on a surface."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from .._attributes.definition import TreeDomain
from .._attributes.table import ATTRIBUTE_TABLE
from .._building.guided import guide_refusal
from .._building.kinds import KIND_TABLE, TreeOptions
from .._outputs.table import OUTPUT_TABLE
from .._preparing.colour import ALL_COLOURS
from .._preparing.stains import STAIN_TABLE
from .._selecting.blob_score import SCORE_TABLE
from .._selecting.rules import RULE_TABLE
from .criterion import Criterion

if TYPE_CHECKING:  # a recipe checks itself with this module
    from .recipe import Recipe

# For each such field: its value when it is unused, and what a message calls it.
_FIELDS_FOR_GREY_PIXELS = {
    "finds": (None, "A finder"),
    "prepare": ((), "A preparation step"),
    "guide": (None, "A guide"),
    "thresholds": ((), "A threshold"),
    "refine": ((), "A step on the labels"),
}


class InapplicableField(NamedTuple):
    """A field of a recipe whose value has no meaning on some tree."""

    name: str
    replacement: object  # a value that would do
    reason: str


def _attribute_refusal(name: str, domain: TreeDomain) -> str:
    reason = ATTRIBUTE_TABLE[name].refusal_on(domain)
    return f"{name} {reason}" if reason else ""


def _criterion_refusal(criterion: Criterion, domain: TreeDomain) -> str:
    if domain.on_surface and (criterion.relative_to or criterion.clumps_only):
        return "Relative bounds need a grid of pixels, which a surface does not have."
    return _attribute_refusal(criterion.attribute, domain)


def _inapplicable_attributes(recipe: "Recipe", domain: TreeDomain) -> Iterator[InapplicableField]:
    usable, reasons = [], []
    for criterion in recipe.criteria:
        if reason := _criterion_refusal(criterion, domain):
            reasons.append(reason)
        else:
            usable.append(criterion)
    if reasons:
        yield InapplicableField("criteria", usable, reasons[0])
    if recipe.best in SCORE_TABLE:
        if domain.on_surface or not domain.has_levels:
            yield InapplicableField(
                "best", None, f"The {recipe.best} needs an image of one channel."
            )
    elif recipe.best and (reason := _attribute_refusal(recipe.best, domain)):
        yield InapplicableField("best", None, reason)


def _inapplicable_to_colours(recipe: "Recipe") -> Iterator[InapplicableField]:
    if KIND_TABLE[recipe.kind].direction:
        reason = "Colours have no order, so all of them need the kind 'shapes'."
        yield InapplicableField("kind", "shapes", reason)
    neutral = TreeOptions().saddles
    if recipe.saddles != neutral:
        yield InapplicableField(
            "saddles", neutral, f"With all colours, saddles must be {neutral!r}."
        )
    if RULE_TABLE[recipe.rule].shifts:
        reason = f"The rule {recipe.rule} shifts grey levels, and colours have none."
        yield InapplicableField("rule", "direct", reason)


def _inapplicable_to_surfaces(recipe: "Recipe") -> Iterator[InapplicableField]:
    if not KIND_TABLE[recipe.kind].direction:
        reason = "A surface has no inside and outside, and so no tree of shapes."
        yield InapplicableField("kind", "max", reason)
    if recipe.mask_padding:
        yield InapplicableField("mask_padding", False, "A surface has no padding to mask.")


def inapplicable_fields(recipe: "Recipe", domain: TreeDomain) -> Iterator[InapplicableField]:
    if OUTPUT_TABLE[recipe.output].needs_colours and domain.has_levels:
        reason = f"The output {recipe.output} needs all colours of an RGB image."
        yield InapplicableField("output", "filtered", reason)
    if domain.on_surface or not domain.has_levels:
        where = "on a surface" if domain.on_surface else "with all colours"
        for name, (unused, noun) in _FIELDS_FOR_GREY_PIXELS.items():
            if getattr(recipe, name):
                reason = f"{noun} works on an image of one channel, not {where}."
                yield InapplicableField(name, unused, reason)
    elif recipe.guide and not KIND_TABLE[domain.kind].direction:
        yield InapplicableField("guide", None, guide_refusal(domain.kind))
    if domain.on_surface:
        yield from _inapplicable_to_surfaces(recipe)
    elif not domain.has_levels:
        yield from _inapplicable_to_colours(recipe)
    yield from _inapplicable_attributes(recipe, domain)


def check_colours(recipe: "Recipe", rgb: bool, advice: str) -> None:
    if recipe.channel == ALL_COLOURS and not rgb:
        raise ValueError(f"The recipe takes all colours of an RGB image. {advice}")


def check_stain(recipe: "Recipe", rgb: bool, advice: str) -> None:
    if recipe.channel in STAIN_TABLE and not rgb:
        raise ValueError(f"The recipe takes {recipe.channel} from an RGB image. {advice}")


def remark_on_polarity(recipe: "Recipe") -> str:
    """What is stained looks dark, so a user may well ask a finder for dark objects."""
    if recipe.channel not in STAIN_TABLE or not recipe.finds:
        return ""
    if KIND_TABLE[recipe.kind].direction >= 0:
        return ""
    return (
        f"a stain is bright where stained, so dark {recipe.finds} are the gaps in "
        f"{recipe.channel}; for what is stained, find bright ones"
    )


def check_recipe_applies(recipe: "Recipe", domain: TreeDomain) -> None:
    for field in inapplicable_fields(recipe, domain):
        raise ValueError(field.reason)
