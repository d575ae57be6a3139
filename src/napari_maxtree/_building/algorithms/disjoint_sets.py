"""Union-find, in an array where each member points towards the root of its set."""

import numpy as np

from ..._runtime.compiling import helper, kernel


@helper
def find_root(sets: np.ndarray, member: int) -> int:
    """Find with path halving, which compresses without recursion."""
    while sets[member] != member:
        sets[member] = sets[sets[member]]
        member = sets[member]
    return member


@helper
def unite_roots(sets: np.ndarray, one: int, other: int) -> tuple[int, int]:
    """Join two sets under the lower of their roots. Return that root, and the other."""
    kept, absorbed = min(one, other), max(one, other)
    sets[absorbed] = kept
    return kept, absorbed


@helper
def unite(sets: np.ndarray, one: int, other: int) -> tuple[int, int]:
    """As `unite_roots`, for any two members."""
    return unite_roots(sets, find_root(sets, one), find_root(sets, other))


@kernel
def number_sets(sets: np.ndarray) -> int:
    """Replace each entry by the number of its set, and return how many sets there are.

    Each member must point to a lower one, or be the first of its set.
    """
    count = 0
    for member in range(sets.size):
        is_first = sets[member] == member
        sets[member] = count if is_first else sets[sets[member]]
        count += is_first
    return count
