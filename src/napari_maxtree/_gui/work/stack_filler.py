"""Every frame's result, in one plain array."""

from collections.abc import Callable

import numpy as np
from psygnal import Signal

from ..plumbing.tasks import BackgroundTask, LatestTaskRunner, wait_for
from .frame_prefetching import FramePrefetcher
from .frame_results import FrameResults
from .runner import PipelineRunner

_QUICK_SECONDS = 0.3


class StackFiller:
    """Computes all frames of a stack into one array, for "Apply to all" or for a copy."""

    progressed = Signal()
    failed = Signal(str)

    def __init__(self, runner: PipelineRunner, prefetcher: FramePrefetcher) -> None:
        self._runner, self._prefetcher = runner, prefetcher
        self._task_runner = LatestTaskRunner()
        self._layer_results: FrameResults | None = None  # the result layer's, while it is filled
        self.fraction: float | None = None  # None unless it is at work
        runner.requested.connect(self._cancel_if_outdated)
        runner.finished.connect(self._cancel_if_outdated)

    @property
    def busy(self) -> bool:
        return self._task_runner.busy

    def start(self) -> None:
        """Apply to all: give the result layer an array of its own."""
        results = self._prefetcher.results
        if results is None or results.whole is not None or self.fraction is not None:
            return

        def on_filled(stack: np.ndarray) -> None:
            results.whole = stack
            self._prefetcher.update()
            self._prefetcher.changed.emit()

        self._fill(results, on_filled)
        self._layer_results = results

    def copy(self, results: FrameResults, on_filled: Callable[[np.ndarray], None]) -> None:
        """Hand over a new array, at once if that is quick. Later changes do not stop it."""
        made: list[np.ndarray] = []

        def fill(task: BackgroundTask) -> None:
            made.append(results.filled(task.progress))

        if wait_for(fill, "Copying…", _QUICK_SECONDS):
            on_filled(made[0])
        else:
            self._fill(results, on_filled)

    def cancel(self) -> None:
        self._task_runner.cancel()
        self._layer_results = None
        self._set_fraction(None)

    def _fill(self, results: FrameResults, on_filled: Callable[[np.ndarray], None]) -> None:
        def on_done(stack: np.ndarray) -> None:
            self.cancel()
            on_filled(stack)

        self._layer_results = None
        self._task_runner.submit(
            BackgroundTask(
                lambda task: results.filled(task.progress),
                on_done,
                self._on_error,
                self._set_fraction,
            )
        )
        self._set_fraction(0.0)

    def _cancel_if_outdated(self) -> None:
        if self._layer_results is None:
            return
        request = self._runner.request or self._runner.failed
        if request is None or not request.same_result_as(self._layer_results.request):
            self.cancel()

    def _set_fraction(self, fraction: float | None) -> None:
        self.fraction = fraction
        self.progressed.emit()

    def _on_error(self, message: str) -> None:
        self.cancel()
        self.failed.emit(message)
