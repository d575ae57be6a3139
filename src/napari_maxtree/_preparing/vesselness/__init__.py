"""The step that gives each pixel the probability that it lies in a vessel."""

import itertools
import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np

from ..._runtime.array_types import Box, Shape
from ..._runtime.network import load_network
from ..blocks import block_means, block_sides, interpolate_blocks
from ..image_part import whole_box
from ..noise import sample_of
from ..step_definition import LengthParameter, StepContext
from ..steps import background
from .features import VesselFeatures

# For 2D and 3D, the networks from features to log odds. benchmarks/fit_vessels.py makes them.
WEIGHTS = {ndim: Path(__file__).with_name(f"weights_{ndim}d.json") for ndim in (2, 3)}
_BACKGROUND_DIAMETERS = 4
_ENOUGH_PIXELS_ACROSS = 16  # a vessel twice as wide is scored on a coarse copy
_LEAST_PIXELS_ACROSS = 3
_PIXELS_PER_TILE = 1 << 14
_PROGRESS_AFTER_BLURS = 0.4
_LOG_ODDS_WITHOUT_DATA = -10
_USUAL_PERCENTILES = (0.1, 99.9)
_GRID = 2.0**-8


def _tiles(shape: Shape) -> list[Box]:
    """Cut an image into boxes of whole rows, as far as they fit."""
    spans, room = [], _PIXELS_PER_TILE
    for length in reversed(shape):
        side = min(length, max(room, 1))
        spans.append([slice(at, min(at + side, length)) for at in range(0, length, side)])
        room //= side
    return list(itertools.product(*reversed(spans)))


def features_of(
    image: np.ndarray, context: StepContext, diameter: float
) -> tuple[VesselFeatures, np.ndarray]:
    """Return the features of a 2D or 3D image, and the sides of the blocks that they describe."""
    longest = max(np.multiply(image.shape, context.spacing))
    diameter = max(min(diameter, longest), _LEAST_PIXELS_ACROSS * context.pixel)
    image = background(image, context, _BACKGROUND_DIAMETERS * diameter)
    across = context.in_pixels(diameter)
    sides = block_sides(image.shape, np.floor(across / _ENOUGH_PIXELS_ACROSS))
    image = block_means(image / (context.direction * (np.ptp(image) or 1)), sides)
    valid = None if context.valid is None else block_means(context.valid, sides) > 0.5
    return VesselFeatures(image.astype(np.float32), across / sides, valid, context.job), sides


def _without_hot_pixels(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """They would set the scale of contrast. Unlike `despeckle`, this spares a diagonal line."""
    from scipy import ndimage  # slow to import

    low, high = np.percentile(sample_of(known, None)[0], _USUAL_PERCENTILES)
    span = high - low
    if not span or (known.min() >= low - span and known.max() <= high + span):
        return image
    around = np.ones((3,) * image.ndim, bool)
    around[(1,) * image.ndim] = False
    lowest = ndimage.minimum_filter(image, footprint=around, mode="mirror")
    highest = ndimage.maximum_filter(image, footprint=around, mode="mirror")
    is_hot = (image > highest + span) | (image < lowest - span)
    return np.where(is_hot, image.clip(lowest, highest), image)


def _probabilities(image: np.ndarray, context: StepContext, diameter: float) -> np.ndarray:
    from scipy import special  # slow to import

    known = image if context.valid is None else image[context.valid]
    if not known.size or known.min() == known.max():
        return np.zeros_like(image)
    floor, top = (known.min(), known.max())[:: context.direction]
    if ((known == floor) | (known == top)).all():  # a mask leaves no doubt
        return image == top
    image = _without_hot_pixels(image, known)
    del known
    job = context.job
    blurring = replace(context, job=job.part(0, _PROGRESS_AFTER_BLURS))
    features, sides = features_of(image, blurring, diameter)
    network = load_network(WEIGHTS[image.ndim])
    scores = np.full(image.shape // sides, _LOG_ODDS_WITHOUT_DATA, np.float32)

    def score(box: Box) -> None:
        scores[box] = network.outputs(features.in_box(box)).reshape(scores[box].shape)

    tiles = [box for box in _tiles(scores.shape) if features.has_data(box)]
    job.part(_PROGRESS_AFTER_BLURS, 1).map(score, tiles)
    if scores.shape != image.shape:
        scores = interpolate_blocks(scores, sides, whole_box(image.shape))
    return special.expit(scores, out=scores)


def vesselness(
    image: np.ndarray,
    context: StepContext,
    width: Annotated[
        float, LengthParameter("The width of a wide vessel.", _LEAST_PIXELS_ACROSS)
    ] = 8.0,
) -> np.ndarray:
    """Dark vessels hang down from 0. With more than three axes, each volume is scored alone."""
    axes = [axis for axis, length in enumerate(image.shape) if length > 1][-3:]
    spacing = tuple(context.spacing[axis] for axis in axes)
    others = [1 if axis in axes else length for axis, length in enumerate(image.shape)]
    result = np.zeros_like(image)
    for number, place in enumerate(np.ndindex(*others) if len(axes) > 1 else ()):
        index = tuple(slice(None) if axis in axes else at for axis, at in enumerate(place))
        valid = None if context.valid is None else context.valid[index]
        job = context.job.part(*np.divide([number, number + 1], math.prod(others)))
        own = StepContext(spacing, job, image[index], valid, context.direction)
        result[index] = _probabilities(image[index], own, width)
    context.grid = _GRID
    return context.direction * np.rint(result / _GRID) * _GRID
