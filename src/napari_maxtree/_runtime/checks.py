"""Argument checks, whose errors name the argument and what is allowed, and errors as messages."""

import difflib
import logging
import math
import numbers
from collections.abc import Iterable
from typing import Any, TypeGuard, TypeVar

import numpy as np

from .array_types import Shape, Spacing
from .job import Progress
from .limits import available_cores

MOST_AXES = 4

_Value = TypeVar("_Value")
_log = logging.getLogger("napari_maxtree")


def describe_error(error: BaseException) -> str:
    """Return a message for the user. An unexpected error is named by its type, and logged."""
    if isinstance(error, ValueError | TypeError | MemoryError | OSError) and str(error):
        return str(error)
    _log.debug("A task failed", exc_info=error)
    return f"{type(error).__name__}: {error}" if str(error) else type(error).__name__


def normalise_name(word: _Value) -> _Value | str:
    return word.strip().lower() if isinstance(word, str) else word


def check_name(argument: str, name: object, allowed: Iterable[str]) -> str:
    choices = list(allowed)
    if isinstance(name, str) and name in choices:
        return name
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.4)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise ValueError(f"Unknown {argument} {name!r}.{hint} Allowed: {', '.join(choices)}.")


def _is_whole(value: object) -> TypeGuard[int]:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def check_integer(argument: str, value: object, lowest: int, highest: int | None = None) -> int:
    if not _is_whole(value) or value < lowest or (highest is not None and value > highest):
        span = f"{lowest} or more" if highest is None else f"from {lowest} to {highest}"
        raise ValueError(f"{argument} must be a whole number {span}, not {value!r}.")
    return int(value)


def check_threads(threads: int | None) -> int:
    return available_cores() if threads is None else check_integer("threads", threads, 1)


def check_image(image: Any, argument: str = "image") -> Any:
    """Return something with a shape and a real dtype. Lazy arrays stay unread."""
    has_numpy_dtype = isinstance(getattr(image, "dtype", None), np.dtype)
    if not (has_numpy_dtype and hasattr(image, "shape")):
        try:
            image = np.asarray(image)
        except ValueError as error:
            raise ValueError(f"{argument} must be a rectangular array of numbers.") from error
    if image.dtype.kind not in "biuf" or image.dtype.itemsize > 8:
        raise TypeError(
            f"{argument} must hold real numbers (bool, integers, or float16 to float64), "
            f"not {image.dtype}."
        )
    if not image.shape:
        raise ValueError(f"{argument} must have at least 1 axis, not be a single 0-d value.")
    if 0 in image.shape:
        raise ValueError(f"{argument} is empty (shape {image.shape}); it needs at least 1 pixel.")
    return image


def check_axis_count(shape: Shape) -> None:
    if len(shape) > MOST_AXES:
        raise ValueError(
            f"image has {len(shape)} axes, but one tree spans 1 to {MOST_AXES}. "
            "Use a Recipe with `axes` to loop over the others."
        )


def check_channel_axis(axis: int | None, shape: Shape) -> Shape:
    """Return the shape without the channel axis."""
    if axis is None:
        return shape
    axis = check_integer("channel_axis", axis, -len(shape), len(shape) - 1) % len(shape)
    if len(shape) == 1:
        raise ValueError("With a channel_axis, image must have at least one other axis.")
    return shape[:axis] + shape[axis + 1 :]


def check_progress(progress: Progress | None) -> Progress | None:
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of one number, not {progress!r}.")
    return progress


def check_spacing(spacing: object, ndim: int) -> Spacing | None:
    if spacing is None:
        return None
    try:
        sizes = np.asarray(spacing, float)
    except (TypeError, ValueError):
        sizes = np.empty(0)
    if sizes.ndim == 0:
        sizes = np.full(ndim, sizes)
    if sizes.shape != (ndim,) or not np.all(np.isfinite(sizes) & (sizes > 0)):
        raise ValueError(
            f"spacing must be {ndim} positive finite numbers, one per axis, not {spacing!r}."
        )
    return tuple(sizes.tolist())


def check_shape(argument: str, array: object, shape: Shape) -> Any:
    image = check_image(array, argument)
    if tuple(image.shape) != tuple(shape):
        raise ValueError(f"{argument} must have the image's shape {shape}, not {image.shape}.")
    return image


def check_keep(keep: object, nodes: int) -> np.ndarray:
    flags = np.asarray(keep)
    if flags.shape != (nodes,):
        raise ValueError(f"keep must hold one bool per node ({nodes}), not shape {flags.shape}.")
    if flags.dtype != bool and not np.isin(flags, (0, 1)).all():
        raise TypeError(
            f"keep must hold bools, not {flags.dtype}. Compare the attribute with a threshold."
        )
    return np.array(flags, bool)


def is_dask(image: object) -> bool:
    return type(image).__module__.startswith("dask.")


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def check_positive(argument: str, value: object, of: str = "") -> float:
    if not is_number(value) or not 0 < value < math.inf:
        raise ValueError(f"{argument} must be a positive number{of}, not {value!r}.")
    return float(value)
