"""Cutting an array into the frames or the chunks that memory has room for."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._preparing.image_part import cube_of
from ..._recipes.requirements import tree_size_for, why_not_by_chunks
from ..._runtime.limits import MOST_CELLS, format_bytes
from ..chunks import refusal
from ..chunks.grid import CHUNK_PIXELS, check_extent
from ..chunks.halos import PREPARING_BYTES, halo_of, overlap_of
from ..plan import RecipePlan

_STORED_CHUNK_PIXELS = 1 << 21
_FEWEST_CHUNK_PIXELS = 1 << 12
_SHORTEST_SIDE_WITH_HALO = 64


class BlockLayout(NamedTuple):
    """How an array is cut. Each block that a task filters is whole chunks of the output."""

    filtered: tuple[int, ...]
    stored: tuple[int, ...]
    task_bytes: int  # bytes, for one task
    cuts_frames: bool


def _cube(shape: tuple[int, ...], axes: tuple[int, ...], pixels: int) -> tuple[int, ...]:
    sides = dict(zip(axes, cube_of(tuple(shape[axis] for axis in axes), pixels), strict=True))
    return tuple(sides.get(axis, 1) for axis in range(len(shape)))


def chunk_task_bytes(
    plan: RecipePlan, image: Any, block: tuple[int, ...], diameter: float | None
) -> int:
    """Return the bytes that a task takes, with its halo."""
    shape, sides = (tuple(each[axis] for axis in plan.axes) for each in (image.shape, block))
    tree = np.minimum(sides + 2 * overlap_of(plan, shape, diameter), shape)
    read = np.minimum(tree + 2 * halo_of(plan, shape, diameter), shape)
    task_bytes = tree_size_for(plan.recipe, tuple(tree.tolist()), image.dtype).bytes
    return max(task_bytes, math.prod(read.tolist()) * PREPARING_BYTES * bool(plan.recipe.prepare))


def plan_blocks(
    plan: RecipePlan, image: Any, memory: int, chunks: tuple[int, ...] | None
) -> BlockLayout:
    """Take whole frames if one fits in ``memory``. ``chunks`` are those of the input's store."""
    shape, recipe = tuple(image.shape), plan.recipe
    check_extent(shape)
    frame = tuple(side if axis in plan.axes else 1 for axis, side in enumerate(shape))
    cells, task_bytes = tree_size_for(recipe, tuple(shape[axis] for axis in plan.axes), image.dtype)
    if task_bytes <= memory and cells <= MOST_CELLS:
        return BlockLayout(
            frame, _cube(shape, plan.axes, _STORED_CHUNK_PIXELS), task_bytes, cuts_frames=False
        )
    if reason := why_not_by_chunks(recipe, plan.forced):
        raise refusal(
            reason,
            f"image needs {cells:,} cells and about {format_bytes(task_bytes)}, "
            f"of {format_bytes(memory)} that may be used.",
        )
    smallest = (
        _SHORTEST_SIDE_WITH_HALO ** min(len(plan.axes), 3)
        if recipe.prepare
        else _FEWEST_CHUNK_PIXELS
    )
    pixels = max(smallest, min(CHUNK_PIXELS, memory // (4 * (task_bytes // cells))))
    filtered, stored = [], []
    for side, given in zip(_cube(shape, plan.axes, pixels), chunks or shape, strict=True):
        # Blocks of whole input chunks decode each of those only once.
        stored.append(given if side // 8 <= given <= side else max(side // 2, 1))
        filtered.append(side // stored[-1] * stored[-1])
    check_extent(shape, math.prod(-(-shape[axis] // filtered[axis]) for axis in plan.axes))
    task_bytes = chunk_task_bytes(plan, image, tuple(filtered), recipe.diameter)
    return BlockLayout(tuple(filtered), tuple(stored), task_bytes, cuts_frames=True)
