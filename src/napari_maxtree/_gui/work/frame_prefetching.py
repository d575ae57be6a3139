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
_DOING = "Filtering the frames in view…"
_TOO_MANY = "This view needs too many frames at once. Press “Apply to all” to see the result in it."


class FramePrefetcher:
    changed = Signal()  # the results are new, or those in view are now there
    failed = Signal(str)

    def __init__(self, runner: PipelineRunner) -> None:
        self._runner, self._settings = runner, runner.settings
        self.results: FrameResults | None = None
        self._task_runner, self._ahead = (
            LatestTaskRunner(_DOING),
            DebouncedTask(self._look_ahead, _ignore, _ignore),
        )
        self._making: tuple[FrameResults, list[Frame]] | None = None
        self._wanted: list[Frame] = []
        self._frame: Frame = ()
        self._heading: tuple[int, int] | None = None  # the axis of the last move, and its sign
        runner.requested.connect(self._on_requested, priority=2)
        runner.finished.connect(self._on_finished, priority=2)

    @property
    def busy(self) -> bool:
        return self._task_runner.busy or self._ahead.busy

    @property
    def is_pending(self) -> bool:
        return self._making is not None or self._runner.busy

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
            self._ahead.stop()
            self.results = FrameResults(request)
        return self.results

    def wait_for_view(self, patience: float) -> bool:
        results, frames = self.results, self.in_view()
        if self.is_ready or results is None or frames is None or not patience:
            return self.is_ready
        results.in_view = frames
        return wait_for(lambda task: results.compute(frames, task.progress), _DOING, patience)

    def update(self, resting: bool = False) -> None:
        """Start on what the view needs. With ``resting``, look ahead only after a pause."""
        results, frames, request = self.results, self.in_view(), self._runner.request
        if results is None or results.whole is not None or not results.request.is_stack:
            self._stop()
            return
        if frames is None:
            self._stop()
            self.failed.emit(_TOO_MANY)
            return
        results.in_view = frames
        runners = request.frame if request is not None and self._runner.outcome is None else None
        missing = [
            f for f in frames if f not in results and f not in results.failures and f != runners
        ]
        self._make(results, missing)
        if request is not None and request.has_result_of(results.request):
            self._wanted = self._frames_ahead(results, frames)
            if resting:
                self._ahead.schedule()
            elif not self._ahead.is_working:
                self._ahead.start()

    def close(self) -> None:
        self._stop()
        self.results = None

    def _stop(self) -> None:
        self._task_runner.cancel()
        self._ahead.stop()
        self._making = None

    def _make(self, results: FrameResults, missing: list[Frame]) -> None:
        if not missing:
            self._task_runner.cancel()
            self._making = None
        elif not (
            self._making and self._making[0] is results and set(missing) <= set(self._making[1])
        ):
            self._making = results, missing
            work = BackgroundTask(
                lambda task: results.compute(missing, task.progress), self._on_made, self._on_error
            )
            self._task_runner.submit(work)

    def _frames_ahead(self, results: FrameResults, frames: list[Frame]) -> list[Frame]:
        """No more than the caches hold, or they would push out the tree in view."""
        frame, before, shape = self._settings.frame, self._frame, results.shape
        looped = [at for at, place in enumerate(frame) if place is not None and shape[at] > 1]
        if not looped:
            return []
        moves = [
            (at, (frame[at] or 0) - (before[at] or 0)) for at in looped if len(before) == len(frame)
        ]
        for at, move in moves:
            if move:  # a jump from the last frame to the first is a step forwards
                self._heading = at, 1 if move % shape[at] <= shape[at] // 2 else -1
        self._frame = frame
        axis, sign = (
            self._heading if self._heading and self._heading[0] in looped else (looped[0], 1)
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
        return [each for each in ahead if each not in in_view][: max(0, min(results.room, trees))]

    def _look_ahead(self) -> Callable[[BackgroundTask], None] | None:
        if (results := self.results) is None:
            return None

        def work(task: BackgroundTask) -> None:
            tried = set()
            while todo := [
                f for f in self._wanted if not (f in results or f in results.failures or f in tried)
            ]:
                task.check()
                tried.add(todo[0])
                with contextlib.suppress(Exception):  # the user hears of it on going there
                    results.painter_of(todo[0], task.progress)

        return work

    def _on_requested(self) -> None:
        request = self._runner.request
        if self.results is not None and request and not request.has_result_of(self.results.request):
            self._ahead.stop()
        else:
            self.update()

    def _on_finished(self) -> None:
        outcome, failed = self._runner.outcome, self._runner.failed
        if outcome is not None and (outcome.request.is_stack or outcome.image is None):
            before = self.results
            self.follow(outcome.request).take(outcome)
            self.update(resting=self.results is not before)
        elif (
            failed is None or self.results is None or not failed.has_result_of(self.results.request)
        ):
            self.close()

    def _on_made(self, _: None) -> None:
        self._making = None
        self.changed.emit()

    def _on_error(self, message: str) -> None:
        self._on_made(None)
        self.failed.emit(message)


def _ignore(_: object) -> None:
    pass
