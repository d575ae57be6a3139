"""Objects as an image of labels, for when they are not just nodes of the original's tree."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._attributes import available_attributes
from .._attributes.components import TreeComponents
from .._attributes.coordinates import box_end, box_start
from .._attributes.definition import AttributeSpec
from .._attributes.object_grey_levels import (
    excess_sums,
    grey_columns,
    surrounding_levels,
    surroundings,
)
from .._building.encodings import NodeTree
from .._building.hierarchy import Hierarchy
from .._building.pixels import ExcludedPixels
from .._building.tree_propagation import look_up
from .._runtime.array_types import Pixel
from .._runtime.compiling import kernel
from .measurements import measure_nodes, usual_columns

if TYPE_CHECKING:
    import pandas as pd


@kernel
def _renumber(
    labels: np.ndarray, before: np.ndarray, numbers: np.ndarray, came_from: np.ndarray
) -> int:
    """Number the labels in raster order, and note the label that each had in ``before``."""
    count = 0
    for pixel in range(labels.size):
        old = labels[pixel]
        if old:
            if not numbers[old]:
                count += 1
                numbers[old] = count
            labels[pixel] = new = numbers[old]
            came_from[new] = came_from[new] or before[pixel]
    return count


def flat_tree(labels: np.ndarray, count: int, threads: int = 1) -> Hierarchy:
    """Return a tree in which each label is a child of the root.

    Its kind is "shapes", as objects may touch, and sibling nodes of a max-tree cannot.
    """
    zeros = np.zeros(count + 1, np.uint32)
    nodes = NodeTree(labels.view(np.uint32), zeros, zeros)
    return Hierarchy(nodes, labels.shape, "shapes", ExcludedPixels(zeros.dtype), threads)


def needs_only_labels(spec: AttributeSpec) -> bool:
    return spec.of_intensity or not (spec.whole_tree or spec.is_grey)


class LabelledObjects:
    """Objects that are given as an image of labels.

    They are measured as the nodes of a flat tree, and their grey levels in the original image.
    """

    def __init__(self, components: TreeComponents, labels: np.ndarray, nodes: np.ndarray) -> None:
        """``nodes`` are those that the objects were made from."""
        self.labels = labels
        self.nodes = nodes
        self._whole = components
        hierarchy = flat_tree(labels, nodes.size, components.tree.threads)
        self.components = TreeComponents(hierarchy, components.given_spacing, components.intensity)

    @classmethod
    def renumbered(
        cls, components: TreeComponents, labels: np.ndarray, before: np.ndarray, nodes: np.ndarray
    ) -> "LabelledObjects":
        """``labels`` were made from ``before``, whose objects are ``nodes``."""
        outside = components.tree.excluded.outside
        labels = labels.copy() if outside is None else labels * ~outside
        numbers, came_from = np.zeros((2, labels.max() + 1), np.int32)
        count = _renumber(labels.reshape(-1), before.reshape(-1), numbers, came_from)
        return cls(components, labels, np.insert(nodes, 0, 0)[came_from[1 : count + 1]])

    @classmethod
    def of_nodes(
        cls, components: TreeComponents, labels: np.ndarray, nodes: np.ndarray
    ) -> "LabelledObjects":
        """A node may bridge gaps in the data, which are no part of its object."""
        outside = components.tree.excluded.outside
        if outside is not None and labels[outside].any():
            return cls.renumbered(components, labels, labels, nodes)
        return cls(components, labels, nodes)

    def central_pixel_of(self, label: int) -> Pixel:
        """Return the object's pixel that is nearest to its centre."""
        ends = [
            (self.components.total(box_start(at)), self.components.total(box_end(at)))
            for at in range(self.labels.ndim)
        ]
        box = tuple(slice(start[label], end[label] + 1) for start, end in ends)
        pixels = np.argwhere(self.labels[box] == label) + np.array([span.start for span in box])
        squared_distances = np.square(pixels - pixels.mean(axis=0)).sum(axis=1)
        return tuple(pixels[squared_distances.argmin()].tolist())

    @property
    def original(self) -> np.ndarray:
        return original_pixels(self._whole.tree)

    def table(self, check_cancelled: Callable[[], object] = lambda: None) -> "pd.DataFrame":
        """Return the usual columns, but for those that describe a place in the tree."""
        return self.components.memo.get("table", lambda: self._measure(check_cancelled)).copy()

    def _measure(self, check_cancelled: Callable[[], object]) -> "pd.DataFrame":
        whole = self._whole
        specs = available_attributes(whole)
        image = self.original
        around = surroundings(self.labels, image, whole.tree.excluded.outside, self.nodes.size + 1)
        base = surrounding_levels(around)
        excess = excess_sums(self.labels, image, base)
        grey = grey_columns(self.components.with_intensity(image), base, excess, whole.direction)
        columns = {
            name: grey.get(name, name)
            for name in usual_columns(whole, whole.intensity is not None)
            if name in grey or needs_only_labels(specs[name])
        }
        numbers = np.arange(1, self.nodes.size + 1, dtype=np.uint32)
        return measure_nodes(self.components, numbers, columns, check_cancelled)


def original_pixels(tree: Hierarchy) -> np.ndarray:
    if tree.origin is not None:
        return tree.origin.pixels
    if tree.colours is not None:
        return tree.colours.pixels.mean(axis=-1, dtype=float)
    return look_up(tree.node_map, tree.level, tree.job)
