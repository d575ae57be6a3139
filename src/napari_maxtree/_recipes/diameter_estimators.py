"""Estimating the diameter of what a finder looks for, from the image or from one example."""

import functools
import itertools
import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._attributes.components import ComponentSubset, TreeComponents
from .._attributes.contour import contour_gradient
from .._attributes.geometry import area, ball_diameter, ball_size
from .._attributes.inertia import axis_lengths
from .._building.build import build_on_grid
from .._building.kinds import TreeOptions
from .._building.pixels import ExcludedPixels
from .._outputs.refining.distance import distance_map
from .._preparing.blocks import block_means, block_sides
from .._preparing.blur import blur
from .._preparing.noise import level_noise
from .._preparing.preparation import PreparedImage, prepare
from .._preparing.step_definition import StepContext
from .._preparing.steps import bandpass, even_noise, gaussian, tophat
from .._runtime.array_types import Box, Spacing
from .._runtime.job import ThreadedJob
from .._selecting.best import best_nodes
from .._selecting.relative_bounds import chance_gradient, weighted_median
from .steps import PrepareStep

_Values = TypeVar("_Values", float, np.ndarray)

_MOST_PIXELS = 1 << 19  # that an estimate looks at; the quicker ones take a few times as many
_ROUNDING_SLACK = 1e-9
_LEAST_VALID_SHARE = 0.99  # of a block's pixels, for the block to have data
_VARIATION_STRIDE = 7  # pixels between the samples that show how busy a part is

_MOST_SPARSENESS = 1.08  # the size of a blob's ellipsoid of inertia, over its own
_MOST_AXIS_RATIO = 2.5
_LEAST_BLOB_PIXELS = 4  # across
_MOST_IMAGE_SHARE = 0.6  # more is the background, as in the recipe for blobs
_LEAST_SHARPNESS = 3.6  # times what noise gives by chance, as in that recipe
_MOST_SIGNAL = 30  # times the median, so that very bright debris does not decide
_ENOUGH_PIXELS = 10  # across a blob, to measure it on a coarse copy
_BACKGROUND_SIGMAS_IN_IMAGE = 5  # along its longest side
_MOST_SMOOTHING_PIXELS = 4

_SPOT_SCALES = 9
_FINEST_SPOT_SIGMA = 0.6  # pixels
_SPOT_BACKGROUND_SIGMA = 16  # pixels
_NOISE_WINDOW_SIGMAS = 12
_LEAST_NOISE_WINDOW = 24  # pixels
_SPOT_SIGMAS_FOR_NOISE = 4  # the diameter that `level_noise` is told
_LEAST_PEAK_TO_NOISE = 5
_LEAST_SHARE_OF_HIGHEST_PEAK = 0.01
_TOPHAT_SIGMAS = 6
_LEAST_TOPHAT_TO_BAND = 2
_LEAST_PEAKS = 3
_SPOT_WIDTH_SIGMAS = 2.5  # a Gaussian's width at half its height is 2.35

_VESSEL_SCALES = 10
_LEAST_VESSEL_SCALES = 3  # a peak needs a scale on each side
_LEAST_SIGMAS_IN_IMAGE = 16  # along its longest side
_SUBSAMPLING_SIGMA = 3.5  # pixels; an axis that is blurred this much loses every other pixel
_LEAST_LENGTH_TO_SUBSAMPLE = 8
_VESSEL_WIDTH_SIGMAS = 4
_USUAL_VESSEL_PIXELS = 5  # of the coarse copy, if no scale stands out
_TOPHAT_WIDTH_RADII = 2.4  # more than 2, as a top-hat needs a little room beside the vessel


