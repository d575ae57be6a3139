"""The steps that may come before the tree, and their table. Each takes and gives floats."""

import math
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np

from .._runtime.job import Job
from .blocks import block_means, block_medians, block_sides, filled, from_blocks
from .blur import REACH, blur
from .entry import Field, Share, Size, StepRow
from .noise import finest_axes, pixel_noise, sample_of, step_deviations
from .part import Box
from .sampling import Sample, mapped, on_cells, on_pilot, sample_in

_LEAST_CELL = 8  # pixels, over which noise is measured
_CLEAR = 12  # objects this many times the noise need no more than a pixel of smoothing


def gaussian(
    image: np.ndarray,
    field: Field,
    sigma: Annotated[float, Size("How far each pixel is spread.", 0.7)] = 1.0,
) -> np.ndarray:
    return blur(image, field.in_pixels(sigma), field.job)


def _signal_to_noise(field: Field, scale: float) -> float:
    sides = block_sides(field.original.shape, np.maximum(field.in_pixels(2 * scale), 1))
    coarse = block_means(field.original, sides)
    coarse = coarse - blur(coarse, field.in_pixels(16 * scale) / sides, Job(), "slope")
    low, high = np.percentile(coarse, [0.1, 99.9])
    return (high - low) / noise if (noise := pixel_noise(field).deviation) else math.inf


def denoise(
    image: np.ndarray,
    field: Field,
    least: Annotated[float, Size("The sigma for a clean image.", 0.7)] = 0.7,
    most: Annotated[float, Size("The sigma for the noisiest image.", 0.7)] = 3.0,
) -> np.ndarray:
    """The original decides, so that the noise's own test patch gets the same sigma."""
    name, measure = ("clarity", most), partial(_signal_to_noise, scale=most)
    clarity = field.memo.get(name, lambda: on_pilot(field, name, measure))
    needed = _CLEAR * field.pixel / clarity if clarity else most
    return gaussian(image, field, max(least, min(needed, most)))


def _window(field: Field, image: np.ndarray, size: float, shape: str) -> dict[str, Any]:
    """Return SciPy's arguments for the pixels whose centres lie within ``size / 2``."""
    reach = np.minimum(field.in_pixels(size / 2) + 1e-9, np.subtract(image.shape, 1)).astype(int)
    if shape == "box":
        return {"size": 2 * reach + 1}
    offsets = np.ix_(
        *(side * np.arange(-n, n + 1) for side, n in zip(field.spacing, reach, strict=True))
    )
    return {"footprint": sum(offset**2 for offset in offsets) <= (size / 2) ** 2 * (1 + 1e-9)}


def median(
    image: np.ndarray,
    field: Field,
    size: Annotated[float, Size("The width of the window.", 3)] = 3.0,
    shape: Literal["box", "ball"] = "box",
) -> np.ndarray:
    from scipy import ndimage  # slow to import

    return ndimage.median_filter(image, **_window(field, image, size, shape))


def despeckle(image: np.ndarray, field: Field) -> np.ndarray:
    """Bring each pixel within the range of its neighbours along the two finest axes."""
    result, axes = image.copy(), finest_axes(field, 2)
    for outer, inner in ((np.maximum, np.minimum), (np.minimum, np.maximum)) if axes else ():
        extreme = np.full_like(image, inner(-np.inf, np.inf))
        for axis in axes:
            own, near = extreme.swapaxes(0, axis), image.swapaxes(0, axis)
            outer(own[1:], near[:-1], out=own[1:])
            outer(own[:-1], near[1:], out=own[:-1])
        inner(result, extreme, out=result)
    return result


def tophat(
    image: np.ndarray,
    field: Field,
    size: Annotated[float, Size("What is narrower than this stays.", 3)] = 15.0,
    shape: Literal["box", "ball"] = "box",
) -> np.ndarray:
    """Dark structures stay dark: they hang down from 0."""
    from scipy import ndimage

    floor = ndimage.grey_opening if field.direction > 0 else ndimage.grey_closing
    window = _window(field, image, size, shape)
    reach = np.array(window["size"] if shape == "box" else window["footprint"].shape) // 2
    # Without the margin, the bright end of a ramp of light would be left as a ridge.
    padded = floor(np.pad(image, np.c_[reach, reach], "edge"), **window, mode="nearest")
    return image - padded[tuple(map(slice, reach, reach + image.shape))]


