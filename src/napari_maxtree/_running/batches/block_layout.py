"""Cutting an array into the frames or the chunks that memory has room for."""

import math
from typing import NamedTuple

import numpy as np

from ..._files.pyramid_level import divide_rounding_up
from ..._preparing.image_part import cube_sides
from ..._recipes.requirements import tree_size_for, why_not_by_chunks
from ..._runtime.array_types import ImageDescription, Shape
from ..._runtime.limits import MOST_CELLS, format_bytes
from ..chunks import too_large_for_chunks
from ..chunks.grid import CHUNK_PIXELS, check_extent
from ..chunks.halos import PREPARING_BYTES, halo_of, overlap_of
from ..plan import RecipePlan

_STORED_CHUNK_PIXELS = 1 << 21
_FEWEST_CHUNK_PIXELS = 1 << 12
_SHORTEST_SIDE_WITH_HALO = 64
_CHUNK_TREES_IN_MEMORY = 4  # a chunk is so small that the trees of this many fit
_MOST_STORED_CHUNKS_A_SIDE = 8  # in one block; an input's smaller chunks are not followed


class BlockLayout(NamedTuple):
    """How an array is cut into tasks. A task's block is made of whole chunks of the output."""

    filtered: Shape  # of the block that one task filters
    stored: Shape  # of the output's chunks
    task_bytes: int  # the memory that one task takes
    cuts_frames: bool


def _along(shape: Shape, axes: tuple[int, ...]) -> Shape:
    return tuple(shape[axis] for axis in axes)


def _cube(shape: Shape, axes: tuple[int, ...], pixels: int) -> Shape:
    """Return a box of about this many pixels that is cubic along ``axes``, and else flat."""
    sides = dict(zip(axes, cube_sides(_along(shape, axes), pixels), strict=True))
    return tuple(sides.get(axis, 1) for axis in range(len(shape)))


def chunk_task_bytes(
    plan: RecipePlan, image: ImageDescription, block: Shape, diameter: float | None
) -> int:
    """Return the memory that a task takes for one block, with its overlap and its halo."""
    shape = _along(image.shape, plan.axes)
    sides = np.array(_along(block, plan.axes))
    tree_sides = np.minimum(sides + 2 * overlap_of(plan, shape, diameter), shape)
    read_sides = np.minimum(tree_sides + 2 * halo_of(plan, shape, diameter), shape)
    tree_bytes = tree_size_for(plan.recipe, tuple(tree_sides.tolist()), image.dtype).bytes
    if not plan.recipe.prepare:
        return tree_bytes
    return max(tree_bytes, math.prod(read_sides.tolist()) * PREPARING_BYTES)


def plan_blocks(
    plan: RecipePlan, image: ImageDescription, memory: int, chunks: Shape | None
) -> BlockLayout:
    """Take whole frames if one fits in ``memory``. ``chunks`` are those of the input's store."""
    shape, recipe = tuple(image.shape), plan.recipe
    check_extent(shape)
    cells, frame_bytes = tree_size_for(recipe, _along(shape, plan.axes), image.dtype)
    if frame_bytes <= memory and cells <= MOST_CELLS:
        frame = tuple(side if axis in plan.axes else 1 for axis, side in enumerate(shape))
        output_chunks = _cube(shape, plan.axes, _STORED_CHUNK_PIXELS)
        return BlockLayout(frame, output_chunks, frame_bytes, cuts_frames=False)
    if reason := why_not_by_chunks(recipe, plan.forced):
        raise too_large_for_chunks(
            reason,
            f"image needs {cells:,} cells and about {format_bytes(frame_bytes)}, "
            f"of {format_bytes(memory)} that may be used.",
        )
    if recipe.prepare:
        fewest_pixels = _SHORTEST_SIDE_WITH_HALO ** min(len(plan.axes), 3)
    else:
        fewest_pixels = _FEWEST_CHUNK_PIXELS
    bytes_per_cell = frame_bytes // cells
    affordable_pixels = memory // (_CHUNK_TREES_IN_MEMORY * bytes_per_cell)
    pixels = max(fewest_pixels, min(CHUNK_PIXELS, affordable_pixels))
    filtered, stored = [], []
    for side, input_chunk in zip(_cube(shape, plan.axes, pixels), chunks or shape, strict=True):
        # Blocks of whole input chunks decode each of those only once.
        follows_input = side // _MOST_STORED_CHUNKS_A_SIDE <= input_chunk <= side
        chunk = input_chunk if follows_input else max(side // 2, 1)
        stored.append(chunk)
        filtered.append(side // chunk * chunk)
    block_counts = divide_rounding_up(shape, filtered)
    check_extent(shape, math.prod(_along(block_counts, plan.axes)))
    task_bytes = chunk_task_bytes(plan, image, tuple(filtered), recipe.diameter)
    return BlockLayout(tuple(filtered), tuple(stored), task_bytes, cuts_frames=True)
