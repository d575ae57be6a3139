"""The table of the steps that may come before the tree."""

import numpy as np

from . import steps
from .blur import REACH_IN_SIGMAS
from .step_definition import StepSpec
from .steps import BLOCKS_PER_SIGMA, LEAST_NOISE_BLOCK, OPENING_SIGMAS
from .vesselness import vesselness

STEP_TABLE = {
    "gaussian": StepSpec(
        "Smooth",
        "A Gaussian blur, against noise.",
        steps.gaussian,
        reach=lambda sigma: REACH_IN_SIGMAS * sigma,
    ),
    "denoise": StepSpec(
        "Smooth as needed",
        "A Gaussian blur that is wider the noisier the image is.",
        steps.denoise,
        reach=lambda least, most: REACH_IN_SIGMAS * np.maximum(least, most),
        passes=1,
    ),
    "median": StepSpec(
        "Median",
        "Smooths, and keeps edges sharp.",
        steps.median,
        reach=lambda size, shape: size / 2,
    ),
    "despeckle": StepSpec(
        "Take out hot pixels",
        "Removes single hot and dead pixels, and little else.",
        steps.despeckle,
        reach=lambda: 1,
    ),
    "tophat": StepSpec(
        "Top-hat",
        "Leaves what is narrower than a box or ball, on a floor of 0.",
        steps.tophat,
        one_sided=True,
        reach=lambda size, shape: size,
    ),
    "bandpass": StepSpec(
        "Band-pass",
        "Takes out both the noise and the background.",
        steps.bandpass,
        reach=lambda small, large: REACH_IN_SIGMAS * (small + large) + 1,
        passes=1,
    ),
    "peaks": StepSpec(
        "Keep peaks",
        "A band-pass that does not answer to the edges of large objects.",
        steps.peaks,
        one_sided=True,
        reach=lambda small, large: (
            REACH_IN_SIGMAS * (2 * small + large) + OPENING_SIGMAS * large + 2
        ),
        passes=1,
    ),
    "background": StepSpec(
        "Subtract background",
        "Takes out uneven light.",
        steps.background,
        reach=lambda sigma: sigma / BLOCKS_PER_SIGMA,
        passes=2,
    ),
    "flatten": StepSpec(
        "Take out haze",
        "Subtracts part of a blur, which deepens the seams between objects.",
        steps.flatten,
        reach=lambda sigma, share: REACH_IN_SIGMAS * sigma,
    ),
    "even_noise": StepSpec(
        "Even out noise",
        "After a band-pass, scales the image so that its noise is even.",
        steps.even_noise,
        reach=lambda size: np.maximum(size, LEAST_NOISE_BLOCK) + 1,
        passes=1,
    ),
    "round": StepSpec(
        "Round grey levels",
        "Drops differences that are lost in the noise, for a smaller tree.",
        steps.round_off,
        reach=lambda share: 0,
        passes=1,
    ),
    "vesselness": StepSpec(
        "Score vessels",
        "Gives each pixel the probability that it lies in a vessel, a fibre or a crack.",
        vesselness,
        one_sided=True,
        since_format=3,
        working_bytes=130,  # for the thinnest vessels in 3D; from 6 pixels across, about half
    ),
}
