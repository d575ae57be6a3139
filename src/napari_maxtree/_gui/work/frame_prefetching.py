"""Having a stack's frames ready: first those in view, then those that the user moves towards."""

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from psygnal import Signal

from ..._running.frames import Frame
from ..._runtime.array_types import Shape
from ..plumbing.debounced_task import DebouncedTask
from ..plumbing.tasks import BackgroundTask, LatestTaskRunner, ignore, wait_for
from ..state.source import displayed_axes
from ..state.source_choice import builds_without_asking
from .frame_results import FrameResults
from .pipeline import ResultRequest
from .runner import PipelineRunner

_STEPS_AHEAD = (1, -1, 2, 3, 4, -2, 5, 6, 7, 8)  # most urgent first; negative is backwards
_MEMORY_PER_FRAME_BYTE = 4  # allowed for, when the view shows several frames at once
_DESCRIPTION = "Filtering the frames in view…"
_TOO_MANY_FRAMES = (
    "This view needs too many frames at once. Press “Apply to all” to see the result in it."
)


def _shifted(frame: Frame, axis: int, step: int, shape: Shape) -> Frame:
    """Return the frame some steps along an axis, wrapping round at its ends."""
    index = ((frame[axis] or 0) + step) % shape[axis]
    return (*frame[:axis], index, *frame[axis + 1 :])


class FramePrefetcher:
    """Computes the frames of a stack in the background, before napari asks for them."""

    changed = Signal()  # the results are new, or those in view are now there
    failed = Signal(str)

    def __init__(self, runner: PipelineRunner) -> None:
        self._runner, self._settings = runner, runner.settings
        self.results: FrameResults | None = None
        self._task_runner = LatestTaskRunner(_DESCRIPTION)  # for the frames in view
        self._prefetch_task = DebouncedTask(self._prepare_prefetch, ignore, ignore)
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
        """Whether all frames in view have been computed."""
        results = self.results
        if results is None:
            return False
        if results.whole is not None:
            return True
        frames = self.in_view()
        return frames is not None and all(frame in results for frame in frames)

    def in_view(self) -> list[Frame] | None:
        """Return the frames that the canvas shows, or None if they are too many to make unasked."""
        layer, results, dims = self._settings.layer, self.results, self._settings.viewer.dims
        if layer is None or results is None or not len(results.shape) == layer.ndim <= dims.ndim:
            return []
        request = results.request
        if not request.is_stack:
            return [request.frame]
        point = np.array(dims.point)
        world_ends = point - dims.margin_left, point + dims.margin_right  # of a thick slice
        ends = [request.trees.source.from_world(layer, dims, end).round() for end in world_ends]
        last_pixel = np.subtract(results.shape, 1)
        low, high = np.sort(ends, axis=0).clip(0, last_pixel).astype(int).tolist()
        shown, tree_axes = displayed_axes(layer, dims), request.axes
        spans: list[Sequence[int | None]] = []
        for axis, side in enumerate(results.shape):
            if axis in tree_axes:
                spans.append([None])
            elif axis in shown:
                spans.append(range(side))
            else:
                spans.append(range(low[axis], high[axis] + 1))
        count = math.prod(map(len, spans))
        needed_bytes = _MEMORY_PER_FRAME_BYTE * count * results.frame_bytes
        affordable = count == 1 or builds_without_asking(needed_bytes)
        return list(itertools.product(*spans)) if affordable else None

    def follow(self, request: ResultRequest) -> FrameResults:
        if self.results is None or not request.same_result_as(self.results.request):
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
        """Start on the frames in view, and on those ahead: at once, or ``after_pause``."""
        results, request = self.results, self._runner.request
        if results is None or results.whole is not None or not results.request.is_stack:
            self._stop()
            return
        frames = self.in_view()
        if frames is None:
            self._stop()
            self.failed.emit(_TOO_MANY_FRAMES)
            return
        results.in_view = frames
        missing = [frame for frame in frames if results.is_untried(frame)]
        if request is not None and self._runner.outcome is None:  # the runner is at that one
            missing = [frame for frame in missing if frame != request.frame]
        self._compute_missing(results, missing)
        if request is not None and request.same_result_as(results.request):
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
            return
        if self._in_progress is not None:
            running_results, running_frames = self._in_progress
            if running_results is results and set(missing) <= set(running_frames):
                return
        self._in_progress = results, missing
        work = BackgroundTask(
            lambda task: results.compute(missing, task.progress), self._on_computed, self._on_error
        )
        self._task_runner.submit(work)

    def _update_direction(self, frame: Frame, looped: list[int], shape: Shape) -> tuple[int, int]:
        """Note the move to this frame. Return the axis that the user moves along, and the sign."""
        before, self._last_frame = self._last_frame, frame
        if len(before) == len(frame):
            for axis in looped:
                move = (frame[axis] or 0) - (before[axis] or 0)
                if move:  # a jump from the last frame to the first is a step forwards
                    forwards = move % shape[axis] <= shape[axis] // 2
                    self._direction = axis, 1 if forwards else -1
        if self._direction is not None and self._direction[0] in looped:
            return self._direction
        return looped[0], 1

    def _frames_ahead(self, results: FrameResults, frames: list[Frame]) -> list[Frame]:
        """Return the frames that the user is likely to go to next, the likeliest first."""
        frame, shape = self._settings.frame, results.shape
        looped = [axis for axis, at in enumerate(frame) if at is not None and shape[axis] > 1]
        if not looped:
            return []
        moving_axis, sign = self._update_direction(frame, looped, shape)
        along = [(moving_axis, sign * step) for step in _STEPS_AHEAD]
        across = [(axis, step) for axis in looped if axis != moving_axis for step in (1, -1)]
        moves = [*along[:2], *across, *along[2:]]  # all direct neighbours first
        reached = dict.fromkeys(
            _shifted(each, axis, step, shape) for axis, step in moves for each in frames
        )
        in_view = set(frames)
        ahead = [each for each in reached if each not in in_view]
        # No more than the caches hold, or they would push out the tree in view.
        tree_capacity = results.request.trees.budget // max(self._settings.tree_size.bytes, 1)
        count = min(results.capacity, tree_capacity - len(frames))
        return ahead[: max(0, count)]

    def _prepare_prefetch(self) -> Callable[[BackgroundTask], None] | None:
        results = self.results
        if results is None:
            return None
        tried: set[Frame] = set()

        def next_frame() -> Frame | None:
            for frame in self._frames_to_prefetch:  # which the GUI thread replaces at each move
                if results.is_untried(frame) and frame not in tried:
                    return frame
            return None

        def work(task: BackgroundTask) -> None:
            for frame in iter(next_frame, None):
                task.check()
                tried.add(frame)
                with contextlib.suppress(Exception):  # the user hears of it on going there
                    results.painter_of(frame, task.progress)

        return work

    def _on_requested(self) -> None:
        request = self._runner.request
        if (
            self.results is not None
            and request
            and not request.same_result_as(self.results.request)
        ):
            self._prefetch_task.stop()
        else:
            self.update()

    def _on_finished(self) -> None:
        outcome, failed = self._runner.outcome, self._runner.failed
        before = self.results
        if outcome is not None and (outcome.request.is_stack or outcome.image is None):
            self.follow(outcome.request).take(outcome)
            self.update(after_pause=self.results is not before)
            return
        only_a_frame_failed = failed and before and failed.same_result_as(before.request)
        if not only_a_frame_failed:
            self.close()

    def _on_computed(self, _: None) -> None:
        self._in_progress = None
        self.changed.emit()

    def _on_error(self, message: str) -> None:
        self._on_computed(None)
        self.failed.emit(message)
