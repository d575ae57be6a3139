"""A batch: planning a job for each image, running the jobs, and reporting on them."""

import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..._files.image_file import ImageFile, open_images
from ..._recipes.recipe import Recipe
from ..._runtime.checks import describe_error
from ..._runtime.job import Progress
from ..._runtime.writing import is_zarr
from ..doubts import ImageDoubt
from .combined_table import FileTable, covers_only, default_table_paths, write_combined_table
from .file_job import FileJob, FileOutcome
from .inputs import find_files, result_stems
from .scheduling import LocalScheduler

_SMALL_STACK_BYTES = 1 << 26  # its frames are not worth a task each
_MOST_NAMES_LISTED = 4


class DoubtfulImage(NamedTuple):
    path: Path
    image: str  # its name, if the file holds several
    doubt: ImageDoubt

    @property
    def text(self) -> str:
        return f"{self.image}: {self.doubt.text}" if self.image else self.doubt.text


@dataclass
class BatchReport:
    written: int = 0
    skipped: int = 0
    failures: list[tuple[Path, str]] = field(default_factory=list)
    remarks: list[tuple[Path, str]] = field(default_factory=list)
    doubtful: list[DoubtfulImage] = field(default_factory=list)
    table: Path | None = None  # the combined table of all files

    def remark(self, path: Path, text: str, image: str = "") -> None:
        self.remarks.append((path, f"{image}: {text}" if image else text))

    def fail(self, path: Path, text: str, image: str = "") -> None:
        self.failures.append((path, f"{image}: {text}" if image else text))


class BatchOptions(NamedTuple):
    folder: Path
    existing: str = "refuse"  # or "overwrite" or "skip": what to do about an output that exists
    spacing: list[float] | None = None
    stack: bool = False  # a folder is one volume
    table: Path | None = None  # where the combined table goes


def _path_key(path: Path) -> str:
    return os.path.realpath(path).casefold()  # the disk may not tell letter cases apart


def _abridged(names: list[str]) -> str:
    if len(names) > _MOST_NAMES_LISTED:
        names = [*names[:2], "…", names[-1]]
    return ", ".join(names)


