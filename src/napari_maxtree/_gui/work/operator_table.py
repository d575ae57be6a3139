"""The operators that "Tree operators" offers. A new one is a public function and a row here.

The function's signature and docstring give its form. The row adds what they cannot say.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._attributes.definition import AttributeSpec, TreeDomain
from ..._attributes.table import ATTRIBUTE_TABLE
from ..._building.kinds import KIND_TABLE
from ..._operators.profiles import attribute_profile
from ..._operators.simplification import mumford_shah
from ..._operators.ultimate import increasing_attributes, ultimate_opening
from ..._operators.watershed import topological_watershed
from ..state.operator_input import OperatorInput

Arguments = Mapping[str, Any]
# Starting values, as shares of a frame's side or of the grey range.
_LIMIT_SIDE_SHARE = 0.25
_LIMIT_GREY_SHARE = 0.5
_THRESHOLD_SHARES = (0.025, 0.05, 0.1, 0.2)  # of the side, or of the grey range
_FAINTEST_OUTLINE = 0.15  # of the grey range

_UNITLESS_THRESHOLDS = (0.25, 0.35, 0.5, 0.9)
_LEAST_SIDE = 80  # in pixels: the smallest threshold then still removes something


class OperatorArgument(NamedTuple):
    """One argument. ``start`` and ``unit`` may read the arguments in the fields above it."""

    label: str
    start: Callable[[OperatorInput, Arguments], Any] | None = None  # if it has no default
    unit: Callable[[OperatorInput, Arguments], str] | None = None
    choices: Callable[[OperatorInput], dict[str, str]] | None = None  # each value's label
    first_choice: str | None = None  # if not the default


class OperatorOutput(NamedTuple):
    """How one array that an operator returns is shown as a layer."""

    title: str
    keeps_levels: Callable[[Arguments], bool] = lambda _: False  # so the source's contrast fits
    colormap: str | None = None  # or else the source's
    new_axis: str | None = None  # the label of one before the image's


class OperatorSpec(NamedTuple):
    """One row of `OPERATOR_TABLE`."""

    label: str
    help: str  # when to use it
    function: Callable[..., np.ndarray | tuple[np.ndarray, ...]]
    outputs: tuple[OperatorOutput, ...]  # one for each array that it returns; the first goes on top
    reading: str  # how to read those
    fields: Mapping[str, OperatorArgument] = {}
    fixed: Mapping[str, object] = {}  # arguments that the form does not show


def _attribute_labels(names: list[str], operand: OperatorInput) -> dict[str, str]:
    ndim = len(operand.axes)
    domain = TreeDomain("max", ndim)
    specs = {name: ATTRIBUTE_TABLE[name] for name in names}
    return {name: spec.label_in(ndim) for name, spec in specs.items() if spec.is_useful(domain)}


def _increasing_choices(operand: OperatorInput) -> dict[str, str]:
    return _attribute_labels(increasing_attributes(), operand)


def _profile_choices(operand: OperatorInput) -> dict[str, str]:
    return _attribute_labels([*increasing_attributes(), "elongation", "std"], operand)


def _kind_choices(_operand: OperatorInput) -> dict[str, str]:
    return {name: spec.label for name, spec in KIND_TABLE.items()}


def _unit_of(spec: AttributeSpec, operand: OperatorInput) -> str:
    unit = spec.unit_in(len(operand.axes), operand.length_unit)
    return "grey levels" if spec.is_grey and not unit else unit


def _attribute_unit(operand: OperatorInput, arguments: Arguments) -> str:
    return _unit_of(ATTRIBUTE_TABLE[arguments["attribute"]], operand)


def _scale_unit(operand: OperatorInput, _arguments: Arguments) -> str:
    return _unit_of(ATTRIBUTE_TABLE["mumford_shah_scale"], operand)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _typical_value(
    spec: AttributeSpec, operand: OperatorInput, side: float, share_of_grey: float
) -> float:
    """Return about the attribute of a structure of that side and contrast."""
    grey = share_of_grey * operand.grey_range if spec.is_grey else 1
    return _rounded(grey * side ** spec.length_power(len(operand.axes)))


def _initial_limit(operand: OperatorInput, arguments: Arguments) -> float:
    spec = ATTRIBUTE_TABLE[arguments["attribute"]]
    return _typical_value(spec, operand, _LIMIT_SIDE_SHARE * operand.frame_side, _LIMIT_GREY_SHARE)


def _initial_thresholds(operand: OperatorInput, arguments: Arguments) -> list[float]:
    spec = ATTRIBUTE_TABLE[arguments["attribute"]]
    if not spec.unit:
        return list(_UNITLESS_THRESHOLDS)
    side = max(operand.frame_side, _LEAST_SIDE * operand.pixel_side)
    return [_typical_value(spec, operand, share * side, share) for share in _THRESHOLD_SHARES]


def _initial_scale(operand: OperatorInput, _arguments: Arguments) -> float:
    return _rounded((_FAINTEST_OUTLINE * operand.grey_range) ** 2 * operand.pixel_side)


def _ultimate_operator(name: str, structures: str, kind: str) -> OperatorSpec:
    return OperatorSpec(
        f"Ultimate {name}",
        f"Use it to lift {structures} objects of unknown size off an uneven background.",
        ultimate_opening,
        (
            OperatorOutput(f"ultimate {name}"),
            OperatorOutput(f"ultimate {name} size", colormap="viridis"),
        ),
        "The top one is the contrast of each pixel's best structure. Hide it to see their sizes.",
        {
            # An area changes at nearly every level, which cuts a soft edge into small drops.
            "attribute": OperatorArgument(
                "Measure", choices=_increasing_choices, first_choice="diameter"
            ),
            "limit": OperatorArgument("Up to", _initial_limit, _attribute_unit),
        },
        {"kind": kind},
    )


OPERATOR_TABLE = {
    "ultimate_opening": _ultimate_operator("opening", "bright", "max"),
    "ultimate_closing": _ultimate_operator("closing", "dark", "min"),
    "attribute_profile": OperatorSpec(
        "Attribute profiles",
        "Use it to describe each pixel at several scales, such as for a pixel classifier.",
        attribute_profile,
        (
            OperatorOutput(
                "profile", lambda arguments: not arguments["differential"], new_axis="profile"
            ),
        ),
        "Move its slider: dark structures are removed on its left, bright ones on its right.",
        {
            "attribute": OperatorArgument("Measure", choices=_profile_choices),
            "thresholds": OperatorArgument("Thresholds", _initial_thresholds, _attribute_unit),
            "differential": OperatorArgument("Differences"),
        },
    ),
    "mumford_shah": OperatorSpec(
        "Mumford–Shah simplification",
        "Use it to flatten texture and noise into even regions, without moving any edge.",
        mumford_shah,
        (OperatorOutput("Mumford–Shah", lambda _: True),),
        "Each region has its mean. A higher scale leaves fewer.",
        {
            "kind": OperatorArgument("Regions", choices=_kind_choices),
            "scale": OperatorArgument("Scale", _initial_scale, _scale_unit),
        },
    ),
    "topological_watershed": OperatorSpec(
        "Topological watershed",
        "Use it on an image of bright walls or edges, to thin them to lines between dark basins.",
        topological_watershed,
        (OperatorOutput("watershed"),),
        "Each dark basin is flat. For fewer, first remove the faint dark structures in the "
        "Max-tree explorer.",
    ),
}
