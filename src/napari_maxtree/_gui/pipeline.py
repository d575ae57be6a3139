"""From the panel's settings to a result. All of this runs on a worker thread."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._apply import kept_nodes, output_image, output_values
from .._frames import Frame
from .._recipe import Recipe
from .._tree import Tree
from .lane import Task
from .ranges import Range, attribute_range
from .tree_cache import TreeCache

Adapt = Callable[[Recipe, Tree], Recipe]

# Beyond this, painting a whole volume takes longer than showing one of its slices.
_LARGEST_PAINTED_VOLUME = 1 << 23


@dataclass(frozen=True, eq=False)
class Request:
    trees: TreeCache
    frame: Frame
    recipe: Recipe
    spacing: tuple[float, ...] | None
    adapt: Adapt | None  # fits the recipe's bounds to the tree
    slice_view: bool

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(axis for axis, place in enumerate(self.frame) if place is None)

    def has_tree_of(self, other: "Request") -> bool:
        return self.trees is other.trees and self.frame == other.frame


@dataclass(eq=False)
class Outcome:
    request: Request
    recipe: Recipe
    tree: Tree
    seconds: float
    ranges: list[Range]
    kept: np.ndarray
    values: np.ndarray  # what each node's own pixels become
    image: np.ndarray | None = None

    @property
    def tally(self) -> str:
        return f"{np.count_nonzero(self.kept) - 1:,} of {self.kept.size - 1:,} structures kept"

    def paint(self, region: Any = ...) -> np.ndarray:
        if self.image is not None:
            return self.image[region]
        return output_image(self.recipe, self.tree, self.values, region)


def compute(request: Request, task: Task) -> Outcome:
    tree, seconds = request.trees.get(request.frame, request.spacing, task.progress)
    task.check()
    recipe = request.recipe if request.adapt is None else request.adapt(request.recipe, tree)
    ranges = []
    for criterion in recipe.criteria:
        task.check()
        ranges.append(attribute_range(tree, criterion))
    kept = kept_nodes(recipe, tree)
    values = output_values(recipe, tree, kept)
    outcome = Outcome(request, recipe, tree, seconds, ranges, kept, values)
    nodes = tree.node_map
    if not (request.slice_view and nodes.ndim > 2 and nodes.size > _LARGEST_PAINTED_VOLUME):
        outcome.image = outcome.paint()
    return outcome


def frame_result(trees: TreeCache, recipe: Recipe, spacing: Any, frame: Frame) -> np.ndarray:
    tree, _ = trees.get(frame, spacing)
    return output_image(recipe, tree, output_values(recipe, tree, kept_nodes(recipe, tree)))
