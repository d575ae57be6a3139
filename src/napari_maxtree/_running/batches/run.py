"""A batch: which files, where to, and what came of each."""

import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..._files.image_file import ImageFile, open_images
from ..._recipes.recipe import Recipe
from ..._runtime.checks import describe_error
from ..._runtime.job import Progress
from ..._runtime.writing import is_zarr
from .combined_table import FileTable, covers_only, default_table_paths, write_combined_table
from .file_job import FileJob
from .inputs import find_files, result_stems
from .scheduling import LocalScheduler, in_part

_SMALL_STACK_BYTES = 1 << 26  # bytes; its frames are not worth a task each


@dataclass
class BatchReport:
    written: int = 0
    skipped: int = 0
    failures: list[tuple[Path, str]] = field(default_factory=list)
    remarks: list[tuple[Path, str]] = field(default_factory=list)
    table: Path | None = None  # of all files

    def remark(self, path: Path, text: str, image: str = "") -> None:
        self.remarks.append((path, f"{image}: {text}" if image else text))

    def fail(self, path: Path, text: str, image: str = "") -> None:
        self.failures.append((path, f"{image}: {text}" if image else text))


class BatchOptions(NamedTuple):
    folder: Path
    existing: str = "refuse"  # or "overwrite" or "skip": what to do about an output that exists
    spacing: list[float] | None = None
    stack: bool = False  # a folder is one volume
    table: Path | None = None  # for all files


def _path_key(path: Path) -> str:
    return os.path.realpath(path).casefold()  # the disk may not tell letter cases apart


class Batch:
    def __init__(self, recipe: Recipe, options: BatchOptions) -> None:
        self._recipe, self._options, self.report = recipe, options, BatchReport()
        self._inputs: set[str] = set()
        self._input_of_output: dict[str, Path] = {}  # each output, and whose it is
        self._first_file_of: dict[Any, Path] = {}  # each image that lies in several files
        self._sources: dict[FileJob, tuple[Path, str]] = {}  # a job's file, and its image there
        self._done: set[FileJob] = set()

    def plan(self, paths: Sequence[Path]) -> Iterator[FileJob]:
        report = self.report
        files = find_files(paths, self._options.stack, report.remark, report.fail)
        self._inputs = {_path_key(path) for path in files}
        for path in files:
            try:
                images = open_images(path)
            except OSError as error:
                report.fail(path, describe_error(error))
                continue
            stems = result_stems(images)
            if len(images) > 1:
                listed = ", ".join(stems if len(stems) <= 4 else [*stems[:2], "…", stems[-1]])
                report.remark(path, f"it holds {len(images)} images, whose results are {listed}")
            for image, stem in zip(images, stems, strict=True):
                name = image.header.name if len(images) > 1 else ""
                try:
                    yield from self._job_for(path, name, image, stem)
                except (OSError, ValueError, TypeError) as error:
                    report.fail(path, describe_error(error), name)

    def _job_for(self, path: Path, name: str, image: ImageFile, stem: str) -> Iterator[FileJob]:
        identity, options = image.header.identity, self._options
        if identity is not None and self._first_file_of.setdefault(identity, path) != path:
            self.report.remark(
                path, f"it is a part of the image in {self._first_file_of[identity].name}", name
            )
            return
        job = FileJob(image, options.folder.absolute() / stem, self._recipe, options.spacing)
        wanted = self._is_wanted(job, path)
        self._sources[job] = path, name
        if wanted:
            for remark in job.remarks:
                self.report.remark(path, remark, name)
            yield job
        else:
            self.report.skipped += 1
            self._done.add(job)

    def _is_wanted(self, job: FileJob, path: Path) -> bool:
        claimed, existing = self._input_of_output, self._options.existing
        for output in job.outputs:
            if _path_key(output) in self._inputs:
                raise ValueError(f"Its output {output} is an input. Choose another folder.")
            if rival := claimed.get(_path_key(output)):
                raise ValueError(f"Its output {output.name} is also that of {rival}. Rename one.")
        claimed |= {_path_key(output): path for output in job.outputs}
        present = [output for output in job.outputs if output.is_file() or is_zarr(output)]
        if present and existing == "refuse":
            raise ValueError(f"{present[0]} exists already. Use --overwrite or --skip-existing.")
        if existing == "skip" and present == [job.image_path] != job.outputs:
            raise ValueError(f"{present[0]} exists, but not its table. Use --overwrite.")
        return existing != "skip" or job.image_path not in present

    def run(self, jobs: Sequence[FileJob], scheduler: LocalScheduler, progress: Progress) -> None:
        """``progress`` counts files."""
        whole, in_parts, done = list[FileJob](), list[FileJob](), 0
        for job in jobs:
            one_task = job.frame_count == 1 or job.whole_bytes < _SMALL_STACK_BYTES
            fits = job.whole_bytes <= scheduler.memory
            (whole if fits and (one_task or not job.file.header.seekable) else in_parts).append(job)
        whole.sort(key=lambda job: scheduler.tasks_at_once(job.whole_bytes))
        for _, alike in itertools.groupby(
            whole, lambda job: scheduler.tasks_at_once(job.whole_bytes)
        ):
            group = list(alike)
            task_bytes = max(job.whole_bytes for job in group)
            threads = scheduler.threads_per_task(task_bytes, len(group))
            tasks = [partial(_attempt, job.run_whole, threads) for job in group]
            outcomes = scheduler.run(tasks, task_bytes, in_part(progress, done, len(group)))
            for job, outcome in zip(group, outcomes, strict=True):
                self._record(job, outcome)
            done += len(group)
        for position, job in enumerate(in_parts, done):
            self._record(job, _attempt(job.run_in_parts, scheduler, in_part(progress, position, 1)))
            progress(position + 1)

    def _record(self, job: FileJob, outcome: str | list[str]) -> None:
        path, name = self._sources[job]
        if isinstance(outcome, str):
            self.report.fail(path, outcome, name)
            return
        self.report.written += 1
        self._done.add(job)
        for remark in outcome:
            self.report.remark(path, remark, name)

    def _may_write_table(self, path: Path, files: list[str]) -> bool:
        if _path_key(path) in self._input_of_output or _path_key(path) in self._inputs:
            return False
        if not path.exists() or self._options.existing == "overwrite":
            return True
        return self._options.existing == "skip" and covers_only(path, files)

    def write_table(self) -> None:
        """Gather the tables of all images that are done, now or in an earlier run."""
        parts = [
            FileTable(Path(os.path.abspath(path)).name, name, job.outputs[1])
            for job, (path, name) in self._sources.items()
            if job in self._done and job.outputs[1:]
        ]
        asked, files = self._options.table, [part.file for part in parts]
        if not parts or (asked is None and len(self._sources) + len(self.report.failures) < 2):
            return
        names = [asked] if asked else default_table_paths(self._options.folder)
        if (
            path := next((each for each in names if self._may_write_table(each, files)), None)
        ) is None:
            assert asked is not None
            self.report.fail(asked, "It exists already. Use --overwrite, or another name.")
            return
        if not write_combined_table(path, parts):
            self.report.remark(
                path, "the files differ in their axes or units, so some cells are empty"
            )
        self.report.table = path


def _attempt(work: Callable[..., list[str]], *arguments: object) -> str | list[str]:
    """Return the work's remarks, or what went wrong, as one bad file must not stop the others."""
    try:
        return work(*arguments)
    except Exception as error:
        return describe_error(error)
