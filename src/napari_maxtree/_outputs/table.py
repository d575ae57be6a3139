"""The table of outputs. Each gives the value that every node's own pixels take."""

from collections.abc import Callable
from types import EllipsisType
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from .._attributes.components import TreeComponents
from .._attributes.region_means import region_means
from .._building.keys import absolute_difference, unsigned_like
from .._building.pixels import ExcludedPixels
from .._runtime.array_types import Box
from .._selecting.objects import node_labels
from .._selecting.rules import FilterRuleSpec
from .colours import filtered_colours, mean_colours, patch_colours, removed_colours
from .filtered_levels import filtered_level_steps_of
from .saliency import saliency_of_pixels


class NodeLevels(Protocol):
    """All that an output may read if it works by chunks."""

    @property
    def kept(self) -> np.ndarray: ...

    @property
    def level(self) -> np.ndarray: ...

    @property
    def filtered_level(self) -> np.ndarray: ...


class NodeSelection(NamedTuple):
    """What was selected in a whole tree."""

    components: TreeComponents
    kept: np.ndarray
    rule: FilterRuleSpec
    objects: np.ndarray | None = None  # the node of each label, if the output has objects
    prominence: Callable[[], np.ndarray] | None = None  # gives each node's, for a saliency map

    @property
    def level(self) -> np.ndarray:
        return self.components.level

    @property
    def filtered_level(self) -> np.ndarray:
        return filtered_level_steps_of(self.rule).levels(
            self.components.tree.parent, self.kept, self.level
        )


def _filtered(nodes: NodeLevels) -> np.ndarray:
    return nodes.filtered_level


def _removed(nodes: NodeLevels) -> np.ndarray:
    return absolute_difference(nodes.level, nodes.filtered_level)


def _labels(selection: NodeSelection) -> np.ndarray:
    assert selection.objects is not None
    return node_labels(selection.components.tree.parent, selection.objects)


def _means(selection: NodeSelection) -> np.ndarray:
    return region_means(selection.components, selection.kept)[0]


def _saliency(selection: NodeSelection) -> np.ndarray:
    assert selection.prominence is not None
    return saliency_of_pixels(
        selection.components, np.where(selection.kept, selection.prominence(), 0)
    )


class OutputSpec(NamedTuple):
    """One kind of output: how it is computed, and what its values mean."""

    label: str
    help: str
    values: Callable[[Any], np.ndarray]  # takes a `NodeSelection`, or by chunks only `NodeLevels`
    dtype: Callable[[np.dtype], DTypeLike] = lambda dtype: dtype  # from the image's, both native
    # Puts the pixels that are outside the tree back into a region of the result.
    restore: Callable[[ExcludedPixels, np.ndarray, Box | EllipsisType], None] | None = None
    # From the source's contrast limits to the result's. Without it, napari looks at the values.
    limits: Callable[[float, float], tuple[float, float]] | None = None
    by_chunks: bool = False
    has_objects: bool = False  # it numbers them, and a table goes with it
    shows_removed: bool = False  # rather than the kept nodes
    keeps_levels: bool = False  # its values mean what the image's do
    stays_in_range: bool = False  # they do too, but in another dtype
    # The whole image, if a node's pixels differ. `values` then only says what a click picks.
    pixels: Callable[[NodeSelection], np.ndarray] | None = None
    # The same from a tree of several channels and its kept nodes, if the result has them too.
    in_colour: Callable[[TreeComponents, np.ndarray], np.ndarray] | None = None
    needs_colours: bool = False
    since_format: int = 1  # of the recipe files that can name it

    def dtype_for(self, image_dtype: np.dtype) -> np.dtype:
        """All but labels keep the image's byte order."""
        dtype = np.dtype(self.dtype(image_dtype.newbyteorder("=")))
        return dtype if self.has_objects or image_dtype.isnative else dtype.newbyteorder()


OUTPUT_TABLE = {
    "filtered": OutputSpec(
        "Filtered image",
        "The image without the structures that fail.",
        _filtered,
        restore=ExcludedPixels.restore_values,
        limits=lambda low, high: (low, high),
        keeps_levels=True,
        in_colour=filtered_colours,
        by_chunks=True,
    ),
    "removed": OutputSpec(
        "What was removed",
        "What the filter took from the input, or from the prepared image if it was prepared: "
        "the top-hat.",
        _removed,
        dtype=lambda dtype: unsigned_like(dtype) if dtype.kind == "i" else dtype,
        restore=ExcludedPixels.restore_nans,
        limits=lambda low, high: (0, high - low),
        by_chunks=True,
        shows_removed=True,
        in_colour=removed_colours,
    ),
    "labels": OutputSpec(
        "Labels",
        "Numbered objects.",
        _labels,
        dtype=lambda _: np.int32,
        by_chunks=True,
        has_objects=True,
    ),
    "mean": OutputSpec(
        "Mean of each region",
        "A cartoon: what lies between the kept outlines takes its mean.",
        _means,
        dtype=lambda _: np.float64,
        restore=ExcludedPixels.restore_values,
        limits=lambda low, high: (low, high),
        stays_in_range=True,
        in_colour=mean_colours,
        since_format=2,
    ),
    "patches": OutputSpec(
        "Filtered patch by patch",
        "Each connected patch between the kept outlines takes its mean colour. The truest colours.",
        _filtered,
        restore=ExcludedPixels.restore_values,
        limits=lambda low, high: (low, high),
        keeps_levels=True,
        in_colour=patch_colours,
        needs_colours=True,
        since_format=2,
    ),
    "saliency": OutputSpec(
        "Saliency map",
        "The kept outlines, as bright as their extinction: that of the first criterion that has "
        "one, or else of the maxima of sharpness.",
        _filtered,
        dtype=lambda _: np.float64,
        restore=ExcludedPixels.restore_nans,
        pixels=_saliency,
        since_format=2,
    ),
}
