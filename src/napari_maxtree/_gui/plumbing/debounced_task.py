"""Work that catches up once a slider or a brush rests."""

from collections.abc import Callable

from superqt.utils import QSignalDebouncer

from .tasks import BackgroundTask, LatestTaskRunner, WorkResult


class DebouncedTask:
    """Runs background work once the calls to `schedule` have paused."""

    def __init__(
        self,
        prepare: Callable[[], Callable[[BackgroundTask], WorkResult] | None],
        on_done: Callable[[WorkResult], None],
        on_error: Callable[[str], None],
        pause_milliseconds: int = 200,
        description: str = "",
    ) -> None:
        """``prepare`` runs on the GUI thread. It returns the work, or None if there is none."""
        self._prepare: Callable[[], Callable[[BackgroundTask], object] | None] = prepare
        self._on_done: Callable[..., None] = on_done
        self._on_error = on_error
        self._task_runner = LatestTaskRunner(description)
        self._is_scheduled = False
        self._debouncer = QSignalDebouncer()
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
        work = self._prepare()
        if work is not None:
            self._task_runner.submit(BackgroundTask(work, self._on_done, self._on_error))
