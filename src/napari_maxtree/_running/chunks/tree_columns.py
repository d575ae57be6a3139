"""The columns of a table that only the tree can give, in a second round of merges.

An object's row starts in the block where its node closes. It then hangs from its nearest open
ancestor, and takes in each further ancestor as that closes. Of an open node's closed children
only the best is remembered, which competes as a leaf in the next block.
"""

from collections.abc import Sequence
from typing import NamedTuple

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
    """The columns of the objects that have closed in a block, and what later merges need."""

    boundary: BoundaryTree
    object_name_of_node: np.ndarray  # for each open node: the name of its object, or 0
    children: np.ndarray  # and the count of its closed children
    names: np.ndarray  # of the objects that have closed
    anchors: np.ndarray  # the open node that each hangs from
    columns: dict[str, np.ndarray]
    extinctions: dict[str, PartialExtinction]


def is_tree_column(spec: AttributeSpec) -> bool:
    if not spec.whole_tree:
        return not needs_only_labels(spec)
    return spec.compute in (topology.depth, topology.child_count) or spec.extinction_of is not None


def _extinction(
    name: str,
    block: BlockTree,
    new_objects: np.ndarray,
    earlier: Sequence[PartialTreeColumns],
    halves: Sequence[np.ndarray],
) -> tuple[np.ndarray, PartialExtinction]:
    """Return a column so far, for the objects of the ``earlier`` blocks and then the new ones."""
    weigh = ATTRIBUTE_TABLE[name].extinction_of
    assert weigh is not None
    before = [each.extinctions[name] for each in earlier]
    open_nodes = block.open_nodes
    # The root of the whole image is complete, and branches end in it.
    unfinished = open_nodes[1:] if block.is_whole else open_nodes

    # After the block's nodes comes a leaf for each open node of each half: its best closed child.
    parent = np.concatenate([block.parent, *halves])
    weight = np.concatenate([weigh(block), *(each.weight for each in before)])
    weight[unfinished] = -1
    first = np.concatenate([block.total(FIRST_IN_IMAGE), *(each.first for each in before)])
    main_child = main_children(parent, weight, first)
    best_children = main_child[open_nodes]
    main_child[unfinished] = 0

    offsets = np.cumsum([block.parent.size, *map(len, halves)])
    leaves = [offset + each.anchors for offset, each in zip(offsets, earlier, strict=False)]
    bases = branch_bases(parent, main_child)[np.concatenate([*leaves, new_objects])]
    leads = np.concatenate([*(each.leads for each in before), np.ones(new_objects.size, bool)])
    settled = np.concatenate([*(each.columns[name] for each in earlier), weight[new_objects]])
    column = np.where(leads, weight[bases], settled)

    best_weight = np.where(best_children > 0, weight[best_children], -1)
    still_leads = leads & np.isin(bases, best_children)
    return column, PartialExtinction(best_weight, first[best_children], still_leads)


def trace_tree_columns(
    wanted: Sequence[str],
    block: BlockTree,
    object_name_of_node: np.ndarray,
    earlier: Sequence[PartialTreeColumns] = (),
    halves: MergedNodeMaps | tuple[()] = (),
) -> PartialTreeColumns:
    """The block was merged from the ``earlier`` ones."""
    parent = block.parent
    is_closed = ~block.is_open
    new_objects = np.flatnonzero(is_closed & (object_name_of_node != object_name_of_node[parent]))
    old_anchors = [half[each.anchors] for half, each in zip(halves, earlier, strict=True)]
    nodes = np.concatenate([*old_anchors, new_objects])  # where each object is in this block
    children = np.bincount(parent[is_closed], minlength=parent.size).astype(np.int32)
    if halves:
        children += sum_over_blocks(block, halves, *(each.children for each in earlier))
    depths = is_closed.astype(np.int32)
    add_ancestors(parent, depths)

    columns, extinctions = {}, {}
    with np.errstate(all="ignore"):
        for name in wanted:
            spec = ATTRIBUTE_TABLE[name]
            before = [each.columns[name] for each in earlier]
            if spec.extinction_of is not None:
                columns[name], extinctions[name] = _extinction(
                    name, block, new_objects, earlier, halves
                )
            elif spec.compute is topology.depth:
                so_far = np.concatenate([*before, np.zeros(new_objects.size, depths.dtype)])
                columns[name] = so_far + depths[nodes]
            else:
                is_count = spec.compute is topology.child_count
                values = children if is_count else attribute_values(block, name)
                columns[name] = np.concatenate([*before, values[new_objects]])

    places_among_open = np.cumsum(block.is_open, dtype=np.int32) - 1
    return PartialTreeColumns(
        boundary=block.boundary(),
        object_name_of_node=object_name_of_node[block.open_nodes],
        children=children[block.open_nodes],
        names=np.concatenate([*(each.names for each in earlier), object_name_of_node[new_objects]]),
        anchors=inherited(parent, block.is_open, places_among_open)[nodes],
        columns=columns,
        extinctions=extinctions,
    )


def merge_tree_columns(
    axis: int, survey: ImageSurvey, low: PartialTreeColumns, high: PartialTreeColumns
) -> PartialTreeColumns:
    block, halves = join_blocks(axis, survey, low.boundary, high.boundary)
    object_name_of_node = np.empty(block.parent.size, np.int64)
    object_name_of_node[halves[0]] = low.object_name_of_node
    object_name_of_node[halves[1]] = high.object_name_of_node
    return trace_tree_columns(list(low.columns), block, object_name_of_node, (low, high), halves)
