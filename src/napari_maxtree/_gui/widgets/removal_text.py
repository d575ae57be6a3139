"""Why a structure was removed, in the words and units of the panel's own controls."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..._attributes.definition import AttributeSpec
from ..._attributes.table import ATTRIBUTE_TABLE
from ..._running.removal import (
    FailedCriterion,
    FailedThreshold,
    ForcedOut,
    LessSharpThanTypical,
    LowBlobScore,
    NotAnObject,
    NotTheBest,
    OtherOutlineChosen,
    RemovalReason,
    RemovedByRule,
    RemovedByStep,
)
from ..._selecting.blob_score import BLOB_SCORE, SCORE_TABLE, ScoreSpec
from ..._selecting.relative_bounds import REFERENCE_TABLE, BoundReferenceSpec
from ..._selecting.rules import RULE_TABLE
from .controls import format_number

_SMALLEST_UNIT = 1e-200  # below it, the image has no noise or no object to compare with
_DIGITS = 3


def _told_apart(value: float, bound: float) -> tuple[str, str]:
    """Print both briefly, but never alike if they differ."""

    def brief(number: float) -> str:
        return format_number(
            number if abs(number) >= 10**_DIGITS else float(f"{number:.{_DIGITS}g}")
        )

    if brief(value) == brief(bound) and value != bound:
        return f"{value:,.10g}", f"{bound:,.10g}"
    return brief(value), brief(bound)


def _is_in_multiples(failed: FailedCriterion) -> bool:
    reference = REFERENCE_TABLE.get(failed.given.relative_to or "")
    if reference is None or reference.applies_sensitivity:
        return False
    return _SMALLEST_UNIT < abs(failed.scale.unit) < math.inf


def _broken_end(failed: FailedCriterion) -> str | None:
    """Return "min" or "max" of the absolute bounds, if the value lies beyond one."""
    low, high = failed.absolute.min, failed.absolute.max
    if low is not None and failed.value < low:
        return "min"
    return "max" if high is not None and failed.value > high else None


def _given_end(failed: FailedCriterion) -> str | None:
    """The relative levels of a min-tree count downwards, which swaps the ends."""
    end = _broken_end(failed)
    return {"min": "max", "max": "min"}[end] if end and failed.scale.unit < 0 else end


def _failed_bounds(reasons: Sequence[RemovalReason]) -> list[FailedCriterion]:
    bounds = (each.bound if isinstance(each, FailedThreshold) else each for each in reasons)
    return [each for each in bounds if isinstance(each, FailedCriterion)]


def terms_in(reasons: Sequence[RemovalReason]) -> str:
    """Explain the attributes and the references that the reasons name."""
    criteria = [failed.given for failed in _failed_bounds(reasons)]
    terms: list[AttributeSpec | BoundReferenceSpec | ScoreSpec] = [
        *(SCORE_TABLE[BLOB_SCORE] for each in reasons if isinstance(each, LowBlobScore)),
        *(ATTRIBUTE_TABLE[each.attribute] for each in reasons if isinstance(each, NotTheBest)),
        *(ATTRIBUTE_TABLE[each.attribute] for each in criteria),
        *(REFERENCE_TABLE[each.relative_to] for each in criteria if each.relative_to),
    ]
    return " ".join(dict.fromkeys(f"{term.label}: {term.help}" for term in terms))


def _advice(failures: Sequence[FailedCriterion]) -> str:
    """Name the finder's control that moves these bounds."""
    controls = {}
    for failed in failures:
        given = failed.given
        reference = REFERENCE_TABLE.get(given.relative_to or "")
        end = _given_end(failed)
        if reference is None or end is None or given.invert or given.clumps_only:
            return ""
        if reference.sensitive:
            controls[f"a {'higher' if end == 'min' else 'lower'} Sensitivity"] = True
        elif reference.needs_diameter:
            controls[f"a {'smaller' if end == 'min' else 'larger'} Diameter"] = True
        else:
            return ""
    return f"To keep it, try {' and '.join(controls)}." if controls else ""


def _by_blob_score(reason: LowBlobScore | LessSharpThanTypical | OtherOutlineChosen) -> str:
    name = SCORE_TABLE[BLOB_SCORE].label
    if isinstance(reason, OtherOutlineChosen):
        rival = "a larger outline was" if reason.rival_is_larger else "outlines inside it were"
        return f"{name} is {reason.value:.2f}, which is enough, but {rival} better."
    value, least = _told_apart(round(reason.value, _DIGITS), reason.least)
    if isinstance(reason, LessSharpThanTypical):
        name, value = "Sharpness", f"{value} × typical"
    return f"{name} is {value}, below the minimum {least}.\nTo keep it, try a higher Sensitivity."


