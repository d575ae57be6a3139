"""The tasks of an exact run: summarise each chunk, merge pairwise, hand down, and finish.

Totals combine across merges as in section 3.3 of Wilkinson et al. 2008.
"""

from typing import NamedTuple

import numpy as np

from ..._attributes.components import Accumulator, ChunkInterface, TreeComponents
from ..._attributes.folds import fold_counts, fold_into_totals
from ..._building.algorithms.connect import pairs_across
from ..._building.algorithms.forest_join import join_forest
from ..._building.build import build_hierarchy
from ..._building.encodings import NodeTree
from ..._building.hierarchy import OriginalImage
from ..._building.pixels import read_pixels
from ..._outputs.result import TreeResult
from ..._preparing.image_part import origin_of
from ..._preparing.preparation import black_pixels
from ..._recipes.requirements import (
    mends_defects,
    needs_intensity,
    needs_original,
    output_of,
    tree_options_of,
)
from ..._runtime.array_types import Box
from ..._runtime.job import ThreadedJob
from ..stages import diameter_for_steps, tree_of_prepared
from .block import BlockSides, BlockTree, BlockVerdicts, BoundaryTree, NodeDecisions
from .grid import cuts_of
from .halos import prepared_around, read_box
from .reading import ChunkSource
from .survey import ImageSurvey, read_measured

MergedNodeMaps = tuple[np.ndarray, np.ndarray]  # what the open nodes of two blocks become in both


class MergedBlocks(NamedTuple):
    """What a merge keeps, to hand the decisions on its open nodes down to its two halves."""

    verdicts: BlockVerdicts
    halves: MergedNodeMaps
    digests_of_halves: tuple[int, int]
    digest: int


def build_chunk_components(source: ChunkSource, survey: ImageSurvey, box: Box) -> TreeComponents:
    """One thread numbers the nodes the same way each time, on any worker."""
    plan, root = survey.plan, survey.whole_image.root_level
    job = ThreadedJob(1)
    if plan.recipe.prepare:
        inputs, context, prepared = prepared_around(source, survey.facts, box)
        assert context.part is not None
        image = np.ascontiguousarray(prepared.image[context.part.own])
        grid = prepared.grid
        valid = None if context.valid is None else context.valid[context.part.own]
        diameter = diameter_for_steps(plan.recipe, context)
        black = black_pixels(context) if mends_defects(plan.recipe) else None
        black = None if black is None else black[context.part.own]
        del context, prepared  # and with them the prepared halo
        excluded = read_pixels(inputs.image, inputs.mask)[1]  # keep no copy of the pixels
        tree = tree_of_prepared(plan.recipe, image, grid, excluded, valid, inputs.rim, job, root)
        tree.black = black
        if needs_original(plan.recipe):
            assert survey.whole_image.noise is not None
            pixels, _ = read_pixels(inputs.image, inputs.mask)
            tree.origin = OriginalImage(pixels, diameter, survey.whole_image.noise)
    else:
        image, mask, *_ = read_box(source, survey.facts, box)
        tree = build_hierarchy(image, mask, tree_options_of(plan.recipe), job, root)
    measured = survey.intensity if needs_intensity(plan.recipe) else None
    intensity = read_measured(source, source.inputs.intensity, box, measured)
    return TreeComponents(tree, plan.spacing, intensity, (survey.whole_image, origin_of(box)))


def _build_block(
    source: ChunkSource, survey: ImageSurvey, box: Box
) -> tuple[TreeComponents, BlockTree]:
    components = build_chunk_components(source, survey, box)
    tree = components.tree
    cuts = cuts_of(box, source.shape)
    sides = {(axis, end): tree.node_map.take([end], axis) for axis, end in cuts}
    return components, BlockTree(survey, tree.nodes, sides, components.own)


def summarise_chunk(source: ChunkSource, survey: ImageSurvey, box: Box) -> BoundaryTree:
    _, block = _build_block(source, survey, box)
    block.evaluate_criteria(0)
    return block.boundary()


def rebuild_chunk_tree(
    source: ChunkSource, survey: ImageSurvey, box: Box, serial: int, decisions: NodeDecisions | None
) -> tuple[TreeComponents, BlockTree, BlockVerdicts]:
    """Build the chunk's tree again, which costs less than keeping all of them."""
    components, block = _build_block(source, survey, box)
    verdicts = block.evaluate_criteria(serial)
    if decisions is not None:
        decisions.check(block.boundary().digest)
    return components, block, verdicts


