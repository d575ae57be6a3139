"""Work that catches up once a slider or a brush rests."""

from collections.abc import Callable
from typing import Any

from superqt.utils import QSignalDebouncer

from .tasks import BackgroundTask, LatestTaskRunner


class DebouncedTask:
    """After each `wake` and a pause, ``prepare`` gives work for a thread, or None."""

    def __init__(
        self,
        prepare: Callable[[], Callable[[BackgroundTask], Any] | None],
        on_done: Callable[[Any], None],
        on_error: Callable[[str], None],
        pause_milliseconds: int = 200,
        description: str = "",
    ) -> None:
        self._prepare, self._on_done, self._on_error = prepare, on_done, on_error
        self._task_runner, self._debouncer, self._is_scheduled = (
            LatestTaskRunner(description),
            QSignalDebouncer(),
            False,
        )
        self._debouncer.setTimeout(pause_milliseconds)
        self._debouncer.triggered.connect(self.start)

    @property
    def busy(self) -> bool:
        return self._is_scheduled or self._task_runner.busy

    @property
    def is_working(self) -> bool:
        return self._task_runner.busy

    def schedule(self) -> None:
        self._task_runner.cancel()
        self._is_scheduled = True
        self._debouncer.throttle()

    def stop(self) -> None:
        self._task_runner.cancel()
        self._is_scheduled = False
        self._debouncer.cancel()

    def start(self) -> None:
        """Do the work now, with no pause."""
        self.stop()
        if (work := self._prepare()) is not None:
            self._task_runner.submit(BackgroundTask(work, self._on_done, self._on_error))