class Batch:
    """One recipe on many files. Call `plan`, `run` and `write_table`, then read ``report``."""

    def __init__(self, recipe: Recipe, options: BatchOptions) -> None:
        self.report = BatchReport()
        self._recipe = recipe
        self._options = options
        self._inputs: set[str] = set()
        self._input_of_output: dict[str, Path] = {}
        self._first_file_of: dict[tuple[str, int], Path] = {}  # of each image over several files
        self._sources: dict[FileJob, tuple[Path, str]] = {}  # a job's file, and its image there
        self._done: set[FileJob] = set()

    def plan(self, paths: Sequence[Path]) -> Iterator[FileJob]:
        """Yield a job for each image that is to be done, and report on the others."""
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
                listed = _abridged(stems)
                report.remark(path, f"it holds {len(images)} images, whose results are {listed}")
            for image, stem in zip(images, stems, strict=True):
                name = image.header.name if len(images) > 1 else ""
                try:
                    yield from self._job_for(path, name, image, stem)
                except (OSError, ValueError, TypeError) as error:
                    report.fail(path, describe_error(error), name)

    def _job_for(self, path: Path, name: str, image: ImageFile, stem: str) -> Iterator[FileJob]:
        options = self._options
        if image.header.identity is not None:
            first = self._first_file_of.setdefault(image.header.identity, path)
            if first != path:
                self.report.remark(path, f"it is a part of the image in {first.name}", name)
                return
        job = FileJob(image, options.folder.absolute() / stem, self._recipe, options.spacing)
        self._claim_outputs(job, path)
        wanted = self._should_run(job)
        self._sources[job] = path, name
        if wanted:
            for remark in job.remarks:
                self.report.remark(path, remark, name)
            yield job
        else:
            self.report.skipped += 1
            self._done.add(job)

    def _claim_outputs(self, job: FileJob, path: Path) -> None:
        """Raise if the job would overwrite an input, or the output of another job."""
        for output in job.outputs:
            if _path_key(output) in self._inputs:
                raise ValueError(f"Its output {output} is an input. Choose another folder.")
            if rival := self._input_of_output.get(_path_key(output)):
                raise ValueError(f"Its output {output.name} is also that of {rival}. Rename one.")
        self._input_of_output |= {_path_key(output): path for output in job.outputs}

    def _should_run(self, job: FileJob) -> bool:
        """Decide by the outputs that exist already."""
        existing = self._options.existing
        present = [output for output in job.outputs if output.is_file() or is_zarr(output)]
        if present and existing == "refuse":
            raise ValueError(f"{present[0]} exists already. Use --overwrite or --skip-existing.")
        lacks_table = job.table_path is not None and present == [job.image_path]
        if existing == "skip" and lacks_table:
            raise ValueError(f"{present[0]} exists, but not its table. Use --overwrite.")
        return existing != "skip" or job.image_path not in present

    def run(self, jobs: Sequence[FileJob], scheduler: LocalScheduler, progress: Progress) -> None:
        """``progress`` counts files."""
        whole: list[FileJob] = []
        in_parts: list[FileJob] = []
        for job in jobs:
            if _runs_whole(job, scheduler.memory):
                whole.append(job)
            else:
                in_parts.append(job)

        def at_once(job: FileJob) -> int:
            return scheduler.tasks_at_once(job.whole_bytes)

        done = 0
        for _, alike in itertools.groupby(sorted(whole, key=at_once), at_once):
            group = list(alike)
            task_bytes = max(job.whole_bytes for job in group)
            threads = scheduler.threads_per_task(task_bytes, len(group))
            tasks = [partial(_attempt, job.run_whole, threads) for job in group]
            outcomes = scheduler.run(tasks, task_bytes, _part_of(progress, done, len(group)))
            for job, outcome in zip(group, outcomes, strict=True):
                self._record(job, outcome)
            done += len(group)
        for position, job in enumerate(in_parts, done):
            outcome = _attempt(job.run_in_parts, scheduler, _part_of(progress, position, 1))
            self._record(job, outcome)
            progress(position + 1)

    def _record(self, job: FileJob, outcome: str | FileOutcome) -> None:
        path, name = self._sources[job]
        if isinstance(outcome, str):
            self.report.fail(path, outcome, name)
            return
        self.report.written += 1
        self._done.add(job)
        for remark in outcome.remarks:
            self.report.remark(path, remark, name)
        if outcome.doubt:
            self.report.doubtful.append(DoubtfulImage(path, name, outcome.doubt))

    def _may_write_table(self, path: Path, files: list[str]) -> bool:
        if _path_key(path) in self._input_of_output or _path_key(path) in self._inputs:
            return False
        if not path.exists() or self._options.existing == "overwrite":
            return True
        return self._options.existing == "skip" and covers_only(path, files)

    def write_table(self) -> None:
        """Gather the tables of all images that are done, now or in an earlier run."""
        parts = [
            FileTable(Path(os.path.abspath(path)).name, name, job.table_path)
            for job, (path, name) in self._sources.items()
            if job in self._done and job.table_path is not None
        ]
        asked = self._options.table
        has_several_images = len(self._sources) + len(self.report.failures) > 1
        if not parts or not (asked or has_several_images):
            return
        files = [part.file for part in parts]
        candidates = [asked] if asked else default_table_paths(self._options.folder)
        path = next((each for each in candidates if self._may_write_table(each, files)), None)
        if path is None:
            assert asked is not None
            self.report.fail(asked, "It exists already. Use --overwrite, or another name.")
            return
        same_columns = write_combined_table(path, parts)
        if not same_columns:
            self.report.remark(
                path, "the files differ in their axes or units, so some cells are empty"
            )
        self.report.table = path


def _runs_whole(job: FileJob, memory: int) -> bool:
    """Whether a job is one task in memory, rather than a task for each frame or chunk."""
    is_worth_splitting = job.frame_count != 1 and job.whole_bytes >= _SMALL_STACK_BYTES
    can_be_split = job.file.header.seekable
    return job.whole_bytes <= memory and not (is_worth_splitting and can_be_split)


def _part_of(progress: Progress, start: float, share: float) -> Progress:
    return lambda fraction: progress(start + share * fraction)


def _attempt(work: Callable[..., FileOutcome], *arguments: object) -> str | FileOutcome:
    """Return the work's outcome, or what went wrong, as one bad file must not stop the others."""
    try:
        return work(*arguments)
    except Exception as error:
        return describe_error(error)
