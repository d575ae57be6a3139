"""The Dask graph of a chunked run.

All its tasks descend from one. Dask orders a graph in quadratic time and memory if each
chunk's last task depends on all first tasks and on one of its own.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter, getitem
from typing import Any, NamedTuple

from dask.task_spec import List, Task, TaskRef
from dask.typing import Key

from ..._preparing.image_part import Facts, grow_box, whole_box
from ..._preparing.padding import EDGE_RUN
from ..._recipes.requirements import criteria_after_others, needs_overlap, output_of
from ..._runtime.array_types import Box, ReadableArray
from ..._selecting.blob_score import SCORE_TABLE
from ..._selecting.relative_bounds import typical_fact_key
from ..frames import Frame
from ..plan import RecipePlan
from ..stages import InputArrays
from . import boundary_merging, labels, overlapping, survey, table, tree_columns
from .grid import ChunkGrid, ChunkIndex, ChunkSpan, cuts_of, neighbour_index
from .halos import halo_of, halo_with_filling, overlap_of
from .reading import ChunkSource
from .shared_tasks import Tasks
from .survey import ImageSurvey

_MOST_TASKS_A_PASS = 1024  # of a survey, whose passes are many and short
_WIDEST_GUESSED_DIAMETER = 32  # pixels, for a diameter that is not known yet

_ChunkTasks = dict[ChunkIndex, TaskRef]


class OutputTasks(NamedTuple):
    """The last tasks of one frame."""

    chunks: dict[ChunkIndex, Task]  # these have no keys, so that the caller can build them in
    numbering: Any = None  # a `TaskRef`, if the output has objects
    tables: Any = None  # and one more, if a table was asked for


class TaskGraph:
    """Collects the tasks of a run, and gives each a key."""

    def __init__(
        self, plan: RecipePlan, inputs: InputArrays, others: Mapping[str, ReadableArray], token: str
    ) -> None:
        self.source, self.tasks = ChunkSource.of(plan, inputs, others)
        self._token = token
        self._serials = itertools.count()
        keys = list({key for reader in self.source.readers for key in reader.shared})
        self.root = self.add(
            "source", self.source.with_task_results, keys, _task_list(map(TaskRef, keys))
        )
        self._first_tasks = dict(self.tasks)

    def take_tasks(self) -> Tasks:
        """Return the tasks so far, and start again from the root."""
        tasks, self.tasks = self.tasks, dict(self._first_tasks)
        return tasks

    def serial(self) -> int:
        return next(self._serials)

    def add(self, step: str, function: Callable[..., object], *arguments: object) -> TaskRef:
        key = (f"maxtree-{step}-{self._token}", self.serial())
        self.tasks[key] = Task(key, function, *arguments)
        return TaskRef(key)


def _task_list(tasks: Iterable[TaskRef]) -> List | list[TaskRef]:
    """Return an argument that a task receives as the list of these tasks' results."""
    tasks = list(tasks)
    return List(*tasks) if tasks else []


def _second(_first: object, second: object) -> object:
    return second


