"""Splitting an array into the frames that one tree each spans."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._outputs.result import TreeResult
from .._runtime.array_types import Shape, Spacing
from .._runtime.checks import check_spacing
from .._runtime.job import Progress, ThreadedJob
from .._selecting.forced import ForcedNodes

Frame = tuple[int | None, ...]  # a place on each looped axis, and None on the tree's axes
_Description = TypeVar("_Description")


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


def tree_spacing(spacing: Any, axes: tuple[int, ...], ndim: int) -> Spacing | None:
    """Accept one size per axis of the image, or one per axis of the tree."""
    if np.ndim(spacing) == 1 and len(spacing) == ndim:
        spacing = [spacing[axis] for axis in axes]
    return check_spacing(spacing, len(axes))


def frames_of(shape: Shape, axes: tuple[int, ...]) -> list[Frame]:
    places: list[Sequence[int | None]] = [
        [None] if at in axes else range(n) for at, n in enumerate(shape)
    ]
    return list(itertools.product(*places))


def frame_index(frame: Frame) -> tuple[int | slice, ...]:
    return tuple(slice(None) if place is None else place for place in frame)


def forced_in(forced: ForcedNodes, frame: Frame) -> ForcedNodes:
    """Return the entries that lie in a frame, with pixels on the tree's axes."""
    return {
        tuple(at for at, place in zip(pixel, frame, strict=True) if place is None): inside
        for pixel, inside in forced.items()
        if all(place in (None, at) for at, place in zip(pixel, frame, strict=True))
    }


def _no_description(_frame: Frame, _result: TreeResult) -> Any:
    return None


def fill_frames(
    target: Any,
    frames: Sequence[Frame],
    result_at: Callable[[Frame, Progress], TreeResult],
    progress: Progress | None = None,
    describe: Callable[[Frame, TreeResult], _Description] = _no_description,
) -> list[_Description]:
    """Write each frame's result into ``target``, and return what ``describe`` says of each."""

    def fill(frame: Frame, part: ThreadedJob) -> _Description:
        """Being a function, it frees each tree before the next is built."""
        part.report(0)
        result = result_at(frame, part.report)
        target[frame_index(frame)] = result.image()
        return describe(frame, result)

    job = ThreadedJob(1, progress)
    count = len(frames)
    return [fill(frame, job.part(at / count, (at + 1) / count)) for at, frame in enumerate(frames)]
