"""The steps that may come before the tree. Each takes and gives floats."""

import math
from functools import partial
from typing import Annotated, Literal

import numpy as np

from .._runtime.array_types import Box
from .._runtime.job import ThreadedJob
from .blocks import (
    block_means,
    block_medians,
    block_sides,
    count_blocks,
    fill_from_nearest,
    interpolate_blocks,
)
from .blur import blur
from .defects import ordinary_limits
from .noise import black_of, finest_axes, pixel_noise, sample_of, step_deviations, without_nans
from .sampling import (
    PixelSample,
    map_values,
    measure_on_busiest_part,
    measure_on_coarse_copy,
    sample_in,
    tamed,
    whole_image_context,
)
from .step_definition import FractionParameter, LengthParameter, StepContext

_RANGE_PERCENTILES = (0.1, 99.9)  # an image's range, but for stray pixels
_ROUNDING_SLACK = 1e-9  # keeps a pixel that lies exactly on a window's edge
_ROUNDING_ERROR_SHARE = 1e-5  # of the image's range

_CLEAR_SIGNAL_TO_NOISE = 12  # objects this clear need no more than a pixel of smoothing
_SIGNAL_BLOCK_SIGMAS = 2  # the side of the averaged blocks, in multiples of the widest sigma
_SIGNAL_BACKGROUND_SIGMAS = 16  # and from a background this smooth
BLOCKS_PER_SIGMA = 4  # in the coarse copy of a background
_LEAST_BLOCKS_PER_AXIS = 8
_EXTRAPOLATED_BLOCKS = 1.5  # half of the last block, and up to one that was dropped
OPENING_SIGMAS = 3  # the width of the opening in `peaks`, in multiples of the sigma `large`
LEAST_NOISE_BLOCK = 8  # pixels, over which noise is measured
_LEAST_RELATIVE_NOISE = 0.25  # so that no quiet part is amplified beyond measure
_FEWEST_LEVELS, _MOST_LEVELS = 128, 4096  # in the range, before the step becomes a power of two
_MOST_EXACT_LEVELS = 2**22  # of all ordinary values; float32 holds that many exactly

_NoiseSigma = Annotated[float, LengthParameter("The sigma of the blur that takes the noise.", 1)]
_BackgroundSigma = Annotated[
    float, LengthParameter("The sigma of the blur that is the background.", 4)
]


def gaussian(
    image: np.ndarray,
    context: StepContext,
    sigma: Annotated[float, LengthParameter("How far each pixel is spread.", 0.7)] = 1.0,
) -> np.ndarray:
    return blur(image, context.in_pixels(sigma), context.job)


def _signal_to_noise(context: StepContext, sigma: float) -> float:
    block = np.maximum(context.in_pixels(_SIGNAL_BLOCK_SIGMAS * sigma), 1)
    sides = block_sides(context.original.shape, block)
    coarse = block_means(context.original, sides)
    sigmas = context.in_pixels(_SIGNAL_BACKGROUND_SIGMAS * sigma) / sides
    low, high = np.percentile(
        coarse - blur(coarse, sigmas, ThreadedJob(), "slope"), _RANGE_PERCENTILES
    )
    noise = pixel_noise(context).deviation
    return (high - low) / noise if noise else math.inf


def denoise(
    image: np.ndarray,
    context: StepContext,
    least: Annotated[float, LengthParameter("The sigma for a clean image.", 0.7)] = 0.7,
    most: Annotated[float, LengthParameter("The sigma for the noisiest image.", 0.7)] = 3.0,
) -> np.ndarray:
    """The original decides, so that the noise's own test patch gets the same sigma."""
    name = ("clarity", most)
    measure = partial(_signal_to_noise, sigma=most)
    clarity = context.memo.get(name, lambda: measure_on_busiest_part(context, name, measure))
    needed = _CLEAR_SIGNAL_TO_NOISE * context.pixel / clarity if clarity else most
    return gaussian(image, context, max(least, min(needed, most)))


def _window(
    context: StepContext, image: np.ndarray, size: float, shape: str
) -> dict[str, np.ndarray]:
    """Return SciPy's arguments for the pixels whose centres lie within ``size / 2``."""
    radius = size / 2
    reach = context.in_pixels(radius) + _ROUNDING_SLACK
    reach = np.minimum(reach, np.subtract(image.shape, 1)).astype(int)
    if shape == "box":
        return {"size": 2 * reach + 1}
    lines = (side * np.arange(-n, n + 1) for side, n in zip(context.spacing, reach, strict=True))
    squared_distances = np.asarray(sum(offsets**2 for offsets in np.ix_(*lines)))
    return {"footprint": squared_distances <= radius**2 * (1 + _ROUNDING_SLACK)}