class RemovalWording(NamedTuple):
    """Puts reasons into sentences, for a tree of so many axes and this unit of length."""

    ndim: int
    length_unit: str

    def text(self, reasons: Sequence[RemovalReason]) -> str:
        advice = _advice(_failed_bounds(reasons))
        bullet = "• " if len(reasons) > 1 else ""
        sentences = [bullet + self._sentence(reason) for reason in reasons]
        return "\n".join(filter(None, [*sentences, advice]))

    def _sentence(self, reason: RemovalReason) -> str:
        match reason:
            case FailedCriterion():
                return self._criterion(reason)
            case FailedThreshold(bound):
                return f"After the criteria, its height is {self._comparison(bound, 'Threshold')}."
            case RemovedByRule(rule):
                return f"It meets the criteria, but the Rule is {rule}. {RULE_TABLE[rule].help}"
            case NotTheBest():
                return self._not_the_best(reason)
            case LowBlobScore() | LessSharpThanTypical() | OtherOutlineChosen():
                return _by_blob_score(reason)
            case NotAnObject():
                return "It meets the criteria, but smaller structures inside it became the objects."
            case RemovedByStep():
                return self._step(reason)
            case ForcedOut():
                return "You forced it out. Force in, or Unpin all, undoes that."

    def _comparison(self, failed: FailedCriterion, noun: str = "") -> str:
        """Give the value and the bound, which ``noun`` may name."""
        spec, end = ATTRIBUTE_TABLE[failed.given.attribute], _broken_end(failed)
        assert end is not None
        unit = spec.unit_in(self.ndim, self.length_unit)
        value, bound = (
            f"{number} {unit}".strip()
            for number in _told_apart(failed.value, getattr(failed.absolute, end))
        )
        if _is_in_multiples(failed):
            end = _given_end(failed) or end
            multiple = (failed.value - failed.scale.origin) / failed.scale.unit
            shown, given = _told_apart(multiple, getattr(failed.given, end))
            label = REFERENCE_TABLE[failed.given.relative_to or ""].label
            value, bound = (
                (f"{shown} {label}", given)
                if spec.is_grey
                else (f"{shown} {label} ({value})", f"{given} ({bound})")
            )
        return f"{value}, {'below' if end == 'min' else 'above'} the {noun or end + 'imum'} {bound}"

    def _criterion(self, failed: FailedCriterion) -> str:
        given, absolute = failed.given, failed.absolute
        spec = ATTRIBUTE_TABLE[given.attribute]
        name = spec.label_in(self.ndim)
        if given.extinction:
            name = f"The extinction of {name}"
        scope = "As a clump: " if given.clumps_only else ""
        is_outside = _broken_end(failed) is not None
        if math.isnan(failed.value):
            return f"{scope}{name} has no value here."
        if is_outside and not given.invert:
            return f"{scope}{name} is {self._comparison(failed)}."
        unit = spec.unit_in(self.ndim, self.length_unit)
        value = f"{format_number(failed.value)} {unit}".strip()
        if is_outside or not given.invert:
            return f"{scope}{name} is {value}, which is no local minimum."
        ends = ("from", absolute.min), ("up to", absolute.max)
        span = " ".join(f"{word} {format_number(end)}" for word, end in ends if end is not None)
        return f"{scope}{name} is {value}, and Invert removes all {span or 'values'}."

    def _not_the_best(self, reason: NotTheBest) -> str:
        name = ATTRIBUTE_TABLE[reason.attribute].label_in(self.ndim)
        own, theirs = _told_apart(reason.value, reason.rival_total)
        if not reason.rival_count:
            return f"{name} is {own}, and Best by takes only values above 0."
        rival = "a larger outline" if reason.rival_is_larger else "a smaller outline"
        if reason.rival_count > 1:
            rival, theirs = f"{reason.rival_count:,} outlines inside it", f"{theirs} in all"
        return f"It meets the criteria, but {name} prefers {rival}: {theirs}, against {own}."

    def _step(self, reason: RemovedByStep) -> str:
        step = reason.step
        unit = REFERENCE_TABLE[step.relative_to].label if step.relative_to else self.length_unit
        lengths = ", ".join(f"{name} {size:g} {unit}" for name, size in step.lengths.items())
        label = f"{step.spec.label} ({lengths})" if lengths else step.spec.label
        return f"It meets the criteria, but the step {label} removed it. {step.spec.help}"
