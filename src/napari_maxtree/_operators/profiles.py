"""Attribute profiles."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._attributes import attribute_values
from .._attributes.table import ATTRIBUTE_TABLE
from .._building.keys import absolute_difference
from .._building.tree_propagation import inherited
from .._outputs.result import TreeResult
from .._outputs.table import OUTPUT_TABLE
from .._runtime.checks import check_name, is_number
from .._runtime.job import Progress
from .._runtime.limits import check_room
from .common import checked_image, components_of, job_for

_BUILD_SHARE = 0.7  # of the progress on each tree; the filters take the rest


def _check_thresholds(thresholds: Sequence[float]) -> list[float]:
    try:
        bounds = list(np.asarray(thresholds).reshape(-1) if np.ndim(thresholds) <= 1 else ())
    except ValueError:
        bounds = []
    are_numbers = bounds and all(is_number(bound) and bound == bound for bound in bounds)  # no NaN
    if not are_numbers or any(low >= high for low, high in itertools.pairwise(bounds)):
        raise ValueError(f"thresholds must be one or more rising numbers, not {thresholds!r}.")
    return [bound.item() for bound in np.asarray(bounds)]


def attribute_profile(
    image: Any,
    thresholds: Sequence[float],
    attribute: str = "area",
    differential: bool = False,
    *,
    spacing: Sequence[float] | float | None = None,
    progress: Progress | None = None,
) -> np.ndarray:
    """Describe each pixel by what closings and openings of growing strength leave of it.

    Parameters
    ----------
    image : array_like
        As in `build_tree`.
    thresholds : sequence of float
        Rising numbers. Each filter keeps the structures whose attribute is at least that.
    attribute : str
        What the thresholds are of: any attribute, such as ``"area"`` or ``"elongation"``.
    differential : bool
        Whether to give the absolute differences between neighbours in the stack.
    spacing, progress
        As in `build_tree`.

    Returns
    -------
    ndarray
        On a new first axis: the closings from the strongest, the image, and the openings up to
        the strongest. The differences are one fewer, and unsigned for signed integers.

    References
    ----------
    Dalla Mura, Benediktsson, Waske and Bruzzone, "Morphological attribute profiles for the
    analysis of very high resolution images", IEEE TGRS, 2010.

    Examples
    --------
    >>> attribute_profile([3, 0, 3, 3, 9, 3], [2]).tolist()
    [[3, 3, 3, 3, 9, 9], [3, 0, 3, 3, 9, 3], [0, 0, 3, 3, 3, 3]]
    """
    image = checked_image(image)
    job = job_for(progress)
    bounds = _check_thresholds(thresholds)
    check_name("attribute", attribute, ATTRIBUTE_TABLE)
    if not isinstance(differential, bool | np.bool_):
        raise ValueError(f"differential must be True or False, not {differential!r}.")
    output = OUTPUT_TABLE["removed" if differential else "filtered"]
    count = len(bounds)
    shape = (2 * count if differential else 2 * count + 1, *image.shape)
    dtype = output.dtype_for(image.dtype)
    check_room(0, math.prod(shape) * dtype.itemsize, "Give fewer thresholds, or crop the image.")
    image = np.asanyarray(image)
    stack = np.empty(shape, dtype)
    for kind, planes, part in (
        ("min", stack[count - 1 :: -1], job.part(0, 0.5)),
        ("max", stack[-count:], job.part(0.5, 1)),
    ):
        components = components_of(image, kind, spacing, part.part(0, _BUILD_SHARE))
        tree = components.tree
        values = attribute_values(components, attribute)
        before = tree.level
        for done, (plane, bound) in enumerate(zip(planes, bounds, strict=True), 1):
            with np.errstate(over="ignore"):
                kept = values >= bound
            levels = inherited(tree.parent, kept, tree.level)
            shown = absolute_difference(levels, before) if differential else levels
            before = levels
            plane[...] = TreeResult(components, output, kept, shown, None).paint()
            part.report(_BUILD_SHARE + (1 - _BUILD_SHARE) * (done / count))
    if not differential:
        stack[count] = np.ma.getdata(image)
    if np.ma.isMaskedArray(image):
        return np.ma.MaskedArray(stack, np.broadcast_to(np.ma.getmaskarray(image), shape).copy())
    return stack
