"""Gaussian blur on all threads. With reflecting edges it is SciPy's, several times faster."""

import math
from typing import Literal

import numpy as np

from .._runtime.compiling import helper, kernel
from .._runtime.job import ThreadedJob, split_into_runs

Edges = Literal["reflect", "zero", "slope"]  # what the image is taken to be beyond its ends

REACH_IN_SIGMAS = 4  # as in SciPy
_VALUES_PER_RUN = 1024  # values that stay in the cache while all taps pass over them


@helper
def _reflected(place: int, length: int) -> int:
    place %= 2 * length
    return min(place, 2 * length - 1 - place)


@helper
def _add_taps(out: np.ndarray, before: np.ndarray, after: np.ndarray, weight: float) -> None:
    for at in range(out.size):
        out[at] += weight * (before[at] + after[at])


@kernel
def _blur_middle_axis(
    source: np.ndarray, weights: np.ndarray, first: int, last: int, target: np.ndarray
) -> None:
    """Blur along the middle one of three axes, in the rows from ``first`` to ``last``."""
    _, length, width = source.shape
    for start in range(0, width, _VALUES_PER_RUN):
        stop = min(start + _VALUES_PER_RUN, width)
        for row in range(first, last):
            plane, place = source[row // length], row % length
            out = target[row // length, place, start:stop]
            out[:] = 0
            for tap in range(weights.size):
                before, after = _reflected(place - tap, length), _reflected(place + tap, length)
                _add_taps(out, plane[before, start:stop], plane[after, start:stop], weights[tap])


@kernel
def _blur_last_axis(
    source: np.ndarray, weights: np.ndarray, padded: np.ndarray, target: np.ndarray
) -> None:
    """Each row is copied into ``padded`` with its reflections, so that the taps need no checks."""
    length, radius = source.shape[1], weights.size - 1
    for row in range(len(source)):
        line, middle, out = source[row], padded[radius:], target[row]
        for at in range(length):
            middle[at], out[at] = line[at], 0
        for tap in range(1, radius + 1):
            padded[radius - tap] = line[_reflected(-tap, length)]
            middle[length - 1 + tap] = line[_reflected(length - 1 + tap, length)]
        for tap in range(weights.size):
            _add_taps(out, padded[radius - tap :], padded[radius + tap :], weights[tap])


def _gaussian_weights(sigma: float) -> np.ndarray:
    radius = int(REACH_IN_SIGMAS * sigma + 0.5)
    # NumPy's exp differs between processors, and a cluster's workers must agree.
    weights = np.array([math.exp(-0.5 * (at / sigma) ** 2) for at in range(-radius, radius + 1)])
    return weights / weights.sum()


def _blur_axis(image: np.ndarray, axis: int, gaussian: np.ndarray, job: ThreadedJob) -> np.ndarray:
    weights = gaussian[gaussian.size // 2 :].astype(image.dtype)
    weights[0] /= 2  # the middle tap is added twice
    blurred = np.empty_like(image)
    planes = math.prod(image.shape[:axis])
    length = image.shape[axis]
    width = math.prod(image.shape[axis + 1 :])
    shape = (planes, length) if width == 1 else (planes, length, width)
    source, target = image.reshape(shape), blurred.reshape(shape)

    def blur_last(rows: slice) -> None:
        padded = np.empty(length + gaussian.size, image.dtype)
        _blur_last_axis(source[rows], weights, padded, target[rows])

    def blur_middle(rows: slice) -> None:
        _blur_middle_axis(source, weights, rows.start, rows.stop, target)

    if width == 1:
        job.map(blur_last, split_into_runs(planes, length))
    else:
        job.map(blur_middle, split_into_runs(planes * length, width))
    return blurred


@kernel
def _add_matrix_product(weights: np.ndarray, planes: np.ndarray, sums: np.ndarray) -> None:
    """Unlike that of BLAS, its rounding does not depend on the sizes, so chunks agree."""
    for place, near in np.ndindex(weights.shape):
        out, plane, weight = sums[place], planes[near], weights[place, near]
        for at in range(out.size):
            out[at] += weight * plane[at]


def _redo_ends(source: np.ndarray, target: np.ndarray, gaussian: np.ndarray, edges: Edges) -> None:
    """Work out anew, along the first axis, the places whose weights reach beyond the image."""
    radius, length = gaussian.size // 2, len(source)
    places = np.arange(min(radius, length))[:, None]
    neighbours = np.arange(2 * radius)
    offsets = neighbours - places
    inside = (abs(offsets) <= radius) & (neighbours < length)
    weights = np.where(inside, gaussian[(offsets + radius).clip(0, 2 * radius)], 0)
    if edges == "slope":  # the value of a weighted line fit, from the moments of the weights
        m0, m1, m2 = ((weights * offsets**power).sum(axis=1, keepdims=True) for power in range(3))
        weights = weights * (m2 - m1 * offsets) / (m0 * m2 - m1**2)
    weights = np.ascontiguousarray(weights[:, :length], source.dtype)
    for step in (1, -1):
        planes = np.ascontiguousarray(source[::step][: neighbours.size])
        planes = planes.reshape(weights.shape[1], -1)
        ends = np.zeros((len(weights), planes.shape[1]), source.dtype)
        _add_matrix_product(weights, planes, ends)
        target[::step][: len(ends)] = ends.reshape(-1, *source.shape[1:])


def blur(
    image: np.ndarray, sigmas: np.ndarray, job: ThreadedJob, edges: Edges = "reflect"
) -> np.ndarray:
    """Blur a float image, with a sigma in pixels for each axis."""
    for axis, (sigma, length) in enumerate(zip(sigmas, image.shape, strict=True)):
        if not sigma or length == 1:
            continue
        gaussian = _gaussian_weights(min(sigma, 2 * length))  # a wider one is no flatter
        if gaussian.size > 1:
            source = np.require(image, requirements=["C", "W"])
            image = _blur_axis(source, axis, gaussian, job)
            if edges != "reflect":
                _redo_ends(source.swapaxes(0, axis), image.swapaxes(0, axis), gaussian, edges)
    return image
