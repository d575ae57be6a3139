"""Bringing grey levels of any dtype into the range where their sums are exact."""

import math
from typing import NamedTuple

import numpy as np

from .._building.keys import order_keys
from .exact_sums import add_powers, new_sums

_LARGEST_TERM_EXPONENT = 400  # squares of such numbers, times any pixel count, stay finite


class GreyScale(NamedTuple):
    """How levels become the terms of sums: ``(level - offset) * 2**exponent``."""

    offset: int = 0
    exponent: int = 0
    largest_integer: float = math.inf  # bounds the terms, if they are all integers
    has_infinities: bool = False

    @classmethod
    def of(cls, levels: np.ndarray) -> "GreyScale":
        if levels.dtype.kind != "f":
            if levels.itemsize < 8:
                return cls(largest_integer=2.0 ** (8 * levels.itemsize))
            lowest, highest = int(levels.min()), int(levels.max())
            offset = lowest if max(-lowest, highest) > 2**32 else 0
            return cls(offset, 0, float(max(highest - offset, offset - lowest)))
        infinite = bool(np.isinf(levels).any())
        if levels.itemsize < 8:
            return cls(has_infinities=infinite)
        largest = np.max(np.abs(levels), initial=0, where=np.isfinite(levels))
        return cls(
            exponent=_LARGEST_TERM_EXPONENT - math.frexp(largest)[1], has_infinities=infinite
        )

    def terms(self, levels: np.ndarray) -> np.ndarray:
        """Return the levels as rows of exact sums. Infinities count as 0."""
        if self.offset:
            steps = order_keys(levels) - order_keys(np.array([self.offset], levels.dtype))
            low = steps & np.uint64(0x7FF)  # the 11 bits that a float64 may not hold
            high, low = (steps - low).astype(float), low.astype(float)
            return np.stack([high + low, low - ((high + low) - high)], axis=1)
        terms = levels.astype(float)
        if levels.dtype.kind == "f":
            terms[~np.isfinite(terms)] = 0
        return (np.ldexp(terms, self.exponent) if self.exponent else terms)[:, None]

    def with_offset(self, count: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """Add the offset back to sums of ``count`` terms, before any rounding could cancel them."""
        if not self.offset:
            return sums
        whole = new_sums(count.size)
        whole[:, : sums.shape[1]] = sums
        high = float(self.offset)
        low = self.offset - int(high)
        add_powers(count, np.tile([high, low], (count.size, 1)), False, whole)
        return whole

    def unscale(self, values: np.ndarray) -> np.ndarray:
        return np.ldexp(values, -self.exponent) if self.exponent else values
