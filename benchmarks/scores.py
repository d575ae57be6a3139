"""How well labels agree with the truth."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist


class Agreement(NamedTuple):
    """Counts of objects, points or pixels."""

    matched: int
    found: int
    true: int

    @property
    def f1(self) -> float:
        """Of pixels, this is the Dice overlap. It is 1 if both are empty."""
        return 2 * self.matched / (self.found + self.true) if self.found + self.true else 1.0


def pooled(agreements: Iterable[Agreement]) -> float:
    return Agreement(*map(sum, zip(*agreements, strict=True))).f1


def object_agreement(labels: np.ndarray, truth: np.ndarray) -> Agreement:
    """A match has an IoU above 0.5."""
    sizes = [np.bincount(each.ravel()) for each in (labels, truth)]
    both = (labels > 0) & (truth > 0)
    codes = labels[both].astype(np.int64) * sizes[1].size + truth[both]
    codes, shared = np.unique(codes, return_counts=True)
    ours, theirs = np.divmod(codes, sizes[1].size)
    matched = np.count_nonzero(3 * shared > sizes[0][ours] + sizes[1][theirs])
    return Agreement(matched, *(np.count_nonzero(each[1:]) for each in sizes))


def point_agreement(
    labels: np.ndarray, centres: np.ndarray, reach: float, spacing: Sequence[float] | None = None
) -> Agreement:
    """Each label's centroid is matched to at most one true centre within `reach`."""
    ids = np.unique(labels[labels > 0])
    if not len(ids) or not len(centres):
        return Agreement(0, len(ids), len(centres))
    steps = np.asarray(spacing or 1.0)
    found = np.array(ndi.center_of_mass(labels > 0, labels, ids))
    near = cdist(found * steps, centres * steps) <= reach
    return Agreement(near[linear_sum_assignment(near, maximize=True)].sum(), *near.shape)


def pixel_agreement(found: np.ndarray, truth: np.ndarray) -> Agreement:
    found, truth = found > 0, truth > 0
    return Agreement(*map(np.count_nonzero, (found & truth, found, truth)))


def object_f1(pairs: Iterable[tuple[np.ndarray, np.ndarray]]) -> float:
    """F1 over all objects of all pairs of labels and truth."""
    return pooled(object_agreement(labels, truth) for labels, truth in pairs)


def spot_f1(
    labels: np.ndarray, centres: np.ndarray, reach: float, spacing: Sequence[float] | None = None
) -> float:
    return point_agreement(labels, centres, reach, spacing).f1


def dice(found: np.ndarray, truth: np.ndarray) -> float:
    return pixel_agreement(found, truth).f1
