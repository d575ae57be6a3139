"""The Dask graph of a chunked run.

All its tasks descend from one. Dask orders a graph in quadratic time and memory if each
chunk's last task depends on all first tasks and on one of its own.
"""

import itertools
from collections.abc import Callable, Mapping
from operator import attrgetter, getitem
from typing import Any, NamedTuple

from dask.task_spec import List, Task, TaskRef

from ..._preparing.image_part import grow_box, whole_box
from ..._preparing.padding import EDGE_RUN
from ..._recipes.requirements import criteria_after_others, needs_overlap, output_of
from ..._runtime.array_types import Box
from ..._selecting.relative_bounds import typical_fact
from ..frames import Frame
from ..plan import RecipePlan
from ..stages import InputArrays
from . import boundary_merging, labels, overlapping, survey, table, tree_columns
from .grid import ChunkGrid, ChunkIndex, ChunkSpan, cuts_of, neighbour_index
from .halos import halo_of, halo_with_filling, overlap_of
from .reading import ChunkSource
from .table import label_chunk

_MOST_TASKS_A_PASS = 1024  # of a survey, whose passes are many and short
_WIDEST_GUESSED_DIAMETER = 32  # pixels, for a diameter that is not known yet


class OutputKeys(NamedTuple):
    chunks: dict[ChunkIndex, Task]  # these have no keys, so that the caller can build them in
    numbering: Any = None
    tables: Any = None


class TaskGraph:
    def __init__(
        self, plan: RecipePlan, inputs: InputArrays, others: Mapping[str, Any], token: str
    ) -> None:
        self.source, self.tasks = ChunkSource.of(plan, inputs, others)
        self._token, self._serials = token, itertools.count()
        keys = list({key for reader in self.source.readers for key in reader.shared})
        self.root = self.add(
            "source", self.source.with_task_results, keys, _task_list(map(TaskRef, keys))
        )
        self._first_tasks = dict(self.tasks)

    def taken(self) -> dict[Any, Any]:
        """Return the tasks so far, and start again from the root."""
        tasks, self.tasks = self.tasks, dict(self._first_tasks)
        return tasks

    def serial(self) -> int:
        return next(self._serials)

    def add(self, step: str, function: Callable[..., Any], *arguments: Any) -> TaskRef:
        key = (f"maxtree-{step}-{self._token}", self.serial())
        self.tasks[key] = Task(key, function, *arguments)
        return TaskRef(key)


def _task_list(items: Any) -> Any:
    return List(*items) if (items := list(items)) else []


