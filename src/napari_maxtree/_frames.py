"""Splitting an array into the frames that one tree each spans."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ._checks import check_spacing

FrameIndex = tuple[int | slice, ...]


def tree_axes(axes: Sequence[int] | None, ndim: int) -> tuple[int, ...]:
    """Return the axes of one tree, counted from the start and in order."""
    if axes is None:
        return tuple(range(ndim))
    if any(not -ndim <= axis < ndim for axis in axes):
        raise ValueError(
            f"axes {list(axes)} do not fit an image with {ndim} axes; "
            f"each must be from {-ndim} to {ndim - 1}."
        )
    resolved = sorted({axis % ndim for axis in axes})
    if len(resolved) < len(axes):
        raise ValueError(f"axes {list(axes)} name one axis twice in an image with {ndim} axes.")
    return tuple(resolved)


def tree_spacing(spacing: Any, axes: tuple[int, ...], ndim: int) -> tuple[float, ...] | None:
    """Accept one size per axis of the image, or one per axis of the tree."""
    if np.ndim(spacing) == 1 and len(spacing) == ndim:
        spacing = [spacing[axis] for axis in axes]
    return check_spacing(spacing, len(axes))


def frame_indices(shape: tuple[int, ...], axes: tuple[int, ...]) -> Iterator[FrameIndex]:
    for place in np.ndindex(*(1 if axis in axes else side for axis, side in enumerate(shape))):
        yield tuple(slice(None) if axis in axes else at for axis, at in enumerate(place))
