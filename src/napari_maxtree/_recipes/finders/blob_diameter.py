"""Estimating the diameter of blobs: by a fitted score, or as recipes without that score do."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ..._attributes.components import ComponentSubset, TreeComponents
from ..._attributes.contour import contour_gradient
from ..._attributes.geometry import area, ball_diameter, ball_size
from ..._attributes.inertia import axis_lengths
from ..._building.build import build_on_grid
from ..._building.kinds import TreeOptions
from ..._building.pixels import ExcludedPixels
from ..._preparing.masks import is_mask
from ..._preparing.noise import NoiseEstimate
from ..._preparing.preparation import PreparedImage, prepare
from ..._preparing.step_definition import StepContext
from ..._runtime.network import load_network
from ..._selecting.best import best_nodes
from ..._selecting.blob_score import typical_blob
from ..._selecting.outline_features import Outlines, features_of, outlines_of
from ..._selecting.relative_bounds import chance_gradient, weighted_median
from ..steps import PrepareStep
from .scales import MOST_PIXELS, busiest_tile, coarse_copy

_MOST_SPARSENESS = 1.08  # the size of a blob's ellipsoid of inertia, over its own
_MOST_AXIS_RATIO = 2.5
_LEAST_BLOB_PIXELS = 4  # across
_MOST_IMAGE_SHARE = 0.6  # more is the background
_LEAST_SHARPNESS = 3.6  # times what noise gives by chance
_MOST_SIGNAL = 30  # times the median, so that very bright debris does not decide
_ENOUGH_PIXELS = 10  # across a blob, to measure it on a coarse copy
_BACKGROUND_SIGMAS_IN_IMAGE = 5  # along its longest side
_MOST_SMOOTHING_PIXELS = 4

DIAMETER_WEIGHTS = Path(__file__).with_suffix(".json")  # made by benchmarks/fit_blobs.py
_LEAST_COMPARED_PIXELS = 2.5  # across the outlines that features look at
_LEAST_SCORE, _SCORE_POWER = 0.15, 3  # an outline weighs as this power of its score above that
_DIAMETER_OVER_SMALLEST = 1.8  # the recipe keeps an object of that size, in 3D too
_LEAST_TOP_SCORE = 0.4  # or the image shows no blob


def _signal_weights(strength: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Weigh objects by their signal, so that faint ones hardly count."""
    typical = weighted_median(strength, np.sqrt(strength) * sizes)
    return np.minimum(strength, _MOST_SIGNAL * typical) * sizes


def _prepared_for_blobs(context: StepContext) -> PreparedImage:
    """Prepare the image much as the recipe for blobs does, but with no diameter to go by."""
    longest_side = max(np.multiply(context.original.shape, context.spacing))
    steps = (
        {"step": "background", "sigma": longest_side / _BACKGROUND_SIGMAS_IN_IMAGE},
        {"step": "despeckle"},
        {"step": "denoise", "least": context.pixel, "most": _MOST_SMOOTHING_PIXELS * context.pixel},
        {"step": "round", "share": 0.5},
    )
    return prepare(context, [PrepareStep.model_validate(step) for step in steps], None, False)


def _are_round(nodes: ComponentSubset, sizes: np.ndarray) -> np.ndarray:
    shape = nodes.image_shape
    flat_axes = min(shape.count(1), len(shape) - 1)
    lengths = axis_lengths(nodes)[flat_axes:]
    ellipsoid_sizes = ball_size(1, shape, nodes.spacing) * lengths.prod(axis=0)
    is_solid = ellipsoid_sizes <= _MOST_SPARSENESS * sizes
    return is_solid & (lengths[-1] <= _MOST_AXIS_RATIO * lengths[0])


def tree_for_estimate(context: StepContext) -> tuple[TreeComponents, NoiseEstimate]:
    image, grid, _, noise = _prepared_for_blobs(context)
    excluded = ExcludedPixels(image.dtype, None if context.valid is None else ~context.valid)
    tree_options = TreeOptions({1: "max", -1: "min", 0: "shapes"}[context.direction])
    tree = build_on_grid(image, grid, excluded, tree_options, context.job)
    return TreeComponents(tree, context.spacing), noise()


