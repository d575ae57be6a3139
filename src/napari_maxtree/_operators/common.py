"""What the operators share."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from .._attributes.components import TreeComponents
from .._building.build import build_hierarchy
from .._building.kinds import TreeOptions
from .._runtime import checks
from .._runtime.array_types import ReadableArray
from .._runtime.job import Progress, ThreadedJob


def job_for(progress: Progress | None) -> ThreadedJob:
    return ThreadedJob(checks.check_threads(None), checks.check_progress(progress))


def checked_image(image: ArrayLike) -> ReadableArray:
    array = checks.check_image(image)
    checks.check_axis_count(tuple(array.shape))
    return array


def components_of(
    image: ReadableArray, kind: str, spacing: Sequence[float] | float | None, job: ThreadedJob
) -> TreeComponents:
    """``image`` has been checked."""
    sizes = checks.check_spacing(spacing, len(image.shape))
    return TreeComponents(build_hierarchy(image, None, TreeOptions(kind), job), sizes)
