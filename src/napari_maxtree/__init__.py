"""Exact, fast component trees for images and volumes. Only the names here are public."""

from ._algorithms import ALGORITHM_TABLE as _ALGORITHM_TABLE
from ._attributes.table import ATTRIBUTE_TABLE as _ATTRIBUTE_TABLE
from ._build import build_tree
from ._filtering.rules import RULE_TABLE as _RULE_TABLE
from ._graph import build_graph_tree
from ._one_call import area_closing, area_opening, diameter_closing, diameter_opening
from ._recipe import Recipe
from ._spectrum import pattern_spectrum
from ._tree import Tree

ALGORITHMS = tuple(_ALGORITHM_TABLE)
ATTRIBUTES = tuple(_ATTRIBUTE_TABLE)
RULES = tuple(_RULE_TABLE)

__all__ = [
    "ALGORITHMS",
    "ATTRIBUTES",
    "RULES",
    "Recipe",
    "Tree",
    "area_closing",
    "area_opening",
    "build_graph_tree",
    "build_tree",
    "diameter_closing",
    "diameter_opening",
    "pattern_spectrum",
]
