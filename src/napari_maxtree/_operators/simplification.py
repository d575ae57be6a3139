"""Mumford–Shah simplification."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from .._attributes.mumford_shah import nodes_after_merging
from .._building.kinds import KIND_TABLE
from .._outputs.result import result_of
from .._outputs.table import OUTPUT_TABLE, NodeSelection
from .._runtime.checks import check_name, is_number
from .._runtime.job import Progress
from .._selecting.rules import RULE_TABLE
from .common import checked_image, components_of, job_for

_BUILD_SHARE = 0.6  # of the progress


def mumford_shah(
    image: Any,
    scale: float,
    kind: Literal["shapes", "max", "min"] = "shapes",
    *,
    spacing: Sequence[float] | float | None = None,
    progress: Progress | None = None,
) -> np.ndarray:
    """Make a cartoon of an image: flat regions, whose outlines are the image's own level lines.

    Regions merge, the softest outlines first, while that lowers their squared error plus
    ``scale`` times the length of all outlines. This is greedy, not optimal.

    Parameters
    ----------
    image : array_like
        As in `build_tree`.
    scale : float
        What a unit of outline costs, in squared grey levels. The higher, the fewer regions.
    kind : {"shapes", "max", "min"}
        The tree whose outlines may stay.
    spacing, progress
        As in `build_tree`.

    Returns
    -------
    ndarray of float64
        Each region has its mean. Pixels with no data come back unchanged.

    References
    ----------
    Xu, Géraud and Najman, "Salient level lines selection using the Mumford-Shah functional",
    ICIP 2013.

    Examples
    --------
    >>> mumford_shah([0, 0, 1, 8, 9, 8, 0, 0], 1, "max").round(2).tolist()
    [0.2, 0.2, 0.2, 8.33, 8.33, 8.33, 0.2, 0.2]
    """
    image = checked_image(image)
    job = job_for(progress)
    if not is_number(scale) or not scale >= 0:
        raise ValueError(f"scale must be a number of 0 or more, not {scale!r}.")
    check_name("kind", kind, KIND_TABLE)
    components = components_of(image, kind, spacing, job.part(0, _BUILD_SHARE))
    kept = nodes_after_merging(components, float(scale), job.part(_BUILD_SHARE, 1))
    selection = NodeSelection(components, kept, RULE_TABLE["direct"])
    return result_of(OUTPUT_TABLE["mean"], selection).image()
