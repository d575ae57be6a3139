"""The table of finders. docs/explanation/finders.md explains their numbers."""

from typing import TYPE_CHECKING

from .blobs import BLOBS
from .definition import FinderSpec
from .spots import SPOTS
from .vessels import VESSELS

if TYPE_CHECKING:
    from ..recipe import Recipe

FINDER_TABLE = {"blobs": BLOBS, "spots": SPOTS, "vessels": VESSELS}
_DEFAULT_FINDER = "blobs"  # it gives the diameter of a recipe that names no finder


def finder_named(name: str | None) -> FinderSpec:
    return FINDER_TABLE[name or _DEFAULT_FINDER]


def finder_of(recipe: "Recipe") -> FinderSpec:
    """Return the finder that says what a recipe's diameter means. Every recipe has one."""
    return finder_named(recipe.finds)
