"""From an image to its tree."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _checks as checks
from ._algorithms import ALGORITHM_TABLE
from ._algorithms.keys import order_keys
from ._hierarchy import Hierarchy
from ._job import Job, Progress
from ._pixels import read_pixels
from ._tree import Tree

KINDS = ("max", "min")

_BYTES_PER_PIXEL = {1: 20, 2: 28, 4: 48, 8: 64}  # by the dtype's size, measured on noise


def estimate_bytes(shape: tuple[int, ...], dtype: np.dtype, algorithm: str) -> int:
    """Return the peak memory of a build, one attribute and one filter."""
    per_pixel = _BYTES_PER_PIXEL[dtype.itemsize] + ALGORITHM_TABLE[algorithm].extra_bytes
    return math.prod(shape) * per_pixel


def sunken_keys(values: np.ndarray, outside: np.ndarray | None, kind: str) -> np.ndarray:
    """Return order keys in which the pixels outside the tree lie at the root's level."""
    keys = order_keys(values, reverse=kind == "min")
    if outside is None:
        return keys
    if outside.all():
        return order_keys(np.zeros_like(values), reverse=kind == "min")
    return np.where(outside, keys[~outside].min(), keys)


def build_tree(
    image: Any,
    kind: str = "max",
    *,
    connectivity: int = 1,
    algorithm: str = "auto",
    threads: int | None = None,
    spacing: Sequence[float] | float | None = None,
    mask: Any = None,
    progress: Progress | None = None,
) -> Tree:
    """Build the component tree of an image, exactly and without quantising it.

    Parameters
    ----------
    image : array_like
        1 to 4 axes of any real dtype. It is never written, and the tree does not change
        if the image does.
    kind : {"max", "min"}
        A max-tree holds bright structures, and a min-tree dark ones.
    connectivity : int
        Along how many axes a neighbour may differ, from 1 to ``image.ndim``.
    algorithm : str
        A name in `ALGORITHMS`. All give the same tree.
    threads : int, optional
        By default, all available cores.
    spacing : sequence of float, optional
        The pixel's size along each axis, which puts attributes in physical units.
    mask : array_like of bool, optional
        Pixels where it is false join the root and come back unchanged, as NaNs do.
    progress : callable, optional
        Called on the calling thread with a fraction that rises from 0 to 1.
        To cancel the build, raise an exception from it.

    Examples
    --------
    >>> tree = build_tree([0, 5, 4, 5, 0, 9, 0])
    >>> tree.filter(tree.attribute("area") >= 2)
    array([0, 4, 4, 4, 0, 0, 0])
    """
    image = checks.check_image(image)
    shape = tuple(image.shape)
    checks.check_axis_count(shape)
    checks.check_name("kind", kind, KINDS)
    checks.check_name("algorithm", algorithm, ALGORITHM_TABLE)
    connectivity = checks.check_integer("connectivity", connectivity, 1, len(shape))
    sizes = checks.check_spacing(spacing, len(shape))
    if mask is not None:
        mask = checks.check_shape("mask", mask, shape)
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of one number, not {progress!r}.")
    job = Job(checks.check_threads(threads), progress)
    checks.check_room(math.prod(shape), estimate_bytes(shape, image.dtype, algorithm))

    job.report(0.0)
    values, aside = read_pixels(image, mask)
    keys = np.atleast_1d(sunken_keys(values, aside.outside, kind).squeeze())
    encoding, method = ALGORITHM_TABLE[algorithm].build(keys, connectivity, job)
    job.report(1.0)
    return Tree(Hierarchy(encoding, shape, kind, aside, job.threads, method), sizes)
