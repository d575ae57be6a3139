"""Exact, fast component trees for images and volumes. Only the names here are public."""

from collections.abc import Iterable as _Iterable

from ._attributes.table import ATTRIBUTE_TABLE as _ATTRIBUTE_TABLE
from ._building.algorithms import ALGORITHM_TABLE as _ALGORITHM_TABLE
from ._operators.profiles import attribute_profile
from ._operators.simplification import mumford_shah
from ._operators.ultimate import ultimate_opening
from ._operators.watershed import topological_watershed
from ._recipes.recipe import Recipe
from ._running.finding import find_blobs, find_spots, find_vessels
from ._running.shortcuts import area_closing, area_opening, diameter_closing, diameter_opening
from ._selecting.rules import RULE_TABLE as _RULE_TABLE
from ._tree import Tree, build_graph_tree, build_tree, pattern_spectrum, register_attribute

__version__ = "0.3.0"

ALGORITHMS: tuple[str, ...]
ATTRIBUTES: tuple[str, ...]
RULES: tuple[str, ...]
_TABLES: dict[str, _Iterable[str]] = {
    "ALGORITHMS": _ALGORITHM_TABLE,
    "ATTRIBUTES": _ATTRIBUTE_TABLE,
    "RULES": _RULE_TABLE,
}

__all__ = [
    "ALGORITHMS",
    "ATTRIBUTES",
    "RULES",
    "Recipe",
    "Tree",
    "area_closing",
    "area_opening",
    "attribute_profile",
    "build_graph_tree",
    "build_tree",
    "diameter_closing",
    "diameter_opening",
    "find_blobs",
    "find_spots",
    "find_vessels",
    "mumford_shah",
    "pattern_spectrum",
    "register_attribute",
    "topological_watershed",
    "ultimate_opening",
]


def __getattr__(name: str) -> tuple[str, ...]:
    """Read the names from their tables each time, as users add attributes."""
    if name not in _TABLES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return tuple(_TABLES[name])


def __dir__() -> list[str]:
    return sorted({*globals(), *_TABLES})
