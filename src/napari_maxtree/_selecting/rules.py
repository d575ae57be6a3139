"""The rules: which nodes stay, given which pass. Verdicts are bytes of 0 or 1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._runtime.compiling import kernel


@kernel
def _require_ancestors(parent: np.ndarray, kept: np.ndarray) -> None:
    for node in range(parent.size):
        kept[node] &= kept[parent[node]]


@kernel
def _add_up_gains(parent: np.ndarray, gain: np.ndarray) -> None:
    """Count the verdicts saved by keeping each node, if its children then choose freely."""
    for index in range(parent.size - 1, 0, -1):
        node = np.uint32(index)
        gain[parent[node]] += max(gain[node], 0)


@dataclass(frozen=True)
class TwoSweepSelection:
    """A choice made in one sweep towards the root and one back, each if needed.

    Chunks run the same two sweeps, a block at a time.
    """

    scores: tuple[int, int] | None = None  # of a fail and a pass; they add up as gains
    least_gain: int = 0  # for a node to stay
    needs_ancestors: bool = False

    def gains(self, passed: np.ndarray, dtype: DTypeLike = np.int32) -> np.ndarray | None:
        if self.scores is None:
            return None
        fails, passes = self.scores
        return passed.astype(dtype) * (passes - fails) + fails

    def towards_root(
        self, parent: np.ndarray, passed: np.ndarray, gain: np.ndarray | None
    ) -> np.ndarray:
        """Return the nodes that their descendants let stay. ``gain`` adds up in place."""
        if gain is None:
            return passed
        _add_up_gains(parent, gain)
        return gain[: passed.size] >= self.least_gain

    def from_root(self, parent: np.ndarray, kept: np.ndarray) -> None:
        if self.needs_ancestors:
            _require_ancestors(parent, kept.view(np.uint8))

    def __call__(self, parent: np.ndarray, passed: np.ndarray) -> np.ndarray:
        kept = self.towards_root(parent, passed, self.gains(passed))
        kept[0] = True
        self.from_root(parent, kept)
        return kept


class FilterRuleSpec(NamedTuple):
    """One filtering rule: what becomes of a node that passes inside one that fails."""

    help: str
    # From the parents and the verdicts, which it may overwrite, to the kept nodes.
    select: Callable[[np.ndarray, np.ndarray], np.ndarray]
    shifts: bool = False  # kept nodes sink by the steps of their removed ancestors

    @property
    def by_chunks(self) -> bool:
        return isinstance(self.select, TwoSweepSelection)

    @property
    def is_local(self) -> bool:
        """Whether a node stays or goes whatever becomes of its ancestors."""
        return isinstance(self.select, TwoSweepSelection) and not self.select.needs_ancestors

    def kept(self, parent: np.ndarray, passed: np.ndarray, roots: int = 1) -> np.ndarray:
        """``passed`` is overwritten."""
        if roots != 1:  # the children of every root hang from node 0
            parent = parent * (parent >= roots)
        kept = self.select(parent, passed)
        kept[:roots] = True
        return kept


RULE_TABLE = {
    "direct": FilterRuleSpec("Structures that pass keep their grey level.", TwoSweepSelection()),
    "subtractive": FilterRuleSpec(
        "Structures that pass keep their contrast, and sink with what is removed under them. "
        "Best for shape.",
        TwoSweepSelection(),
        shifts=True,
    ),
    "min": FilterRuleSpec(
        "A structure that fails takes everything inside it along.",
        TwoSweepSelection(needs_ancestors=True),
    ),
    "max": FilterRuleSpec(
        "A structure stays if anything inside it passes.", TwoSweepSelection((0, 1), least_gain=1)
    ),
    "viterbi": FilterRuleSpec(
        "Cuts each branch where that overturns the fewest verdicts.",
        TwoSweepSelection((-1, 1), needs_ancestors=True),
    ),
}
