"""What the table says of one finder."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._attributes.geometry import ball_diameter
from ..._preparing.step_definition import StepContext
from ..._runtime.array_types import Spacing


def ball_width(mask: np.ndarray, spacing: Spacing) -> float:
    """Return the diameter of a ball of the object's size."""
    return ball_diameter(np.count_nonzero(mask) * math.prod(spacing), mask.shape, spacing)


def relative_step(step: str, **parameters: float) -> dict[str, object]:
    """Return a step whose lengths are multiples of the diameter."""
    return {"step": step, "relative_to": "size", **parameters}


def criterion(attribute: str, relative_to: str | None = None, **bounds: float) -> dict[str, object]:
    return {"attribute": attribute, "relative_to": relative_to, **bounds}


class FinderSpec(NamedTuple):
    """All that Python, the command and the panel know of one finder."""

    label: str
    help: str
    diameter_help: str
    fields: Mapping[str, Any]  # of its recipe
    diameter_from_image: Callable[[StepContext], float]  # 0 if it sees nothing
    usual_pixels: float = 20  # the diameter in that case
    diameter_from_example: Callable[[np.ndarray, Spacing], float] = ball_width  # of one mask
    is_bounded: bool = True  # its objects are no more than a few diameters wide
    # In place of `diameter_from_image`, which the recipes that were saved without that score keep.
    diameter_with_blob_score: Callable[[StepContext], float] | None = None
