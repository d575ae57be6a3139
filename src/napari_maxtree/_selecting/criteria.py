"""Which nodes meet conditions on their attributes."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Protocol, Self

import numpy as np

from .._attributes import attribute_key, attribute_values
from .._attributes.components import NodeTotals, TreeComponents
from .._attributes.shape_space import shape_extinction
from .._attributes.topology import local_minima

EXTREMA = {"minima": False, "maxima": True}  # whether high values are good


class CriterionLike(Protocol):
    """What is read of a recipe's criterion."""

    attribute: str
    min: int | float | None
    max: int | float | None
    invert: bool
    local_minima: bool
    relative_to: str | None
    clumps_only: bool
    extinction: str | None

    @property
    def parameters(self) -> Mapping[str, float | None]: ...

    def replace(self, **changes: Any) -> Self: ...


def criterion_key(nodes: NodeTotals, criterion: CriterionLike) -> tuple[Hashable, ...]:
    """Return what tells its values from all others, for caches."""
    return criterion.extinction, *attribute_key(nodes, criterion.attribute, criterion.parameters)


def _extinction(components: TreeComponents, criterion: CriterionLike) -> np.ndarray:
    def compute() -> np.ndarray:
        values = criterion_values(components, criterion.replace(extinction=None))
        return shape_extinction(components, values, EXTREMA[criterion.extinction or ""])

    return components.memo.get(criterion_key(components, criterion), compute)


def criterion_values(nodes: NodeTotals, criterion: CriterionLike) -> np.ndarray:
    """Return what its bounds are compared with."""
    if criterion.extinction:
        return nodes.from_whole_tree(lambda whole: _extinction(whole, criterion))
    values = attribute_values(nodes, criterion.attribute, **criterion.parameters)
    return values.view(np.uint8) if values.dtype == bool else values


def _local_minima(components: TreeComponents, criterion: CriterionLike) -> np.ndarray:
    return components.memo.get(
        ("local minima", criterion_key(components, criterion)),
        lambda: local_minima(components, criterion_values(components, criterion)),
    )


def _meets(nodes: NodeTotals, criterion: CriterionLike) -> np.ndarray:
    values = criterion_values(nodes, criterion)
    low, high = criterion.min, criterion.max
    if values.dtype.kind in "iu":  # whole bounds keep the comparison exact, and faster
        low = math.ceil(low) if low is not None and math.isfinite(low) else low
        high = math.floor(high) if high is not None and math.isfinite(high) else high
    with np.errstate(over="ignore"):  # a bound beyond float16 or float32 is as good as infinite
        meets = np.ones(values.size, bool) if low is None else values >= low
        if high is not None:
            meets &= values <= high
    meets = ~meets if criterion.invert else meets
    if criterion.local_minima:
        meets &= nodes.from_whole_tree(lambda whole: _local_minima(whole, criterion))
    return meets


def passing(nodes: NodeTotals, criteria: Iterable[CriterionLike]) -> np.ndarray:
    """Return which nodes meet all the criteria."""
    passed = np.ones(nodes.level.size, bool)
    for criterion in criteria:
        passed &= _meets(nodes, criterion)
    return passed
