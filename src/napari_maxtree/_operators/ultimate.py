"""The ultimate attribute opening."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from .._attributes import attribute_values
from .._attributes.table import ATTRIBUTE_TABLE
from .._building.keys import absolute_difference, order_keys
from .._building.tree_propagation import look_up
from .._runtime.checks import check_name, is_number
from .._runtime.compiling import kernel
from .._runtime.job import Progress
from .common import checked_image, components_of, job_for


@kernel
def _find_floors(parent: np.ndarray, same: np.ndarray, floor: np.ndarray) -> None:
    """A node vanishes together with the ancestors of its size, down to the next one's level."""
    for node in range(1, parent.size):
        floor[node] = floor[parent[node]] if same[node] else parent[node]


@kernel
def _find_largest_drops(parent: np.ndarray, drop: np.ndarray, winner: np.ndarray) -> None:
    """Find, among each node and its ancestors, the one with the largest drop."""
    for node in range(1, parent.size):
        rival = winner[parent[node]]
        winner[node] = node if drop[node] > drop[rival] else rival


def increasing_attributes() -> list[str]:
    return [name for name, spec in ATTRIBUTE_TABLE.items() if spec.increasing]


def ultimate_opening(
    image: Any,
    limit: float,
    attribute: str = "area",
    kind: Literal["max", "min"] = "max",
    *,
    spacing: Sequence[float] | float | None = None,
    progress: Progress | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Find each pixel's most contrasted structure, whatever its size.

    Of all openings up to ``limit``, it notes where the pixel drops most from one to the next.

    Parameters
    ----------
    image : array_like
        As in `build_tree`.
    limit : float
        The largest value of the attribute that a structure may have.
    attribute : str
        One that never grows from a structure to its parts, such as ``"area"`` or ``"diameter"``.
    kind : {"max", "min"}
        Bright structures, or dark ones: the ultimate closing.
    spacing, progress
        As in `build_tree`.

    Returns
    -------
    residue : ndarray
        That drop, in the image's dtype; unsigned for signed integers. NaN stays NaN.
    size : ndarray
        The attribute there, the larger on a tie. It is 0 where the residue is.

    References
    ----------
    Fabrizio and Marcotegui, "Fast implementation of the ultimate opening", ISMM 2009.

    Examples
    --------
    >>> ultimate_opening(np.uint8([0, 2, 2, 7, 2, 0]), 5)
    (array([0, 2, 2, 5, 2, 0], dtype=uint8), array([0, 4, 4, 1, 4, 0]))
    """
    image = checked_image(image)
    job = job_for(progress)
    if not is_number(limit) or not limit >= 0:
        raise ValueError(f"limit must be a number of 0 or more, not {limit!r}.")
    if check_name("attribute", attribute, ATTRIBUTE_TABLE) not in increasing_attributes():
        raise ValueError(
            f"attribute must never grow from a structure to its parts, and {attribute} may. "
            f"Allowed: {', '.join(increasing_attributes())}."
        )
    components = components_of(image, check_name("kind", kind, ("max", "min")), spacing, job)
    tree = components.tree
    size = attribute_values(components, attribute)
    floor, winner = np.zeros((2, size.size), np.uint32)
    _find_floors(tree.parent, size == size.take(tree.parent), floor)
    drop = absolute_difference(tree.level, tree.level.take(floor))
    drop[size > limit] = 0
    _find_largest_drops(tree.parent, order_keys(drop).astype(np.uint64, copy=False), winner)
    residue = look_up(tree.node_map, drop.take(winner), tree.job)
    tree.excluded.restore_nans(residue, ...)
    sizes = look_up(tree.node_map, np.where(winner, size.take(winner), 0), tree.job)
    return tree.excluded.like_input(residue), sizes
