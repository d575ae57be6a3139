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
# Used until there is a tree. Most of its kernels serve other types of image too.
_DEFAULT_IMAGE_TYPE = ImageType(np.dtype(np.uint16), 2)
_REMAINING_STEPS: dict[ImageType, Iterator[PrecompileStep]] = {}  # kernels serve all panels


_COMPILE_LOCK = threading.Lock()
atexit.register(_COMPILE_LOCK.acquire)  # Python may crash if it exits under a running compiler


def _run_step(step: PrecompileStep) -> None:
    with _COMPILE_LOCK:
        step()


class Precompiler:
    """Compiles kernels step by step while the panel is idle. It never counts as busy."""

    def __init__(self, runner: PipelineRunner) -> None:
        self._runner = runner
        self._task_runner = LatestTaskRunner()
        self._timer = QTimer()
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._start_next_step)
        runner.finished.connect(self._restart_pause)
        self.is_done = False
        self._restart_pause()

    def close(self) -> None:
        self._runner.finished.disconnect(self._restart_pause)
        self._timer.stop()
        self._task_runner.cancel()

    def _restart_pause(self) -> None:
        self.is_done = False
        self._timer.start(_PAUSE_MILLISECONDS)

    def _image_type(self) -> ImageType:
        settings, source = self._runner.settings, self._runner.settings.source
        if source is None or self._runner.outcome is None:
            return _DEFAULT_IMAGE_TYPE
        return ImageType(source.dtype, len(settings.axes), source.rgb)

    def _start_next_step(self) -> None:
        if busy_task_runners():
            self._restart_pause()
            return
        image_type = self._image_type()
        steps = _REMAINING_STEPS.setdefault(image_type, precompile_steps_for(image_type))
        step = next(steps, None)
        if step is None:
            self.is_done = True
            return
        # Should a step fail, so will the user's own work, and say why.
        task = BackgroundTask(lambda _: _run_step(step), self._on_step_ended, self._on_step_ended)
        self._task_runner.submit(task)

    def _on_step_ended(self, _: object) -> None:
        if not self._timer.isActive():
            self._timer.start(0)
