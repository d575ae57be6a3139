"""Threads, progress and cancellation for one piece of work."""

import threading
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from .compiling import helper, kernel

Item = TypeVar("Item")
Answer = TypeVar("Answer")
Progress = Callable[[float], object]

_POLL_SECONDS = 0.05
_FEWEST_ITEMS_FOR_THREADS = 50_000  # items of work; fewer are not worth a thread
COPIED_VALUES_PER_WORK_ITEM = 8  # copying is quicker than other work
_ELEMENTS_PER_RUN = 1 << 18
_STOP_SLOT, _DONE_SLOT = 0, 1  # of a monitor
_REPORT_MASK = (1 << 12) - 1  # a kernel uses its monitor once in 2**12 items


@helper
def interrupted(monitor: np.ndarray, done: int) -> bool:
    """Tell the watching thread how far a long kernel is, and ask whether to stop."""
    if done & _REPORT_MASK:
        return False
    monitor[_DONE_SLOT] = done
    return monitor[_STOP_SLOT] != 0


@kernel
def stopped(monitor: np.ndarray) -> bool:
    return monitor[_STOP_SLOT] != 0


def add_progress(monitor: np.ndarray, more: int) -> bool:
    """As `interrupted`, for a loop in Python. Return whether to go on."""
    monitor[_DONE_SLOT] += more
    return not monitor[_STOP_SLOT]


def new_monitor() -> np.ndarray:
    """Return the array through which a kernel reports its progress and is told to stop."""
    return np.zeros(2, np.int64)


def split_into_runs(count: int, size_of_each: int) -> list[slice]:
    """Cut ``count`` items into runs that are worth a step of `ThreadedJob.map` each."""
    step = max(1, _ELEMENTS_PER_RUN // size_of_each)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


class ThreadedJob:
    """Runs steps on threads of its own, and reports on the calling thread.

    An exception from ``progress``, like Ctrl-C, stops the threads and propagates.
    """

    def __init__(self, threads: int = 1, progress: Progress | None = None) -> None:
        self.threads = threads
        self._progress = progress
        self._reached = 0.0

    def report(self, fraction: float) -> None:
        if self._progress is not None:
            self._reached = min(max(fraction, self._reached), 1.0)
            self._progress(self._reached)

    def part(self, start: float, end: float) -> "ThreadedJob":
        """Return a job whose progress fills this one's from ``start`` to ``end``."""
        return ThreadedJob(
            self.threads, lambda done: self.report(min(start + done * (end - start), end))
        )

    def map(self, step: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        """Run short steps. The calling thread takes its share and reports between them."""
        workers = _WorkerThreads(lambda index: step(items[index]), len(items))
        try:
            workers.start(min(self.threads, len(items)) - 1)
            while workers.run_next_task():
                self.report(workers.finished / len(items))
        finally:
            workers.stop_and_join()
        return workers.results()

    def for_size(self, size: int) -> "ThreadedJob":
        """Return this job, or one with no other threads if ``size`` items are too few for them."""
        return self if size >= _FEWEST_ITEMS_FOR_THREADS else ThreadedJob(1, self._progress)

    def together(self, *steps: Callable[[], Any], size: int) -> list[Any]:
        """Run different steps at once, if arrays of ``size`` items make threads worth starting."""
        return self.for_size(size).map(lambda step: step(), steps)

    def watch(
        self, step: Callable[[Item, np.ndarray], Answer], items: Sequence[Item], total: int
    ) -> list[Answer]:
        """Run long kernels, which count up to ``total`` between them through `interrupted`."""
        monitors = [new_monitor() for _ in items]
        if total < _FEWEST_ITEMS_FOR_THREADS:  # over before anyone could cancel
            return [step(item, monitor) for item, monitor in zip(items, monitors, strict=True)]
        workers = _WorkerThreads(lambda index: step(items[index], monitors[index]), len(items))
        done = 0
        try:
            workers.start(min(self.threads, len(items)))
            while not workers.wait(_POLL_SECONDS):
                done = max(done, sum(int(monitor[_DONE_SLOT]) for monitor in monitors))
                self.report(done / total)
        finally:
            for monitor in monitors:
                monitor[_STOP_SLOT] = 1
            workers.stop_and_join()
        return workers.results()

    def watch_one(self, step: Callable[[np.ndarray], Answer], total: int) -> Answer:
        return self.watch(lambda _, monitor: step(monitor), [None], total)[0]


class _WorkerThreads(Generic[Answer]):
    """Threads that take numbered tasks in turn, until none is left or one fails."""

    def __init__(self, task: Callable[[int], Answer], count: int) -> None:
        self.finished = 0
        self._task = task
        self._waiting = list(range(count - 1, -1, -1))
        self._results: dict[int, Answer] = {}
        self._errors: list[BaseException] = []
        self._threads: list[threading.Thread] = []

    def start(self, count: int) -> None:
        for _ in range(count):
            thread = threading.Thread(target=self._work, name="maxtree-worker", daemon=True)
            thread.start()
            self._threads.append(thread)

    def run_next_task(self) -> bool:
        """Return whether there was one."""
        try:
            index = self._waiting.pop()
        except IndexError:
            return False
        self._results[index] = self._task(index)
        self.finished += 1
        return True

    def wait(self, seconds: float) -> bool:
        for thread in self._threads:
            thread.join(seconds)
            if thread.is_alive():
                return False
        return True

    def stop_and_join(self) -> None:
        self._waiting.clear()
        for thread in self._threads:
            thread.join()

    def results(self) -> list[Answer]:
        if self._errors:
            raise self._errors.pop()
        return [self._results[index] for index in range(len(self._results))]

    def _work(self) -> None:
        try:
            while self.run_next_task():
                pass
        except BaseException as error:
            self._errors.append(error)
            self._waiting.clear()
