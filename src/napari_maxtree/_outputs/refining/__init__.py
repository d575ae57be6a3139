"""Steps from labels to labels, after which objects need not be nodes. One table names them.

Their context's `original` is each pixel's height above the tree's root, from 0 to 1.
"""

import math
from typing import Annotated

import numpy as np

from ..._attributes.geometry import ball_size
from ..._building.algorithms.sorting import histogram
from ..._building.tree_propagation import look_up
from ..._preparing.step_definition import LengthParameter, StepContext, StepSpec
from .holes import fill_holes
from .splitting import split


def drop_small(
    labels: np.ndarray,
    context: StepContext,
    diameter: Annotated[float, LengthParameter("Objects smaller than a ball this wide go.")] = 4.0,
) -> np.ndarray:
    numbers = np.arange(labels.max() + 1, dtype=np.int32)
    sizes = histogram(labels.reshape(-1).view(np.uint32), numbers.size) * math.prod(context.spacing)
    numbers[sizes < ball_size(diameter, labels.shape, context.spacing)] = 0
    return look_up(labels.view(np.uint32), numbers, context.job)


REFINE_TABLE = {
    "fill_holes": StepSpec("Fill holes", "Gives each object all that it encloses.", fill_holes),
    "split": StepSpec("Split touching", "Cuts objects where they narrow to a neck.", split),
    "drop_small": StepSpec("Drop small", "Removes objects below a size.", drop_small),
}
