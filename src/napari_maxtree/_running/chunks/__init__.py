"""Recipes on Dask arrays: lazy, and the same for any chunking."""

import math
from operator import getitem

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.task_spec import Task
from dask.typing import Key

from ..._preparing.image_part import cube_sides
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import (
    colour_axis_of,
    empty_result,
    needs_overlap,
    tree_size_for,
    why_not_by_chunks,
)
from ..._runtime.array_types import Shape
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
_LARGE_FRAME_CHUNKS = 4  # a frame of more usual chunks than this is large
_SMALL_CHUNKS_IN_USUAL = 4


def too_large_for_chunks(reason: str, too_large: str) -> TooLargeError:
    """``too_large`` is a sentence that starts with "image needs"."""
    return TooLargeError(
        f"Chunks cannot give {reason}, and in one piece the {too_large.strip()} "
        "Do without, crop the image, or filter it slice by slice with `axes`."
    )


def _check_fits(recipe: Recipe, shape: Shape, dtype: np.dtype, reason: str) -> None:
    try:
        check_room(*tree_size_for(recipe, shape, dtype), advice="")
    except TooLargeError as error:
        raise too_large_for_chunks(reason, str(error)) from None


def _rechunked(inputs: InputArrays, chunks: dict[int, int]) -> InputArrays:
    image = inputs.image.rechunk(chunks)
    with_whole_colours = (*image.chunks, -1)
    others = (
        None if other is None else da.asarray(other).rechunk(with_whole_colours[: len(other.shape)])
        for other in inputs[1:]
    )
    return InputArrays(image, *others)


def _apply_to_block(
    *arrays: np.ndarray | None, plan: RecipePlan, block_id: tuple[int, ...]
) -> np.ndarray:
    """The arrays hold one frame, with a length of 1 on the other axes."""
    inputs = InputArrays(*arrays)
    has_colours = inputs.colours is not None
    if has_colours:  # the others were given an axis to match
        inputs = inputs.part((..., 0))._replace(colours=inputs.colours)
    shape = inputs.image.shape
    frame = tuple(None if axis in plan.axes else block_id[axis] for axis in range(len(shape)))
    frame_inputs = inputs.part(tuple(slice(None) if place is None else 0 for place in frame))
    result = plan.run(frame_inputs, frame).image()
    return result.reshape((*shape, -1) if has_colours else shape)


def _by_frames(plan: RecipePlan, inputs: InputArrays, meta: np.ndarray) -> da.Array:
    """Run each frame in memory, as one task."""
    inputs = _rechunked(inputs, {axis: -1 if axis in plan.axes else 1 for axis in range(meta.ndim)})
    if inputs.image.npartitions > 1:  # Dask's threads share the frames out
        plan = plan._replace(threads=1)
    if inputs.colours is None:
        return da.map_blocks(_apply_to_block, *inputs, plan=plan, meta=meta)
    colour_axis = colour_axis_of(plan.recipe, rgb=True)
    with_last_axis = inputs.part((..., None))._replace(colours=inputs.colours)
    result = da.map_blocks(
        _apply_to_block,
        *with_last_axis,
        plan=plan,
        meta=meta[..., None],
        chunks=(*inputs.image.chunks, colour_axis or (1,)),
    )
    return result if colour_axis else result[..., 0]


def _is_large(shape: Shape) -> bool:
    return math.prod(shape) > _LARGE_FRAME_CHUNKS * CHUNK_PIXELS


def _grid_for(plan: RecipePlan, image: da.Array) -> ChunkGrid:
    """Thin chunks are all boundary, and small ones all halo, so a large frame gets cubes."""
    shape = tuple(image.shape[axis] for axis in plan.axes)
    sides = tuple(image.chunksize[axis] for axis in plan.axes)
    grid = ChunkGrid([size for size in image.chunks[axis] if size] for axis in plan.axes)
    are_thin = any(side < min(_THINNEST_CHUNK, n) for side, n in zip(sides, shape, strict=True))
    are_small = math.prod(sides) < CHUNK_PIXELS // _SMALL_CHUNKS_IN_USUAL
    size_matters = bool(plan.recipe.prepare) or grid.count > _MANY_CHUNKS
    if _is_large(shape) and (are_thin or (are_small and size_matters)):
        return ChunkGrid.regular(shape, cube_sides(shape, CHUNK_PIXELS))
    return grid


def _by_chunks(plan: RecipePlan, inputs: InputArrays, meta: np.ndarray) -> da.Array:
    image = inputs.image
    token = tokenize(repr(plan._replace(registered={})), *inputs)
    name = RESULT_PREFIX + token
    graph = TaskGraph(plan, inputs, {}, token)
    grid = _grid_for(plan, image)
    add_looped_axes = tuple(
        slice(None) if axis in plan.axes else None for axis in range(image.ndim)
    )
    for frame in frames_of(image.shape, plan.axes):
        builder = FrameTaskBuilder(graph, frame, grid)
        for index, task in builder.outputs(builder.survey()).chunks.items():
            places = iter(index)
            key: Key = (name, *(next(places) if place is None else place for place in frame))
            graph.tasks[key] = Task(key, getitem, task, add_looped_axes)
    sizes = dict(zip(plan.axes, grid.sizes, strict=True))
    chunks = tuple(sizes.get(axis, (1,) * side) for axis, side in enumerate(image.shape))
    return da.Array(graph.tasks, name, chunks, meta=meta)


def _fits_easily(recipe: Recipe, shape: Shape, dtype: np.dtype) -> bool:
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
        return _by_frames(plan, inputs, meta)
    frames_are_uncut = all(image.chunksize[axis] == image.shape[axis] for axis in plan.axes)
    frames_are_small = len(shape) < image.ndim and math.prod(shape) <= _SMALL_FRAME
    would_be_mostly_overlap = needs_overlap(recipe) and not _is_large(shape)
    if frames_are_uncut or frames_are_small:
        return _by_frames(plan, inputs, meta)
    if would_be_mostly_overlap and _fits_easily(recipe, shape, image.dtype):
        return _by_frames(plan, inputs, meta)
    return _by_chunks(plan, inputs, meta)