def _without_rounding_errors(rest: np.ndarray, sample: Sample) -> np.ndarray:
    """Otherwise a perfectly even or sloping image would seem to hold structures."""
    rest *= np.abs(rest) >= 1e-5 * sample.span
    return rest


def _smoothed_cells(sigmas: np.ndarray, spacing: np.ndarray, means: np.ndarray) -> np.ndarray:
    if np.isnan(means).any():
        means = filled(means, ~np.isnan(means), spacing)
    return blur(means, sigmas, Job(), "slope")


def background(
    image: np.ndarray,
    field: Field,
    sigma: Annotated[float, Size("The blur that stands for the background.", 8)] = 50.0,
) -> np.ndarray:
    """So wide a blur is worked out on a coarse copy. It follows slopes up to the edges."""
    sample, part, valid = sample_in(field, image), field.place_of(image), field.valid
    sigmas, image = field.in_pixels(sigma), image - sample.low
    sides = block_sides(part.shape, np.minimum(sigmas / 4, np.divide(part.shape, 8)))

    def means(box: Box) -> np.ndarray:
        if valid is None:
            return block_means(image[box], sides)
        return block_means(image[box] * valid[box], sides) / block_means(valid[box], sides)

    smoothed = partial(_smoothed_cells, sigmas / sides, sides * field.spacing)
    coarse = on_cells(
        part, ("background", field.stage), sides, part.shape // sides, means, smoothed
    )
    return _without_rounding_errors(image - from_blocks(coarse, sides, part.box, 1.5), sample)


def flatten(
    image: np.ndarray,
    field: Field,
    sigma: Annotated[float, Size("The blur that stands for the haze.", 2)] = 8.0,
    share: Annotated[float, Share("How much of it to take away.")] = 0.7,
) -> np.ndarray:
    return image - share * gaussian(image, field, sigma)


def _band(image: np.ndarray, sample: Sample, field: Field, small: float, large: float) -> Any:
    """Reflecting would make a ramp of light a ridge at the edge, and double the noise there."""
    image = image - sample.low  # so that a constant leaves no rounding errors
    rest = image - blur(image, field.in_pixels(large), field.job, "slope")
    rest = _without_rounding_errors(rest, sample)
    if field.valid is not None:
        rest *= field.valid
    return blur(rest, field.in_pixels(small), field.job, "zero")


def bandpass(
    image: np.ndarray,
    field: Field,
    small: Annotated[float, Size("The sigma of the blur that takes the noise.", 1)] = 1.0,
    large: Annotated[float, Size("The sigma of the blur that is the background.", 4)] = 4.0,
) -> np.ndarray:
    return _band(image, sample_in(field, image), field, small, large)


def peaks(
    image: np.ndarray,
    field: Field,
    small: Annotated[float, Size("The sigma of the blur that takes the noise.", 1)] = 1.0,
    large: Annotated[float, Size("The sigma of the blur that is the background.", 4)] = 4.0,
) -> np.ndarray:
    """A band-pass makes a ridge of every edge. So take off what it makes of the opened image."""
    sample, smooth = sample_in(field, image), gaussian(image, field, small)
    ridges = _band(smooth - tophat(smooth, field, 3 * large), sample, field, small, large)
    ridges *= field.direction * ridges > 0
    return _band(image, sample, field, small, large) - ridges


def _relative_noise(local: np.ndarray) -> np.ndarray | None:
    from scipy import ndimage

    if not (local > 0).any():
        return None
    local = filled(local, local > 0)
    return ndimage.uniform_filter(np.maximum(local / np.median(local), 0.25), 3, mode="nearest")


