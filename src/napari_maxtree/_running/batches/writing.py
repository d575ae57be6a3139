"""Filtering frames into a store, in memory or by chunks, and measuring their objects."""

import uuid
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from dask.task_spec import List

from ..._files.header import ImageHeader
from ..._files.pyramid import add_levels
from ..._outputs.result import TreeResult
from ..._recipes.requirements import output_of
from ..._runtime.array_types import Index, ReadableArray
from ..._runtime.checks import is_dask
from ..._runtime.job import Progress, ThreadedJob
from ..._runtime.limits import format_bytes
from ..chunks.graph import FrameTaskBuilder, TaskGraph
from ..chunks.grid import ChunkGrid
from ..chunks.survey import count_passes
from ..doubts import Doubt, ImageDoubt, doubt_about, doubt_about_diameter
from ..frames import Frame, fill_frames, frame_index, frames_of
from ..plan import RecipePlan
from ..stages import InputArrays
from .block_layout import BlockLayout, chunk_task_bytes
from .scheduling import LocalScheduler

_STEPS_OF_PROGRESS = 100
_LEVEL_TASK_BYTES = 1 << 27
_WORK_AFTER_SURVEY = 10  # it takes as long as this many passes of the survey


class WritableArray(Protocol):
    def __setitem__(self, index: Index, values: np.ndarray, /) -> None: ...


class ImagesToMeasure(NamedTuple):
    """Arrays of one shape, which are read by indexing."""

    inputs: InputArrays
    others: Mapping[str, ReadableArray]  # more images to measure the objects in, by name


class FrameSummary(NamedTuple):
    """What is known of a frame after its pixels are written."""

    frame: Frame
    table: pd.DataFrame | None  # None if the output has no objects
    others: Mapping[str, pd.DataFrame]  # the columns for each other image
    diameter: float | None
    doubt: Doubt | None
    remarks: Sequence[str] = ()


def remarks_in(summaries: list[FrameSummary]) -> list[str]:
    return list(dict.fromkeys(remark for each in summaries for remark in each.remarks))


def doubt_in(summaries: list[FrameSummary]) -> ImageDoubt | None:
    return ImageDoubt.of({each.frame: each.doubt for each in summaries})


def _read_frame(array: ReadableArray, frame: Frame) -> np.ndarray:
    pixels = array[frame_index(frame)]
    return pixels.compute() if is_dask(pixels) else pixels


def write_frames(
    plan: RecipePlan, images: ImagesToMeasure, target: WritableArray, frames: list[Frame]
) -> list[FrameSummary]:
    """Filter these frames in memory, one after another."""

    def result_at(frame: Frame, _: Progress) -> TreeResult:
        inputs = (None if array is None else _read_frame(array, frame) for array in images.inputs)
        return plan.run(InputArrays(*inputs), frame)

    def describe(frame: Frame, result: TreeResult) -> FrameSummary:
        diameter = None if result.relative_bounds is None else result.relative_bounds.diameter_taken
        doubt = doubt_about(plan.recipe, result)
        if result.objects is None:
            return FrameSummary(frame, None, {}, diameter, doubt)
        others = {
            name: result.table_of(_read_frame(image, frame))
            for name, image in images.others.items()
        }
        return FrameSummary(frame, result.table(), others, diameter, doubt)

    return fill_frames(target, frames, result_at, describe=describe)


def _write_block(store: WritableArray, index: Index, block: np.ndarray) -> None:
    store[index] = block


def _write_chunks(
    graph: TaskGraph,
    frame: Frame,
    image: ReadableArray,
    store: WritableArray,
    blocks: BlockLayout,
    scheduler: LocalScheduler,
    job: ThreadedJob,
) -> FrameSummary:
    """The survey runs first, as its diameter says how many chunks fit in memory at once."""
    source = graph.source.at(frame)
    plan = graph.source.plan
    has_objects = output_of(plan.recipe).has_objects
    grid = ChunkGrid.regular(source.shape, [blocks.filtered[axis] for axis in plan.axes])

    survey_share = 1 - _WORK_AFTER_SURVEY / (count_passes(source) + _WORK_AFTER_SURVEY)
    survey_key = FrameTaskBuilder(graph, frame, grid).survey().key
    progress = job.part(0, survey_share).report
    (survey,) = scheduler.run_graph(graph.take_tasks(), [survey_key], blocks.task_bytes, progress)
    diameter = survey.whole_image.diameter

    outputs = FrameTaskBuilder(graph, frame, grid).outputs(survey, with_table=has_objects)
    wanted = []
    for group in grid.groups(_STEPS_OF_PROGRESS):
        writes = []
        for chunk in group:
            index = source.index_of(grid.box(chunk))
            writes.append(graph.add("write", _write_block, store, index, outputs.chunks[chunk]))
        wanted.append(graph.add("written", len, List(*writes)))
    if has_objects:
        wanted += [graph.add("warning", getattr, outputs.numbering, "warning"), outputs.tables]
    task_bytes = chunk_task_bytes(plan, image, blocks.filtered, diameter)
    progress = job.part(survey_share, 1).report
    results = scheduler.run_graph(
        graph.take_tasks(), [each.key for each in wanted], task_bytes, progress
    )

    warning, (table, others, left_out) = results[-2:] if has_objects else ("", (None, {}, []))
    remarks = [warning] if warning else []
    if left_out:
        remarks.append(f"by chunks, its table has no {', '.join(left_out)}")
    if plan.recipe.prepare and task_bytes > scheduler.memory:
        remarks.append(
            f"a chunk with its halo needs about {format_bytes(task_bytes)}, more than allowed"
        )
    return FrameSummary(frame, table, others, diameter, doubt_about_diameter(diameter), remarks)


def write_in_parts(
    plan: RecipePlan,
    images: ImagesToMeasure,
    store: WritableArray,
    blocks: BlockLayout,
    scheduler: LocalScheduler,
    progress: Progress,
) -> list[FrameSummary]:
    """Filter an array into ``store``, with a task for each frame or for each chunk."""
    image = images.inputs.image
    frames = frames_of(tuple(image.shape), plan.axes)
    if not blocks.cuts_frames:
        plan = plan._replace(threads=scheduler.threads_per_task(blocks.task_bytes, len(frames)))
        tasks = [partial(write_frames, plan, images, store, [frame]) for frame in frames]
        return [summary for (summary,) in scheduler.run(tasks, blocks.task_bytes, progress)]
    others = images.others if output_of(plan.recipe).has_objects else {}
    graph = TaskGraph(plan, images.inputs, others, uuid.uuid4().hex)
    job = ThreadedJob(1, progress)
    parts = (job.part(at / len(frames), (at + 1) / len(frames)) for at in range(len(frames)))
    return [
        _write_chunks(graph, frame, image, store, blocks, scheduler, part)
        for frame, part in zip(frames, parts, strict=True)
    ]


def write_levels(
    path: Path, header: ImageHeader, scheduler: LocalScheduler, progress: Progress
) -> None:
    """Add a pyramid's levels. That is quick, so ``progress`` is asked only whether to stop."""
    add_levels(
        path, header, lambda tasks: scheduler.run(tasks, _LEVEL_TASK_BYTES, lambda _: progress(1))
    )