class FrameTaskBuilder:
    """Adds the tasks of one frame."""

    def __init__(self, graph: TaskGraph, frame: Frame, grid: ChunkGrid) -> None:
        self._graph, self._grid, self._add = graph, grid, graph.add
        self._source, self._recipe = graph.source.at(frame), graph.source.plan.recipe
        self._root = graph.add("frame", ChunkSource.at, graph.root, frame)
        self._persisted_readers = [reader for reader in graph.source.readers if reader.persisted]

    def _source_for(self, *boxes: Box) -> Any:
        """A task depends on those chunks of a persisted array that its halo may reach."""
        if not self._persisted_readers:
            return self._root
        plan, shape = self._source.plan, self._source.shape
        diameter = self._recipe.diameter or _WIDEST_GUESSED_DIAMETER * min(plan.spacing or [1])
        reach = halo_with_filling(plan, halo_of(plan, shape, diameter)) + overlap_of(
            plan, shape, diameter
        )
        reach += EDGE_RUN * self._recipe.mask_padding
        indices = [self._source.index_of(grow_box(box, reach, shape)) for box in boxes]
        keys = list(
            {
                key
                for x in self._persisted_readers
                for index in indices
                for key in x.persisted_keys_in(index)
            }
        )
        return Task(
            None, ChunkSource.with_task_results, self._root, keys, _task_list(map(TaskRef, keys))
        )

    def _add_survey_pass(self, ask: Callable[..., Any], known: Any) -> Any:
        groups = (list(map(self._grid.box, run)) for run in self._grid.groups(_MOST_TASKS_A_PASS))
        return _task_list(self._add("ask", ask, self._source_for(*b), known, b) for b in groups)

    def survey(self) -> TaskRef:
        passes = survey.count_passes(self._source)
        corner = self._source_for(whole_box([1] * len(self._source.shape)))
        known: Any = {}
        for done in range(1, passes + 1) if passes else [0]:
            answers = self._add_survey_pass(survey.survey_chunks, known) if passes else []
            known = self._add(
                "survey", survey.combine_survey, corner, known, answers, done == passes
            )
        return known

    def _merge_pairwise(
        self, block: ChunkSpan, chunk: Callable[[ChunkIndex], Any], merge: Callable[..., Any]
    ) -> Any:
        if (halves := self._grid.halves(block)) is None:
            return chunk(tuple(span.start for span in block))
        return merge(
            block, halves[0], *(self._merge_pairwise(half, chunk, merge) for half in halves[1:])
        )

    def _add_decisions(self, known: Any, light_survey: Any) -> dict[ChunkIndex, Any]:
        """Merge all boundary trees, and hand the verdicts down again."""
        grid, add, merged, decision_keys = self._grid, self._add, {}, {}

        def summarise(index: ChunkIndex) -> TaskRef:
            return self._add_on_chunk("summarise", boundary_merging.summarise_chunk, known, index)

        def merge(block: ChunkSpan, axis: int, low: Any, high: Any) -> TaskRef:
            both = add(
                "merge",
                boundary_merging.merge_blocks,
                axis,
                self._graph.serial(),
                light_survey,
                low,
                high,
            )
            merged[block] = add("verdicts", getitem, both, 1)
            return add("boundary", getitem, both, 0)

        def hand_down(block: ChunkSpan, decisions: Any) -> None:
            if (halves := grid.halves(block)) is None:
                decision_keys[tuple(span.start for span in block)] = decisions
                return
            both = add(
                "decisions",
                boundary_merging.pass_decisions_down,
                light_survey,
                merged[block],
                decisions,
            )
            for at, half in enumerate(halves[1:]):
                hand_down(half, Task(None, getitem, both, at))

        self._merge_pairwise(grid.whole, summarise, merge)
        hand_down(grid.whole, None)
        return decision_keys

    def outputs(self, known: Any, with_table: bool = False) -> OutputKeys:
        """``known`` is the survey, or its task."""
        grid, add = self._grid, self._add
        known = add("known", _second, self._root, known)
        light_survey = add("bare", survey.ImageSurvey.without_facts, known)
        if not output_of(self._recipe).has_objects:
            decision_keys = self._add_decisions(known, light_survey).items()
            return OutputKeys(
                {
                    at: Task(
                        None, boundary_merging.finish_chunk, *self._chunk_arguments(known, at), x
                    )
                    for at, x in decision_keys
                }
            )
        with_tree_columns = with_table and not self._recipe.prepare
        links, partial_columns = list[Any](), None
        if needs_overlap(self._recipe):
            chunks, links = self._add_overlapping_labels(known)
        else:
            chunks, partial_columns = self._add_exact_labels(known, light_survey, with_tree_columns)
        object_lists = _task_list(
            add("object_list", attrgetter("object_list"), chunks[index]) for index in grid
        )
        numbering = add(
            "number", labels.number_objects, object_lists, _task_list(links), not with_table
        )
        painted = {
            index: Task(None, labels.paint_chunk, chunks[index], numbering) for index in grid
        }
        tables = (
            self._add_tables(known, light_survey, chunks, numbering, partial_columns)
            if with_table
            else None
        )
        return OutputKeys(painted, numbering, tables)

    def _chunk_arguments(self, known: Any, index: ChunkIndex) -> tuple[Any, Any, Box]:
        """Return the first arguments of a task that reads a chunk."""
        box = self._grid.box(index)
        return self._source_for(box), known, box

    def _add_on_chunk(
        self, step: str, work: Any, known: Any, index: ChunkIndex, *more: Any
    ) -> TaskRef:
        return self._add(step, work, *self._chunk_arguments(known, index), *more)

    def _add_exact_labels(
        self, known: Any, light_survey: Any, with_tree_columns: bool
    ) -> tuple[dict[ChunkIndex, Any], Any]:
        add, serial = self._add, self._graph.serial
        both = {
            index: self._add_on_chunk(
                "label", label_chunk, known, index, serial(), decisions, with_tree_columns
            )
            for index, decisions in self._add_decisions(known, light_survey).items()
        }
        chunks = {index: add("labels", getitem, each, 0) for index, each in both.items()}
        if not with_tree_columns:
            return chunks, None
        return chunks, self._merge_pairwise(
            self._grid.whole,
            lambda index: add("lineage", getitem, both[index], 1),
            lambda _, axis, low, high: add(
                "trace", tree_columns.merge_tree_columns, axis, light_survey, low, high
            ),
        )

    def _add_overlapping_labels(self, known: Any) -> tuple[dict[ChunkIndex, Any], list[Any]]:
        grid, add, find = self._grid, self._add, overlapping.find_in_chunk
        for _ in set(map(typical_fact, criteria_after_others(self._recipe))):
            known = add(
                "typical",
                overlapping.combine_survey,
                known,
                self._add_survey_pass(overlapping.survey_chunks, known),
            )
        chunks = {index: self._add_on_chunk("find", find, known, index) for index in grid}
        links = [
            add(
                "link",
                overlapping.link_objects_across_cut,
                axis,
                chunks[index],
                chunks[neighbour_index(index, axis, end)],
            )
            for index in grid
            for axis, end in cuts_of(grid.box(index), self._source.shape)
            if end
        ]
        return chunks, links

    def _add_tables(
        self, known: Any, light_survey: Any, chunks: Any, numbering: Any, partial_columns: Any
    ) -> Any:
        grid, add, on_chunk = self._grid, self._add, self._add_on_chunk

        def tally(index: ChunkIndex) -> TaskRef:
            cuts = cuts_of(grid.box(index), self._source.shape)
            around = _task_list(chunks[neighbour_index(index, *cut)] for cut in cuts)
            own = numbering, chunks[index], cuts, around
            return on_chunk("tally", table.measure_chunk, known, index, *own)

        sums = add("sums", table.gather_sums, _task_list(map(tally, grid)))
        if partial_columns is not None:
            given = add("columns", table.columns_from_tree, numbering, partial_columns)
        else:
            bases = add("bases", table.surrounding_levels_of, sums)
            excesses = _task_list(
                on_chunk("excess", table.excess_in_chunk, bases, at, numbering, chunks[at])
                for at in grid
            )
            given = add("columns", table.grey_from_pixels, light_survey, sums, bases, excesses)
        return add("tables", table.make_tables, light_survey, sums, given)


def _second(_first: Any, second: Any) -> Any:
    return second
