"""Filtering frames into a store, in memory or by chunks, and measuring their objects."""

import uuid
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import List

from ..._files.header import ImageHeader
from ..._files.pyramid import add_levels
from ..._outputs.result import TreeResult
from ..._recipes.requirements import output_of
from ..._runtime.checks import is_dask
from ..._runtime.job import Progress, ThreadedJob
from ..._runtime.limits import format_bytes
from ..chunks.graph import FrameTaskBuilder, TaskGraph
from ..chunks.grid import ChunkGrid
from ..chunks.survey import count_passes
from ..frames import Frame, fill_frames, frames_of, index_of
from ..plan import RecipePlan
from ..stages import InputArrays
from .block_layout import BlockLayout, chunk_task_bytes
from .scheduling import LocalScheduler

_STEPS_OF_PROGRESS = 100
_LEVEL_TASK_BYTES = 1 << 27
_WORK_AFTER_SURVEY = 10  # passes of a survey that take as long as all that follows it


class ImagesToMeasure(NamedTuple):
    """Arrays of one shape, which are read by indexing."""

    inputs: InputArrays
    others: Mapping[str, Any]  # more to measure the objects in


class FrameSummary(NamedTuple):
    frame: Frame
    table: Any
    others: Mapping[str, Any]  # the columns for each other image
    diameter: float | None
    remarks: Sequence[str] = ()


def remarks_in(summaries: list[FrameSummary]) -> list[str]:
    return list(dict.fromkeys(remark for each in summaries for remark in each.remarks))


def _read_frame(array: Any, frame: Frame) -> Any:
    pixels: Any = None if array is None else array[index_of(frame)]
    return pixels.compute() if is_dask(pixels) else pixels


def write_frames(
    plan: RecipePlan, images: ImagesToMeasure, target: Any, frames: list[Frame]
) -> list[FrameSummary]:
    def result_at(frame: Frame, _: Progress) -> TreeResult:
        return plan.run(InputArrays(*(_read_frame(array, frame) for array in images.inputs)), frame)

    def describe(frame: Frame, result: TreeResult) -> FrameSummary:
        diameter = None if result.relative_bounds is None else result.relative_bounds.diameter_taken
        if result.objects is None:
            return FrameSummary(frame, None, {}, diameter)
        others = {name: result.table_of(_read_frame(x, frame)) for name, x in images.others.items()}
        return FrameSummary(frame, result.table(), others, diameter)

    return fill_frames(target, frames, result_at, describe=describe)


def _write_block(store: Any, index: Any, block: np.ndarray) -> None:
    store[index] = block


def _write_chunks(
    graph: TaskGraph,
    frame: Frame,
    image: Any,
    store: Any,
    blocks: BlockLayout,
    scheduler: Any,
    job: ThreadedJob,
) -> FrameSummary:
    """The survey runs first, as its diameter says how many chunks fit in memory at once."""
    source, plan = graph.source.at(frame), graph.source.plan
    grid = ChunkGrid.regular(source.shape, [blocks.filtered[axis] for axis in plan.axes])
    share = 1 - _WORK_AFTER_SURVEY / (count_passes(source) + _WORK_AFTER_SURVEY)
    key = FrameTaskBuilder(graph, frame, grid).survey().key
    (survey,) = scheduler.run_graph(
        graph.taken(), [key], blocks.task_bytes, job.part(0, share).report
    )
    diameter, has_objects = survey.extent.diameter, output_of(plan.recipe).has_objects

    outputs = FrameTaskBuilder(graph, frame, grid).outputs(survey, with_table=has_objects)
    wanted = []
    for run in grid.groups(_STEPS_OF_PROGRESS):
        boxes = ((source.index_of(grid.box(index)), outputs.chunks[index]) for index in run)
        written = [graph.add("write", _write_block, store, *each) for each in boxes]
        wanted.append(graph.add("written", len, List(*written)))
    if has_objects:
        wanted += [graph.add("doubt", getattr, outputs.numbering, "doubt"), outputs.tables]
    task_bytes, keys = (
        chunk_task_bytes(plan, image, blocks.filtered, diameter),
        [each.key for each in wanted],
    )
    results = scheduler.run_graph(graph.taken(), keys, task_bytes, job.part(share, 1).report)
    doubt, (table, others, left_out) = results[-2:] if has_objects else ("", (None, {}, []))
    remarks = [doubt] if doubt else []
    if left_out:
        remarks.append(f"by chunks, its table has no {', '.join(left_out)}")
    if plan.recipe.prepare and task_bytes > scheduler.memory:
        remarks.append(
            f"a chunk with its halo needs about {format_bytes(task_bytes)}, more than allowed"
        )
    return FrameSummary(frame, table, others, diameter, remarks)


def write_in_parts(
    plan: RecipePlan,
    images: ImagesToMeasure,
    store: Any,
    blocks: BlockLayout,
    scheduler: LocalScheduler,
    progress: Progress,
) -> list[FrameSummary]:
    image = images.inputs.image
    frames = frames_of(tuple(image.shape), plan.axes)
    if not blocks.cuts_frames:
        plan = plan._replace(threads=scheduler.threads_per_task(blocks.task_bytes, len(frames)))
        tasks = [partial(write_frames, plan, images, store, [frame]) for frame in frames]
        return [summaries for (summaries,) in scheduler.run(tasks, blocks.task_bytes, progress)]
    others = images.others if output_of(plan.recipe).has_objects else {}
    graph, job = TaskGraph(plan, images.inputs, others, uuid.uuid4().hex), ThreadedJob(1, progress)
    parts = (job.part(at / len(frames), (at + 1) / len(frames)) for at in range(len(frames)))
    return [
        _write_chunks(graph, frame, image, store, blocks, scheduler, part)
        for frame, part in zip(frames, parts, strict=True)
    ]


def write_levels(
    path: Path, header: ImageHeader, scheduler: LocalScheduler, progress: Progress
) -> None:
    """They take little time, so ``progress`` is asked only whether to stop."""
    add_levels(
        path, header, lambda tasks: scheduler.run(tasks, _LEVEL_TASK_BYTES, lambda _: progress(1))
    )
