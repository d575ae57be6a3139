"""What a node score reads of each outline: numbers free of the image's units and grey scale.

Each depends only on the outline's surroundings and on a few facts of the whole image, so chunks
that overlap get the same. A fitted score is valid only for these features, in this order.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._attributes import grey
from .._attributes.components import ComponentSubset, TreeComponents
from .._attributes.contour import contour_gradient, contour_length
from .._attributes.geometry import area, ball_diameter, ball_size
from .._attributes.inertia import axis_lengths
from .._building.hierarchy import Hierarchy
from .._building.tree_propagation import kept_numbers, with_ancestors
from .._preparing.noise import NoiseEstimate
from .._runtime.compiling import kernel

_Diameter = float | np.ndarray  # of the objects, or one for each outline
_Features = Iterator[np.ndarray | float]

_WIDTH_STEP = 0.02  # outlines of one branch that differ by less in log width are alike
_OUTER_WIDTHS = (1.12, 1.35, 2.0)  # the outlines that one is compared with, as multiples of it
_INNER_WIDTHS = (0.88, 0.7, 0.45)
_EDGES_PER_DIAMETER = 8  # so that a gradient becomes a grey level, about the object's height
_MOST_RESOLVED_PIXELS = 40  # more across an object change nothing
_MOST_WIDTH = 5  # diameters; all wider clumps look alike
_MOST_RATIO = 30.0
_FINE_STEPS = 10  # in a unit of skewness, as a slight one already tells objects from noise
_MOST_SKEWNESS, _GAUSSIAN_KURTOSIS = 5, 3
_ROUNDNESS_POWER = 6  # of the sparseness, by which an outline's edge strength is divided


class Outlines(NamedTuple):
    """The nodes that are worth scoring, as a tree of their own. The first is the root."""

    components: TreeComponents
    nodes: np.ndarray  # in the whole tree
    parent: np.ndarray  # among these
    width: np.ndarray  # of a ball of the same size
    axes: np.ndarray  # their lengths, in rows from short to long
    sparseness: np.ndarray
    sharpness: np.ndarray
    level: np.ndarray  # these three count from the background, in the tree's direction
    mean: np.ndarray
    parent_level: np.ndarray

    @property
    def ndim(self) -> int:
        return len(self.axes)

    @property
    def round_edge_strength(self) -> np.ndarray:
        """High for the outlines that are plainly blobs, before any score has judged them."""
        return self.sharpness * self.width**self.ndim / self.sparseness**_ROUNDNESS_POWER


class TypicalBlob(NamedTuple):
    """Medians over the plainest blobs of an image, or 0. Each outline may be given its own."""

    sharpness: float | np.ndarray
    mean: float | np.ndarray


def outlines_of(components: TreeComponents, least_width: float, background: float) -> Outlines:
    parent, shape = components.tree.parent, components.image_shape
    widths = ball_diameter(area(components), shape, components.spacing)
    steps = np.floor(np.log(widths / least_width) / _WIDTH_STEP)
    is_outline = (steps >= 0) & (steps != steps[parent])
    is_outline[0] = True
    nodes = np.flatnonzero(is_outline)
    subset = ComponentSubset(components, nodes)
    flat_axes = min(shape.count(1), len(shape) - 1)
    # The formula of the axes counts the flat ones among the dimensions.
    axes = axis_lengths(subset)[flat_axes:] * math.sqrt(1 - flat_axes / (len(shape) + 2))
    levels = subset.level, grey.mean(subset), subset.parent_level
    direction = components.direction or grey.polarity(subset)
    return Outlines(
        components,
        nodes,
        kept_numbers(parent, is_outline)[parent[nodes]],
        widths[nodes],
        axes,
        np.maximum((axes / widths[nodes]).prod(axis=0), 1),
        contour_gradient(components)[nodes],
        *(direction * (each.astype(float) - background) for each in levels),
    )


@kernel
def _follow(links: np.ndarray, width: np.ndarray, factor: float, reached: np.ndarray) -> None:
    """Follow the links from each outline for as long as the width stays within the factor."""
    for start in range(links.size):
        at = np.uint32(start)
        low, high = width[start] * min(factor, 1.0), width[start] * max(factor, 1.0)
        while links[at] != at and low <= width[links[at]] <= high:
            at = links[at]
        reached[start] = at


@kernel
def _look_inside(
    parent: np.ndarray, width: np.ndarray, own: np.ndarray, inside: np.ndarray, child: np.ndarray
) -> None:
    """Find each outline's largest child, and total ``own`` over the best outlines inside it.

    The best are those, none inside another, whose first columns add up to the most.
    """
    for index in range(parent.size - 1, 0, -1):
        outer = parent[index]
        if child[outer] == outer or width[index] >= width[child[outer]]:
            child[outer] = index
        is_best = own[index, 0] >= inside[index, 0]
        for column in range(own.shape[1]):
            inside[outer, column] += own[index, column] if is_best else inside[index, column]


def _log_ratio(values: np.ndarray | float, unit: np.ndarray | float) -> np.ndarray:
    return np.log(np.clip(np.divide(values, unit), 1 / _MOST_RATIO, _MOST_RATIO), dtype=np.float32)


def _signed_log_ratio(values: np.ndarray, unit: np.ndarray | float) -> np.ndarray:
    return np.arcsinh(np.clip(values / unit, -_MOST_RATIO, _MOST_RATIO), dtype=np.float32)


def _touches_edge(tree: Hierarchy) -> np.ndarray:
    """A chunk's cut hides a part of an outline, just as the image's edge does."""
    axes = (axis for axis, length in enumerate(tree.shape) if length > 1)
    return with_ancestors(tree.parent, (tree.node_map.take([0, -1], axis) for axis in axes))


def _shape_features(outlines: Outlines, diameter: _Diameter) -> _Features:
    components, axes, width = outlines.components, outlines.axes, outlines.width
    shape, spacing = components.image_shape, components.spacing
    sides = [side for side, length in zip(spacing, shape, strict=True) if length > 1] or spacing
    ball_surface = 2 * outlines.ndim * ball_size(1, shape, spacing) * width ** (outlines.ndim - 1)
    surface = contour_length(components)[outlines.nodes] / ball_surface
    yield np.log(np.minimum(width / diameter, _MOST_WIDTH))
    yield float(outlines.ndim > 2)
    for side in (min(sides), max(sides)):
        yield _log_ratio(np.minimum(diameter / side, _MOST_RESOLVED_PIXELS), _MOST_RESOLVED_PIXELS)
    yield np.log(outlines.sparseness)
    yield _log_ratio(axes[-1], axes[0])
    yield _log_ratio(axes[max(outlines.ndim - 2, 0)], axes[0])
    yield np.log(np.minimum(axes[0] / diameter, _MOST_WIDTH))
    yield _log_ratio(surface, np.maximum(width / diameter / _MOST_WIDTH, 1))
    yield _log_ratio(surface, width / diameter)
    yield _touches_edge(components.tree)[outlines.nodes]


def _grey_features(outlines: Outlines, height: np.ndarray) -> _Features:
    subset = ComponentSubset(outlines.components, outlines.nodes)
    yield _signed_log_ratio(outlines.level, height)
    yield _signed_log_ratio(outlines.mean - outlines.level, height)
    yield _signed_log_ratio(grey.contrast(subset), height)
    yield _signed_log_ratio(grey.std(subset), height)


def _branch_features(outlines: Outlines, diameter: _Diameter, height: np.ndarray) -> _Features:
    """Compare each outline with the blobs inside it, and with others of its branch."""
    width, sharpness = outlines.width, outlines.sharpness
    size = width**outlines.ndim
    own = np.c_[outlines.round_edge_strength, size, size * width, size * sharpness]
    inside, largest_child = np.zeros_like(own), np.arange(size.size, dtype=np.uint32)
    _look_inside(outlines.parent, width, own, inside, largest_child)
    inner_strength, inner_size, inner_widths, inner_sharpness = inside.T
    yield _log_ratio(inner_strength, size * sharpness)
    yield inner_size / size
    yield _log_ratio(inner_widths, inner_size * diameter)
    yield _log_ratio(inner_sharpness, inner_size * sharpness)
    other = np.empty_like(largest_child)
    for factor in (*_OUTER_WIDTHS, *_INNER_WIDTHS):
        _follow(outlines.parent if factor > 1 else largest_child, width, factor, other)
        levels = outlines.parent_level if factor > 1 else outlines.level
        yield np.log(width[other] / width) / np.log(factor)
        yield _log_ratio(sharpness[other], sharpness)
        yield np.log(outlines.sparseness[other])
        yield _signed_log_ratio(levels[other] - outlines.level, height)


def _image_features(outlines: Outlines, noise: NoiseEstimate, typical: TypicalBlob) -> _Features:
    typical_mean = np.where(typical.mean, typical.mean, np.abs(outlines.mean))
    typical_sharpness = np.where(typical.sharpness, typical.sharpness, outlines.sharpness)
    yield _log_ratio(outlines.sharpness, noise.gradient)
    yield _log_ratio(outlines.mean - outlines.level, noise.level)
    yield _log_ratio(noise.gradient_ratio, 1)
    yield np.arcsinh(_FINE_STEPS * np.clip(noise.skewness, -_MOST_SKEWNESS, _MOST_SKEWNESS))
    yield np.arcsinh(_FINE_STEPS * _log_ratio(noise.kurtosis, _GAUSSIAN_KURTOSIS))
    yield _log_ratio(outlines.sharpness, typical_sharpness)
    yield _signed_log_ratio(outlines.mean, typical_mean)
    yield _signed_log_ratio(outlines.level, typical_mean)


@np.errstate(all="ignore")
def features_of(
    outlines: Outlines, diameter: _Diameter, noise: NoiseEstimate, typical: TypicalBlob
) -> np.ndarray:
    """Return a row for each feature, and a column for each outline."""
    height = outlines.sharpness * diameter / _EDGES_PER_DIAMETER
    groups = [
        _shape_features(outlines, diameter),
        _grey_features(outlines, height),
        _branch_features(outlines, diameter, height),
        _image_features(outlines, noise, typical),
    ]
    rows = (np.full(height.shape, row, np.float32) for row in itertools.chain(*groups))
    features = np.stack(list(rows))
    features[np.isnan(features)] = 0  # 0 over 0 counts as no difference
    return features
