"""Estimating the diameter of what a finder looks for, from the image alone."""

import functools
import itertools
import math
from dataclasses import replace
from typing import Any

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
from .._preparing.preparation import prepare
from .._preparing.step_definition import StepContext
from .._preparing.steps import bandpass, even_noise, gaussian, tophat
from .._runtime.job import ThreadedJob
from .._selecting.best import best_nodes
from .._selecting.relative_bounds import chance_gradient, weighted_median
from .steps import PrepareStep

_MOST_PIXELS = 1 << 19  # that an estimate looks at
_ROUNDEST, _LONGEST = 1.08, 2.5  # the sparseness and the axis ratio up to which a blob may vote
_ENOUGH_PIXELS = 10  # across a blob, to measure it on a coarse copy


def _coarse(context: StepContext, most_pixels: int) -> StepContext:
    """Return a copy of at most that many pixels, which are as near to cubes as may be."""
    shape, side, sides = context.original.shape, context.pixel, np.ones(context.original.ndim, int)
    while math.prod(shape // sides) > most_pixels:
        side += context.pixel
        sides = block_sides(shape, np.floor(context.in_pixels(side) + 1e-9))
    valid = None if context.valid is None else block_means(context.valid, sides) > 0.99
    spacing = tuple((sides * context.spacing).tolist())
    return StepContext(
        spacing, context.job, block_means(context.original, sides), valid, context.direction
    )


def _busiest(context: StepContext, most_pixels: int) -> StepContext:
    """Return the part of about that many pixels in which the image varies most."""
    shape, counts = np.array(context.original.shape), np.ones(context.original.ndim, int)
    while math.prod(shape // counts) > most_pixels:
        counts[np.argmax(shape // counts * context.spacing * (shape // counts > 1))] += 1
    sides = shape // counts
    boxes = [
        tuple(map(slice, at * sides, (at + 1) * sides)) for at in map(np.array, np.ndindex(*counts))
    ]

    def variation(box: tuple[slice, ...]) -> float:
        return float(np.abs(np.diff(context.original[box].reshape(-1)[::7])).mean())

    box = max(boxes, key=variation) if len(boxes) > 1 else boxes[0]
    valid = None if context.valid is None else context.valid[box].copy()
    return StepContext(
        context.spacing, context.job, context.original[box].copy(), valid, context.direction
    )


def _signal_weights(strength: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Weigh objects by their signal, so that faint ones hardly count. Blazing debris is capped."""
    return np.minimum(strength, 30 * weighted_median(strength, np.sqrt(strength) * sizes)) * sizes


def _blob_votes(context: StepContext) -> tuple[np.ndarray, np.ndarray]:
    """Return the diameters of the round objects that have clear outlines, and their weights."""
    pixel, shape = context.pixel, context.original.shape
    smooth = {"step": "denoise", "least": pixel, "most": 4 * pixel}
    even = {"step": "background", "sigma": max(np.multiply(shape, context.spacing)) / 5}
    steps = [
        PrepareStep.model_validate(each)
        for each in (even, {"step": "despeckle"}, smooth, {"step": "round", "share": 0.5})
    ]
    image, grid, _, noise = prepare(context, steps, None, False)
    excluded = ExcludedPixels(image.dtype, None if context.valid is None else ~context.valid)
    tree_options = TreeOptions({1: "max", -1: "min", 0: "shapes"}[context.direction])
    nodes = TreeComponents(
        build_on_grid(image, grid, excluded, tree_options, context.job), context.spacing
    )
    sizes, gradient = area(nodes), contour_gradient(nodes)
    whole = sizes[0] * (1 if context.valid is None else context.valid.mean())
    large = (sizes >= ball_size(4 * pixel, shape, context.spacing)) & (sizes < 0.6 * whole)
    clear = np.flatnonzero(large & (gradient > 3.6 * chance_gradient(noise())))
    some = ComponentSubset(nodes, clear)
    flat_axes = sum(length == 1 for length in shape)
    axes = axis_lengths(some)[min(flat_axes, len(shape) - 1) :]
    solid = ball_size(1, shape, context.spacing) * axes.prod(axis=0) <= _ROUNDEST * sizes[clear]
    may_vote = np.zeros(sizes.size, bool)
    may_vote[clear] = solid & (axes[-1] <= _LONGEST * axes[0])
    voters = best_nodes(nodes.tree.parent, gradient * sizes, may_vote)
    diameters = ball_diameter(sizes[voters], shape, context.spacing)
    return diameters, _signal_weights(gradient[voters], diameters**2)


def blob_diameter(context: StepContext) -> float:
    """Large blobs are measured on a coarse copy of all, and small ones on a part."""
    most = _MOST_PIXELS // (2 if context.original.ndim < 3 else 1)
    coarse = _coarse(context, most)
    diameter = weighted_median(*_blob_votes(coarse))
    if coarse.pixel > context.pixel and diameter < _ENOUGH_PIXELS * coarse.pixel:
        diameter = weighted_median(*_blob_votes(_busiest(context, most))) or diameter
    return diameter


def _peak_between(before: Any, top: Any, after: Any) -> Any:
    """Return where the parabola through three values peaks, from -0.5 to 0.5."""
    return 0.5 * (after - before) / (2 * top - before - after)


def spot_diameter(context: StepContext) -> float:
    """Take the median scale of the clear peaks, in differences of Gaussians."""
    from scipy import ndimage  # slow to import

    context = _busiest(context, 2 * _MOST_PIXELS)
    pixel, sigmas = context.pixel, 0.6 * context.pixel * 2 ** (np.arange(9) / 2)
    original, bright = context.original * (context.direction or 1), replace(context, direction=1)
    image = bandpass(original, context, 0, 16 * pixel)
    blurs = (gaussian(image, context, sigma) for sigma in sigmas)
    bands, scales = [fine - coarse for fine, coarse in itertools.pairwise(blurs)], []
    for at, band in enumerate(bands[:-1]):
        even = even_noise(band, context, max(12 * sigmas[at], 24 * pixel))
        clear = even > max(5 * level_noise(even, context, 4 * sigmas[at]), 1e-2 * even.max())
        clear &= band == ndimage.maximum_filter(band, 3)
        if clear.any():  # the edge of a large object answers to a band, but not to a top-hat
            clear &= (
                tophat(gaussian(original, context, sigmas[at]), bright, 6 * sigmas[at]) > 2 * band
            )
        clear &= True if context.valid is None else context.valid
        before, top, after = (bands[near][clear] for near in (max(at - 1, 0), at, at + 1))
        peaks = (top >= before) & (top > after)
        scales += list(at + _peak_between(before[peaks], top[peaks], after[peaks]))
    if len(scales) < 3:
        return 0
    ndim = sum(length > 1 for length in image.shape)
    sigma = sigmas[0] * 2 ** ((np.median(scales) + 0.5) / 2) * math.sqrt(ndim / 2)
    return 2.5 * max(float(sigma), pixel)


def _ridge_strength(image: np.ndarray, valid: Any, sigmas: np.ndarray) -> float:
    """Sum how far the image curves across but not along. Edges and blobs hardly count."""
    from scipy import ndimage

    def along(values: np.ndarray, taps: list[float], axis: int, power: int = 1) -> np.ndarray:
        return ndimage.correlate1d(values, np.multiply(taps, sigmas[axis] ** power), axis)

    axes = [axis for axis, length in enumerate(image.shape) if length > 1]
    slopes = [along(image, [-0.5, 0, 0.5], axis) for axis in axes]
    bends = [along(image, [-1, 2, -1], axis, 2) for axis in axes]
    edge = 2 * functools.reduce(np.hypot, slopes)
    some = (sum(bends) > edge) & (True if valid is None else valid)
    hessian = np.zeros((np.count_nonzero(some), len(axes), len(axes)))
    for row, (slope, bend) in enumerate(zip(slopes, bends, strict=True)):
        hessian[:, row, row] = bend[some]
        for column in range(row):
            hessian[:, row, column] = along(slope, [0.5, 0, -0.5], axes[column])[some]
    curvatures = np.linalg.eigvalsh(hessian)
    ridge = np.maximum(curvatures[:, 1] - np.abs(curvatures[:, 0]) - edge[some], 0)
    return float(np.sum(ridge**4) / sigmas[axes].prod())


def vessel_diameter(context: StepContext) -> float:
    """Take four times the first scale at which ridges are strongest, or nearly so."""
    context = _coarse(context, 4 * _MOST_PIXELS)
    image, valid, spacing = (
        context.original * (context.direction or 1),
        context.valid,
        np.array(context.spacing),
    )
    if sum(length > 1 for length in image.shape) < 2 or not np.ptp(image):
        return 5 * context.pixel
    image, extent = (image - image.min()) / np.ptp(image), max(image.shape * spacing)
    sigmas = context.pixel * 2 ** (np.arange(10) / 2)
    sigmas, strengths = sigmas[: max(3, np.count_nonzero(16 * sigmas <= extent))], []
    for done, sigma in itertools.pairwise([0, *sigmas]):
        image = blur(image, math.sqrt(sigma**2 - done**2) / spacing, context.job)
        every = np.where((sigma / spacing >= 3.5) & (np.array(image.shape) >= 8), 2, 1)
        pick = tuple(slice(None, None, step) for step in every)
        image, valid, spacing = image[pick], None if valid is None else valid[pick], spacing * every
        strengths.append((_ridge_strength(image, valid, sigma / spacing) * sigma) ** 0.25)
    for at in range(1, len(strengths) - 1):
        before, top, after = strengths[at - 1 : at + 2]
        if before <= top > after and top >= max(strengths) / 2:
            return 4 * sigmas[at] * 2 ** (_peak_between(before, top, after) / 2)
    return max(4 * sigmas[np.argmax(strengths)], 5 * context.pixel)


def ball_width(mask: np.ndarray, spacing: tuple[float, ...]) -> float:
    return ball_diameter(np.count_nonzero(mask) * math.prod(spacing), mask.shape, spacing)


def widest_width(mask: np.ndarray, spacing: tuple[float, ...]) -> float:
    """A top-hat needs a little room beside the vessel."""
    box = tuple(slice(max(at.min() - 1, 0), at.max() + 2) for at in np.nonzero(mask))
    sides = tuple(side / min(spacing) for side in spacing)
    radius = distance_map(mask[box].astype(np.int32), sides, ThreadedJob()).max()
    return 2.4 * min(spacing) * min(float(radius), max(mask.shape))