def _coarse_copy(context: StepContext, most_pixels: int) -> StepContext:
    """Return a copy of at most that many pixels, which are as near to cubes as may be."""
    shape = context.original.shape
    side = context.pixel
    sides = np.ones(len(shape), int)
    while math.prod(shape // sides) > most_pixels:
        side += context.pixel
        sides = block_sides(shape, np.floor(context.in_pixels(side) + _ROUNDING_SLACK))
    image = block_means(context.original, sides)
    valid = (
        None if context.valid is None else block_means(context.valid, sides) > _LEAST_VALID_SHARE
    )
    spacing = tuple((sides * context.spacing).tolist())
    return StepContext(spacing, context.job, image, valid, context.direction)


def _busiest_tile(context: StepContext, most_pixels: int) -> StepContext:
    """Cut the image into tiles of at most that many pixels, and return the one that varies most."""
    shape = np.array(context.original.shape)
    counts = np.ones(shape.size, int)
    sides = shape
    while math.prod(sides) > most_pixels:
        divisible_lengths = np.where(sides > 1, sides * context.spacing, 0)
        counts[np.argmax(divisible_lengths)] += 1
        sides = shape // counts
    starts = (sides * index for index in np.ndindex(*counts))
    boxes = [tuple(map(slice, start, start + sides)) for start in starts]

    def variation(box: Box) -> float:
        samples = context.original[box].reshape(-1)[::_VARIATION_STRIDE]
        return float(np.abs(np.diff(samples)).mean())

    box = max(boxes, key=variation) if len(boxes) > 1 else boxes[0]
    image = context.original[box].copy()
    valid = None if context.valid is None else context.valid[box].copy()
    return StepContext(context.spacing, context.job, image, valid, context.direction)


def _half_octaves(first: float, count: int) -> np.ndarray:
    return first * 2 ** (np.arange(count) / 2)


def _peak_between(before: _Values, top: _Values, after: _Values) -> _Values:
    """Return where the parabola through three values peaks, from -0.5 to 0.5."""
    return 0.5 * (after - before) / (2 * top - before - after)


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


def _median_blob_diameter(context: StepContext) -> float:
    """Take the weighted median over the round objects that have clear outlines, or else 0."""
    shape, spacing = context.original.shape, context.spacing
    image, grid, _, noise = _prepared_for_blobs(context)
    excluded = ExcludedPixels(image.dtype, None if context.valid is None else ~context.valid)
    tree_options = TreeOptions({1: "max", -1: "min", 0: "shapes"}[context.direction])
    tree = build_on_grid(image, grid, excluded, tree_options, context.job)
    nodes = TreeComponents(tree, spacing)
    sizes = area(nodes)
    sharpness = contour_gradient(nodes)

    size_with_data = sizes[0] * (1 if context.valid is None else context.valid.mean())
    smallest = ball_size(_LEAST_BLOB_PIXELS * context.pixel, shape, spacing)
    has_fit_size = (sizes >= smallest) & (sizes < _MOST_IMAGE_SHARE * size_with_data)
    is_sharp = sharpness > _LEAST_SHARPNESS * chance_gradient(noise())
    candidates = np.flatnonzero(has_fit_size & is_sharp)
    is_blob = np.zeros(sizes.size, bool)
    is_blob[candidates] = _are_round(ComponentSubset(nodes, candidates), sizes[candidates])

    blobs = best_nodes(tree.parent, sharpness * sizes, is_blob)
    diameters = ball_diameter(sizes[blobs], shape, spacing)
    return weighted_median(diameters, _signal_weights(sharpness[blobs], diameters**2))


def blob_diameter(context: StepContext) -> float:
    """Large blobs are measured on a coarse copy of the image, and small ones on a tile of it."""
    most_pixels = _MOST_PIXELS // 2 if context.original.ndim < 3 else _MOST_PIXELS
    coarse = _coarse_copy(context, most_pixels)
    diameter = _median_blob_diameter(coarse)
    if coarse.pixel > context.pixel and diameter < _ENOUGH_PIXELS * coarse.pixel:
        return _median_blob_diameter(_busiest_tile(context, most_pixels)) or diameter
    return diameter


def _clear_peaks(
    band: np.ndarray, sigma: float, image: np.ndarray, context: StepContext
) -> np.ndarray:
    """Return where a difference of Gaussians has a peak that is a bright spot of ``image``."""
    from scipy import ndimage  # slow to import

    window = max(_NOISE_WINDOW_SIGMAS * sigma, _LEAST_NOISE_WINDOW * context.pixel)
    even = even_noise(band, context, window)
    noise = level_noise(even, context, _SPOT_SIGMAS_FOR_NOISE * sigma)
    peaks = even > max(_LEAST_PEAK_TO_NOISE * noise, _LEAST_SHARE_OF_HIGHEST_PEAK * even.max())
    peaks &= band == ndimage.maximum_filter(band, 3)
    if peaks.any():  # the edge of a large object shows in a band, but not in a top-hat
        smooth = gaussian(image, context, sigma)
        narrow = tophat(smooth, replace(context, direction=1), _TOPHAT_SIGMAS * sigma)
        peaks &= narrow > _LEAST_TOPHAT_TO_BAND * band
    if context.valid is not None:
        peaks &= context.valid
    return peaks


def spot_diameter(context: StepContext) -> float:
    """Take the median scale of the clear peaks in differences of Gaussians, or else 0."""
    context = _busiest_tile(context, 2 * _MOST_PIXELS)
    sigmas = _half_octaves(_FINEST_SPOT_SIGMA * context.pixel, _SPOT_SCALES)
    bright = context.original * (context.direction or 1)
    image = bandpass(bright, context, 0, _SPOT_BACKGROUND_SIGMA * context.pixel)
    blurs = (gaussian(image, context, sigma) for sigma in sigmas)
    bands = [fine - coarse for fine, coarse in itertools.pairwise(blurs)]
    scales: list[float] = []  # fractional indices into the bands
    for at, band in enumerate(bands[:-1]):
        peaks = _clear_peaks(band, sigmas[at], bright, context)
        before, top, after = (bands[near][peaks] for near in (max(at - 1, 0), at, at + 1))
        is_best_scale = (top >= before) & (top > after)
        offsets = _peak_between(before[is_best_scale], top[is_best_scale], after[is_best_scale])
        scales.extend(at + offsets)
    if len(scales) < _LEAST_PEAKS:
        return 0
    band_sigma = sigmas[0] * 2 ** ((np.median(scales) + 0.5) / 2)  # midway between its two blurs
    ndim = sum(length > 1 for length in image.shape)
    spot_sigma = band_sigma * math.sqrt(ndim / 2)
    return _SPOT_WIDTH_SIGMAS * max(float(spot_sigma), context.pixel)


def _ridge_strength(image: np.ndarray, valid: np.ndarray | None, sigmas: np.ndarray) -> float:
    """Sum how far the image curves across but not along. Edges and blobs hardly count."""
    from scipy import ndimage

    def derivative(values: np.ndarray, taps: list[float], axis: int, order: int = 1) -> np.ndarray:
        return ndimage.correlate1d(values, np.multiply(taps, sigmas[axis] ** order), axis)

    axes = [axis for axis, length in enumerate(image.shape) if length > 1]
    slopes = [derivative(image, [-0.5, 0, 0.5], axis) for axis in axes]
    bends = [derivative(image, [-1, 2, -1], axis, 2) for axis in axes]
    edge = 2 * functools.reduce(np.hypot, slopes)
    candidates = sum(bends) > edge
    if valid is not None:
        candidates &= valid
    hessian = np.zeros((np.count_nonzero(candidates), len(axes), len(axes)))
    for row, (slope, bend) in enumerate(zip(slopes, bends, strict=True)):
        hessian[:, row, row] = bend[candidates]
        for column in range(row):
            hessian[:, row, column] = derivative(slope, [0.5, 0, -0.5], axes[column])[candidates]
    curvatures = np.linalg.eigvalsh(hessian)
    ridge = np.maximum(curvatures[:, 1] - np.abs(curvatures[:, 0]) - edge[candidates], 0)
    return float(np.sum(ridge**4) / sigmas[axes].prod())


def _ridge_strengths(image: np.ndarray, context: StepContext, sigmas: np.ndarray) -> list[float]:
    """Return one for each scale. Each blur adds to the last, on as few pixels as it needs."""
    valid, spacing = context.valid, np.array(context.spacing)
    strengths = []
    for previous, sigma in itertools.pairwise([0, *sigmas]):
        image = blur(image, math.sqrt(sigma**2 - previous**2) / spacing, context.job)
        is_smooth = sigma / spacing >= _SUBSAMPLING_SIGMA
        is_long = np.array(image.shape) >= _LEAST_LENGTH_TO_SUBSAMPLE
        strides = np.where(is_smooth & is_long, 2, 1)
        subsample = tuple(slice(None, None, stride) for stride in strides)
        image = image[subsample]
        valid = None if valid is None else valid[subsample]
        spacing = spacing * strides
        strengths.append((_ridge_strength(image, valid, sigma / spacing) * sigma) ** 0.25)
    return strengths


def vessel_diameter(context: StepContext) -> float:
    """Take the first scale at which ridges peak with at least half their greatest strength."""
    context = _coarse_copy(context, 4 * _MOST_PIXELS)
    usual = _USUAL_VESSEL_PIXELS * context.pixel
    image = context.original * (context.direction or 1)
    if sum(length > 1 for length in image.shape) < 2 or not np.ptp(image):
        return usual
    image = (image - image.min()) / np.ptp(image)
    longest_side = max(np.multiply(image.shape, context.spacing))
    sigmas = _half_octaves(context.pixel, _VESSEL_SCALES)
    fitting = np.count_nonzero(_LEAST_SIGMAS_IN_IMAGE * sigmas <= longest_side)
    sigmas = sigmas[: max(_LEAST_VESSEL_SCALES, fitting)]
    strengths = _ridge_strengths(image, context, sigmas)
    for at in range(1, len(strengths) - 1):
        before, top, after = strengths[at - 1 : at + 2]
        if before <= top > after and top >= max(strengths) / 2:
            return _VESSEL_WIDTH_SIGMAS * sigmas[at] * 2 ** (_peak_between(before, top, after) / 2)
    return max(_VESSEL_WIDTH_SIGMAS * sigmas[np.argmax(strengths)], usual)


def ball_width(mask: np.ndarray, spacing: Spacing) -> float:
    """Return the diameter of a ball of the object's size."""
    return ball_diameter(np.count_nonzero(mask) * math.prod(spacing), mask.shape, spacing)


def widest_width(mask: np.ndarray, spacing: Spacing) -> float:
    """Return the width of a top-hat that leaves the object's widest part."""
    box = tuple(slice(max(at.min() - 1, 0), at.max() + 2) for at in np.nonzero(mask))
    sides = tuple(side / min(spacing) for side in spacing)
    radius = distance_map(mask[box].astype(np.int32), sides, ThreadedJob()).max()
    return _TOPHAT_WIDTH_RADII * min(spacing) * min(float(radius), max(mask.shape))
