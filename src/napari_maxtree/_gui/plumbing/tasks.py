"""Background work in which the newest task wins, and nothing queues up."""

import atexit
import contextlib
import functools
import math
import threading
import time
import weakref
from collections.abc import Callable
from typing import TypeVar

from qtpy.QtCore import QObject, Qt, Signal

from ..._runtime.checks import describe_error

WorkResult = TypeVar("WorkResult")

_PROGRESS_INTERVAL_SECONDS = 0.04
_QUICK_SECONDS = 0.015  # the GUI thread may wait for a task that is as quick as this
_NOTICEABLE_SECONDS = 0.2  # after this, the user is told what is going on
_TASK_RUNNERS: "weakref.WeakSet[LatestTaskRunner]" = weakref.WeakSet()


class CancelledError(Exception):
    """Raised inside a task to unwind it."""


class _GuiThreadSignals(QObject):
    called = Signal(object)
    started = Signal()  # some task runner has begun a task
    waiting = Signal(str)  # what the GUI thread is held up by, or nothing when it goes on

    def __init__(self) -> None:
        super().__init__()
        self.called.connect(self._on_called, Qt.ConnectionType.QueuedConnection)

    def _on_called(self, calls: list[Callable[[], None]]) -> None:
        calls.pop()()  # taken out, so that Qt holds on to no result


@functools.cache
def gui_thread_signals() -> _GuiThreadSignals:
    """One for all panels, so that a task that outlives its panel emits on no dead object."""
    return _GuiThreadSignals()


_EMIT_LOCK = threading.Lock()
atexit.register(_EMIT_LOCK.acquire)  # a thread that emits while Qt is torn down crashes Python


def _call_on_gui_thread(call: Callable[[], None]) -> None:
    with _EMIT_LOCK:
        gui_thread_signals().called.emit([call])


class BackgroundTask:
    """``work(task)`` runs on a thread. The three callbacks run on the GUI thread."""

    def __init__(
        self,
        work: Callable[["BackgroundTask"], WorkResult],
        on_done: Callable[[WorkResult], None],
        on_error: Callable[[str], None],
        on_progress: Callable[[float], None] | None = None,
    ) -> None:
        self.work: Callable[[BackgroundTask], object] = work
        self.on_done: Callable[..., None] = on_done
        self.on_error = on_error
        self.cancelled = False
        self._on_progress = on_progress
        self._last_report_time = 0.0

    def check(self) -> None:
        if self.cancelled:
            raise CancelledError

    def progress(self, fraction: float) -> None:
        """Report from the task's thread, or stop it if it was cancelled."""
        self.check()
        if time.monotonic() - self._last_report_time > _PROGRESS_INTERVAL_SECONDS:
            self._last_report_time = time.monotonic()
            _call_on_gui_thread(lambda: self._show_progress(fraction))

    def _show_progress(self, fraction: float) -> None:
        if self._on_progress is not None and not self.cancelled:
            self._on_progress(fraction)


class LatestTaskRunner:
    """Runs one task at a time, with at most one waiting. Use it from the GUI thread only."""

    def __init__(self, description: str = "") -> None:
        """``description`` is what the user reads while a task takes long."""
        self._signals = gui_thread_signals()
        self._description = description
        self._running: BackgroundTask | None = None
        self._waiting: BackgroundTask | None = None
        self._thread: threading.Thread | None = None
        self._start_time = 0.0
        self._last_task_seconds = 0.0
        _TASK_RUNNERS.add(self)

    @property
    def busy(self) -> bool:
        """Whether a thread still runs, even if only to notice that it was cancelled."""
        return self._running is not None

    @property
    def slow_work(self) -> str:
        """The description, while the user waits noticeably for a task; otherwise empty."""
        if self._running is None:
            return ""
        is_wanted = not self._running.cancelled or self._waiting is not None
        is_slow = time.monotonic() - self._start_time > _NOTICEABLE_SECONDS
        return self._description if is_wanted and is_slow else ""

    def submit(self, task: BackgroundTask, interrupt: bool = True) -> None:
        if interrupt:
            self.cancel()
        self._waiting = task
        self._start_next()

    def wait_if_quick(self) -> None:
        """If the last task was quick, wait a moment, so that the next repaint has the result."""
        if self._thread is not None and self._last_task_seconds < _QUICK_SECONDS:
            self._thread.join(_QUICK_SECONDS)

    def cancel(self) -> None:
        self._waiting = None
        if self._running is not None:
            self._running.cancelled = True

    def _start_next(self) -> None:
        if self._running is None and self._waiting is not None:
            self._running, self._waiting = self._waiting, None
            self._thread = threading.Thread(target=self._run, name="maxtree-task", daemon=True)
            self._start_time = time.monotonic()
            self._thread.start()
            self._signals.started.emit()

    def _run(self) -> None:
        task = self._running
        assert task is not None
        started = time.thread_time()
        try:
            callback = functools.partial(task.on_done, task.work(task))
        except Exception as error:
            callback = functools.partial(task.on_error, describe_error(error))
        self._last_task_seconds = time.thread_time() - started
        _call_on_gui_thread(functools.partial(self._finish, task, callback))

    def _finish(self, task: BackgroundTask, callback: Callable[[], None]) -> None:
        self._running = None
        self._start_next()  # first, so that it computes while the canvas repaints
        if not task.cancelled:
            callback()


def busy_task_runners() -> list[LatestTaskRunner]:
    return [task_runner for task_runner in _TASK_RUNNERS if task_runner.busy]


def ignore(_value: object) -> None:
    """A callback for a result or an error that nobody needs."""


def wait_for(
    work: Callable[[BackgroundTask], object], description: str, timeout_seconds: float
) -> bool:
    """Block the GUI thread while work runs on another. Return whether it succeeded in time."""
    task = BackgroundTask(work, ignore, ignore)
    succeeded = threading.Event()
    deadline = time.monotonic() + timeout_seconds

    def run() -> None:
        with contextlib.suppress(Exception):  # whoever asks again in the background reports it
            work(task)
            succeeded.set()

    thread = threading.Thread(target=run, name="maxtree-wait", daemon=True)
    thread.start()
    thread.join(min(timeout_seconds, _NOTICEABLE_SECONDS))
    if thread.is_alive() and timeout_seconds > _NOTICEABLE_SECONDS:
        gui_thread_signals().waiting.emit(description)
        try:
            thread.join(None if math.isinf(deadline) else deadline - time.monotonic())
        finally:
            gui_thread_signals().waiting.emit("")
    task.cancelled = True
    return succeeded.is_set()
