"""What the operators share."""

from typing import Any

from .._attributes.components import TreeComponents
from .._building.build import build_hierarchy
from .._building.kinds import TreeOptions
from .._runtime import checks
from .._runtime.job import ThreadedJob


def job_for(progress: Any) -> ThreadedJob:
    return ThreadedJob(checks.check_threads(None), checks.check_progress(progress))


def checked_image(image: Any) -> Any:
    image = checks.check_image(image)
    checks.check_axis_count(tuple(image.shape))
    return image


def components_of(image: Any, kind: str, spacing: Any, job: ThreadedJob) -> TreeComponents:
    """``image`` has been checked."""
    sizes = checks.check_spacing(spacing, len(image.shape))
    return TreeComponents(build_hierarchy(image, None, TreeOptions(kind), job), sizes)
