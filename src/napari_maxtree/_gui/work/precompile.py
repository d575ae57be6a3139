"""Compiling what the user will need next, whenever no work of theirs is running."""

import atexit
import threading
from collections.abc import Iterator

import numpy as np
from qtpy.QtCore import QTimer

from ..plumbing.tasks import BackgroundTask, LatestTaskRunner, busy_task_runners
from .precompile_steps import ImageType, PrecompileStep, precompile_steps_for
from .runner import PipelineRunner

_PAUSE_MILLISECONDS = 300  # without a change, as compiling would make a slider stutter
_USUAL = ImageType(np.dtype(np.uint16), 2)  # until there is a tree; most kernels serve all
_REMAINING_STEPS: dict[ImageType, Iterator[PrecompileStep]] = {}  # kernels serve all panels


_STEPPING = threading.Lock()
atexit.register(_STEPPING.acquire)  # Python may crash if it exits under a running compiler


def _take(step: PrecompileStep) -> None:
    with _STEPPING:
        step()


class Precompiler:
    """It never counts as busy: nothing waits for it."""

    def __init__(self, runner: PipelineRunner) -> None:
        self._runner, self._task_runner, self._timer = runner, LatestTaskRunner(), QTimer()
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._take_step)
        runner.finished.connect(self._rest)
        self.is_done = False
        self._rest()

    def close(self) -> None:
        self._runner.finished.disconnect(self._rest)
        self._timer.stop()
        self._task_runner.cancel()

    def _rest(self) -> None:
        self.is_done = False
        self._timer.start(_PAUSE_MILLISECONDS)

    def _take_step(self) -> None:
        settings = self._runner.settings
        if busy_task_runners():
            self._rest()
            return
        like, source = _USUAL, settings.source
        if source is not None and self._runner.outcome is not None:
            like = ImageType(source.dtype, len(settings.axes), source.rgb)
        if (
            step := next(_REMAINING_STEPS.setdefault(like, precompile_steps_for(like)), None)
        ) is None:
            self.is_done = True
            return
        # Should a step fail, so will the user's own work, and say why.
        self._task_runner.submit(BackgroundTask(lambda _: _take(step), self._go_on, self._go_on))

    def _go_on(self, _: object) -> None:
        if not self._timer.isActive():
            self._timer.start(0)
