"""The grey-level attributes of objects that are no nodes of the image's own tree.

The mean of the pixels just outside an object stands in for its parent's level.
"""

import itertools
from typing import Any

import numpy as np

from . import intensity
from .components import NodeTotals

# The last two axes of the array that `surroundings` returns.
_SUM, _COUNT = 0, 1
_BACKGROUND, _OTHER_OBJECTS = 0, 1


def add_surroundings(
    sums: np.ndarray, own: np.ndarray, other: Any, values: Any, outside: np.ndarray | None
) -> None:
    """Add the ``values`` of the pixels beside the labels ``own``, whose labels are ``other``."""
    edge = (own != other) & (own != 0)
    at = np.nonzero(edge if outside is None else edge & ~outside)
    bins = 2 * own[at].astype(np.intp) + (other[at] != 0)  # by label, then background or object
    sums[:, _SUM] += np.bincount(bins, values[at].astype(float), 2 * len(sums)).reshape(-1, 2)
    sums[:, _COUNT] += np.bincount(bins, minlength=2 * len(sums)).reshape(-1, 2)


def surroundings(
    labels: np.ndarray, image: np.ndarray, outside: np.ndarray | None, count: int
) -> np.ndarray:
    """Return each label's sum and count of neighbours, in the background and in other objects."""
    sums = np.zeros((count, 2, 2))
    for axis, step in itertools.product(range(labels.ndim), (1, -1)):
        own, values = (each.swapaxes(0, axis)[::step] for each in (labels, image))
        beyond = None if outside is None else outside.swapaxes(0, axis)[::step][1:]
        add_surroundings(sums, own[:-1], own[1:], values[1:], beyond)
    return sums


def surrounding_levels(sums: np.ndarray) -> np.ndarray:
    """Pixels of other objects count only for an object that touches no background."""
    with np.errstate(invalid="ignore"):
        means = sums[:, _SUM] / sums[:, _COUNT]
    touches_background = sums[:, _COUNT, _BACKGROUND] > 0
    return np.where(touches_background, means[:, _BACKGROUND], means[:, _OTHER_OBJECTS])


def excess_sums(labels: np.ndarray, image: np.ndarray, base: np.ndarray) -> np.ndarray:
    """Return each label's sum of absolute differences from its level in ``base``."""
    inside = labels != 0
    with np.errstate(invalid="ignore"):
        return np.bincount(labels[inside], np.abs(image[inside] - base[labels[inside]]), base.size)


def grey_columns(
    measured: NodeTotals, base: np.ndarray, excess: np.ndarray, direction: int
) -> dict[str, np.ndarray]:
    """``measured`` has the original as its intensity. ``direction`` is that of their tree."""
    darkest, brightest = intensity.minimum(measured), intensity.maximum(measured)
    mean = intensity.mean(measured)
    with np.errstate(invalid="ignore"):
        polarity = np.where(mean < base, -1, 1).astype(np.int8)
        contrast = np.maximum(np.abs(brightest - base), np.abs(darkest - base))
    return {
        "level": np.where((direction or polarity) > 0, darkest, brightest),
        "contrast": contrast,
        "gray_volume": excess * measured.pixel_size,
        "mean": mean,
        "std": intensity.std(measured),
        "polarity": polarity,
    }
