"""Union-find, in an array where each member points towards the root of its set."""

from typing import Any

import numpy as np

from ..._runtime.compiling import helper, kernel


@helper
def find_root(sets: np.ndarray, member: Any) -> Any:
    """Find with path halving, which compresses without recursion."""
    while sets[member] != member:
        sets[member] = sets[sets[member]]
        member = sets[member]
    return member


@helper
def unite(sets: np.ndarray, one: Any, other: Any) -> tuple[Any, Any]:
    """Join two members' sets under the lower root. Return that, and the other root."""
    one, other = find_root(sets, one), find_root(sets, other)
    sets[max(one, other)] = min(one, other)
    return min(one, other), max(one, other)


@kernel
def number_sets(sets: np.ndarray) -> int:
    """Number them in place. Each member must point to a lower one, or be the first of its set."""
    count = 0
    for member in range(sets.size):
        is_first = sets[member] == member
        sets[member] = count if is_first else sets[sets[member]]
        count += is_first
    return count
