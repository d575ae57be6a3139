"""The levels of a filtered tree: inherited, or shifted by the removed ancestors' steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._building.keys import order_keys, values_of
from .._building.tree_propagation import inherit
from .._runtime.compiling import kernel
from .._selecting.rules import FilterRuleSpec

_LARGEST_FLOAT = float(np.finfo(float).max)


@kernel
def _shift_integers(
    parent: np.ndarray, kept: np.ndarray, key: np.ndarray, low: np.ndarray, carry: np.ndarray
) -> None:
    """Add up the kept steps exactly, as ``low + carry * 2**64``."""
    for node in range(1, parent.size):
        below = parent[node]
        start = np.uint64(key[below])
        end = np.uint64(key[node]) if kept[node] else start
        total = low[below] + (end - start)
        low[node] = total
        carry[node] = carry[below] + np.int32(total < low[below]) - np.int32(end < start)


@kernel
def _shift_floats(parent: np.ndarray, kept: np.ndarray, level: np.ndarray, out: np.ndarray) -> None:
    for node in range(1, parent.size):
        below = parent[node]
        base, start, end = out[below], level[below], level[node]
        if not kept[node]:
            value = base
        elif base == start:  # nothing to shift, so nothing to round
            value = end
        elif np.isinf(base) or np.isinf(start):
            value = base
        else:
            value = base + (end - start)
            if np.isinf(value):  # the step alone may overflow
                value = 2 * (base / 2 + (end / 2 - start / 2))
                if np.isfinite(end):
                    value = min(max(value, -_LARGEST_FLOAT), _LARGEST_FLOAT)
            # Rounding must not carry a node past its own level.
            value = min(value, end) if base < start else max(value, end)
        out[node] = value


def _widened(level: np.ndarray) -> np.ndarray:
    """Return a copy of the levels in the form that `_shift` works on."""
    return level.astype(float) if level.dtype.kind == "f" else order_keys(level).astype(np.uint64)


def _shift(parent: np.ndarray, kept: np.ndarray, level: np.ndarray, wide: np.ndarray) -> None:
    """Work ``wide`` out from its values at node 0 and at removed nodes that have no parent."""
    if level.dtype.kind == "f":
        _shift_floats(parent, kept, level.astype(float, copy=False), wide)
        return
    carry = np.zeros(parent.size, np.int32)
    _shift_integers(parent, kept, order_keys(level), wide, carry)
    if carry.any():
        wide[carry < 0], wide[carry > 0] = 0, np.iinfo(np.uint64).max


def _narrowed(wide: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Return shifted levels in the dtype of ``level``, saturated at its limits."""
    if level.dtype.kind != "f":
        top = np.uint64(1 if level.dtype == bool else 256**level.itemsize - 1)
        return values_of(np.minimum(wide, top, out=wide), level.dtype)
    limits = np.finfo(level.dtype)
    np.clip(wide, limits.min, limits.max, out=wide, where=np.isfinite(wide))
    return wide.astype(level.dtype, copy=False)


class FilteredLevelSteps(NamedTuple):
    """Turns the levels of a tree into those of the filtered tree.

    It takes three steps, so that a chunk can be given its open nodes' values after the first.
    """

    start: Callable[[np.ndarray], np.ndarray]  # from the levels, to working values
    spread: Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None]  # in place
    finish: Callable[[np.ndarray, np.ndarray], np.ndarray]  # back to the levels' dtype

    def levels(self, parent: np.ndarray, kept: np.ndarray, level: np.ndarray) -> np.ndarray:
        values = self.start(level)
        self.spread(parent, kept, level, values)
        return self.finish(values, level)


_SHIFTING = FilteredLevelSteps(_widened, _shift, _narrowed)
_INHERITING = FilteredLevelSteps(
    np.copy, lambda parent, kept, _, values: inherit(parent, kept, values), lambda values, _: values
)


def filtered_level_steps_of(rule: FilterRuleSpec) -> FilteredLevelSteps:
    return _SHIFTING if rule.shifts else _INHERITING
