"""Having a stack's frames ready: first those in view, then those that the user moves towards."""

import contextlib
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from psygnal import Signal

from ..._running.frames import Frame
from ..plumbing.debounced_task import DebouncedTask
from ..plumbing.tasks import BackgroundTask, LatestTaskRunner, wait_for
from ..state.source import displayed_axes
from ..state.source_choice import builds_without_asking
from .frame_results import FrameResults
from .pipeline import ResultRequest
from .runner import PipelineRunner

_STEPS_AHEAD = (1, -1, 2, 3, 4, -2, 5, 6, 7, 8)
_DESCRIPTION = "Filtering the frames in view…"
_TOO_MANY_FRAMES = (
    "This view needs too many frames at once. Press “Apply to all” to see the result in it."
)


class FramePrefetcher:
    changed = Signal()  # the results are new, or those in view are now there
    failed = Signal(str)

    def __init__(self, runner: PipelineRunner) -> None:
        self._runner, self._settings = runner, runner.settings
        self.results: FrameResults | None = None
        self._task_runner, self._prefetch_task = (
            LatestTaskRunner(_DESCRIPTION),
            DebouncedTask(self._prepare_prefetch, _ignore, _ignore),
        )
        self._in_progress: tuple[FrameResults, list[Frame]] | None = None
        self._frames_to_prefetch: list[Frame] = []
        self._last_frame: Frame = ()
        self._direction: tuple[int, int] | None = None  # the axis of the last move, and its sign
        runner.requested.connect(self._on_requested, priority=2)
        runner.finished.connect(self._on_finished, priority=2)

    @property
    def busy(self) -> bool:
        return self._task_runner.busy or self._prefetch_task.busy

    @property
    def is_pending(self) -> bool:
        return self._in_progress is not None or self._runner.busy

    @property
    def is_ready(self) -> bool:
        results, frames = self.results, self.in_view()
        if results is None or results.whole is not None:
            return results is not None
        return frames is not None and all(frame in results for frame in frames)

    def in_view(self) -> list[Frame] | None:
        """Return the frames that the canvas shows, or None if they are too many to make unasked."""
        layer, results, dims = self._settings.layer, self.results, self._settings.viewer.dims
        if layer is None or results is None or not len(results.shape) == layer.ndim <= dims.ndim:
            return []
        if not results.request.is_stack:
            return [results.request.frame]
        source, point = results.request.trees.source, np.array(dims.point)
        ends = [point - dims.margin_left, point + dims.margin_right]
        ends = [source.from_world(layer, dims, end).round() for end in ends]
        low, high = (
            np.sort(ends, axis=0).clip(0, np.subtract(results.shape, 1)).astype(int).tolist()
        )
        shown, axes = displayed_axes(layer, dims), results.request.axes
        spans: list[Any] = [
            [None] if at in axes else range(side) if at in shown else range(low[at], high[at] + 1)
            for at, side in enumerate(results.shape)
        ]
        count = math.prod(map(len, spans))
        affordable = count == 1 or builds_without_asking(4 * count * results.frame_bytes)
        return list(itertools.product(*spans)) if affordable else None

    def follow(self, request: ResultRequest) -> FrameResults:
        if self.results is None or not request.has_result_of(self.results.request):
            self._prefetch_task.stop()
            self.results = FrameResults(request)
        return self.results

    def wait_for_view(self, timeout_seconds: float) -> bool:
        results, frames = self.results, self.in_view()
        if self.is_ready or results is None or frames is None or not timeout_seconds:
            return self.is_ready
        results.in_view = frames
        return wait_for(
            lambda task: results.compute(frames, task.progress), _DESCRIPTION, timeout_seconds
        )

    def update(self, after_pause: bool = False) -> None:
        """Start on what the view needs. With ``after_pause``, look ahead only after a pause."""
        results, frames, request = self.results, self.in_view(), self._runner.request
        if results is None or results.whole is not None or not results.request.is_stack:
            self._stop()
            return
        if frames is None:
            self._stop()
            self.failed.emit(_TOO_MANY_FRAMES)
            return
        results.in_view = frames
        runners = request.frame if request is not None and self._runner.outcome is None else None
        missing = [
            f for f in frames if f not in results and f not in results.failures and f != runners
        ]
        self._compute_missing(results, missing)
        if request is not None and request.has_result_of(results.request):
            self._frames_to_prefetch = self._frames_ahead(results, frames)
            if after_pause:
                self._prefetch_task.schedule()
            elif not self._prefetch_task.is_working:
                self._prefetch_task.start()

    def close(self) -> None:
        self._stop()
        self.results = None

    def _stop(self) -> None:
        self._task_runner.cancel()
        self._prefetch_task.stop()
        self._in_progress = None

    def _compute_missing(self, results: FrameResults, missing: list[Frame]) -> None:
        if not missing:
            self._task_runner.cancel()
            self._in_progress = None
        elif not (
            self._in_progress
            and self._in_progress[0] is results
            and set(missing) <= set(self._in_progress[1])
        ):
            self._in_progress = results, missing
            work = BackgroundTask(
                lambda task: results.compute(missing, task.progress),
                self._on_computed,
                self._on_error,
            )
            self._task_runner.submit(work)

    def _frames_ahead(self, results: FrameResults, frames: list[Frame]) -> list[Frame]:
        """No more than the caches hold, or they would push out the tree in view."""
        frame, before, shape = self._settings.frame, self._last_frame, results.shape
        looped = [at for at, place in enumerate(frame) if place is not None and shape[at] > 1]
        if not looped:
            return []
        moves = [
            (at, (frame[at] or 0) - (before[at] or 0)) for at in looped if len(before) == len(frame)
        ]
        for at, move in moves:
            if move:  # a jump from the last frame to the first is a step forwards
                self._direction = at, 1 if move % shape[at] <= shape[at] // 2 else -1
        self._last_frame = frame
        axis, sign = (
            self._direction if self._direction and self._direction[0] in looped else (looped[0], 1)
        )
        shifts = [(axis, sign * step) for step in _STEPS_AHEAD]
        shifts[2:2] = [(other, step) for other in looped if other != axis for step in (1, -1)]
        ahead = dict.fromkeys(
            (*each[:at], ((each[at] or 0) + step) % shape[at], *each[at + 1 :])
            for at, step in shifts
            for each in frames
        )
        trees = results.request.trees.budget // max(self._settings.needs.bytes, 1) - len(frames)
        in_view = set(frames)
        return [each for each in ahead if each not in in_view][
            : max(0, min(results.capacity, trees))
        ]

    def _prepare_prefetch(self) -> Callable[[BackgroundTask], None] | None:
        if (results := self.results) is None:
            return None

        def work(task: BackgroundTask) -> None:
            tried = set()
            while todo := [
                f
                for f in self._frames_to_prefetch
                if not (f in results or f in results.failures or f in tried)
            ]:
                task.check()
                tried.add(todo[0])
                with contextlib.suppress(Exception):  # the user hears of it on going there
                    results.painter_of(todo[0], task.progress)

        return work

    def _on_requested(self) -> None:
        request = self._runner.request
        if self.results is not None and request and not request.has_result_of(self.results.request):
            self._prefetch_task.stop()
        else:
            self.update()

    def _on_finished(self) -> None:
        outcome, failed = self._runner.outcome, self._runner.failed
        if outcome is not None and (outcome.request.is_stack or outcome.image is None):
            before = self.results
            self.follow(outcome.request).take(outcome)
            self.update(after_pause=self.results is not before)
        elif (
            failed is None or self.results is None or not failed.has_result_of(self.results.request)
        ):
            self.close()

    def _on_computed(self, _: None) -> None:
        self._in_progress = None
        self.changed.emit()

    def _on_error(self, message: str) -> None:
        self._on_computed(None)
        self.failed.emit(message)


def _ignore(_: object) -> None:
    pass
