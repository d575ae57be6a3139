"""Painting all of a large volume, once the slider rests."""

from collections.abc import Callable

import numpy as np
from psygnal import Signal

from ..plumbing.debounced_task import DebouncedTask
from ..plumbing.tasks import BackgroundTask, ignore
from .runner import PipelineRunner

_PAUSE_MILLISECONDS = 300


class DeferredVolumePainter:
    """Paints the whole of a result that so far is painted slice by slice, after a pause."""

    painted = Signal(object)

    def __init__(self, runner: PipelineRunner) -> None:
        self._runner = runner
        # If memory is short, the volume simply goes on being painted on demand.
        self.debounced = DebouncedTask(self._prepare, self._on_done, ignore, _PAUSE_MILLISECONDS)
        runner.requested.connect(self.debounced.stop)
        runner.finished.connect(self._on_outcome)

    def _on_outcome(self) -> None:
        outcome = self._runner.outcome
        if outcome is None or outcome.image is not None or outcome.request.is_stack:
            self.debounced.stop()
        else:
            self.debounced.schedule()

    def _prepare(self) -> Callable[[BackgroundTask], np.ndarray] | None:
        outcome = self._runner.outcome
        if outcome is None or outcome.request is not self._runner.request:
            return None
        return lambda _: outcome.paint()

    def _on_done(self, image: np.ndarray) -> None:
        assert self._runner.outcome is not None
        self._runner.outcome.image = image
        self.painted.emit(image)