def finish_chunk(
    source: ChunkSource, survey: ImageSurvey, box: Box, decisions: NodeDecisions | None
) -> np.ndarray:
    components, _, verdicts = rebuild_chunk_tree(source, survey, box, 0, decisions)
    return TreeResult.of(
        output_of(survey.plan.recipe), components, verdicts.levels(survey, decisions)
    ).image()


def _join_trees(axis: int, connectivity: int, low: BoundaryTree, high: BoundaryTree) -> NodeTree:
    """Return the tree of both, whose pixels are the nodes of ``low`` and then of ``high``."""
    shift = np.uint32(low.parent.size)
    key = np.concatenate([low.key, high.key])
    cut = np.concatenate([low.sides[axis, -1], high.sides[axis, 0] + shift], axis)
    cut = np.ascontiguousarray(np.moveaxis(cut, axis, 0))
    edges = cut.take(pairs_across(key[cut], connectivity, 0, range(1, 2))[:2])
    return join_forest(
        np.concatenate([low.parent, high.parent + shift]), key, edges, ThreadedJob(1)
    )


def _outer_sides(axis: int, low: BlockSides, high: BlockSides) -> BlockSides:
    sides = {side: np.concatenate([low[side], high[side]], axis) for side in low if side[0] != axis}
    ends = (((axis, 0), low), ((axis, -1), high))
    return sides | {side: half[side] for side, half in ends if side in half}


def join_blocks(
    axis: int, survey: ImageSurvey, low: BoundaryTree, high: BoundaryTree
) -> tuple[BlockTree, MergedNodeMaps]:
    """Join two blocks that meet across ``axis``, and combine their totals as `connect` does."""
    nodes = _join_trees(axis, survey.plan.recipe.connectivity, low, high)
    halves = nodes.map[: low.parent.size], nodes.map[low.parent.size :]
    low_sides, high_sides = (
        {side: half[on_cut] for side, on_cut in block.sides.items()}
        for half, block in zip(halves, (low, high), strict=True)
    )

    def gather(accumulator: Accumulator) -> np.ndarray:
        values = np.concatenate([low.totals[accumulator.name], high.totals[accumulator.name]])
        totals = fold_into_totals(accumulator.fold, nodes.map, values, nodes.parent.size)
        if accumulator.across is not None:
            cut = ChunkInterface(axis, low_sides[axis, -1], high_sides[axis, 0])
            accumulator.across(totals, cut, *accumulator.arguments)
        return totals

    return BlockTree(survey, nodes, _outer_sides(axis, low_sides, high_sides), gather), halves


def sum_over_blocks(
    block: BlockTree, halves: MergedNodeMaps, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Return the sum, for each node of both blocks, of counts on their open nodes."""
    counts = np.concatenate([low, high], dtype=np.int64)
    return fold_into_totals(fold_counts, np.concatenate(halves), counts, block.parent.size)


def merge_blocks(
    axis: int, serial: int, survey: ImageSurvey, low: BoundaryTree, high: BoundaryTree
) -> tuple[BoundaryTree, MergedBlocks]:
    block, halves = join_blocks(axis, survey, low, high)
    gain = tips = None
    if low.gain is not None and high.gain is not None:
        gain = sum_over_blocks(block, halves, low.gain, high.gain)
    if low.tips is not None and high.tips is not None:
        tips = sum_over_blocks(block, halves, low.tips, high.tips)
    verdicts = block.evaluate_criteria(serial, gain, tips)
    boundary = block.boundary()
    return boundary, MergedBlocks(verdicts, halves, (low.digest, high.digest), boundary.digest)


def pass_decisions_down(
    survey: ImageSurvey, merged: MergedBlocks, open_decisions: NodeDecisions | None
) -> tuple[NodeDecisions, ...]:
    if open_decisions is not None:  # a merge that was lost with its worker has been done again
        open_decisions.check(merged.digest)
    decisions = merged.verdicts.decide(survey, open_decisions)
    return tuple(map(decisions.of, merged.halves, merged.digests_of_halves))
