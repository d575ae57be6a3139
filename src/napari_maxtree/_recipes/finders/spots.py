"""The finder of spots, and its estimate of their diameter."""

import itertools
import math
from dataclasses import replace

import numpy as np

from ..._preparing.noise import level_noise
from ..._preparing.step_definition import StepContext
from ..._preparing.steps import bandpass, even_noise, gaussian, tophat
from .definition import FinderSpec, criterion, relative_step
from .scales import MOST_PIXELS, busiest_tile, half_octaves, peak_between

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
    context = busiest_tile(context, 2 * MOST_PIXELS)
    sigmas = half_octaves(_FINEST_SPOT_SIGMA * context.pixel, _SPOT_SCALES)
    bright = context.original * (context.direction or 1)
    image = bandpass(bright, context, 0, _SPOT_BACKGROUND_SIGMA * context.pixel)
    blurs = (gaussian(image, context, sigma) for sigma in sigmas)
    bands = [fine - coarse for fine, coarse in itertools.pairwise(blurs)]
    scales: list[float] = []  # fractional indices into the bands
    for at, band in enumerate(bands[:-1]):
        peaks = _clear_peaks(band, sigmas[at], bright, context)
        before, top, after = (bands[near][peaks] for near in (max(at - 1, 0), at, at + 1))
        is_best_scale = (top >= before) & (top > after)
        offsets = peak_between(before[is_best_scale], top[is_best_scale], after[is_best_scale])
        scales.extend(at + offsets)
    if len(scales) < _LEAST_PEAKS:
        return 0
    band_sigma = sigmas[0] * 2 ** ((np.median(scales) + 0.5) / 2)  # midway between its two blurs
    ndim = sum(length > 1 for length in image.shape)
    spot_sigma = band_sigma * math.sqrt(ndim / 2)
    return _SPOT_WIDTH_SIGMAS * max(float(spot_sigma), context.pixel)


SPOTS = FinderSpec(
    "Find spots",
    "Mark small peaks, such as molecules, foci or stars, that stand clear of the noise.",
    "The width of a typical spot, at half its height.",
    {
        "prepare": [
            relative_step("peaks", small=0.25, large=1),
            relative_step("even_noise", size=4),
            {"step": "round"},
        ],
        "connectivity": 2,
        "criteria": [
            criterion("level", "noise", min=3.95),
            criterion("contrast", "noise", min=1.5),
            criterion("area", "size", max=4),
            criterion("clearance", "texture", min=1),
        ],
        "which": "leaves",
    },
    diameter_from_image=spot_diameter,
    usual_pixels=4,
)
