"""Filters for common jobs, with bounds that follow the image's size and range."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from .._attributes.components import TreeComponents

Criteria = list[dict[str, Any]]

_LEAST_SIDE_PIXELS = 3
_LEAST_SHARE_OF_SURFACE = 0.03  # of its side
_LEAST_ELONGATION_2D = 0.7
_LEAST_ELONGATION_3D = 2


class FilterPreset(NamedTuple):
    """A filter that the panel offers as a start."""

    label: str
    help: str
    fields: dict[str, str]
    criteria: Callable[[TreeComponents], Criteria]


def _count_long_axes(components: TreeComponents) -> int:
    return sum(side > 1 for side in components.tree.shape) or 1


def _cube_size(components: TreeComponents, share: float) -> float:
    """Return the size of a cube whose side is that share of the image's, to two digits."""
    if components.mesh is not None:
        size = max(share, _LEAST_SHARE_OF_SURFACE) ** 2 * components.mesh.area.sum()
    else:
        ndim = _count_long_axes(components)
        side = max(share * components.tree.size ** (1 / ndim), _LEAST_SIDE_PIXELS)
        size = math.ceil(side**ndim) * components.pixel_size
    return float(f"{size:.2g}")


def _at_least_size(share: float) -> Callable[[TreeComponents], Criteria]:
    return lambda components: [{"attribute": "area", "min": _cube_size(components, share)}]


def _elongated(components: TreeComponents) -> Criteria:
    least = _LEAST_ELONGATION_3D if _count_long_axes(components) > 2 else _LEAST_ELONGATION_2D
    return [{"attribute": "elongation", "min": least}]


PRESETS = [
    FilterPreset("Remove specks", "Removes small bright noise.", {}, _at_least_size(1 / 100)),
    FilterPreset("Fill holes", "Fills small dark holes.", {"kind": "min"}, _at_least_size(1 / 20)),
    FilterPreset(
        "Subtract background",
        "Leaves what is small and bright, on a flat floor.",
        {"output": "removed"},
        _at_least_size(1 / 5),
    ),
    FilterPreset(
        "Enhance vessels",
        "Leaves long, thin structures, and fades the rest.",
        {"rule": "subtractive"},
        _elongated,
    ),
]