def median(
    image: np.ndarray,
    context: StepContext,
    size: Annotated[float, LengthParameter("The width of the window.", 3)] = 3.0,
    shape: Literal["box", "ball"] = "box",
) -> np.ndarray:
    from scipy import ndimage  # slow to import

    return ndimage.median_filter(image, **_window(context, image, size, shape))


def _neighbour_extreme(image: np.ndarray, axes: list[int], pick: np.ufunc) -> np.ndarray:
    """Return the highest or lowest of each pixel's neighbours, or NaN if none has a value."""
    extreme = np.full_like(image, np.nan)
    for axis in axes:
        own, near = extreme.swapaxes(0, axis), image.swapaxes(0, axis)
        pick(own[1:], near[:-1], out=own[1:])
        pick(own[:-1], near[1:], out=own[:-1])
    return extreme


def despeckle(image: np.ndarray, context: StepContext) -> np.ndarray:
    """Bring each pixel within the range of its neighbours along the two finest axes."""
    result = image.copy()
    axes = finest_axes(context, 2)
    known = image if context.valid is None else np.where(context.valid, image, np.nan)
    np.fmin(result, _neighbour_extreme(known, axes, np.fmax), out=result)
    np.fmax(result, _neighbour_extreme(known, axes, np.fmin), out=result)
    if (
        context.valid is not None and context.nearest is not None
    ):  # they may be a hot pixel's copies
        result[~context.valid] = result.take(context.nearest)
    return result


def tophat(
    image: np.ndarray,
    context: StepContext,
    size: Annotated[float, LengthParameter("What is narrower than this stays.", 3)] = 15.0,
    shape: Literal["box", "ball"] = "box",
) -> np.ndarray:
    """Dark structures stay dark: they hang down from 0."""
    from scipy import ndimage

    floor = ndimage.grey_opening if context.direction > 0 else ndimage.grey_closing
    window = _window(context, image, size, shape)
    reach = np.array(window["size"] if shape == "box" else window["footprint"].shape) // 2
    # Without the margin, the bright end of a ramp of light would be left as a ridge.
    padded = floor(np.pad(image, np.c_[reach, reach], "edge"), **window, mode="nearest")
    return image - padded[tuple(map(slice, reach, reach + image.shape))]


def _without_rounding_errors(rest: np.ndarray, sample: PixelSample) -> np.ndarray:
    """Otherwise a perfectly even or sloping image would seem to hold structures."""
    rest *= np.abs(rest) >= _ROUNDING_ERROR_SHARE * sample.span
    return rest


def _smoothed_means(sigmas: np.ndarray, spacing: np.ndarray, means: np.ndarray) -> np.ndarray:
    if np.isnan(means).any():
        means = fill_from_nearest(means, ~np.isnan(means), spacing)
    return blur(means, sigmas, ThreadedJob(), "slope")


def background(
    image: np.ndarray,
    context: StepContext,
    sigma: Annotated[float, LengthParameter("The blur that stands for the background.", 8)] = 50.0,
) -> np.ndarray:
    """So wide a blur is worked out on a coarse copy. It follows slopes up to the edges."""
    sample = sample_in(context, image)
    tame = (
        tamed(context, image, sample) - sample.low
    )  # so that a constant leaves no rounding errors
    image = tame if sample.is_ordinary else image - sample.low
    part, valid = context.part_of(image), context.valid
    sigmas = context.in_pixels(sigma)
    widest = np.divide(part.shape, _LEAST_BLOCKS_PER_AXIS)
    sides = block_sides(part.shape, np.minimum(sigmas / BLOCKS_PER_SIGMA, widest))

    def means(box: Box) -> np.ndarray:
        if valid is None:
            return block_means(tame[box], sides)
        return block_means(np.where(valid[box], tame[box], 0), sides) / block_means(
            valid[box], sides
        )

    smoothed = partial(_smoothed_means, sigmas / sides, sides * context.spacing)
    coarse = measure_on_coarse_copy(
        part, ("background", context.step_number), sides, part.shape // sides, means, smoothed
    )
    rest = image - interpolate_blocks(coarse, sides, part.box, _EXTRAPOLATED_BLOCKS)
    return _without_rounding_errors(rest, sample)