class FrameTaskBuilder:
    """Adds the tasks of one frame.

    In its methods, ``known`` is the task of the survey. Tasks that read no pixels get the smaller
    ``survey_without_facts``.
    """

    def __init__(self, graph: TaskGraph, frame: Frame, grid: ChunkGrid) -> None:
        self._graph = graph
        self._add = graph.add
        self._grid = grid
        self._source = graph.source.at(frame)
        self._recipe = graph.source.plan.recipe
        self._root = graph.add("frame", ChunkSource.at, graph.root, frame)
        self._persisted_readers = [reader for reader in graph.source.readers if reader.persisted]

    def survey(self) -> TaskRef:
        """Add the passes that learn what every chunk must know of the whole frame."""
        passes = survey.count_passes(self._source)
        corner = self._source_for(whole_box([1] * len(self._source.shape)))
        if not passes:
            return self._add("survey", survey.combine_survey, corner, {}, [], True)

        def add_pass(known: TaskRef | Facts, is_last: bool) -> TaskRef:
            shares = self._add_survey_pass(survey.survey_chunks, known)
            return self._add("survey", survey.combine_survey, corner, known, shares, is_last)

        known = add_pass({}, passes == 1)
        for number in range(2, passes + 1):
            known = add_pass(known, number == passes)
        return known

    def outputs(self, surveyed: TaskRef | ImageSurvey, with_table: bool = False) -> OutputTasks:
        """Add all that follows the survey, which may have been run already."""
        known = self._add("known", _second, self._root, surveyed)  # so that it is below the root
        survey_without_facts = self._add("survey_without_facts", ImageSurvey.without_facts, known)
        if output_of(self._recipe).has_objects:
            return self._add_objects(known, survey_without_facts, with_table)
        finish = boundary_merging.finish_chunk
        chunks = {
            index: Task(None, finish, *self._chunk_arguments(known, index), decisions)
            for index, decisions in self._add_decisions(known, survey_without_facts).items()
        }
        return OutputTasks(chunks)

    def _source_for(self, *boxes: Box) -> TaskRef | Task:
        """A task depends on those chunks of a persisted array that its halo may reach."""
        if not self._persisted_readers:
            return self._root
        plan, shape = self._source.plan, self._source.shape
        diameter = self._recipe.diameter or _WIDEST_GUESSED_DIAMETER * min(plan.spacing or [1])
        reach = halo_with_filling(plan, halo_of(plan, shape, diameter))
        reach += overlap_of(plan, shape, diameter)
        if self._recipe.mask_padding:
            reach += EDGE_RUN
        needed: set[Key] = set()
        for box in boxes:
            index = self._source.index_of(grow_box(box, reach, shape))
            for reader in self._persisted_readers:
                needed |= reader.persisted_keys_in(index)
        keys = list(needed)
        return Task(
            None, ChunkSource.with_task_results, self._root, keys, _task_list(map(TaskRef, keys))
        )

    def _chunk_arguments(
        self, known: TaskRef, index: ChunkIndex
    ) -> tuple[TaskRef | Task, TaskRef, Box]:
        """Return the first arguments of a task that reads a chunk."""
        box = self._grid.box(index)
        return self._source_for(box), known, box

    def _add_on_chunk(
        self,
        step: str,
        work: Callable[..., object],
        known: TaskRef,
        index: ChunkIndex,
        *more: object,
    ) -> TaskRef:
        return self._add(step, work, *self._chunk_arguments(known, index), *more)

    def _add_survey_pass(
        self, ask: Callable[..., object], known: TaskRef | Facts
    ) -> List | list[TaskRef]:
        tasks = []
        for run in self._grid.groups(_MOST_TASKS_A_PASS):
            boxes = [self._grid.box(index) for index in run]
            tasks.append(self._add("ask", ask, self._source_for(*boxes), known, boxes))
        return _task_list(tasks)

    def _merge_pairwise(
        self,
        block: ChunkSpan,
        of_chunk: Callable[[ChunkIndex], TaskRef],
        merge: Callable[[ChunkSpan, int, TaskRef, TaskRef], TaskRef],
    ) -> TaskRef:
        halves = self._grid.halves(block)
        if halves is None:
            return of_chunk(tuple(span.start for span in block))
        axis, low, high = halves
        low_task = self._merge_pairwise(low, of_chunk, merge)
        high_task = self._merge_pairwise(high, of_chunk, merge)
        return merge(block, axis, low_task, high_task)

    def _add_decisions(
        self, known: TaskRef, survey_without_facts: TaskRef
    ) -> dict[ChunkIndex, Task | None]:
        """Merge all boundary trees, and hand the decisions down again. A lone chunk needs none."""
        merges: dict[ChunkSpan, TaskRef] = {}
        chunk_decisions: dict[ChunkIndex, Task | None] = {}

        def summarise(index: ChunkIndex) -> TaskRef:
            return self._add_on_chunk("summarise", boundary_merging.summarise_chunk, known, index)

        def merge(block: ChunkSpan, axis: int, low: TaskRef, high: TaskRef) -> TaskRef:
            arguments = axis, self._graph.serial(), survey_without_facts, low, high
            both = self._add("merge", boundary_merging.merge_blocks, *arguments)
            merges[block] = self._add("verdicts", getitem, both, 1)
            return self._add("boundary", getitem, both, 0)

        def hand_down(block: ChunkSpan, decisions: Task | None) -> None:
            halves = self._grid.halves(block)
            if halves is None:
                chunk_decisions[tuple(span.start for span in block)] = decisions
                return
            _, low, high = halves
            arguments = survey_without_facts, merges[block], decisions
            both = self._add("decisions", boundary_merging.pass_decisions_down, *arguments)
            hand_down(low, Task(None, getitem, both, 0))
            hand_down(high, Task(None, getitem, both, 1))

        self._merge_pairwise(self._grid.whole, summarise, merge)
        hand_down(self._grid.whole, None)
        return chunk_decisions

    def _add_objects(
        self, known: TaskRef, survey_without_facts: TaskRef, with_table: bool
    ) -> OutputTasks:
        links: list[TaskRef] = []
        partial_columns = None
        if needs_overlap(self._recipe):
            chunks, links = self._add_overlapping_labels(known)
        else:
            with_tree_columns = with_table and not self._recipe.prepare
            chunks, partial_columns = self._add_exact_labels(
                known, survey_without_facts, with_tree_columns
            )
        object_lists = _task_list(
            self._add("object_list", attrgetter("object_list"), chunks[index])
            for index in self._grid
        )
        logs_doubt = not with_table  # a batch puts it in its summary instead
        numbering = self._add(
            "number", labels.number_objects, object_lists, _task_list(links), logs_doubt
        )
        painted = {
            index: Task(None, labels.paint_chunk, chunks[index], numbering) for index in self._grid
        }
        if not with_table:
            return OutputTasks(painted, numbering)
        tables = self._add_tables(known, survey_without_facts, chunks, numbering, partial_columns)
        return OutputTasks(painted, numbering, tables)

    def _add_exact_labels(
        self, known: TaskRef, survey_without_facts: TaskRef, with_tree_columns: bool
    ) -> tuple[_ChunkTasks, TaskRef | None]:
        """Return each chunk's labels, and the columns that only the tree can give."""
        results = {}
        for index, decisions in self._add_decisions(known, survey_without_facts).items():
            arguments = self._graph.serial(), decisions, with_tree_columns
            results[index] = self._add_on_chunk(
                "label", table.label_chunk, known, index, *arguments
            )
        chunks = {index: self._add("labels", getitem, both, 0) for index, both in results.items()}
        if not with_tree_columns:
            return chunks, None

        def columns_of(index: ChunkIndex) -> TaskRef:
            return self._add("tree_columns", getitem, results[index], 1)

        def merge(_block: ChunkSpan, axis: int, low: TaskRef, high: TaskRef) -> TaskRef:
            return self._add(
                "trace", tree_columns.merge_tree_columns, axis, survey_without_facts, low, high
            )

        return chunks, self._merge_pairwise(self._grid.whole, columns_of, merge)

    def _add_overlapping_labels(self, known: TaskRef) -> tuple[_ChunkTasks, list[TaskRef]]:
        """Return each chunk's labels, and for each cut the objects that are the same across it."""
        typical_facts = set(map(typical_fact_key, criteria_after_others(self._recipe)))
        for _ in range(len(typical_facts) + (self._recipe.best in SCORE_TABLE)):
            shares = self._add_survey_pass(overlapping.survey_chunks, known)
            known = self._add("typical", overlapping.combine_survey, known, shares)
        find, link = overlapping.find_in_chunk, overlapping.link_objects_across_cut
        chunks = {index: self._add_on_chunk("find", find, known, index) for index in self._grid}
        links = [
            self._add("link", link, axis, chunks[index], chunks[neighbour_index(index, axis, end)])
            for index in self._grid
            for axis, end in cuts_of(self._grid.box(index), self._source.shape)
            if end  # each cut counts once
        ]
        return chunks, links

    def _add_tables(
        self,
        known: TaskRef,
        survey_without_facts: TaskRef,
        chunks: _ChunkTasks,
        numbering: TaskRef,
        partial_columns: TaskRef | None,
    ) -> TaskRef:
        def measure(index: ChunkIndex) -> TaskRef:
            cuts = cuts_of(self._grid.box(index), self._source.shape)
            neighbours = _task_list(chunks[neighbour_index(index, *cut)] for cut in cuts)
            arguments = numbering, chunks[index], cuts, neighbours
            return self._add_on_chunk("tally", table.measure_chunk, known, index, *arguments)

        sums = self._add("sums", table.gather_sums, _task_list(map(measure, self._grid)))
        if partial_columns is not None:
            columns = self._add("columns", table.columns_from_tree, numbering, partial_columns)
        else:
            bases = self._add("bases", table.surrounding_levels_of, sums)
            excesses = _task_list(
                self._add_on_chunk(
                    "excess", table.excess_in_chunk, bases, index, numbering, chunks[index]
                )
                for index in self._grid
            )
            columns = self._add(
                "columns", table.grey_from_pixels, survey_without_facts, sums, bases, excesses
            )
        return self._add("tables", table.make_tables, survey_without_facts, sums, columns)
