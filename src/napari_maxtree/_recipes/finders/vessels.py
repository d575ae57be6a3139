"""The finder of vessels, and its estimate of their diameter."""

import functools
import itertools
import math

import numpy as np

from ..._outputs.refining.distance import distance_map
from ..._preparing.blur import blur
from ..._preparing.step_definition import StepContext
from ..._runtime.array_types import Spacing
from ..._runtime.job import ThreadedJob
from .definition import FinderSpec, criterion, relative_step
from .scales import MOST_PIXELS, coarse_copy, half_octaves, peak_between

_VESSEL_SCALES = 10
_LEAST_VESSEL_SCALES = 3  # a peak needs a scale on each side
_LEAST_SIGMAS_IN_IMAGE = 16  # along its longest side
_SUBSAMPLING_SIGMA = 3.5  # pixels; an axis that is blurred this much loses every other pixel
_LEAST_LENGTH_TO_SUBSAMPLE = 8
_VESSEL_WIDTH_SIGMAS = 4
_USUAL_VESSEL_PIXELS = 5  # also the least estimate, if no scale stands out
_TOPHAT_WIDTH_RADII = 2.4  # more than 2, as a top-hat needs a little room beside the vessel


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
    context = coarse_copy(context, 4 * MOST_PIXELS)
    image = context.original * (context.direction or 1)
    if sum(length > 1 for length in image.shape) < 2 or not np.ptp(image):
        return 0
    image = (image - image.min()) / np.ptp(image)
    longest_side = max(np.multiply(image.shape, context.spacing))
    sigmas = half_octaves(context.pixel, _VESSEL_SCALES)
    fitting = np.count_nonzero(_LEAST_SIGMAS_IN_IMAGE * sigmas <= longest_side)
    sigmas = sigmas[: max(_LEAST_VESSEL_SCALES, fitting)]
    strengths = _ridge_strengths(image, context, sigmas)
    if not any(strengths):
        return 0
    for at in range(1, len(strengths) - 1):
        before, top, after = strengths[at - 1 : at + 2]
        if before <= top > after and top >= max(strengths) / 2:
            return _VESSEL_WIDTH_SIGMAS * sigmas[at] * 2 ** (peak_between(before, top, after) / 2)
    return max(
        _VESSEL_WIDTH_SIGMAS * sigmas[np.argmax(strengths)], _USUAL_VESSEL_PIXELS * context.pixel
    )


def widest_width(mask: np.ndarray, spacing: Spacing) -> float:
    """Return the width of a top-hat that leaves the object's widest part."""
    box = tuple(slice(max(at.min() - 1, 0), at.max() + 2) for at in np.nonzero(mask))
    sides = tuple(side / min(spacing) for side in spacing)
    radius = distance_map(mask[box].astype(np.int32), sides, ThreadedJob()).max()
    return _TOPHAT_WIDTH_RADII * min(spacing) * min(float(radius), max(mask.shape))


VESSELS = FinderSpec(
    "Find vessels",
    "Outline vessels, fibres and other long, thin structures.",
    "The width of the widest vessel.",
    {
        "prepare": [relative_step("vesselness", width=1)],
        "connectivity": 2,
        # The tree's levels are probabilities. A full mesh is hardly slender, so that bound is low.
        "criteria": [
            criterion("level", "sensitivity", min=0.4),
            criterion("mean", "sensitivity", min=0.6),
            criterion("slenderness", min=3),
            criterion("diameter", "size", min=2),
        ],
    },
    diameter_from_image=vessel_diameter,
    usual_pixels=_USUAL_VESSEL_PIXELS,
    diameter_from_example=widest_width,
    is_bounded=False,
)
