"""Which outline a user means by a click on something that a finder missed."""

import numpy as np

from ..._attributes import attribute_values
from ..._attributes.geometry import ball_size
from ..._building.tree_propagation import with_ancestors
from ..._selecting.blob_score import BLOB_SCORE, BlobScores
from ..._selecting.objects import objects_of
from ..work.pipeline import ComputedResult

_SIZE_POWER = 0.25  # how much a size far from the diameter counts against an outline
_LEAST_SCORE = 0.1  # added to blob scores, so that sharpness decides among those near 0


def missed_step(branch: np.ndarray, outcome: ComputedResult) -> int:
    """Return the node of a pixel's branch that looks most like an object of its own.

    That is the one that was chosen, if a later step removed it. Or else it is the one with the
    sharpest outline, of about the right size, that holds no other object.
    """
    components, tree = outcome.components, outcome.tree
    chosen = objects_of(components, outcome.kept, outcome.recipe.which)
    if (is_chosen := np.isin(branch, chosen)).any():
        return int(is_chosen.argmax())
    candidates = branch[~with_ancestors(tree.parent, [chosen, 0])[branch]]
    if not candidates.size:
        return 0
    scores = np.nan_to_num(attribute_values(components, "contour_gradient")[candidates])
    if outcome.recipe.best == BLOB_SCORE and (bounds := outcome.result.relative_bounds):
        fitted = BlobScores(bounds)
        is_scored = np.isin(candidates, fitted.nodes)
        scores[~is_scored] = 0
        scores[is_scored] *= _LEAST_SCORE + fitted.score[fitted.outlines_among(candidates)]
    if outcome.diameter:
        typical = ball_size(outcome.diameter, tree.shape, components.spacing)
        ratios = attribute_values(components, "area")[candidates] / typical
        scores = scores * np.minimum(ratios, 1 / ratios) ** _SIZE_POWER
    return int(scores.argmax())
