"""The tasks of an exact run: summarise each chunk, merge pairwise, hand down, and finish.

Tallies combine across merges as in section 3.3 of Wilkinson et al. 2008.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._attributes.components import Components, Cut, Tally
from ..._attributes.folds import combined, fold_counts
from ..._building.algorithms.connect import pairs_across
from ..._building.algorithms.forest import join_forest
from ..._building.build import build_hierarchy
from ..._building.encodings import Nodes
from ..._building.pixels import read_pixels
from ..._outputs.result import Result
from ..._preparing.part import Box, origin_of
from ..._recipes.needs import needs_intensity, output_of, structure_of
from ..._runtime.job import Job
from ..stages import tree_of_prepared
from .block import Block, Boundary, Fate, Sides, Verdicts
from .halos import prepared_around, read_box
from .reading import Source
from .survey import Survey, read_measured

Halves = tuple[np.ndarray, np.ndarray]  # what the open nodes of two blocks become in both


class Merged(NamedTuple):
    verdicts: Verdicts
    halves: Halves
    digests: tuple[int, ...]  # of the two halves, and of both


def tree_in(source: Source, survey: Survey, box: Box) -> Components:
    """One thread numbers the nodes the same way each time, on any worker."""
    plan, root, job = survey.plan, survey.extent.root_level, Job(1)
    if plan.recipe.prepare:
        inputs, field, prepared = prepared_around(source, survey.facts, box)
        assert field.part is not None
        image, grid = np.ascontiguousarray(prepared.image[field.part.own]), prepared.grid
        del field, prepared
        tree = tree_of_prepared(plan.recipe, image, grid, read_pixels(*inputs[:2])[1], job, root)
    else:
        image, mask, *_ = read_box(source, survey.facts, box)
        tree = build_hierarchy(image, mask, structure_of(plan.recipe), job, root)
    measured = survey.intensity if needs_intensity(plan.recipe) else None
    intensity = read_measured(source, source.inputs.intensity, box, measured)
    return Components(tree, plan.spacing, intensity, (survey.extent, origin_of(box)))


def cuts_of(box: Box, shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """Return the axis and the end of each side at which a chunk meets another."""
    return [
        (axis, end)
        for axis, (span, whole) in enumerate(zip(box, shape, strict=True))
        for end in [0] * (span.start > 0) + [-1] * (span.stop < whole)
    ]


def block_of(source: Source, survey: Survey, box: Box) -> tuple[Components, Block]:
    components = tree_in(source, survey, box)
    tree, cuts = components.tree, cuts_of(box, source.shape)
    sides = {(axis, end): tree.node_map.take([end], axis) for axis, end in cuts}
    return components, Block(survey, tree.nodes, sides, components.own)


def summarise_chunk(source: Source, survey: Survey, box: Box) -> Boundary:
    _, block = block_of(source, survey, box)
    block.judge(0)
    return block.boundary()


def judged_again(
    source: Source, survey: Survey, box: Box, serial: int, fate: Fate | None
) -> tuple[Components, Block, Verdicts]:
    """Build the chunk's tree again, which costs less than keeping all of them."""
    components, block = block_of(source, survey, box)
    verdicts = block.judge(serial)
    if fate is not None:
        fate.check(block.boundary().digest)
    return components, block, verdicts


def finish_chunk(source: Source, survey: Survey, box: Box, fate: Fate | None) -> np.ndarray:
    components, _, verdicts = judged_again(source, survey, box, 0, fate)
    return Result.of(
        output_of(survey.plan.recipe), components, verdicts.levels(survey, fate)
    ).image()


def _join(axis: int, connectivity: int, low: Boundary, high: Boundary) -> Nodes:
    """Return the tree of both, whose pixels are the nodes of ``low`` and then of ``high``."""
    shift, key = np.uint32(low.parent.size), np.concatenate([low.key, high.key])
    cut = np.concatenate([low.sides[axis, -1], high.sides[axis, 0] + shift], axis)
    cut = np.ascontiguousarray(np.moveaxis(cut, axis, 0))
    edges = cut.take(pairs_across(key[cut], connectivity, 0, range(1, 2))[:2])
    return join_forest(np.concatenate([low.parent, high.parent + shift]), key, edges, Job(1))


def _outer_sides(axis: int, low: Sides, high: Sides) -> Sides:
    sides = {side: np.concatenate([low[side], high[side]], axis) for side in low if side[0] != axis}
    ends = (((axis, 0), low), ((axis, -1), high))
    return sides | {side: half[side] for side, half in ends if side in half}


def joined(axis: int, survey: Survey, low: Boundary, high: Boundary) -> tuple[Block, Halves]:
    """Join two blocks that meet across ``axis``, and combine their tallies as `connect` does."""
    nodes = _join(axis, survey.plan.recipe.connectivity, low, high)
    halves = nodes.map[: low.parent.size], nodes.map[low.parent.size :]
    low_sides, high_sides = (
        {side: half[on_cut] for side, on_cut in block.sides.items()}
        for half, block in zip(halves, (low, high), strict=True)
    )

    def gather(tally: Tally) -> np.ndarray:
        values = np.concatenate([low.tallies[tally.name], high.tallies[tally.name]])
        totals = combined(tally.fold, nodes.map, values, nodes.parent.size)
        if tally.across is not None:
            cut = Cut(axis, low_sides[axis, -1], high_sides[axis, 0])
            tally.across(totals, cut, *tally.arguments)
        return totals

    return Block(survey, nodes, _outer_sides(axis, low_sides, high_sides), gather), halves


def added_up(block: Block, halves: Halves, low: Any, high: Any) -> Any:
    """Return the sum, for each node of both blocks, of counts on their open nodes."""
    if low is None:
        return None
    counts = np.concatenate([low, high], dtype=np.int64)
    return combined(fold_counts, np.concatenate(halves), counts, block.parent.size)


def merge(
    axis: int, serial: int, survey: Survey, low: Boundary, high: Boundary
) -> tuple[Boundary, Merged]:
    block, halves = joined(axis, survey, low, high)
    inner = (
        added_up(block, halves, low.gain, high.gain),
        added_up(block, halves, low.tips, high.tips),
    )
    verdicts, both = block.judge(serial, *inner), block.boundary()
    return both, Merged(verdicts, halves, (low.digest, high.digest, both.digest))


def hand_down(survey: Survey, merged: Merged, opened: Fate | None) -> tuple[Fate, ...]:
    if opened is not None:  # a merge that was lost with its worker has been done again
        opened.check(merged.digests[2])
    fates = merged.verdicts.fates(survey, opened)
    return tuple(map(fates.of, merged.halves, merged.digests))
