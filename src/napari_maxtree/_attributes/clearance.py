"""How far a peak of the original image stands above a circle around it."""

from typing import NamedTuple

import numpy as np

from .._preparing.noise import finest_axes
from .._preparing.preparation import prepared_dtype
from .._preparing.step_definition import StepContext
from .._preparing.steps import despeckle, gaussian
from .components import TreeComponents
from .folds import accumulate, fold_maxima

_USUAL_DIAMETER = 4  # pixels, for a tree whose image was not prepared by a diameter
_LEAST_RADIUS = 3  # pixels
_SIGMAS_PER_DIAMETER = 4
_DIRECTIONS = 8
_LONE_PIXEL_SHARE = 0.1  # of its height, that a hot pixel counts with; it may be a narrow spot


class Peaks(NamedTuple):
    """The leaves of a tree, in order of rising clearance."""

    leaves: np.ndarray
    centres: np.ndarray  # a row for each axis
    clearance: np.ndarray
    unevenness: np.ndarray  # how much more each rises in its best direction than in its worst
    clearest: np.ndarray  # for each node, the index of the last peak that it holds


def _leaf_centres(components: TreeComponents) -> tuple[np.ndarray, np.ndarray]:
    """Return the leaves, and the pixel nearest to the centre of each."""
    tree = components.tree
    is_leaf = np.ones(tree.parent.size, bool)
    is_leaf[tree.parent[1:]] = False
    places = np.nonzero(is_leaf[tree.node_map])
    owners = tree.node_map[places]
    leaves, index, counts = np.unique(owners, return_inverse=True, return_counts=True)
    sums = np.array([np.bincount(index, along, leaves.size) for along in places], np.int64)
    return leaves, (2 * sums + counts) // (2 * counts)


def _context_of(components: TreeComponents) -> StepContext:
    """Return the original image, with NaN where it has no data."""
    tree = components.tree
    pixels = tree.level[tree.node_map] if tree.origin is None else tree.origin.pixels
    image = pixels.astype(prepared_dtype(pixels.dtype)).reshape(tree.shape)
    valid = np.isfinite(image)
    if tree.excluded.outside is not None:
        valid &= ~tree.excluded.outside.reshape(tree.shape)
    image[~valid] = np.nan
    return StepContext(components.spacing, tree.job, image, None if valid.all() else valid)


def _without_lone_pixels(context: StepContext) -> np.ndarray:
    image = despeckle(context.original, context)
    return image if context.valid is None else np.where(np.isnan(image), context.original, image)


def _smoothed(image: np.ndarray, context: StepContext, sigma: float) -> np.ndarray:
    if context.valid is None:
        return gaussian(image, context, sigma)
    has_data = ~np.isnan(image)
    weights = gaussian(has_data.astype(image.dtype), context, sigma)
    return gaussian(np.where(has_data, image, 0), context, sigma) / weights


def _circle(context: StepContext, radius: float) -> np.ndarray:
    """Return the offsets of half a circle in the plane of the finest pixels, one in each row."""
    axes = finest_axes(context, 2)
    angles = np.arange(_DIRECTIONS if len(axes) > 1 else 1) * np.pi / _DIRECTIONS
    offsets = np.zeros((angles.size, context.original.ndim), int)
    for axis, reach in zip(axes, (np.cos(angles), np.sin(angles)), strict=False):
        offsets[:, axis] = np.rint(
            reach * np.clip(radius / context.spacing[axis], 1, 2 * max(context.shape))
        )
    return offsets


def _values_at(image: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return NaN beyond the edge."""
    is_inside = ((places >= 0) & (image.shape > places.T).T).all(axis=0)
    values = image.take(np.ravel_multi_index(tuple(places), image.shape, mode="clip"))
    return np.where(is_inside, values, np.nan)


def _rises(
    image: np.ndarray, centres: np.ndarray, signs: np.ndarray, circle: np.ndarray
) -> np.ndarray:
    """Return the least and the most that each centre rises, of all the lines through it.

    The lower end of a line counts. So a neighbour on one side does no harm, but a ridge does.
    """

    def heights(offset: np.ndarray | int) -> np.ndarray:
        return signs * _values_at(image, centres + offset)

    floors = [np.fmin(heights(offset), heights(-offset)) for offset in circle[..., None]]
    extremes = np.array([np.fmax.reduce(floors), np.fmin.reduce(floors)], float)
    return np.nan_to_num(heights(0) - extremes, posinf=0, neginf=0)


def _measure(components: TreeComponents) -> Peaks:
    tree, context = components.tree, _context_of(components)
    diameter = (tree.origin and tree.origin.diameter) or _USUAL_DIAMETER * context.pixel
    sigma = max(diameter / _SIGMAS_PER_DIAMETER, context.pixel)
    circle = _circle(context, max(diameter, _LEAST_RADIUS * context.pixel))
    leaves, centres = _leaf_centres(components)
    signs = np.where(tree.level[leaves] < tree.level[tree.parent[leaves]], np.int8(-1), np.int8(1))

    def rises_in(image: np.ndarray) -> np.ndarray:
        return _rises(_smoothed(image, context, sigma), centres, signs, circle)

    with np.errstate(all="ignore"):
        least, most = rises_in(_without_lone_pixels(context))
        with_lone_pixels, _ = rises_in(context.original)
    heights = np.maximum(least, _LONE_PIXEL_SHARE * with_lone_pixels).clip(min=0)
    order = np.lexsort([*centres, heights])
    clearest = np.zeros_like(tree.parent)
    clearest[leaves[order]] = np.arange(leaves.size)
    accumulate(fold_maxima, tree.parent, clearest)
    return Peaks(leaves[order], centres[:, order], heights[order], (most - least)[order], clearest)


def peaks_of(components: TreeComponents) -> Peaks:
    return components.memo.get("peaks", lambda: _measure(components))


def clearance(components: TreeComponents) -> np.ndarray:
    peaks = peaks_of(components)
    return peaks.clearance[peaks.clearest]
