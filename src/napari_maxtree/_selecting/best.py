"""The nodes, none inside another, whose scores add up to the most."""

import numpy as np

from .._attributes.exact_sums import add_to, new_sums, read_sum
from .._runtime.compiling import kernel
from .objects import WHICH_TABLE

_HIGHEST_SCORE = 1e290  # sums of 2**31 such scores stay finite


@kernel
def _choose_best(
    parent: np.ndarray, score: np.ndarray, within: np.ndarray, chosen: np.ndarray
) -> None:
    """``within`` gathers the best total inside each node. On a tie, the node itself wins."""
    for index in range(parent.size - 1, 0, -1):
        node = np.uint32(index)
        parts = read_sum(within, node)
        chosen[node] = score[node] > 0 and score[node] >= parts[0]
        if chosen[node] or parts[0] > 0:
            add_to(within, parent[node], (score[node], 0.0) if chosen[node] else parts)


def best_nodes(
    parent: np.ndarray, score: np.ndarray, among: np.ndarray | bool = True, roots: int = 1
) -> np.ndarray:
    """The root is never chosen, nor is a node whose score is NaN or not above 0."""
    score = np.where(among, np.minimum(score, _HIGHEST_SCORE, dtype=float), 0)
    score[:roots] = 0
    chosen = np.zeros(parent.size, np.uint8)
    _choose_best(parent, score, new_sums(parent.size), chosen)
    kept = np.zeros(parent.size, bool)
    kept[WHICH_TABLE["outermost"].find(parent, chosen)] = True
    return kept
