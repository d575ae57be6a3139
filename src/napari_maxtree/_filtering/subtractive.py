"""Levels under the subtractive rule: each node shifted by its removed ancestors' steps."""

import numpy as np

from .._algorithms.keys import order_keys, values_of
from .._compile import kernel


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
            # Rounding must not carry a node past its own level.
            value = min(value, end) if base < start else max(value, end)
        out[node] = value


def shifted_levels(parent: np.ndarray, kept: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Return the output level of each node, saturated at the dtype's limits."""
    if level.dtype.kind == "f":
        wide = level.astype(np.float64, copy=False)
        out = np.full(parent.size, wide[0])
        _shift_floats(parent, kept, wide, out)
        if np.isfinite(wide).all():
            out.clip(np.finfo(level.dtype).min, np.finfo(level.dtype).max, out=out)
        with np.errstate(over="ignore"):
            return out.astype(level.dtype, copy=False)
    key = order_keys(level)
    low, carry = np.full(parent.size, key[0], np.uint64), np.zeros(parent.size, np.int32)
    _shift_integers(parent, kept, key, low, carry)
    top = np.uint64(1 if level.dtype == bool else np.iinfo(key.dtype).max)
    np.minimum(low, top, out=low)
    if carry.any():
        low[carry < 0], low[carry > 0] = 0, top
    return values_of(low, level.dtype)