def flatten(
    image: np.ndarray,
    context: StepContext,
    sigma: Annotated[float, LengthParameter("The blur that stands for the haze.", 2)] = 8.0,
    share: Annotated[float, FractionParameter("How much of it to take away.")] = 0.7,
) -> np.ndarray:
    return image - share * gaussian(image, context, sigma)


def _bandpass(
    image: np.ndarray, sample: PixelSample, context: StepContext, small: float, large: float
) -> np.ndarray:
    """Reflecting would make a ramp of light a ridge at the edge, and double the noise there."""
    image = image - sample.low  # so that a constant leaves no rounding errors
    rest = image - blur(image, context.in_pixels(large), context.job, "slope")
    rest = _without_rounding_errors(rest, sample)
    if context.valid is not None:
        rest *= context.valid
    return blur(rest, context.in_pixels(small), context.job, "zero")


def bandpass(
    image: np.ndarray,
    context: StepContext,
    small: _NoiseSigma = 1.0,
    large: _BackgroundSigma = 4.0,
) -> np.ndarray:
    return _bandpass(image, sample_in(context, image), context, small, large)


def peaks(
    image: np.ndarray,
    context: StepContext,
    small: _NoiseSigma = 1.0,
    large: _BackgroundSigma = 4.0,
) -> np.ndarray:
    """A band-pass makes a ridge of every edge. So take off what it makes of the opened image."""
    sample = sample_in(context, image)
    smooth = gaussian(image, context, small)
    opened = smooth - tophat(smooth, context, OPENING_SIGMAS * large)
    ridges = _bandpass(opened, sample, context, small, large)
    del opened
    ridges *= context.direction * ridges > 0
    return _bandpass(image, sample, context, small, large) - ridges


def _relative_noise(local: np.ndarray) -> np.ndarray | None:
    from scipy import ndimage

    if not (local > 0).any():
        return None
    local = fill_from_nearest(local, local > 0)
    relative = np.maximum(local / np.median(local), _LEAST_RELATIVE_NOISE)
    return ndimage.uniform_filter(relative, 3, mode="nearest")


def even_noise(
    image: np.ndarray,
    context: StepContext,
    size: Annotated[
        float, LengthParameter("The width over which the noise is measured.", 16)
    ] = 32.0,
) -> np.ndarray:
    from scipy import ndimage

    part = context.part_of(image)
    sides = block_sides(part.shape, np.maximum(context.in_pixels(size), LEAST_NOISE_BLOCK))

    black = None if context.is_patch else black_of(whole_image_context(context))

    def medians(box: Box) -> np.ndarray:
        detail = image
        for axis in finest_axes(context, 3):
            detail = ndimage.correlate1d(detail, [1, -2, 1], axis)
        detail = np.abs(detail[box])
        known = detail if context.valid is None else np.where(context.valid[box], detail, np.nan)
        if black is not None:  # it has no noise to compare with
            known = np.where(context.original[box] == black, np.nan, known)
        return block_medians(known, sides)

    counts = count_blocks(part.shape, sides)
    local = measure_on_coarse_copy(
        part, ("map of noise", context.step_number), sides, counts, medians, _relative_noise
    )
    return image if local is None else image / interpolate_blocks(local, sides, part.box)


def round_off(
    image: np.ndarray,
    context: StepContext,
    share: Annotated[
        float, FractionParameter("The step, as a share of what neighbours differ by.")
    ] = 0.1,
) -> np.ndarray:
    """The step is a power of two, so levels stay exact. There are 128 to 8,192 or so."""
    sample = sample_in(context, image)
    values = without_nans(sample_of(sample.values, sample.valid)[0])
    if not sample.is_ordinary:
        least, most = np.array(ordinary_limits(sample.bulk))
        values = values[(values >= least) & (values <= most)]
    low, high = np.percentile(values, _RANGE_PERCENTILES) if values.size else (0, 0)
    whole_span = float(sample.span)
    span = float(high - low) or whole_span
    axes = finest_axes(context, 2)
    if not span or not axes:
        return image
    step = share * step_deviations(sample.values, sample.valid, axes[0])[0]
    step = np.clip(step, span / _MOST_LEVELS, span / _FEWEST_LEVELS)
    step = max(step, whole_span / _MOST_EXACT_LEVELS)
    context.grid = grid = 2.0 ** math.floor(math.log2(step))
    return map_values(context, image, sample, lambda levels: np.rint(levels / grid) * grid)
