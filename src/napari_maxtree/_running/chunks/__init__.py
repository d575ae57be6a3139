"""Recipes on Dask arrays: lazy, and the same for any chunking."""

import math
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.task_spec import Task

from ..._preparing.image_part import cube_of
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import (
    colour_axis_of,
    empty_result,
    needs_overlap,
    tree_size_for,
    why_not_by_chunks,
)
from ..._runtime.limits import TooLargeError, check_room, free_memory
from ..frames import frames_of
from ..plan import RecipePlan
from ..stages import InputArrays
from .graph import FrameTaskBuilder, TaskGraph
from .grid import CHUNK_PIXELS, ChunkGrid, check_extent
from .shared_tasks import RESULT_PREFIX

_SMALL_FRAME = 1 << 22  # in a stack of these, the frames are work enough to share out
_THINNEST_CHUNK = 16
_MANY_CHUNKS = 1 << 16


def refusal(reason: str, too_large: str) -> TooLargeError:
    """``too_large`` is a sentence that starts with "image needs"."""
    return TooLargeError(
        f"Chunks cannot give {reason}, and in one piece the {too_large.strip()} "
        "Do without, crop the image, or filter it slice by slice with `axes`."
    )


def _check_fits(recipe: Recipe, shape: tuple[int, ...], dtype: np.dtype, reason: str) -> None:
    try:
        check_room(*tree_size_for(recipe, shape, dtype), advice="")
    except TooLargeError as error:
        raise refusal(reason, str(error)) from None


def _rechunked(inputs: InputArrays, chunks: Any) -> InputArrays:
    image = inputs.image.rechunk(chunks)
    others = (
        None
        if other is None
        else da.asarray(other).rechunk((*image.chunks, -1)[: len(other.shape)])
        for other in inputs[1:]
    )
    return InputArrays(image, *others)


def _apply_to_block(*chunks: Any, plan: RecipePlan, block_id: tuple[int, ...]) -> np.ndarray:
    inputs = InputArrays(*chunks)
    if inputs.colours is not None:  # the others were given an axis to match
        inputs = inputs.part((..., 0))._replace(colours=inputs.colours)
    shape = inputs.image.shape
    frame = tuple(
        None if axis in plan.axes else at for axis, at in enumerate(block_id[: len(shape)])
    )
    own = inputs.part(tuple(slice(None) if at is None else 0 for at in frame))
    return plan.run(own, frame).image().reshape(shape + (-1,) * (inputs.colours is not None))


def _by_frames(plan: RecipePlan, inputs: InputArrays, meta: np.ndarray) -> da.Array:
    inputs = _rechunked(inputs, {at: -1 if at in plan.axes else 1 for at in range(meta.ndim)})
    plan = plan._replace(threads=1) if inputs.image.npartitions > 1 else plan
    if inputs.colours is None:
        return da.map_blocks(_apply_to_block, *inputs, plan=plan, meta=meta)
    last, widened = colour_axis_of(plan.recipe, rgb=True), inputs.part((..., None))
    result = da.map_blocks(
        _apply_to_block,
        *widened._replace(colours=inputs.colours),
        plan=plan,
        meta=meta[..., None],
        chunks=(*inputs.image.chunks, last or (1,)),
    )
    return result if last else result[..., 0]


def _is_large(shape: tuple[int, ...]) -> bool:
    return math.prod(shape) > 4 * CHUNK_PIXELS


def _grid_for(plan: RecipePlan, image: Any) -> ChunkGrid:
    """Thin chunks are all boundary, and small ones all halo, so a large frame gets cubes."""
    shape, sides = (tuple(each[at] for at in plan.axes) for each in (image.shape, image.chunksize))
    grid = ChunkGrid([size for size in image.chunks[axis] if size] for axis in plan.axes)
    thin = any(side < min(_THINNEST_CHUNK, n) for side, n in zip(sides, shape, strict=True))
    small = math.prod(sides) < CHUNK_PIXELS // 4 and (
        plan.recipe.prepare or grid.count > _MANY_CHUNKS
    )
    if _is_large(shape) and (thin or small):
        return ChunkGrid.regular(shape, cube_of(shape, CHUNK_PIXELS))
    return grid


def _by_chunks(plan: RecipePlan, inputs: InputArrays, meta: np.ndarray) -> da.Array:
    image, token = inputs.image, tokenize(repr(plan._replace(registered={})), *inputs)
    graph, grid, name = (
        TaskGraph(plan, inputs, {}, token),
        _grid_for(plan, image),
        RESULT_PREFIX + token,
    )
    widen = tuple(slice(None) if axis in plan.axes else None for axis in range(image.ndim))
    for frame in frames_of(image.shape, plan.axes):
        own = FrameTaskBuilder(graph, frame, grid)
        for index, task in own.outputs(own.survey()).chunks.items():
            places = iter(index)
            key = (name, *(next(places) if at is None else at for at in frame))
            graph.tasks[key] = Task(key, getitem, task, widen)
    sizes = dict(zip(plan.axes, grid.sizes, strict=True))
    chunks = tuple(sizes.get(axis, (1,) * side) for axis, side in enumerate(image.shape))
    return da.Array(graph.tasks, name, chunks, meta=meta)


def _fits_easily(recipe: Recipe, shape: tuple[int, ...], dtype: np.dtype) -> bool:
    return tree_size_for(recipe, shape, dtype).bytes < free_memory() // 2


def apply_lazily(plan: RecipePlan, inputs: InputArrays) -> da.Array:
    recipe, image = plan.recipe, inputs.image
    if np.isnan(image.shape).any():
        raise ValueError("image has chunks of unknown size. Call its compute_chunk_sizes() first.")
    check_extent(image.shape, image.npartitions)
    shape = tuple(image.shape[axis] for axis in plan.axes)
    meta = empty_result(recipe, image._meta, (0,) * image.ndim)
    if reason := why_not_by_chunks(recipe, plan.forced):
        _check_fits(recipe, shape, image.dtype, reason)
    uncut = all(image.chunksize[axis] == image.shape[axis] for axis in plan.axes)
    small_frames = len(shape) < image.ndim and math.prod(shape) <= _SMALL_FRAME
    all_overlap = (
        needs_overlap(recipe) and not _is_large(shape) and _fits_easily(recipe, shape, image.dtype)
    )
    if reason or uncut or small_frames or all_overlap:
        return _by_frames(plan, inputs, meta)
    return _by_chunks(plan, inputs, meta)