def outlines_of_any_size(context: StepContext) -> tuple[Outlines, np.ndarray, np.ndarray]:
    """Return the outlines, which of them are wide enough, and their features.

    Each is described as if its own width were the diameter.
    """
    nodes, noise = tree_for_estimate(context)
    outlines = outlines_of(nodes, _LEAST_COMPARED_PIXELS * context.pixel, noise.background)
    typical = typical_blob(outlines, outlines.width, noise)
    is_wide_enough = outlines.width >= _LEAST_BLOB_PIXELS * context.pixel
    return outlines, is_wide_enough, features_of(outlines, outlines.width, noise, typical)


def _median_of_scored_blobs(context: StepContext) -> float:
    """Take the weighted median over the outlines that look like one blob each, or else 0."""
    outlines, is_wide_enough, features = outlines_of_any_size(context)
    scores = load_network(DIAMETER_WEIGHTS).outputs(features)[0].clip(0, 1)
    weights = np.maximum(scores - _LEAST_SCORE, 0) ** _SCORE_POWER * outlines.width
    blobs = best_nodes(outlines.parent, weights, is_wide_enough)
    if scores[blobs].max(initial=0) < _LEAST_TOP_SCORE:
        return 0
    return weighted_median(outlines.width[blobs], weights[blobs])


def _median_of_round_blobs(context: StepContext) -> float:
    """Take the weighted median over the round objects that have clear outlines, or else 0."""
    shape, spacing = context.original.shape, context.spacing
    nodes, noise = tree_for_estimate(context)
    sizes = area(nodes)
    sharpness = contour_gradient(nodes)

    size_with_data = sizes[0] * (1 if context.valid is None else context.valid.mean())
    smallest = ball_size(_LEAST_BLOB_PIXELS * context.pixel, shape, spacing)
    has_fit_size = (sizes >= smallest) & (sizes < _MOST_IMAGE_SHARE * size_with_data)
    is_sharp = sharpness > _LEAST_SHARPNESS * chance_gradient(noise)
    candidates = np.flatnonzero(has_fit_size & is_sharp)
    is_blob = np.zeros(sizes.size, bool)
    is_blob[candidates] = _are_round(ComponentSubset(nodes, candidates), sizes[candidates])

    blobs = best_nodes(nodes.tree.parent, sharpness * sizes, is_blob)
    diameters = ball_diameter(sizes[blobs], shape, spacing)
    return weighted_median(diameters, _signal_weights(sharpness[blobs], diameters**2))


def _measure_on_small_copy(measure: Callable[[StepContext], float], context: StepContext) -> float:
    """Large blobs are measured on a coarse copy of the image, and small ones on a tile of it."""
    most_pixels = MOST_PIXELS // 2 if context.original.ndim < 3 else MOST_PIXELS
    coarse = coarse_copy(context, most_pixels)
    diameter = measure(coarse)
    if coarse.pixel > context.pixel and diameter < _ENOUGH_PIXELS * coarse.pixel:
        return measure(busiest_tile(context, most_pixels)) or diameter
    return diameter


def _widths_in_mask(context: StepContext) -> np.ndarray:
    """Return those of its pieces that are no specks."""
    from scipy import ndimage  # slow to import

    image = context.original * (context.direction or 1)
    pieces = ndimage.label(image > image.min())[0]
    sizes = np.bincount(pieces.reshape(-1))[1:] * math.prod(context.spacing)
    widths = ball_diameter(sizes, image.shape, context.spacing)
    return widths[widths >= _LEAST_BLOB_PIXELS * context.pixel]


def diameter_of_scored_blobs(context: StepContext) -> float:
    """In a mask, each piece is an object or a clump. So the small ones must not pass for specks."""
    diameter = _measure_on_small_copy(_median_of_scored_blobs, context)
    if not is_mask(context) or not (widths := _widths_in_mask(context)).size:
        return diameter
    usual = min(diameter or math.inf, float(np.median(widths)))
    return float(np.clip(_DIAMETER_OVER_SMALLEST * widths.min(), usual / 2, usual))


diameter_of_round_blobs = partial(_measure_on_small_copy, _median_of_round_blobs)