def even_noise(
    image: np.ndarray,
    field: Field,
    size: Annotated[float, Size("The width over which the noise is measured.", 16)] = 32.0,
) -> np.ndarray:
    from scipy import ndimage

    part = field.place_of(image)
    sides = block_sides(part.shape, np.maximum(field.in_pixels(size), _LEAST_CELL))

    def medians(box: Box) -> np.ndarray:
        detail = image
        for axis in finest_axes(field, 3):
            detail = ndimage.correlate1d(detail, [1, -2, 1], axis)
        detail = np.abs(detail[box])
        known = detail if field.valid is None else np.where(field.valid[box], detail, np.nan)
        return block_medians(known, sides)

    counts = -(-np.array(part.shape) // sides)
    local = on_cells(part, ("map of noise", field.stage), sides, counts, medians, _relative_noise)
    return image if local is None else image / from_blocks(local, sides, part.box)


def round_off(
    image: np.ndarray,
    field: Field,
    share: Annotated[float, Share("The step, as a share of what neighbours differ by.")] = 0.1,
) -> np.ndarray:
    """The step is a power of two, so levels stay exact. There are 128 to 8,192 or so."""
    sample = sample_in(field, image)
    some = sample_of(sample.values, sample.valid)[0]
    some = some[some == some]
    low, high = np.percentile(some, [0.1, 99.9]) if some.size else (0, 0)
    whole, axes = float(sample.span), finest_axes(field, 2)
    span = float(high - low) or whole
    if span and axes:
        step = share * step_deviations(sample.values, sample.valid, axes[0])[0]
        step = np.clip(step, span / 4096, span / 128)
        field.grid = 2.0 ** math.floor(math.log2(max(step, whole / 2**22)))
        return mapped(
            field, image, sample, lambda values: np.rint(values / field.grid) * field.grid
        )
    return image


STEP_TABLE = {
    "gaussian": StepRow(
        "Smooth", "A Gaussian blur, against noise.", gaussian, reach=lambda sigma: REACH * sigma
    ),
    "denoise": StepRow(
        "Smooth as needed",
        "A Gaussian blur that is wider the noisier the image is.",
        denoise,
        reach=lambda least, most: REACH * np.maximum(least, most),
        passes=1,
    ),
    "median": StepRow(
        "Median", "Smooths, and keeps edges sharp.", median, reach=lambda size, shape: size / 2
    ),
    "despeckle": StepRow(
        "Take out hot pixels",
        "Removes single hot and dead pixels, and little else.",
        despeckle,
        reach=lambda: 1,
    ),
    "tophat": StepRow(
        "Top-hat",
        "Leaves what is narrower than a box or ball, on a floor of 0.",
        tophat,
        True,
        reach=lambda size, shape: size,
    ),
    "bandpass": StepRow(
        "Band-pass",
        "Takes out both the noise and the background.",
        bandpass,
        reach=lambda small, large: REACH * (small + large) + 1,
        passes=1,
    ),
    "peaks": StepRow(
        "Keep peaks",
        "A band-pass that does not answer to the edges of large objects.",
        peaks,
        True,
        reach=lambda small, large: REACH * (2 * small + large) + 3 * large + 2,
        passes=1,
    ),
    "background": StepRow(
        "Subtract background",
        "Takes out uneven light.",
        background,
        reach=lambda sigma: sigma / 4,
        passes=2,
    ),
    "flatten": StepRow(
        "Take out haze",
        "Subtracts part of a blur, which deepens the seams between objects.",
        flatten,
        reach=lambda sigma, share: REACH * sigma,
    ),
    "even_noise": StepRow(
        "Even out noise",
        "After a band-pass, scales the image so that its noise is even.",
        even_noise,
        reach=lambda size: np.maximum(size, _LEAST_CELL) + 1,
        passes=1,
    ),
    "round": StepRow(
        "Round grey levels",
        "Drops differences that are lost in the noise, for a smaller tree.",
        round_off,
        reach=lambda share: 0,
        passes=1,
    ),
}
