"""One tree's output, which is painted when it is asked for."""

from collections.abc import Callable
from types import EllipsisType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._attributes.components import TreeComponents
from .._building.hierarchy import ColourPixels
from .._building.tree_propagation import look_up
from .._runtime.array_types import Box
from .._selecting.relative_bounds import RelativeBounds
from .colours import check_rule_in_colour
from .measurements import intensity_columns, measure_nodes
from .objects import LabelledObjects
from .table import NodeLevels, NodeSelection, OutputSpec

if TYPE_CHECKING:
    import pandas as pd


class TreeResult(NamedTuple):
    """The kept nodes of one tree, and all that is needed to paint and measure its output."""

    components: TreeComponents
    output: OutputSpec
    kept: np.ndarray
    values: np.ndarray  # what each node's own pixels become
    objects: np.ndarray | None  # the node of each label, or that it was made from
    labelled: LabelledObjects | None = None  # if the image was prepared, or the objects refined
    relative_bounds: RelativeBounds | None = None
    pixels: np.ndarray | None = None  # the output, if `values` cannot give it

    @classmethod
    def of(
        cls,
        output: OutputSpec,
        components: TreeComponents,
        nodes: NodeLevels,
        objects: np.ndarray | None = None,
    ) -> "TreeResult":
        dtype = output.dtype(components.dtype)
        values = output.values(nodes).astype(dtype, order="C", casting="safe", copy=False)
        return cls(components, output, nodes.kept, values, objects)

    @property
    def colours(self) -> ColourPixels | None:
        """The image's channels, if the output has channels too."""
        return None if self.output.in_colour is None else self.components.tree.colours

    def paint(self, region: Box | EllipsisType = ...) -> np.ndarray:
        if self.labelled is not None:
            return self.labelled.labels[region].copy()
        tree = self.components.tree
        if self.pixels is None:
            image = look_up(tree.node_map[region], self.values, tree.job)
        else:
            image = self.pixels[region].copy()
        if self.output.restore is not None:
            self.output.restore((self.colours or tree).excluded, image, region)
        return image

    def image(self) -> np.ndarray:
        """Return the output as a caller gets it: with the input's byte order and mask."""
        image = self.paint()
        if self.colours is not None:
            return np.moveaxis(self.colours.excluded.like_input(image), -1, self.colours.axis)
        return image if self.output.has_objects else self.components.tree.excluded.like_input(image)

    def table(self, check_cancelled: Callable[[], object] = lambda: None) -> "pd.DataFrame":
        """Measure the objects. ``check_cancelled`` may raise."""
        assert self.objects is not None
        if self.labelled is not None:
            return self.labelled.table(check_cancelled)
        return measure_nodes(self.components, self.objects, check_cancelled=check_cancelled)

    def table_of(self, image: ArrayLike) -> "pd.DataFrame":
        """Measure the objects in another image, with the attributes that are for that."""
        assert self.objects is not None
        components, nodes = self.components, self.objects
        if self.labelled is not None:
            components = self.labelled.components
            nodes = np.arange(1, nodes.size + 1, dtype=np.uint32)
        names = intensity_columns()
        return measure_nodes(components.with_intensity(image), nodes, names)[names]


def result_of(output: OutputSpec, selection: NodeSelection) -> TreeResult:
    components, kept = selection.components, selection.kept
    if not components.has_levels:
        check_rule_in_colour(selection.rule)
    if output.in_colour is not None and not components.has_levels:
        pixels = output.in_colour(components, kept)
    elif output.pixels is not None:
        pixels = output.pixels(selection)
    else:
        return TreeResult.of(output, components, selection, selection.objects)
    return TreeResult(components, output, kept, selection.filtered_level, None, pixels=pixels)
