"""The columns of a table that only the tree can give, in a second round of merges.

An object's row starts in the block where its node closes. It then hangs from its nearest open
ancestor, and takes in each further ancestor as that closes. Of an open node's closed children
only the best is remembered, which competes as a leaf in the next block.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._attributes import attribute_values, topology
from ..._attributes.coordinates import FIRST_IN_IMAGE
from ..._attributes.definition import AttributeSpec
from ..._attributes.table import ATTRIBUTE_TABLE
from ..._building.branches import branch_bases, main_children
from ..._building.tree_propagation import add_ancestors, inherited
from ..._outputs.objects import needs_only_labels
from .block import BlockTree, BoundaryTree
from .boundary_merging import MergedNodeMaps, join_blocks, sum_over_blocks
from .survey import ImageSurvey


class PartialExtinction(NamedTuple):
    """One kind of extinction, so far."""

    weight: np.ndarray  # of each open node's best closed child, or -1
    first: np.ndarray  # that child's first pixel
    leads: np.ndarray  # for each object: whether its branch is that child's


class PartialTreeColumns(NamedTuple):
    boundary: BoundaryTree
    object_names: np.ndarray  # for each open node: the name of its object, or 0
    children: np.ndarray  # and the count of its closed children
    names: np.ndarray  # of the objects that have closed
    anchors: np.ndarray  # the open node that each hangs from
    columns: dict[str, np.ndarray]
    extinctions: dict[str, PartialExtinction]


def is_tree_column(row: AttributeSpec) -> bool:
    if not row.whole_tree:
        return not needs_only_labels(row)
    return row.compute in (topology.depth, topology.child_count) or row.extinction_of is not None


def _extinction(
    name: str, block: BlockTree, new: np.ndarray, earlier: Sequence[PartialTreeColumns], halves: Any
) -> tuple[np.ndarray, PartialExtinction]:
    before, open_nodes = [each.extinctions[name] for each in earlier], block.open_nodes
    weigh: Any = ATTRIBUTE_TABLE[name].extinction_of
    cut_off = open_nodes[block.is_whole :]  # the root of all is complete, and branches end in it
    parent = np.concatenate([block.parent, *halves])
    weight = np.concatenate([weigh(block), *(b.weight for b in before)])
    weight[cut_off] = -1
    first = np.concatenate([block.total(FIRST_IN_IMAGE), *(each.first for each in before)])
    main_child = main_children(parent, weight, first)
    best, main_child[cut_off] = main_child[open_nodes], 0

    shifts = np.cumsum([block.parent.size, *map(len, halves)])
    leaves = [shift + each.anchors for shift, each in zip(shifts, earlier, strict=False)]
    ends = branch_bases(parent, main_child)[np.concatenate([*leaves, new])]
    leads = np.concatenate([*(each.leads for each in before), np.ones(new.size, bool)])
    settled = np.concatenate([*(each.columns[name] for each in earlier), weight[new]])
    rivals = np.where(best > 0, weight[best], -1), first[best]
    return np.where(leads, weight[ends], settled), PartialExtinction(
        *rivals, leads & np.isin(ends, best)
    )


def trace_tree_columns(
    wanted: Sequence[str],
    block: BlockTree,
    object_names: np.ndarray,
    earlier: Sequence[PartialTreeColumns] = (),
    halves: MergedNodeMaps | tuple[()] = (),
) -> PartialTreeColumns:
    """``object_names`` names each node's object. The block was merged from the ``earlier`` ones."""
    parent, closed = block.parent, ~block.is_open
    new = np.flatnonzero(closed & (object_names != object_names[parent]))
    nodes = np.concatenate(
        [*(h[each.anchors] for h, each in zip(halves, earlier, strict=True)), new]
    )
    children = np.bincount(parent[closed], minlength=parent.size).astype(np.int32)
    if halves:
        children += sum_over_blocks(block, halves, *(each.children for each in earlier))
    depths = closed.astype(np.int32)
    add_ancestors(parent, depths)

    columns, extinctions = {}, {}
    with np.errstate(all="ignore"):
        for name in wanted:
            row, before = ATTRIBUTE_TABLE[name], [each.columns[name] for each in earlier]
            if row.extinction_of is not None:
                columns[name], extinctions[name] = _extinction(name, block, new, earlier, halves)
            elif row.compute is topology.depth:
                columns[name] = np.concatenate([*before, depths[new] * 0]) + depths[nodes]
            else:
                is_count = row.compute is topology.child_count
                values = children if is_count else attribute_values(block, name)
                columns[name] = np.concatenate([*before, values[new]])

    places = np.cumsum(block.is_open, dtype=np.int32) - 1
    anchors, open_nodes = inherited(parent, block.is_open, places)[nodes], block.open_nodes
    names = np.concatenate([*(each.names for each in earlier), object_names[new]])
    return PartialTreeColumns(
        block.boundary(),
        object_names[open_nodes],
        children[open_nodes],
        names,
        anchors,
        columns,
        extinctions,
    )


def merge_tree_columns(
    axis: int, survey: ImageSurvey, low: PartialTreeColumns, high: PartialTreeColumns
) -> PartialTreeColumns:
    block, halves = join_blocks(axis, survey, low.boundary, high.boundary)
    object_names = np.empty(block.parent.size, np.int64)
    object_names[halves[0]], object_names[halves[1]] = low.object_names, high.object_names
    return trace_tree_columns(list(low.columns), block, object_names, (low, high), halves)
