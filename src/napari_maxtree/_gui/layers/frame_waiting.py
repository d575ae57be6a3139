"""What happens when the view moves to frames of the result that are not there yet.

napari reads them as soon as a slider moves, so we compute them first and show that we are busy.
A script or a movie must get the true frame, however long that takes. The result is hidden until
its frame is ready only if the user is moving on, or if the frame cannot be computed.
"""

import math

from napari.settings import get_settings
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication

from ..work.frame_prefetching import FramePrefetcher
from ..work.frame_results import FrameResults
from ..work.runner import PipelineRunner
from .visibility import TemporaryHider

NOT_READY = "not ready"  # a reason to hide the result
_WAIT_SECONDS_WHILE_DRAGGING = 0.2
_WAIT_SECONDS_FOR_NEW_AXES = 1.0


class PendingFrameHandler:
    """Waits for the frames that come into view, or hides the result until they are ready."""

    def __init__(
        self, runner: PipelineRunner, prefetcher: FramePrefetcher, hider: TemporaryHider
    ) -> None:
        self._runner, self._prefetcher, self._hider = runner, prefetcher, hider
        self._dims = runner.settings.viewer.dims
        self._frames: object = None  # those last in view
        self._displayed = self._dims.displayed

    def is_current(self, results: FrameResults) -> bool:
        """An older result may show only on the frame that it was made for."""
        runner = self._runner
        wanted = runner.request or runner.failed
        finished = None if runner.outcome is None else runner.outcome.request
        return any(each and each.same_result_as(results.request) for each in (wanted, finished))

    def note_view(self) -> None:
        self._frames, self._displayed = self._prefetcher.in_view(), self._dims.displayed

    def prepare(self, shown: FrameResults | None) -> None:
        """Call this just before napari slices. ``shown`` is what the result layer holds."""
        prefetcher = self._prefetcher
        request = self._runner.request or self._runner.failed
        old_frames, old_displayed = self._frames, self._displayed
        self.note_view()
        if self._frames == old_frames:
            return
        if request is None or request.fit_bounds is not None:
            self._hider.set(NOT_READY, True)
            return
        seconds = self._seconds_to_wait(axes_changed=old_displayed != self._displayed)
        if prefetcher.follow(request) is not shown:
            self._hider.set(NOT_READY, True)
        if self._frames is not None and get_settings().experimental.async_:
            return  # napari waits on a thread of its own
        if not prefetcher.wait_for_view(seconds):
            self._hider.set(NOT_READY, True)
            # If the source is unreadable too, napari raises before the runner hears of the move.
            QTimer.singleShot(0, self._runner.follow_frame)

    def _seconds_to_wait(self, axes_changed: bool) -> float:
        if not self._hider.is_wanted:
            return 0
        if QApplication.mouseButtons() != Qt.MouseButton.NoButton:
            return 0 if self._hider.reasons else _WAIT_SECONDS_WHILE_DRAGGING
        return _WAIT_SECONDS_FOR_NEW_AXES if axes_changed else math.inf
