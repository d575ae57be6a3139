"""Gaussian blur on all threads. With reflecting edges it is SciPy's, several times faster."""

import math
from typing import Any

import numpy as np

from .._runtime.compiling import helper, kernel
from .._runtime.job import ThreadedJob, split_into_runs

REACH_IN_SIGMAS = 4  # sigmas
_VALUES_PER_RUN = 1024  # values that stay in the cache while all taps pass over them


@helper
def _reflected(place: int, length: int) -> int:
    place %= 2 * length
    return min(place, 2 * length - 1 - place)


@helper
def _add_taps(out: np.ndarray, before: np.ndarray, after: np.ndarray, weight: Any) -> None:
    for at in range(out.size):
        out[at] += weight * (before[at] + after[at])


@kernel
def _blur_middle_axis(source: Any, weights: np.ndarray, first: int, last: int, target: Any) -> None:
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
def _blur_last_axis(source: Any, weights: np.ndarray, padded: np.ndarray, target: Any) -> None:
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
    weights, target = gaussian[gaussian.size // 2 :].astype(image.dtype), np.empty_like(image)
    weights[0] /= 2  # the middle tap is added twice
    shape = math.prod(image.shape[:axis]), image.shape[axis], math.prod(image.shape[axis + 1 :])
    source, out = image.reshape(shape), target.reshape(shape)

    def along(rows: slice) -> None:
        padded = np.empty(shape[1] + gaussian.size, image.dtype)
        lines = (each.reshape(shape[:2])[rows] for each in (image, target))
        _blur_last_axis(next(lines), weights, padded, next(lines))

    def across(rows: slice) -> None:
        _blur_middle_axis(source, weights, rows.start, rows.stop, out)

    if shape[2] == 1:
        job.map(along, split_into_runs(shape[0], shape[1]))
    else:
        job.map(across, split_into_runs(shape[0] * shape[1], shape[2]))
    return target


@kernel
def _add_matrix_product(weights: np.ndarray, planes: np.ndarray, sums: np.ndarray) -> None:
    """A product of matrices whose rounding does not depend on their sizes."""
    for place, near in np.ndindex(weights.shape):
        out, plane, weight = sums[place], planes[near], weights[place, near]
        for at in range(out.size):
            out[at] += weight * plane[at]


def _redo_ends(source: np.ndarray, target: np.ndarray, gaussian: np.ndarray, edges: str) -> None:
    """Work out anew, along the first axis, the places whose bell reaches beyond the image."""
    radius, length = gaussian.size // 2, len(source)
    places, near = np.arange(min(radius, length))[:, None], np.arange(2 * radius)
    away = near - places
    inside = (abs(away) <= radius) & (near < length)
    weights = np.where(inside, gaussian[(away + radius).clip(0, 2 * radius)], 0)
    if edges == "slope":  # the value of a weighted line fit
        m0, m1, m2 = ((weights * away**power).sum(axis=1, keepdims=True) for power in range(3))
        weights = weights * (m2 - m1 * away) / (m0 * m2 - m1**2)
    weights = np.ascontiguousarray(weights[:, :length], source.dtype)
    for step in (1, -1):
        planes = np.ascontiguousarray(source[::step][: near.size]).reshape(weights.shape[1], -1)
        _add_matrix_product(
            weights, planes, ends := np.zeros((len(weights), planes.shape[1]), source.dtype)
        )
        target[::step][: len(ends)] = ends.reshape(-1, *source.shape[1:])


def blur(image: np.ndarray, sigmas: Any, job: ThreadedJob, edges: str = "reflect") -> np.ndarray:
    """Beyond its ``edges`` the float image is reflected, or "zero", or goes on as a "slope"."""
    for axis, (sigma, length) in enumerate(zip(sigmas, image.shape, strict=True)):
        gaussian = (
            _gaussian_weights(min(sigma, 2 * length)) if sigma else np.ones(1)
        )  # wider is no flatter
        if gaussian.size > 1 and length > 1:
            source = np.require(image, requirements=["C", "W"])
            image = _blur_axis(source, axis, gaussian, job)
            if edges != "reflect":
                _redo_ends(source.swapaxes(0, axis), image.swapaxes(0, axis), gaussian, edges)
    return image
