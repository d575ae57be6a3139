"""Running an operator on each frame of a layer."""

import inspect
import math
from typing import NamedTuple

import numpy as np

from ..._building.kinds import TreeOptions, estimate_tree_size
from ..._running.frames import frame_index, frames_of
from ..._runtime.job import Progress, ThreadedJob
from ..._runtime.limits import TooLargeError, check_room, format_bytes, free_memory
from ..state.operator_input import OperatorInput
from .operator_table import Arguments, OperatorSpec

_WORKING_BYTES = 16  # for each pixel of a frame, beside its tree
_MOST_SAMPLES = 1_000_000
_WHITE_PERCENTILE = 99.5  # a few extreme pixels must not darken all the others


class OperatorResult(NamedTuple):
    pixels: np.ndarray
    limits: tuple[float, float]  # a contrast that shows them
    extremes: tuple[float, float]  # of a sample


def _memory_advice(operand: OperatorInput) -> str:
    if len(operand.axes) > 2:
        return "Crop or downsample it, or work on each plane."
    return "Crop or downsample it."


def _check_results_fit(needed: int, operand: OperatorInput) -> None:
    free = free_memory()
    if needed > free:
        raise TooLargeError(
            f"The result needs {format_bytes(needed)} of memory or more, "
            f"but only {format_bytes(free)} is free. {_memory_advice(operand)}"
        )


def _check_memory(operand: OperatorInput, arguments: Arguments) -> None:
    """Check before any pixel is read, which for a lazy array could itself fill the memory."""
    shape, dtype = operand.frame_shape, operand.source.dtype
    kind = arguments.get("kind", TreeOptions().kind)
    tree_size = estimate_tree_size(shape, dtype, TreeOptions(kind))
    needed = tree_size.bytes + _WORKING_BYTES * math.prod(shape)
    try:
        check_room(tree_size.cells, needed, _memory_advice(operand))
    except TooLargeError as error:
        raise TooLargeError(f"This {error}") from None
    _check_results_fit(math.prod(operand.source.shape) * dtype.itemsize, operand)


def _allocate_stacks(first: tuple[np.ndarray, ...], operand: OperatorInput) -> list[np.ndarray]:
    """Return room for all frames' results, which are like those of the first."""
    _check_results_fit(operand.frame_count * sum(each.nbytes for each in first), operand)
    stacks = []
    for result in first:
        new_axes = result.shape[: -len(operand.axes)]
        zeros = np.ma.zeros if np.ma.isMaskedArray(result) else np.zeros
        stacks.append(zeros((*new_axes, *operand.source.shape), result.dtype))
    return stacks


def _with_contrast(pixels: np.ndarray) -> OperatorResult:
    flat = pixels.reshape(-1)
    if flat.size > _MOST_SAMPLES:  # not evenly spaced, which might hit one column only
        flat = flat[np.random.default_rng(0).integers(flat.size, size=_MOST_SAMPLES)]
    values = np.ma.compressed(flat).astype(float)
    values = values[np.isfinite(values)]
    black = float(values.min()) if values.size else 0.0
    lit = values[values > black]  # a result may be nearly all background
    white = np.percentile(lit, _WHITE_PERCENTILE) if lit.size else black + max(abs(black), 1)
    return OperatorResult(pixels, (black, float(white)), (black, float(lit.max(initial=white))))


def run_operator(
    operator: OperatorSpec, operand: OperatorInput, arguments: Arguments, progress: Progress
) -> list[OperatorResult]:
    """Return one array for each output, in the source's shape after any new axis."""
    options = {**arguments, **operator.fixed}
    if "spacing" in inspect.signature(operator.function).parameters:
        options["spacing"] = operand.spacing
    _check_memory(operand, options)
    job = ThreadedJob(1, progress)
    source, count = operand.source, operand.frame_count
    stacks: list[np.ndarray] = []
    for done, frame in enumerate(frames_of(source.shape, operand.axes)):
        part = job.part(done / count, (done + 1) / count)
        part.report(0)
        answer = operator.function(source.read(frame, "luminance"), progress=part.report, **options)
        results = answer if isinstance(answer, tuple) else (answer,)
        if len(operand.axes) == len(source.shape):
            stacks = list(results)
            break
        stacks = stacks or _allocate_stacks(results, operand)
        for stack, result in zip(stacks, results, strict=True):
            stack[(..., *frame_index(frame))] = result
    return [_with_contrast(stack) for stack in stacks]
