"""What attribute formulas read: totals over each node's component."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._hierarchy import Hierarchy
from .._memo import Memo
from .folds import Fold, accumulate
from .grey_scale import GreyScale


class Tally(NamedTuple):
    """A quantity known for each node's own pixels, that folds into whole components."""

    own: Callable[..., np.ndarray]  # takes the components, then the arguments
    fold: Fold
    arguments: tuple[Any, ...] = ()


class Components:
    """The components of a tree, with the size of a pixel."""

    def __init__(self, tree: Hierarchy, spacing: tuple[float, ...] | None) -> None:
        self.tree = tree
        self.ndim = len(tree.shape)
        self.physical = spacing is not None
        self.spacing = spacing or (1.0,) * self.ndim
        self.pixel_size = math.prod(self.spacing)
        self.origin = (0,) * self.ndim
        self.image_shape = tree.shape
        self.memo = Memo()

    @property
    def grey_scale(self) -> GreyScale:
        return self.tree.memo.get("grey scale", lambda: GreyScale.of(self.tree.level))

    def own(self, tally: Tally) -> np.ndarray:
        return tally.own(self, *tally.arguments)

    def total(self, tally: Tally) -> np.ndarray:
        return self.tree.memo.get(
            tally, lambda: accumulate(tally.fold, self.tree.parent, self.own(tally))
        )

    def totals(self, *tallies: Tally) -> list[np.ndarray]:
        """Return several totals, each gathered by a thread of its own."""
        return self.tree.job.map(self.total, tallies)
